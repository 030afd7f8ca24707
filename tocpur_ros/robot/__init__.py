"""What runs on each robot: the executor and its parts."""
