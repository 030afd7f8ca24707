"""What a real robot does at a place: its service, and its jobs."""
