"""The differential operator of a region.

Each flow's chance of crossing is killed by the denominator of its transform, so their least common multiple Q(D)
removes every integral. The symbols of the terms on f = exp(rx) add up to Ψ(r), and the ODE is (QΨ)(D) f = 0.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from itertools import combinations

import sympy as sp

from lcderive.algebra.cases import Cases
from lcderive.algebra.modes import ROOT
from lcderive.algebra.nodes import Prime, Quotient, Terms
from lcderive.algebra.polynomials import discriminant, irreducible_factors, monic, series_at_infinity
from lcderive.algebra.radicals import Roots, name_roots
from lcderive.algebra.ratio import Ratio
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.flows import Flow, left_sign
from lcderive.crossing.generator import Generator
from lcderive.crossing.outline import Outline, Region
from lcderive.crossing.terms import chance_transform, tail_transform
from lcderive.errors import NeedsValues
from lcderive.model.laws import Law
from lcderive.rules.radicals import by_falling_powers

MOST_TERMS_IN_A_CONDITION = 12


def has_operator(generator: Generator, region: Region, with_rejection: bool = False) -> bool:
    """Whether the region's own rates are constant, and every flow's chance is a sum of terms xʲ·exp(-ax).

    Jumps from a region that may be rejected make a coefficient vary, and count only `with_rejection`.
    """
    layout, flows, s = generator.layout, generator.flows(region), ROOT
    plain = all(flow.target is None and (with_rejection or flow.ceiling is None or not flow.ends) for flow in flows)
    laws = {flow.law for flow in flows if flow.law}
    fixed = all(not law.uses_level and law.rational_transform(s) is not None for law in laws)
    varying = any(jump.size and jump.size.uses_level for other in layout.regions for jump in other.jumps)
    return region.is_constant and plain and fixed and not varying


class Alphabet:
    """Names for roots and constants, numbered throughout. Regions that share a factor share its roots."""

    def __init__(self, layout: Outline, has_constants: bool = True) -> None:
        names = layout.names
        self._names, self._counts = names, Counter[str]()
        self._letters = {"r": names.family("r", "z", "u")} | (
            {"C": names.family("C", "A", "c")} if has_constants else {}
        )
        self._numbers_pairs = len(layout.regions) > 1
        self.variable = sp.Symbol(self._letters["r"])
        self.roots: dict[Ratio, Roots] = {}

    def letter(self, role: str) -> str:
        return self._letters[role]

    def text(self, role: str) -> str:
        if role not in self._letters:
            if not self._numbers_pairs:
                return self._names.fresh(role)
            self._letters[role] = self._names.family(role, *{"alpha": ("sigma",), "beta": ("omega",)}[role])
        self._counts[role] += 1
        return f"{self._letters[role]}_{self._counts[role]}"

    def __call__(self, role: str) -> sp.Symbol:
        return sp.Symbol(self.text(role), real=True)


class Operator:
    """`killer` is Q, `symbol` is Ψ, and `polynomial` is their product made monic."""

    def __init__(self, generator: Generator, region: Region, alphabet: Alphabet) -> None:
        self.region, self.alphabet, self.cases = region, alphabet, generator.layout.cases
        self.algebra = self.cases.algebra
        self.variable = alphabet.variable
        self.index = self.algebra.index(self.variable)
        self.flows = generator.flows(region)
        self._tail_derivatives: dict[Law, list[Ratio]] = {}
        symbols = (term.symbol(flow, self.variable, self.algebra) for term, flow in generator.across(region))
        self.symbol, self.killer = self.algebra.ring.total(symbols), self.killer_of(self.flows)

    @property
    def local_symbol(self) -> sp.Expr:
        """The part of Ψ that the drift and the noise give."""
        return self.region.diffusivity * self.variable + self.region.decay

    def killer_of(self, flows: Iterable[Flow]) -> Ratio:
        """The least polynomial in d/dx that sends the chance of each flow to zero."""
        killer = self.algebra.ring.one
        for flow in (flow for flow in flows if not flow.is_local):
            killer *= (killer / self.transform(flow).denominator).denominator
            if flow.ceiling is not None:
                killer *= (killer / self.algebra.ratio(self.variable)).denominator
        return monic(killer, self.index)

    def tails_killer(self, flows: Iterable[Flow]) -> Ratio:
        """The same for their tails alone. It leaves constants."""
        return self.killer_of(replace(flow, ceiling=None) for flow in flows if flow.law)

    def chance_at_start(self, flow: Flow, order: int) -> sp.Expr:
        """A derivative in x of the chance of crossing, where x is the level that the move starts from."""
        if flow.law is None:
            return sp.Integer(order == 0)
        count = max(order, self.killer.degree(self.index)) + 1
        return flow.sign**order * self.algebra.write(self.tail_derivatives(flow.law, count)[order])

    def transform(self, flow: Flow) -> Ratio:
        return chance_transform(flow, self.variable, self.algebra)

    def tail_derivatives(self, law: Law, count: int) -> list[Ratio]:
        """The tail and its derivatives at 0."""
        if len(self._tail_derivatives.get(law, ())) < count:
            transform = tail_transform(law, self.variable, self.variable, self.algebra)
            self._tail_derivatives[law] = series_at_infinity(transform, self.index, count)
        return self._tail_derivatives[law]

    @property
    def order(self) -> int:
        return self.polynomial.degree(self.index)

    @cached_property
    def polynomial(self) -> Ratio:
        return monic(self.killer * self.symbol, self.index)

    @cached_property
    def factors(self) -> list[tuple[Ratio, int]]:
        found = irreducible_factors(self.polynomial, self.index)
        return sorted(found, key=lambda pair: (pair[0].degree(self.index), pair[0].size))

    @cached_property
    def killer_factors(self) -> list[tuple[Ratio, int]]:
        return irreducible_factors(self.killer, self.index)

    @cached_property
    def roots(self) -> list[tuple[Roots, int]]:
        known = self.alphabet.roots
        for factor, _ in self.factors:
            if factor not in known:
                known[factor] = name_roots(factor, self.variable, self.cases, self.alphabet)
        return [(known[factor], times) for factor, times in self.factors]

    def differential_equation(self) -> list[tuple[sp.Expr, sp.Expr]]:
        """Coefficients and derivatives, from the highest."""
        density = self.region.density(LEVEL)
        coefficients = self.polynomial.coefficients(self.index)
        return [(self.algebra.write(c), Prime(density, k)) for k, c in enumerate(coefficients) if c][::-1]

    @property
    def lead(self) -> Ratio:
        """What Q(D) turns the left side less the right side of the crossing equation into, over p(D) f."""
        return (self.killer * self.symbol).leading(self.index) * left_sign(self.flows)

    def by_falling_powers(self, polynomial: Ratio) -> sp.Expr:
        return by_falling_powers(polynomial, self.variable, self.algebra)

    def compact_polynomial(self) -> sp.Expr:
        """p(r) as a few products over r, which at a high order is far shorter than its coefficients."""
        algebra, r = self.algebra, self.algebra.ratio(self.variable)
        own = [flow for flow in self.flows if flow.reaches_x]
        scale = self.killer / (self.killer * self.symbol).leading(self.index)
        parts = [algebra.ratio(self.local_symbol) * r - algebra.ratio(sp.Add(*(flow.rate for flow in own)))]
        parts += [(1 - self.transform(flow) * r) * algebra.ratio(flow.rate) for flow in own]
        return Quotient(Terms(*(algebra.write(scale * part) for part in parts)), self.variable)

    def separating_points(self) -> list[sp.Expr]:
        """The poles of Ψ, if it is a constant less a sum of w/(r - a) with w ≥ 0. It has a zero between each two.

        With noise it also rises from -∞ to ∞.
        """
        poles = []
        for factor, times in irreducible_factors(self.symbol.denominator, self.index):
            if times > 1 or factor.degree(self.index) > 1:
                return []
            pole = -factor.at(self.index, 0)
            if self.algebra.signs.sign((self.symbol * factor).at(self.index, pole), strict=False) != -1:
                return []
            poles.append(self.algebra.write(pole))
        return [-sp.oo, *poles, sp.oo] if poles and self.region.is_noisy else poles


def distinct_roots(cases: Cases, index: int, groups: list[list[Ratio]]) -> list[sp.Basic]:
    """The conditions under which the factors within each group share no root, and none has a repeated one.

    Raises NeedsValues where the model's values are such a special case.
    """
    algebra, values = cases.algebra, cases.values
    conditions: list[sp.Basic] = []
    for group in groups:
        factors = sorted(dict.fromkeys(group), key=lambda factor: factor.degree(index))
        if not any(factor.generators() - {index} for factor in factors):
            continue
        tests = [b.at(index, -a.at(index, 0)) for a, b in combinations(factors, 2) if a.degree(index) == 1]
        for part in (part for test in tests for part, power in test.factors()[1] if power > 0):
            if algebra.signs.sign(part) is None:
                written = algebra.write(part)
                if algebra.is_zero(written.xreplace(values)):
                    raise NeedsValues(f"At these values {written} is zero.", written.free_symbols)
                if part.size <= MOST_TERMS_IN_A_CONDITION:
                    conditions.append(_unequal(sp.expand(written)))
        if values:
            product = algebra.ratio(sp.Mul(*(algebra.write(factor).xreplace(values) for factor in factors)))
            if not product.generators() - {index} and product.degree(index) > 1 and not discriminant(product, index):
                raise NeedsValues("At these values two roots are equal.")
    return list(dict.fromkeys(conditions))


def _unequal(difference: sp.Expr) -> sp.Basic:
    terms = sp.Add.make_args(difference)
    sides = [sp.Add(*(sign * term for term in terms if (term.as_coeff_Mul()[0] > 0) == (sign > 0))) for sign in (1, -1)]
    return sp.Ne(*sorted(sides, key=lambda side: (side.is_number, str(side))), evaluate=False)
