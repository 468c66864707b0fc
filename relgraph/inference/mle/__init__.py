"""Maximum likelihood (Maranzano and Spall)."""
