"""The level of a path at a fixed time from its start."""
