"""A patrol with no rounds: robots drive loops, which the base hands out a stint at a time."""
