"""The steps for `.tail_rate` and `.tail_constant`, from the formulas that a document has for a random variable."""
