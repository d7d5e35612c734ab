"""Plots and diagrams, laid out once as strokes and labels."""
