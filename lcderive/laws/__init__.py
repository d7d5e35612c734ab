"""Random variables, by how they are represented and not by the theory that found them."""
