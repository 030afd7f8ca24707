"""Long runs, idling and restarts on the real nodes."""
