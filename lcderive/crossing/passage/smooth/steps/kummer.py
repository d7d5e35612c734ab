"""The general solution on a band at s > 0, where the backward equation comes down to Kummer's."""

from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Terms
from lcderive.algebra.special import KummerM, KummerU
from lcderive.crossing.passage.smooth.kummer import Confluent
from lcderive.crossing.passage.smooth.steps.band import OnBand
from lcderive.crossing.passage.smooth.steps.ends import toward
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.smooth_passage import confluent_solutions


@dataclass(frozen=True, eq=False)
class ByKummer(OnBand):
    general: Confluent

    def steps(self) -> list[Step]:
        working, general, s = self.working, self.general, self.letters.sought.s
        cell, jump = general.cell, general.jump
        u, w, mu, velocity = self.of(cell), self.of(jump), jump.turning, cell.velocity
        through = self.times(jump, 1 / jump.rate)
        text = say("Solve {} for {}{}:", through.step, u, self.where)
        first = self.states(u, Terms(w, -Factors(1 / mu, Prime(w))))
        first = working.follows("one function by the other", text, first, multiples=[through], detail=Detail.BRIEF)
        left = Terms(Factors(-velocity / mu, Prime(Prime(w))), Factors(velocity + (cell.rate + s) / mu, Prime(w)))
        source = self.times(cell, sp.S.One)
        ode = working.follows(
            "equation of second order",
            say("Put that into {}:", source.step),
            self.states(left, Factors(s, w)),
            multiples=[source],
            uses=[first],
            detail=Detail.BRIEF,
        )
        z, a, b = working.once(ByKummer, lambda: [working.names.symbol(*own) for own in _LETTERS])
        y = sp.Function(working.once((ByKummer, "y"), lambda: working.names.family("y", "w", "Y")))(z)
        kummer = equation(Terms(Factors(z, Prime(Prime(y))), Factors(Terms(b, -z), Prime(y))), Factors(a, y))
        values = listed([equation(a, general.a), equation(b, general.b)])
        text = say("In the variable {}, this is Kummer's equation {}, with {}.", equation(z, general.z), kummer, values)
        used = [name for kind, name in _NAMES.items() if any(pair[0].has(kind) for pair in general.pairs.values())]
        text += say(" Its solutions are written with {}.", listed(used))
        if self.band.far:
            text += say(
                " Up to a factor, only one stays bounded {}. So with a constant {},",
                toward(self.band),
                *general.constants,
            )
        else:
            text += say(" So with constants {},", listed(general.constants))
        invoked = confluent_solutions(w, [(name, pair[0]) for name, pair in general.pairs.items()])
        solved = working.theorem(
            self.closed(invoked, cell, jump), "general solution", text, uses=[ode], detail=Detail.BRIEF
        )
        invoked = confluent_solutions(u, [(name, pair[1]) for name, pair in general.pairs.items()])
        text = say("By {} and the rule for the derivative of such a function,", first)
        other = working.theorem(
            self.closed(invoked, cell), "the other function", text, uses=[solved], detail=Detail.BRIEF
        )
        return self.put_back([other, solved])


_NAMES = {KummerM: say("Kummer's function {}", sp.Symbol("M")), KummerU: say("Tricomi's function {}", sp.Symbol("U"))}
_LETTERS = (("z", "zeta"), ("a", "alpha", "p"), ("b", "beta", "q"))
