"""The steps that differentiate a quantity which a document has derived. They need only the sheet and the quantity."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import sympy as sp

from lcderive.algebra.nodes import Prime, SumOverRoots, plain
from lcderive.algebra.relations import Undecided
from lcderive.algebra.switches import slope_between_borders
from lcderive.errors import LcderiveError
from lcderive.kernel.dependence import Dependence
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import Rate, Where, equation
from lcderive.kernel.step import Step
from lcderive.kernel.warrants.calculus import ByChainRule, Derives
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.rules.calculus.derivatives import tidied
from lcderive.rules.found import Found
from lcderive.rules.working import Working

RULE, WRITTEN_OUT, IMPLICIT, CHAINED = "derivative", "formula written out", "implicit derivative", "chain rule"
SHORT, LONGEST = 45, 700
_FAILURES = (Undecided, LcderiveError, ZeroDivisionError)


def state_derivative(working: Working, found: Found, symbol: sp.Symbol, span: sp.Basic = sp.true) -> Found | None:
    """For the variables in the `span`. None if the steps do not show how the quantity depends on the symbol."""
    sought = tuple(name for name in (*working.implicit, found.left) if name.is_Symbol)
    with suppress(*_FAILURES):
        names = Dependence(found.steps, working.domain.given(span), symbol, found.settings, sought)
        stating = _Stating(working, found, names, span, sought)
        for route in (lambda: stating.at_once(SHORT), stating.over_roots, stating.by_chain, stating.at_once):
            with suppress(*_FAILURES):
                if step := route():
                    return Found(Rate(found.left, symbol), (step,), found.settings)
    return None


def written_out(working: Working, found: Found, formula: sp.Expr, span: sp.Basic) -> list[Step]:
    """The steps that give the quantity by this formula, with one more if those so far have names in its place."""
    if plain(found.formula) == formula or plain(found.left) == formula:
        return list(found.steps)
    text = say("By {}, in the parameters alone,", found.steps[0]) if found.steps else "Here"
    statement = on(span, equation(found.left, formula))
    step = working.attempt(Evaluates(found.settings), WRITTEN_OUT, text, statement, uses=found.steps)
    return [step, *found.steps] if step else list(found.steps)


def on(span: sp.Basic, statement: sp.Basic) -> sp.Basic:
    return statement if span == sp.true else Where(statement, span)


class _Link(NamedTuple):
    """The derivative of a name, from an equation in a step."""

    name: sp.Expr
    rate: sp.Expr
    source: Step
    equation: sp.Basic | None  # if it was not solved for the name


class _Stating:
    def __init__(self, working: Working, found: Found, names: Dependence, span: sp.Basic, sought: tuple) -> None:
        self.working, self.found, self.names, self.span = working, found, names, span
        self.symbol, self.warrant = names.symbol, ByChainRule(found.settings, sought)
        self.rate = Rate(found.left, self.symbol)

    def at_once(self, longest: int = LONGEST) -> Step | None:
        whole = self.names.whole(self.found.left)
        if sp.count_ops(formula := tidied(whole)) > longest or (longest == SHORT and formula.has(SumOverRoots)):
            return None
        slope = tidied(slope_between_borders(formula, self.symbol))
        stated = plain(self.found.formula)
        if self.names.is_plain(stated):
            uses = list(self.found.steps)
        else:
            uses = written_out(self.working, self.found, formula, self.span)
        others = ", with the other parameters held fixed" * bool(self.working.domain.parameters - {self.symbol})
        source = say(" {}", uses[0]) if uses and uses[0].statements else ""
        return self._last(
            Derives(self.found.settings), say("Differentiate{} in {}{}:", source, self.symbol, others), slope, uses
        )

    def _last(self, warrant: Derives | ByChainRule, text: Prose, slope: sp.Expr, uses: Sequence[Step]) -> Step | None:
        statement = on(self.span, equation(self.rate, slope))
        return self.working.attempt(warrant, RULE, text, statement, uses=uses, boxed=True)

    def over_roots(self) -> Step | None:
        """Each root of the polynomial moves, at a speed that is a function of that root."""
        working, symbol, whole = self.working, self.symbol, self.names.whole(self.found.left)
        sums = [total for total in whole.atoms(SumOverRoots) if symbol in total.polynomial.free_symbols]
        if len({total.args[:2] for total in sums}) != 1 or any(total.term.has(SumOverRoots) for total in sums):
            return None
        polynomial, r = sums[0].args[:2]
        printed = [total for total in self.found.formula.atoms(SumOverRoots) if self._is_same(total, sums)]
        named = printed[0].polynomial if printed and isinstance(printed[0].polynomial, sp.Function) else polynomial
        if r not in working.domain.variables:
            return None
        speed, pull = working.names.function("v", "w", "eta")(r), tidied(polynomial.diff(symbol))
        rise = Prime(named) if named != polynomial else polynomial.diff(r)
        text = say(
            "The roots move with {}. Let {} be the derivative of the root {}. It stays a root, so differentiating {} "
            "gives {}. The roots are simple, and so", symbol, speed, r, equation(named, 0),
            equation(sp.Add(rise * speed, pull, evaluate=False), 0),
        )  # fmt: skip
        moving = working.given(IMPLICIT, text, equation(speed, -pull / rise), uses=self.found.steps)
        held, slope, terms = {total: sp.Dummy() for total in sums}, sp.S.Zero, []
        for total in sums:
            term = working.names.function("T", "U", "G")(r)
            terms.append(equation(term, printed[0].term if len(printed) == len(sums) == 1 else total.term))
            by_symbol = sum((tidied(part.diff(symbol) / part) for part in sp.Mul.make_args(total.term)), sp.S.Zero)
            inner = term * by_symbol + Prime(term) * speed
            slope += whole.xreplace(held).diff(held[total]) * SumOverRoots(named, r, inner, total.side)
        slope = (slope + whole.xreplace(held).diff(symbol)).xreplace({b: a for a, b in held.items()})
        summed = working.given(
            "terms", say("Write the term of each root in {} as", self.found.steps[0]), *terms, uses=self.found.steps
        )
        text = say(
            "A term changes with {} both directly and through its root. By the chain rule and {},", symbol, moving
        )
        return self._last(Derives(self.found.settings), text, slope, [moving, summed, *self.found.steps])

    def _is_same(self, printed: SumOverRoots, sums: Sequence[SumOverRoots]) -> bool:
        return self.names.whole(printed) in sums

    def by_chain(self) -> Step | None:
        """Through the names that the steps use, one at a time."""
        names, left = self.names, self.found.left
        formula = names.in_names(left)
        total = self.rate if formula == left else names.total(formula)
        links = self._links(total)
        if sum(sp.count_ops(each) for each in (total, *(link.rate for link in links))) > LONGEST:
            return None
        steps: list[Step] = []
        for group in _in_groups(links, left):
            uses = [*steps, *(link.source for link in group), *self.found.steps]
            if group[0].name == left:
                return self._last(self.warrant, self._reason(group, bool(steps)), group[0].rate, uses)
            statements = (equation(Rate(link.name, self.symbol), link.rate) for link in group)
            rule = IMPLICIT if group[0].equation is not None else CHAINED
            if not (
                step := self.working.attempt(
                    self.warrant, rule, self._reason(group, bool(steps)), *statements, uses=uses
                )
            ):
                return None
            steps.append(step)
        text = say("The chain rule, applied to {}, then gives" if steps else "Differentiate {}:", self.found.steps[0])
        return self._last(self.warrant, text, _gathered(total), [*steps, *self.found.steps])

    def _reason(self, group: Sequence[_Link], is_later: bool) -> Prose:
        first, sources = group[0], listed(list(dict.fromkeys(link.source for link in group)))
        if first.equation is not None:
            holds = say("By {}, {} for every {}. ", sources, first.equation, self.symbol)
            return holds + say("Differentiate both sides, and solve for the derivative of {}:", first.name)
        if is_later:
            return say("From {}, by the chain rule,", sources)
        return say("The constants move with {}. Differentiating {} gives", self.symbol, sources)

    def _links(self, total: sp.Expr) -> list[_Link]:
        """Those that it needs, each after those that it is written in."""
        names, known = self.names, dict[sp.Expr, _Link]()
        equations = [(left, right, step, names.moving(left - right)) for left, right, step in names.equations()]

        def lacking(formula: sp.Expr) -> set[sp.Expr]:
            return {
                rate.args[0] for rate in names.rates_in(formula) if rate.args[1] == self.symbol and rate not in stated
            } - known.keys()

        stated = {left for left, *_ in equations if isinstance(left, Rate)}
        while lacking(total):
            options: dict[sp.Expr, list[_Link]] = {}
            for left, right, step, moving in equations:
                open_names = [
                    name
                    for name in moving
                    if name not in known
                    and Rate(name, self.symbol) not in stated
                    and (name == self.found.left or names.at_sight(name) is None)
                ]
                if len(open_names) == 1 and (link := self._link(open_names[0], left, right, step)):
                    options.setdefault(link.name, []).append(link)
            if not options:
                raise Undecided("no equation fixes a name")
            known |= {name: min(links, key=_length) for name, links in options.items()}
        needed = {rate.args[0] for rate in names.rates_in(total)}
        for link in reversed(known.values()):
            needed |= {rate.args[0] for rate in names.rates_in(link.rate)} if link.name in needed else set()
        return [link for link in known.values() if link.name in needed]

    def _link(self, name: sp.Expr, left: sp.Expr, right: sp.Expr, source: Step) -> _Link | None:
        with suppress(Undecided):
            own, rate = sp.Dummy(), Rate(name, self.symbol)
            gap = self.names.total(left - right, keeping=name).xreplace({rate: own})
            if (weight := _tidied(gap.diff(own))) != 0:
                is_solved = left == name and name not in self.names.moving(right)
                rest = -gap.xreplace({own: sp.S.Zero})
                rate = _gathered(rest / weight) if weight.is_number else _gathered(rest) / weight
                return _Link(name, rate, source, None if is_solved else self._as_printed(name, left, right, source))
        return None

    def _as_printed(self, name: sp.Expr, left: sp.Expr, right: sp.Expr, source: Step) -> sp.Basic:
        for statement in (each for each in source.statements if isinstance(each, sp.Eq)):
            with suppress(Undecided):
                if tuple(self.names.in_names(plain(side)) for side in statement.args) == (left, right):
                    return statement
        return equation(left, right)


def _length(link: _Link) -> int:
    """An implicit derivative takes a step of its own, and so counts double."""
    return sp.count_ops(link.rate) * (1 if link.equation is None else 2)


def _in_groups(links: Sequence[_Link], last: sp.Expr) -> Iterator[list[_Link]]:
    """Plain derivatives share a step. An implicit one has its own."""
    group: list[_Link] = []
    for link in links:
        if group and (link.equation is not None or group[0].equation is not None or link.name == last):
            yield group
            group = []
        group.append(link)
    if group:
        yield group


def _tidied(formula: sp.Expr) -> sp.Expr:
    held = {rate: sp.Dummy(real=True) for rate in formula.atoms(Rate)}
    return tidied(formula.xreplace(held)).xreplace({stand_in: rate for rate, stand_in in held.items()})


def _gathered(total: sp.Expr) -> sp.Expr:
    """One term for each derivative that it holds."""
    held = {rate: sp.Dummy(real=True) for rate in Dependence.rates_in(total)}
    bare = total.xreplace(held)
    terms = (tidied(bare.diff(stand_in)) * rate for rate, stand_in in held.items())
    return sp.Add(tidied(bare.xreplace(dict.fromkeys(held.values(), sp.S.Zero))), *terms)
