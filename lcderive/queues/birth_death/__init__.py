"""Counts that move one step at a time, solved by balance across cuts."""
