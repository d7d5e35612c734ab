"""The scale and speed densities of a diffusion, and what follows from them.

With φ' = 2b/σ², the speed density m = exp(φ)/σ² has no net flow across any level, so it is the stationary density
up to a constant. The scale density s = exp(-φ) integrates to a function S that makes S(X) driftless, so the chance
of leaving an interval at one end is linear in S. A moment u of a passage time solves (u'/s)' = -2m·k·(the moment
before it), which is two integrations.
"""

from functools import cache, cached_property

import sympy as sp

from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.pieces import Pieces, exponential_of, joined_powers, order
from lcderive.crossing.noise.process import Process, x
from lcderive.crossing.noise.whole import confirm
from lcderive.errors import InputError, NeedsValues, NoSteadyState, Unsupported
from lcderive.laws.integrated import IntegratedLaw


class NoFormula(Unsupported):
    """A moment would need an integral of an integral that has no closed form."""


def _square_completed(exponent: sp.Expr) -> sp.Expr:
    """A quadratic as a multiple of a square, less its constant: a normal density is then seen to be one."""
    if not exponent.is_polynomial(x) or sp.degree(exponent, x) != 2:
        return exponent
    a, b, _ = sp.Poly(exponent, x).all_coeffs()
    return sp.factor(a) * (x + sp.factor(b / (2 * a))) ** 2


class Scale:
    def __init__(self, process: Process) -> None:
        if not (process.is_continuous and process.is_homogeneous):
            raise Unsupported(
                "This needs a diffusion with noise and no jumps, whose coefficients do not depend on time."
            )
        self.process, self._converges = process, cache(self._test)
        self.drift, self.variance = process.in_pieces(process.drift), process.in_pieces(process.variance)
        if 0 in self.variance.formulas:
            raise Unsupported('The volatility is zero on a whole interval. Describe that with kind = "sample-path".')
        self.slope = self.drift.map(lambda b, variance: 2 * b / variance, self.variance)
        self.exponent = self.slope.primitive()
        if len(self.exponent.formulas) == 1:
            self.exponent = self.exponent.map(_square_completed)
        self.density = self.exponent.map(lambda phi: exponential_of(-phi))
        self.speed = self.exponent.map(lambda phi, v: joined_powers(exponential_of(phi) / v), self.variance)
        unit = self.speed.formulas[0].as_independent(self.speed.variable, as_Add=False)[0]
        self.unit = -unit if process.algebra.sign(unit) == -1 else unit
        self.shape = self.speed.map(lambda speed: speed / self.unit)

    def _test(self, function: Pieces, upper: bool) -> sp.Basic:
        if (test := function.converges(upper)) is None:
            end, formula = self.process.end(upper), function.formulas[-upper]
            raise NeedsValues(f"It could not be decided whether the integral of {formula} converges at {end}.")
        return test

    def turns_back(self, upper: bool) -> sp.Basic:
        """The condition for a path near this end to come back for certain."""
        process = self.process
        if process.reflects(upper):
            return sp.true
        if not (end := process.end(upper)).is_infinite:
            if (inward := process.drift_at_end(upper)) == 1:
                return sp.true
            if end == (process.model.upper if upper else process.model.lower):
                return self._converges(self.speed, upper) | ~self._converges(self.density, upper)
            if inward == -1 and self._converges(self.density, upper) == sp.true:
                raise Unsupported(
                    f"The path can pass {end}, where the volatility is zero or the drift infinite. "
                    "Start it beyond that level, or give a reflecting bound short of it."
                )
        return ~self._converges(self.density, upper)

    def returns_soon(self, upper: bool) -> list[sp.Basic]:
        """The conditions for it to come back in a time with a finite mean."""
        if self.process.reflects(upper):
            return []
        finite = self._converges(self.speed, upper)
        if finite == sp.false:
            return [finite]
        # Where ∫1/σ diverges, m and s cannot both be integrable, as their product is 1/σ².
        far = self.variance.map(lambda variance: 1 / sp.sqrt(variance)).converges(upper) == sp.false
        return [need for need in (finite, sp.true if far else self.turns_back(upper)) if need != sp.true]

    def failing_end(self) -> bool | None:
        """The end, if any, from which the path does not return soon enough for a steady state."""
        domain, values = self.speed.domain, self.process.model.values
        for upper in (False, True):
            for need in self.returns_soon(upper):
                if Algebra(domain).holds(need) is False or Algebra().holds(need.xreplace(values)) is False:
                    return upper
                domain = domain.given(need)
        return None

    @cached_property
    def conditions(self) -> tuple[sp.Basic, ...]:
        needs = dict.fromkeys([*self.returns_soon(False), *self.returns_soon(True)])
        return tuple(need for need in needs if not self.process.algebra.holds(need))

    @cached_property
    def stationary(self) -> IntegratedLaw:
        if (upper := self.failing_end()) is not None:
            end = self.process.end(upper)
            fate = "spreads or drifts off toward" if end.is_infinite else "is drawn for good to"
            raise NoSteadyState(
                f"There is no steady state: the path {fate} {end}. Add a reflecting bound "
                f"('{'upper' if upper else 'lower'}') or a drift that pulls it back, or ask for the law at(t)."
            )
        law = IntegratedLaw(self.shape.given(*self.conditions))
        confirm(law, self.drift, self.variance)
        return law

    def distance(self, first: sp.Expr, second: sp.Expr) -> sp.Expr:
        """S(second) - S(first)."""
        side = order(first, second, Algebra(self.density.domain))
        if side is None:
            primitive = self.density.primitive()
            return primitive.at(second) - primitive.at(first)
        return side and -side * self.density.between(*(first, second)[::-side]).integral() or sp.S.Zero

    def _place(self, level: sp.Expr) -> tuple[bool, int] | None:
        """For a level at an end (0) or beyond one (1), which end and which of those."""
        for upper in (False, True):
            side = order(level, self.process.end(upper), self.process.algebra)
            if side is not None and (outward := side if upper else -side) >= 0:
                return upper, outward
        return None

    def reachable(self, level: sp.Expr) -> bool:
        """At an end that does not reflect, this is Feller's test."""
        if (place := self._place(level)) is None:
            return True
        upper, beyond = place
        if beyond or level.is_infinite:
            escapes = self.turns_back(upper) != sp.true
            if escapes and not self.process.at_most_linear(self.process.drift, upper):
                raise Unsupported("The drift grows faster than the level, and may take it to infinity in finite time.")
            return False
        if self.process.reflects(upper):
            return True
        test = self._converges(self.density, upper)
        if test == sp.true:
            test = self._converges(self.speed.map(lambda m, s: m * s, self._scale_near(upper)), upper)
        if test not in (sp.true, sp.false):
            raise NeedsValues(f"Whether the path can reach {level} depends on whether {test}.")
        return bool(test)

    def _scale_near(self, upper: bool) -> Pieces:
        """The integral of s from a finite end, to a constant factor: s times the distance over which it changes."""
        if self.slope.formulas[-upper].has(sp.log):
            return self.density.running(upper)
        gap = self.density.variable - self.process.end(upper)
        return self.density.map(lambda s, slope: s / sp.sqrt(gap**-2 + slope**2), self.slope)

    def reaches(self, level: sp.Expr, upward: bool) -> sp.Expr:
        """The chance of ever reaching a level above or below the start."""
        if not self.reachable(level):
            return sp.S.Zero
        if (certain := self.turns_back(not upward)) == sp.true:
            return sp.S.One
        escape, inner = self.process.end(not upward), self.density.given(~certain)
        ways = [(escape, stop) if upward else (stop, escape) for stop in (self.process.start, level)]
        near, far = (inner.between(*way).integral() for way in ways)
        return sp.Piecewise((1, certain), (self.process.shortest(near / far), True))

    def hits_before(self, a: sp.Expr, b: sp.Expr) -> sp.Expr:
        start, algebra = self.process.start, self.process.algebra
        if order(a, b, algebra) == 0:
            raise InputError(f"hits_before needs two different levels, and both are {a}.")
        sides = order(a, start, algebra), order(b, start, algebra)
        if 0 in sides:
            return sp.Integer(sides[0] == 0)
        if sides[0] is not None and sides[0] == sides[1]:
            return self.reaches(a, sides[0] == 1) if order(b, a, algebra) in (None, sides[0]) else sp.S.Zero
        if a.is_infinite and a in (self.process.low, self.process.high):
            return self._escapes(a == sp.oo, b)
        if b.is_infinite:
            return self.reaches(a, b == -sp.oo)
        if not self.reachable(a):
            return sp.S.Zero
        if not self.reachable(b):
            return self.reaches(a, self._place(b) in ((False, 0), (False, 1)))
        return self.process.shortest(self.distance(b, start) / self.distance(b, a))

    def _escapes(self, upper: bool, other: sp.Expr) -> sp.Expr:
        """The chance of drifting off to an infinite end without reaching a level on the other side."""
        if (stays := self.turns_back(upper)) == sp.true:
            return sp.S.Zero
        if self._place(other) is None or (other.is_finite and self.reachable(other)):
            return 1 - self.reaches(other, not upper)
        behind, whole = self.process.end(not upper), self.density
        if (returns := self.turns_back(not upper)) == sp.true:
            return sp.Piecewise((0, stays), (1, True))
        if (stays, returns) != (sp.false, sp.false):
            raise NeedsValues("To which end the path drifts depends on the parameters.")
        part = whole.between(*(behind, self.process.start)[:: 1 if upper else -1])
        return self.process.shortest(part.integral() / whole.integral())

    def passage_moment(self, level: sp.Expr, upward: bool, degree: int) -> sp.Expr:
        needs = self.returns_soon(not upward)
        if sp.false in needs or not self.reachable(level):
            return sp.oo
        behind, start = self.process.end(not upward), self.process.start
        span = (behind, level) if upward else (level, behind)
        speed, density = (part.given(*needs).between(*span) for part in (self.speed, self.density))
        moment = speed.map(lambda _: sp.S.One)
        for k in range(1, degree + 1):
            if any(formula.has(sp.Integral) for formula in moment.formulas):
                raise NoFormula("Beyond its mean, the moments of this hitting time have no closed form.")
            weighted = moment.map(lambda u, m, k=k: joined_powers(2 * k * u * m), speed)
            if k > 1 and not self.process.reflects(not upward):
                needs.append(self._converges(weighted, not upward))
                if needs[-1] == sp.false:
                    return sp.oo
            slope = weighted.running(from_above=not upward).map(self.product, density)
            moment = slope.running(from_above=upward) if k < degree else slope
        value = moment.between(*((start, level) if upward else (level, start))).integral()
        return sp.Piecewise((self.process.shortest(value), sp.And(*needs)), (sp.oo, True))

    def product(self, total: sp.Expr, factor: sp.Expr) -> sp.Expr:
        return sp.Add(*(joined_powers(term * factor) for term in sp.Add.make_args(sp.expand_mul(total, deep=False))))

    def twice_integrated(self, source: Pieces, side: int | None) -> Pieces:
        """A function that the generator takes to -source. With a side, it is flat at the end on the other side."""
        weighted = source.map(lambda u, m: self.product(-2 * u, m), self.speed)
        inner = weighted.running(side < 0).map(lambda total: side * total) if side else weighted.primitive()
        return inner.map(self.product, self.density).primitive()

    def exit_moment(self, low: sp.Expr, high: sp.Expr, degree: int) -> sp.Expr:
        """A moment of the time to leave an interval: the one before it, against the speed and Green's function."""
        start, total = self.process.start, sp.S.Zero
        source = self.speed.map(lambda _: sp.S.One)
        for k in range(1, degree):
            source = self._leaving(source.map(lambda u, k=k: k * u), low, high)
        for above, span in ((False, (low, start)), (True, (start, high))):
            speed = source.map(self.product, self.speed).between(*span)
            weighted = self.density.between(*span).running(from_above=above).map(self.product, speed).integral()
            total += 2 * weighted * (self.distance(low, start) if above else self.distance(start, high))
        return self.process.shortest(degree * total / self.distance(low, high))

    def _leaving(self, source: Pieces, low: sp.Expr, high: sp.Expr) -> Pieces:
        """The mean integral of the source until either level is reached, as a function of the start."""
        v, S = self.twice_integrated(source, None), self.density.primitive()
        slope = (v.at(high) - v.at(low)) / (S.at(high) - S.at(low))
        if slope.has(sp.Integral, sp.oo, sp.zoo, sp.nan):
            raise NoFormula("Beyond its mean, the moments of this exit time have no closed form.")
        return v.map(lambda own, scale: own - v.at(low) - slope * (scale - S.at(low)), S)
