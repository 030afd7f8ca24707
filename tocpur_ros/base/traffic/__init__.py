"""Lets robots take turns where they cannot pass. `docs/traffic.md` gives the method."""
