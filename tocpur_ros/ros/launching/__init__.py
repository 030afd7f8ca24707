"""Starting a fleet, from the launch file or from `tocpur demo`."""
