"""Quantities over a range of values. A point with no answer, such as an unstable one, does not spoil the rest."""

import re
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from math import nan, prod

import sympy as sp

from lcderive.api.answers import answer
from lcderive.api.by_formulas import ByFormulas
from lcderive.api.evaluation import Evaluation, evaluate
from lcderive.errors import InputError, LcderiveError, NoSteadyState
from lcderive.kernel.exhibits import Figure, Plot, Series
from lcderive.laws.passage import defects_unsaid
from lcderive.model import limits
from lcderive.model.base import Model
from lcderive.model.entries import Entry
from lcderive.model.loading import Source, Values, load_model
from lcderive.model.symbols import VARIABLES
from lcderive.model.tokens import canonical_name

_FORM = "write NAME=FROM:TO:POINTS, NAME=FROM:TO for whole numbers, or a list such as NAME=1,2,5"
MOST_CURVES = 12
MOST_DOTS = 40

Grid = Mapping[str, Sequence[sp.Expr]]


@dataclass(frozen=True)
class Row:
    point: Mapping[str, sp.Expr]
    found: Evaluation
    error: LcderiveError | None = None
    model: Model | None = None

    def place(self) -> str:
        return _described(self.point)


def read_range(text: str, points: int | None = None) -> tuple[str, list[sp.Expr]]:
    """`lambda=0.1:0.9:9` as a name and its values. Without a count, there are `points`, or the steps are 1."""
    name, _, spread = text.partition("=")
    parts = spread.split(":" if ":" in spread else ",")
    if not name.strip() or not spread or (":" in spread and len(parts) > 3):
        raise InputError(f"{text}: {_FORM}.")
    numbers = [Entry(part, (text,)).expression() for part in parts]
    if not all(number.is_number for number in numbers):
        raise InputError(f"{text}: a range is made of numbers; {_FORM}.")
    if ":" in spread:
        low, high, count = [*numbers, sp.Integer(points) if points else abs(numbers[1] - numbers[0]) + 1][:3]
        if not (low.is_finite and high.is_finite and count.is_Integer and count >= 1):
            raise InputError(f"{text}: the ends must be finite, and the number of points a whole number; {_FORM}.")
        limits.POINTS.enforce(int(count))
        numbers = [low + (high - low) * step / max(count - 1, 1) for step in range(count)]
    return canonical_name(name), numbers


def sweep(
    source: Source,
    values: Values,
    grid: Grid,
    quantities: Sequence[str],
    digits: int = 15,
    exact: bool = False,
    own_values: bool = True,
) -> Iterator[Row]:
    """One row for each combination of the grid's values."""
    limits.POINTS.enforce(left := prod(map(len, grid.values())))
    fixed = {name: value for name, value in values.items() if canonical_name(str(name)) not in grid}
    arguments = _only_in_arguments(source, fixed, grid, quantities)

    def solved(point: Mapping[str, sp.Expr]) -> Row:
        try:
            parameters = {name: value for name, value in point.items() if name not in arguments}
            model = load_model(source, {**fixed, **parameters}, own_values=own_values)
            with defects_unsaid():
                found = evaluate(model, quantities, digits, exact, {name: point[name] for name in arguments})
            return Row(point, found, next(iter(found.refusals.values()), None), model)
        except LcderiveError as error:
            return Row(point, Evaluation(), error)

    def in_symbols() -> Model:
        kept = {name: name for name in grid if name not in VARIABLES}
        return load_model(source, fixed | kept, own_values=own_values, used_in=quantities)

    quick = ByFormulas(in_symbols, list(grid), quantities, digits, exact)
    for combination in product(*grid.values()):
        point, left = dict(zip(grid, combination, strict=True)), left - 1
        if found := quick.at(point):
            yield Row(point, found, None if found.answers else _Unstable(partial(solved, point)))
        else:
            began = time.process_time()
            row = solved(point)
            if row.error is None or isinstance(row.error, NoSteadyState):
                quick.learn(point, row.found, time.process_time() - began, left)
            yield row


class _Unstable(NoSteadyState):
    """Few of the reasons are ever shown, so the solver is asked for one only then."""

    def __init__(self, solved: Callable[[], Row]) -> None:
        self._solved = solved

    def __str__(self) -> str:
        return str(self._solved().error)


def _only_in_arguments(source: Source, fixed: Values, grid: Grid, quantities: Sequence[str]) -> set[str]:
    """The names swept that are no parameters, and that the quantities use, as u is in ruin(u)."""
    words = {canonical_name(word) for text in quantities for word in re.findall(r"\w+", text.partition("(")[2])}
    if not (used := words & grid.keys()):
        return used
    return used - {symbol.name for symbol in load_model(source, fixed, own_values=False).parameters}


def sweep_figure(rows: Sequence[Row], quantities: Sequence[str]) -> Figure:
    """Each quantity against the first name swept, with a curve for each value of the others."""
    across, *others = rows[0].point
    answered = [row for row in rows if row.found.answers]
    whole = all(row.point[across].is_Integer for row in answered)
    # A function of whole numbers is refused between them, and that is no gap in its curve.
    rows = [row for row in rows if row.point[across].is_Integer or not whole]
    curves: dict[str, list[tuple[float, float]]] = {}
    for quantity in quantities:
        for row in rows:
            label = [quantity] * (len(quantities) > 1 or not others) + [_described({o: row.point[o]}) for o in others]
            curves.setdefault(", ".join(label), []).append((float(row.point[across]), height(row, quantity)))
    if len(curves) > MOST_CURVES:
        raise InputError(f"That would be {len(curves)} curves; one plot holds at most {MOST_CURVES}.")
    series = [
        Series(
            [x for x, _ in curve],
            [y for _, y in curve],
            "dots" if whole and len(rows) < MOST_DOTS and not others else "line",
            label if curves.keys() - {label} else None,
        )
        for label, curve in curves.items()
    ]
    is_probability = not any(y > 1 for curve in curves.values() for _, y in curve)
    plot = Plot(series, sp.Symbol(across), quantities[0] if len(quantities) == 1 else "", zoomed=not is_probability)
    return Figure(f"{', '.join(quantities)} against {across}", lambda: plot)


def height(row: Row, quantity: str) -> float:
    if quantity not in row.found.answers or (text := row.found.answers[quantity].text).endswith("oo"):
        return nan
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{quantity} is still a formula, {text[:60]}. Give its symbols values with --set.") from None


def _described(point: Mapping[str, sp.Expr]) -> str:
    return ", ".join(f"{name} = {answer(value, 6).text}" for name, value in point.items())
