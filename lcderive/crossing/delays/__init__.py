"""Jumps whose tails have steps or kinks, which make the crossing equation a delay equation."""
