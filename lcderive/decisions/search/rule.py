"""The last rule for real parameters: with no formula to argue from, the best point that a search finds."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import sympy as sp
from flint import arb, ctx

from lcderive.algebra.nodes import Partial
from lcderive.decisions.best import Best, Shown
from lcderive.decisions.problem import Decision
from lcderive.decisions.search.line import NOT_SMOOTH, Line, simplest
from lcderive.decisions.search.trials import BITS, Find, Place, Trial, Trials, estimate, real, rounded, widened
from lcderive.decisions.telling import Telling
from lcderive.kernel.prose import listed, say
from lcderive.kernel.step import Step
from lcderive.rules.writing import counted

ROWS = 7
# A change by this many times the relative move is taken for a jump.
STEEP = 10_000


@dataclass(frozen=True, eq=False, kw_only=True)
class BySearch(Best):
    trials: Trials
    scanned: tuple[Trial, ...]
    find: Find | None

    @property
    def grounds(self) -> str:
        if self.shown != Shown.NOT:
            return "solving the model at the only point"
        beyond = len(self.trials.beyond)
        tried = f"a search of {counted(len(self.trials.tried), 'point')}"
        tried += f", {beyond} of them beyond the engine" * bool(beyond)
        return f"{tried}. {self.find.remark}" if self.find and self.find.remark else tried

    def argue(self, telling: Telling) -> list[Step]:
        working = telling.working
        telling.take_values()
        if self.shown != Shown.NOT:
            table = telling.table("The only point.", [self.trials.point(self.scanned[0].place)])
            return [working.given("one point", "The ranges leave no choice.", exhibits=[table])]
        text = f"The optimum is sought in numbers. The model is first tried at {len(self.scanned)} points spread over "
        text += "the ranges." if self.decision.ranges[1:] else "the range."
        rows = [self.trials.point(each.place) for each in self._rows()]
        caption = "The best points of the scan." if self.decision.ranges[1:] else "The scan, around its best point."
        steps = [working.given("a scan", text, exhibits=[telling.table(caption, rows)])]
        if self.find:
            more = counted(len(self.trials.tried) - len(self.scanned), "further point")
            ending = say("From the best of them, a search of {} {}.", more, self._ending(telling, self.find))
            remark = f" {self.find.remark}." if self.find.remark else ""
            steps.append(working.given("a local search", ending + remark, uses=steps))
        return steps

    def _rows(self) -> list[Trial]:
        tried = [each for each in self.scanned if each not in self.trials.beyond]
        with ctx.workprec(BITS):
            ranked = sorted(tried, key=lambda each: each.rank)
        if self.decision.ranges[1:]:
            return ranked[:ROWS]
        first = max(0, min(tried.index(ranked[0]) - ROWS // 2, len(tried) - ROWS))
        return tried[first : first + ROWS]

    def _ending(self, telling: Telling, find: Find) -> object:
        assert self.point is not None
        if find.open_end:
            return say("finds that {} goes on improving", telling.objective)
        ranges = self.decision.ranges
        at_ends = [each.symbol for each in ranges if self.point[each.symbol] in (each.low, each.high)]
        facts = [say("{} is at an end of its range", symbol) for symbol in at_ends]
        facts += [say("{}", telling.relation(self.decision.constraints[k], "==")) for k in sorted(find.trial.binding)]
        if find.is_stationary:
            free = [each.symbol for each in ranges if each.symbol not in at_ends]
            kind = Partial if ranges[1:] else sp.Derivative
            slopes = listed([sp.Eq(kind(telling.objective, x), 0, evaluate=False) for x in free])
            along = say("{} is level along that boundary", telling.objective)
            facts.append(say("differences of nearby values show that {}", along if find.trial.binding else slopes))
        return say("ends where {}", listed(facts)) if facts else "ends where no point close by is better"


def _at_plain_point(trials: Trials, find: Find) -> Find:
    """A kink, a jump or an edge is often at a short fraction. If the balls hold one, the model has its say there."""
    place = [_plain(widened(at, at.rad())) if isinstance(at, arb) else at for at in find.place]
    if not (find.open_end or find.remark == NOT_SMOOTH) or any(at is None or at.is_infinite for at in place):
        return find
    if not (trial := trials.at(place)).is_feasible:
        return find
    pairs = zip(trial.place, find.trial.place, strict=True)
    distance = sum(abs(float(real(a - b))) / (abs(float(real(a))) or 1) for a, b in pairs)
    if trial.height - find.trial.height > STEEP * distance * (1 + abs(trial.height)):
        return Find(find.trial, trial.place, find.height, "the objective jumps")
    # The model may be accepted a little past its edge, and then seem better there.
    return Find(trial, trial.place) if find.open_end or not find.trial.beats(trial) else find


def _plain(ball: arb) -> sp.Expr | None:
    """None unless the fraction is too short to lie in so narrow a ball by chance."""
    low, high = Fraction(float(ball.lower())), Fraction(float(ball.upper()))
    found = simplest(low, high)
    return sp.Rational(found) if (high - low) * found.denominator**2 < 0.01 and found.denominator <= 1000 else None


def _printable(value: sp.Expr | arb | None, tried: arb) -> sp.Expr | arb | None:
    """A ball that fixes no digit gives way to 0 if it holds 0, and else to one digit from the best point tried."""
    if (
        not isinstance(value, arb)
        or not value.is_finite()
        or value.abs_upper() < 1e-13
        or value.rel_accuracy_bits() > 5
    ):
        return value
    if value.contains(0):
        return arb(0)
    first = real(rounded(tried, abs(float(tried)) or 1))
    return widened(first, first / 256)


def by_search(decision: Decision, hints: Sequence[Place] = ()) -> BySearch:
    """The `hints` are scanned too."""
    trials = Trials(decision)
    moving = [k for k, each in enumerate(decision.ranges) if each.low != each.high]
    with ctx.workprec(BITS):
        for hint in hints:
            trials.at(hint)
        if not moving:
            scanned = [only := trials.at(each.low for each in decision.ranges)]
            is_met = only.terms and decision.outcome(trials.point(only.place)).is_feasible
            find = Find(only, only.place) if is_met else None
        elif not moving[1:]:
            find, scanned = (line := Line(trials, moving[0])).best(), line.scanned
        else:
            from lcderive.decisions.search.space import Space

            find, scanned = (space := Space(trials, moving)).best(), space.scanned
        if trials.beyond and not any(each.terms for each in trials.tried.values()):
            raise trials.beyond[0].refusal or AssertionError
        shown = Shown.NOT if moving else Shown.ENUMERATION
        if find is None:
            return BySearch(decision, shown, None, trials=trials, scanned=tuple(scanned), find=None)
        find = _at_plain_point(trials, find)
        assert find.trial.terms
        place = (_printable(at, real(tried)) for at, tried in zip(find.place, find.trial.place, strict=True))
        point, height = trials.point(tuple(map(estimate, place))), _printable(find.height, find.trial.height)
        value = find.trial.terms.objective if height is None else estimate(decision.sense * height)
    value = next((at for symbol, at in point.items() if symbol.name == decision.objective), value)
    binding = tuple(decision.constraints[k] for k in sorted(find.trial.binding))
    open_end = find.open_end or next((each for each in binding if not each.allows(0)), None)
    binding = tuple(each for each in binding if each.allows(0))
    return BySearch(decision, shown, point, value, open_end, binding, trials=trials, scanned=tuple(scanned), find=find)
