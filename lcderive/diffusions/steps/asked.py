"""The arguments that `--for` gave, such as the level in hitting(2).mean, and the numbers that they lead to."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import sympy as sp

from lcderive.algebra.digits import approximate
from lcderive.errors import Unsupported
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import Approx, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.rules.solution import Solution
from lcderive.rules.working import Working

DIGITS = 6


@dataclass(frozen=True)
class Asked:
    """`hitting(2).cdf(1)` has the path "hitting.cdf", and one tuple of arguments for each name in it."""

    path: str
    calls: tuple[tuple[sp.Expr, ...], ...]

    @property
    def arguments(self) -> tuple[sp.Expr, ...]:
        return sum(self.calls, ())

    def value(self, solution: Solution, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
        found: Any = solution.quantities()
        for name, arguments in zip(self.path.split("."), self.calls, strict=True):
            found = found[name]() if isinstance(found, Mapping) else getattr(found, name)
            found = found(*(argument.xreplace(values) for argument in arguments)) if arguments else found
        return found


@dataclass(frozen=True)
class Formula:
    """A step gives the quantity `path` as `shown`, for arguments called `variables` that meet the `conditions`."""

    path: str
    variables: tuple[sp.Symbol, ...]
    shown: sp.Expr
    step: Step
    conditions: tuple[sp.Basic, ...]


def read(working: Working, names: Mapping[str, sp.Basic]) -> Iterator[Asked]:
    for ask in working.asks:
        calls = (
            (each.xreplace({s: names.get(s.name, s) for s in each.free_symbols}) for each in call)
            for call in ask.arguments
        )
        yield Asked(ask.path, tuple(map(tuple, calls)))


def work_out(working: Working, asked: Asked, formulas: list[Formula], numeric: Solution) -> None:
    """The solver's number, which the checker compares with the printed formula at the same arguments."""
    arguments = [argument.xreplace(working.values) for argument in asked.arguments]
    if not all(argument.is_number and argument.is_finite for argument in arguments):
        return
    for formula in formulas:
        if (formula.path, len(formula.variables)) != (asked.path, len(arguments)):
            continue
        settings = dict(zip(formula.variables, arguments, strict=True))
        values = {**working.values, **settings}
        if any(condition.xreplace({**working.implicit, **values}) != sp.true for condition in formula.conditions):
            continue
        try:
            value = asked.value(numeric, working.values)
            if value.free_symbols or not value.is_finite and value.is_Number:
                return
            found = approximate(value, DIGITS)
        except Unsupported:
            return
        is_plain = value.is_Rational and max(abs(value.p), value.q) < 1000
        statement = equation(formula.shown, value) if is_plain else Approx(formula.shown, sp.Float(found.text, DIGITS))
        text = say("With {}, {} gives", listed([equation(*pair) for pair in settings.items()]), formula.step)
        warrant = Evaluates(values, working.implicit)
        working.step(warrant, "the value asked for", text, statement, uses=[formula.step], detail=Detail.BRIEF)
        return
