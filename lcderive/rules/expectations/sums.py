"""The mean of a function of a count, as a sum."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import sympy as sp

from lcderive.algebra.calculus import substitute
from lcderive.algebra.nodes import Factors, Terms
from lcderive.errors import Unsupported
from lcderive.kernel.prose import say
from lcderive.kernel.statements import equation
from lcderive.kernel.theorems import expectations as theorems
from lcderive.laws.expected.counts import Run, runs_of
from lcderive.laws.expected.function import ONE, ZERO, terms_of
from lcderive.rules.expectations.sought import MOST_PARTS, Ground, SoughtMean, feature_of, n
from lcderive.rules.variables import ByMasses

FEW_TERMS = 6


def _runs(mean: SoughtMean, low: sp.Expr, high: sp.Expr) -> list[Run]:
    with suppress(Unsupported):
        if len(runs := mean.in_one_case(lambda g: runs_of(g, low, high))) <= MOST_PARTS:
            return runs
    return [(low, high, mean.function)]


def _summed(mean: SoughtMean, run: Run, mass: Callable[[sp.Expr], sp.Expr], few: int) -> Iterator[sp.Expr]:
    first, last, formula = run
    if (last - first).is_Integer and last - first < few:
        counts = (first + k for k in range(last - first + 1))
        values = ((count, replace(mean.g(), formula=formula).at(count) or ZERO) for count in counts)
        yield from (_signed(value, mass(count)) for count, value in values if value != 0)
    elif formula != 0:
        yield sp.Sum(Factors(mean.shown(formula), mass(n)), (n, first, last))


def against_masses(mean: SoughtMean, variable: ByMasses) -> Ground:
    sums: list[sp.Expr] = []
    is_cut = False
    for low, high, mass in variable.pieces:
        runs = _runs(mean, low, high)
        is_cut |= len(runs) > 1
        sums += [each for run in runs for each in _summed(mean, run, lambda k, p=mass: substitute(p, {n: k}), 2)]  # type: ignore[misc]
    mean.uses += variable.steps
    cut = ", over each range on which it has one formula" if is_cut else ""
    text = say(
        "Add up the values of {}, each times the chance that {} equals {}{}:",
        mean.in_words,
        variable.noun,
        mean.letter,
        cut,
    )
    return equation(mean.left, Terms(*sums)), text


def from_chances(mean: SoughtMean) -> Ground:
    """A last formula whose mean the moments give leaves only finitely many chances to be found."""
    runs = _runs(mean, mean.law.lower, mean.law.upper)
    terms, means = terms_of(last := runs[-1][2]), list[tuple[sp.Expr, sp.Expr]]()
    text = say(
        "Add up the values of {}, each times the chance that {} equals {}:",
        mean.in_words,
        mean.variable.noun,
        mean.letter,
    )
    if terms and runs[-1][1] == sp.oo and all(map(feature_of, terms)):
        text = say(
            "From {} on the function is {}. Take the mean of that, and add the difference at the counts before:",
            equation(n, runs[-1][0]), mean.shown(last),
        )  # fmt: skip
        means, runs = mean.means(terms), [(first, end, formula - last) for first, end, formula in runs[:-1]]
    sums = (each for run in runs for each in _summed(mean, run, lambda k: mean.find("pmf", k).left, FEW_TERMS))
    parts = [*means, *((ONE, each) for each in sums)]
    return theorems.term_by_term(mean.left, parts) if means else equation(
        mean.left, Terms(*(p for _, p in parts))
    ), text


def _signed(weight: sp.Expr, part: sp.Expr) -> sp.Expr:
    return -Factors(-weight, part) if weight.could_extract_minus_sign() else Factors(weight, part)
