"""Months of patrol with nobody watching, and their judge."""
