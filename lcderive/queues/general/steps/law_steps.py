"""A law under a letter, and the steps that work out its moments and its transform, each written when first needed."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Unpack

import sympy as sp

from lcderive.algebra.domain import Domain
from lcderive.algebra.nodes import Factors, Prime, Terms, plain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.variables import LEVEL
from lcderive.errors import NeedsValues
from lcderive.kernel.checker import Theorem
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Mean, Where, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems import probability
from lcderive.kernel.warrants.integration import Integrates
from lcderive.laws.given import support
from lcderive.laws.moments import finite_moment
from lcderive.model.laws import Erlang, Exp, General, Geometric, HyperExp, Law, Mixture
from lcderive.model.laws.base import SIZE, branch_on
from lcderive.model.laws.mixture import parts_of
from lcderive.queues.general.steps.notation import Notation, marked, ordinal, stated
from lcderive.rules.working import Options


class NamedLaw:
    """For the letter B: the variable B, its tail Bbar(x) and its transform Bstar(s). `noun` is what it measures."""

    def __init__(
        self, notation: Notation, law: Law, noun: str, *letters: str, variable: sp.Symbol | None = None
    ) -> None:
        self.notation, self.working, self.law, self.noun = notation, notation.working, law, noun
        self._of = f" of the {noun}" if noun else ""
        self.is_general = isinstance(law, General)
        if variable is None:
            wanted = (law.name,) if isinstance(law, General) else letters
            letter = self.working.names.fresh(*wanted)
            variable = sp.Symbol(law.name if isinstance(law, General) else letter, nonnegative=True)
        self.variable = variable
        self.tail, self.star, self.hat = (marked(variable, mark) for mark in ("bar", "star", "hat"))
        self.detail = Detail.NORMAL
        self._moment_steps: dict[int, Step | None] = {}

    def moment(self, order: int) -> sp.Expr:
        return self.law.moment(order) if self.is_general else Mean(self.variable**order)

    def value(self, order: int) -> sp.Expr:
        return finite_moment(self.law, order)[0]

    def has_moment(self, order: int) -> bool:
        """Whether the moment is finite. Where that turns on a symbol, the case is assumed for the document."""
        finite = finite_moment(self.law, order)[1]
        if finite in (sp.true, sp.false):
            return bool(finite)
        if finite.xreplace(self.working.values) == sp.false:
            raise NeedsValues("A moment is infinite at these values.", finite.free_symbols)
        if not Algebra(self.working.domain).holds(finite):
            self.working.assume(say("The {}{} is finite: {}.", ordinal(order), self._of, finite), finite)
        return True

    def moments(self, *orders: int) -> list[Step | None]:
        for order in orders:
            if order not in self._moment_steps:
                self._moment_steps[order] = None if self.is_general else self.work_out_moment(order, detail=self.detail)
        return [self._moment_steps[order] for order in orders]

    def know_moment(self, order: int, step: Step) -> None:
        self._moment_steps[order], self.notation.written[self.moment(order)] = step, self.value(order)

    def work_out_moment(self, order: int, **options: Unpack[Options]) -> Step:
        left, value = self.moment(order), self.value(order) if self.has_moment(order) else sp.oo
        self.notation.written[left] = value
        what = say("The mean {}", self.noun or "value") if order == 1 else say("The {}{}", ordinal(order), self._of)
        if self.is_read_from_transform:
            options["uses"] = [self.transform_step]
            text = what + say(" is a derivative of its transform at 0:")
            ground = probability.moment_from_transform(self.variable, order, self.star)
            return self.working.worked_out(ground, "a moment", text, value, **options)
        return self._averaged("a moment", what + " is", left, LEVEL**order, value, options)

    @cached_property
    def transform_step(self) -> Step | None:
        return None if self.is_general else self.work_out_transform()

    def work_out_transform(self, **options: Unpack[Options]) -> Step:
        s = self.notation.s
        value, left = self.closed_transform(s), self.star(s)
        text = say("The transform{}, which is the mean of {},", self._of, sp.exp(-s * self.variable))
        if self.is_read_from_transform:
            why = " is built from those of its phases, multiplied along each path and averaged over the paths:"
            return self.working.given("the transform", text + why, equation(left, value), **options)
        if value.has(sp.Integral):
            text += " has no closed form. By parts it is"
            return self.working.given("the transform", text, equation(left, value), **options)
        return self._averaged("the transform", text + " is", left, sp.exp(-s * LEVEL), value, options)

    @cached_property
    def generating_step(self) -> Step | None:
        """For a law of whole numbers."""
        if self.is_general:
            return None
        z = self.notation.z
        text = say("The generating function of the {}, which is the mean of {}, is", self.noun, z**self.variable)
        with self.working.supposing(z < 1):
            value = self.law.transform(-sp.log(z))
            return self._averaged("the generating function", text, self.hat(z), z**LEVEL, value, {})

    def state_density(self, tail: Step, *letters: str, **options: Unpack[Options]) -> Step | None:
        """From the step that states the tail, if there is a density."""
        x, working, law = LEVEL, self.working, self.law
        has_steps = any(isinstance(part, Geometric) for part in parts_of(law))
        if self.is_general or has_steps or not (pieces := list(density_pieces(law, working.domain))):
            return None
        f = working.names.function(*letters)
        with working.substeps():
            working.given("the density", "By definition,", equation(f(x), -Prime(self.tail(x))))
        statements = (
            Where(equation(f(x), density), x > start if end == sp.oo else sp.And(x > start, x < end))
            for start, end, density in pieces
        )
        text, options["uses"] = f"The density{self._of} is the rate at which the tail falls:", [tail]
        return working.follows("the density", text, *statements, **options)

    def closed_transform(self, s: sp.Expr) -> sp.Expr:
        return self.law.transform(s).xreplace({SIZE: self.notation.y})

    @property
    def is_read_from_transform(self) -> bool:
        """Laws of phases whose densities are longer than their transforms."""
        plain = all(isinstance(part, Exp | Erlang | HyperExp) or not part.phase_type() for part in parts_of(self.law))
        return not plain and self.law.rational_transform(self.notation.s) is not None

    def _averaged(
        self, rule: str, text: Prose, left: sp.Expr, function: sp.Expr, value: sp.Expr, options: Options
    ) -> Step:
        first = expectation(self.law, function, self.notation.k, self.working.domain)
        return self.working.worked_out(equation(left, first), rule, text, value, warrant=Integrates(), **options)


class ComposedLaw(NamedLaw):
    """A law whose moments and transform are stated from those of its `parts`. `facts` define the names in them."""

    def __init__(
        self,
        notation: Notation,
        noun: str,
        variable: sp.Symbol,
        parts: Sequence[NamedLaw],
        facts: Sequence[Step | None] = (),
    ) -> None:
        super().__init__(notation, General(variable.name), noun, variable=variable)
        self.parts, self.facts = parts, facts

    def composed_moment(self, order: int) -> tuple[Prose | str, Theorem]:
        raise NotImplementedError

    def state_moment(self, ground: Theorem, rule: str, text: Prose | str, known: Sequence[Step | None]) -> Step:
        """`known` are the steps that give the moments of the parts."""
        return self.working.theorem(ground, rule, text)

    def moment(self, order: int) -> sp.Expr:
        return Mean(self.variable**order)

    def value(self, order: int) -> sp.Expr:
        return plain(stated(self.composed_moment(order)[1]).rhs).xreplace(self.notation.written)

    def has_moment(self, order: int) -> bool:
        return all(part.has_moment(order) for part in self.parts)

    def moments(self, *orders: int) -> list[Step | None]:
        if infinite := [(part, k) for k in orders for part in self.parts if not part.has_moment(k)]:
            return infinite[0][0].moments(infinite[0][1])
        known = [step for part in self.parts for step in part.moments(*range(1, max(orders, default=0) + 1))]
        for order in orders:
            if order not in self._moment_steps:
                text, ground = self.composed_moment(order)
                self.know_moment(
                    order, self.state_moment(ground, f"the {ordinal(order)} of the {self.noun}", text, known)
                )
        return [*(self._moment_steps[order] for order in orders), *known, *self.facts]


class PooledLaw(ComposedLaw):
    """The service time of a customer whose class is not known."""

    def __init__(
        self,
        notation: Notation,
        variable: sp.Symbol,
        classes: Sequence[tuple[sp.Expr, NamedLaw]],
        facts: Sequence[Step | None] = (),
    ) -> None:
        """Each class is its share of the arrivals, and its service time."""
        super().__init__(notation, "service time", variable, [law for _, law in classes], facts)
        self._classes = classes

    def composed_moment(self, order: int) -> tuple[Prose | str, Theorem]:
        text = say("Averaged over the classes, the {} of a service time {} is", ordinal(order), self.variable)
        return text, probability.by_cases(
            self.moment(order), ((share, law.moment(order)) for share, law in self._classes)
        )

    @cached_property
    def transform_step(self) -> Step:
        s, known = self.notation.s, [law.transform_step for law in self.parts]
        mixed = probability.by_cases(self.star(s), ((share, law.star(s)) for share, law in self._classes))
        text = "Averaged over the classes, the transform of a service time is"
        return self.working.theorem(mixed, "the transform", text, uses=[*known, *self.facts])


def density_pieces(law: Law, domain: Domain) -> Iterator[tuple[sp.Expr, sp.Expr, sp.Expr]]:
    """Between each two kinks, with its formula there."""
    x, (low, high) = LEVEL, support(law)
    ends = list(dict.fromkeys([low, *law.kinks(), high])) if law.density(x) != 0 else []
    for start, end in zip(ends, ends[1:], strict=False):
        yield start, end, branch_on(law.density(x), Algebra(domain.given(x > start, x < end)))


def expectation(law: Law, function: sp.Expr, index: sp.Symbol, domain: Domain) -> sp.Expr:
    """The mean of a power or an exponential of x, written as sums over the atoms and integrals of the density."""
    x = LEVEL
    if isinstance(law, Mixture):
        return sp.Add(*(Factors(weight, expectation(part, function, index, domain)) for weight, part in law.parts))
    if isinstance(law, Geometric):
        return sp.Sum(Factors(function.xreplace({x: index}), law.p, Terms(1, -law.p) ** (index - 1)), (index, 1, sp.oo))
    if isinstance(law, General):
        return (
            law.transform(-function.exp / x)
            if isinstance(function, sp.exp)
            else law.moment(int(sp.degree(function, x)))
        )
    terms = [mass * function.xreplace({x: point}) for point, mass in law.atoms()]
    for start, end, density in density_pieces(law, domain):
        if density != 0:
            terms.append(sp.Integral(sp.powsimp(function * density, combine="exp"), (x, start, end)))
    return sp.Add(*terms)
