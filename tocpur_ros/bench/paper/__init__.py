"""The source paper's experiment."""
