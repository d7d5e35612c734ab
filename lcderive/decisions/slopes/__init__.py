"""One real parameter, with formulas: the sign of the derivative."""
