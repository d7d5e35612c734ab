"""The steps that state it."""
