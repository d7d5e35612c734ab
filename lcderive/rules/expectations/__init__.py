"""Derives the mean of a function of a random variable: its definition, cut where the function has a kink."""
