"""The steps to the most likely value of a random variable."""
