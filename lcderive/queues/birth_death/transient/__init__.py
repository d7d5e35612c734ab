"""The number present at a given time."""
