"""What planning past one round gains."""
