"""The parts of a document on a course that do not depend on how its equation is solved."""
