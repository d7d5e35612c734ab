"""Several real parameters, with formulas: the first-order conditions."""
