"""A researcher's own policy and solver: what they are given, and checks of what they answer."""
