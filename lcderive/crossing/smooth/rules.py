"""The rules of this family, in the order in which they are tried."""

from lcderive.crossing.route import Rule
from lcderive.crossing.smooth.affine import by_transform
from lcderive.crossing.smooth.factor import by_factor
from lcderive.crossing.smooth.series import by_series

RULES: tuple[Rule, ...] = (by_factor, by_transform, by_series)
