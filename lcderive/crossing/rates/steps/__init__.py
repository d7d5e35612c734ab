"""The steps for the flows of a path."""
