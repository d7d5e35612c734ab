"""Busy periods of birth-death chains, by racing them against a catastrophe."""
