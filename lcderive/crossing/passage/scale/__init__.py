"""The backward equation of a path with noise and no jumps."""
