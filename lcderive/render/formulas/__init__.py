"""From SymPy to measured boxes, and from boxes to each notation."""
