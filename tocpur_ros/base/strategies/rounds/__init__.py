"""A patrol in rounds: each robot gets a route within its budget, and then comes home."""
