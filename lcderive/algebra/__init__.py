"""Exact algebra and guaranteed numerics. Nothing here knows of probability."""
