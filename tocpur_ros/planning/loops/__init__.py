"""A continuous patrol's plan: closed walks, each with its robots."""
