"""Positive weights on a range of whole numbers, held as runs. They need not add up to 1."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import sympy as sp

from lcderive.algebra.domain import Domain, Point
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.variables import COUNT
from lcderive.queues.birth_death.facts import Facts
from lcderive.queues.birth_death.rates import Rates
from lcderive.queues.birth_death.runs import Run
from lcderive.queues.birth_death.series import MOST_WRITTEN_OUT, run_sum

ZERO, ONE = sp.S.Zero, sp.S.One
LONGEST_GATHERED = 600


@dataclass(frozen=True)
class Weights:
    runs: tuple[Run, ...]
    facts: Facts
    written_out: int = MOST_WRITTEN_OUT
    _sums: dict[tuple[Run, sp.Expr], sp.Expr] = field(default_factory=dict, compare=False)

    @classmethod
    def stationary(cls, rates: Rates) -> "Weights":
        """Pₙ up to a constant: across the cut above n, λₙ·Pₙ = μₙ₊₁·Pₙ₊₁."""
        runs: list[Run] = []
        for first, last, up, down in rates.segments:
            lead = runs[-1].at(first) if runs else ONE
            runs.append(Run.of(first, last, lead, up / down))
        runs = runs or [Run(rates.top, rates.top, ONE, ONE, ONE)]
        return cls((*runs[:-1], replace(runs[-1], last=rates.top)), rates.facts)

    def arrivals(self, rates: Rates, last: sp.Expr) -> "Weights":
        """λₙ·Pₙ up to `last`, relative to the first: the weight of n as arrivals see it."""
        first = rates.birth(rates.bottom)
        runs = [run.times(segment.up / first) for run, segment in zip(self.runs, rates.segments, strict=True)]
        return replace(self, runs=(*runs[:-1], replace(runs[-1], last=last)))

    @property
    def first(self) -> sp.Expr:
        return self.runs[0].first

    @property
    def last(self) -> sp.Expr:
        return self.runs[-1].last

    @property
    def is_numeric(self) -> bool:
        return all(run.is_numeric and not run.lead.free_symbols for run in self.runs)

    def at(self, n: sp.Expr) -> sp.Expr:
        return self.by_run(n, lambda place: self.runs[place].at(n))

    def by_run(self, n: sp.Expr, formula: Callable[[int], sp.Expr]) -> sp.Expr:
        """The formula for the run that holds n, or each in its case where that depends on a symbol."""
        cases = []
        for place, run in enumerate(self.runs):
            if run is self.runs[-1] or self.facts.at_most(n, run.last):
                break
            if not self.facts.at_most(run.last + 1, n):
                cases.append((formula(place), n <= run.last))
        return sp.Piecewise(*cases, (formula(place), True)) if cases else formula(place)

    def between(self, low: sp.Expr, high: sp.Expr = sp.oo) -> list[Run]:
        ranges = ((run, self.facts.overlap((run.first, run.last), (low, high))) for run in self.runs)
        return [run.between(*ends) for run, ends in ranges if ends]

    def total(self, factor: sp.Expr = ONE, low: sp.Expr = ZERO, high: sp.Expr = sp.oo) -> sp.Expr:
        """Σ factor(n)·weight(n) over low ≤ n ≤ high."""
        return sp.Add(*(self.sum_of(run, factor) for run in self.between(low, high)))

    def sum_of(self, run: Run, factor: sp.Expr = ONE) -> sp.Expr:
        if (run, factor) not in self._sums:
            self._sums[run, factor] = run_sum(run, factor, self.facts, self.written_out)
        return self._sums[run, factor]

    def counted_from(self, origin: sp.Expr, divisor: sp.Expr) -> "Weights":
        """The weights from `origin` on, renumbered from 0 and divided by a constant."""
        runs = (
            Run(
                run.first - origin,
                run.last - origin,
                run.lead / divisor,
                run.scale,
                run.shape.xreplace({COUNT: COUNT + origin}),
            )
            for run in self.between(origin)
        )
        return replace(self, runs=tuple(runs))

    def tilted(self, lead: sp.Expr, ratio: sp.Expr) -> "Weights":
        """Each weight times a term that starts from `lead` at 0 and grows by `ratio`."""
        tilt = Run.of(ZERO, sp.oo, lead, ratio)
        runs = tuple(run.along(ratio, run.lead * tilt.at(run.first)) for run in self.runs)
        return replace(self, runs=runs)


def gathered(expression: sp.Expr, leaning: Iterable[sp.Basic] = ()) -> sp.Expr:
    """Over one denominator and factored, with sums, powers and factorials kept whole, if that is shorter.

    Differences are turned so as to be positive under the `leaning` conditions, which need not hold.
    """
    if expression.is_Rational or expression.has(sp.oo, sp.Piecewise) or sp.count_ops(expression) > LONGEST_GATHERED:
        return expression
    names: dict[sp.Expr, sp.Expr] = {}

    def hidden(part: sp.Expr) -> sp.Expr:
        if part.is_Rational or part.is_Symbol:
            return part
        if part.is_Add or part.is_Mul or (part.is_Pow and part.exp.is_Integer):
            return part.func(*map(hidden, part.args))
        if part.is_Pow and (whole := part.exp.as_coeff_Add()[0]).is_Integer and whole:
            return hidden(part.base ** (part.exp - whole)) * hidden(part.base) ** whole
        return names.setdefault(part, sp.Dummy(positive=True))

    rational = hidden(expression)
    if not expression.free_symbols and len(names) != 1:
        return expression
    tidied = Algebra().tidy(rational).xreplace({name: part for part, name in names.items()})
    if leaning := tuple(leaning):
        tidied = _turned(tidied, next(Domain().given(*leaning).points(tidied.free_symbols), {}))
    return tidied if not names or sp.count_ops(tidied) <= sp.count_ops(expression) else expression


def _turned(product: sp.Expr, point: Point) -> sp.Expr:
    """The same product, with each factor that is a sum made positive at the point, and no minus sign in front."""
    sign, product = product.as_coeff_Mul()
    factors = [factor.as_base_exp() for factor in sp.Mul.make_args(product)]
    sums = [place for place, (base, power) in enumerate(factors) if base.is_Add and power.is_Integer]

    def turn(place: int) -> sp.Expr:
        base, power = factors[place]
        factors[place] = (-base, power)
        return (-1) ** power

    for place in sums:
        if not factors[place][0].has(sp.Sum, sp.Product) and factors[place][0].xreplace(point).is_negative:
            sign *= turn(place)
    if sign < 0 and (odd := [place for place in sums if factors[place][1].is_odd]):
        sign *= turn(max(odd, key=lambda place: sp.count_ops(factors[place][0])))
    return sp.Mul(sign, *(base**power for base, power in factors))
