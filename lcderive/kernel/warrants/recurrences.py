"""The warrant for numbers from a transform that is given as a continued fraction, or as a series of products."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import sympy as sp
from flint import acb, arb, ctx
from sympy.core.function import AppliedUndef

from lcderive.algebra.balls import Evaluator, SelfEvaluating, as_one_number
from lcderive.algebra.calculus import substitute
from lcderive.algebra.domain import Domain
from lcderive.algebra.nodes import Prime
from lcderive.algebra.recovery import Slope
from lcderive.algebra.relations import Undecided
from lcderive.algebra.variables import COUNT
from lcderive.kernel.premises import as_premises
from lcderive.kernel.reading import Reading
from lcderive.kernel.step import Finding, Step
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.kernel.warrants.ranges import ends_of

DEPTHS = (32, 64, 128, 256, 512, 1024)
SPARE_BITS = 16
ARGUMENT, INDEX, NEXT = sp.Dummy("s", positive=True), sp.Dummy("n", integer=True), sp.Dummy("next")


class Carried(SelfEvaluating):
    """`Carried(point, level, rules)`: a term of a sequence of chances, carried down from those above it.

    Each rule is a range of INDEX and a formula in ARGUMENT and NEXT. If none without NEXT is near, the sequence is cut
    off with the values 0 and 1, further and further up until they lead to the same.
    """

    @property
    def free_symbols(self) -> set[sp.Basic]:
        return self.args[0].free_symbols

    def in_balls(self, evaluate: Evaluator) -> acb:
        point, level, rules = self.args
        outer = Evaluator({ARGUMENT: evaluate(point)})
        formulas: list[tuple[int, sp.Expr]] = []
        ranges = [(float(first), float(last), formula) for first, last, formula in rules]

        def carried(value: acb) -> acb:
            for index, formula in reversed(formulas):
                value = Evaluator({INDEX: acb(index), NEXT: value}, outer)(formula)
                value = value if value.imag.is_zero() else value.mid()  # complex balls grow at every turn
            return value

        for index in range(int(level), int(level) + DEPTHS[-1]):
            if (formula := next((rule for first, last, rule in ranges if first <= index <= last), None)) is None:
                raise Undecided(f"no step that it uses gives term {index} of the sequence")
            formulas.append((index, formula))
            if (goes_on := formula.has(NEXT)) and len(formulas) not in DEPTHS:
                continue
            value = carried(acb(0))
            error = (value.abs_upper() * arb(2) ** (SPARE_BITS - ctx.prec)).abs_upper()
            if not goes_on or abs(value.mid() - carried(acb(1)).mid()) < error:
                return value + acb(arb(0, error), 0 if value.imag.is_zero() else arb(0, error))
        raise Undecided("the continued fraction converges too slowly")


def _derivative(formula: sp.Expr, variable: sp.Symbol, point: sp.Expr, order: int) -> sp.Expr:
    """From the chord to the point itself. Values beside it would miss the steep fall that a rare long time makes."""
    chord = (formula - substitute(formula, {variable: point})) / (variable - point)
    return order * Slope(chord, variable, point, sp.Integer(order - 1), sp.S.One)


@dataclass(frozen=True)
class Unrolls(Evaluates):
    """As Evaluates. A function that is only stated to be a term of a sequence is found by that one's recurrence.

    Derivatives of such a function, or of one whose formula has none that can be written, are taken from its values.
    A number that needs a sum of more than `most_terms` is left undecided.
    """

    most_terms: int | None = None

    def judge(self, step: Step, domain: Domain) -> Finding:
        stated = [each for used in sorted(step.ancestors(), key=Step.position)[::-1] for each in used.statements]
        relations = (relation for each in stated[::-1] for relation in as_premises(each))
        latest = {each.lhs: each.rhs for each in relations if isinstance(each, sp.Eq)}
        implicit = {**self.implicit, **dict(self._fractions(stated, latest))}
        if primes := [prime for each in stated for prime in each.atoms(Prime) if not prime.free_symbols]:
            reading, near = Reading(step, domain, self.values, implicit), sp.Dummy(positive=True)
            for name, series in latest.items():
                # SymPy would add the series up again for each sign that it wants.
                if name.is_Symbol and isinstance(series, sp.Sum) and name not in implicit:
                    implicit = {**implicit, name: as_one_number(reading.written_out(name))}
            for prime in primes:
                formula = reading.written_out(prime.applied.func(near))
                if formula.has(Carried, sp.Product, sp.hyper) and formula.free_symbols == {near}:
                    implicit = {**implicit, prime: _derivative(formula, near, prime.applied.args[0], prime.order)}
        return Evaluates.judge(replace(self, implicit=implicit), step, domain)

    def _judge(self, printed: sp.Basic, reading: Reading, doubt: float = 0.0) -> Finding:
        for series in reading.written_out(printed).atoms(sp.Sum) if self.most_terms else ():
            if (last := series.limits[-1][2]).is_number and last != sp.oo and float(last) > (self.most_terms or 0):
                raise Undecided("a sum in it is too long to add up")
        return super()._judge(printed, reading, doubt)

    def _fractions(self, stated: list[sp.Basic], latest: dict[sp.Basic, sp.Expr]) -> Iterator[tuple[sp.Basic, sp.Expr]]:
        for name, term in latest.items():
            if isinstance(name, AppliedUndef) and isinstance(term, sp.Indexed):
                rules, level = self._rules(stated, term.base, *name.args), term.indices[0].xreplace(self.values)
                if level.is_Integer:
                    yield name, Carried(name.args[0], level, sp.Tuple(*rules))

    def _rules(self, stated: list[sp.Basic], base: sp.IndexedBase, argument: sp.Symbol) -> Iterator[sp.Tuple]:
        known = {**self.values, **self.implicit}
        for statement in stated:
            for relation in as_premises(statement):
                if isinstance(relation, sp.Eq) and isinstance(term := relation.lhs, sp.Indexed) and term.base == base:
                    (index,) = term.indices
                    ends = ends_of(statement) if index == COUNT else (index, index)
                    formula = relation.rhs.xreplace({base[index + 1]: NEXT})
                    rule = substitute(sp.Tuple(*ends or (), formula), {**known, argument: ARGUMENT, COUNT: INDEX})
                    if ends and rule.free_symbols <= {ARGUMENT, INDEX, NEXT}:
                        yield rule
