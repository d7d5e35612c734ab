"""The time until a path reaches a level, by its backward equation."""
