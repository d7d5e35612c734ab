"""A model's steady state, and beside it what happens over time, which needs none.

Neither is solved before one of its quantities is asked for, so a model with no steady state refuses only those.
"""

from abc import abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import sympy as sp

from lcderive.errors import InputError, LcderiveError, NoSteadyState
from lcderive.kernel.exhibits import Exhibit
from lcderive.rules.solution import Quantities, Solution
from lcderive.rules.working import Working


class OverTime(Solution):
    """It explains only what is asked of it, unless it stands `alone`, for a model that has nothing else."""

    alone = False
    examples = ""  # of its quantities, for the message that there is no steady state
    in_the_long_run: Collection[str] = ()  # those of its quantities that need a steady state after all
    absent: Mapping[str, str] = {}  # why this model lacks a quantity that others of its kind have

    @abstractmethod
    def explain(self, working: Working) -> None:
        """Writes the steps for those of `working.asks` that are its own, after any on the steady state."""


class Timeless(OverTime):
    """For a kind of model that has no quantities of this sort."""

    def quantities(self) -> Quantities:
        return {}

    def explain(self, working: Working) -> None:
        return


class Both(Solution):
    """The model's own names, which are `taken`, come before those of the quantities over time."""

    def __init__(
        self,
        steady: Callable[[], Solution],
        over_time: Callable[[Callable[[], Solution]], OverTime],
        taken: Collection[str],
    ) -> None:
        self._solve, self._used = steady, set[bool]()  # whether each quantity that was worked out is over time
        self.over_time = over_time(self._noted(lambda: self.steady, False))
        self.timed = {
            name: self._noted(entry, True) for name, entry in self.over_time.quantities().items() if name not in taken
        }
        self.shorthands = self.over_time.shorthands

    def _noted(self, entry: Callable[[], Any], is_timed: bool) -> Callable[[], Any]:
        def noted() -> Any:
            self._used.add(is_timed)
            return entry()

        return noted

    @cached_property
    def _outcome(self) -> Solution | LcderiveError:
        try:
            return self._solve()
        except LcderiveError as refusal:
            return refusal

    @property
    def refusal(self) -> LcderiveError | None:
        """Why the steady state cannot be had, for a model that is meant to have one."""
        return None if self.over_time.alone or isinstance(self._outcome, Solution) else self._outcome

    @property
    def steady(self) -> Solution:
        if isinstance(self._outcome, LcderiveError):
            raise self._outcome
        return self._outcome

    @cached_property
    def lasting(self) -> Quantities:
        """Those of the steady state. With none, a shorthand still has its longer form."""
        if self.over_time.alone:
            return {}
        if isinstance(self._outcome, Solution):
            return {name: self._noted(entry, False) for name, entry in self._outcome.quantities().items()}
        return dict.fromkeys(self.shorthands, lambda: lambda argument: self.steady)

    def quantities(self) -> Quantities:
        return Offered(self)

    def conditions(self) -> tuple[sp.Basic, ...]:
        return (*self.steady_conditions(), *self.over_time.conditions())

    def steady_conditions(self) -> tuple[sp.Basic, ...]:
        """There are none while only time has been asked about, or where nothing else can be."""
        if self.over_time.alone or self._used == {True} or isinstance(self._outcome, LcderiveError):
            return ()
        return self._outcome.conditions()

    def unsaid(self) -> tuple[sp.Basic, ...]:
        steady = self._outcome.unsaid() if False in self._used and isinstance(self._outcome, Solution) else ()
        return (*steady, *self.over_time.unsaid())

    def stability(self) -> tuple[sp.Basic, ...]:
        return self.steady.stability() if self.steady_conditions() else ()

    def _parts(self, working: Working) -> list[Solution]:
        """Those that a document is about."""
        if self.over_time.alone:
            return [self.over_time]
        timed = [ask.names[0] in self.timed for ask in working.asks]
        is_steady = not (timed and all(timed)) or "all" in working.wanted
        return [*([steady_part(self)] if is_steady else []), *[self.over_time] * any(timed)]

    def is_only_about_time(self, working: Working) -> bool:
        return self._parts(working) == [self.over_time]

    def _pairs(self, working: Working, numeric: Solution | None) -> Iterator[tuple[Solution, Any]]:
        others = numeric._parts(working) if isinstance(numeric, Both) else [None, None]
        return zip(self._parts(working), others, strict=False)

    def explain(self, working: Working, route: Callable[[Working], None] | None = None) -> None:
        """`route` is another one to the steady state."""
        for part in self._parts(working):
            (route if route and part is not self.over_time else part.explain)(working)

    def explain_numbers(self, working: Working, numeric: Solution) -> None:
        for part, other in self._pairs(working, numeric):
            part.explain_numbers(working, other)

    def remarks(self, working: Working, numeric: Solution | None) -> None:
        for part, other in self._pairs(working, numeric):
            part.remarks(working, other)

    def exhibits(self) -> Iterable[Exhibit]:
        return steady_part(self).exhibits()

    def exhibits_for(self, working: Working) -> Iterable[Exhibit]:
        return [exhibit for part in self._parts(working) for exhibit in part.exhibits_for(working)]


class Offered(Mapping[str, Callable[[], Any]]):
    """The quantities of both. Looking up one over time leaves the steady state unsolved."""

    def __init__(self, both: Both) -> None:
        self.both = both

    def __getitem__(self, name: str) -> Callable[[], Any]:
        return self.both.timed[name] if name in self.both.timed else self.both.lasting[name]

    def __iter__(self) -> Iterator[str]:
        both = self.both
        left_out = both.over_time.in_the_long_run if both.refusal else ()
        return iter(dict.fromkeys([*both.lasting, *(name for name in both.timed if name not in left_out)]))

    def __len__(self) -> int:
        return len([*iter(self)])

    def refuse(self, name: str, unknown: LcderiveError) -> LcderiveError:
        """A name that is not among them may be one of a steady state that could not be had."""
        if reason := self.both.over_time.absent.get(name.lower()):
            return InputError(reason)
        try:
            steady_part(self.both)
        except LcderiveError as refusal:
            return refusal
        return unknown


def steady_part(solution: Solution) -> Solution:
    """Raises the refusal, if there is one, and says what can still be asked."""
    if not isinstance(solution, Both):
        return solution
    try:
        return solution.over_time if solution.over_time.alone else solution.steady
    except NoSteadyState as refusal:
        if not (examples := solution.over_time.examples):
            raise
        raise NoSteadyState(f"{refusal} Questions about time, such as {examples}, need no steady state.") from None
