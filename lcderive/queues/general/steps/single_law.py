"""One law: its tail, density, moments and transform."""

from dataclasses import KW_ONLY, dataclass

import sympy as sp

from lcderive.algebra.nodes import Terms
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.variables import LEVEL
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Probability, Variance, Where, equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems import queues
from lcderive.kernel.theorems.probability import infinite
from lcderive.kernel.warrants.integration import Integrates
from lcderive.laws.given import LawVariable
from lcderive.model.laws import General, Law
from lcderive.queues.general.steps.law_steps import NamedLaw, expectation
from lcderive.queues.general.steps.notation import Notation
from lcderive.rules.law_words import law_in_words
from lcderive.rules.variables import ByTail, Formula
from lcderive.rules.working import Working

x = LEVEL


@dataclass(frozen=True)
class ByLaw(ByTail):
    """A law of the model. Its tail is stated, and its moments and transform are worked out from that."""

    _: KW_ONLY
    named: NamedLaw
    law: LawVariable

    def formula(self, working: Working, method: str, at: sp.Expr) -> Formula | None:
        named, left = self.named, self.left(working, method, at)
        if method == "moment" and named.moment(int(at)) != left:
            return self.defined(left, named.moment(int(at)), "In the notation for this law,")
        if method == "moment":
            return Formula(left, uses=named.moments(int(at)))
        if method == "lst":
            return Formula(named.star(at), uses=[named.transform_step or self.steps[-1]])
        if method == "pmf":
            drop = Terms(1 if at == 0 else named.tail(at - 1), -named.tail(at))
            return self.defined(left, drop, say("The chance of {} is the drop in the tail there:", at))
        if method == "atom":
            return self.defined(left, self.law.atom(at), say("At {} the tail drops by", at))
        if method == "pdf" and any(working.decides(sp.Eq(at, kink)) for kink in self.law.law.kinks()):
            text = say("The tail has no slope at {}, so the density there is a convention. It is taken to be", at)
            return self.defined(left, self.law.pdf(at), text)
        return super().formula(working, method, at)


def _offer(named: NamedLaw, law: Law, name: str, *steps: Step | None) -> None:
    own, noun = LawVariable(law), f"the {named.noun or 'variable'}"
    pieces = [(sp.S.Zero, sp.oo, named.tail(x))]
    named.working.knows(name, ByLaw(named.variable, noun, steps, pieces, named=named, law=own, discrete=own.discrete))


def explain_law(working: Working, law: Law) -> None:
    notation = Notation(working)
    named = NamedLaw(notation, law, "", "X", "Y")
    text = say("The random variable {} is {}.", named.variable, law_in_words(law))
    if named.is_general:
        names = (named.tail(x), named.star(notation.s), named.moment(1), named.moment(2))
        text += say(" Its tail is written {}, its transform {}, and its moments {}, {}, and so on.", *names)
        _offer(named, law, "law", notation.model(text, gives=["law"]))
        return
    notation.model(text)
    tail = _tail(named, law, "law")
    _density(notation, named, tail, "law")
    working.section("Moments")
    named.know_moment(1, mean := named.work_out_moment(1, gives=["law.mean"], boxed=True))
    working.result("law.mean", named.moment(1), mean)
    _variance(named)
    if not named.is_read_from_transform:
        working.section("The transform")
    if transform := named.transform_step:
        working.result(f"law.lst({notation.s})", named.star(notation.s), transform)
    _offer(named, law, "law", tail)


def explain_unhindered(service: NamedLaw, name: str = "sojourn", law: Law | None = None) -> None:
    """The time in the system where nobody waits, if `--for` asks for more than its mean. `law` is a composed one's."""
    if service.notation.wants_law(name):
        working = service.working
        working.section("The time in the system")
        text = say(
            "There is no wait, so the time in the system has the law of the {} {}.", service.noun, service.variable
        )
        step = working.theorem(queues.nobody_waits(), "the time in the system", text, gives=[name])
        law = law or service.law
        _offer(service, law, name, None if isinstance(law, General) else _tail(service, law, name), step)


def _tail(named: NamedLaw, law: Law, name: str) -> Step:
    text, statement = "Its tail, the probability that it exceeds {}, is", equation(named.tail(x), law.tail(x))
    step = named.working.given("the tail", say(text, x), Where(statement, x >= 0), gives=[f"{name}.sf"], boxed=True)
    named.working.result(f"{name}.sf(x)", named.tail(x), step)
    return step


def _variance(named: NamedLaw) -> None:
    working, spread = named.working, Variance(named.variable)
    if named.has_moment(1) and named.has_moment(2):
        step = working.worked_out(
            equation(spread, Terms(named.moment(2), -(named.moment(1) ** 2))), "the variance", "So the variance is",
            Algebra().tidy(named.value(2) - named.value(1) ** 2),
            uses=named.moments(1, 2), gives=["law.var"], boxed=True,
        )  # fmt: skip
    else:
        text = "So every higher moment is infinite, and so is the variance:"
        known = named.moments(1 + named.has_moment(1))
        step = working.theorem(infinite(spread), "the variance", text, uses=known, gives=["law.var"])
    working.result("law.var", spread, step)


def _density(notation: Notation, named: NamedLaw, tail: Step, name: str) -> None:
    working, law = notation.working, named.law
    if atoms := law.atoms():
        masses = [equation(Probability(equation(named.variable, point)), mass) for point, mass in atoms]
        working.given(
            "the atoms",
            "Where the tail drops, the variable has an atom:",
            *masses,
            uses=[tail],
            gives=[f"{name}.atom", f"{name}.pmf"],
        )
    named.state_density(tail, "f", "g", gives=[f"{name}.pdf"], boxed=True)
    total = expectation(law, sp.S.One, notation.k, working.domain)
    if total.has(sp.Integral, sp.Sum) and not named.is_read_from_transform:
        working.step(Integrates(), "total probability", "As a check, the total probability is", equation(total, 1))
