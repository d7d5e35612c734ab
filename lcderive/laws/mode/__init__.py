"""The most likely value of a random variable."""
