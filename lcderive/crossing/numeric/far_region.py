"""The tail of a stationary law that has only numbers, from what moves the path above its last threshold.

With constant rates there, the mean of exp(θX) on the pages grows by a matrix K(θ). A class of pages gives the rate at
which its Perron root rises through 0, and each upward jump, wherever it starts, the rate of its own tail. The least of
those that can lead to a page is the rate of its tail. Where the decay grows without bound, only the jumps' are left.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import cache
from math import log

import sympy as sp
from flint import acb, arb

from lcderive.algebra.asymptotics import U, limit_at_end
from lcderive.algebra.balls import enclose
from lcderive.algebra.bracketing import crossing_point
from lcderive.algebra.digits import as_float, decided_sign
from lcderive.algebra.fields import Balls
from lcderive.algebra.graph import Graph
from lcderive.algebra.nodes import Computed
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.stretch import Stretch
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.numeric.states import Change, Place, States, landings, moves
from lcderive.errors import Unsupported
from lcderive.laws.subgenerator import Subgenerator
from lcderive.laws.tails.asymptote import ENDS_OR_LIGHT, Asymptote, bounded, heavy, light, slowest
from lcderive.laws.tails.chains import perron_root
from lcderive.laws.tails.estimates import DISTANCES, SHARES, levelled, scaled_tails
from lcderive.laws.tails.formulas import NOT_FOUND, of_law
from lcderive.laws.tails.singularities import rising_root
from lcderive.model.laws import Law
from lcderive.model.states import Landing
from lcderive.model.zones import UP

VARIES = f"{NOT_FOUND} The law has only numbers, and the path's rates are not constant up there."
UNSETTLED = "The numerical solution does not settle on a multiple of exp(-rate*x), so only the tail_rate is given."
BY_JUMP = (
    "One long jump can carry the path far up, so the tail falls no faster than that of a jump. To climb as far by many "
    "steps is less likely still. So {rate} is the least of the rates at which the tails of the upward jumps fall."
)
BY_PAGES = (
    "Far up the rates are constant. An exponential of the level, weighted by page, then grows in the mean at the "
    "greatest eigenvalue of a matrix, and {rate} is the least positive exponent for which that is 0."
)
# The share of the rate by which the slope of the numerical tail may miss it.
MISS = 0.2


def far_asymptote(states: States, wanted: Collection[int], tail: Callable[[sp.Expr], sp.Expr]) -> Asymptote:
    """Of the level on the `wanted` states, where `tail` is its numerical P(X > x)."""
    region = FarRegion(states)
    found, start = region.rates(wanted), max(region.low, -1e300) if states.pages[0].borders else 0.0
    if not (found.has_rate and region.is_constant):
        return found
    if (constant := levelled(tail, found.rate, start) if found.power == 0 else None) is None:
        # A jump that starts where the path never goes would set a rate that the tail does not have.
        last, *_, first = scaled_tails(tail, found.rate, start, DISTANCES[1])
        gain = as_float(found.power or sp.S.Zero) * log(1 / SHARES[-1])
        allowed = MISS * DISTANCES[1] * (1 - SHARES[-1])
        if not (last > 0 and first > 0 and min(gain, 0) - allowed < log(last / first) < max(gain, 0) + allowed):
            raise Unsupported(f"{NOT_FOUND} The numerical solution does not show the rate that the far region allows.")
    return replace(found, constant=constant, doubt=UNSETTLED)


class FarRegion:
    def __init__(self, states: States) -> None:
        self.states, self.low, self.algebra = states, states.pages[0].zones[-1].low, Algebra()
        self.zones = states.held(self.low, UP)
        self.of_law = cache(lambda law: of_law(law, self.algebra))
        self.changes = {page: [*landings(zone), *moves(zone)] for page, zone in self.zones.items()}
        self.changes = {page: [each for each in own if each.rate != 0] for page, own in self.changes.items()}
        self.is_constant = not any(zone.decay.has(LEVEL) for zone in self.zones.values())
        onward = ([self._target(each) for each in self.changes.get(page, ())] for page in range(len(states.pages)))
        self.graph = Graph([target for target in targets if target is not None] for targets in onward)

    def _target(self, change: Landing) -> int | None:
        """The page that it leads to, if it leaves the path far up."""
        is_near = change.target >= len(self.states.pages) or not (change.size or isinstance(change, Change))
        return None if is_near else self.states.settled(change.target, self.low, UP)

    def rates(self, wanted: Collection[int]) -> Asymptote:
        """With the constant 1."""
        if not (pages := self.graph.reversed().distances(set(wanted) & self.zones.keys())):
            return bounded()
        self._require_constant_rates()
        fed = [self.of_law(law) for law, page in self._upward() if page in pages]
        if any(part.rate == 0 for part in fed):
            return heavy("falls more slowly than every exponential, as that of an upward jump does")
        parts = [replace(part, constant=sp.S.One, instead="", reason=BY_JUMP) for part in fed if part.has_rate]
        if not self.is_constant:
            unknown = [Asymptote(part.rate, None, None, reason=BY_JUMP) for part in parts]
            return slowest(unknown, self.algebra) if parts else light(ENDS_OR_LIGHT)
        roots = (self._root(list(own)) for own in self.graph.classes if own[0] in pages)
        if not (parts := [*filter(None, roots), *parts]):
            return light(ENDS_OR_LIGHT)
        return slowest(parts, self.algebra)

    def _require_constant_rates(self) -> None:
        stretch = Stretch(U, sp.S.One)
        for page, zone in self.zones.items():
            leaps = (each.to for each in self.changes[page] if each.to is not None and not isinstance(each, Change))
            parts = sp.Tuple(zone.volatility, *(each.rate for each in self.changes[page]), *leaps)
            if parts.has(LEVEL) or any(each.size and each.size.uses_level for each in self.changes[page]):
                raise Unsupported(VARIES)
            decay = zone.decay.xreplace({LEVEL: U})
            ends = (limit_at_end(each, stretch, True) for each in (decay, sp.log(decay) / U))
            if not self.is_constant and (next(ends), next(ends)) != (sp.oo, 0):
                raise Unsupported(VARIES)

    def _upward(self) -> Iterator[tuple[Law, int | None]]:
        """Each law of an upward jump, with the page that a long one lands on."""
        states = self.states
        places: list[Place] = [zone for zones in states.pages for zone in zones.zones]
        places += [border for zones in states.pages for border in zones.borders.values()]
        for place in (*places, *states.posts.values()):
            for jump in (jump for jump in landings(place) if jump.rate != 0):
                if jump.size and jump.direction == "up":
                    if jump.size.uses_level:
                        raise Unsupported(VARIES)
                    yield jump.size, self._target(jump)
                elif jump.to is not None and jump.to.has(LEVEL) and not _stays_low(jump.to, place):
                    raise Unsupported(VARIES)

    def _root(self, pages: list[int]) -> Asymptote | None:
        """None where the path cannot climb for as long as it likes among these pages."""
        matrix, edges, climbs = sp.zeros(len(pages)), [], False
        for row, page in enumerate(pages):
            zone = self.zones[page]
            matrix[row, row] += zone.volatility**2 * U**2 / 2 - zone.decay * U
            climbs |= zone.is_noisy or decided_sign(zone.decay) < 0
            for change in self.changes[page]:
                matrix[row, row] -= change.rate
                if (target := self._target(change)) in pages:
                    way = 1 if change.direction == "up" else -1
                    gain = change.size.transform(U).xreplace({U: -way * U}) if change.size else 1
                    matrix[row, pages.index(target)] += change.rate * gain
                    edges += [self.of_law(change.size)] if change.size and way > 0 else []
        if not (climbs or edges):
            return None
        edge = slowest([replace(each, constant=None) for each in edges], self.algebra) if edges else light()
        if edge.has_rate and (edge.power is None or decided_sign(edge.power + 1) < 0):
            raise Unsupported(NOT_FOUND)
        if len(pages) == 1:
            return Asymptote(rising_root(matrix[0, 0] / U, U, edge.rate), sp.S.One, equation=sp.Lambda(U, matrix[0, 0]))

        def growth(point: arb) -> arb:
            rows = [[enclose(entry, {U: acb(point)}).real for entry in row] for row in matrix.tolist()]
            return perron_root(Subgenerator.of(Balls(), Balls().matrix(rows))) / point

        def ball(bits: int) -> arb:
            high = enclose(edge.rate).real if edge.has_rate else None
            return crossing_point(growth, arb(0), high, high / 2 if high else arb(1))

        root = Computed(cache(ball), guaranteed=not matrix.has(sp.Integral))
        if not as_float(root) > 0:
            raise Unsupported(NOT_FOUND)
        return Asymptote(root, sp.S.One, reason=BY_PAGES)


def _stays_low(target: sp.Expr, place: Place) -> bool:
    """Whether a jump to this function of the level cannot land as high as it likes. Near a pole it could."""
    return target.is_polynomial(LEVEL) and getattr(place, "low", 0) > float("-inf")
