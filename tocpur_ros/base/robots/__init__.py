"""The base's supervision of its robots."""
