"""The three nodes, each a thin shell around its state machine."""
