"""What the base and the robots share: missions, their costs, and the records that they exchange."""
