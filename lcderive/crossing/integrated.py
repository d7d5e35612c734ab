"""Upward jumps of any law against a constant decay: the crossing equation integrated against powers of the height.

Each integral in it is a convolution, so the moments of the density follow one from another, and its transform is a
ratio. No root and no density is needed.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.algebra.variables import LEVEL
from lcderive.algebra.writing import shortest
from lcderive.crossing.flows import flows_across
from lcderive.crossing.layout import FALLS, Layout
from lcderive.crossing.stability import mean_size
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Chain, Mean, Variance, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.warrants.solving import Solves
from lcderive.model.laws import Law
from lcderive.rules.working import Working

if TYPE_CHECKING:
    from lcderive.crossing.explain.balance import Balance

Streams = list[tuple[sp.Expr, Law]]


def integrated_equation(layout: Layout) -> "IntegratedEquation | None":
    region, *others = layout.regions
    unknowns = [rest.mass for rest in layout.rests] + ([] if layout.restarts is None else [layout.restarts])
    if others or len(unknowns) != 1 or layout.path.lines or region.high != sp.oo or region.low.is_infinite:
        return None
    flows = [flow for flow in flows_across(layout, region) if flow.kind != "drift"]
    if region.motion != FALLS or not region.is_constant or not all(flow.upward and flow.law for flow in flows):
        return None
    starts, own = ([(f.rate, f.law) for f in flows if f.law and bool(f.ends) == spread] for spread in (False, True))
    return IntegratedEquation(layout, unknowns[0], starts, own) if starts else None


@dataclass(frozen=True)
class IntegratedEquation:
    """`starts` leave the lower bound at rates proportional to `unknown`, and `own` leave every level above it."""

    layout: Layout
    unknown: sp.Expr
    starts: Streams
    own: Streams

    @property
    def speed(self) -> sp.Expr:
        return self.layout.regions[0].decay

    def _weight(self, streams: Streams, order: int) -> sp.Expr:
        """The rates times the integrals of u^order against the tails."""
        moments = ((rate, law.moment(order + 1) if order else mean_size(self.layout, law)) for rate, law in streams)
        return sp.Add(*(rate * moment for rate, moment in moments)) / (order + 1)

    def _tidy(self, value: sp.Expr) -> sp.Expr:
        plain = value.free_symbols and not value.has(sp.oo, sp.Piecewise, sp.Integral)
        return shortest(self.layout.cases.algebra.tidy(value), value) if plain else value

    @property
    def _spare(self) -> sp.Expr:
        return self.speed - self._weight(self.own, 0)

    @property
    def _spread(self) -> sp.Expr:
        return self._weight(self.starts, 0) / self._spare

    @property
    def value(self) -> sp.Expr:
        """Of the unknown."""
        return self._tidy(1 / (len(self.layout.rests) + self._spread))

    def heights(self, order: int) -> list[sp.Expr]:
        """The integrals of (x - lower)ᵏ against the density, up to this order."""
        found = [self._tidy(self.value * self._spread)]
        for k in range(1, order + 1):
            earlier = (
                sp.binomial(k, j) * self._weight(self.own, j) * found[k - j] for j in range(1, k + 1) if self.own
            )
            total = self.value * self._weight(self.starts, k) + sp.Add(*earlier)
            found.append(sp.oo if total.has(sp.oo) and not total.has(sp.Piecewise) else self._tidy(total / self._spare))
        return found

    def moment(self, order: int) -> sp.Expr:
        heights, low = [sp.S.One, *self.heights(order)[1:]], self.layout.lower
        if heights[-1] == sp.oo or low == 0:
            return heights[-1]
        return self._tidy(sp.Add(*(sp.binomial(order, k) * low ** (order - k) * h for k, h in enumerate(heights))))

    def transform(self, s: sp.Expr) -> sp.Expr:
        if s == 0:
            return sp.S.One
        starts, own = (
            sp.Add(*(rate * (1 - law.transform(s)) for rate, law in part)) for part in (self.starts, self.own)
        )
        total = len(self.layout.rests) + starts / (self.speed * s - own)
        alike = self.layout.rests and self.starts == self.own
        return (
            sp.exp(-s * self.layout.lower) * self.value * (self.speed * s / (self.speed * s - own) if alike else total)
        )

    def write(self, working: Working, balance: "Balance") -> tuple[Step, tuple[sp.Expr, Step]]:
        """The step that gives the unknown, and the mean with its step."""
        (region,), quantity, variable = self.layout.regions, balance.wording.quantity, balance.variable
        source, u, letter = balance.equations[region], LEVEL - region.low, working.names.family("m", "M", "I")
        finite = [k for k in range(3) if k == 0 or not self._weight(self.starts + self.own, k).has(sp.oo)]
        m = [sp.Symbol(f"{letter}_{k}", positive=True) for k in finite]

        def integrated(k: int) -> sp.Eq:
            own = (Factors(sp.binomial(k, j) * self._weight(self.own, j), m[k - j]) for j in range(k + 1))
            return equation(self.speed * m[k], Terms(Factors(self._weight(self.starts, k), self.unknown), *own))

        power = u ** sp.Symbol("k")
        equations = working.theorem(
            "Fubini's theorem",
            "equations for the moments",
            say(
                "Let {} be the integral of {}. Multiply {} by {} and integrate over all levels. A tail integrates "
                "against a power to a moment of its law, and each convolution splits by the binomial theorem:",
                sp.Symbol(f"{letter}_k"), Factors(power, region.density(LEVEL)), source, power,
            ),
            *map(integrated, finite),
            uses=[source, *balance.tail_steps.values()],
        )  # fmt: skip
        with working.substeps():
            total = equation(Terms(*(rest.mass for rest in self.layout.rests), m[0]), 1)
            summed = working.given(
                "total probability", "In these terms the total probability is", total, uses=[balance.total]
            )
            first = working.follows(
                "the mass of the density",
                "and the first equation gives",
                equation(m[0], self._spread * self.unknown),
                multiples=[Multiple(equations, 1 / self._spare)],
            )
        scale = working.step(
            Solves((summed,)),
            "normalisation",
            "The first, with a total probability of one, gives",
            equation(self.unknown, self.value),
            uses=[summed, first],
            gives=[*balance.gives("atom"), "P0"],
            boxed=True,
        )
        for rest in self.layout.rests:
            working.result(f"{quantity}.atom({rest.place})", rest.mass, scale)
        gives = balance.gives("mean", "var", "std", "moment")
        if len(finite) == 1:
            text = "The next equation holds the second moment of a jump. Where that is infinite, so is the mean."
            return scale, (self.moment(1), working.theorem("Fubini's theorem", "mean", text, uses=[scale], gives=gives))
        heights = self.heights(len(finite) - 1)
        solved = working.step(
            Solves((equations,)), "moments", "Then the others give", *map(equation, m, heights), uses=[equations, scale]
        )
        statements = [equation(Mean(variable), Terms(region.low, m[1]))]
        statements += [equation(Variance(variable), Terms(m[2], -(m[1] ** 2)))] if len(m) > 2 else []
        with working.substeps():
            working.given("mean", "By definition,", *statements)
        values = [region.low + heights[1], *(self._tidy(second - heights[1] ** 2) for second in heights[2:])]
        chains = [Chain(*statement.args, value) for statement, value in zip(statements, values, strict=True)]
        mean = working.follows("mean", "So", *chains, uses=[solved], gives=gives, detail=Detail.BRIEF)
        for name, statement in zip(("mean", "var"), statements, strict=False):
            working.result(f"{quantity}.{name}", statement.lhs, mean)
        self._write_transform(working, balance, scale)
        return scale, (self.moment(1), mean)

    def _write_transform(self, working: Working, balance: "Balance", scale: Step) -> None:
        s, source = working.variable("s", "z", "theta", positive=True), balance.equations[self.layout.regions[0]]
        top, bottom = sp.fraction(self.transform(s) / self.value)
        working.theorem(
            "the convolution theorem",
            "transform",
            say(
                "Integrating {} against {} instead turns each convolution into a product, and gives",
                source,
                sp.exp(-s * LEVEL),
            ),
            equation(
                Mean(sp.exp(-s * balance.variable)),
                Quotient(self.unknown * top, bottom) if bottom != 1 else self.unknown * top,
            ),
            uses=[source, scale],
            gives=balance.gives("lst"),
        )
