"""Random variables that a document knows by an equation for their transform.

Each moment comes by differentiating that equation, so it rests on the derivatives of the other functions in it.
"""

from abc import ABC, abstractmethod
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import sympy as sp

from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.nodes import Factors, Quotient, plain
from lcderive.kernel.checker import Multiple, Theorem
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Mean, equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems.transforms import derivatives
from lcderive.queues.general.steps.law_steps import NamedLaw
from lcderive.queues.general.steps.notation import Notation, chain, ordinal

Steps = list[Step | None]
TIMES = {1: "once", 2: "twice", 3: "three times", 4: "four times"}


class Part(ABC):
    """A function in such an equation. A transform is expanded at 0, and a generating function at 1."""

    @abstractmethod
    def facts(self, order: int) -> Theorem:
        """Its value and its derivatives there, as far as this order."""

    @abstractmethod
    def moments(self, *orders: int) -> Steps:
        """The steps that give what these derivatives hold, and all that those need."""

    @abstractmethod
    def definitions(self) -> Steps:
        """The steps that give the function in the model's own terms."""

    def diverging(self, order: int) -> Steps:
        """The step with the infinite moment of a law that makes this derivative infinite, if there is one."""
        return []

    def found(self) -> dict[sp.Expr, sp.Expr]:
        """Derivatives that its `moments` give outright."""
        return {}


class OfLaw(Part):
    def __init__(self, law: NamedLaw, is_count: bool = False) -> None:
        self.law, self.is_count, self.function = law, is_count, law.hat if is_count else law.star

    def facts(self, order: int) -> Theorem:
        return derivatives(self.function, [self.law.moment(k + 1) for k in range(order)], self.is_count)

    def moments(self, *orders: int) -> Steps:
        return self.law.moments(*orders)

    def definitions(self) -> Steps:
        step = self.law.generating_step if self.is_count else self.law.transform_step
        return [step, *step.uses] if step else []

    def diverging(self, order: int) -> Steps:
        return [] if self.law.has_moment(order) else self.law.moments(order)


class Transformed(Part):
    """The `step` states `function` = formula first, and `uses` define the names in it. `noun` is what it measures."""

    def __init__(
        self,
        notation: Notation,
        symbol: sp.Symbol,
        noun: str,
        step: Step,
        parts: Sequence[Part],
        uses: Iterable[Step | None] = (),
    ) -> None:
        self.notation, self.working, self.symbol, self.noun = notation, notation.working, symbol, noun
        self.step, self.parts, self.uses = step, parts, list(uses)
        self.transform, *_, self.formula = step.statements[0].args
        self.function, (self.argument,) = self.transform.func, self.transform.args
        self.is_count = self.argument != notation.s
        self.point = sp.Integer(self.is_count)
        # A Quotient of this package is 0/0 at the point, and takes one more derivative.
        self._spare = int(isinstance(self.formula, Quotient))
        self._steps: dict[int, Steps] = {}

    def moment(self, order: int) -> sp.Expr:
        return Mean(self.symbol**order)

    def facts(self, order: int) -> Theorem:
        return derivatives(self.function, [self.moment(k + 1) for k in range(order)], self.is_count)

    def definitions(self) -> Steps:
        return [self.step, *self.uses, *(step for part in self.parts for step in part.definitions())]

    def diverging(self, order: int) -> Steps:
        return next(filter(None, (part.diverging(order + self._spare) for part in self.parts)), [])

    def know(self, order: int, value: sp.Expr, steps: Iterable[Step | None]) -> None:
        """A moment that these steps have given. The first of them states it."""
        self._steps[order] = list(steps)
        self.notation.written[self.moment(order)] = plain(value).xreplace(self.notation.written)

    def known(self, order: int) -> Steps:
        """The steps that give a moment, if they are written."""
        return self._steps.get(order, [])

    def moments(self, *orders: int) -> Steps:
        for order in orders:
            if order not in self._steps:
                self._work_out(order)
        return list(dict.fromkeys(step for order in orders for step in self._steps[order]))

    @cached_property
    def _equation(self) -> Step:
        if not self._spare:
            return self.step
        top, bottom = self.formula.args
        text = say(
            "Moments come from derivatives of {}. At {} this is 0/0, so clear the fraction first:",
            self.step, equation(self.argument, self.point),
        )  # fmt: skip
        cleared = equation(Factors(bottom, self.transform), top)
        return self.working.follows("the fraction cleared", text, cleared, uses=[self.step])

    def _work_out(self, order: int) -> None:
        working, times, moment = self.working, order + self._spare, self.moment(order)
        sources: list[tuple[Part, Steps]] = [(self, self.moments(k)) for k in range(1, order)]
        sources += [(part, part.moments(k)) for part in self.parts for k in range(1, times + 1)]
        behind = [step for _, steps in sources for step in steps]
        source, facts = self._equation, [self.facts(order), *(part.facts(times) for part in self.parts)]
        slope, formula, facts = self._solved(source, facts, moment, times)
        values = self._written_out(formula)
        with working.substeps():
            for place, fact in enumerate(facts):
                text = "and" if place else "The derivatives there are"
                working.theorem(fact, "moments as derivatives", text, uses=() if place else behind)
        # A formula in the other moments holds whatever they are, and is far quicker to check with them left as names.
        premises = behind if values else [steps[0] for part, steps in sources if part.found()]
        step = working.follows(
            f"the {ordinal(order)} of {self.noun}",
            say(
                "Differentiate {} {} at {}, where derivatives are moments, and solve for {}:",
                source, TIMES.get(times, f"{times} times"), equation(self.argument, self.point), moment,
            ),
            chain(moment, formula, *values),
            multiples=[Multiple(source, 1 / slope, (self.argument,) * times, ((self.argument, self.point),))],
            uses=[*premises, *self.uses],
        )  # fmt: skip
        # Once it is written out, the steps behind it are not needed again.
        self.know(order, [formula, *values][-1], [step] if values else [step, *behind, *self.uses])

    def _written_out(self, formula: sp.Expr) -> list[sp.Expr]:
        return self.notation.written_out(formula)

    def _solved(
        self, source: Step, facts: Sequence[Theorem], moment: sp.Expr, times: int
    ) -> tuple[sp.Expr, sp.Expr, list[Theorem]]:
        """The moment's coefficient in the equation's derivative, the formula for it, and the facts that this took."""
        left, *_, right = source.statements[0].args
        derivative = substitute(
            differentiate(plain(left) - plain(right), self.argument, times), {self.argument: self.point}
        )
        table = {each.lhs: plain(each.rhs) for fact in facts for each in fact.statements or ()}
        # What is kept whole must not be multiplied out, and a derivative must not lose the function inside it.
        found = {name: value for part in (self, *self.parts) for name, value in part.found().items()}
        kept = {name: sp.Dummy() for name in (moment, *found)}
        table = {name: value.xreplace(kept) for name, value in table.items()} | kept
        met: set[sp.Basic] = set()
        for _ in range(2):  # one function may be taken at another
            met |= set(_calls(derivative, table))
            derivative = derivative.xreplace(table)
        found |= {total: _in_factors(total) for total in derivative.atoms(sp.Sum)}
        kept |= {total: sp.Dummy() for total in derivative.atoms(sp.Sum)}
        derivative = sp.expand(sp.expand(derivative.xreplace(kept)).subs(self.notation.loads))
        unknown, named = kept[moment], {kept[name]: value for name, value in found.items()}
        slope, rest = derivative.coeff(unknown), -derivative.xreplace({unknown: 0})
        divisor = sp.Mul(*(part for part in sp.Mul.make_args(sp.factor_terms(slope)) if part.is_Add))
        divisor /= divisor.as_coeff_Add()[0] or (-1 if divisor.could_extract_minus_sign() else 1)
        rest = sp.expand(rest * sp.cancel(divisor / slope))
        top, bottom = (rest, 1) if divisor == 1 else sp.fraction(sp.factor(rest))
        top = (sp.collect(top, list(named), sp.factor) if named else top).xreplace(named)
        taken = (replace(fact, statements=tuple(e for e in fact.statements or () if e.lhs in met)) for fact in facts)
        formula = top if divisor == 1 else Quotient(top, Factors(bottom, divisor))
        return slope.xreplace(named), formula, [fact for fact in taken if fact.statements]


def _calls(expression: sp.Basic, known: Container[sp.Basic]) -> Iterator[sp.Basic]:
    """The outermost parts that are known."""
    if expression in known:
        yield expression
    else:
        for part in expression.args:
            yield from _calls(part, known)


def _in_factors(total: sp.Sum) -> sp.Expr:
    constant, term = sp.factor(total.function).as_independent(*total.variables, as_Add=False)
    return constant * sp.Sum(term, *total.limits)
