"""The two ways to patrol, behind one protocol."""
