"""The derivations of the queues with general laws, one module to a system."""
