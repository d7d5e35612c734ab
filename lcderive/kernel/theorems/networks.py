"""Networks of queues with product form."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.kernel.checker import in_words, theorem
from lcderive.kernel.matrix_terms import plus, times
from lcderive.kernel.statements import Where, equation
from lcderive.kernel.theorems.probability import little
from lcderive.kernel.theorems.sources import PRABHU, PROBABILITY, ROSS

NAIN = "Nain's lecture notes"
_EXPONENTIAL = "exponential services, routing by a Markov chain, and a steady state"
_FLOW = "the conservation of flow", "a steady state", ROSS
_BCMP = "the BCMP theorem", "each node is of one of its four kinds, and there is a steady state", NAIN
_BUZEN = "Buzen's convolution", "a closed network with product form", NAIN
_ARRIVAL = "the arrival theorem", "a network with product form", ROSS
_LITTLE = little.name, little.conditions, little.source

# The node, the class, and the numbers at a node and of a class there, in a formula for any of them.
i, r = sp.symbols("i r", integer=True)
AT_NODE, OF_CLASS = sp.Symbol("n_i"), sp.Symbol("n_i_r")

uniqueness = in_words("the uniqueness of the stationary law", "every state leads to every other", ROSS)
independence = in_words("the factorisation of a product law", "the states are a product of sets", PROBABILITY)
departures = in_words("quasi-reversibility", "an open network with " + _EXPONENTIAL, ROSS)
bcmp_in_words = in_words(*_BCMP)
little_in_words = in_words(*_LITTLE)


@theorem(*_FLOW)
def traffic(
    routing: Sequence[Sequence[sp.Expr]], flows: Mapping[int, sp.Expr], arrivals: Sequence[sp.Expr]
) -> Iterator[sp.Basic]:
    """With no arrivals, the flows are counted per visit to the first node."""
    for to, own in flows.items():
        yield equation(own, Terms(arrivals[to], *(Factors(routing[at][to], flow) for at, flow in flows.items())))
    if not any(arrivals):
        yield equation(next(iter(flows.values())), 1)


@theorem(*_FLOW)
def traffic_in_matrices(routing: sp.MatrixSymbol, flows: sp.MatrixSymbol, *arrivals: sp.MatrixSymbol) -> sp.Basic:
    return equation(flows, plus(*arrivals, times(flows, routing)))


@theorem(*_FLOW)
def forced_flow(throughput: sp.Expr, visits: sp.Expr, cycles: sp.Expr, for_visits: bool = False) -> sp.Basic:
    if for_visits:
        return equation(visits, Quotient(throughput, cycles))
    return equation(throughput, Factors(visits, cycles))


def _product(law: sp.Expr, constant: sp.Expr, factor: sp.Expr, nodes: int) -> sp.Basic:
    return equation(law, Factors(Quotient(1, constant), sp.Product(factor, (i, 1, nodes))))


@theorem("Jackson's theorem", "an open network with " + _EXPONENTIAL, PRABHU)
def jackson(law: sp.Expr, constant: sp.Expr, load: sp.Expr, speeds: sp.FunctionClass, nodes: int) -> sp.Basic:
    return _product(law, constant, Quotient(load**AT_NODE, speeds(AT_NODE)), nodes)


gordon_newell = theorem("the theorem of Gordon and Newell", "a closed network with " + _EXPONENTIAL, PRABHU)(
    jackson.states
)


@theorem(*_BCMP)
def bcmp(
    law: sp.Expr, constant: sp.Expr, load: sp.Expr, speeds: sp.FunctionClass, nodes: int, classes: int
) -> sp.Basic:
    mixed = sp.Product(Quotient(load**OF_CLASS, sp.factorial(OF_CLASS)), (r, 1, classes))
    return _product(law, constant, Factors(Quotient(sp.factorial(AT_NODE), speeds(AT_NODE)), mixed), nodes)


@theorem(independence.name, independence.conditions, independence.source)
def constant_of_product(constant: sp.Expr, empty: Iterable[sp.Expr]) -> sp.Basic:
    """From each node's chance of being empty, which is 1 over the sum of its factors."""
    return equation(constant, Quotient(1, Factors(*empty)))


@theorem("the product form", _EXPONENTIAL, PRABHU)
def one_state(chance: sp.Expr, nodes: Iterable[tuple[sp.Expr, int, sp.Expr]], constant: sp.Expr) -> sp.Basic:
    """For each node: its load, its number, and 1 over the product of its speeds up to that."""
    return equation(
        chance, Quotient(Factors(*(Factors(weight, load**count) for load, count, weight in nodes)), constant)
    )


@theorem("Kelly's lemma", "an open network with " + _EXPONENTIAL, ROSS)
def reversed_routing(flow: str, forward: str, backward: str) -> sp.Basic:
    """From the letters for the flows and the two routing matrices."""
    own, back, other, forth = (
        sp.Symbol(name) for name in (f"{flow}_i", f"{backward}_ij", f"{flow}_j", f"{forward}_ji")
    )
    return equation(Factors(own, back), Factors(other, forth))


@theorem(*_BCMP)
def class_share(own: sp.Expr, whole: sp.Expr, own_load: sp.Expr, load: sp.Expr) -> sp.Basic:
    """Of the mean number at a node that only open classes visit."""
    return equation(own, Factors(Quotient(own_load, load), whole))


@theorem(*_BCMP)
def open_mean(mean: sp.Expr, own_load: sp.Expr, load: sp.Expr | None, closed: Iterable[sp.Expr]) -> sp.Basic:
    """At a single server with this open `load` and these mean numbers of closed customers, or with None at a delay."""
    return equation(mean, own_load if load is None else Quotient(Factors(own_load, Terms(1, *closed)), Terms(1, -load)))


def weight(servers: sp.Expr, count: int) -> sp.Expr:
    """1 over the product of the speeds up to a count."""
    busy = min(count, servers)
    return 1 / (sp.factorial(busy) * sp.Integer(busy or 1) ** (count - busy))


def weight_beside(servers: sp.Expr, count: int, load: sp.Expr) -> sp.Expr:
    """The weight of `count` customers, summed over any number of others with this load.

    It is Σₘ C(count + m, m)·loadᵐ·weight(count + m): a negative binomial series, put right in its first terms.
    """
    if servers == sp.oo:
        return sp.exp(load) / sp.factorial(count)
    c = int(servers)
    full = weight(servers, c) * c**c
    early = (
        sp.binomial(n, count) * load ** (n - count) * (weight(servers, n) - full / sp.Integer(c) ** n)
        for n in range(count, c - 1)
    )
    return full * c / (c - load) ** (count + 1) + sp.Add(*early)


@theorem(*_BCMP)
def open_count(
    generating: sp.Expr, servers: sp.Expr, own: sp.Expr, load: sp.Expr, closed: Sequence[sp.Expr], with_closed: bool
) -> sp.Basic:
    """For the open customers who bring their `own` part of the load, beside k closed ones with the chance closed[k]."""
    (z,) = generating.args
    marked = own * z if own == load else load - own * (1 - z)
    ratios = (weight_beside(servers, k, marked) / weight_beside(servers, k, load) for k in range(len(closed)))
    terms = (Factors(closed[k], z ** (k * with_closed), ratio) for k, ratio in enumerate(ratios))
    return equation(generating, Terms(*terms))


def all_busy(empty: sp.Expr, load: sp.Expr, servers: sp.Expr) -> sp.Expr:
    return Quotient(Factors(empty, load**servers), sp.factorial(servers - 1) * (servers - load))


@theorem(*_ARRIVAL)
def delay_chance(chance: sp.Expr, empty: sp.Expr, load: sp.Expr, servers: sp.Expr) -> sp.Basic:
    return equation(chance, all_busy(empty, load, servers))


@theorem("geometric sums of exponential times", "identical servers, in order of arrival", ROSS)
def wait_tail(tail: sp.Expr, delayed: sp.Expr, rate: sp.Expr, load: sp.Expr, servers: sp.Expr) -> sp.Basic:
    return equation(tail, Factors(delayed, sp.exp(-rate * (servers - load) * tail.args[0])))


@theorem(*_BUZEN)
def convolution(
    now: sp.Expr, before: sp.FunctionClass, factor: sp.Expr, demand: sp.Expr, speeds: sp.FunctionClass | None
) -> Iterator[sp.Basic]:
    """With the `speeds`, for one class, the factor is written out."""
    (n,), (k,) = now.args, factor.args
    yield equation(now, sp.Sum(Factors(factor, before(n - k)), (k, 0, n)))
    if speeds:
        yield equation(factor, Quotient(demand**k, speeds(k)))


@theorem(*_BUZEN)
def at_a_single_server(
    now: sp.Expr, before: sp.FunctionClass, demand: sp.Expr, fewer: sp.Expr, classes: int
) -> sp.Basic:
    taken = Factors(demand, now.func(fewer))
    return equation(now, Terms(before(*now.args), sp.Sum(taken, (r, 1, classes)) if classes > 1 else taken))


@theorem(*_BUZEN)
def cycle_rates(
    rates: Mapping[int, sp.Expr], constant: sp.FunctionClass, populations: Sequence[int]
) -> Iterator[sp.Basic]:
    """The rates are by the place of their class among the populations."""
    for own, rate in rates.items():
        fewer = (count - (place == own) for place, count in enumerate(populations))
        yield equation(rate, Quotient(constant(*fewer), constant(*populations)))


@theorem(*_BUZEN)
def marginal(
    law: sp.Expr, factor: sp.FunctionClass, others: sp.FunctionClass, constant: sp.FunctionClass, total: sp.Symbol
) -> sp.Basic:
    (k,) = law.args
    return equation(law, Quotient(Factors(factor(k), others(total - k)), constant(total)))


@theorem(*_ARRIVAL)
def residence(
    time: sp.Expr,
    demand: sp.Expr,
    found: sp.Expr | None,
    has_delays: bool,
    varying: tuple[sp.Expr, sp.Expr, sp.Expr] | None,
) -> Iterator[sp.Basic]:
    """For each kind of node: with the mean number `found` at a single server, or with no waiting.

    For a `varying` one: its speed with j present, the chance of finding j - 1, and the most that j can be.
    """
    if found is not None:
        yield Where(equation(time, Factors(demand, Terms(1, found))), sp.Symbol("one server"))
    if has_delays:
        yield Where(equation(time, demand), sp.Symbol("no waiting"))
    if varying:
        speed, chance, most = varying
        stretch = sp.Sum(Factors(Quotient(j := speed.args[0], speed), chance), (j, 1, most))
        yield Where(equation(time, Factors(demand, stretch)), sp.Symbol("varying speed"))


@theorem(*_LITTLE)
def next_means(flow: sp.Expr, population: sp.Expr, number: sp.Expr, time: sp.Expr, nodes: int) -> Iterator[sp.Basic]:
    yield equation(flow, Quotient(population, sp.Sum(time, (i, 1, nodes))))
    yield equation(number, Factors(flow, time))
