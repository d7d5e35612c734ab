"""The overshoot, where the stop can be met in only one way."""

import sympy as sp

from lcderive.algebra.variables import LEVEL
from lcderive.crossing.passage.exponential.overshoot import overshoot_law, room_beyond
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.crossing.passage.readings import Ending
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Probability, equation, greater
from lcderive.kernel.theorems.passage import fresh_excess
from lcderive.rules.variables import ByTail, Constant, Variable
from lcderive.rules.working import Working


def state_excess(working: Working, layout: CourseLayout, ending: Ending, excess: Variable) -> Variable:
    law, symbol, level = overshoot_law(layout, {ending: sp.S.One}), excess.symbol, ending.stop.level
    if law.lower == law.upper:
        text = say("The path can get past {} only by arriving at exactly {}, so", level, ending.level)
        step = working.given("the only way", text, equation(symbol, law.lower), uses=excess.steps)
        return Constant(symbol, excess.noun, [step], law)
    room, tail = room_beyond(layout), Probability(greater(symbol, LEVEL))
    text = say(
        "Only one kind of jump can take the path past {}, and its size has no memory. So the part of the jump beyond "
        "that level has the same law as a whole one{}:",
        level, ", until the bound cuts it off" * bool(room.is_finite),
    )  # fmt: skip
    inside = (LEVEL >= 0) & (room > LEVEL if room.is_finite else sp.true)
    formula = law.sf(sp.Dummy("y", positive=True))
    formula = formula.xreplace(dict.fromkeys(formula.atoms(sp.Dummy), LEVEL))
    step = working.theorem(fresh_excess(tail, formula).on(inside), "what is left of a jump", text, uses=excess.steps)
    return ByTail(symbol, excess.noun, [step], [(sp.S.Zero, room, formula)])
