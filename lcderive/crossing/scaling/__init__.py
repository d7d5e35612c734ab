"""Jumps that multiply the level."""
