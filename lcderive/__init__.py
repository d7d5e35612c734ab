"""Checked, typeset derivations for stochastic models."""
