"""The backward equation where speeds and rates are smooth functions of the level, and jumps are exponential."""
