"""The round planner, its problems and its peers."""
