"""The planners, for rounds and for loops, and what they share."""
