"""The quantities of a diffusion, each from the rule that the form of its drift and volatility allows."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Any

import sympy as sp

from lcderive.algebra.pieces import Pieces, order
from lcderive.crossing.noise.arrival import ArrivalLaw
from lcderive.crossing.noise.process import Process, radicands, x
from lcderive.crossing.noise.scale import Scale
from lcderive.diffusions.gaussian import Gaussian, over_time
from lcderive.diffusions.moments import Moments, SquareRootLaw, generator
from lcderive.diffusions.prices import Estimates, one_period, option
from lcderive.errors import InputError, Unsupported
from lcderive.kernel.theorems.diffusions import reflected_tails
from lcderive.laws.brownian import BrownianPassage, PassageToCentre
from lcderive.laws.closed import PointLaw
from lcderive.laws.derived import EitherLaw
from lcderive.laws.distribution import Distribution, compare
from lcderive.laws.integrated import LawWithTails
from lcderive.laws.normal import NormalLaw, normal_cdf
from lcderive.laws.partial import OnlyMoments
from lcderive.laws.with_moments import WithMoments
from lcderive.model.diffusion import TIME, Diffusion
from lcderive.rules.solution import Quantities

if TYPE_CHECKING:
    from lcderive.diffusions.as_path import AsPath


def _group(values: Mapping[str, object]) -> Quantities:
    return {name: lambda value=value: value for name, value in values.items()}  # type: ignore[misc]


def _is_real_until(function: sp.Expr, until: sp.Expr) -> bool:
    """False where something under a root or a logarithm is shown to be negative near either end."""
    at_ends = (each.xreplace({TIME: end}) for each in radicands(function) for end in (sp.S.Zero, until))
    return function.has(sp.Piecewise) or not (function.has(sp.I) or any(each.is_extended_negative for each in at_ends))


class Motion:
    def __init__(self, model: Diffusion) -> None:
        self.model, self.estimates = model, Estimates(model) if model.prices else None
        self.process = Process(
            self.estimates.fitted(self.estimates.drift, self.estimates.volatility) if self.estimates else model
        )
        self.moments = Moments(self.process)
        self._needs: list[sp.Basic] = []
        self._unsaid: list[sp.Basic] = []
        self._of_path: Callable[[], tuple[sp.Basic, ...]] = tuple

    @cached_property
    def form(self) -> Gaussian | None:
        """The Gaussian form that the process has between its bounds."""
        return Gaussian.of(self.process)

    @property
    def gaussian(self) -> Gaussian | None:
        return self.form if self.process.is_free else None

    @cached_property
    def scale(self) -> Scale:
        return Scale(self.process)

    def quantities(self) -> Quantities:
        functions: dict[str, Callable[..., object]] = {
            "at": self.at,
            "covariance": self.covariance,
            "bridge": self.bridge,
            "hitting": self.hitting,
            "hits_before": self.hits_before,
            "exit": self.exit,
            "maximum": partial(self.extreme, 1),
            "minimum": partial(self.extreme, -1),
            "ito": self.ito,
            "integral": self.integral,
            "call": partial(self.option, 1),
            "put": partial(self.option, -1),
            "one_period": self.one_period,
        }
        found = {
            "level": self.level,
            **_group({name: cache(function) for name, function in functions.items()}),
            "martingale_rate": self.martingale_rate,
        }
        if estimates := self.estimates:
            found["estimate"] = lambda: _group(
                {key: getattr(estimates, key) for key in ("volatility", "drift", "error")}
            )
        return found

    def conditions(self) -> tuple[sp.Basic, ...]:
        """Those of a steady state, or on the order of levels, count only once the quantity has been asked for."""
        own = (need for need in self.process.domain.conditions if need not in self.model.conditions())
        return tuple(dict.fromkeys([*own, *self._needs, *self._of_path(), *self.moments.needs]))

    def unsaid(self) -> tuple[sp.Basic, ...]:
        return tuple(self._unsaid)

    def level(self) -> Distribution:
        if not self.process.is_homogeneous:
            raise Unsupported(
                "A steady state is derived only for coefficients that do not depend on time. Ask for at(t)."
            )
        if not self.process.is_continuous:
            if not self.has_steady_moments:
                return self._steady_path()
            return WithMoments(self.moments.steady, self._steady_path, self.process.low, self.process.high)
        law = self.scale.stationary
        self._needs += self.scale.conditions
        return law

    @cached_property
    def as_path(self) -> "AsPath":
        from lcderive.diffusions.as_path import AsPath  # most diffusions are spared loading it

        return AsPath(self.process)

    @cached_property
    def has_steady_moments(self) -> bool:
        """Whether the equations for the moments give them."""
        with suppress(Unsupported):
            return self.moments.steady(1) is not None
        return False

    def _steady_path(self) -> Distribution:
        self._needs += self.as_path.steady.conditions()
        return self.as_path.steady.quantities()["level"]()  # type: ignore[return-value]

    def _passage_of_path(self, name: str, *levels: sp.Expr) -> Any:
        found = self.as_path.passages.quantities()[name]()(*levels)
        self._of_path = self.as_path.passages.conditions
        return found

    def _time(self, t: sp.Expr) -> sp.Expr:
        if compare(t, sp.S.Zero) == -1 or t.is_infinite:
            raise InputError(f"A time must be finite and not negative, and is {t}. For the long run, ask for `level`.")
        if compare(t, self.model.horizon) == 1 and not self.process.is_homogeneous:
            raise InputError(f"The time {t} is past the model's 'horizon', {self.model.horizon}.")
        if t.has(x):
            raise InputError("The name x is the level. Use another name for a time, such as t.")
        if not self.process.is_homogeneous and compare(t, self.model.horizon) is None:
            self._unsaid.append(sp.Lt(t, self.model.horizon, evaluate=False))
        return t

    def at(self, t: sp.Expr) -> Distribution:
        if self._time(t) == 0:
            return PointLaw(self.process.start)
        if self.gaussian:
            return self.gaussian.at(t)
        law = self._reflected(t) or SquareRootLaw.of(self.moments, t)
        return law or self._only_moments(lambda n: self.moments.at(n).xreplace({TIME: t}))

    def _reflected(self, t: sp.Expr) -> Distribution | None:
        """With one bound, the distance from it has the tail of a free path plus that of its weighted mirror image."""
        process, form = self.process, self.form
        if not (form and form.is_brownian and form.shift is None) or process.reflects(False) == process.reflects(True):
            return None
        side = 1 if process.reflects(False) else -1
        below, above = reflected_tails(
            process.end(side < 0), side, process.start, form.alpha, process.variance, t, normal_cdf
        )
        return LawWithTails(below, above, process.in_pieces(x))

    def _only_moments(self, moment: Callable[[int], sp.Expr]) -> OnlyMoments:
        refusal = "Only the moments of this law are derived: ask for .mean, .var or .moment(k)."
        return OnlyMoments(moment, refusal, (self.process.low, self.process.high), self.process.shortest)

    def covariance(self, s: sp.Expr, t: sp.Expr) -> sp.Expr:
        ordered = (self.gaussian or self.moments).covariance
        if (side := compare(self._time(s), self._time(t))) is None:
            return sp.Piecewise((ordered(s, t), s <= t), (ordered(t, s), True))
        return ordered(s, t) if side <= 0 else ordered(t, s)

    def bridge(self, s: sp.Expr, t: sp.Expr, level: sp.Expr) -> Distribution:
        if not (form := self.gaussian):
            raise Unsupported("A bridge is derived for a free process that is Gaussian, or whose logarithm is.")
        if self._time(t) == 0 or level.is_infinite or compare(level, self.process.low) in (0, -1):
            raise InputError(f"The path cannot be tied to the level {level} at time {t}.")
        self._unsaid += [level > self.process.low] if self.process.low.is_finite else []
        if (side := compare(self._time(s), t)) != 1:
            self._needs += [s <= t] * (side is None)
            return form.law(*form.bridge(s, t, level))
        return form.law(form.mean(s) + form.growth(t, s) * (form.scaled(level) - form.mean(t)), form.variance(s, t))

    def hitting(self, level: sp.Expr) -> Distribution:
        if self.process.jumps:
            return self._passage_of_path("hitting", level)
        side = order(level, self.process.start, self.process.algebra)
        for upper in (False, True):  # the formulas are for a level inside the range
            if order(level, end := self.process.end(upper), self.process.algebra) is None:
                inside = sp.Le if self.process.reflects(upper) else sp.Lt
                self._needs.append(inside(*(level, end)[:: 1 if upper else -1]))
        if side is None:
            self._needs.append(sp.Ne(level, self.process.start))
            return EitherLaw(level > self.process.start, [self._passage(level, 1), self._passage(level, -1)])
        return self._passage(level, side) if side else PointLaw(sp.S.Zero)

    def _passage(self, level: sp.Expr, side: int) -> Distribution:
        process, form = self.process, self.form
        inside = order(level, process.low, process.algebra) != -1 and order(level, process.high, process.algebra) != 1
        if form and inside and not process.reflects(side < 0) and not (target := form.scaled(level)).is_infinite:
            if form.is_brownian:
                return BrownianPassage(side * (target - form.scaled(process.start)), side * form.alpha, form.noise**2)
            if process.is_homogeneous and process.algebra.is_zero(form.alpha + form.beta * target):
                return PassageToCentre(
                    lambda t: (side * (target - form.mean(t)), form.variance(t)), ArrivalLaw(self.scale, {side: level})
                )
        return ArrivalLaw(self.scale, {side: level})

    def hits_before(self, a: sp.Expr, b: sp.Expr) -> sp.Expr:
        if self.process.jumps:
            return self._passage_of_path("hits_before", a, b)
        sides = [order(level, self.process.start, self.process.algebra) for level in (a, b)]
        if None in sides and 0 not in sides:
            self._suppose_between(*((a, b) if sides[0] == -1 or sides[1] == 1 else (b, a)))
        return self.scale.hits_before(a, b)

    def _suppose_between(self, low: sp.Expr, high: sp.Expr) -> None:
        """Levels that are symbols are taken to lie on either side of the start."""
        pairs = ((low, self.process.start), (self.process.start, high))
        self._needs += [first < second for first, second in pairs if order(first, second, self.process.algebra) is None]

    def exit(self, a: sp.Expr, b: sp.Expr) -> Distribution:
        """The time until either level is reached."""
        start, algebra = self.process.start, self.process.algebra
        falling = 1 in (order(a, b, algebra), order(a, start, algebra), order(start, b, algebra))
        low, high = (b, a) if falling else (a, b)
        sides = order(low, start, algebra), order(start, high, algebra)
        if 1 in sides:
            raise InputError(f"The path starts at {start}, which is not between {low} and {high}.")
        if 0 in sides:
            return PointLaw(sp.S.Zero)
        self._suppose_between(low, high)
        if not (self.scale.reachable(low) and self.scale.reachable(high)):
            return self.hitting(high if self.scale.reachable(high) else low)
        return ArrivalLaw(self.scale, {1: high, -1: low})

    def extreme(self, side: int, t: sp.Expr) -> Distribution:
        process, form = self.process, self.gaussian
        if not (form and form.is_brownian):
            raise Unsupported("The running maximum and minimum are derived for free Brownian and geometric motions.")
        if t == sp.oo or self._time(t) == 0:
            return PointLaw(process.start) if t == 0 else self._all_time_extreme(form, side)
        passage = BrownianPassage(
            side * (form.scaled(x) - form.scaled(process.start)), side * form.alpha, form.noise**2
        )
        below, above = (passage.sf(t), passage.cdf(t))[::side]
        return LawWithTails(below, above, self._beyond_start(side))

    def _all_time_extreme(self, form: Gaussian, side: int) -> Distribution:
        if compare(side * form.alpha, sp.S.Zero) in (0, 1):
            return PointLaw(self.process.end(side > 0))
        support = self._beyond_start(side).given(side * form.alpha < 0)
        self._needs += support.domain.conditions
        reached = sp.exp(2 * form.alpha * (form.scaled(x) - form.scaled(self.process.start)) / form.noise**2)
        below, above = (1 - reached, reached)[::side]
        return LawWithTails(below, above, support)

    def _beyond_start(self, side: int) -> Pieces:
        return self.process.in_pieces(x).between(*(self.process.start, self.process.end(side > 0))[::side])

    def ito(self, function: sp.Expr) -> Quantities:
        """The coefficients of dt and dB in the differential of a function of x and t, between jumps."""
        return _group(dict(zip(("drift", "volatility"), self.process.ito(self.process.timed(function)), strict=True)))

    def integral(self, function: sp.Expr, until: sp.Expr) -> Distribution:
        """The integral of a function of t against Brownian motion, from 0."""
        if function.has(x):
            raise Unsupported("The integrand must be a function of the time t alone. For one of x, apply ito(...).")
        if compare(until, sp.S.Zero) == -1:
            raise InputError(f"The integral runs from 0 to a later time, not to {until}.")
        timed = self.process.timed(function)
        if not _is_real_until(timed, until):
            raise InputError(f"The integrand {function} is not a real number at all times from 0 to {until}.")
        variance = over_time(timed**2, sp.S.Zero, until, self.process.domain)
        return NormalLaw(sp.S.Zero, variance) if variance != 0 else PointLaw(sp.S.Zero)

    def martingale_rate(self) -> sp.Expr:
        """The rate r for which exp(-rt)·X(t) is a martingale."""
        process = self.process
        rate = generator(process, x) / x
        if rate.has(sp.oo, -sp.oo, sp.nan) or (rate := process.algebra.tidy(rate)).has(x, TIME) or not process.is_free:
            raise InputError(
                "No rate of discount makes this a martingale: its mean drift is not a fixed multiple of x."
            )
        if process.is_continuous and not (self.gaussian or self.moments.closes(2)):
            raise Unsupported("With this volatility the discounted level may be only a local martingale.")
        return rate

    def option(self, side: int, strike: sp.Expr, maturity: sp.Expr, interest: sp.Expr) -> sp.Expr:
        return option(self.process, side, strike, self._time(maturity), interest)

    def one_period(self, strike: sp.Expr, up: sp.Expr, down: sp.Expr, interest: sp.Expr) -> Quantities:
        found, grown = one_period(self.process.start, strike, up, down, interest), self.process.start * (1 + interest)
        self._unsaid += [down < grown, grown < up]
        return _group(found)
