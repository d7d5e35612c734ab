"""Judging claimed formulas, and making worksheets."""
