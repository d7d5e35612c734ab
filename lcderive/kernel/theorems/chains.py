"""Markov chains, phase-type laws and renewal processes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.kernel.checker import in_words, theorem
from lcderive.kernel.matrix_terms import exponential, minus, one_minus, plus, raised, times
from lcderive.kernel.statements import Mean, Probability, equation, greater
from lcderive.kernel.theorems.sources import ANALYSIS, ROSS, TIJMS

_MARKOV = "the Markov property", "given the present state, the future does not depend on the past", ROSS
_REWARD = "the renewal-reward theorem", "cycles are independent and alike, with a finite mean length", TIJMS

markov_property = in_words(*_MARKOV)
renewal_reward_in_words = in_words(*_REWARD)


@theorem(*_MARKOV)
def first_step(
    unknown: sp.Expr, reward: sp.Expr, moves: Iterable[tuple[sp.Expr, sp.Expr]], leaving: sp.Expr = sp.S.One
) -> sp.Basic:
    """Each move is its chance, or its rate out of `leaving` in all, and the unknown from where it leads."""
    return equation(Factors(leaving, unknown), Terms(reward, *(Factors(*move) for move in moves)))


@theorem(*_REWARD)
def renewal_reward(average: sp.Expr, reward: sp.Expr, length: sp.Expr) -> sp.Basic:
    """The long-run average, from the mean reward and the mean length of a cycle."""
    return equation(average, Quotient(reward, length))


@dataclass(frozen=True)
class Phases:
    """P(X > x) = start·exp(rates·x)·end, or in discrete time start·ratesˣ·end. The ends are lists of factors."""

    start: Sequence[sp.Expr]
    rates: sp.MatrixSymbol
    end: Sequence[sp.Expr]
    discrete: bool = False

    def around(self, *middle: sp.Expr, factor: sp.Expr | int = 1) -> sp.MatrixExpr:
        return times(sp.S.One * factor, *self.start, *middle, *self.end)

    def after(self, x: sp.Expr) -> sp.MatrixExpr:
        return raised(self.rates, x) if self.discrete else exponential(self.rates, x)

    def resolvent(self, shift: sp.Expr) -> sp.MatrixExpr:
        return raised(minus(times(shift, sp.Identity(self.rates.rows)), self.rates), -1)

    @property
    def gap(self) -> sp.MatrixExpr:
        """I - P, or -Q."""
        return minus(sp.Identity(self.rates.rows), self.rates) if self.discrete else times(sp.S.NegativeOne, self.rates)


@theorem("the Chapman-Kolmogorov equations", "the time ends when a finite chain leaves a set of states", ROSS)
def phase_type_tail(time: sp.Expr, phases: Phases, x: sp.Expr) -> sp.Basic:
    return equation(Probability(greater(time, x)), phases.around(phases.after(x)))


@theorem("the moments of a phase-type law", "the phases are sure to be left", ANALYSIS)
def phase_type_moment(time: sp.Expr, phases: Phases, order: int) -> sp.Basic:
    if not phases.discrete:
        return equation(Mean(time**order), phases.around(raised(phases.gap, -order), factor=sp.factorial(order)))
    terms = (
        phases.around(phases.after(k - 1), raised(phases.gap, -k), factor=stirling(order, k) * sp.factorial(k))
        for k in range(1, order + 1)
    )
    return equation(Mean(time**order), plus(*terms))


@theorem("the transform of a phase-type law", "the argument is positive", ANALYSIS)
def phase_type_transform(time: sp.Expr, phases: Phases, s: sp.Expr) -> sp.Basic:
    shift = sp.exp(s) if phases.discrete else s
    lost = phases.around(phases.resolvent(shift), factor=shift - int(phases.discrete))
    return equation(Mean(sp.exp(-s * time, evaluate=False)), one_minus(lost))


@theorem("the transform of a matrix exponential", "the argument is to the right of every eigenvalue", ANALYSIS)
def transform_of_tail(tail: sp.Expr, x: sp.Symbol, phases: Phases, s: sp.Symbol) -> sp.Basic:
    return equation(sp.Integral(Factors(sp.exp(-s * x), tail), (x, 0, sp.oo)), phases.around(phases.resolvent(s)))
