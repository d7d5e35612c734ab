"""Real parameters with no formula: the best point that a search finds."""
