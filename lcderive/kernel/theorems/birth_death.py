"""A birth-death process in its steady state, and the times that its customers spend in it."""

from typing import NamedTuple

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.kernel.checker import in_words, theorem
from lcderive.kernel.statements import Where, equation
from lcderive.kernel.theorems.queues import PASTA, STEADY
from lcderive.kernel.theorems.sources import BRILL, PROBABILITY, ROSS, TIJMS
from lcderive.kernel.warrants.ranges import for_each

n, x = COUNT, LEVEL
TAYLOR_KARLIN = "Taylor and Karlin (1998)"
_ERGODIC = ("the ergodic theorem for birth-death processes", "the count comes down from every height", TAYLOR_KARLIN)
_IN_ORDER = "service in order of arrival, and exponential times of service and of patience"

finite_weights = in_words(*_ERGODIC)


@theorem(*_ERGODIC)
def absorbed(chance: sp.Expr) -> sp.Basic:
    """`chance` is that of a state which is never left."""
    return equation(chance, 1)


@theorem(*_ERGODIC)
def share_giving_up(share: sp.Expr, giving_up: sp.Expr, entering: sp.Expr) -> sp.Basic:
    """The fraction of customers, from the two mean rates."""
    return equation(share, giving_up / entering)


@theorem("conservation of customers", STEADY, ROSS)
def served_or_gone(served: sp.Expr, entering: sp.Expr, giving_up: sp.Expr) -> sp.Basic:
    return equation(served, Terms(entering, -giving_up))


@theorem("conservation of crossings", "a steady state, and a count that moves by single steps", BRILL)
def cut_balance(
    chance: sp.IndexedBase, birth: sp.IndexedBase, death: sp.IndexedBase, bottom: sp.Expr, top: sp.Expr
) -> sp.Basic:
    return for_each(equation(Factors(birth[n], chance[n]), Factors(death[n + 1], chance[n + 1])), bottom, top - 1)


@theorem(*PASTA)
def poisson_arrivals_find(
    seen: sp.IndexedBase, chance: sp.IndexedBase, bottom: sp.Expr, top: sp.Expr, full: sp.Expr
) -> sp.Basic:
    """Of those who are admitted. `full` is the chance of the top state, if there is one."""
    return for_each(equation(seen[n], chance[n] if top == sp.oo else Quotient(chance[n], 1 - full)), bottom, top - 1)


@theorem("the ratio of long-run rates", "a steady state, with a finite rate of admission", TIJMS)
def arrivals_find(
    seen: sp.IndexedBase, chance: sp.IndexedBase, bottom: sp.Expr, top: sp.Expr, birth: sp.IndexedBase, rate: sp.Expr
) -> sp.Basic:
    return for_each(equation(seen[n], Quotient(Factors(birth[n], chance[n]), rate)), bottom, top - 1)


class Line(NamedTuple):
    """One who finds n present, with the chance seen[n], sits through n - least + 1 moves of the line.

    With j others ahead of her it moves at `rate` + j·`patience`, and she gives up at the rate `patience` herself.
    """

    seen: sp.IndexedBase
    least: sp.Expr
    last: sp.Expr
    rate: sp.Expr
    patience: sp.Expr
    j: sp.Symbol

    @property
    def moves(self) -> sp.Expr:
        """The chance of j moves by time x, slowest first, times exp(rate·x): Poisson, or else negative binomial."""
        j = self.j
        if self.patience == 0:
            return (self.rate * x) ** j / sp.factorial(j)
        start = sp.expand(self.rate / self.patience)
        return (1 - sp.exp(-self.patience * x)) ** j * sp.rf(start, j) / sp.factorial(j)

    @property
    def too_few(self) -> sp.Expr:
        """The same, added over the moves that leave one who found n still waiting."""
        return sp.Sum(self.moves, (self.j, 0, n - self.least))

    @property
    def unmoved(self) -> sp.Expr:
        """The chance that by time x the line has not moved, and she is still in it."""
        return sp.exp(-(self.rate + self.patience) * x)


@theorem("total probability", _IN_ORDER, PROBABILITY)
def tail_by_moves(tail: sp.FunctionClass, line: Line, by_found: bool) -> sp.Basic:
    """The outer sum is over the moves made, or `by_found` over the number found."""
    if by_found:
        total = sp.Sum(Factors(line.seen[n], line.too_few), (n, line.least, line.last))
    else:
        left = sp.Sum(line.seen[n], (n, line.least + line.j, line.last))
        total = sp.Sum(Factors(line.moves, left), (line.j, 0, line.last - line.least))
    return Where(equation(tail(x), Factors(line.unmoved, total)), x > 0)


@theorem("total probability", _IN_ORDER, PROBABILITY)
def transform_by_moves(transform: sp.FunctionClass, s: sp.Symbol, line: Line, delayed: sp.Expr) -> sp.Basic:
    """For one who never gives up. `delayed` is the chance of any wait."""
    pace = line.rate + line.j * line.patience
    move = Quotient(pace, Terms(line.rate, line.j * line.patience, s))
    moves = move ** (n - line.least + 1) if line.patience == 0 else sp.Product(move, (line.j, 0, n - line.least))
    return equation(transform(s), Terms(1, -delayed, sp.Sum(Factors(line.seen[n], moves), (n, line.least, line.last))))


@theorem("total probability", "an exponential patience, independent of the offered wait", PROBABILITY)
def transform_with_patience(
    transform: sp.FunctionClass, s: sp.Symbol, offered: sp.FunctionClass, patience: sp.Expr, service: sp.Expr | None
) -> sp.Basic:
    """Of the time in the line, or with the rate of `service` of that in the system."""
    served = Factors(offered(s + patience), 1 if service is None else Quotient(service, Terms(service, s)))
    leaves = Factors(Quotient(patience, Terms(patience, s)), Terms(1, -offered(s + patience)))
    return equation(transform(s), Terms(served, leaves))


@theorem("conditional probability", "an exponential patience, independent of the offered wait", ROSS)
def transform_if_served(
    transform: sp.FunctionClass, s: sp.Symbol, offered: sp.FunctionClass, patience: sp.Expr
) -> sp.Basic:
    return equation(transform(s), Quotient(offered(s + patience), offered(patience)))


@theorem("independence", "an exponential patience, independent of the offered wait", PROBABILITY)
def offered_tail(tail: sp.FunctionClass, waiting: sp.FunctionClass, patience: sp.Expr) -> sp.Basic:
    """`waiting` is the tail of the time in the line, however that ends."""
    return Where(equation(tail(x), Factors(sp.exp(patience * x), waiting(x))), x > 0)


def reaching_service(waiting: sp.FunctionClass, patience: sp.Expr, y: sp.Symbol) -> sp.Expr:
    """The density with which waits end in service."""
    return Terms(-Prime(waiting(y)), -patience * waiting(y))


@theorem("conditional probability", "an exponential patience, independent of the offered wait", ROSS)
def tail_if_served(
    tail: sp.FunctionClass, waiting: sp.FunctionClass, patience: sp.Expr, leaves: sp.Expr, y: sp.Symbol
) -> sp.Basic:
    """`leaves` is the chance of giving up."""
    later = sp.Integral(reaching_service(waiting, patience, y), (y, x, sp.oo))
    return Where(equation(tail(x), Factors(Quotient(1, 1 - leaves), later)), x > 0)


@theorem("total probability", "an exponential service, independent of the wait", PROBABILITY)
def tail_with_service(
    tail: sp.FunctionClass,
    waiting: sp.FunctionClass,
    delayed: sp.Expr,
    patience: sp.Expr,
    service: sp.Expr,
    y: sp.Symbol,
) -> sp.Basic:
    """She is still waiting, or in a service that began at once, or in one that began at y."""
    unfinished = sp.exp(Factors(-service, Terms(x, -y)))
    started = sp.Integral(Factors(Terms(Prime(waiting(y)), patience * waiting(y)), unfinished), (y, 0, x))
    return Where(equation(tail(x), Terms(waiting(x), Factors(1 - delayed, sp.exp(-service * x)), -started)), x > 0)
