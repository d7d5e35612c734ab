"""The crossings of a level and its stays, as a document states them."""
