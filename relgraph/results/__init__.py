"""`Fit`, and what is asked of it."""
