"""The parameter values that a statement is claimed for."""

import random
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial

import sympy as sp
from flint import ctx

from lcderive.algebra.balls import Evaluator
from lcderive.algebra.calculus import BINDERS
from lcderive.algebra.nodes import Root
from lcderive.errors import Unsupported

MOST_DRAWS = 1500
MOST_DRAWS_FOR_PROBE = 30
PATIENCE = 200
SCATTERED_PROBES = 8
FAR = 10**4
FAR_COUNT = 150

Point = dict[sp.Basic, sp.Expr]
# A value for a symbol; the flag asks for a wider spread, after a value that broke a condition.
Draw = Callable[[sp.Basic, random.Random, bool], sp.Expr]


@dataclass(frozen=True)
class Domain:
    """`parameters` meet the `conditions`. `variables`, such as the level x, are the arguments of functions.

    In a `provisional` domain, a condition that a step needs and cannot show is printed with the step.
    """

    parameters: frozenset[sp.Symbol] = frozenset()
    conditions: tuple[sp.Basic, ...] = ()
    variables: frozenset[sp.Symbol] = field(default_factory=frozenset)
    provisional: bool = False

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
        tries: int = MOST_DRAWS,
    ) -> Iterator[Point]:
        """Seeded admissible values for the parameters and these symbols; the search ends when it finds no more."""
        fixed, draw = fixed or {}, draw or _draw
        named = {symbol for condition in self.conditions for symbol in condition.free_symbols}
        free = sorted({*symbols, *self.parameters, *named} - fixed.keys(), key=str)
        generator = random.Random(seed)
        while True:
            point = {**{symbol: draw(symbol, generator, False) for symbol in free}, **fixed}
            if not self._mend(point, free, draw, generator, tries):
                return
            yield point
            if not free:
                return

    def probes(self, symbols: Iterable[sp.Basic], near: Point) -> Iterator[Point]:
        """Admissible points at which a statement that holds at the ordinary point `near` is most likely to fail.

        Each symbol in turn changes sign, is zero or whole, is very large and very small, and comes to its bounds.
        Then all move at once.
        """
        generator, moved = random.Random(1), sorted(near.keys() & set(symbols), key=str)
        changes = [{symbol: value} for symbol in moved for value in _edges(symbol, near[symbol])]
        changes += [{symbol: value} for symbol in moved for value in _at_bounds(self.conditions, symbol, near)]
        if len(moved) > 1:
            signed = [symbol for symbol in moved if not symbol.is_nonnegative]
            changes += [{symbol: -size * abs(near[symbol]) for symbol in signed} for size in (1, 5)]
            changes += [{symbol: _scatter(symbol, generator) for symbol in moved} for _ in range(SCATTERED_PROBES)]
        for change in changes:
            point = near | {symbol: value for symbol, value in change.items() if admits(symbol, value)}
            if point == near:
                continue
            loose = [symbol for symbol in near if len(change) > 1 or symbol not in change]
            scale = abs(point[symbol] / near[symbol]) if near[symbol := next(iter(change))] else sp.S.One
            if self._mend(point, loose, partial(_scaled, scale or sp.S.One), generator, MOST_DRAWS_FOR_PROBE):
                yield point

    def _mend(self, point: Point, free: list[sp.Basic], draw: Draw, generator: random.Random, tries: int) -> bool:
        """Changes the values of the free symbols until the point meets every condition."""
        for attempt in range(tries):
            if (broken := self.first_broken(point)) is None:
                return True
            # Only a symbol of the broken condition is drawn again, so many conditions are met quickly.
            if not (loose := [symbol for symbol in free if symbol in broken.free_symbols]):
                return False
            if isinstance(broken, sp.Eq) and broken.lhs in loose and admits(broken.lhs, broken.rhs.xreplace(point)):
                point[broken.lhs] = broken.rhs.xreplace(point)
            else:
                symbol = generator.choice(loose)
                point[symbol] = draw(symbol, generator, True)
                if attempt >= PATIENCE:  # draws do not reach a far or a narrow range, but its own numbers do
                    scales = sorted(abs(number) for number in broken.atoms(sp.Rational))
                    near = [*_at_bounds([broken], symbol, point), *(point[symbol] * scale for scale in scales)]
                    value = generator.choice([point[symbol], *near])
                    value = sp.floor(value) if symbol.is_integer else value
                    point[symbol] = value if admits(symbol, value) else point[symbol]
        return False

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
        filled = condition.xreplace(values)
        return filled.func(*filled.args) if filled.is_Relational else filled
    except TypeError:
        return sp.false


def admits(symbol: sp.Basic, value: sp.Expr) -> bool:
    """False when the value is shown to break what is assumed of the symbol."""
    if value.is_Rational:  # SymPy is slow to deduce the facts of each new fraction
        if symbol.is_integer and value.q != 1:
            return False
        value = sp.Integer((value.p > 0) - (value.p < 0))
    facts = ("is_integer", "is_positive", "is_nonnegative", "is_negative", "is_nonpositive", "is_nonzero")
    return not any(getattr(symbol, fact) and getattr(value, fact) is False for fact in facts)


@lru_cache(maxsize=1024)
def conditions_on(symbol: sp.Basic, real: bool = True) -> tuple[sp.Basic, ...]:
    """What is assumed of a symbol, as conditions that keep their force when a formula is put for it."""
    orders = {"positive": sp.Gt, "negative": sp.Lt, "nonnegative": sp.Ge, "nonpositive": sp.Le, "nonzero": sp.Ne}
    signs = [order(symbol, 0, evaluate=False) for fact, order in orders.items() if getattr(symbol, f"is_{fact}")]
    on_the_line = [sp.Gt(symbol, -sp.oo, evaluate=False)] if real and symbol.is_real else []
    return (*(signs[:1] or on_the_line), *([wholeness(symbol)] if symbol.is_integer else []))


def wholeness(number: sp.Expr) -> sp.Basic:
    return sp.Eq(number, sp.floor(number, evaluate=False), evaluate=False)


def is_wholeness(condition: sp.Basic) -> bool:
    return isinstance(condition, sp.Eq) and condition.rhs.func is sp.floor and condition.rhs.args == (condition.lhs,)


def _edges(symbol: sp.Basic, value: sp.Expr) -> list[sp.Expr]:
    if symbol.is_integer:
        return [sp.Integer(count) for count in (0, 1, 2, 3, -1, -2, FAR_COUNT, -FAR_COUNT)]
    sizes = [value, sp.S.One, sp.Integer(2), value * FAR, value / FAR, value * 16, value / 16]
    edges = [sp.S.Zero, *(sign * size for size in sizes for sign in (1, -1))]
    return edges + [value * (1 + 5 * sp.I), value * (5 * sp.I - 1)] * bool(symbol.is_complex and not symbol.is_real)


def _at_bounds(conditions: Iterable[sp.Basic], symbol: sp.Basic, point: Point) -> Iterator[sp.Expr]:
    """Values on and beside the ends that the linear conditions set, with the other symbols held."""
    for condition in conditions:
        if condition.is_Relational and condition.has(symbol) and not condition.has(sp.Function, Root, *BINDERS):
            gap = condition.lhs - condition.rhs
            at = [gap.xreplace({**point, symbol: point[symbol] + step}) for step in (0, 1, 2)]
            if all(value.is_Rational for value in at) and at[2] - at[1] == at[1] - at[0] != 0:
                end, step = point[symbol] - at[0] / (at[1] - at[0]), 1 if symbol.is_integer else sp.Rational(1, 64)
                yield from (end - step, end, end + step)


def _scatter(symbol: sp.Basic, generator: random.Random) -> sp.Expr:
    size = abs(_draw(symbol, generator, wide=True))
    return -size if symbol.is_nonpositive or (not symbol.is_nonnegative and generator.random() < 0.5) else size


def _scaled(scale: sp.Expr, symbol: sp.Basic, generator: random.Random, wide: bool) -> sp.Expr:
    """A condition such as λ < μ is mended by moving one symbol about as far as the other has gone."""
    value = _draw(symbol, generator, wide)
    if symbol.is_integer:
        return value * min(sp.ceiling(scale), FAR_COUNT // 9) ** generator.randint(0, 1)
    return value * scale ** generator.choice((1, 1, 0, -1))


def _draw(symbol: sp.Basic, generator: random.Random, wide: bool = False) -> sp.Rational:
    if symbol.is_nonpositive:
        return -_draw(sp.Dummy(positive=True, integer=symbol.is_integer), generator, wide)
    if symbol.is_integer:
        count = sp.Integer(generator.randint(1, 40 if wide and generator.random() < 0.3 else 9))
        # Zero and the negative numbers are tried only after a condition was broken.
        return 1 - count if wide and admits(symbol, 1 - count) and generator.random() < 0.3 else count
    value = sp.Rational(generator.randint(11, 199), generator.choice((37, 41, 43, 47, 53, 59)))
    if wide:
        value *= sp.Integer(2) ** round(generator.gauss(0, 3))
    return -value if not symbol.is_nonnegative and generator.random() < 0.3 else value
