"""The steps that derive the law at a given time."""
