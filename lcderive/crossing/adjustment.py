"""The adjustment coefficient: the R > 0 with E exp(R·(claim - premium·gap)) = 1.

For Poisson claims that reads rate·(E exp(R·claim) - 1) = premium·R. Noise adds σ²R²/2 on the left, or
takes σ²R/2 off the premium.
"""

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, reduce

import sympy as sp
from flint import arb

from lcderive.algebra.asymptotics import limit_at_end
from lcderive.algebra.balls import enclose
from lcderive.algebra.bracketing import crossing_point
from lcderive.algebra.digits import sign_of_number
from lcderive.algebra.modes import modes_of
from lcderive.algebra.nodes import Computed, plain
from lcderive.algebra.stretch import Stretch
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.exponential.one_sided import OneSided
from lcderive.crossing.route import Route
from lcderive.errors import InputError, NeedsValues, Unsupported
from lcderive.kernel.checker import Theorem
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Mean, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.crossing import lundberg, no_coefficient
from lcderive.kernel.theorems.ruin import lundberg_with_noise
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.kernel.warrants.solving import Solves
from lcderive.model.laws import Gamma, General, Geometric, Law, LogNormal, Mixture, Pareto, TypedTail, Weibull
from lcderive.model.laws.base import SIZE
from lcderive.model.risk import Risk
from lcderive.rules.node import Node
from lcderive.rules.working import Working
from lcderive.rules.writing import stated_number

NO_COEFFICIENT = "There is no adjustment coefficient"


def ruin_at(working: Working) -> sp.Expr:
    """ψ(u), in the letters that the document has for it."""
    u = working.common("u", "w", "x_0", nonnegative=True)
    return working.once("ruin", lambda: working.names.function("psi", "Psi"))(u)


def coefficient_in(working: Working) -> sp.Symbol:
    return working.once("adjustment", lambda: working.names.symbol("R", "gamma", "kappa", positive=True))


@dataclass(frozen=True, eq=False)
class Adjustment(Node[Step | None]):
    """It tells the step with Lundberg's equation, if there is one."""

    risk: Risk

    @abstractmethod
    def lundberg(self, rate: sp.Expr) -> Theorem:
        """With the transforms of the laws put in. Below the root, its left side is the less."""

    @abstractmethod
    def in_general(self, working: Working, rate: sp.Expr) -> tuple[Theorem, list[Step]]:
        """The same in the letters of the document, and the steps that define those."""

    @property
    def is_bound(self) -> bool:
        """Whether ψ(u) ≤ exp(-Ru). Noise can ruin in the middle of a gap, when the next claim may be further off."""
        return self.risk.gap is None or self.risk.volatility == 0

    @property
    def decay(self) -> sp.Expr | None:
        """The slowest rate at which the density of the dual store decays, where that has a formula."""
        return None

    def root_named(self, working: Working, value: sp.Expr) -> tuple[sp.Expr, Sequence[Step]] | None:
        """That rate by its name, with the steps that define it."""
        return None

    @cached_property
    def value(self) -> sp.Expr:
        risk = self.risk
        for name in (name for name in ("premium", "volatility") if getattr(risk, name).has(LEVEL)):
            raise InputError(f"{NO_COEFFICIENT}: it is defined for a constant {name}, and this one depends on x.")
        if (decay := self.decay) is not None:
            return decay
        is_light = risk.parameters and risk.claim.rational_transform(SIZE) is not None
        if (bound := sp.oo if is_light else light_tail_bound(risk.claim)) == 0:
            raise InputError(
                f"{NO_COEFFICIENT}: {risk.claim} has a heavy tail, so E exp(R·claim) is infinite for every R > 0."
            )
        if risk.parameters:
            raise NeedsValues(
                f"The adjustment coefficient has no formula; give values for {', '.join(map(str, risk.parameters))}."
            )
        if isinstance(risk.gap, General):
            raise Unsupported("The adjustment coefficient needs the whole law of the gap, and not only its moments.")
        is_closed = not sp.Tuple(*self.lundberg(SIZE).statements or ()).has(sp.Integral)
        # At the root the premium outweighs the noise, and beyond that the transform of a gap may be infinite.
        bound = bound if risk.volatility == 0 else sp.Min(bound, 2 * risk.premium / risk.volatility**2)
        return Computed(cache(lambda bits: self._root_below(bound)), guaranteed=is_closed)

    def _root_below(self, bound: sp.Expr) -> arb:
        risk = self.risk

        def excess_at(r: sp.Expr) -> arb:
            (sides,) = self.lundberg(r).statements or ()
            return enclose(plain(sides.lhs - sides.rhs) / r).real

        def excess(point: arb) -> arb:
            return excess_at(sp.Rational(int(point.fmpq().p), int(point.fmpq().q)))

        guess = enclose(sp.Min(bound, 1 / risk.claim.mean) / 2).real
        found = crossing_point(excess, arb(0), None if bound == sp.oo else enclose(bound).real, guess)
        # A search that fails shows nothing: the root may lie closer to the bound than this precision reaches.
        if not found.is_finite() and bound != sp.oo and excess_at(bound) < 0:
            raise InputError(
                f"{NO_COEFFICIENT}: Lundberg's equation has no positive root where E exp(R·claim) is finite."
            )
        return found

    def state(self, working: Working) -> Step | None:
        psi = ruin_at(working)
        working.section("The adjustment coefficient")
        try:
            value = (self if self.decay is not None else replace(self, risk=self.risk.substituted())).value
        except InputError as reason:
            working.theorem(no_coefficient(), "no adjustment coefficient", str(reason), detail=Detail.BRIEF)
            return None
        except Unsupported:
            value = None
        rate = coefficient_in(working)
        general, letters = self.in_general(working, rate)
        bound = sp.Le(psi, sp.exp(-rate * psi.args[0]), evaluate=False)
        stated = working.theorem(
            self.lundberg(rate),
            "Lundberg's equation",
            say(
                "The adjustment coefficient {} is the rate at which the probability of ruin decays as the surplus "
                "grows. It {}is the least positive solution of {}. Here that reads",
                rate, say("gives Lundberg's bound {}, and ", bound) if self.is_bound else "", *general.statements or (),
            ),
            uses=letters,
            gives=["adjustment"],
            detail=Detail.BRIEF,
        )  # fmt: skip
        if value is not None and (
            step := self._named(working, stated, rate, value) or _searched(working, stated, rate, value)
        ):
            working.result("adjustment", rate, step)
        return stated

    def _named(self, working: Working, stated: Step, rate: sp.Symbol, value: sp.Expr) -> Step | None:
        if (named := self.root_named(working, value)) is None:
            return None
        text = say(
            "It holds just when {} solves the store's differential equation{}. So the density's slowest decay gives",
            sp.exp(-rate * LEVEL), "s" * bool(self.risk.gap),
        )  # fmt: skip
        return working.step(
            Solves((stated,)),
            "adjustment coefficient",
            text,
            equation(rate, named[0]),
            uses=[stated, *named[1]],
            gives=["adjustment"],
            boxed=True,
            second_route=True,
        )


@dataclass(frozen=True, eq=False)
class PoissonAdjustment(Adjustment):
    """`route` solves the dual store."""

    route: Route

    def lundberg(self, rate: sp.Expr) -> Theorem:
        return self._with(self.risk.claim.transform(-rate), rate)

    def _with(self, generating: sp.Expr, rate: sp.Expr) -> Theorem:
        parts, volatility = (self.risk.rate, generating, self.risk.premium, rate), self.risk.volatility
        return lundberg(*parts) if volatility == 0 else lundberg_with_noise(*parts, volatility**2 / 2)

    def in_general(self, working: Working, rate: sp.Expr) -> tuple[Theorem, list[Step]]:
        risk, balance = self.risk, self.route.problem.told(working)
        generating = Mean(sp.exp(rate * balance.sizes[risk.claim]))
        return self._with(generating, rate), [balance.tail_steps[risk.claim]]

    @cached_property
    def decay(self) -> sp.Expr | None:
        if not isinstance(route := self.route, OneSided):
            return None
        return -rightmost(route.law.pieces[0].modes.rates(), route.layout.cases.point)

    def root_named(self, working: Working, value: sp.Expr) -> tuple[sp.Expr, Sequence[Step]] | None:
        if not isinstance(self.route, OneSided):
            return None
        roots = self.route.shape.equation.roots
        named = (-root for each, _ in roots.factors for root in each.reals if -root.xreplace(each.values) == value)
        return None if (root := next(named, None)) is None else (root, roots.told(working).facts)


def _searched(working: Working, stated: Step, rate: sp.Symbol, value: sp.Expr) -> Step | None:
    if not value.free_symbols <= working.values.keys():
        return None
    working.implicit[rate] = value
    text = "At the given values, bisection finds the root"
    warrant = Evaluates(working.values, working.implicit, (stated,))
    return working.step(
        warrant,
        "adjustment coefficient",
        text,
        *filter(None, [stated_number(rate, value.xreplace(working.values))]),
        gives=["adjustment"],
    )


def certain_below(working: Working, least: sp.Expr, dual: Step) -> None:
    """Where the surplus cannot grow from near 0, the dual store keeps away from 0, and its formulas start higher."""
    if least != 0:
        text = say(
            "The store never falls below {}. So by {}, ruin is certain from a smaller surplus, and the formulas "
            "that follow are for {}.",
            least, dual, sp.Ge(ruin_at(working).args[0], least, evaluate=False),
        )  # fmt: skip
        working.given("certain ruin", text, uses=[dual], gives=["ruin"], detail=Detail.BRIEF)


def rightmost(rates: Iterable[sp.Expr], point: Mapping[sp.Basic, sp.Expr]) -> sp.Expr:
    """The rate with the greatest real part at the point, however close the next one is."""
    return reduce(lambda best, rate: rate if sign_of_number((rate - best).xreplace(point)) == 1 else best, rates)


def light_tail_bound(law: Law) -> sp.Expr:
    """The least upper bound of the R for which E exp(RX) is finite."""
    if isinstance(law, Mixture):
        return sp.Min(*(light_tail_bound(part) for _, part in law.parts))
    if isinstance(law, LogNormal | Pareto):
        return sp.S.Zero
    if isinstance(law, Weibull) and law.shape.is_number:
        return sp.oo if law.shape > 1 else law.rate if law.shape == 1 else sp.S.Zero
    if isinstance(law, Gamma | Geometric):
        return law.rate if isinstance(law, Gamma) else -sp.log(1 - law.p) if law.p != 1 else sp.oo
    if law.kinks() and law.tail(law.kinks()[-1] + 1 + SIZE) == 0 or (law.atoms() and law.density(SIZE) == 0):
        return sp.oo
    if (transform := law.rational_transform(SIZE)) is not None and transform.free_symbols == {SIZE}:
        return -rightmost(modes_of((1 - transform) / SIZE, SIZE).rates(), {})
    slope = -sp.expand_log(sp.log(law.tail(SIZE))) / SIZE
    if isinstance(law, TypedTail) and (rate := limit_at_end(slope, Stretch(SIZE, sp.S.One), True)) is not None:
        return rate
    raise Unsupported(f"It could not be told whether {law} has a light tail, which the adjustment coefficient needs.")
