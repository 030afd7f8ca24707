"""What runs on the base: the planner, the estimator and their parts."""
