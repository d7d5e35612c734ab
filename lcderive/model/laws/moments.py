"""Which numbers can be moments mₖ = E Xᵏ of a law on [0, ∞), when only some orders are given.

They can unless a polynomial in the given powers that is nowhere negative on [0, ∞) would have a negative mean.

- Three orders i < j < k give Lyapunov's inequality, mⱼ^(k-i) ≤ mᵢ^(k-j)·mₖ^(j-i); for 0, 1, 2 that is the variance.
- Orders j, j + 1, ..., j + 2d give xʲq(x)², and so Stieltjes's condition that the Hankel determinant is not negative.
- With gaps, such a polynomial has as many double zeros as Descartes's rule allows, and these are searched for.

At equality the law sits on the zeros of that polynomial, as Det does, and then its other moments are fixed.
"""

from collections.abc import Iterator, Mapping
from itertools import combinations
from math import exp, inf, log

import sympy as sp
from flint import fmpq, fmpq_mat

from lcderive.algebra.normal_form import Algebra

# By order, without the order 0.
Moments = Mapping[int, sp.Expr]
# Irrational moments enter the search to this many digits, and a fault must show in the first half of them.
DIGITS = 60
NO_LAW = "no law has these moments"


def moment_conditions(moments: Moments, whole: bool = False) -> tuple[sp.Basic, ...]:
    """The inequalities among three neighbouring orders, and among five. A `whole` variable meets some more."""
    m = _finite(moments)
    needs = [_lyapunov(m, *orders) for orders in _neighbours(m)]
    needs += [_hankel(m, j, 3).det(method="berkowitz") >= 0 for j in m if _has_run(m, j, 5)]
    needs += [need for _, need in _of_whole_values(m)] if whole else []
    return tuple(need for need in needs if need != sp.true)


def moment_fault(name: str, moments: Moments, whole: bool = False) -> str | None:
    """Why no law has these moments, as the end of a sentence. They are called `name`1, `name`2, ..."""
    algebra, m = Algebra(), _finite(moments)
    for order, value in moments.items():
        if value != sp.oo and algebra.holds(value > 0) is False:
            return f"the moment {name}{order} must be positive, and is {value}"
        if value == sp.oo and max(m) > order:
            return f"{NO_LAW}: if {name}{order} is infinite, so is {name}{max(m)}"
    symbols = {k: sp.Symbol(f"{name}{k}", positive=True) if k else sp.S.One for k in m}
    for orders in _neighbours(m):
        if algebra.holds(_lyapunov(m, *orders)) is False:
            if orders == (0, 1, 2):
                return (
                    f"{NO_LAW}: the variance {name}2 - {name}1^2 would be {m[2] - m[1] ** 2}. {name}2 is the second "
                    f"moment, so for a variance of {m[2]} it is {m[2] + m[1] ** 2}"
                ).replace("**", "^")
            return f"{NO_LAW}: Lyapunov's inequality needs {_lyapunov(symbols, *orders)}".replace("**", "^")
    for order, need in _of_whole_values(m) if whole else ():
        if algebra.holds(need) is False:
            return f"{NO_LAW} and only whole values: {name}{order} is at least {need.rhs}"
    numbers = {k: value for k, value in m.items() if value.is_number}
    return _hankel_fault(name, numbers, algebra) or _edge_fault(name, m, algebra) or _gap_fault(name, numbers)


def _finite(moments: Moments) -> dict[int, sp.Expr]:
    return {0: sp.S.One} | {k: moments[k] for k in sorted(moments) if moments[k] != sp.oo}


def _neighbours(m: Moments) -> Iterator[tuple[int, int, int]]:
    orders = list(m)
    return zip(orders, orders[1:], orders[2:], strict=False)


def _has_run(m: Moments, first: int, length: int) -> bool:
    return all(first + step in m for step in range(length))


def _lyapunov(m: Moments, i: int, j: int, k: int) -> sp.Rel:
    common = sp.igcd(k - j, j - i)
    below, above = (k - j) // common, (j - i) // common
    return m[i] ** below * m[k] ** above >= m[j] ** (below + above)


def _hankel(m: Moments, first: int, size: int) -> sp.Matrix:
    return sp.Matrix(size, size, lambda row, column: m[first + row + column])


def _of_whole_values(m: Moments) -> Iterator[tuple[int, sp.Basic]]:
    """At whole x, no power is less than a lower one, and xʲ(x - k)(x - k - 1) is not negative for whole k."""
    for j, k in combinations(list(m)[1:], 2):
        yield k, sp.Ge(m[k], m[j], evaluate=False)
    for j in (j for j in m if _has_run(m, j, 3)):
        k = sp.floor(m[j + 1] / m[j])
        yield j + 2, sp.Ge(m[j + 2], (2 * k + 1) * m[j + 1] - k * (k + 1) * m[j], evaluate=False)


def _hankel_fault(name: str, m: Moments, algebra: Algebra) -> str | None:
    """The first two orders of a run speak for all of it."""
    for first in (j for j in m if j - 1 not in m or j - 2 not in m):
        size = 3
        while _has_run(m, first, 2 * size - 1):
            hankel, which = _hankel(m, first, size), f"{name}{max(first, 1)} to {name}{first + 2 * size - 2}"
            if (sign := algebra.sign(hankel.det())) == -1:
                return f"{NO_LAW}: the Hankel determinant of {which} is negative, against Stieltjes's condition"
            if sign == 0:
                # The law sits on the zeros of q, and perhaps on 0, so each xʲq(x) has the mean 0.
                q = hankel.nullspace()[0]
                for j in (j for j in m if (j or not first) and _has_run(m, j, size)):
                    if algebra.sign(sp.Add(*(c * m[j + step] for step, c in enumerate(q)))):
                        return f"{NO_LAW}: {which} fix a law on a few points, which has another {name}{j + size - 1}"
                break
            size += 1
    return None


def _edge_fault(name: str, m: Moments, algebra: Algebra) -> str | None:
    """Equality in Lyapunov's inequality leaves one positive value, and then it holds for all positive orders."""
    signs = {}
    for orders in _neighbours(m):
        need = _lyapunov({k: sp.Symbol(str(k)) for k in orders}, *orders)
        signs[orders] = algebra.sign((need.lhs - need.rhs).xreplace({sp.Symbol(str(k)): m[k] for k in orders}))
    equal = next((orders for orders, sign in signs.items() if sign == 0), None)
    strict = next((orders for orders, sign in signs.items() if sign and orders[0]), None)
    if not (equal and strict):
        return None
    fixing, other = (f"{name}{k}" for k in equal if k), max(set(strict) - set(equal))
    return f"{NO_LAW}: {', '.join(fixing)} leave it one positive value, which gives another {name}{other}"


def _gap_fault(name: str, m: Moments) -> str | None:
    orders = list(m)
    exact = {k: sp.Rational(value if value.is_Rational else value.evalf(DIGITS)) for k, value in m.items()}
    for count in range(5, len(orders) + 1):
        # With an even number of powers, the polynomial has a simple zero at 0 as well.
        used = orders[1 - count % 2 : count]
        if used[-1] >= count and _least_mean({k: fmpq(exact[k].p, exact[k].q) for k in used}) < -(0.1 ** (DIGITS / 2)):
            return f"{NO_LAW}: {name}{used[-1]} is too small for the lower ones, against Stieltjes's condition"
    return None


def _least_mean(m: Mapping[int, fmpq]) -> float:
    """The least mean found, as a share of the highest moment. Floats only propose zeros: each mean is exact."""
    from scipy.optimize import minimize

    *lower, top = m

    def mean(logarithms: list[float]) -> float:
        try:
            zeros = [fmpq(*exp(each).as_integer_ratio()) for each in logarithms]
            rows = [[k**order * z**k for k in m] for z in zeros for order in (0, 1)]
            rest = fmpq_mat([row[:-1] for row in rows]).solve(fmpq_mat([[-row[-1]] for row in rows]))
            return float(1 + sum(rest[place, 0] * m[k] for place, k in enumerate(lower)) / m[top])
        except (ZeroDivisionError, OverflowError):
            return inf

    sizes = {k: log(int(value.p)) - log(int(value.q)) for k, value in m.items()}
    start = [(sizes[k] - sizes[j]) / (k - j) for j, k in zip(lower[::2], lower[1::2], strict=True)]
    simplex = [start, *([x + (i == moved) / 4 for i, x in enumerate(start)] for moved in range(len(start)))]
    options = {"initial_simplex": simplex, "xatol": 1e-8, "fatol": 1e-16}
    return minimize(mean, start, method="Nelder-Mead", options=options).fun
