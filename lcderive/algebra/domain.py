"""The parameter values that a statement is claimed for."""

import random
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import sympy as sp
from flint import ctx

from lcderive.algebra.balls import Evaluator
from lcderive.errors import Unsupported

MOST_DRAWS = 1500

Point = dict[sp.Basic, sp.Expr]
# A value for a symbol; the flag asks for a wider spread, after a value that broke a condition.
Draw = Callable[[sp.Basic, random.Random, bool], sp.Expr]


@dataclass(frozen=True)
class Domain:
    """`parameters` meet the `conditions`. `variables`, such as the level x, are the arguments of functions."""

    parameters: frozenset[sp.Symbol] = frozenset()
    conditions: tuple[sp.Basic, ...] = ()
    variables: frozenset[sp.Symbol] = field(default_factory=frozenset)

    def given(self, *conditions: sp.Basic) -> "Domain":
        parts = (part for condition in conditions for part in sp.And.make_args(condition))
        added = tuple(part for part in dict.fromkeys(parts) if part != sp.true and part not in self.conditions)
        return replace(self, conditions=self.conditions + added) if added else self

    def points(
        self,
        symbols: Iterable[sp.Basic] = (),
        fixed: Mapping[sp.Basic, sp.Expr] | None = None,
        draw: Draw | None = None,
        seed: int = 1,
    ) -> Iterator[Point]:
        """Seeded admissible values for the parameters and these symbols; the search ends when it finds no more."""
        fixed, draw = fixed or {}, draw or _draw
        named = {symbol for condition in self.conditions for symbol in condition.free_symbols}
        free = sorted({*symbols, *self.parameters, *named} - fixed.keys(), key=str)
        generator = random.Random(seed)
        while True:
            point = {**{symbol: draw(symbol, generator, False) for symbol in free}, **fixed}
            for _ in range(MOST_DRAWS):
                if (broken := self.first_broken(point)) is None:
                    break
                # Only a symbol of the broken condition is drawn again, so many conditions are met quickly.
                if not (loose := [symbol for symbol in free if symbol in broken.free_symbols]):
                    return
                if isinstance(broken, sp.Eq) and broken.lhs in loose:
                    point[broken.lhs] = broken.rhs.xreplace(point)
                else:
                    symbol = generator.choice(loose)
                    point[symbol] = draw(symbol, generator, True)
            else:
                return
            yield point
            if not free:
                return

    def first_broken(self, point: Mapping[sp.Basic, sp.Expr]) -> sp.Basic | None:
        with ctx.workprec(128):
            evaluate = Evaluator({symbol: Evaluator({})(value) for symbol, value in point.items()})
            for condition in self.conditions:
                try:
                    holds = evaluate.holds(condition)
                except Unsupported:  # about an unspecified law, so no value can break it
                    continue
                if not (holds or (holds is None and condition_at(condition, point) == sp.true)):
                    return condition
        return None


def condition_at(condition: sp.Basic, values: Mapping[sp.Basic, sp.Expr]) -> sp.Basic:
    """The condition with the values put in. It is false where a side is undefined or not real."""
    try:
        return condition.xreplace(values)
    except TypeError:
        return sp.false


def _draw(symbol: sp.Basic, generator: random.Random, wide: bool = False) -> sp.Rational:
    if symbol.is_integer:
        return sp.Integer(generator.randint(1, 40 if wide and generator.random() < 0.3 else 9))
    value = sp.Rational(generator.randint(11, 199), generator.choice((37, 41, 43, 47, 53, 59)))
    if wide:
        value *= sp.Integer(2) ** round(generator.gauss(0, 3))
    return -value if not symbol.is_nonnegative and generator.random() < 0.3 else value
