"""Ruin through the dual store.

Read backward in time and upside down, the surplus is a level that claims fill and premiums drain. A surplus of u is
ever ruined exactly as often as that level exceeds u in its steady state.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.calculus import substitute
from lcderive.algebra.collecting import collected
from lcderive.algebra.digits import to_float
from lcderive.algebra.nodes import Factors, Terms
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.adjustment import Adjustment, ruin_at
from lcderive.crossing.description import Wording
from lcderive.crossing.exponential.measures import InModes
from lcderive.crossing.solution import PathSolution
from lcderive.errors import InputError, NoSteadyState, Unsupported
from lcderive.kernel.checker import Follows, Multiple
from lcderive.kernel.exhibits import Exhibit, Figure, Plot, Series
from lcderive.kernel.premises import as_premises
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Chain, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.crossing import duality
from lcderive.model.parameters import general_laws
from lcderive.model.risk import Risk
from lcderive.model.workload import dual_path
from lcderive.model.writing import write_expression
from lcderive.rules.law_words import law_in_words
from lcderive.rules.node import Node
from lcderive.rules.plots import POINTS, visible_range
from lcderive.rules.solution import Quantities, Solution
from lcderive.rules.working import Working


@dataclass(frozen=True, eq=False)
class RuinChance(Node[None]):
    dual: PathSolution

    @property
    def value(self) -> Callable[[sp.Expr], sp.Expr]:
        return self.dual.law.sf

    def state(self, working: Working) -> None:
        balance, answer = self.dual.derive(working)
        working.results.clear()
        working.section("The probability of ruin")
        psi, level = ruin_at(working), answer.level
        (u,) = psi.args
        dual = working.theorem(
            duality(psi.func, u, balance.variable),
            "duality",
            say(
                "A surplus of {} is ruined by a given time exactly when the dual store, started empty, holds more than "
                "{} at that time. In the long run, then, the probability of ruin is",
                u, u,
            ),
            uses=[answer.density, *answer.masses.values()],
            gives=["ruin"],
            detail=Detail.BRIEF,
        )  # fmt: skip
        if isinstance(answer, InModes) and len(answer.modes) == 1:
            ((region, modes),), algebra = answer.modes.items(), self.dual.layout.cases.algebra
            tail = sp.Integral(region.density(LEVEL), (LEVEL, u, sp.oo))
            value = modes.antiderivative().mapped(lambda weight: collected(-weight, algebra)).shown(u)
            self._result(
                working, dual, u, "probability of ruin", "Integrating the density gives", [tail, value], level.steps
            )
        elif general_laws(self.dual.layout.path) and not self.dual.layout.path.decay.has(LEVEL):
            ((empty, source),), text = (
                answer.masses.items(),
                "With no surplus to start from, only the mean claim matters:",
            )
            values = [1 - empty, Algebra().tidy(1 - source.statements[0].args[-1])]
            self._result(working, dual, sp.S.Zero, "ruin from no surplus", text, values, [source])
        else:
            points = [u if (at := ask.point()) is None else at for ask in working.asked("ruin")]
            for point in dict.fromkeys(points or [u]):
                if (
                    not point.is_negative
                    and (found := level.formula(working, "sf", point))
                    and isinstance(found.ground, sp.Basic)
                ):
                    tail = next(as_premises(found.ground)).rhs
                    self._result(
                        working, dual, point, "probability of ruin", "From the law of the store,", [tail], level.steps
                    )

    def _result(
        self,
        working: Working,
        dual: Step,
        u: sp.Expr,
        rule: str,
        text: str,
        values: list[sp.Expr],
        uses: Sequence[Step | None],
    ) -> None:
        """The first of the values is the store's tail by definition."""
        general = ruin_at(working)
        at = {general.args[0]: u}
        left, tail = (substitute(side, at) for side in dual.statements[0].args)
        with working.substeps():
            if u != general.args[0]:
                working.follows(
                    rule, "In particular,", equation(left, tail), multiples=[Multiple(dual, at=(*at.items(),))]
                )
            working.given("the tail", "By definition,", equation(tail, values[0]))
        step = working.follows(rule, text, Chain(left, *values), uses=[dual, *uses], gives=["ruin"], boxed=True)
        working.result(f"ruin({write_expression(u)})", left, step)
        if values[1:] and not self.dual.layout.path.decay.has(LEVEL):
            self._first_claim(working, step, u, uses)

    def _first_claim(self, working: Working, found: Step, u: sp.Expr, facts: Sequence[Step | None]) -> None:
        """The surplus's own equation, which knows nothing of a dual store."""
        balance, path, psi = self.dual.opening(working), self.dual.layout.path, ruin_at(working).func
        ((law, defined),), y = balance.tail_steps.items(), self.dual.layout.start
        below = [] if u == 0 else [sp.Integral(Factors(Terms(1, -psi(u - y)), balance.tail(law, y)), (y, 0, u))]
        statement = equation(
            path.decay * psi(u), Factors(path.jumps[0].rate, Terms(law.mean, *(-area for area in below)))
        )
        text = "A second check owes nothing to duality. Condition on the first fall below the starting surplus:"
        working.cross_check(Follows(), "the first fall", text, statement, uses=[found, defined, *facts], gives=["ruin"])


class Ruin(Solution):
    def __init__(self, risk: Risk) -> None:
        self.risk = risk
        opening = say(
            "An insurer's surplus grows at the premium rate {}. Claims arrive as a Poisson process of rate {}, and "
            "their size is {}. Ruin is the surplus ever falling below 0. Read a stretch of its path backward in time "
            "and upside down: it becomes the content of a store that claims fill, that drains at the premium rate, "
            "and that never goes below 0. We study this dual store first.",
            risk.premium, risk.rate, law_in_words(risk.claim),
        )  # fmt: skip
        wording = Wording("ruin", "content", ("V", "X", "Y"), "claim size", "The model and its dual", opening)
        try:
            self.dual = PathSolution(dual_path(risk), wording)
        except NoSteadyState:
            claims = (risk.rate * risk.claim.mean).xreplace(risk.values)
            premium = risk.premium.xreplace(risk.values)
            raise NoSteadyState(
                f"There is no net profit: {'at a high surplus ' * premium.has(LEVEL)}the premium, "
                f"{write_expression(premium)}, does not exceed the mean claims per unit of time, "
                f"{write_expression(claims)}. Ruin is certain, and the dual store has no steady state."
            ) from None
        self.chance, self.adjustment = RuinChance(self.dual), Adjustment(risk, self.dual.route)

    def quantities(self) -> Quantities:
        return {"ruin": lambda: self.chance.value, "adjustment": lambda: self.adjustment.value}

    def conditions(self) -> tuple[sp.Basic, ...]:
        return self.dual.conditions()

    def explain(self, working: Working) -> None:
        self.chance.told(working)
        self.adjustment.told(working)

    def explain_numbers(self, working: Working, numeric: Solution) -> None:
        assert isinstance(numeric, Ruin)
        own = dict(working.results)
        self.dual.explain_numbers(working, numeric.dual)
        working.results = own  # the store's mean and atom are no results about ruin

    def exhibits(self) -> Iterator[Exhibit]:
        def draw() -> Plot:
            import numpy as np

            u = np.linspace(0, visible_range(self.dual.law)[1], POINTS)
            series = [Series(u.tolist(), self.dual.law.on_array("sf", u).tolist(), label="probability of ruin")]
            with suppress(InputError, Unsupported):
                series.append(
                    Series(
                        u.tolist(),
                        np.exp(-float(to_float(self.adjustment.value)) * u).tolist(),
                        "dashed",
                        "Lundberg's bound",
                    )
                )
            return Plot(series, "initial surplus", "probability")

        yield Figure("The probability of ruin against the initial surplus.", draw)
