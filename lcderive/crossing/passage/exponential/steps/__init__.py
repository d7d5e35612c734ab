"""From the backward equation to its solution, where that is a sum of exponentials."""
