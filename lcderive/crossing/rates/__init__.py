"""The flows of a path in the steady state: what its bounds cut off, and how often each stream of jumps is made."""
