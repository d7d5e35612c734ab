"""Steps, the checker that judges them, and the laws that results are read from."""
