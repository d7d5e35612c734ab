"""Whole parameters: each point is tried, or ruled out with a reason."""
