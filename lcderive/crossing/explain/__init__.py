"""The steps that every route shares: the model in words, stability, the crossing equation, and the measures."""
