"""A region whose crossing equation an integrating factor solves.

Where the chance that the region's own jumps cross x splits as a(x)·b(y), as an exponential tail does, the equation
divided by a(x) reads u = ±∫ b·f dy + feed(x), with u = |r|·f/a. The feed is all that comes from elsewhere. Then
u' = (a·b/r)·u + feed', and at the end of the region where the integral is empty, u = feed.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.antiderivatives import antiderivative, value_at_end
from lcderive.algebra.asymptotics import integrable_at_end
from lcderive.algebra.calculus import differentiate
from lcderive.algebra.nodes import Factors, SumOverRoots, Terms, plain
from lcderive.algebra.pieces import Pieces, bound_name, exponential_of, joined_powers
from lcderive.algebra.stretch import Stretch
from lcderive.algebra.thresholds import SignChange
from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.flows import Flow
from lcderive.crossing.generator import Generator
from lcderive.crossing.outline import Region
from lcderive.crossing.smooth.links import Sources
from lcderive.crossing.smooth.powers import divided, in_bases_of, plain_logarithms, relative_to, with_common_powers
from lcderive.kernel.statements import equation
from lcderive.model.laws.base import branch_on

# A function of x for a unit of each unknown constant.
Combination = dict[sp.Expr, sp.Expr]
LARGEST_SCALE = 10**4
ZERO, ONE = sp.S.Zero, sp.S.One
NOT_SMOOTH = (sp.Piecewise, sp.Min, sp.Max, sp.floor, sp.ceiling, SumOverRoots, AppliedUndef)


class Beyond(Exception):
    """The structure that this route needs is missing."""


class Unsettled(Beyond):
    """How this expression behaves at an end is not known, though it may be at the values of its symbols."""

    @property
    def symbols(self) -> set[sp.Symbol]:
        """Those of its exponents, if there are any."""
        (expression,) = self.args
        exponents = (power.exp for power in expression.atoms(sp.Pow) if power.base.has(x))
        return (sp.Tuple(*exponents).free_symbols or expression.free_symbols) - {x}


def combined(parts: Combination) -> sp.Expr:
    return sp.Add(*(name * part for name, part in parts.items()))


def by_shape(parts: Combination) -> Combination:
    """Each function of x in the parts, with the sum of the constants that multiply it."""
    weights: Combination = {}
    for name, part in parts.items():
        constant, shape = (part + sp.S.Zero).as_independent(x, as_Add=False)
        weights[shape] = weights.get(shape, 0) + name * constant
    return weights


def shown(parts: Combination, values: Combination | None = None) -> sp.Expr:
    terms = []
    for shape, weight in by_shape(parts).items():
        constant = sp.factor_terms(weight.xreplace(values or {}))
        joined = with_common_powers(constant * shape)
        if len(below := [part for part in sp.Mul.make_args(shape) if isinstance(1 / part, AppliedUndef)]) == 1:
            terms.append(Factors(constant * below[0], shape / below[0]))  # C/r(x), and not C·(1/r(x))
            continue
        terms.append(
            Factors(*(joined.as_independent(x, as_Add=False) if joined != constant * shape else (constant, shape)))
        )
    return Terms(*terms)


def multiplied(factor: sp.Expr, total: sp.Expr) -> sp.Expr:
    return sp.Add(*(joined_powers(factor * term) for term in sp.Add.make_args(total)))


@dataclass(frozen=True)
class Strip:
    """`outer` is a, and `inner` is b as a function of x. `upward` is None where no jump of its own crosses x."""

    region: Region
    stretch: Stretch
    outer: sp.Expr
    inner: sp.Expr
    upward: bool | None
    feed: Combination
    new_constant: Callable[[], sp.Symbol]
    has_neighbours: bool

    @classmethod
    def of(
        cls,
        generator: Generator,
        region: Region,
        link: Callable[[Sources], sp.Expr],
        name: Callable[[], sp.Symbol],
    ) -> "Strip":
        """`link` gives the name of a sum that holds integrals against the densities of other regions."""
        if sp.Tuple(region.low, region.high).has(SignChange):
            raise Beyond
        stretch = Stretch(x, region.low, region.high, generator.layout.cases.domain)
        own: dict[tuple[bool, sp.Expr], sp.Expr] = {}
        others: dict[tuple[Region, sp.Expr], sp.Expr] = {}
        points: Combination = {}
        for flow in generator.moves(region):
            chance = _chance(flow, stretch)
            if flow.ends is None:
                points[flow.mass] = points.get(flow.mass, ZERO) + flow.sign * flow.rate * chance
                continue
            assert isinstance(flow.source, Region)
            for outer, inner in _separated(chance, flow.place).items():
                weight = (flow.rate * inner).xreplace({flow.place: x})
                if flow.reaches_x:
                    own[flow.upward, outer] = own.get((flow.upward, outer), ZERO) + weight
                else:
                    others[flow.source, flow.sign * outer] = others.get((flow.source, flow.sign * outer), ZERO) + weight
        if len(own) > 1:
            raise Beyond
        (upward, outer), inner = next(iter(own.items()), ((None, ONE), ZERO))
        feed = {mass: _quotient(region.motion * part, outer, stretch) for mass, part in points.items()}
        by_part: dict[sp.Expr, dict[Region | sp.Expr, sp.Expr]] = {}
        for (source, part), weight in others.items():
            by_part.setdefault(part, {})[source] = sp.factor_terms(weight)
        for part, sources in by_part.items():
            shape = _quotient(region.motion * part, outer, stretch)
            alike = [mass for mass in points if mass in feed and shape != 0 and not (feed[mass] / shape).has(x)]
            feed[link({**{mass: feed.pop(mass) / shape for mass in alike}, **sources})] = shape
        strip = cls(
            region, stretch, outer, sp.factor_terms(inner), upward, feed, name, bool(generator.layout.regions[1:])
        )
        return replace(strip, stretch=replace(stretch, domain=stretch.domain.given(*strip.needs)))

    @property
    def needs(self) -> tuple[sp.Basic, ...]:
        """From far out, unspecified jumps against the drift must be sure to come: else no solution but 0 dies away."""
        if self.upward is None or self.anchor.is_finite or self.along != 1 or not self.growth.has(AppliedUndef):
            return ()
        start, shape = (
            self.far if self.is_plain_at(self.far) else self.stretch.point,
            self.growth.as_independent(x, as_Add=False)[1],
        )
        limits = (self.anchor, start) if self.upward else (start, self.anchor)
        return (equation(sp.Integral(shape, (x, *limits)), sp.oo),)

    @cached_property
    def speed(self) -> sp.Expr:
        """A polynomial is in its factors, unless it was written more shortly and has only one."""
        if not (speed := self.region.speed).is_polynomial(x):
            return speed
        factored = sp.factor(speed)
        varying = factored.as_independent(x, as_Add=False)[1]
        is_shorter = speed.free_symbols != {x} and sp.count_ops(speed) <= sp.count_ops(factored)
        return speed if varying.is_Add and is_shorter else factored

    @property
    def anchor(self) -> sp.Expr:
        return self.region.low if self.upward else self.region.high

    @property
    def far(self) -> sp.Expr:
        return self.region.high if self.upward else self.region.low

    def is_plain_at(self, end: sp.Expr) -> bool:
        """Whether the growth has a value there, so that nothing is a matter of limits."""
        values = (part.xreplace({x: end}) for part in (self.speed, self.growth))
        if end.is_infinite or sp.Tuple(speed := next(values), *values).has(sp.nan, sp.zoo, sp.oo, -sp.oo):
            return False
        return not self.stretch.algebra.is_zero(speed)

    @property
    def along(self) -> int:
        """1 if its own jumps go against the drift, and -1 if they go with it."""
        return self.region.motion * (1 if self.upward else -1)

    @cached_property
    def growth(self) -> sp.Expr:
        """a·b/r, which for an exponential tail is the rate of jumps over the decay."""
        return self.region.motion * sp.factor_terms(multiplied(self.inner, self.outer)) / self.speed

    @cached_property
    def is_regular(self) -> bool:
        """Whether the integrating factor has a limit at the anchor that is neither 0 nor infinite."""
        if self.is_plain_at(self.anchor):
            return True
        test = integrable_at_end(self.growth, self.stretch, upper=not self.upward)
        if test not in (sp.true, sp.false):
            raise Unsettled(self.growth)
        return bool(test)

    @property
    def is_free(self) -> bool:
        """Whether the unfed solution vanishes at the anchor, so that any multiple of it may be added."""
        return self.upward is not None and not self.is_regular and self.along == 1

    def _from_anchor(self, integrand: sp.Expr) -> sp.Expr:
        pieces = Pieces(x, (self.region.low, self.region.high), (integrand,), self.stretch.domain)
        found = pieces.running(from_above=not self.upward).formulas[0]
        if isinstance(found, sp.Integral):
            constant, varying = found.function.as_independent(*found.variables, as_Add=False)
            found = constant * sp.Integral(varying, *found.limits)
        return found if self.upward else -found

    @cached_property
    def factor(self) -> sp.Expr:
        """The exponential of an integral of the growth. It is 1 at an end that another region may share."""
        factor = None
        with suppress(Beyond):  # a power that is too high to write out is left as its integral
            factor = integrating_factor(self.growth, self.stretch, is_multiplied_out=True)
        if factor is not None:
            factor = in_bases_of(self.speed, factor, self.stretch)
            unit = next(filter(self.is_plain_at, [self.anchor, *[self.far] * self.has_neighbours]), ZERO)
            scaled = factor if unit == 0 else relative_to(unit, factor)
            number = scaled.as_coeff_Mul(rational=True)[0]
            return scaled if max(number.p, number.q) <= LARGEST_SCALE else factor
        return self._stated_from(self.anchor) if self.is_regular else self.factor_from_inside

    @property
    def factor_from_inside(self) -> sp.Expr:
        """The same by a stated integral that does not start at the anchor, where it may diverge."""
        return self._stated_from(self.far if self.is_plain_at(self.far) else self.stretch.point)

    def _stated_from(self, origin: sp.Expr) -> sp.Expr:
        y = bound_name(self.growth, origin, *self.stretch.domain.parameters)
        constant, varying = self.growth.xreplace({x: y}).as_independent(y, as_Add=False)
        # The limits stand in their order.
        way = -1 if origin == self.region.high else 1
        return sp.exp(way * constant * sp.Integral(varying, (y, *(origin, x)[::way])))

    def at_end(self, expression: sp.Expr, upper: bool) -> sp.Expr:
        return finite_limit(expression, self.stretch, upper)

    @cached_property
    def start(self) -> Combination:
        """The feed at the anchor."""
        return {name: self.at_end(part, upper=not self.upward) for name, part in self.feed.items()}

    @cached_property
    def constant(self) -> sp.Symbol:
        return self.new_constant()

    @cached_property
    def flux(self) -> Combination:
        """The function u."""
        if self.upward is None:
            return self.feed
        slopes = {name: differentiate(part, x) for name, part in self.feed.items()}
        if self.is_free:
            if any(slopes.values()):
                raise Beyond
            return {self.constant: self.factor}
        unit = 1 / self.at_end(self.factor, upper=not self.upward) if self.is_regular else ZERO
        unit = ONE if self.stretch.algebra.is_zero(unit - 1) else unit
        solved = {}
        for name, slope in slopes.items():
            gathered = self._from_anchor(multiplied(1 / self.factor, slope)) if slope != 0 else ZERO
            if gathered.has(sp.oo, -sp.oo) and not gathered.has(sp.Integral):
                raise Beyond
            solved[name] = joined_powers(self.factor * sp.factor_terms(unit * self.start[name] + gathered))
        return solved

    @cached_property
    def density(self) -> Combination:
        parts = ((name, part) for name, part in self.flux.items() if part != 0)
        return {name: joined_powers(self.outer * divided(part, self.speed)) for name, part in parts}


def integrating_factor(growth: sp.Expr, stretch: Stretch, is_multiplied_out: bool = False) -> sp.Expr | None:
    """The exponential of an antiderivative, if one is found."""
    if (found := antiderivative(growth, stretch)) is None:
        return None
    powers = (factor := exponential_of(plain_logarithms(found, stretch))).atoms(sp.Pow)
    has_company = is_multiplied_out and sum(each.base.has(x) for each in powers) > 1
    if any(_is_too_high(power, has_company) for power in powers):
        raise Beyond
    return factor


def finite_limit(expression: sp.Expr, stretch: Stretch, upper: bool) -> sp.Expr:
    if not expression.has(x):
        return expression
    if (value := value_at_end(expression, stretch, upper)) is None or value.has(sp.oo, -sp.oo, sp.nan, sp.zoo):
        raise Beyond
    return value.replace(lambda part: isinstance(part, sp.Integral) and part.is_zero, lambda _: ZERO)


def _is_too_high(power: sp.Pow, has_company: bool) -> bool:
    """Exact algebra would write it out: at an end as a number, and but for one linear base, as a polynomial."""
    if not (power.base.is_Add and power.exp.is_Rational):
        return False
    return bool(abs(power.exp) > (60 if power.exp.is_Integer and (has_company or power.base.diff(x).has(x)) else 10**5))


def _chance(flow: Flow, stretch: Stretch) -> sp.Expr:
    chance = plain(flow.chance())
    chance = branch_on(chance, stretch.algebra) if flow.ends is None else chance
    if chance.has(*NOT_SMOOTH):
        raise Beyond
    return chance


def _separated(chance: sp.Expr, y: sp.Symbol) -> dict[sp.Expr, sp.Expr]:
    """The chance as a sum of a(x)·b(y), with each a and its b."""
    by_inner: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(sp.expand(chance)):
        outer, inner = term.as_independent(y, as_Add=False)
        if inner.has(x):
            raise Beyond
        by_inner[inner] = by_inner.get(inner, ZERO) + outer
    found: dict[sp.Expr, sp.Expr] = {}
    for inner, total in by_inner.items():
        constant, outer = (ONE, total) if total.is_Add and total.has(x) else total.as_independent(x, as_Add=False)
        found[outer] = found.get(outer, ZERO) + constant * inner
    return found


def _quotient(top: sp.Expr, bottom: sp.Expr, stretch: Stretch) -> sp.Expr:
    quotient = top / bottom
    if bottom.is_Add and stretch.algebra.is_zero(differentiate(quotient, x)):
        terms = [stretch.algebra.tidy(term / sp.Add.make_args(bottom)[0]) for term in sp.Add.make_args(sp.expand(top))]
        return next((term for term in terms if stretch.algebra.is_zero(term - quotient)), quotient)
    return quotient if bottom.is_Add or quotient.has(sp.sin, sp.cos) else stretch.algebra.tidy(quotient)
