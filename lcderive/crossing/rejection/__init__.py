"""Constant rates, with upward jumps that are rejected at a capacity: the density as a series of exponentials."""
