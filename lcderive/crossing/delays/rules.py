"""The rules of this family, in the order in which they are tried."""

from lcderive.crossing.delays.one_root import by_one_root
from lcderive.crossing.delays.stepped import by_steps
from lcderive.crossing.route import Rule

RULES: tuple[Rule, ...] = (by_one_root, by_steps)
