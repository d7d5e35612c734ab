"""A diffusion with jumps as a sample path, whose rules give its steady law and its passages."""

from functools import cached_property

import sympy as sp

from lcderive.algebra.stretch import Stretch
from lcderive.algebra.thresholds import zeros
from lcderive.crossing.description import Wording
from lcderive.crossing.noise.process import Process, x
from lcderive.crossing.passage.passages import Passages
from lcderive.crossing.solve import solve_path
from lcderive.errors import InputError, Unsupported
from lcderive.kernel.prose import say
from lcderive.model.diffusion import Shock
from lcderive.model.factors import without_factors
from lcderive.model.laws import Det, Law
from lcderive.model.sample_path import Jump, SamplePath
from lcderive.rules.solution import Solution

OPENING = "For its whole law in the long run, we balance the flows across each level."


class AsPath:
    def __init__(self, process: Process) -> None:
        self.process = process

    @cached_property
    def path(self) -> SamplePath:
        process, model = self.process, self.process.model
        if not process.is_homogeneous:
            raise Unsupported("This needs coefficients that do not depend on time.")
        path = SamplePath(
            **model.voice, values=model.values, lower=self._end(1), upper=self._end(-1), decay=-process.drift,
            volatility=process.volatility, jumps=tuple(map(self._jump, process.jumps)), start=process.start,
        )  # fmt: skip
        try:
            path.validate()
        except InputError as refusal:
            raise Unsupported(f"With jumps, this needs the rules for a sample path. {refusal}") from None
        return without_factors(path)

    @cached_property
    def steady(self) -> Solution:
        return solve_path(
            self.path, Wording(noun=Wording.of(self.path).noun, heading="The steady state", opening=say(OPENING))
        )

    @cached_property
    def passages(self) -> Passages:
        return Passages(self.path)

    def _jump(self, shock: Shock) -> Jump:
        if shock.factor is not None:
            return Jump(rate=shock.rate, factor=shock.factor)
        if isinstance(shock.size, Law):
            return Jump(rate=shock.rate, direction=shock.direction, size=shock.size)
        if shock.size.is_positive and not shock.size.has(x):  # type: ignore[union-attr]
            return Jump(rate=shock.rate, direction=shock.direction, size=Det(shock.size))
        return Jump(rate=shock.rate, to=shock.landing(sp.S.Zero))

    def _end(self, inward: int) -> sp.Expr:
        """The model's bound, or a level at which the noise dies and that nothing carries the path across."""
        process = self.process
        if (bound := process.end(inward < 0)).is_finite is not False:
            return bound
        edges = [edge for part in (process.variance, *(j.rate for j in process.jumps)) for edge in zeros(part, x) or ()]
        edges += [sp.S.Zero] * any(jump.factor is not None for jump in process.jumps)
        return next((edge for edge in edges if edge.is_real and self._is_kept_from(edge, inward)), bound)

    def _is_kept_from(self, edge: sp.Expr, inward: int) -> bool:
        process, draw = self.process, sp.Dummy(positive=True)
        low, high = (edge, inward * sp.oo)[::inward]
        inside = Stretch(x, low, high, process.domain)
        moves = [
            process.start - edge,
            process.drift.xreplace({x: edge}),
            *(j.landing(draw) - edge for j in process.jumps),
        ]
        is_quiet = process.variance.xreplace({x: edge}) == 0
        return is_quiet and all(inside.algebra.sign(inward * move, strict=False) in (0, 1) for move in moves)
