"""Runs a model with random numbers. It imports no solver, and so is an independent witness."""
