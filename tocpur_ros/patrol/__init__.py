"""The patrol as plain state machines. `base` and `robot` share only the modules here."""
