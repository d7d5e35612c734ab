"""Busy periods of one server whose work comes in whole multiples of one unit, so that their law is a list of atoms.

By the ballot theorem a busy period lasts exactly t with the probability P(the work that arrives in a time t is t)/λt.
"""

from functools import cache, cached_property

import sympy as sp
from flint import arb, arb_series, ctx

from lcderive.algebra.balls import enclose
from lcderive.algebra.digits import decided_sign
from lcderive.algebra.nodes import Computed, plain
from lcderive.errors import Unsupported
from lcderive.kernel.theorems.queues import borel_chance
from lcderive.laws.counts import Lift, RecurrentCount
from lcderive.laws.distribution import Distribution
from lcderive.laws.transforms import S, TransformLaw, Transforms
from lcderive.model.laws import Det, Discrete, Geometric, Law
from lcderive.model.laws.mixture import parts_of

Z = sp.Dummy("z", positive=True)
MOST_UNITS = 600


class _Atoms(TransformLaw):
    """All the mass lies on whole multiples of the `unit`."""

    def __init__(self, transforms: Transforms, formula: sp.Expr, unit: sp.Expr) -> None:
        super().__init__(transforms, formula, None, spare=0)
        self._unit = unit

    @property
    def spacing(self) -> sp.Expr:
        return self._unit

    def _density(self, x: sp.Expr) -> sp.Expr:
        return sp.S.Zero

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return 1 - self._cumulative(x)

    on_array = Distribution.on_array


class FixedServiceBusyPeriod(_Atoms):
    """A number of services, which has Borel's law."""

    def __init__(self, transforms: Transforms, formula: sp.Expr, length: sp.Expr) -> None:
        super().__init__(transforms, formula, length)
        self.lower, self._load = length, transforms.rate * length

    def _served(self, n: sp.Expr) -> sp.Expr:
        return plain(borel_chance(n, self._load))

    def atom(self, x: sp.Expr) -> sp.Expr:
        n = x / self.lower
        if not (n.is_number or n.is_integer):
            raise Unsupported("The busy period is a whole number of services. Ask for its atom at a number.")
        return self._served(n) if n.is_integer and n.is_positive else sp.S.Zero

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        n = sp.Symbol("j", integer=True, positive=True)
        return sp.Sum(self._served(n), (n, 1, sp.floor(x / self.lower)))

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        def masses(lift: Lift, count: int) -> list:
            return [lift(self._served(sp.Integer(n)) if n else sp.S.Zero) for n in range(count)]

        return self.lower * RecurrentCount(masses, [sp.exp(-self._load)], self._moment, self._transform).ppf(p)


def on_lattice(
    transforms: Transforms, formula: sp.Expr, service: Law, work: sp.Expr, nobody: sp.Expr
) -> "LatticeBusyPeriod | None":
    """`work` is the transform of what one arrival brings, and `nobody` the probability that it is an empty batch."""
    parts = parts_of(service)
    if not all(isinstance(part, Det | Discrete | Geometric) for part in parts) or not transforms.has_numbers(formula):
        return None
    points = [point for part in parts for point, _ in part.atoms() or [(sp.S.One, 1)] if point != 0]
    if not all(point.is_Rational for point in points) or max(points) > MOST_UNITS * (unit := sp.gcd(points)):
        return None
    in_units = sp.together(transforms.closed(work).xreplace({S: -sp.log(Z) / unit}))
    return LatticeBusyPeriod(transforms, formula, unit, in_units, nobody) if in_units.is_rational_function(Z) else None


class LatticeBusyPeriod(_Atoms):
    """`work` is the generating function of the number of units that an arrival brings."""

    def __init__(self, transforms: Transforms, formula: sp.Expr, unit: sp.Expr, work: sp.Expr, nobody: sp.Expr) -> None:
        super().__init__(transforms, formula, unit)
        self._work, self._nobody = work, nobody
        self._ball = cache(self._mass_ball)

    def _mass_ball(self, units: int, _: int) -> arb:
        if units == 0:
            return enclose((self._work.xreplace({Z: 0}) - self._nobody) / (1 - self._nobody)).real
        arrivals, cap = enclose(self.transforms.rate * self._unit * units).real, ctx.cap
        ctx.cap = units + 1
        try:
            top, bottom = (arb_series([enclose(c).real for c in side[: units + 1]]) for side in self._coefficients)
            mass = [*((top / bottom - 1) * arrivals).exp().coeffs(), *[arb(0)] * (units + 1)][units]
        finally:
            ctx.cap = cap
        return mass / arrivals / enclose(1 - self._nobody).real

    @cached_property
    def _coefficients(self) -> list[list[sp.Expr]]:
        return [sp.Poly(side, Z).all_coeffs()[::-1] for side in sp.fraction(self._work)]

    def _units(self, x: sp.Expr) -> int:
        if not x.is_number:
            raise Unsupported(f"This distribution is a list of atoms. Ask for it at a number in place of {x}.")
        if (units := int(sp.floor(x / self._unit))) > MOST_UNITS:
            raise Unsupported(f"This needs {units:,} atoms of the busy period, and the limit is {MOST_UNITS}.")
        return units

    def atom(self, x: sp.Expr) -> sp.Expr:
        units = self._units(x)
        return Computed(lambda bits: self._ball(units, bits)) if 0 <= units * self._unit == x else sp.S.Zero

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        units = self._units(x)
        return Computed(cache(lambda bits: sum((self._ball(k, bits) for k in range(units + 1)), arb(0))))

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return self._unit * self._first_whole(lambda n: decided_sign(self._cumulative(n * self._unit) - p) >= 0)
