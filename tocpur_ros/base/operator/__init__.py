"""What a person can ask of a patrol: actions, closures and visits."""
