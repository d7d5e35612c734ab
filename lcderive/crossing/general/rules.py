"""The rules of this family, in the order in which they are tried."""

from lcderive.crossing.route import Rule

RULES: tuple[Rule, ...] = ()
