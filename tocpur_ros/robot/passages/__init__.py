"""Doors and lifts: steps that a robot puts into a drive by itself, as it may take a detour."""
