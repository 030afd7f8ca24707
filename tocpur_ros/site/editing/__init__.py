"""Changing a site file step by step, with undo, and saving it without loss."""
