"""Warrants for sequences that have different formulas on different ranges of a whole number.

An equation for X[n] is used only at indices that are shown to lie in its range, and a sum that runs over several
ranges is split between them.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import sympy as sp

from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.counting import count_at_most
from lcderive.algebra.domain import Domain
from lcderive.algebra.nodes import plain, rebuilt
from lcderive.algebra.relations import Undecided
from lcderive.algebra.variables import COUNT
from lcderive.kernel.checker import judge_relation, weakest
from lcderive.kernel.divisors import may_vanish
from lcderive.kernel.premises import Premises, as_claims, as_premises, premises_of, range_of
from lcderive.kernel.statements import Chain, Where, equation
from lcderive.kernel.step import Finding, Step, Warrant

Ends = tuple[sp.Expr, sp.Expr]


def for_each(statement: sp.Basic, first: sp.Expr, last: sp.Expr = sp.oo) -> Where:
    """The statement for first ≤ n ≤ last."""
    return Where(statement, sp.And(*_bounds(COUNT, first, last)))


def on_range(statement: sp.Basic, first: sp.Expr, last: sp.Expr = sp.oo) -> sp.Basic:
    """The same, but a range of one n is put in."""
    return substitute(statement, {COUNT: first}) if first == last else for_each(statement, first, last)


def _bounds(variable: sp.Symbol, first: sp.Expr, last: sp.Expr) -> list[sp.Basic]:
    return [sp.Ge(variable, first, evaluate=False), *([] if last == sp.oo else [sp.Le(variable, last, evaluate=False)])]


def ends_of(statement: sp.Basic) -> Ends | None:
    """None unless the statement comes with a range of n and no other condition."""
    if not isinstance(statement, Where):
        return None
    first, last = sp.S.Zero, sp.oo
    for bound in range_of(statement):
        if not isinstance(bound, sp.Ge | sp.Le) or COUNT not in bound.args:
            return None
        first, last = (bound.lts, last) if bound.gts == COUNT else (first, bound.gts)
    return first, last


def _at_most(first: sp.Expr, second: sp.Expr, domain: Domain) -> bool:
    return count_at_most(first, second, domain.conditions)


@lru_cache(maxsize=4096)
def _bases(expression: sp.Basic) -> frozenset[sp.Basic]:
    own = [expression.base] if isinstance(expression, sp.Indexed) else []
    return frozenset(own).union(*map(_bases, expression.args))


@lru_cache(maxsize=512)
def _index(name: str, low: sp.Expr, high: sp.Expr) -> sp.Dummy:
    """One variable for equal sums, so that they stay equal, and what is found of one serves for the next."""
    return sp.Dummy(name, integer=True)


class _Equation(NamedTuple):
    """Holds for first ≤ n ≤ last."""

    relation: sp.Basic
    first: sp.Expr
    last: sp.Expr


class _Sequences:
    """Formulas for terms of sequences, recurrences between them, and all other statements."""

    def __init__(self, statements: Iterable[sp.Basic]) -> None:
        self.formulas: list[_Equation] = []
        self.recurrences: list[_Equation] = []
        self.others: list[sp.Basic] = []
        self.resolved, self._algebra = cache(self._resolved), cache(self._with)
        for statement in statements:
            ends = ends_of(statement)
            if isinstance(statement, Where) and ends is None:
                self.others.append(statement)
                continue
            for relation in as_premises(statement):
                self._file(relation, ends)

    def _file(self, relation: sp.Basic, ends: Ends | None) -> None:
        left, right = relation.args
        term = left if isinstance(relation, sp.Eq) and isinstance(left, sp.Indexed) else None
        if term is not None and not term.has(COUNT) and not right.has(term) and ends is None:
            self.formulas.append(_Equation(equation(term.base[COUNT], right), *term.indices * 2))
        elif term is not None and term.indices == (COUNT,) and not right.has(term.base):
            self.formulas.append(_Equation(relation, *(ends or (sp.S.Zero, sp.oo))))
        elif ends is None:
            self.others.append(relation)
        else:
            self.recurrences.append(_Equation(relation, *ends))

    def covers(self, known: _Equation, index: sp.Expr, domain: Domain) -> bool:
        return _at_most(known.first, index, domain) and _at_most(index, known.last, domain)

    def _resolved(self, expression: sp.Basic, domain: Domain) -> sp.Basic:
        """With each term of a sequence replaced by the formula whose range holds it."""
        if not any(known.relation.lhs.base in _bases(expression) for known in self.formulas):
            return expression
        if isinstance(expression, sp.Indexed):
            for known in self.formulas:
                if known.relation.lhs.base == expression.base and self.covers(known, expression.indices[0], domain):
                    return self.resolved(substitute(known.relation.rhs, {COUNT: expression.indices[0]}), domain)
            return expression
        if isinstance(expression, sp.Sum):
            return self._resolved_sum(expression, domain)
        return rebuilt(expression, [self.resolved(part, domain) for part in expression.args])

    def _resolved_sum(self, series: sp.Sum, domain: Domain) -> sp.Expr:
        *inner, (named, low, high) = series.limits
        if (k := _index(named.name, low, high)) in series.free_symbols:
            k = sp.Dummy(named.name, integer=True)
        body = substitute(sp.Sum(series.function, *inner) if inner else series.function, {named: k})
        body = self.resolved(body, domain.given(*_bounds(k, low, high)))
        if (cut := self._cut(body, k, low, high, domain)) is None:
            # SymPy moves all the factors of a term into its cases, where they could not be told to be constant.
            outside, inside = body.as_independent(k, as_Add=False) if body.has(sp.Piecewise) else (1, body)
            return outside * sp.Sum(inside, (k, low, high))
        return sp.Add(*(self.resolved(sp.Sum(body, (k, *ends)), domain) for ends in ((low, cut), (cut + 1, high))))

    def _cut(self, body: sp.Basic, k: sp.Symbol, low: sp.Expr, high: sp.Expr, domain: Domain) -> sp.Expr | None:
        """A value of k inside its range, after which some term of the body changes its formula."""
        for term in sorted(body.atoms(sp.Indexed), key=sp.default_sort_key):
            if (shift := term.indices[0] - k).has(k):
                continue
            for known in self.formulas:
                if known.relation.lhs.base != term.base or (cut := known.last - shift) == sp.oo:
                    continue
                inside = _at_most(low - 1, cut, domain) and _at_most(cut, high, domain)
                if inside and not (_at_most(cut, low - 1, domain) or _at_most(high, cut, domain)):
                    return cut
        return None

    def judge(self, claim: sp.Basic, domain: Domain, at: tuple[sp.Expr, ...] = (), ends: Ends | None = None) -> Finding:
        """With `ends`, the claim is for each n between them."""
        local = domain.given(*_bounds(COUNT, *ends)) if ends else domain
        instances = [
            self.resolved(substitute(known.relation, {COUNT: index}), local)
            for index in at
            for known in self.recurrences
            if self.covers(known, index, local)
        ]
        claim = self.resolved(claim, local)
        if ends and (cut := self._cut(sp.Tuple(claim, *instances), COUNT, *ends, domain)) is not None:
            return weakest(self.judge(claim, domain, at, part) for part in ((ends[0], cut), (cut + 1, ends[1])))
        if ends and ends[0] == ends[1]:
            claim, *instances = (substitute(relation, {COUNT: ends[0]}) for relation in (claim, *instances))
        return judge_relation(claim, self._algebra(local, *instances))

    def _with(self, domain: Domain, *instances: sp.Basic) -> Premises:
        return Premises([*(self.resolved(premise, domain) for premise in self.others), *instances], domain)


@dataclass(frozen=True)
class OnRanges(Warrant):
    """As Follows, with ranges respected. Recurrences are used `at` these indices only."""

    at: tuple[sp.Expr, ...] = ()

    def judge(self, step: Step, domain: Domain) -> Finding:
        known, statements = _past_first_link(premises_of(step, domain), step.statements)
        premises, findings = _Sequences(known), []
        for statement in statements:
            ends = ends_of(statement)
            local = domain if ends else domain.given(*range_of(statement))
            for claim in as_claims(statement):
                findings += [premises.judge(case, local, self.at, part) for case, part in _by_cases(claim, ends)]
        return weakest(findings)


def _past_first_link(
    known: list[sp.Basic], statements: tuple[sp.Basic, ...]
) -> tuple[list[sp.Basic], Sequence[sp.Basic]]:
    """In name = formula = value, where a premise is the first link, only the others need any algebra."""
    if len(statements) != 1:
        return known, statements
    chain, *span = statements[0].args if isinstance(statements[0], Where) else statements
    if not isinstance(chain, Chain) or len(chain.args) < 3:
        return known, statements
    name, *sides = chain.args
    first, rest = (Where(part, *span) if span else part for part in (equation(name, sides[0]), Chain(*sides)))
    if first not in known or sp.Tuple(*sides).has(name):
        return known, statements
    others = [premise for premise in known if premise != first]
    return known if any(premise.has(name) for premise in others) else others, [rest]


def _by_cases(claim: sp.Basic, ends: Ends | None) -> Iterator[tuple[sp.Basic, Ends | None]]:
    """A right side in cases, each up to some n, is one claim for each."""
    if ends and isinstance(claim.rhs, sp.Piecewise) and claim.rhs.args[-1][1] == sp.true:
        parts, first = [], ends[0]
        for value, test in claim.rhs.args:
            if (last := ends[1] if test == sp.true else _last_state(test, first)) is None:
                break
            parts.append((equation(claim.lhs, value), (first, last)))
            first = last + 1
        else:
            yield from parts
            return
    yield claim, ends


def _last_state(test: sp.Basic, first: sp.Expr) -> sp.Expr | None:
    """The state at which the test stops holding, if it holds from `first` up to there and nowhere above."""
    if isinstance(test, sp.Eq):
        return first if set(test.args) == {COUNT, first} else None
    if isinstance(test, sp.Le | sp.Ge | sp.Lt | sp.Gt) and test.lts == COUNT:
        return test.gts - int(isinstance(test, sp.Lt | sp.Gt))
    return None


@dataclass(frozen=True)
class ByInduction(Warrant):
    """Each statement, a formula for X[n] on a range, is right at its start and is kept by a recurrence for X[n + 1].

    `downward`, it is any equation in X[n], which is right at the end of its range and passes from n + 1 to n.
    """

    downward: bool = False

    def judge(self, step: Step, domain: Domain) -> Finding:
        premises, findings = _Sequences(premises_of(step, domain)), []
        for statement in step.statements:
            (relation,), ends = as_premises(statement), ends_of(statement)
            if ends is None:
                raise Undecided("a statement that is shown by induction needs a range")
            if self.downward:
                if ends[1] == sp.oo:
                    raise Undecided("an induction downward needs a last term")
                below = (ends[0], ends[1] - 1)
                above = for_each(substitute(relation, {COUNT: COUNT + 1}), *below)
                findings.append(premises.judge(substitute(relation, {COUNT: ends[1]}), domain))
                findings.append(
                    _Sequences([*premises_of(step, domain), above]).judge(relation, domain, (COUNT,), below)
                )
                continue
            base, formula = relation.lhs.base, plain(relation.rhs)
            findings.append(premises.judge(substitute(relation, {COUNT: ends[0]}), domain))
            inside = domain.given(*_bounds(COUNT, ends[0], ends[1] - 1))
            rules = [known.relation for known in premises.recurrences if premises.covers(known, COUNT, inside)]
            if (rule := next((rule for rule in rules if rule.lhs == base[COUNT + 1]), None)) is None:
                raise Undecided("no recurrence that it uses covers its range")
            following = substitute(formula, {COUNT: COUNT + 1})
            findings.append(premises.judge(equation(following, rule.rhs.xreplace({base[COUNT]: formula})), inside))
        return weakest(findings)


@dataclass(frozen=True)
class ByPowers(Warrant):
    """Statement j is what `source` says of the power j of `variable`, from the first power on.

    Each equation of the step solves for one name. `series` gives the expansion of each term of a sequence in `source`.
    """

    source: Step
    variable: sp.Symbol
    series: Step

    def judge(self, step: Step, domain: Domain) -> Finding:
        (source,), (series,) = as_premises(self.source.statements[0]), as_premises(self.series.statements[0])
        terms = (term for term in source.atoms(sp.Indexed) if term.base == series.lhs.base)
        difference = (source.lhs - source.rhs).xreplace(
            {term: substitute(series.rhs, {COUNT: term.indices[0]}) for term in terms}
        )
        findings: list[Finding] = []
        solved: list[sp.Basic] = []
        for statement in step.statements:
            if ends_of(statement) != ends_of(self.source.statements[0]):
                raise Undecided("it is not stated on the range of the equation that it comes from")
            solved += as_premises(statement)
            difference = differentiate(difference, self.variable)
            coefficient = substitute(difference, {self.variable: sp.S.Zero})
            unknown = sp.Dummy()
            slope = differentiate(coefficient.xreplace({solved[-1].lhs: unknown}), unknown)
            for relation in reversed(solved):
                slope = slope.xreplace({relation.lhs: relation.rhs})
                coefficient = coefficient.xreplace({relation.lhs: relation.rhs})
            algebra = Premises([], domain)
            if slope.has(unknown) or algebra.is_zero(slope):
                raise Undecided(f"the coefficient does not fix {solved[-1].lhs}")
            finding = judge_relation(equation(coefficient, 0), algebra)
            findings.append(finding.providing(may_vanish([slope], algebra, *step.statements)))
        return weakest(findings)
