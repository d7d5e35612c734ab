"""A small chain solved in floats from its generator alone. It shares no formula with the solver, which it checks."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache
from itertools import accumulate
from math import exp, fsum
from operator import mul
from typing import NamedTuple

import sympy as sp

from lcderive.queues.birth_death.ball_sums import as_function
from lcderive.queues.birth_death.pieces import Piece
from lcderive.queues.birth_death.rates import Rates

DEPTHS = (30, 60, 120, 240)
MOST_STATES, MOST_TICKS, MOST_CHANNELS = 400, 200, 12
SETTLED = 1e-10
LAST_FIRST = "last come, first served: "

Point = Mapping[sp.Symbol, sp.Expr]


class Passage(NamedTuple):
    """The time spent in a row of states, entered by the chances `start`, and left at its foot or at the rates `out`."""

    start: list[float]
    up: list[float]
    down: list[float]
    out: list[float]

    def stays(self, s: float = 0) -> list[float]:
        """The y with y(s - T) = start, for the generator T. The elimination is written so as not to subtract."""
        rows, lost, returned = [], 0.0, 0.0
        for start, up, down, out in reversed(list(zip(*self, strict=True))):
            leaving, inflow = s + out + up * lost, start + returned
            rows.append((inflow, pivot := leaving + down, up))
            lost, returned = leaving / pivot, inflow * down / pivot
        stays, from_below = [], 0.0
        for inflow, pivot, up in reversed(rows):
            stays.append((inflow + from_below) / pivot)
            from_below = stays[-1] * up
        return stays

    def mass(self) -> float:
        return fsum(self.start)

    def mean(self) -> float:
        return fsum(self.stays())

    def lst(self, s: float) -> float:
        return 1 - s * fsum(self.stays(s))

    def sf(self, x: float) -> float:
        return fsum(chance * fsum(law) for chance, law in self._ticks(x))

    def pdf(self, x: float) -> float:
        """Where nothing leaves but at the foot."""
        return fsum(chance * law[0] * self.down[0] for chance, law in self._ticks(x))

    def _ticks(self, x: float) -> Iterator[tuple[float, list[float]]]:
        """Uniformisation: the chance of each number of ticks of a fast clock by time x, and the law after them."""
        totals = [sum(rates) for rates in zip(self.up, self.down, self.out, strict=True)]
        law, pace = self.start, max(totals)
        if pace * x > MOST_TICKS:
            raise OverflowError
        chance = exp(-pace * x)
        for tick in range(1, int(2 * pace * x) + 30):
            yield chance, law
            rising = [0.0, *(mass * up for mass, up in zip(law[:-1], self.up, strict=False))]
            falling = [*(mass * down for mass, down in zip(law[1:], self.down[1:], strict=True)), 0.0]
            law = [p + (a + b - p * total) / pace for p, a, b, total in zip(law, rising, falling, totals, strict=True)]
            chance *= pace * x / tick


class SmallChain:
    """The chain at the values of `point`. A move takes about 1/`pace`."""

    def __init__(self, rates: Rates, point: Point) -> None:
        self.rates, self.point, self._cut_at = rates, point, cache(self._passages)
        self.bottom, self.top = int(rates.bottom.xreplace(point)), rates.top.xreplace(point)
        self.birth, self.death = _rate(rates.births, point), _rate(rates.deaths, point)
        self.pace = sp.Integer(max(1, round(self.death(self.bottom + 1))))

    def value(self, time: str, method: str, *at: float) -> float | None:
        """None if there is no such time, or the chain is long, or the place where it is cut off still matters."""
        start, before = self.rates.deaths[-1].first.xreplace(self.point), None
        start = max(start, self.rates.births[-1].first.xreplace(self.point)) if self.rates.births else start
        cuts = [self.top] * 2 if self.top != sp.oo else [start + depth for depth in DEPTHS]
        for cut in (int(cut) for cut in cuts if cut <= MOST_STATES):
            try:
                now = getattr(self._cut_at(cut)[time], method)(*at)
            except (ArithmeticError, LookupError):
                return None
            if before is not None and abs(now - before) < SETTLED * now:
                # Weights that rise again beyond the cut could still outweigh all below it.
                beyond = (cut * 2**j for j in range(8 if self.top == sp.oo else 0))
                return now if all(self.birth(n) < self.death(n + 1) for n in beyond) else None
            before = now
        return None

    def _passages(self, top: int) -> dict[str, Passage]:
        rates, states = self.rates, range(self.bottom, top)
        ups, downs, zeros = [*map(self.birth, states), 0.0], [self.death(n + 1) for n in states], [0.0] * len(states)
        found = {
            f"channel_busy({n + 1})": Passage([1.0, *zeros[j + 1 :]], ups[j + 1 :], downs[j:], zeros[j:])
            for j, n in enumerate(states[:MOST_CHANNELS])
        }
        found["busy"] = found[f"channel_busy({self.bottom + 1})"]
        if ups[0] == 0:
            return found
        # The stays meet global balance above the lowest state. As many find n there as leave n behind.
        flows = list(map(mul, found["busy"].stays(), downs))
        total, lengths = fsum(flows), [0.0]
        for up, down in zip(ups[:0:-1], downs[::-1], strict=True):
            lengths.append((1 + up * lengths[-1]) / down)
        # If the last to come is the first to leave, each stays for one step down. Only the mean of these is right.
        newest = Passage([flow / total for flow in flows], zeros, zeros, [1 / length for length in lengths[:0:-1]])
        if self.bottom == 0:  # or some would never leave
            found[LAST_FIRST + "sojourn"] = newest
        if rates.servers is None or (servers := rates.servers.xreplace(self.point)) < self.bottom:
            return found
        free = int(min(servers, top)) - self.bottom
        direct, seen = fsum(newest.start[:free]), newest.start[free:]
        found[LAST_FIRST + "wait"] = Passage(*(part[free:] for part in newest))
        if rates.giving_up or (rates.service is None and len({*downs[free:]}) > 1):
            return found  # her progress in the line depends on those who come later
        patience = float(rates.patience.xreplace(self.point))
        # As the last in line, she moves up with every death but her own.
        wait = Passage(seen, zeros[free:], [down - patience for down in downs[free:]], [patience] * len(seen))
        found |= {"wait": wait, "offered_wait": wait._replace(out=zeros[free:])}
        if rates.service is not None:
            served = (direct, 0.0, float(rates.service.xreplace(self.point)), 0.0)
            found["sojourn"] = Passage(*([first, *rest] for first, rest in zip(served, wait, strict=True)))
        # Given that she is served, each state is left at its whole rate, and always downward.
        reach = accumulate((move / down for move, down in zip(wait.down, downs[free:], strict=True)), mul)
        lucky = list(map(mul, seen, reach))
        share = direct + fsum(lucky)
        found["served_wait"] = Passage([each / share for each in lucky], zeros[free:], downs[free:], zeros[free:])
        return found


def _rate(pieces: list[Piece], point: Point) -> Callable[[int], float]:
    parts = [(float(piece.last.xreplace(point)), as_function(piece.rate.xreplace(point))) for piece in pieces]
    return lambda n: next((float(rate(n)) for last, rate in parts if n <= last), 0.0)
