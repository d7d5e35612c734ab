"""Further kinds of check. None of them knows a solver."""
