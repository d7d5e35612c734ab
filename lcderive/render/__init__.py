"""Writes a checked document out. Nothing here does mathematics."""
