"""A jump with a `factor`, written as the moves that every engine knows: `to` a level, or by a size in a direction.

A number c is the move to cx. A law on a few points, or a mixture, is a stream for each part, at its share of the rate.
Any other law is a size in proportion to the level. That has one direction, so the stream is split where the factor can
be on either side of 1, and where the level can be on either side of 0.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from typing import TypeVar

import sympy as sp

from lcderive.algebra.cases import Cases
from lcderive.algebra.domain import Domain
from lcderive.algebra.stretch import Stretch
from lcderive.algebra.variables import LEVEL
from lcderive.errors import Unsupported
from lcderive.model.base import Model
from lcderive.model.laws import Det, Discrete, General, Law, Mixture
from lcderive.model.laws.scaled import Scaled
from lcderive.model.sample_path import Jump, SamplePath

AnyModel = TypeVar("AnyModel", bound=Model)


@dataclass(frozen=True, kw_only=True)
class Share(Jump):
    """Some or all of the jumps of the stream `whole`, which has the place `number` in the description."""

    whole: Jump = field(compare=False)
    number: int = field(compare=False)


def without_factors(model: AnyModel) -> AnyModel:
    """Each jump then has a `to` or a `size`. One that had a `factor` is a Share, and keeps its own part of that."""
    if not isinstance(model, SamplePath) or all(jump.to is not None or jump.size for jump in model.jumps):
        return model
    jumps = [
        share
        for number, jump in enumerate(model.jumps)
        for share in ([jump] if jump.factor is None else _Splitting(model, number).shares())
    ]
    return replace(model, jumps=tuple(jumps))  # type: ignore[return-value]


class _Splitting:
    def __init__(self, path: SamplePath, number: int) -> None:
        self.path, self.number, self.jump = path, number, path.jumps[number]
        domain = Domain(frozenset(path.parameters), (), frozenset({LEVEL})).given(*path.conditions())
        self.cases = Cases(domain, path.values)
        self.supposed: list[sp.Basic] = []

    def shares(self) -> list[Share]:
        jump = self.jump
        found = list(self._parts(sp.S.One, jump.factor))
        if jump.gap and found[1:]:
            raise Unsupported(
                f"Jump {self.number + 1}: with a 'gap', a random factor must move the level one way, but "
                f"{jump.factor} can both raise and lower it. Give the stream a 'rate', or a factor on one side of 1 "
                "and a level on one side of 0."
            )
        own = {item.name: getattr(jump, item.name) for item in fields(Jump)}
        return [
            replace(
                Share(**own, whole=jump, number=self.number),
                rate=None if jump.gap else jump.rate * chance,
                when=sp.And(jump.when, move.when, *self.supposed),
                **{key: getattr(move, key) for key in ("to", "direction", "size", "factor")},
            )
            for chance, move in found
        ]

    def _parts(self, chance: sp.Expr, factor: sp.Expr | Law) -> Iterator[tuple[sp.Expr, Jump]]:
        if isinstance(factor, Det):
            factor = factor.value
        if not isinstance(factor, Law):
            yield chance, Jump(to=factor * LEVEL, factor=factor)
        elif isinstance(factor, General):
            raise Unsupported(
                f"Jump {self.number + 1}: the factor {factor} is left unspecified, so it is not known which way it "
                "moves the level. Name a law, such as Beta(a, b), whose arguments may stay symbols."
            )
        elif isinstance(factor, Discrete) and not self.jump.gap:
            for value, weight in factor.atoms():
                yield from self._parts(chance * weight, value)
        elif isinstance(factor, Mixture) and not self.jump.gap:
            for weight, part in factor.parts:
                yield from self._parts(chance * weight, part)
        else:
            above = self._decided(factor.tail(sp.S.One))
            for grows, share in ((False, 1 - above), (True, above)):
                if not self.cases.algebra.is_zero(share):
                    yield from ((chance * share, move) for move in self._sizes(factor, grows, share))

    def _sizes(self, factor: Law, grows: bool, share: sp.Expr) -> Iterator[Jump]:
        is_positive = self._holds(self.path.lower >= 0)
        is_negative = not is_positive and self._holds(self.path.upper <= 0)
        sides = {1: LEVEL >= 0, -1: LEVEL < 0}
        for sign, when in ({1 if is_positive else -1: sp.true} if is_positive or is_negative else sides).items():
            size = Scaled(factor, sign * LEVEL, grows, share)
            yield Jump(direction="up" if grows == (sign > 0) else "down", size=size, when=when, factor=factor)

    def _holds(self, test: sp.Basic) -> bool:
        return test == sp.true or (test != sp.false and self.cases.algebra.holds(test) is True)

    def _decided(self, chance: sp.Expr) -> sp.Expr:
        """Where the parameters leave a case open, their values choose, and the shares hold only in that case."""

        def truth(test: sp.Rel) -> sp.Basic:
            if test.has(LEVEL):
                stretch = Stretch(LEVEL, self.path.lower, self.path.upper, self.cases.domain)
                return test.func(sign, 0) if (sign := stretch.sign(test.lhs - test.rhs)) is not None else test
            if (holds := self.cases.algebra.holds(test)) is not None:
                return sp.true if holds else sp.false
            at_values = test.xreplace(self.cases.values)
            chosen = test if at_values == sp.true else test.negated
            if at_values.free_symbols and next(self.cases.domain.given(chosen).points(), None) is None:
                chosen = test
            self.supposed.append(chosen)
            self.cases = self.cases.given(chosen)
            return sp.true if chosen == test else sp.false

        return chance.replace(lambda node: node.is_Relational, truth)
