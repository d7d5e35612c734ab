"""Steps that integrate a density which is given in pieces."""

from collections.abc import Callable

import sympy as sp

from lcderive.algebra.nodes import Terms
from lcderive.algebra.pieces import Pieces
from lcderive.algebra.stretch import Stretch
from lcderive.errors import InputError
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Chain, Mean, Variance, Where, equation
from lcderive.kernel.step import Step
from lcderive.kernel.warrants.integration import Integrates
from lcderive.laws.integrated import IntegratedLaw
from lcderive.rules.working import Options, Working

LONGEST_MOMENT = 45


def on_stretch(statement: sp.Basic, stretch: Stretch) -> sp.Basic:
    """The statement, with its range unless that is the whole line."""
    return Where(statement, sp.And(*stretch.inside)) if stretch.inside else statement


def integrals_over(function: Pieces) -> sp.Expr:
    """The integral of a function, stated for each of its intervals."""
    return Terms(*(sp.Integral(formula, (part.variable, part.low, part.high)) for part, formula in function))


def write_moments(
    working: Working,
    law: IntegratedLaw,
    variable: sp.Symbol,
    quantity: str,
    expectation: Callable[[Callable[[sp.Expr], sp.Expr]], sp.Expr],
    facts: list[Step],
) -> tuple[sp.Expr, Step] | None:
    """The mean and the variance as integrals, and their values where those are short. Returns the mean's step."""
    definitions = {
        "mean": equation(Mean(variable), expectation(lambda x: x)),
        "var": equation(Variance(variable), Terms(expectation(lambda x: x**2), -(Mean(variable) ** 2))),
    }
    steps: list[Step] = []
    for name, definition in definitions.items():
        try:
            value, needs = getattr(law, name), sp.true
        except InputError:
            break
        if isinstance(value, sp.Piecewise):
            value, needs = value.args[0]
        if value in (sp.oo, -sp.oo) or needs.xreplace(working.values) == sp.false:
            break
        value = law.shortened(value)
        rule, gives = ("the mean", ["mean", "moment"]) if name == "mean" else ("the variance", ["var", "std"])
        text = say("{} is", rule.capitalize()) if needs == sp.true else say("Provided that {}, {} is", needs, rule)
        options: Options = {"uses": [*facts, *steps], "gives": [f"{quantity}.{each}" for each in gives]}
        if sp.Tuple(value, law.total).has(sp.Integral) or sp.count_ops(value) > LONGEST_MOMENT:
            steps.append(working.given(rule, text, definition, **options))
        else:
            with working.supposing(needs):
                with working.substeps():
                    working.given(rule, "By definition,", definition)
                options["boxed"] = True
                steps.append(working.step(Integrates(), rule, text, Chain(*definition.args, value), **options))
        working.result(f"{quantity}.{name}", definition.lhs, steps[-1])
    return (definitions["mean"].rhs, steps[0]) if steps else None
