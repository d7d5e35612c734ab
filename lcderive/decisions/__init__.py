"""The values of some parameters at which a quantity is least or greatest, and how far that was shown."""
