"""The function whose Laplace transform is a given proper rational function, in real form.

It is the sum of the residues of F(r)·exp(rx). The roots of one irreducible factor share one formula c(r) for their
weights, and the sums of c(r)·rᵏ over them are rational. Those sums fix the weights of the real form.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from math import factorial

import sympy as sp

from lcderive.algebra.balls import held_if_long
from lcderive.algebra.cases import Cases
from lcderive.algebra.domain import Domain
from lcderive.algebra.mode_sums import Mode, ModeSum
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.polynomials import irreducible_factors, residue, taylor
from lcderive.algebra.radicals import Roots, anonymous, name_roots
from lcderive.algebra.ratio import Ratio
from lcderive.algebra.writing import shortest

ROOT = sp.Symbol("r")
# Is handed each weight of the real form in turn, and may return a name that later weights are written in.
Naming = Callable[[sp.Expr], sp.Expr]


def unnamed(weight: sp.Expr) -> sp.Expr:
    return weight


def inverse_transform(
    transform: sp.Expr, s: sp.Symbol, x: sp.Expr, conditions: Iterable[sp.Basic] = (), radicals_up_to: int = 3
) -> sp.Expr:
    """Repeated roots included. Factors of higher degree give sums over their roots."""
    return modes_of(transform, s, conditions, radicals_up_to).at(x)


def modes_of(transform: sp.Expr, s: sp.Symbol, conditions: Iterable[sp.Basic] = (), radicals_up_to: int = 3) -> ModeSum:
    symbols = frozenset(transform.free_symbols - {s})
    cases = Cases(Domain(symbols).given(*conditions))
    variable = ROOT if all(symbol.name != ROOT.name for symbol in symbols) else sp.Dummy("z")
    ratio = cases.algebra.ratio(transform.xreplace({s: variable}))
    modes: list[Mode] = []
    for factor, multiplicity in irreducible_factors(ratio.denominator, cases.algebra.index(variable)):
        roots = name_roots(factor, variable, cases, anonymous, radicals_up_to)
        named = ModeSum(tuple(residue_modes(ratio, roots, multiplicity, cases.algebra)))
        modes.extend(in_radicals(named, roots).modes)
    return ModeSum(tuple(modes))


def in_radicals(modes: ModeSum, roots: Roots) -> ModeSum:
    """The modes of one factor with the names of its roots written out."""
    written = modes.with_values(roots.values)
    return (
        written.mapped(sp.expand) if roots.form == "quadratic" and len(roots.polynomial.free_symbols) == 1 else written
    )


def held(roots: Roots) -> Roots:
    """With each long value as one node."""
    return replace(roots, values={name: held_if_long(value) for name, value in roots.values.items()})


def residue_modes(
    transform: Ratio, roots: Roots, multiplicity: int, algebra: Algebra, name: Naming = unnamed
) -> Iterator[Mode]:
    """The part of the inverse that comes from these roots."""
    index = algebra.index(roots.variable)
    for power, weight in enumerate(_weights(transform, roots.factor, multiplicity, index)):
        if roots.form == "summed":
            yield Mode(roots.variable, power, algebra.write(weight), over=roots.polynomial, variable=roots.variable)
        else:
            sums = [algebra.write(total) for total in _power_sums(weight, roots.factor, index)]
            without_slope = algebra.write(weight * roots.factor.derivative(index))
            yield from _real_modes(roots, power, sums, without_slope, name)


def _weights(transform: Ratio, factor: Ratio, multiplicity: int, index: int) -> list[Ratio]:
    """For each j, the weight of xʲ·exp(rx) at a root r of the factor."""
    regular = transform * factor**multiplicity
    if multiplicity == 1:
        return [regular / factor.derivative(index)]
    ring = transform.ring
    root, near = ring.generator(index), ring.generator(other := ring.index(sp.Dummy()))
    others = (factor.at(index, near) - factor) / (near - root)
    centre = -factor.at(index, 0) if factor.degree(index) == 1 else root
    series = taylor(regular.at(index, near) / others**multiplicity, other, centre, multiplicity)
    return [term / factorial(power) for power, term in enumerate(reversed(series))]


def _power_sums(weight: Ratio, factor: Ratio, index: int) -> Iterator[Ratio]:
    """Σ weight(r)·rᵏ over the roots, for each k below the degree, by the formula of Euler and Jacobi."""
    degree, top = factor.degree(index), weight * factor.derivative(index)
    for _ in range(degree):
        top = residue(top, factor, index)
        yield top.leading(index) if top.degree(index) == degree - 1 else top.ring.zero
        top = top * top.ring.generator(index)


def _real_modes(roots: Roots, power: int, sums: list[sp.Expr], top: sp.Expr, name: Naming) -> Iterator[Mode]:
    """Lagrange's solution of Σ weight·rᵏ = sums[k], with a conjugate pair taken together.

    A real root's weight is also `top` over the slope of the factor there, which is used where it is shorter.
    """
    t = sp.Dummy()
    pair_factor = sp.Mul(*((t - alpha) ** 2 + beta**2 for alpha, beta in roots.pairs))
    left = list(sums)
    for root in roots.reals:
        others = pair_factor * sp.Mul(*(t - other for other in roots.reals if other != root))
        forms = [_paired_with(others, t, sums), *([top.xreplace({roots.variable: root})] if len(sums) > 1 else [])]
        weight = name(shortest(*forms) / others.xreplace({t: root}))
        left = [total - weight * root**k for k, total in enumerate(left)]
        yield Mode(root, power, weight)
    for alpha, beta in roots.pairs:
        cosine = name(left[0])
        yield Mode(alpha, power, cosine, beta, name((left[1] - alpha * cosine) / beta))


def _paired_with(polynomial: sp.Expr, t: sp.Symbol, sums: list[sp.Expr]) -> sp.Expr:
    """The polynomial with sums[k] for tᵏ; it keeps its factors where the sums are in geometric progression."""
    if len(sums) == 1:
        return sums[0]
    if sums[0] != 0 and (len(sums) == 2 or sums[0] * sums[2] == sums[1] ** 2):
        return sums[0] * polynomial.xreplace({t: sums[1] / sums[0]})
    coefficients = sp.Poly(polynomial, t).all_coeffs()[::-1]
    return sp.Add(*(coefficient * total for coefficient, total in zip(coefficients, sums, strict=True)))
