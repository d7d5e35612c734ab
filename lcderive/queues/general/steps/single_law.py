"""One law: its tail, density, moments and transform."""

import sympy as sp

from lcderive.algebra.nodes import Prime, Terms
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.variables import LEVEL
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Probability, Variance, Where, equation
from lcderive.kernel.step import Step
from lcderive.kernel.warrants.integration import Integrates
from lcderive.model.laws import Geometric, Law, Mixture
from lcderive.model.laws.base import branch_on
from lcderive.model.laws.mixture import parts_of
from lcderive.queues.general.law_variable import support
from lcderive.queues.general.steps.law_steps import NamedLaw, expectation
from lcderive.queues.general.steps.sheet import Sheet
from lcderive.queues.general.steps.variables import OF_MOMENTS, OF_VALUES, wants_law
from lcderive.rules.law_words import law_in_words
from lcderive.rules.working import Working

x = LEVEL


def explain_law(working: Working, law: Law) -> None:
    sheet = Sheet(working)
    named = NamedLaw(sheet, law, "", "X", "Y")
    text = say("The random variable {} is {}.", named.variable, law_in_words(law))
    if named.is_general:
        notation = (named.tail(x), named.star(sheet.s), named.moment(1), named.moment(2))
        text += say(" Its tail is written {}, its transform {}, and its moments {}, {}, and so on.", *notation)
        sheet.model(text, gives=["law"])
    else:
        sheet.model(text)
        _describe(named, "law")


def explain_unhindered(service: NamedLaw, name: str = "sojourn") -> None:
    """The time in the system where nobody waits, if `--for` asks for more than its mean."""
    if wants_law(service.sheet, name):
        working = service.working
        working.section("The time in the system")
        text = say("Nobody waits, so the time in the system has the law of the {} {}.", service.noun, service.variable)
        working.theorem("the course of the queue", "the time in the system", text, gives=[name])
        if not service.is_general:
            _describe(service, name)


def _describe(named: NamedLaw, name: str) -> None:
    sheet, working, X, is_alone = named.sheet, named.working, named.variable, name == "law"
    tail = working.given(
        "the tail",
        say("Its tail, the probability that it exceeds {}, is", x),
        Where(equation(named.tail(x), named.law.tail(x)), x >= 0),
        gives=[f"{name}.{part}" for part in OF_VALUES],
        boxed=True,
    )
    _density(sheet, named, tail, name)
    if is_alone:
        working.section("Moments")
        named.know_moment(1, mean := named.work_out_moment(1, gives=["law.mean"], boxed=True))
        working.result("law.mean", named.moment(1), mean)
    gives = [f"{name}.{part}" for part in OF_MOMENTS]
    if named.has_moment(1) and named.has_moment(2):
        spread = Terms(named.moment(2), -(named.moment(1) ** 2))
        value = Algebra().tidy(named.value(2) - named.value(1) ** 2)
        step = sheet.argued(
            "the linearity of means", "the variance", "So the variance is", Variance(X), spread, value,
            uses=named.moments(1, 2), gives=gives, boxed=True,
        )  # fmt: skip
    else:
        known, text = (
            named.moments(1 + named.has_moment(1)),
            "So every higher moment is infinite, and so is the variance:",
        )
        step = working.theorem(
            "Jensen's inequality", "the variance", text, equation(Variance(X), sp.oo), uses=known, gives=gives
        )
    working.result(f"{name}.var", Variance(X), step)
    if is_alone and "transform_step" not in vars(named):
        working.section("The transform")
    if transform := named.transform_step:
        working.result(f"{name}.lst({sheet.s})", named.star(sheet.s), transform)


def _density(sheet: Sheet, named: NamedLaw, tail: Step, name: str) -> None:
    working, law = sheet.working, named.law
    is_mixed = isinstance(law, Mixture) and any(isinstance(part, Geometric) for part in parts_of(law))
    if atoms := law.atoms():
        masses = [equation(Probability(equation(named.variable, point)), mass) for point, mass in atoms]
        working.given(
            "the atoms",
            "Where the tail drops, the variable has an atom:",
            *masses,
            uses=[tail],
            gives=[f"{name}.atom", f"{name}.pmf"],
        )
    if law.density(x) != 0 and not is_mixed:
        f, (low, high) = working.names.function("f", "g"), support(law)
        ends = list(dict.fromkeys([low, *law.kinks(), high]))
        with working.substeps():
            working.given("the density", "By definition,", equation(f(x), -Prime(named.tail(x))))
        pieces = []
        for start, end in zip(ends, ends[1:], strict=False):
            inside = x > start if end == sp.oo else sp.And(x > start, x < end)
            pieces.append(
                Where(equation(f(x), branch_on(law.density(x), Algebra(working.domain.given(inside)))), inside)
            )
        working.follows(
            "the density",
            "The density is the rate at which the tail falls:",
            *pieces,
            uses=[tail],
            gives=[f"{name}.pdf"],
            boxed=True,
        )
    total = expectation(law, sp.S.One, sheet.k, working.domain)
    if total.has(sp.Integral, sp.Sum) and not named.is_read_from_transform:
        working.step(Integrates(), "total probability", "As a check, the total probability is", equation(total, 1))
