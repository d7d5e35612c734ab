"""The measures that every derivation ends with, each by its definition and then in closed form where that is short."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import sympy as sp

from lcderive.algebra.nodes import Terms
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.outline import Region
from lcderive.crossing.problem import Balance, on
from lcderive.kernel.checker import Follows
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Mean, Variance, equation
from lcderive.kernel.step import Detail, Step, Warrant
from lcderive.model.parameters import general_laws, unspecified_functions
from lcderive.rules.variables import ByDensity
from lcderive.rules.working import Working

LONGEST_FORMULA = 90


@dataclass(frozen=True)
class Measures:
    """`warrant` checks the closed forms, which may have `longest` operations."""

    working: Working
    balance: Balance
    level: ByDensity
    warrant: Warrant = field(default_factory=Follows)
    longest: int = LONGEST_FORMULA
    boxes_moments: bool = False

    @property
    def _has_numbers(self) -> bool:
        path = self.balance.layout.path
        return self.working.values.keys() >= set(path.parameters) and not (
            general_laws(path) or unspecified_functions(path)
        )

    def is_short(self, value: sp.Expr | None) -> bool:
        return value is not None and sp.count_ops(value) <= self.longest

    def _stated(
        self, rule: str, text: Prose | str, defined: sp.Basic, value: sp.Expr | None, gives: Sequence[str], *uses: Step,
        is_needed: bool = False,
    ) -> Step:  # fmt: skip
        """A bare definition tells a reader nothing, so it is left to full detail unless it `is_needed` or asked for."""
        values = [value] if self.is_short(value) else []
        is_idle = not (is_needed or self.working.wants(*self.balance.gives(*gives)))
        return self.working.worked_out(
            defined, rule, text, *values, warrant=self.warrant, uses=[*uses, *self.level.steps],
            gives=self.balance.gives(*gives),
            detail=Detail.BRIEF if values else Detail.FULL if is_idle else Detail.NORMAL,
            boxed=self.boxes_moments and bool(values) and rule in ("mean", "variance"),
        )  # fmt: skip

    def distribution_function(
        self,
        area: Callable[[Region, bool], Sequence[sp.Expr] | None],
        mass: Callable[[Region], Sequence[sp.Expr]] | None = None,
        uses: Sequence[Step] = (),
    ) -> Step:
        """`area` gives the terms of the integral of a density up to x, or with True of that down from infinity.

        `mass` gives those of its whole integral.
        """
        layout, name = self.balance.layout, self.working.names.function("F", "G")
        pieces = []
        for place, region in enumerate(layout.regions):
            from_top = region.high == sp.oo and (terms := area(region, True)) is not None
            terms = terms if from_top else area(region, False)
            below = sp.S.One if from_top else self.level.beside(place, region.low, False, layout.start)
            before = below.args if isinstance(below, Terms) else (below,)
            own = sp.Integral(
                region.density(layout.start), (layout.start, *((LEVEL, sp.oo) if from_top else (region.low, LEVEL)))
            )
            defined = on(equation(name(LEVEL), Terms(*before, -own if from_top else own)), region)
            passed = {lower.density: mass(lower) for lower in layout.regions[:place]} if mass and not from_top else {}
            known = (
                passed.get(term.function.func, [term]) if isinstance(term, sp.Integral) else [term] for term in before
            )
            pieces.append((defined, None if terms is None else Terms(*sp.flatten(known, levels=1), *terms)))
        is_needed = any(self.is_short(value) for _, value in pieces)
        for place, (defined, value) in enumerate(pieces):
            opening = (
                "Integrating gives the distribution function:"
                if self.is_short(value)
                else "The distribution function is found by integrating:"
            )
            text = "Further up it is" if place else opening
            step = self._stated("distribution function", text, defined, value, ["cdf"], *uses, is_needed=is_needed)
        if len(layout.regions) == 1:
            self.balance.mark(self.working, "cdf(x)", name(LEVEL), step)
        return step

    def mean(
        self, value: sp.Expr | None = None, lead: str = "", needs: sp.Basic = sp.true, uses: Sequence[Step] = ()
    ) -> tuple[sp.Expr, Step]:
        defined = equation(Mean(self.level.symbol), self.level.expectation(LEVEL))
        step = self._moment("mean", lead, defined, value, needs, "mean", *uses)
        return defined.rhs if value is None else value, step

    def variance(self, mean: Step, value: sp.Expr | None = None, needs: sp.Basic = sp.true) -> Step:
        symbol = self.level.symbol
        defined = equation(Variance(symbol), Terms(self.level.expectation(LEVEL**2), -(Mean(symbol) ** 2)))
        return self._moment("variance", "", defined, value, needs, "var", mean)

    def _moment(
        self, rule: str, lead: str, defined: sp.Eq, value: sp.Expr | None, needs: sp.Basic, name: str, *uses: Step
    ) -> Step:
        """It is finite where it has what it `needs`."""
        verb = "is worked out in numbers below, from" if self._has_numbers else "is found by integrating:"
        verb = "is" if self.is_short(value) else verb
        text = (
            say("{}The {} {}", lead, rule, verb)
            if needs == sp.true
            else say("Provided that {}, the {} {}", needs, rule, verb)
        )
        # Its number goes into the table of results, but one result alone makes no table.
        shown = [step for _, step in self.working.results.values() if step.detail < Detail.FULL]
        with self.working.supposing(needs):
            step = self._stated(rule, text, defined, value, [name], *uses, is_needed=name == "mean" and not shown[1:])
        self.balance.mark(self.working, name, defined.lhs, step)
        return step

    def transform(self, value: Callable[[sp.Expr], sp.Expr], has_several_terms: bool) -> None:
        """Of a level that has no lower bound, it is the moment generating function that is stated."""
        sign, s = (
            -1 if self.balance.layout.lower.is_infinite else 1,
            self.working.common(*self.level.transform_letters, positive=True),
        )
        function = sp.exp(-sign * s * LEVEL)
        defined = equation(Mean(function.xreplace({LEVEL: self.level.symbol})), self.level.expectation(function))
        name = "Laplace transform" if sign > 0 else "moment generating function"
        which = "Each" if has_several_terms else "The"
        text = say("{} exponential integrates to a simple fraction, which gives the {} at {}:", which, name, s)
        step = self._stated("transform", text, defined, value(sign * s), ["lst"])
        if self.working.wants(*self.balance.gives("lst")) and sign > 0:
            self.balance.mark(self.working, f"lst({s})", defined.lhs, step)


def highest_order(working: Working, balance: Balance) -> int:
    """Of the moments that are asked for, and at least 2."""
    orders = (ask.point() for ask in working.asked(balance.wording.quantity) if ask.names[1:] == ("moment",))
    return max([2, *(int(order) for order in orders if order is not None and order.is_Integer)])
