"""The rules of this family, in the order in which they are tried.

A factor with a power law needs none of its own: its chance of crossing is a(x)·b(y), which crossing/smooth solves.
"""

from lcderive.crossing.route import Rule
from lcderive.crossing.scaling.series import by_series

RULES: tuple[Rule, ...] = (by_series,)
