"""Queues with general laws: M/G/1, G/M/c, M/D/c, priorities, sharing and batches."""
