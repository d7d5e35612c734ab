"""The roots of an irreducible polynomial, by name, and in radicals up to degree three.

The form is chosen to be real in the case at hand. In any other case it is still right in complex arithmetic.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Literal

import sympy as sp

from lcderive.algebra.cases import Cases
from lcderive.algebra.nodes import Root, plain
from lcderive.algebra.ratio import Ratio
from lcderive.algebra.writing import write_polynomial

# Gives a new symbol for a role: "r", "alpha", "beta" or "C".
Namer = Callable[[str], sp.Symbol]
Form = Literal["rational", "quadratic", "cardano", "trigonometric", "numbered", "summed"]


@dataclass(frozen=True)
class Roots:
    """`reals` fall, and each pair (α, β) stands for α ± iβ. `values` write the names in radicals.

    A rational root is its own name, and roots that are only summed over have none.
    """

    factor: Ratio
    polynomial: sp.Expr
    variable: sp.Symbol
    form: Form
    reals: tuple[sp.Expr, ...] = ()
    pairs: tuple[tuple[sp.Expr, sp.Expr], ...] = ()
    values: dict[sp.Basic, sp.Expr] = field(default_factory=dict)


def anonymous(role: str) -> sp.Symbol:
    return sp.Dummy(role, real=True)


def name_roots(factor: Ratio, variable: sp.Symbol, cases: Cases, name: Namer, radicals_up_to: int = 3) -> Roots:
    """For a monic, irreducible factor in the ring of the cases' algebra."""
    algebra = cases.algebra
    coefficients = factor.coefficients(algebra.index(variable))[:-1]
    polynomial = write_polynomial(factor, algebra.index(variable), algebra.signs)
    if len(coefficients) == 1:
        return Roots(factor, polynomial, variable, "rational", (algebra.write(-coefficients[0]),))
    if len(coefficients) > radicals_up_to:
        return Roots(factor, polynomial, variable, "summed")
    form, reals, pairs = (_quadratic if len(coefficients) == 2 else _cubic)(cases, *reversed(coefficients))
    named_reals = tuple(name("r") for _ in reals)
    named_pairs = tuple((name("alpha"), name("beta")) for _ in pairs)
    values = dict(zip(sp.flatten([named_reals, named_pairs]), sp.flatten([reals, pairs]), strict=True))
    return Roots(factor, polynomial, variable, form, named_reals, named_pairs, values)


def numbered(roots: Roots, places: Iterable[int], name: Namer) -> Roots:
    """Gives names to some real roots that have no short formula, by their places in falling order."""
    degree = sp.degree(plain(roots.polynomial), roots.variable)
    every = [Root(roots.polynomial, roots.variable, place + 1) for place in range(degree)]
    names = {every[place]: name("r") for place in places}
    reals = tuple(names.get(root, root) for root in every)
    return replace(roots, form="numbered", reals=reals, values={own: root for root, own in names.items()})


def square_roots(known: Iterable[Roots]) -> dict[sp.Basic, sp.Expr]:
    """The values of those that are plus and minus one real square root, and so hardly longer than their names."""
    pairs = (roots.values for roots in known if roots.form == "quadratic" and roots.reals)
    return {name: value for pair in pairs if sp.Add(*pair.values()) == 0 for name, value in pair.items()}


_Solved = tuple[Form, list[sp.Expr], list[tuple[sp.Expr, sp.Expr]]]


def _quadratic(cases: Cases, b: Ratio, c: Ratio) -> _Solved:
    write, discriminant = cases.algebra.write, b * b - c * 4
    if cases.sign(write(discriminant)) < 0:
        return "quadratic", [], [(write(-b / 2), sp.sqrt(write(-discriminant)) / 2)]
    return "quadratic", [(write(-b) + sign * sp.sqrt(write(discriminant))) / 2 for sign in (1, -1)], []


def depressed(a: Ratio, b: Ratio, c: Ratio) -> tuple[Ratio, Ratio, Ratio]:
    """p, q and (q/2)² + (p/3)³, where r = t - a/3 takes r³ + ar² + br + c to t³ + pt + q."""
    p, q = b - a * a / 3, a**3 * 2 / 27 - a * b / 3 + c
    return p, q, q * q / 4 + p**3 / 27


def cube_root_sign(cases: Cases, p: sp.Expr, q: sp.Expr) -> int:
    """The sign of Cardano's u, chosen so that the cube root is taken of a positive number."""
    return 1 if cases.algebra.sign(p) == 1 or cases.sign(q) <= 0 else -1


def _cubic(cases: Cases, a: Ratio, b: Ratio, c: Ratio) -> _Solved:
    shift = cases.algebra.write(-a / 3)
    p, q, delta = map(cases.algebra.write, depressed(a, b, c))
    if cases.sign(delta) < 0:
        size = sp.sqrt(-p / 3)
        angle = third_of_angle(-q / (2 * size**3))
        return "trigonometric", [shift + 2 * size * _cosine(angle - 2 * sp.pi * k / 3) for k in range(3)], []
    sign = cube_root_sign(cases, p, q)
    u = sign * sp.Pow(sp.sqrt(delta) - sign * q / 2, sp.Rational(1, 3))
    v = -p / (3 * u)
    return "cardano", [shift + u + v], [(shift - (u + v) / 2, sign * sp.sqrt(3) * (u - v) / 2)]


def third_of_angle(cosine: sp.Expr) -> sp.Expr:
    return sp.acos(cosine, evaluate=False) / 3


def _cosine(angle: sp.Expr) -> sp.Expr:
    return sp.cos(angle, evaluate=False)
