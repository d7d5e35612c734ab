"""The sections of a document on busy periods."""
