"""Rounds that repeat, for the least backlog at known rates, and a bound on that backlog."""
