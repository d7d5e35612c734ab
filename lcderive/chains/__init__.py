"""Markov and semi-Markov chains on finitely many states, and renewal processes."""
