"""The rules of this family, in the order in which they are tried."""

from lcderive.crossing.delays.fixed_jumps import by_steps
from lcderive.crossing.route import Rule

RULES: tuple[Rule, ...] = (by_steps,)
