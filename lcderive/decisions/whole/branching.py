"""Branch and bound: a box is ruled out as a whole, or else halved, until only single points are left to solve.

The box with the lowest floor goes first. So an objective that needs no solving is tried in its own order.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from heapq import heappop, heappush

import sympy as sp
from flint import arb, ctx

from lcderive.algebra.domain import Point
from lcderive.algebra.intervals import ALL, of_number
from lcderive.decisions.best import Best, Shown
from lcderive.decisions.problem import Constraint, Decision, Outcome
from lcderive.decisions.whole.bounds import BITS, Bounds
from lcderive.decisions.whole.lattice import Box, End, Fault, Means, Reason, Spot
from lcderive.errors import NoSteadyState, Unsupported
from lcderive.rules.effort import TooLong, within

# Points that can at best tie are tried only to say whether one does.
MOST_TRIED_FOR_A_TIE = 6
SECONDS_AT_A_POINT = 30.0
FARTHEST = 10**12


@dataclass(frozen=True)
class Choice:
    """A feasible point, or an open end. `rest` is the best of the real parameters there, if there are any."""

    spot: tuple[End, ...]
    value: sp.Expr
    open_end: Constraint | str | None = None
    rest: Best | None = None


@dataclass(frozen=True, order=True)
class Waiting:
    turn: tuple[bool, arb, int, Box]
    box: Box = field(compare=False)
    floor: arb = field(compare=False)
    means: Means = field(compare=False)


class Search:
    """Each point is in one box: of `ruled_out`, of `waiting`, or of `undecided`, or else it has been `reached`."""

    def __init__(self, decision: Decision, best_of: Callable[[Decision], Best]) -> None:
        self.decision, self.bounds, self._best_of = decision, Bounds(decision), best_of
        self.whole = Box.of(self.bounds.wholes)
        self.tried: dict[Spot, Choice | Reason | Unsupported] = {}
        self._known: dict[Spot, Choice | Reason | Unsupported] = {}
        self.ruled_out: list[tuple[Box, Reason]] = []
        self.reached: list[Spot] = []
        self.waiting: list[Waiting] = []
        self.undecided: list[Waiting] = []
        self.best: Choice | None = None
        self.ties: list[tuple[End, ...]] = []
        self.shown_of_parts: dict[Spot, Shown] = {}
        self.looks_closer = False
        self._to_beat, self._tried_for_ties = ALL, 0
        self.add(self.whole)

    def add(self, box: Box, floor: arb = ALL.low, means: Means = Means.OUTLINE) -> None:
        """With a floor that is known already."""
        if isinstance(own := self.bounds.by_outline(box), Reason):
            self.ruled_out.append((box, own))
            return
        floor, means = (own, Means.OUTLINE) if own >= floor else (floor, means)
        turn = (box.is_far, arb(0) if box.is_far else floor, sum(map(abs, box.nearest)), box)
        heappush(self.waiting, Waiting(turn, box, floor, means))

    def step(self) -> None:
        entry = heappop(self.waiting)
        if self._is_beaten(entry):
            self.ruled_out.append((entry.box, Reason(Fault.WORSE, entry.means)))
            return
        for means, found in self.bounds.closer(entry.box) if self.looks_closer else ():
            if not isinstance(found, Reason) and found > entry.floor:
                entry = replace(entry, floor=found, means=means)
                found = Reason(Fault.WORSE, means) if self._is_beaten(entry) else found
            if isinstance(found, Reason):
                self.ruled_out.append((entry.box, found))
                return
        if entry.box.size == 1:
            self._tried_for_ties += self._cannot_win(entry)
            spot = entry.box.nearest
            if isinstance(self.attempt(spot), Unsupported) or self.shown_of_parts.get(spot) == Shown.NOT:
                self.undecided.append(entry)
            else:
                self.reached.append(spot)
        elif max(map(abs, entry.box.nearest)) > FARTHEST:
            self.undecided.append(entry)
        else:
            for half in entry.box.halves():
                self.add(half, entry.floor, entry.means)

    def _cannot_win(self, entry: Waiting) -> bool:
        if self.best is None or self.best.open_end or entry.floor < self._to_beat.low - abs(self._to_beat.low) / 2**64:
            return self.best is not None and entry.floor > self._to_beat.high
        if entry.floor >= self._to_beat.high:
            return True
        value = self.bounds.plain_value(entry.box)
        return value is not None and not self.decision.is_better(value, self.best.value)

    def _is_beaten(self, entry: Waiting) -> bool:
        """Of points that tie, the least is wanted."""
        if entry.floor > self._to_beat.high:
            return True
        is_settled = bool(self.ties) or self._tried_for_ties >= MOST_TRIED_FOR_A_TIE
        return is_settled and self.best is not None and entry.box.first > self.best.spot and self._cannot_win(entry)

    def left(self) -> list[Waiting]:
        """The boxes that may still hold a better point."""
        return [entry for entry in (*self.waiting, *self.undecided) if not self._cannot_win(entry)]

    def close(self) -> None:
        """What cannot win is ruled out, and the rest stays undecided."""
        entries, self.undecided, self.waiting = [*self.waiting, *self.undecided], self.left(), []
        self.ruled_out += [(each.box, Reason(Fault.WORSE, each.means)) for each in entries if self._cannot_win(each)]

    def start_again(self, boxes: Iterable[Box], ruled_out: Iterable[tuple[Box, Reason]]) -> None:
        """From another partition of the ranges."""
        self.waiting, self.undecided, self.reached, self.ruled_out = [], [], [], list(ruled_out)
        for box in boxes:
            self.add(box)

    def is_plainly_worse(self, box: Box) -> bool:
        return not isinstance(floor := self.bounds.by_outline(box), Reason) and floor > self._to_beat.high

    def attempt(self, spot: Spot) -> Choice | Reason | Unsupported:
        if spot not in self.tried:
            self.tried[spot] = found = self.solved(spot)
            if isinstance(found, Choice):
                self.offer(found)
        return self.tried[spot]

    def solved(self, spot: Spot) -> Choice | Reason | Unsupported:
        """Leaves the search as it is."""
        if spot not in self._known:
            try:
                self._known[spot] = within(SECONDS_AT_A_POINT, lambda: self._solved(spot))
            except Unsupported as refusal:
                self._known[spot] = refusal
            except TooLong:
                self._known[spot] = Unsupported(f"It takes more than {SECONDS_AT_A_POINT:g} seconds to solve.")
        return self._known[spot]

    def _solved(self, spot: Spot) -> Choice | Reason:
        decision, point = self.decision, self.bounds.point(spot)
        if len(point) == len(decision.ranges):
            outcome = decision.outcome(point)
            return Choice(spot, outcome.terms.objective) if outcome.terms and outcome.is_feasible else _reason(outcome)
        decision.on_point()
        rest = self._best_of(with_fixed(decision, point))
        self.shown_of_parts[spot] = rest.shown
        if rest.value is None:
            return Reason(Fault.BROKEN, Means.SOLVING)
        return Choice(spot, rest.value, rest.open_end, rest)

    def offer(self, choice: Choice) -> None:
        with ctx.workprec(BITS):
            own = of_number(choice.value) if self.decision.sense > 0 else -of_number(choice.value)
        best, is_better = self.best, self.decision.is_better
        if best and (own.low > self._to_beat.high or is_better(best.value, choice.value)):
            return
        if best is None or is_better(choice.value, best.value) or (best.open_end and not choice.open_end):
            self.best, self.ties, self._to_beat, self._tried_for_ties = choice, [], own, 0
        elif not choice.open_end:
            self.best, other = sorted((best, choice), key=lambda each: each.spot)
            self.ties.append(other.spot)


def with_fixed(decision: Decision, point: Point) -> Decision:
    model = replace(decision.model, values={**decision.model.values, **point})
    return replace(decision, model=model, ranges=tuple(each for each in decision.ranges if each.symbol not in point))


def _reason(outcome: Outcome) -> Reason:
    if isinstance(outcome.obstacle, Constraint):
        return Reason(Fault.BROKEN, Means.SOLVING, outcome.obstacle)
    return Reason(Fault.UNSTABLE if isinstance(outcome.obstacle, NoSteadyState) else Fault.INVALID, Means.SOLVING)
