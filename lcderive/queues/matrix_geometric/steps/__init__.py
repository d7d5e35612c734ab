"""The document for a chain on levels."""
