"""One law: its tail, density, moments and transform."""

import sympy as sp

from lcderive.algebra.nodes import Prime, Terms
from lcderive.algebra.normal_form import Algebra
from lcderive.model.laws import Law
from lcderive.model.laws.base import branch_on
from lcderive.model.symbols import LEVEL
from lcderive.proof.law_words import law_in_words
from lcderive.proof.prose import say
from lcderive.proof.statements import Probability, Variance, Where, equation
from lcderive.proof.step import Step
from lcderive.proof.warrants.integration import Integrates
from lcderive.proof.working import Working
from lcderive.queues.general.explain.law_steps import NamedLaw, expectation
from lcderive.queues.general.explain.sheet import Sheet
from lcderive.queues.general.law_variable import support

x = LEVEL


def explain_law(working: Working, law: Law) -> None:
    sheet = Sheet(working)
    named = NamedLaw(sheet, law, "value", "X", "Y")
    X = named.variable
    text = say("The random variable {} is {}.", X, law_in_words(law))
    if named.is_general:
        sheet.model(
            text
            + say(
                " Its tail is written {}, its transform {}, and its moments {}, {}, and so on.",
                named.tail(x),
                named.star(sheet.s),
                named.moment(1),
                named.moment(2),
            ),
            gives=["law"],
        )
        return
    statement = Where(equation(named.tail(x), law.tail(x)), x >= 0)
    sheet.model(text)
    tail = working.given(
        "the tail",
        say("Its tail, the probability that it exceeds {}, is", x),
        statement,
        gives=["law.sf", "law.cdf", "law.ppf", "law.median"],
        boxed=True,
    )
    _density(sheet, named, tail)
    working.section("Moments")
    steps = [named.work_out_moment(1, gives=["law.mean"], boxed=True)]
    if named.has_moment(1):
        working.result("law.mean", named.moment(1), steps[0])
        steps.append(named.work_out_moment(2, gives=["law.moment", "law.var"]))
    if named.has_moment(1) and named.has_moment(2):
        spread = Terms(named.moment(2), -(named.moment(1) ** 2))
        value = Algebra().tidy(named.value(2) - named.value(1) ** 2)
        step = sheet.argued(
            "the linearity of means",
            "the variance",
            "So the variance is",
            Variance(X),
            spread,
            value,
            uses=steps,
            gives=["law.var", "law.std"],
            boxed=True,
        )
        working.result("law.var", Variance(X), step)
    if "transform_step" not in vars(named):
        working.section("The transform")
    if transform := named.transform_step:
        working.result(f"law.lst({sheet.s})", named.star(sheet.s), transform)


def _density(sheet: Sheet, named: NamedLaw, tail: Step) -> None:
    working, law = sheet.working, named.law
    if atoms := law.atoms():
        masses = [equation(Probability(equation(named.variable, point)), mass) for point, mass in atoms]
        working.given(
            "the atoms",
            "Where the tail drops, the variable has an atom:",
            *masses,
            uses=[tail],
            gives=["law.atom", "law.pmf"],
        )
    if law.density(x) != 0:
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
            gives=["law.pdf"],
            boxed=True,
        )
    total = expectation(law, sp.S.One, sheet.k, working.domain)
    if total.has(sp.Integral, sp.Sum) and not named.is_read_from_transform:
        working.step(Integrates(), "total probability", "As a check, the total probability is", equation(total, 1))
