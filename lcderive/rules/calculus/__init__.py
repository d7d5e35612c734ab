"""Derivatives and limits of quantities: their values, and the steps that state them."""
