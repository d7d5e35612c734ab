"""What the transform of a time, or the generating function of a count, says of it."""

from collections.abc import Iterable, Iterator, Sequence

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms
from lcderive.kernel.checker import in_words, theorem
from lcderive.kernel.statements import Probability, equation
from lcderive.kernel.theorems.sources import ANALYSIS, PROBABILITY, ROSS

Atoms = Iterable[tuple[sp.Expr, sp.Expr]]


def laplace(function: sp.Expr, x: sp.Symbol, s: sp.Expr) -> sp.Expr:
    return sp.Integral(sp.exp(-s * x) * function, (x, 0, sp.oo))


def factorial_moment(moments: Sequence[sp.Expr], order: int) -> sp.Expr:
    """E X(X - 1)···, from the moments of orders 1, 2, ..."""
    stirling = sp.functions.combinatorial.numbers.stirling
    return Terms(*(stirling(order, k, kind=1, signed=True) * moments[k - 1] for k in range(order, 0, -1)))


_derivatives = theorem("differentiation under the mean", "the variable is not negative", ANALYSIS, universal=True)


@_derivatives
def derivatives(
    function: sp.FunctionClass, moments: Sequence[sp.Expr], is_count: bool = False, first: int = 0
) -> Iterator[sp.Basic]:
    """From the order `first` to that of the last of the `moments`."""
    for k in range(first, len(moments) + 1):
        value = 1 if k == 0 else factorial_moment(moments, k) if is_count else (-1) ** k * moments[k - 1]
        yield equation(Prime(function(int(is_count)), k), value)


@_derivatives
def derivatives_with_tail(
    order: int, time: sp.FunctionClass, moment: sp.Expr, tail: sp.FunctionClass, next_moment: sp.Expr
) -> Iterator[sp.Basic]:
    """Of the transform of one time, and of the transform of the tail of another."""
    yield equation(Prime(time(0), order), (-1) ** order * moment)
    yield equation(Prime(tail(0), order), (-1) ** order * next_moment / (order + 1))


@theorem("integration by parts", "the variable is not negative", ANALYSIS, universal=True)
def of_tails(s: sp.Expr, *pairs: tuple[sp.Expr, sp.FunctionClass]) -> Iterator[sp.Basic]:
    """Each pair is the Laplace transform of a tail at s, and the transform of its variable."""
    return (equation(tail, Quotient(1 - time(s), s)) for tail, time in pairs)


@theorem("the mean as the area under the tail", "the variable is not negative", PROBABILITY, universal=True)
def area_under(mean: sp.Expr, tail: sp.Expr, x: sp.Symbol) -> sp.Basic:
    return equation(mean, sp.Integral(tail, (x, 0, sp.oo)))


_random_sum = theorem("Wald's identity", "independent terms with one law, and a number that ignores them", ROSS)


@_random_sum
def moment_of_random_sum(moment: sp.Expr, count: Sequence[sp.Expr], term: Sequence[sp.Expr]) -> sp.Basic:
    """From as many moments of the count and of a term as the order, by Faà di Bruno's formula."""
    order, names = len(term), sp.symbols(f"b:{len(term)}", cls=sp.Dummy)
    ways = (sp.bell(order, k, names[: order - k + 1]).xreplace(dict(zip(names, term, strict=True))) for k in _to(order))
    return equation(moment, Terms(*(Factors(factorial_moment(count, k), way) for k, way in enumerate(ways, 1))))


@_random_sum
def of_random_sum(total: sp.Expr, count: sp.FunctionClass, term: sp.Expr, before: sp.Expr = sp.S.One) -> sp.Basic:
    """`before` is the transform of an independent time that is added."""
    return equation(total, Factors(before, count(term)))


def _to(last: int) -> range:
    return range(1, last + 1)


@theorem("conditioning", "the time is 0 whenever the event fails", PROBABILITY)
def given_event(transform: sp.Expr, unconditional: sp.Expr, chance: sp.Expr) -> sp.Basic:
    return equation(transform, (unconditional - 1 + chance) / chance)


@theorem("the convolution theorem", "a steady state of batches at exponential servers", ANALYSIS)
def cuts_summed(P: sp.Expr, idle: sp.Expr, size: sp.Expr, servers: int, rate: sp.Expr, mu: sp.Expr) -> sp.Basic:
    """P and `size` are generating functions, and `idle` is the sum of (c - n)·p(n)·zⁿ over n < c."""
    (z,) = P.args
    return equation(Factors(mu, 1 - z, Terms(servers * P, -idle)), Factors(rate, z, 1 - size, P))


_unique = theorem("the uniqueness of transforms", "the variable is not negative", ANALYSIS)


@_unique
def atoms_of(variable: sp.Expr, atoms: Atoms) -> Iterator[sp.Basic]:
    """The terms m·exp(-sa) of a transform that do not die away along a vertical line, each as a with m."""
    return (equation(Probability(equation(variable, point)), mass) for point, mass in atoms)


@_unique
def density_beside_atoms(density: sp.Expr, transform: sp.Expr, atoms: Atoms, s: sp.Expr | None = None) -> sp.Basic:
    s = transform.args[0] if s is None else s
    rest = Terms(transform, *(-mass * sp.exp(-s * point) for point, mass in atoms))
    return equation(laplace(density, density.args[0], s), rest)


bromwich = in_words("Bromwich's inversion integral", "the function is continuous at the point", ANALYSIS)
