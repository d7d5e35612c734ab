"""The solution of the linear equations for the constants, as it is printed."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.collecting import collected, one_fraction
from lcderive.algebra.nodes import Factors, Quotient, Terms, plain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.radicals import Roots
from lcderive.algebra.writing import shortest
from lcderive.crossing.exponential.rates import Rates
from lcderive.crossing.exponential.system import Row
from lcderive.kernel.statements import equation
from lcderive.rules.lengths import length
from lcderive.rules.radicals import lowest_terms

LONGEST_PLAIN = 42


def simplified(value: sp.Expr, known: Iterable[Roots], algebra: Algebra) -> sp.Expr:
    """A fraction in one root of a quadratic is shortened by that root's equation."""
    named = {root: roots for roots in known for root in roots.values if root in value.free_symbols}
    if len(named) != 1 or value.has(sp.exp, sp.E, sp.cos, sp.sin):
        return value
    ((root, roots),) = named.items()
    is_real = roots.form == "quadratic" and root in roots.reals
    return algebra.write(lowest_terms(algebra.ratio(value), root, roots, algebra)) if is_real else value


@dataclass(frozen=True)
class Constants:
    """`exact` solves the equations, of which `total` is total probability."""

    exact: Mapping[sp.Basic, sp.Expr]
    total: Row
    roots: list[Roots]
    rates: Rates
    algebra: Algebra

    def statements(self) -> list[sp.Eq]:
        """Each as a multiple of the first, where that is shorter."""
        (first, scale), *others = self.exact.items()
        if scale == 0:
            return [equation(name, self.fraction(value)) for name, value in self.exact.items()]
        shares = {name: self.fraction(value / scale) for name, value in others}
        forms = {name: shortest(Factors(shares[name], first), self.fraction(value)) for name, value in others}
        parts = (
            collected(
                plain(shares.get(unknown.name, sp.S.One)) * self.rates.put_in(plain(collected(weight, self.algebra))),
                self.algebra,
            )
            for unknown, weight in self.total.coefficients.items()
        )
        own, total = self.fraction(scale), Terms(*parts)
        # One over a sum of fractions may have a letter less, but is harder to read than one short fraction.
        is_plainer = length(own) <= LONGEST_PLAIN and all(sp.denom(term) != 1 for term in total.args)
        own = own if is_plainer else shortest(own, Quotient(1, total))
        return [equation(name, value) for name, value in {first: own, **forms}.items()]

    def fraction(self, value: sp.Expr) -> sp.Expr:
        top, bottom = sp.fraction(simplified(value, self.roots, self.algebra))
        return self.rates.put_in(one_fraction(top, bottom, self.algebra))
