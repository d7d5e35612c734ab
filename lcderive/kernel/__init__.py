"""The only source of verdicts: statements, warrants and theorems. It imports nothing but algebra."""
