"""Planning for robots that fill up. A haul is the part of a route between two unloadings."""
