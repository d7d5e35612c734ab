"""Markov chains on levels with phases. Rows hold probabilities, and blocks hold the rates between two levels."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import sympy as sp

from lcderive.algebra.nodes import Quotient, Terms
from lcderive.kernel.checker import theorem
from lcderive.kernel.matrix_terms import minus, one_minus, ones, plus, raised, times, zero_like
from lcderive.kernel.statements import Mean, Probability, Where, equation, greater, less
from lcderive.kernel.theorems.chains import Phases
from lcderive.kernel.theorems.sources import ANALYSIS, BRILL, ROSS, TIJMS

NELSON = "Nelson (1991)"

Factors = Sequence[sp.Expr]


class Term(NamedTuple):
    """weight·row·R^steps·(I - R)^(-order)·after. Unless that is a number, it is added over the phases."""

    row: sp.MatrixExpr
    weight: sp.Expr | int = 1
    steps: sp.Expr | int = 0
    order: int = 0
    after: Factors = ()
    is_number: bool = False


def beyond(rate: sp.MatrixSymbol, order: int = 1, weight: sp.Expr = sp.S.One) -> sp.MatrixExpr:
    """I - weight·R, to a negative power."""
    return raised(minus(sp.Identity(rate.rows), times(weight, rate)), -order)


def added(terms: Iterable[Term], rate: sp.MatrixSymbol | None = None) -> sp.Expr:
    products = []
    for row, weight, steps, order, after, is_number in terms:
        factors = [
            row,
            *([raised(rate, steps)] if steps != 0 else ()),
            *([beyond(rate, order)] if order else ()),
            *after,
        ]
        products.append(times(sp.S.One * weight, *factors, *[ones(factors[-1].cols)] * (not is_number)))
    return plus(*products) if products else sp.S.Zero


@theorem("sums of geometric series", "every eigenvalue of R is less than 1 in size", ANALYSIS)
def over_levels(
    left: sp.Expr, terms: Iterable[Term], rate: sp.MatrixSymbol, scale: sp.Expr = sp.S.One, complement: bool = False
) -> sp.Basic:
    total = times(scale, added(terms, rate))
    return equation(left, one_minus(total) if complement else total)


_BALANCE = ("the balance of probability flow", "a Markov chain in a steady state", ROSS)


@theorem(*_BALANCE)
def flows_balance(
    inflows: Iterable[Iterable[Factors]], masses: Sequence[Term] = (), rate: sp.MatrixSymbol | None = None
) -> Iterator[sp.Basic]:
    """Each level has its inflows, as rows times blocks. The `masses` make up the whole probability."""
    yield from (zero_like(plus(*(times(*flow) for flow in level))) for level in inflows)
    if masses:
        yield equation(added(masses, rate), 1)


def mean_drifts(law: sp.MatrixSymbol | None, blocks: Factors) -> list[sp.Expr]:
    """The mean rates of rise and of fall, under a law of the phase if there are several."""
    falling = plus(*(times(sp.Integer(depth), block) for depth, block in enumerate(blocks[2:], 1)))
    return [block if law is None else times(law, block, ones(law.cols)) for block in (blocks[0], falling)]


@theorem("the drift condition of Neuts", "an irreducible chain whose blocks repeat", NELSON)
def drift_condition(laws: Iterable[sp.MatrixSymbol | None], blocks: Factors) -> Iterator[sp.Basic]:
    return (less(*mean_drifts(law, blocks)) for law in laws)


_NEUTS = ("the matrix-geometric theorem of Neuts", "the blocks repeat, and the drift condition holds", NELSON)


@theorem(*_NEUTS)
def geometric_form(
    row: sp.MatrixSymbol, first: sp.MatrixSymbol, rate: sp.MatrixSymbol, n: sp.Symbol, top: int
) -> sp.Basic:
    return Where(equation(row, times(first, raised(rate, n - top))), n >= top)


@theorem(*_NEUTS)
def rate_equation(rate: sp.MatrixSymbol, blocks: Factors) -> sp.Basic:
    return zero_like(plus(*(times(raised(rate, k), block) for k, block in enumerate(blocks))))


@theorem("the balance of flow across a cut", "every move down lands in a phase drawn from one row", NELSON)
def across_a_cut(rate: sp.MatrixSymbol, blocks: Factors, landing: sp.MatrixSymbol | None = None) -> Iterator[sp.Basic]:
    """With one phase there is no `landing`."""
    (up, local, down), one = blocks, ones(rate.rows)
    if landing is None:
        yield equation(times(rate, down), up)
    else:
        yield equation(times(rate, down, one), times(up, one))
        yield zero_like(plus(up, times(rate, plus(local, times(up, one, landing)))))


@theorem("the conservation of flow", "a steady state", TIJMS)
def lost_share(lost: sp.Expr, admitted: sp.Expr, offered: sp.Expr) -> sp.Basic:
    return equation(lost, Terms(1, -Quotient(admitted, offered)))


_CROSSING = ("the level-crossing theorem", "one server, who works at unit speed in order of arrival", BRILL)


@theorem(*_CROSSING)
def returns_to_a_level(
    back: sp.MatrixSymbol, growth: sp.MatrixSymbol, service: sp.MatrixSymbol, rate: sp.MatrixSymbol, blocks: Factors
) -> Iterator[sp.Basic]:
    """The blocks lead from level 0 to 1, from 1 to 0, within 1, and from 2 to 1."""
    entering, emptying, local, down = blocks
    yield equation(back, times(sp.S.NegativeOne, raised(plus(local, times(rate, down)), -1), emptying))
    yield equation(growth, plus(service, times(back, entering)))


def workload_phases(throughput: sp.Expr, entering: Factors, growth: sp.MatrixSymbol, leaving: Factors) -> Phases:
    return Phases([1 / throughput, *entering], growth, [raised(times(sp.S.NegativeOne, growth), -1), *leaving])


@theorem(*_CROSSING)
def wait_by_crossing(
    wait: sp.Symbol, x: sp.Symbol, throughput: sp.Expr, entering: Factors, growth: sp.MatrixSymbol, leaving: Factors
) -> sp.Basic:
    """Arrivals find the work x at the rate entering·exp(growth·x)·leaving."""
    phases = workload_phases(throughput, entering, growth, leaving)
    return equation(Probability(greater(wait, x)), phases.around(phases.after(x)))


def _departures(lowest: sp.MatrixSymbol, up: sp.MatrixSymbol) -> sp.MatrixExpr:
    return times(lowest, up, ones(up.cols))


@theorem("the renewal-reward theorem", "a steady state", ROSS)
def mean_time_away(period: sp.Symbol, lowest: sp.MatrixSymbol, up: sp.MatrixSymbol) -> sp.Basic:
    """From level 0, whose row is `lowest`, and whose block of moves out is `up`."""
    return equation(Mean(period), times(raised(_departures(lowest, up), -1), one_minus(added([Term(lowest)]))))


@theorem("the transform as a chance of survival", "the catastrophes are Poisson, and independent of the chain", ROSS)
def survival(
    left: sp.Expr,
    lowest: sp.MatrixSymbol,
    up: sp.MatrixSymbol,
    returns: Iterable[Factors],
    last: sp.MatrixExpr,
    order: int,
) -> sp.Basic:
    """The `returns` are the flows into level 0 that no catastrophe has marked, as rows times blocks.

    With an `order` they are power series, of which the column `last` adds up that coefficient, and `left` is a moment.
    """
    flow = plus(*(times(*each, last) for each in returns))
    return equation(left, times(sp.factorial(order), raised(_departures(lowest, up), -1), flow))
