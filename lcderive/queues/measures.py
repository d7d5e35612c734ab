"""The standard measures of a queue, and Little's law, which ties its mean numbers to its mean times."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache

import sympy as sp

from lcderive.algebra.normal_form import Algebra
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Chain
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.probability import little
from lcderive.rules.working import Working

Measure = Callable[[], sp.Expr]

# By the name that users type: the symbols that it may be printed as, and what it is.
MEASURES = {
    "L": (("L", "Lbar"), "mean number in the system"),
    "Lq": (("L_q", "Lbar_q"), "mean number waiting"),
    "W": (("W", "Wbar"), "mean time in the system"),
    "Wq": (("W_q", "Wbar_q"), "mean wait"),
    "P0": (("P_0", "pi_0"), "probability that the system is empty"),
    "P_wait": (("P_wait", "Pbar_wait"), "probability that a customer has to wait on entering"),
    "P_block": (("P_block",), "probability that an arrival is turned away"),
    "P_full": (("P_full",), "probability that the system is full"),
    "P_abandon": (("P_abandon",), "probability that a customer gives up after entering"),
    "throughput": (("gamma", "X"), "rate at which customers are served"),
    "utilization": (("U", "u"), "fraction of time that a server is busy"),
}
MEAN_TIMES = {"L": "W", "Lq": "Wq"}
PASTA = "Poisson arrivals see time averages"
AS_A_MEAN = {"W": ("sojourn.mean",), "Wq": ("wait.mean",), "L": ("number.mean",)}


def tidy(expression: sp.Expr) -> sp.Expr:
    """A rational function in lowest terms; anything else keeps its shape."""
    is_rational = expression.free_symbols and expression.is_rational_function() and not expression.has(sp.Sum)
    return Algebra().tidy(expression) if is_rational and expression.is_finite is not False else expression


def as_arrivals_see(working: Working, consequence: Prose | str) -> Prose:
    """Gives PASTA as the reason, unless the main argument already has. `--for` may leave that step out."""
    texts = (part for step in working.steps if step.detail < Detail.FULL for part in step.text.parts)
    if working.wanted or not any(isinstance(part, str) and PASTA in part for part in texts):
        return say("{}, so {}", PASTA, consequence)
    return say("For Poisson arrivals, {}", consequence)


def mean_values(wait: Measure, admitted: Measure, service: Measure) -> dict[str, Measure]:
    """Wq, W, Lq and L, from the mean wait, the rate of admission and the mean service time. Nobody abandons."""
    mean_wait = cache(wait)
    return {
        "L": lambda: tidy(admitted() * (mean_wait() + service())),
        "Lq": lambda: tidy(admitted() * mean_wait()),
        "W": lambda: tidy(mean_wait() + service()),
        "Wq": mean_wait,
    }


@dataclass(frozen=True)
class Stated:
    """A measure as a document has it: `symbol` = `value`, by `step`."""

    symbol: sp.Expr
    value: sp.Expr
    step: Step


class MeasureSteps:
    """Gives each measure its one symbol in a document, and remembers the step that states it."""

    def __init__(self, working: Working) -> None:
        self.working = working
        self.stated: dict[str, Stated] = {}
        self._little: Step | None = None
        self._symbols: dict[str, sp.Expr] = {}

    def symbol(self, name: str) -> sp.Symbol:
        if name not in self._symbols:
            self._symbols[name] = self.working.names.symbol(*MEASURES[name][0], nonnegative=True)
        return self._symbols[name]

    def name(self, name: str, symbol: sp.Expr) -> None:
        """For a measure that the document already has a symbol for."""
        self._symbols[name] = symbol

    def record(self, name: str, value: sp.Expr, step: Step) -> Stated:
        """Notes that the step states `symbol(name) = value`, and makes it a headline result."""
        self.stated[name] = Stated(self.symbol(name), value, step)
        self.working.result(name, self.symbol(name), step)
        return self.stated[name]

    def by_little(
        self,
        name: str,
        rate: sp.Expr,
        value: sp.Expr | None = None,
        uses: Iterable[Step | None] = (),
        by_way_of: Iterable[sp.Expr] = (),
        preface: str = "",
    ) -> Stated:
        """States one of L, Lq, W and Wq from its partner, which is already recorded.

        `rate` is the rate of admission, and `uses` are the steps that define the names in it and in `value`.
        The forms `by_way_of` are shown before the value. The `preface` says over whom the mean is taken.
        """
        is_number = name in MEAN_TIMES
        number = name if is_number else next(key for key, time in MEAN_TIMES.items() if time == name)
        known = self.stated[MEAN_TIMES[name] if is_number else number]
        place = "the system" if number == "L" else "the waiting line"
        factor = rate if is_number else 1 / rate
        with self.working.substeps():
            self.working.theorem(
                little(self.symbol(number), rate, self.symbol(MEAN_TIMES[number]), for_time=not is_number),
                "little",
                f"Little's law holds for {place}, as it is in a steady state and all that enter it leave it.",
            )
        value = tidy(factor * known.value) if value is None else value
        sides = dict.fromkeys([self.symbol(name), factor * known.symbol, *by_way_of, value])
        text = say(
            "{}By Little's law, the {} is the {} {} the rate {} at which customers enter:",
            preface, MEASURES[name][1], MEASURES[MEAN_TIMES[name] if is_number else number][1],
            "times" if is_number else "divided by", rate,
        )  # fmt: skip
        if not self.working.wanted and self.working.steps[-1] is self._little:  # --for may leave that step out
            text = say("In the same way, the {} is", MEASURES[name][1])
        step = self._little = self.working.follows(
            "little",
            text,
            Chain(*sides),
            uses=[known.step, *uses],
            gives=[name, *(alias for alias in AS_A_MEAN.get(name, ()) if alias not in self.working.results)],
            boxed=True,
        )
        return self.record(name, value, step)
