"""What is wrong: the diagnosis, its wording, and alerts."""
