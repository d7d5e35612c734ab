"""A model as some of its parameters vary: solved once in those symbols where it can be, and else afresh at each point.

Sweeps, derivatives, limits and searches for an optimum all go through here. A formula never has the last word against
a point: where it does not cover one, the model is solved there.
"""

import re
import time
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.digits import refine
from lcderive.algebra.domain import Point, admits
from lcderive.algebra.nodes import Computed
from lcderive.algebra.open_questions import open_questions
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.errors import InputError, InputNote, LcderiveError, note
from lcderive.model.base import Model
from lcderive.model.definitions import without_definitions
from lcderive.model.parameters import any_size_will_do, fault_of, parts_of, switched_off
from lcderive.rules.effort import TooLong, within
from lcderive.rules.formulas import Formulas
from lcderive.rules.queries import Queries, Solver
from lcderive.rules.real_values import where_real
from lcderive.rules.shortcuts import Shortcuts

__all__ = ["Family", "Formulas"]

MOST_SECONDS = 5.0
AGREEING_BITS = 60
SHORT_BITS = 512


class Family:
    """Any values that the model has for the `symbols` are set aside."""

    def __init__(self, model: Model, symbols: Iterable[sp.Symbol], texts: Sequence[str], solve: Solver) -> None:
        self.symbols, self.texts, self._solve = tuple(symbols), tuple(texts), solve
        self.model = replace(model, values={s: value for s, value in model.values.items() if s not in self.symbols})
        self._formulas: dict[frozenset, Formulas | None] = {}
        self._found: list[Formulas] = []
        self._too_short = 0.0  # the longest time in which no formulas could be had
        self._has_made_sense = False
        self._shortcuts = Shortcuts(self.candidates, _if_closed)

    def formulas(self, near: Point | None = None, seconds: float = MOST_SECONDS) -> Formulas | None:
        """None if there are none, or none to be had in so much processor time.

        Where they fall into cases, it is the case of the point `near`, or else the usual.
        """
        if found := self._unannounced(near or {}, seconds):
            for text in found.notes:
                note(text)
        return found

    def _unannounced(self, near: Point, seconds: float) -> Formulas | None:
        if (key := frozenset(near.items())) not in self._formulas and seconds > self._too_short:
            try:
                with warnings.catch_warnings(record=True, action="always") as said:
                    found = within(seconds, lambda: self._in_symbols(near))
            except TooLong:
                self._too_short = seconds
                return None
            notes = tuple(dict.fromkeys(str(each.message) for each in said if each.category is InputNote))
            self._formulas[key] = found = found and replace(found, notes=notes)
            self._found += [found] if found and found not in self._found else []
        return self._formulas.get(key)

    def _in_symbols(self, near: Point) -> Formulas | None:
        if not all(admits(symbol, value) for symbol, value in near.items()):
            return None
        values, needs = [], []
        try:
            with open_questions() as unknown:
                queries = self._solve(self.model, self.texts, guide=_of_parameters(near) or None)
                for text in self.texts:
                    values.append(queries.value(text))
                    needs += [*queries.needs, *where_real(queries, text)]
            needs += [*queries.conditions(), *queries.solution.unsaid(), *self._switched_on()]
            stable = tuple(need for need in queries.solution.stability() if need in needs and _is_order(need))
        except Exception:  # symbols defeat more than numbers do, and whatever is wrong at a point is said there
            return None
        conditions = tuple(dict.fromkeys(need for need in needs if need != sp.true))
        return Formulas(tuple(values), conditions, stable, self._borders(conditions, unknown))

    def _switched_on(self) -> Iterator[sp.Basic]:
        for symbol in (symbol for symbol in self.symbols if not symbol.is_nonzero):
            if symbol in switched_off(replace(self.model, values={**self.model.values, symbol: sp.S.Zero})):
                yield sp.Ne(symbol, 0, evaluate=False)

    def _borders(self, conditions: Iterable[sp.Basic], unknown: Iterable[sp.Expr]) -> tuple[sp.Expr, ...]:
        """At a rate of 0 or a chance of 1, some states are not reached, and a question may have no sense."""
        parts = [part.value for part in parts_of(without_definitions(self.model)) if isinstance(part.value, sp.Expr)]
        parts += [symbol for part in parts for symbol in part.free_symbols]
        parts = [part for part in parts if not part.has(LEVEL, COUNT)]
        parts += [need.lhs - need.rhs for need in conditions if isinstance(need, sp.Le | sp.Ge)]
        filled = (part.xreplace(self.model.values) for part in dict.fromkeys([*parts, *unknown]))
        moving = (part for part in filled if part.free_symbols and part.free_symbols <= {*self.symbols})
        signed = (part for part in moving if not (part.is_positive or part.is_negative or part.has(AppliedUndef)))
        return tuple(dict.fromkeys(signed))

    def candidates(self, point: Point, seconds: float) -> Iterator[Formulas]:
        """Formulas that may stand in for the solver around a point: those known, then any found in so many seconds."""
        for formulas in self._known_or_new(point, seconds):
            # A note that names a symbol would be another at each point.
            named = {word for text in formulas.notes for word in re.findall(r"\w+", text)}
            if formulas.bears_on(point) and named.isdisjoint(symbol.name for symbol in self.symbols):
                yield formulas.around(point)

    def _known_or_new(self, point: Point, seconds: float) -> Iterator[Formulas]:
        known = [formulas for formulas in self._found if formulas.bears_on(point)]
        yield from known
        counts = {s: value for s, value in _of_parameters(point).items() if s.is_integer and s in self.model.parameters}
        has_both = 0 < len(counts) < len(point)
        seconds = min(seconds, 4 * MOST_SECONDS) / (1 + has_both)
        # Each new try is at least twice as long as the last, so all together cost little more than the last.
        for near in () if known else (point, {}):  # a point with no steady state leads to none
            if seconds > 2 * self._too_short and (found := self._unannounced(near, seconds)):
                yield found
                break
        if has_both and seconds:  # many theories need the number of servers or phases, and can keep the rates
            rest = {symbol: value for symbol, value in point.items() if symbol not in counts}
            with suppress(LcderiveError):
                if found := Family(self.model_at(counts), rest, self.texts, self._solve)._unannounced(rest, seconds):
                    pinned = (sp.Eq(symbol, value, evaluate=False) for symbol, value in counts.items())
                    self._found.append(replace(found, conditions=(*pinned, *found.conditions)))
                    yield self._found[-1]

    def model_at(self, point: Point) -> Model:
        """Raises InputError where the description makes no sense."""
        if fault := self.fault_at(point):
            raise fault
        return self._with(point)

    def fault_at(self, point: Point) -> InputError | None:
        is_plain = point.keys() == {*self.symbols} and all(
            value.is_Rational and value.p > 0 and value.p.bit_length() + value.q.bit_length() < SHORT_BITS
            for value in point.values()
        )
        if is_plain and self._has_made_sense and self._any_size_will_do:
            return None
        fault = fault_of(self._with(point))
        self._has_made_sense |= is_plain and fault is None
        return fault

    @cached_property
    def _any_size_will_do(self) -> bool:
        return any_size_will_do(self.model, [symbol for symbol in self.symbols if symbol not in (LEVEL, COUNT)])

    def _with(self, point: Point) -> Model:
        return replace(self.model, values={**self.model.values, **_of_parameters(point)})

    def solved_at(self, point: Point) -> Queries:
        """Raises NoSteadyState where the texts need one and there is none."""
        return self._solve(self.model_at(point), self.texts)

    def is_unstable(self, point: Point) -> bool:
        """True only where the formulas found so far show that the texts need a steady state, and that there is none."""
        return any(formulas.is_unstable(point) for formulas in self._found) and not self.fault_at(point)

    def at(self, point: Point) -> tuple[sp.Expr, ...]:
        """The exact value of each text, with the refusals of `solved_at`. Formulas take over once they would pay."""
        model = self.model_at(point)
        if (values := self._shortcuts.at(point)) is not None:
            return values
        began = time.process_time()
        solved = tuple(map(self._solve(model, self.texts).value, self.texts))
        if all(number.guaranteed for value in solved for number in value.atoms(Computed)):
            self._shortcuts.learn(point, time.process_time() - began, lambda found: all(map(_agree, found, solved)))
        return solved


def _of_parameters(point: Point) -> Point:
    """An argument may be called x or n, and is then not the x or n of the description."""
    return {symbol: value for symbol, value in point.items() if symbol not in (LEVEL, COUNT)}


def _if_closed(formulas: Formulas, point: Point) -> tuple[sp.Expr, ...] | None:
    """What an integral or an endless series would give, the solver may give better."""
    return formulas.at(point, hold_long=True) if formulas.is_closed else None


def _is_order(condition: sp.Basic) -> bool:
    return isinstance(condition, sp.Lt | sp.Le | sp.Gt | sp.Ge)


def _agree(found: sp.Expr, solved: sp.Expr) -> bool:
    """A value whose error is only estimated agrees with none, or its digits would depend on the route."""
    if found == solved or not (found.is_number and solved.is_number) or solved.is_Rational:
        return bool(found == solved)
    with suppress(LcderiveError):
        (first, _), (second, guaranteed) = refine(found, AGREEING_BITS), refine(solved, AGREEING_BITS)
        return guaranteed and second.rel_accuracy_bits() >= AGREEING_BITS and first.overlaps(second)
    return False
