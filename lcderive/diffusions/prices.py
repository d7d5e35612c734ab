"""Prices that allow no sure gain, and the volatility that a list of prices shows.

A claim is worth its discounted mean payoff under the law for which the discounted share is a martingale. For a
diffusion that law keeps the volatility, and takes interest·x for the drift.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property
from itertools import pairwise

import sympy as sp
from flint import arb

from lcderive.algebra.balls import enclose
from lcderive.algebra.nodes import Computed
from lcderive.crossing.noise.process import Process, x
from lcderive.diffusions.gaussian import Gaussian
from lcderive.errors import InputError, Unsupported
from lcderive.laws.distribution import compare
from lcderive.model.diffusion import Diffusion


def risk_neutral(process: Process, interest: sp.Expr) -> Gaussian | None:
    """The share under the law that prices it, where that has a Gaussian form."""
    if not process.is_continuous or process.variance.xreplace({x: process.start}) == 0:
        return None
    neutral = Process(replace(process.model, drift=interest * x, start=process.start))
    return Gaussian.of(neutral) if neutral.is_free else None


def option(process: Process, side: int, strike: sp.Expr, maturity: sp.Expr, interest: sp.Expr) -> sp.Expr:
    """A European call (side 1) or put (side -1)."""
    if strike.is_infinite or interest.is_infinite:
        raise InputError("The strike and the interest rate of an option must be finite.")
    if (form := risk_neutral(process, interest)) is None:
        raise Unsupported(
            "Options are priced for a share with no jumps or bounds, whose volatility is a multiple of x, or free of x."
        )
    return sp.exp(-interest * maturity) * form.at(maturity).excess(strike, side)


def one_period(start: sp.Expr, strike: sp.Expr, up: sp.Expr, down: sp.Expr, interest: sp.Expr) -> dict[str, sp.Expr]:
    """The share ends one period at `up` or at `down`, while money grows by the factor 1 + interest."""
    grown = start * (1 + interest)
    if compare(down, grown) in (0, 1) or compare(grown, up) in (0, 1):
        raise InputError(
            f"These prices allow an arbitrage: the share's price with interest, {grown}, must lie strictly between "
            f"the lower outcome, {down}, and the higher, {up}."
        )
    chance = (grown - down) / (up - down)
    high, low = sp.Max(up - strike, 0), sp.Max(down - strike, 0)
    call = (chance * high + (1 - chance) * low) / (1 + interest)
    put = call - start + strike / (1 + interest)
    return {"call": call, "put": put, "chance": chance, "shares": (high - low) / (up - down)}


class Estimates:
    """The logarithms of successive ratios are independent normals with variance σ² times the interval."""

    def __init__(self, model: Diffusion) -> None:
        if model.interval.xreplace(model.values).free_symbols:
            raise InputError("The 'interval' between prices needs a value.")
        self.model, self.count, self.interval = model, len(model.prices) - 1, model.interval.xreplace(model.values)
        self.ratios = [later / earlier for earlier, later in pairwise(model.prices)]
        self._sample = cache(self._mean_and_variance)

    def _mean_and_variance(self, bits: int) -> tuple[arb, arb]:
        returns = [enclose(ratio).real.log() for ratio in self.ratios]
        mean = sum(returns, arb(0)) / self.count
        return mean, sum(((each - mean) * (each - mean) for each in returns), arb(0)) / (self.count - 1)

    def _number(self, formula: Callable[[arb, arb], arb]) -> sp.Expr:
        return Computed(lambda bits: formula(*(part / enclose(self.interval).real for part in self._sample(bits))))

    @cached_property
    def volatility(self) -> sp.Expr:
        return sp.S.Zero if len(set(self.ratios)) == 1 else self._number(lambda _, variance: variance.sqrt())

    @cached_property
    def drift(self) -> sp.Expr:
        return self._number(lambda mean, variance: mean + variance / 2)

    @property
    def error(self) -> sp.Expr:
        """The standard error of the volatility, to first order."""
        return self.volatility / sp.sqrt(2 * (self.count - 1))

    def fitted(self, drift: sp.Expr, volatility: sp.Expr) -> Diffusion:
        """The model, with a geometric Brownian motion from the last price for whatever it leaves out."""
        model = self.model
        return replace(
            model,
            drift=drift * x if model.drift is None else model.drift,
            volatility=volatility * x if model.volatility is None else model.volatility,
            start=model.prices[-1] if model.start is None else model.start,
        )
