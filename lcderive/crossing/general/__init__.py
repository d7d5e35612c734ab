"""Jumps of any law, by transforms."""
