"""A linear problem in formulas. The roots of a quadratic have names, and most of a higher degree are summed over."""

from collections.abc import Sequence
from functools import cached_property

import sympy as sp

from lcderive.algebra.balls import held_if_long
from lcderive.algebra.collecting import collected, one_fraction
from lcderive.algebra.linear import TooLarge
from lcderive.algebra.mode_sums import exponential
from lcderive.algebra.nodes import SumOverRoots, plain
from lcderive.algebra.radicals import Namer, Roots, anonymous, name_roots, numbered
from lcderive.algebra.ratio import Ratio
from lcderive.algebra.writing import shortest
from lcderive.crossing.exponential.constants import simplified
from lcderive.crossing.exponential.system import Row, Unknown, solved_exactly
from lcderive.crossing.pages.exponential.families import Family
from lcderive.crossing.passage.exponential.linear import Change, Problem, Solver, Term, origin
from lcderive.rules.lengths import fits

MOST_TERMS_GATHERED, MOST_TERMS_PRINTED, MOST_NUMBERED = 200, 300, 3
# Tidying a longer formula takes seconds, and leaves it too long to read.
MOST_OPERATIONS, MORE_IN_SYMBOLS = 400, 3


class InFormulas(Solver[sp.Expr]):
    """Solving raises TooLarge where a formula would have more than `most_terms`, or a root has no name."""

    def __init__(self, problem: Problem, most_terms: int, name: Namer = anonymous) -> None:
        super().__init__(problem)
        self.most_terms, self._name, self.algebra = most_terms, name, problem.cases.algebra
        self.known: dict[Ratio, Roots] = {}

    def named(self, family: Family) -> Roots:
        """Complex roots are summed over, which keeps each formula real."""
        if (factor := family.polynomial) not in self.known:
            roots = name_roots(factor, family.system.variable, self.problem.cases, anonymous, 2)
            if roots.form == "summed" and self._has_few_real_roots(family):
                return self.known.setdefault(factor, numbered(roots, family.kept, self._name))
            name = anonymous if roots.pairs else self._name
            self.known[factor] = name_roots(factor, roots.variable, self.problem.cases, name, 1 if roots.pairs else 2)
        return self.known[factor]

    def _has_few_real_roots(self, family: Family) -> bool:
        """Noise makes a cubic of the simplest jumps, yet the formulas stay short in the few roots that are kept."""
        is_few = 0 < len(family.kept) <= MOST_NUMBERED and not any(family.kept.values())
        return is_few and len(self.problem.bands) == 1 and bool(family.system.diffusivities)

    @cached_property
    def root_values(self) -> dict[sp.Basic, sp.Expr]:
        families = (part.family for band in self.problem.bands.values() for part in band.parts)
        return {name: value for family in families for name, value in self.named(family).values.items()}

    def number(self, value: sp.Expr) -> sp.Expr:
        return value

    def total(self, parts: Sequence[sp.Expr]) -> sp.Expr:
        return sp.Add(*parts)

    def roots(self, family: Family) -> Sequence[sp.Expr]:
        roots = self.named(family)
        return [roots.variable] if roots.form == "summed" else [roots.reals[place] for place in family.kept]

    def weights(self, term: Term, strand: int) -> list[sp.Expr]:
        """Of each power."""
        at_root = {term.part.system.variable: term.root}
        return [self.algebra.write(own[strand] / term.part.divisor).xreplace(at_root) for own in term.part.shape]

    def summed(self, term: Term, value: sp.Expr) -> sp.Expr:
        family = term.part.family
        if term.root != family.system.variable:
            return value
        side = family.side * (len(family.kept) < family.degree)
        return SumOverRoots(self.named(family).polynomial, term.root, value, side)

    def at(self, term: Term, strand: int, level: sp.Expr, change: Change = list) -> sp.Expr:
        weights = change(self.weights(term, strand))
        if level.is_infinite:
            return term.size * weights[0] if term.part.family.is_zero else sp.S.Zero
        span = level - origin(term.part.system)
        polynomial = sp.Add(*(weight * span**power for power, weight in enumerate(weights)))
        return self.summed(term, term.size * polynomial * exponential(term.root, span))

    def constants(self, rights: Sequence[sp.Expr]) -> Sequence[sp.Expr]:
        if any(term.root == term.part.system.variable for column in self.columns for term in column.terms):
            raise TooLarge
        if len(self.root_values) > 2 and not self.problem.cases.domain.parameters:
            raise TooLarge  # with the roots of two quadratics, a number is better had in balls
        unknowns = [Unknown(sp.Dummy()) for _ in self.columns]
        rows = [
            Row(dict(zip(unknowns, row, strict=True)), right) for row, right in zip(self.matrix, rights, strict=True)
        ]
        found = solved_exactly(unknowns, rows, self.root_values, self.problem.cases, self.most_terms)
        if found is None:
            raise TooLarge
        return list(found.values())

    def tidy(self, value: sp.Expr) -> sp.Expr:
        """One fraction, or terms gathered by their exponentials, whichever is shorter."""
        algebra = self.algebra
        if sp.count_ops(value) > MOST_OPERATIONS * (MORE_IN_SYMBOLS if self.problem.cases.domain.parameters else 1):
            return value
        if not value.has(sp.exp, sp.E):
            return simplified(algebra.tidy(value), self.known.values(), algebra)
        forms = [value, plain(collected(value, algebra))]
        waves = {
            wave: sp.Dummy() for wave in value.atoms(sp.exp, type(sp.E)) if isinstance(wave, sp.exp) or wave == sp.E
        }
        whole = algebra.ratio(value.xreplace(waves))
        if whole.size < MOST_TERMS_GATHERED:
            back = {dummy: wave for wave, dummy in waves.items()}
            top, bottom = (algebra.write(each).xreplace(back) for each in (whole.numerator, whole.denominator))
            forms.append(plain(one_fraction(top, bottom, algebra)))
            if not bottom.has(sp.exp, sp.E):
                forms.append(plain(collected(top / bottom, algebra)))
        return _without_minus(shortest(*forms))

    def written_out(self, value: sp.Expr) -> sp.Expr:
        """With the roots in radicals."""
        return value.xreplace({name: held_if_long(root) for name, root in self.root_values.items()})

    def printable(self, constants: Sequence[sp.Expr]) -> sp.Expr | None:
        """The sum of exponentials that several are divided by, if there is one. Raises TooLarge if they are long."""
        powers = (factor for value in constants for factor in sp.Mul.make_args(value) if factor.is_Pow)
        sums = [each.base for each in powers if each.exp == -1 and each.base.is_Add and each.base.has(sp.exp, sp.E)]
        shared = next((each for each in sums if sums.count(each) + sums.count(-each) > 1), None)
        letters = {} if shared is None else {shared: (name := sp.Dummy("D")), -shared: -name}
        if not all(fits(self.tidy(each)) for each in (*letters, *(value.xreplace(letters) for value in constants))):
            raise TooLarge
        return shared


def _without_minus(value: sp.Expr) -> sp.Expr:
    """-(1 - a)/b as (a - 1)/b."""
    number, factors = value.as_coeff_mul()
    mixed = (each for each in factors if each.is_Add and any(term.could_extract_minus_sign() for term in each.args))
    if number > 0 or (turned := next(mixed, None)) is None:
        return value
    return sp.Mul(-number, *(-each if each is turned else each for each in factors))
