"""The rules of this family, in the order in which they are tried."""

from lcderive.crossing.general.bounded import below_a_level
from lcderive.crossing.general.disasters import with_disasters
from lcderive.crossing.general.inverted import by_inversion
from lcderive.crossing.route import Rule

RULES: tuple[Rule, ...] = (with_disasters, below_a_level, by_inversion)
