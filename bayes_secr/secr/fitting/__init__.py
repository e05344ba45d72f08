"""Maximum likelihood, its starting values and its mask."""
