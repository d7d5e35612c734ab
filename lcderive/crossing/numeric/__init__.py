"""Numbers for any sample path, from its crossing equation alone."""
