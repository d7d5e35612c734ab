"""The document on the level at time t."""
