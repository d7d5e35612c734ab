"""Quasi-birth-death processes, and the queues with phases that lead to them."""
