"""Paths whose decay or rates change smoothly with the level."""
