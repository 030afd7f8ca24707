"""What runs at the base: the planner and its parts, the estimator, and the journal."""
