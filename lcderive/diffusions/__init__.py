"""Diffusions on a line: laws at a time, steady states, passage times, Itô's formula and option prices."""
