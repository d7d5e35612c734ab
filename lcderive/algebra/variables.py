"""The two variables that every formula may be written in."""

import sympy as sp

LEVEL = sp.Symbol("x", real=True)
COUNT = sp.Symbol("n", integer=True, nonnegative=True)
