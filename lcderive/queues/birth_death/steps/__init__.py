"""The written derivation of a birth-death chain."""
