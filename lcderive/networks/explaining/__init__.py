"""The documents for networks."""
