"""Queues: customers who arrive, wait and are served."""
