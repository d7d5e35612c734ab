"""One writer for each format, all reading the same blocks."""
