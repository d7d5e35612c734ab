"""The time that a large chain takes, in ball arithmetic.

Each class of states that it passes through is left at the rate of its Perron root, and the slowest class sets the rate.
The root lies between the least and the greatest of (Tv)ᵢ/vᵢ for any positive v, and Noda's iteration closes that gap.
"""

from math import factorial

import sympy as sp
from flint import arb, ctx

from lcderive.algebra.calculation import Calculation
from lcderive.algebra.graph import Graph
from lcderive.algebra.nodes import Computed
from lcderive.errors import Unsupported
from lcderive.laws.curve import Curve
from lcderive.laws.subgenerator import Subgenerator
from lcderive.laws.tails.asymptote import Asymptote, bounded
from lcderive.laws.tails.estimates import of_transform_values

MOST_ROUNDS, SPARE_BITS, FIRST_BITS = 300, 24, 256
MOST_STATES = 5000


def perron_root(chain: Subgenerator) -> arb:
    """The greatest eigenvalue of T, whose states must all reach one another."""
    column, scale = [arb(1)] * len(chain), max(abs(each).upper() for each in (*chain.out, *chain.leak))
    for _ in range(MOST_ROUNDS):
        shares = [change / own for change, own in zip(chain.times(column), column, strict=True)]
        low, high = min(each.lower() for each in shares), max(each.upper() for each in shares)
        least = scale * arb(2) ** (SPARE_BITS - ctx.prec) + 8 * max(each.rad() for each in shares)
        if not high - low > least:
            break
        try:
            column = [each.mid() for each in chain.shifted((high + least / 2).upper()).gathered(column)]
        except ZeroDivisionError:
            break
        if not all(each > 0 for each in column):
            break
    return low.union(high)


def of_curve(work: Calculation[Curve], size: int, discrete: bool) -> Asymptote:
    """A rate that no digit tells from 0 is taken to be 0, and two roots that none tells apart to be equal."""
    if size > MOST_STATES or work.arithmetic == "floats":
        raise Unsupported("This chain is too large for the rate of its tail to be found.")
    with ctx.workprec(FIRST_BITS):
        curve = work.record(work.balls())
        entries = [*curve.start, *curve.end, *(rate for row in curve.generator.rates for rate in row.values())]
        if any(each < 0 or not (each > 0 or each.rad() < arb(2) ** -100) for each in map(arb, entries)):
            if discrete:
                raise Unsupported("The rate of this tail was not found, as its matrix has entries of either sign.")
            mean = work.ball(lambda curve: curve.transform(arb(0)))
            return of_transform_values(lambda s: 1 - s * work.record(work.balls()).transform(s), mean)
        graph = Graph([j for j, rate in row.items() if rate > 0] for row in curve.generator.rates)
        first, last = ((k for k, each in enumerate(vector) if each > 0) for vector in (curve.start, curve.end))
        live = graph.distances(first).keys() & graph.reversed().distances(last).keys()
        classes = [own for own in map(list, graph.classes) if own[0] in live]
        roots = [perron_root(curve.generator.within(own)) for own in classes]
        if not roots or (discrete and not any(root > -1 for root in roots)):
            return bounded()
        top = max(roots, key=arb.mid)
        if not (top < 0 and top.rel_accuracy_bits() > FIRST_BITS // 4):
            raise Unsupported("The rate of this tail was not found, as its eigenvalue does not settle.")
        slow = [own for own, root in zip(classes, roots, strict=True) if root.overlaps(top)]
        stays = [discrete and 1 - out > 0 for out in curve.generator.out]
    root = work.ball(lambda curve: perron_root(curve.generator.within(slow[0])))
    rate, power = -sp.log(1 + root, evaluate=False) if discrete else -root, _in_a_row(slow, graph) - 1
    if discrete and any(graph.period(own) > 1 and not any(stays[k] for k in own) for own in slow):
        return Asymptote(rate, None, None, doubt="The slowest class of states is periodic, so the tail may oscillate.")

    def weight(curve: Curve) -> arb:
        """From the transform just beside its pole, at two distances."""
        states, pole = sorted(live), perron_root(curve.generator.within(slow[0]))
        own = Curve([curve.start[k] for k in states], curve.generator.within(states), [curve.end[k] for k in states])
        gaps = (-pole.mid() * arb(2) ** (-ctx.prec // share) for share in (3, 4))
        near, far = (own.transform(pole.mid() + gap) * gap ** (power + 1) for gap in gaps)
        return (near + arb(0, (near - far).abs_upper())) / factorial(power) / ((1 + pole) ** power if discrete else 1)

    assert isinstance(constant := work.ball(weight), Computed)
    return Asymptote(rate, Computed(constant.enclose, guaranteed=False), sp.Integer(power))


def _in_a_row(classes: list[list[int]], graph: Graph) -> int:
    """The most of these classes that one path can pass through."""
    onward = [graph.distances(own[:1]) for own in classes]
    counts: dict[int, int] = {}
    for k in sorted(range(len(classes)), key=lambda k: len(onward[k])):
        counts[k] = 1 + max((count for j, count in counts.items() if classes[j][0] in onward[k]), default=0)
    return max(counts.values())
