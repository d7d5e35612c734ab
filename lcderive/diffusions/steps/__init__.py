"""The written arguments for diffusions."""
