"""Continuous patrols, and the classic strategies to measure them against."""
