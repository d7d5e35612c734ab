"""What the commands and Python users ask of a model: quantities, documents and sweeps."""
