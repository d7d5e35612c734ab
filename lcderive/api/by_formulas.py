"""The points of a sweep that formulas can answer, in the very words of a solve at each."""

import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from math import ceil, log2

import sympy as sp
from flint import acb

from lcderive.algebra.digits import approximate, rounded_ball
from lcderive.algebra.precision import GUARD_BITS
from lcderive.api.answers import Answer
from lcderive.api.evaluation import Evaluation
from lcderive.api.solving import with_values_put_in
from lcderive.errors import LcderiveError
from lcderive.model.base import Model
from lcderive.model.symbols import VARIABLES
from lcderive.model.writing import write_expression
from lcderive.rules.family import Family
from lcderive.rules.formulas import Formulas
from lcderive.rules.shortcuts import Shortcuts

# A solver may keep a longer fraction as a ball, and `--exact` then says so.
LONGEST_EXACT_BITS = 256
_NUMBER = re.compile(r"[-0-9./e]+")

ByName = Mapping[str, sp.Expr]


class ByFormulas:
    """`in_symbols` loads the model with a symbol for each of the `names`. That is put off until it would pay."""

    def __init__(
        self, in_symbols: Callable[[], Model], names: Sequence[str], texts: Sequence[str], digits: int, exact: bool
    ) -> None:
        self._in_symbols, self._names, self._texts, self._digits, self._exact = in_symbols, names, texts, digits, exact
        self._shortcuts = Shortcuts(self._candidates, self._read)

    @cached_property
    def _family(self) -> Family | None:
        with suppress(LcderiveError), warnings.catch_warnings(action="ignore"):  # the points have said it all
            model = self._in_symbols()
            symbols = {**VARIABLES, **{symbol.name: symbol for symbol in model.parameters}}
            if symbols.keys() >= {*self._names}:
                return Family(model, [symbols[name] for name in self._names], self._texts, with_values_put_in)
        return None

    def at(self, point: ByName) -> Evaluation | None:
        """It has no answers where there is certainly no steady state, and is None where the solver must be asked."""
        return self._shortcuts.at(point)

    def learn(self, point: ByName, found: Evaluation, seconds: float, left: int) -> None:
        """Of a point that was solved. No formula would give a note, or an answer that is not a plain number."""
        if not found.notes and all(_NUMBER.fullmatch(given.text) for given in found.answers.values()):
            self._shortcuts.learn(point, seconds, lambda other: other == found, left)

    def _candidates(self, point: ByName, seconds: float) -> Iterator[Formulas]:
        if (seconds or "_family" in vars(self)) and (family := self._family):
            yield from family.candidates(dict(zip(family.symbols, point.values(), strict=True)), seconds)

    def _read(self, formulas: Formulas, by_name: ByName) -> Evaluation | None:
        family = self._family
        assert family
        point = dict(zip(family.symbols, by_name.values(), strict=True))
        if (values := formulas.balls_at(point, ceil(self._digits * log2(10)) + GUARD_BITS)) is None:
            return Evaluation() if formulas.is_unstable(point) and not family.fault_at(point) else None
        texts = [text for value in values if (text := self._written(value))]
        if len(texts) < len(values) or family.fault_at(point):
            return None
        return Evaluation(dict(zip(self._texts, map(Answer, texts), strict=True)))

    def _written(self, value: sp.Rational | acb) -> str | None:
        """None where the text may turn on the form of the value: an exact form, a tie in rounding, or a zero."""
        if not isinstance(value, sp.Rational):
            return None if self._exact else rounded_ball(value.real, self._digits)
        if self._exact:
            return write_expression(value) if max(abs(value.p), value.q).bit_length() <= LONGEST_EXACT_BITS else None
        return approximate(value, self._digits).text
