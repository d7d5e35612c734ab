"""A density made of exponentials, at the given values: its polynomial, roots, constants and terms in decimals."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from operator import methodcaller

import sympy as sp
from flint import ctx

from lcderive.algebra.balls import Evaluator, as_one_number
from lcderive.algebra.calculus import substitute
from lcderive.algebra.digits import approximate, sign_of_number
from lcderive.algebra.mode_sums import Mode, ModeSum
from lcderive.algebra.nodes import Root, plain
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.description import Wording
from lcderive.crossing.exponential.linear import Equations
from lcderive.crossing.exponential.measures import InModes
from lcderive.crossing.exponential.rates import rates_named
from lcderive.crossing.outline import Region
from lcderive.crossing.problem import on
from lcderive.kernel.exhibits import Table
from lcderive.kernel.premises import as_premises
from lcderive.kernel.prose import as_prose, say
from lcderive.kernel.statements import Approx, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.laws.distribution import Distribution
from lcderive.rules.lengths import in_steps
from lcderive.rules.working import Working
from lcderive.rules.writing import DIGITS

MOST_TERMS_IN_DECIMALS = 12
MOST_COLUMNS, TABLE_DIGITS = 7, 4
SHARE = sp.Rational(19, 20)


def state_polynomial(working: Working, stated: Step) -> None:
    """Where it is short."""
    left, right = stated.statements[0].args
    if working.values and len((numbers := sp.expand(plain(right).xreplace(working.values))).args) <= DIGITS:
        text, warrant = "The characteristic polynomial is", Evaluates(working.values)
        working.step(warrant, "the polynomial in numbers", text, equation(left, numbers), uses=[stated])


def state_quantile(working: Working, wording: Wording, cdf: Step, law: Distribution) -> None:
    """One, as an example. It is checked by putting it into the distribution function."""
    is_top_heavy = any(sign_of_number(mass - SHARE / 2) == 1 for place, mass in law.atoms() if place == law.upper)
    if is_top_heavy or (value := law.ppf(SHARE)) in (law.lower, law.upper):
        return
    name, function = working.names.symbol(f"x_{100 * SHARE}"), next(as_premises(cdf.statements[0])).lhs.func
    meaning = (
        say("The probability of ruin is {} percent at an initial surplus {}", 100 * (1 - SHARE), name)
        if wording.quantity == "ruin"
        else say("For {} percent of the time the {} is at most some value {}", 100 * SHARE, wording.noun, name)
    )
    text = say("{}, which is found from the distribution function {}:", meaning, sp.Symbol(function.name))
    warrant = Evaluates(working.values, {**working.implicit, name: value})
    working.step(warrant, "a quantile", text, equation(function(name), SHARE), _stated(name, value), uses=[cdf])


def state_density(
    working: Working, answer: InModes, named: list[sp.Symbol], system: Callable[[], None] | None = None
) -> None:
    """`named` are the roots and constants to list first. `system` states what leads from the one to the other."""
    warrant, facts = Evaluates(working.values, working.implicit), answer.level.steps
    number = numbers_for(working, answer)
    named = [name for name in named if name not in working.values][: 2 * MOST_TERMS_IN_DECIMALS]
    every = [mode for modes in answer.modes.values() for mode in modes.modes]
    rates = set().union(*(mode.rate.free_symbols | mode.frequency.free_symbols for mode in every))
    roots, constants = sp.sift(named, rates.__contains__, binary=True)

    def state(lead: str, names: list[sp.Symbol]) -> None:
        for place, group in enumerate(in_steps(_stated(name, number(name)) for name in names)):
            text = "and" if place else lead if names[1:] else "In numbers,"
            working.step(warrant, "roots and constants", text, *group, uses=facts)

    if system is None:
        # A named rate is minus its root.
        kind = "exponential rates" if rates_named(working).values.keys() & set(roots) else "roots"
        state(f"The {kind} and the constants are" if roots else "The constants are", named)
    else:
        state("The roots are", roots)
        system()
        state("The constants are", constants)
    for place, (region, modes) in enumerate(answer.modes.items()):
        if (statement := density_in_numbers(region, modes, number)) is not None:
            text = "and further up" if place else "The density is"
            working.step(warrant, "the density in numbers", text, statement, uses=facts, detail=Detail.BRIEF)


def numbers_for(working: Working, answer: InModes) -> Callable[[sp.Expr], sp.Expr]:
    """What puts the values, the roots and the constants into a formula."""
    numbers = {name: as_one_number(value.xreplace(working.values)) for name, value in answer.values.items()}
    return methodcaller("xreplace", {**working.values, **numbers})


def density_in_numbers(region: Region, modes: ModeSum, number: Callable[[sp.Expr], sp.Expr]) -> sp.Basic | None:
    """None where it has too many terms."""
    exact = ModeSum(tuple(part for mode in modes.modes for part in _real_modes(mode, number)), number(modes.origin))
    if not (0 < len(exact.modes) <= MOST_TERMS_IN_DECIMALS and exact.origin.is_Rational):
        return None
    shown = ModeSum(tuple(map(_rounded, exact.modes)), exact.origin).shown(LEVEL)
    statement = (Approx if shown.has(sp.Float) else equation)(region.density(LEVEL), shown)
    return on(statement, replace(region, low=number(region.low), high=number(region.high)))


def state_system(
    working: Working, equations: Equations, roots: Mapping[sp.Basic, sp.Expr], facts: Iterable[Step | None]
) -> None:
    """The linear equations for the constants as a table of numbers, if that fits across a page."""
    rows = equations.rows
    unknowns = list(dict.fromkeys(unknown for row in reversed(rows) for unknown in row.coefficients))
    if len(unknowns) > MOST_COLUMNS or len(unknowns) != len(rows) or any(unknown.summed for unknown in unknowns):
        return
    numbers = {name: as_one_number(value.xreplace(working.values)) for name, value in roots.items()}
    entries = {entry for row in rows for entry in row.coefficients.values()}
    decimals = {entry: _decimal(entry.xreplace({**working.values, **numbers}), TABLE_DIGITS) for entry in entries}
    claims = [
        (Approx if shown.is_Float else equation)(entry, shown) for entry, shown in decimals.items() if shown != entry
    ]
    with working.substeps():
        for group in in_steps(sorted(claims, key=str)):
            warrant = Evaluates(working.values, working.implicit)
            working.step(warrant, "coefficients in numbers", "Coefficients:", *group, uses=facts)
    table = Table(
        "The linear equations, one to a row: the coefficient of each unknown, and the right side.",
        ["From", *(unknown.name for unknown in unknowns), "Right"],
        [
            [
                as_prose(source) if source.detail < Detail.FULL else "",
                *(decimals.get(row.coefficients.get(unknown), sp.S.Zero) for unknown in unknowns),
                row.right,
            ]
            for source, row in zip(equations.sources, rows, strict=True)
        ],
    )
    working.given(
        "the equations in numbers", "The linear equations then have the coefficients in this table.", exhibits=[table]
    )


def _stated(name: sp.Symbol, value: sp.Expr) -> sp.Basic:
    decimal = _decimal(value)
    return Approx(name, decimal) if decimal.is_Float else equation(name, decimal)


def _decimal(value: sp.Expr, digits: int = DIGITS) -> sp.Expr:
    if value.is_Rational and max(abs(value.p), value.q) < 10 ** (digits // 2):
        return value
    found = approximate(value, digits)
    return sp.Float(found.text, found.digits) if found.text != "0" else sp.S.Zero


def _rounded(mode: Mode) -> Mode:
    rate, weight, frequency, sine = map(_decimal, (mode.rate, mode.weight, mode.frequency, mode.sine_weight))
    return Mode(rate, mode.power, weight, frequency, sine)


def _real_modes(mode: Mode, number: Callable[[sp.Expr], sp.Expr]) -> list[Mode]:
    """At the values, with a sum over roots taken apart into real roots and conjugate pairs."""
    if mode.over is None:
        parts = (number(plain(part)) for part in (mode.rate, mode.weight, mode.frequency, mode.sine_weight))
        return [Mode(next(parts), mode.power, *parts)]
    polynomial, weight, found = number(mode.over), number(mode.weight), []
    with ctx.workprec(256):
        balls = Evaluator({}).roots(polynomial, mode.variable)
    for index, ball in enumerate(balls, 1):
        if not (ball.imag < 0 or mode.side * ball.real < 0):
            root = Root(polynomial, mode.variable, index)
            at_root = substitute(weight, {mode.variable: root})
            real, imaginary = (lambda z: sp.re(z, evaluate=False)), (lambda z: sp.im(z, evaluate=False))
            wave = (2 * real(at_root), imaginary(root), -2 * imaginary(at_root)) if ball.imag > 0 else (real(at_root),)
            found.append(Mode(real(root), mode.power, *wave))
    return found
