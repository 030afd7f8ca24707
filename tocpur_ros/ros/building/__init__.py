"""Works real doors and lifts: through Open-RMF, or through the user's own classes."""
