"""The rate k(u) of the jumps that are longer than u, as a sum of delayed pieces.

Where each tail is piecewise polynomial, or of exponential type, the transform of k is Σ exp(-sd)·K_d(s), and each K_d
is rational.
"""

from functools import lru_cache

import sympy as sp

from lcderive.model.laws import Law, Mixture
from lcderive.model.laws.base import SIZE

S = sp.Dummy("s", positive=True)
# Rates, each with the law of its jumps. A jump with no law passes every level.
Moves = tuple[tuple[sp.Expr, Law | None], ...]
# Rational functions of S, by their delays.
Kernel = dict[sp.Expr, sp.Expr]


def parts(moves: Moves) -> Moves:
    """With each mixture taken apart."""
    found: list[tuple[sp.Expr, Law | None]] = []
    for rate, law in moves:
        found += parts(tuple((rate * p, part) for p, part in law.parts)) if isinstance(law, Mixture) else [(rate, law)]
    return tuple(found)


def is_on_points(law: Law | None) -> bool:
    return law is not None and bool(law.atoms()) and law.density(SIZE) == 0


def fixed_sizes(moves: Moves) -> dict[sp.Expr, sp.Expr]:
    """The rate of each size above 0, among the laws that have all their mass at points."""
    rates: dict[sp.Expr, sp.Expr] = {}
    for rate, law in parts(moves):
        for size, chance in law.atoms() if law and is_on_points(law) else ():
            rates[size] = rates.get(size, sp.S.Zero) + rate * chance
    return {size: rate for size, rate in rates.items() if size != 0}


def weight(moves: Moves, order: int = 0) -> sp.Expr:
    """The integral of u^order·k(u)."""
    return sp.Add(*(rate * law.moment(order + 1) if law else sp.oo for rate, law in moves)) / (order + 1)


def transform(moves: Moves, s: sp.Expr) -> sp.Expr:
    """The integral of exp(-su)·k(u)."""
    return sp.Add(*(rate * (1 - (law.transform(s) if law else 0)) for rate, law in moves)) / s


def has_pieces(law: Law | None) -> bool:
    return all(part is None or _pieces(part) is not None for _, part in parts(((sp.S.One, law),)))


@lru_cache(maxsize=64)
def kernel(moves: Moves) -> Kernel:
    """Every law must have pieces."""
    found = {sp.S.Zero: sp.Add(*(rate for rate, _ in moves))}
    for rate, law in parts(moves):
        for delay, piece in (_pieces(law) or {}).items() if law else ():
            found[delay] = found.get(delay, sp.S.Zero) - rate * piece
    return {delay: tidy for delay, piece in found.items() if (tidy := sp.factor(piece / S)) != 0}


def delays(moves: Moves) -> list[sp.Expr]:
    return [delay for delay in kernel(moves) if delay != 0]


def is_bounded(moves: Moves) -> bool:
    """Whether no jump is longer than the longest delay."""
    return all(law and (law.kinks() or is_on_points(law)) for _, law in parts(moves))


@lru_cache(maxsize=64)
def _pieces(law: Law) -> Kernel | None:
    """Those of the law's own transform."""
    if not law.kinks():
        rational = sp.S.One if is_on_points(law) else law.rational_transform(S)
        return None if rational is None else {sp.S.Zero: rational}
    smooth = law.tail(SIZE).replace(sp.Piecewise, lambda *cases: sp.Add(*(sp.Dummy() * case[0] for case in cases)))
    if not smooth.replace(
        lambda part: isinstance(part, sp.Min | sp.Max), lambda part: sp.Add(*part.args)
    ).is_polynomial(SIZE):
        return None
    whole, marks = law.transform(S), {}
    for call in (call for call in whole.atoms(sp.exp) if call.has(S)):
        marks[call] = sp.Dummy()
        if call.exp.diff(S).has(S) or call.exp.xreplace({S: 0}) != 0:
            return None
    marked = whole.xreplace(marks)
    if not marks or not marked.is_rational_function(S) or not marked.is_polynomial(*marks.values()):
        return None
    found: Kernel = {}
    for powers, piece in sp.Poly(marked, *marks.values(), domain=sp.EX).terms():
        delay = sp.expand(-sp.Add(*(power * call.exp / S for power, call in zip(powers, marks, strict=True))))
        found[delay] = found.get(delay, sp.S.Zero) + piece
    return found
