"""Constant rates with tails made of terms xʲ·exp(-ax): the crossing equation becomes a linear ODE."""
