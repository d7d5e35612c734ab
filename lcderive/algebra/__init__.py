"""Exact algebra and guaranteed numerics. Nothing here knows of probability."""

from lcderive.algebra import digits, nodes

# Here, so that a node has its digits however it was reached: an unpickled one imports no other module.
nodes.ByBalls.numerics = digits
