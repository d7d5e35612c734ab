"""The level-crossing rules: from a sample path to its stationary law."""
