"""The law of the time until a diffusion reaches a level, or either of two, from the transform of that time."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property

import sympy as sp
from flint import acb, arb, ctx

from lcderive.algebra.balls import Evaluator, enclose
from lcderive.algebra.calculus import substitute
from lcderive.algebra.nodes import Computed
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.noise.marching import Marching
from lcderive.crossing.noise.scale import NoFormula, Scale
from lcderive.crossing.noise.solutions import closed_transform
from lcderive.errors import NeedsValues, Unsupported
from lcderive.laws.inverted import ARRAY_BITS
from lcderive.laws.passage import InvertedPassage, Invertible

S = sp.Dummy("s", positive=True)
# What inversion can make of the digits that marching gives.
MARCHED_BITS, MARCHED_TERMS = 56, 600
# A formula that cancels is tried at these multiples of the precision, and may lose a few bits.
EFFORTS, SPARE_BITS = (1, 2, 4), 24
MOST_MARCHED_MOMENT = 12
# An inversion at t sees P(T ≤ 3.3t), which is less than 2^CHERNOFF_BITS times the transform at 1/t.
CHERNOFF_BITS, STRIDE = 5, 4


class ArrivalLaw(InvertedPassage):
    """`targets` are the level above (1) or below (-1) the start, or both.

    A caller that treats only one case of the symbols may give its own `chance` and `moments`.
    """

    def __init__(
        self,
        scale: Scale,
        targets: dict[int, sp.Expr],
        chance: Callable[[], sp.Expr] | None = None,
        moments: Callable[[int], sp.Expr] | None = None,
    ) -> None:
        self.scale, self.targets = scale, targets
        super().__init__(chance or self._chance, moments or self._any_moment, self._at, self._invertible)

    def _chance(self) -> sp.Expr:
        (way, level), *other = self.targets.items()
        return sp.S.One if other else self.scale.reaches(level, way > 0)

    @cached_property
    def _is_reachable(self) -> bool:
        return all(map(self.scale.reachable, self.targets.values()))

    @cached_property
    def formula(self) -> sp.Expr | None:
        """The transform at S."""
        return closed_transform(self.scale, S, self.targets) if self._is_reachable else sp.S.Zero

    @property
    def _symbols(self) -> set[sp.Basic]:
        process = self.scale.process
        levels = process.low, process.start, process.high, *self.targets.values()
        return sp.Tuple(process.drift, process.variance, *levels).free_symbols - {LEVEL}

    @cached_property
    def marching(self) -> Marching:
        self._require_numbers(sp.S.One)
        return Marching(self.scale, tuple(self.targets.values()))

    def _require_numbers(self, x: sp.Expr) -> None:
        if self._is_reachable:
            if self._symbols:
                raise NeedsValues("This distribution has no formula, only numbers.", self._symbols)
            super()._require_numbers(x)

    def _at(self, s: sp.Expr) -> sp.Expr:
        if self.formula is not None:
            return substitute(self.formula, {S: s})
        if s.free_symbols:
            raise Unsupported(f"This transform has no formula. Ask for it at a number in place of {s}.")
        marching = self.marching
        return _once(lambda: marching(enclose(s)).real)

    def _invertible(self) -> Invertible:
        if self.formula is None:
            return Invertible(self.marching, most_terms=MARCHED_TERMS, most_bits=MARCHED_BITS)
        return Invertible(self._by_formula)

    @cached_property
    def _constants(self) -> Callable[[int], Evaluator]:
        return cache(lambda bits: Evaluator({}))

    def _by_formula(self, s: acb) -> acb:
        """The special functions fail at a large s, where marching does not."""
        bits = ctx.prec
        for effort in EFFORTS:
            with ctx.workprec(effort * bits + SPARE_BITS):
                value = Evaluator({S: s.mid()}, self._constants(ctx.prec))(self.formula)
            if value.rel_accuracy_bits() > bits - SPARE_BITS:
                return value + value * acb(arb(0, 1), arb(0, 1)) * s.rad() / s.abs_lower()
        return self.marching(s)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        self._require_numbers(p)
        return super()._quantile(p)

    def atoms(self) -> tuple[()]:
        return ()

    def atom(self, x: sp.Expr) -> sp.Expr:
        return 1 - self.chance() if x == sp.oo else sp.S.Zero

    def _density(self, x: sp.Expr) -> sp.Expr:
        return sp.S.Zero if x == 0 else super()._density(x)

    def enclosed(self, method: str, x: sp.Expr, bits: int) -> arb:
        """Inversion takes a chance to be as great as 1, so one that is far less is scaled up by Chernoff's bound."""
        if method == "cdf" and bits > ARRAY_BITS:
            with ctx.workprec(64):
                bound = self.invertible().at(1 / enclose(x)).abs_upper()
                strides = (-bound.log() / arb(2).log() - CHERNOFF_BITS) / STRIDE
            if strides > 1 and strides.is_finite():
                scale = STRIDE * int(strides.mid().floor().unique_fmpz())
                ball = self._scaled(scale).ball(x, bits, summed=True)
                with ctx.workprec(2 * bits):
                    return ball * arb(2) ** -scale
        return super().enclosed(method, x, bits)

    @cached_property
    def _scaled(self) -> Callable[[int], Invertible]:
        whole = self.invertible()
        return cache(lambda scale: replace(whole, at=lambda s: whole.at(s) * arb(2) ** scale))

    def exact_moment(self, order: int) -> sp.Expr:
        """From the scale function."""
        (way, level), *other = self.targets.items()
        if other:
            return self.scale.exit_moment(self.targets[-1], self.targets[1], order)
        return self.scale.passage_moment(level, way > 0, order)

    def _any_moment(self, order: int) -> sp.Expr:
        try:
            return self.exact_moment(order)
        except (NoFormula, NeedsValues) as refusal:
            if self._symbols and isinstance(refusal, NoFormula):
                raise NeedsValues(str(refusal), self._symbols) from None
            if self._symbols or not 1 < order <= MOST_MARCHED_MOMENT or self._moment(1) == sp.oo:
                raise
            return self.marched_moment(order)

    def marched_moment(self, order: int) -> sp.Expr:
        marching = self.marching
        return _once(lambda: marching.moment(order))


def _once(ball: Callable[[], arb]) -> Computed:
    """A number that more precision would not improve."""
    known = cache(ball)
    return Computed(lambda bits: known(), guaranteed=False)
