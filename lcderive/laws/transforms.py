"""Transforms built from those of the model's laws, and the random variables that they describe.

A formula is written once, in placeholders for the laws. Its Taylor series gives the moments, the laws' own
transforms give a closed form, and that is inverted: exactly where it is rational, and numerically otherwise.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, reduce
from math import factorial
from operator import add, mul
from typing import TYPE_CHECKING

import sympy as sp
from flint import acb, arb, ctx
from sympy.core.function import AppliedUndef

from lcderive.algebra.balls import enclose
from lcderive.algebra.inversion import Ripple
from lcderive.algebra.nodes import Computed
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.power_series import Series
from lcderive.algebra.special import LambertW
from lcderive.algebra.transform_values import Transform
from lcderive.errors import NeedsValues, Unsupported
from lcderive.laws.distribution import Distribution
from lcderive.laws.inverted import InvertedLaw
from lcderive.laws.moments import finite_moment, or_infinite, where_finite
from lcderive.laws.piecewise import ExponentialLaw
from lcderive.laws.ripples import ripples_of
from lcderive.model.laws import Det, Erlang, Exp, Gamma, Geometric, Law, Uniform
from lcderive.model.laws.mixture import parts_of

if TYPE_CHECKING:
    import numpy as np

    from lcderive.laws.tails.asymptote import Asymptote

S = sp.Dummy("s")
MOST_SECANT_STEPS = 200
MOST_PHASES = 500

Atoms = Sequence[tuple[sp.Expr, sp.Expr]] | None


@dataclass(frozen=True)
class _Interruptions:
    """Poisson work, where `work` is Σ rate·(1 - transform) in S, and `load` is its slope at 0."""

    work: sp.Expr
    load: sp.Expr


class Transforms:
    """The placeholders of one model, whose arrivals have this total rate."""

    def __init__(self, rate: sp.Expr) -> None:
        self.rate = rate
        self._laws: dict[sp.FunctionClass, Law] = {}
        self._stretches: dict[sp.Expr, _Interruptions] = {}

    def of(self, law: Law, argument: sp.Expr = S) -> sp.Expr:
        """E exp(-argument·X)."""
        known = [function for function, other in self._laws.items() if other == law]
        function = known[0] if known else sp.Function(f"_law{len(self._laws)}")
        self._laws[function] = law
        return function(argument)

    def stretched(self, work: sp.Expr, load: sp.Expr) -> sp.Expr:
        """η with η = S + work(η). A job with transform B(s) has B(η) once arriving work must be cleared as well."""
        if work == 0:
            return S
        # The unknown is η - S, which is bounded, so that a delay exp(-dη) is still seen to be one.
        root = sp.Function(f"_excess{len(self._stretches)}")(S)
        self._stretches[root] = _Interruptions(work, load)
        return S + root

    def laws_in(self, formula: sp.Expr) -> list[Law]:
        within = [formula, *(self._stretches[root].work for root in self._stretches if formula.has(root))]
        return [law for function, law in self._laws.items() if any(part.has(function) for part in within)]

    def closed(self, formula: sp.Expr) -> sp.Expr:
        """With the laws' own transforms. The unknown of a stretch stays."""

        def written(call: sp.Expr) -> sp.Expr:
            return self._laws[call.func].transform(S).xreplace({S: call.args[0]})

        return formula.replace(lambda part: part.func in self._laws, written)

    def is_rational(self, formula: sp.Expr, variable: sp.Symbol) -> bool:
        """Whether the formula is a rational function that is worth treating as one."""
        if any(map(has_many_phases, self.laws_in(formula))):
            return False
        closed = self.closed(formula)
        return not closed.atoms(AppliedUndef) and closed.is_rational_function(variable)

    def value(self, formula: sp.Expr, s: sp.Expr) -> sp.Expr:
        if s == 0:
            return sp.S.One
        closed = self.closed(formula)
        solved = closed.xreplace({root: self._solved(root) for root in self._stretches})
        if not solved.has(*self._stretches):
            return solved.xreplace({S: s})
        if s.free_symbols or not self.has_numbers(formula):
            raise NeedsValues("This transform is the root of an equation, and has numbers but no formula.")
        transform = Transform(closed, S, self.procedures())
        estimated = any(self.closed(self.of(law)).has(sp.Integral) for law in self.laws_in(formula))
        return Computed(cache(lambda _: transform(enclose(s)).real), guaranteed=not estimated)

    def has_numbers(self, formula: sp.Expr) -> bool:
        parts = sp.Tuple(formula, *(self._stretches[root].work for root in self._stretches if formula.has(root)))
        closed = self.closed(parts)
        return closed.free_symbols <= {S} and closed.atoms(AppliedUndef) <= self._stretches.keys()

    def _solved(self, root: sp.Expr) -> sp.Expr:
        work = self._stretches[root].work
        laws, rate = self.laws_in(work), work.replace(lambda part: part.func in self._laws, lambda _: sp.S.Zero)
        if len(laws) == 1 and isinstance(law := laws[0], Exp):
            return (rate - law.rate - S + sp.sqrt((S + rate + law.rate) ** 2 - 4 * rate * law.rate)) / 2
        if len(laws) == 1 and isinstance(law := laws[0], Det):
            return rate + LambertW(-rate * law.value * sp.exp(-law.value * (S + rate))) / law.value
        return root

    def procedures(self) -> dict[sp.Expr, Callable[[acb], acb]]:
        return {root: _root_finder(self.closed(each.work), each.load) for root, each in self._stretches.items()}

    def growth(self, formula: sp.Expr) -> sp.Expr:
        """A bound on the poles that appear when a formula is expanded in its delays."""
        parts = [part for law in self.laws_in(formula) for part in parts_of(law)]
        return 2 * self.rate + sp.Add(*(1 / part.b for part in parts if isinstance(part, Uniform) and part.a == 0))

    def ripples(self, formula: sp.Expr) -> list[Ripple]:
        """Nearly fixed times that follow one another, in a busy period or a batch, keep in step for long."""
        if not self.has_numbers(formula):
            return []
        runs = [*(each.work for root, each in self._stretches.items() if formula.has(root)), *formula.atoms(sp.log)]
        return [ripple for run in runs for law in self.laws_in(run) for ripple in ripples_of([law])]

    def asymptote(self, formula: sp.Expr, algebra: Algebra, discrete: bool = False) -> "Asymptote":
        """Of the variable that has this transform."""
        from lcderive.laws.tails.singularities import of_formula_in_laws

        works = {root: each.work for root, each in self._stretches.items()}
        return of_formula_in_laws(formula, S, self._laws, algebra, works, discrete)

    def moment(self, formula: sp.Expr, order: int, spare: int) -> sp.Expr:
        """It rests on the laws' moments up to `order + spare`, and is infinite if one of those is."""
        if (finite := where_finite(self.laws_in(formula), order + spare)) == sp.false:
            return sp.oo
        algebra, length = Algebra(), order + spare + 1

        @cache
        def taylor(law: Law) -> list:
            return [algebra.ratio(finite_moment(law, k)[0]) * (-1) ** k / factorial(k) for k in range(length)]

        @cache
        def expanded(e: sp.Expr) -> Series:
            if e == S or not e.has(S):
                return Series.monomial(algebra.ring.one if e == S else algebra.ratio(e), int(e == S), length)
            if e in self._stretches:
                return expanded(S - self._stretches[e].work).reverted() + expanded(-S)
            if e.func in self._laws:
                return expanded(e.args[0]).put_into(taylor(self._laws[e.func]))
            if isinstance(e, sp.log):
                logarithm = [algebra.ring.zero, *(algebra.ring.one * (-1) ** (k + 1) / k for k in range(1, length))]
                return expanded(e.args[0] - 1).put_into(logarithm)
            return (
                expanded(e.base) ** int(e.exp) if e.is_Pow else reduce(add if e.is_Add else mul, map(expanded, e.args))
            )

        coefficient = algebra.ring.one * expanded(formula).coefficient(order)
        return or_infinite(algebra.write(coefficient * ((-1) ** order * factorial(order))), finite)


def _root_finder(work: sp.Expr, load: sp.Expr) -> Callable[[acb], acb]:
    """δ ↦ work(s + δ) shrinks distances by the factor `load` in the right half-plane, which bounds the error."""
    work_at = cache(lambda: Transform(work, S))

    def root(s: acb) -> acb:
        before, missed = acb(0), work_at()(s).mid()
        point = missed
        for _ in range(MOST_SECANT_STEPS):
            miss = work_at()(s + point) - point
            if not miss.is_finite() or abs(miss.mid()) <= 4 * miss.rad() + abs(point) * arb(2) ** (4 - ctx.prec):
                break
            guess = (point - miss.mid() * (point - before) / (miss.mid() - missed)).mid()
            before, missed = point, miss.mid()
            point = guess if guess.is_finite() and guess.real > 0 else (point + miss).mid()
        else:
            return acb("nan")
        error = arb(0, miss.abs_upper() / (1 - enclose(load).real))
        return point + acb(error, 0 if s.imag.is_zero() else error)

    return root


def has_many_phases(law: Law) -> bool:
    """Whether numbers come sooner from the transform as it stands than from the roots of its polynomials."""
    shapes = (part.mean * part.rate for part in parts_of(law) if isinstance(part, Erlang | Gamma))
    return any(shape.is_number and shape > MOST_PHASES for shape in shapes)


def scaled_atoms(law: Law, factor: sp.Expr) -> Atoms:
    """The law's atoms with each mass multiplied, or None if they are too many to list."""
    if any(isinstance(part, Geometric) for part in parts_of(law)):
        return None
    return [(point, factor * mass) for point, mass in law.atoms()]


class TransformLaw(Distribution):
    """The time whose transform is `formula`. Its moment of order k rests on the laws' moments up to k + `spare`."""

    blurs_thresholds = True

    def __init__(
        self,
        transforms: Transforms,
        formula: sp.Expr,
        atoms: Atoms,
        conditions: Sequence[sp.Basic] = (),
        spare: int = 1,
        density_at_zero: Callable[[], sp.Expr] | None = None,
    ) -> None:
        self.transforms, self.formula, self.listed = transforms, formula, atoms
        self._spare, self._conditions, self._density_at_zero = spare, conditions, density_at_zero

    @cached_property
    def inverse(self) -> Distribution:
        closed = self.transforms.closed(self.formula)
        if self.transforms.is_rational(self.formula, S):
            return ExponentialLaw.from_transform(closed, S, self._conditions)
        growth = self.transforms.growth(self.formula)
        laws = sp.Tuple(*(law.transform(S) for law in self.transforms.laws_in(self.formula)))
        if laws.atoms(AppliedUndef):
            raise Unsupported("While a law is left general, this variable has only .lst(s) and moments.")
        return InvertedLaw(
            closed, S, self.listed, growth, self.transforms.procedures(), self.transforms.ripples(self.formula)
        )

    def atoms(self) -> Sequence[tuple[sp.Expr, sp.Expr]]:
        return self.inverse.atoms() if self.listed is None else self.listed

    def thresholds(self) -> Sequence[sp.Expr]:
        """Where one of the laws that it is made of begins, ends or has an atom, and the sums of two such."""
        kinks = (kink for law in self.transforms.laws_in(self.formula) for kink in law.kinks())
        points = {sp.S.Zero, *(kink for kink in kinks if kink.is_number)}
        return [one + other for one in points for other in points]

    def _density(self, x: sp.Expr) -> sp.Expr:
        return self._density_at_zero() if x == 0 and self._density_at_zero else self.inverse.pdf(x)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return self.atom(x) if x == 0 else self.inverse.cdf(x)

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return 1 - self.atom(x) if x == 0 else self.inverse.sf(x)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return self.inverse.ppf(p)

    def _transform(self, s: sp.Expr) -> sp.Expr:
        if not self.transforms.is_rational(self.formula, S):
            return self.transforms.value(self.formula, s)
        return Algebra().tidy(self.transforms.closed(self.formula)).xreplace({S: s})

    def _transform_below_zero(self, s: sp.Expr) -> sp.Expr:
        return self.inverse.lst(s)

    def _moment(self, order: int) -> sp.Expr:
        return self.transforms.moment(self.formula, order, self._spare)

    def at_once(self, method: str, points: "np.ndarray") -> "np.ndarray":
        is_own = method == "lst" or self.spacing is not None
        return super().at_once(method, points) if is_own else self.inverse.at_once(method, points)

    def on_array(self, method: str, points: "np.ndarray") -> "np.ndarray":
        return self.inverse.on_array(method, points) if method != "lst" else super().on_array(method, points)

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        if self.transforms.is_rational(self.formula, S):
            return self.inverse.asymptote(algebra)
        return self.transforms.asymptote(self.formula, algebra)
