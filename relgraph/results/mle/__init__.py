"""What is asked of a maximum of the likelihood."""
