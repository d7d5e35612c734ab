"""A checked document in the user's own nouns and symbols."""
