"""Sums of exponentials on NumPy arrays. Rates and weights come from balls; only the last sum is in floating point."""

from functools import lru_cache
from math import ceil, factorial
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import acb, arb, ctx

from lcderive.algebra.balls import Evaluator
from lcderive.algebra.digits import to_float
from lcderive.algebra.mode_sums import Mode, ModeSum
from lcderive.algebra.precision import MOST_BITS

# A sum is given up where its terms are this many times larger than it, and than any probability.
MOST_CANCELLATION = 2000
TAYLOR_TERMS = 7
CELL_WIDTH = 0.07  # times the fastest rate, so that the first term left out is below 2e-14
BLOCK = 16384  # points that stay in the cache


class _Term(NamedTuple):
    """The real part of weight·uᵖ·exp(rate·u + shift). The shift holds a weight that no float could."""

    rate: complex
    power: int
    weight: complex
    shift: float


def on_interval(modes: ModeSum, constant: float, x: np.ndarray) -> np.ndarray:
    """The constant plus the sum at each x, and NaN where cancellation leaves too few digits."""
    terms = _terms(modes)
    origin = float(to_float(modes.origin))
    u = x - origin if origin else x
    if terms is None or not u.size:
        return np.full(u.shape, np.nan)
    low, high = u.min(), u.max()
    cells = (high - low) * max((abs(term.rate) for term in terms), default=0) / CELL_WIDTH
    if 0 < cells < u.size / 16 and not any(term.power for term in terms):
        return _from_table(terms, constant, u, low, (high - low) / ceil(cells), ceil(cells) + 1)
    return _summed(_values(terms, u), constant)


def _values(terms: tuple[_Term, ...], u: np.ndarray) -> np.ndarray:
    rows = [t.weight * u**t.power * np.exp((t.rate if t.rate.imag else t.rate.real) * u + t.shift) for t in terms]
    return np.array(rows).reshape(len(terms), u.size)


def _summed(values: np.ndarray, constant: float) -> np.ndarray:
    total = values.real.sum(axis=0) + constant
    size = np.abs(values).sum(axis=0) + abs(constant)
    return np.where(size <= MOST_CANCELLATION * np.abs(total), total, np.nan)


def _from_table(
    terms: tuple[_Term, ...], constant: float, u: np.ndarray, low: float, step: float, cells: int
) -> np.ndarray:
    """Taylor polynomials on a grid cost a few look-ups a point, however many terms there are."""
    values = _values(terms, low + step * np.arange(cells))
    scaled = np.array([term.rate * step for term in terms])[:, None]
    table = [_summed(values, constant)]
    table += [(values * scaled**k).real.sum(axis=0) / factorial(k) for k in range(1, TAYLOR_TERMS)]
    result = np.empty_like(u)
    for start in range(0, u.size, BLOCK):
        offset = (u[start : start + BLOCK] - low) / step
        nearest = np.rint(offset)
        offset -= nearest
        cell, total = nearest.astype(np.intp), result[start : start + BLOCK]
        table[-1].take(cell, out=total, mode="clip")
        for column in table[-2::-1]:
            total *= offset
            total += column.take(cell, mode="clip")
    return result


@lru_cache(maxsize=16)
def _terms(modes: ModeSum) -> tuple[_Term, ...] | None:
    bits = 128
    while bits <= MOST_BITS:
        with ctx.workprec(bits):
            evaluate = Evaluator({})
            balls = [(rate, mode.power, weight) for mode in modes.modes for rate, weight in _balls(mode, evaluate)]
            negligible = arb(2) ** (-bits // 2) if bits >= 1024 else 0
            balls = [ball for ball in balls if not ball[2].abs_upper() <= negligible]
            if all(min(rate.rel_accuracy_bits(), weight.rel_accuracy_bits()) > 53 for rate, _, weight in balls):
                return tuple(_term(*ball) for ball in balls)
        bits *= 2
    return None


def _term(rate: acb, power: int, weight: acb) -> _Term:
    shift = float(abs(weight).log())
    shift = shift if abs(shift) > 200 else 0.0
    return _Term(complex(rate), power, complex(weight * arb(-shift).exp()), shift)


def _balls(mode: Mode, evaluate: Evaluator) -> list[tuple[acb, acb]]:
    if mode.over is None:
        return [(evaluate(mode.rate + sp.I * mode.frequency), evaluate(mode.weight - sp.I * mode.sine_weight))]
    found = []
    for root in evaluate.roots(mode.over, mode.variable):
        if not (root.imag < 0 or mode.side * root.real < 0):
            at_root = Evaluator({mode.variable: root}, evaluate)
            found.append((at_root(mode.rate), at_root(mode.weight) * (2 if root.imag > 0 else 1)))
    return found
