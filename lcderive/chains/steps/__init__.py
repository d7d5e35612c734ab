"""The documents for chains and renewal processes."""
