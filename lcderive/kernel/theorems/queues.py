"""What holds of queues in a steady state."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms
from lcderive.kernel.checker import in_words, theorem
from lcderive.kernel.statements import Mean, Probability, Where, equation
from lcderive.kernel.theorems.sources import ANALYSIS, BRILL, PRABHU, PROBABILITY, ROSS, TIJMS

STEADY = "a steady state"
PASTA = (
    "PASTA (Poisson arrivals see time averages)",
    "a steady state, and Poisson arrivals that nothing anticipates",
    TIJMS,
)
Pairs = Iterable[tuple[sp.Expr, sp.Expr]]


@theorem(*PASTA)
def arrivals_see(*pairs: tuple[sp.Expr, sp.Expr]) -> list[sp.Basic]:
    """Each pair is a chance or a mean over arrivals, and the same over time. With none, it justifies a sentence."""
    return [equation(seen, average) for seen, average in pairs]


events_see = in_words("Poisson events see time averages", "a steady state, and events that ignore the past", TIJMS)


@theorem("conservation of customers", STEADY, ROSS)
def served(rate: sp.Expr, offered: sp.Expr, lost: sp.Expr = sp.S.Zero, for_lost: bool = False) -> sp.Basic:
    if for_lost:
        return equation(lost, Terms(1, Factors(-1, Quotient(rate, offered))))
    return equation(rate, Factors(offered, Terms(1, -lost)))


@theorem("conservation of work", "a steady state, and one server that works whenever anyone is present", TIJMS)
def idle_time(empty: sp.Expr, load: sp.Expr) -> sp.Basic:
    return equation(empty, 1 - load)


@theorem("the course of the queue", "each customer finds a free server", PROBABILITY)
def nobody_waits(*measures: sp.Expr) -> list[sp.Basic]:
    return [equation(measure, 0) for measure in measures]


@theorem("the elementary renewal theorem", "independent gaps with one law", ROSS)
def renewal_rate(rate: sp.Expr, size: sp.Expr, gap: sp.Expr) -> sp.Basic:
    return equation(rate, size / gap)


_rewards = theorem("the renewal-reward theorem", "cycles of finite mean length", ROSS)


def mean_busy(empty: sp.Expr, starts: sp.Expr) -> sp.Expr:
    """Busy periods start at the rate `starts`."""
    return (1 - empty) / starts


@_rewards
def busy_time(mean: sp.Expr, empty: sp.Expr, starts: sp.Expr) -> sp.Basic:
    return equation(mean, mean_busy(empty, starts))


@_rewards
def remaining_services(*averages: tuple[sp.Expr, Pairs]) -> list[sp.Basic]:
    """Each name with its streams, which are a rate and the second moment of a service time."""
    return [equation(name, Terms(*(rate * second / 2 for rate, second in streams))) for name, streams in averages]


@_rewards
def ahead_in_batch(ahead: sp.Expr, mean: sp.Expr, second: sp.Expr) -> sp.Basic:
    return equation(Mean(ahead), Quotient(Terms(second, -mean), 2 * mean))


@_rewards
def place_in_batch(ahead: sp.Expr, size: sp.Expr, mean: sp.Expr, z: sp.Symbol) -> sp.Basic:
    """`ahead` and `size` are generating functions in z."""
    return equation(ahead, Quotient(1 - size, Factors(mean, 1 - z)))


@theorem("Wald's identity", "each number of customers is independent of the times that they take", ROSS)
def time_of_work(time: sp.Expr, single: Iterable[sp.Expr], counted: Pairs) -> sp.Basic:
    """The `single` times, and for each pair so many of such a time. Little's law may have regrouped their factors."""
    return equation(time, Terms(*single, *(Factors(*pair) for pair in counted)))


@theorem("Brumelle's formula", "a steady state, and waits that are independent of their own service", ROSS)
def mean_work(work: sp.Expr, rate: sp.Expr, wait: sp.Expr, mean: sp.Expr, second: sp.Expr) -> sp.Basic:
    return equation(Mean(work), Terms(Factors(rate, mean, wait), rate * second / 2))


# One server with Poisson arrivals


@theorem("the uniqueness of transforms", "a load below 1", BRILL)
def benes_series(wait: sp.Expr, x: sp.Symbol, load: sp.Expr, rest: sp.Indexed, n: sp.Symbol) -> sp.Basic:
    """`rest` is one of the remaining services."""
    below = Probability(sp.Sum(rest, (rest.indices[0], 1, n)) <= x)
    return equation(Probability(wait <= x), Factors(1 - load, sp.Sum(Factors(load**n, below), (n, 0, sp.oo))))


@theorem("Leibniz's rule", "a load below 1", ANALYSIS)
def takacs_moments(
    wait: sp.Expr, service: sp.Expr, rate: sp.Expr, load: sp.Expr, k: sp.Symbol, j: sp.Symbol
) -> sp.Basic:
    terms = Factors(sp.binomial(k, j), Quotient(Mean(service ** (j + 1)), j + 1), Mean(wait ** (k - j)))
    return equation(Mean(wait**k), Factors(Quotient(rate, 1 - load), sp.Sum(terms, (j, 1, k))))


_branching = theorem("the branching of busy periods", "Poisson arrivals, and a load below 1", PRABHU)


@_branching
def busy_transform(period: sp.FunctionClass, service: sp.FunctionClass, rate: sp.Expr, s: sp.Symbol) -> sp.Basic:
    return equation(period(s), service(Terms(s, rate, -rate * period(s))))


@_branching
def stretching(eta: sp.FunctionClass, s: sp.Expr, streams: Iterable[tuple[sp.Expr, sp.FunctionClass]]) -> sp.Basic:
    """Each stream that interrupts is its rate, and the transform of its service time."""
    return equation(eta(s), Terms(s, *(Factors(rate, 1 - service(eta(s))) for rate, service in streams)))


@_branching
def stretch_ends(eta: sp.FunctionClass) -> sp.Basic:
    return equation(eta(0), 0)


@_branching
def stretched(time: sp.Expr, jobs: Iterable[tuple[sp.FunctionClass, sp.Expr]]) -> sp.Basic:
    """Independent jobs in turn, each by its transform and the exponent of the time that a unit of it takes."""
    return equation(time, Factors(*(job(exponent) for job, exponent in jobs)))


def borel_chance(n: sp.Expr, load: sp.Expr) -> sp.Expr:
    return Factors(sp.exp(-load * n), Quotient(Factors(load, n) ** (n - 1), sp.factorial(n)))


@theorem("Lagrange's inversion theorem", "fixed service times, and a load below 1", ANALYSIS)
def borel(count: sp.Expr, n: sp.Symbol, load: sp.Expr) -> sp.Basic:
    return Where(equation(Probability(equation(count, n)), borel_chance(n, load)), n >= 1)


_in_order = theorem("the distributional form of Little's law", "a Poisson stream that leaves in its order", TIJMS)


@_in_order
def number_from_time(number: sp.FunctionClass, time: sp.FunctionClass, rate: sp.Expr, z: sp.Symbol) -> sp.Basic:
    return equation(number(z), time(Factors(rate, 1 - z)))


@_in_order
def time_from_number(time: sp.FunctionClass, number: sp.FunctionClass, rate: sp.Expr, s: sp.Symbol) -> sp.Basic:
    return equation(time(s), number(Terms(1, -s / rate)))


def poisson_chance(rate: sp.Expr, time: sp.Expr, count: sp.Expr) -> sp.Expr:
    return Factors(sp.exp(-rate * time), Quotient(Factors(rate, time) ** count, sp.factorial(count)))


_during = theorem("the law of total expectation", "Poisson arrivals that are independent of the service", ROSS)


@_during
def arrivals_during(count: sp.FunctionClass, service: sp.FunctionClass, rate: sp.Expr, z: sp.Symbol) -> sp.Basic:
    return equation(count(z), service(rate * (1 - z)))


@_during
def chance_of_arrivals(
    chance: sp.Indexed, rate: sp.Expr, length: sp.Expr, mean: Callable[[sp.Expr], sp.Expr]
) -> sp.Basic:
    """`mean` averages a function over the length of a service."""
    return equation(chance, mean(poisson_chance(rate, length, chance.indices[0])))


_stationary = theorem("stationarity", "a steady state, in which the means that are named are finite", ROSS)


@_stationary
def departure_moments(left: sp.Expr, busy: sp.Expr, arrivals: sp.Expr, order: int) -> sp.Basic:
    """The mean of the first or the second power of N - U + A is that of N, where U is 1 if N > 0."""
    N, U, A = Mean(left), Mean(busy), Mean(arrivals)
    squares = Terms(U, Mean(arrivals**2), -2 * N, Factors(2, N, A), Factors(-2, U, A))
    return equation(U, A) if order == 1 else equation(0, squares)


@_stationary
def departures_in_batches(left: sp.Expr, z: sp.Symbol, restarts: sp.Expr, size: sp.Expr, during: sp.Expr) -> sp.Basic:
    """In generating functions. For each departure, `restarts` batches find the system empty."""
    return equation(Factors(z, left), Factors(Terms(left, Factors(-1, Factors(restarts, 1 - size))), during))


@theorem("Itô's rule for a Poisson counter", "a smooth function", PRABHU)
def function_of_work(
    change: sp.Expr, h: sp.Expr, service: sp.Expr, busy: sp.Expr, dt: sp.Expr, arrival: sp.Expr
) -> sp.Basic:
    return equation(change, Terms(Factors(-1, busy, Prime(h), dt), Factors(_jump(h, service), arrival)))


@_stationary
def steady_work(h: sp.Expr, service: sp.Expr, busy: sp.Expr, rate: sp.Expr) -> sp.Basic:
    return equation(Mean(Factors(busy, Prime(h))), rate * Mean(_jump(h, service)))


def _jump(h: sp.Expr, size: sp.Expr) -> sp.Expr:
    return Terms(h.func(h.args[0] + size), -h)


@_stationary
def powers_of_work(work: sp.Expr, busy: sp.Expr, rate: sp.Expr, moments: Sequence[sp.Expr]) -> sp.Basic:
    """For the power of the work that is the number of `moments` of a service time."""
    k, powers = len(moments), [sp.S.One, *(Mean(work**j) for j in range(1, len(moments)))]
    jumps = (Factors(sp.binomial(k, j), powers[j], moments[k - j - 1]) for j in reversed(range(k)))
    return equation(Mean(busy) if k == 1 else k * powers[-1], Factors(rate, Terms(*jumps)))


# Exponential servers


_memoryless = theorem("the lack of memory of the exponential law", "exponential service times", ROSS)


@_memoryless
def exponential_shape(function: sp.Expr, scale: sp.Expr, rate: sp.Expr, x: sp.Symbol) -> sp.Basic:
    return equation(function, scale * sp.exp(-rate * x))


@_memoryless
def outlasts(chance: sp.Expr, gap: sp.FunctionClass, rate: sp.Expr) -> sp.Basic:
    """That an exponential time is longer than a time with the transform `gap`."""
    return equation(chance, gap(rate))


@_memoryless
def geometric_arrivals(found: sp.Indexed, ratio: sp.Expr, waits: sp.Expr, servers: sp.Expr) -> sp.Basic:
    return equation(found, Factors(1 - ratio, sp.powsimp(waits * ratio ** (found.indices[0] - servers))))


@_memoryless
def wait_in_stages(wait: sp.Expr, waits: sp.Expr, full: sp.Expr, admitted: sp.Expr, stages: sp.Expr) -> sp.Basic:
    """`stages` adds up p(n)·(full/(full + s))^(n - c) over n > c."""
    return equation(wait, Terms(1, -waits, Factors(Quotient(full, admitted), stages)))


@theorem("total probability", "an exponential service that is independent of the wait", PROBABILITY)
def tail_of_stay(stay: sp.Expr, rate: sp.Expr, tail: sp.Expr, x: sp.Symbol, y: sp.Symbol) -> sp.Basic:
    longer = sp.Integral(Factors(rate * sp.exp(-rate * y), tail.xreplace({x: x - y})), (y, 0, x))
    return equation(Probability(sp.Gt(stay, x)), Terms(sp.exp(-rate * x), longer))


@_stationary
def sets_found(
    U: sp.FunctionClass, phi: sp.Expr, servers: sp.Expr, waits: sp.Expr, ratio: sp.Expr, decay: sp.Expr, rate: sp.Expr
) -> sp.Basic:
    """For the binomial moments U of the number found in G/M/c. A set of k outlasts a gap with the chance phi(k)."""
    (k,) = phi.args
    full, late = Factors(sp.binomial(servers, k), waits), Quotient(Factors(decay, phi - ratio), decay - k * rate)
    now = Terms(Factors(phi, Terms(U(k), U(k - 1))), Factors(full, late))
    return Where(equation(Terms(U(k), Factors(full, 1 - ratio)), now), k <= servers)


@theorem("inclusion and exclusion", "a count with finitely many values", PROBABILITY)
def chances_from_sets(chance: sp.Indexed, sets: sp.Expr, servers: sp.Expr) -> sp.Basic:
    (n,), (k,) = chance.indices, sets.args
    alternating = sp.Sum(Factors((-1) ** (k - n), sp.binomial(k, n), sets), (k, n, servers - 1))
    return Where(equation(chance, alternating), n < servers)


@theorem("l'Hôpital's rule", "the rate of the wait is that of a whole number of services", ANALYSIS)
def at_resonance(general: sp.Eq, place: int, gap: sp.FunctionClass, servers: sp.Expr, rate: sp.Expr) -> sp.Basic:
    """`general` defines a function of k, which is 0/0 at this place."""
    limit = Terms(1, Factors(servers * rate, Prime(gap(place * rate))))
    cases = (limit, sp.Eq(general.lhs.args[0], place)), (general.rhs, True)
    return equation(general.lhs, sp.Piecewise(*cases, evaluate=False))


one_root = in_words("convexity", "a transform, and a load below 1", ANALYSIS)


# No waiting for a server


@theorem("the mean as the area under the tail", "the density has a product form", ROSS)
def insensitivity(p: sp.IndexedBase, n: sp.Symbol, busy: sp.Expr, arriving: sp.Expr, mean: sp.Expr) -> sp.Basic:
    return equation(Factors(busy, p[n]), Factors(arriving, mean, p[n - 1]))


@theorem("Little's law", "processor sharing", ROSS)
def stay_for_size(stay: sp.Expr, size: sp.Expr, mean_stay: sp.Expr, mean_size: sp.Expr) -> sp.Basic:
    return equation(stay, Factors(size, Quotient(mean_stay, mean_size)))


@theorem("independence", "each customer present is of the class independently", PROBABILITY)
def thinned(count: sp.Expr, p: sp.Indexed, share: sp.Expr) -> sp.Basic:
    (z,), (n,) = count.args, p.indices
    return equation(count, sp.Sum(Factors(p, Terms(1, Factors(-1, share, 1 - z)) ** n), (n, 0, sp.oo)))


# Fixed service times


_increments = theorem("the independent increments of the Poisson process", "Poisson arrivals", TIJMS)


@_increments
def one_service_later(present: sp.Expr, waiting: sp.Expr, arrivals: sp.Expr, z: sp.Symbol) -> sp.Basic:
    return equation(present, Factors(waiting, sp.exp(Factors(arrivals, z - 1))))


@theorem("the course of the queue", "no server is idle while a customer waits", PROBABILITY)
def beyond_servers(waiting: sp.Expr, present: sp.Expr, correction: sp.Expr, z: sp.Symbol, servers: sp.Expr) -> sp.Basic:
    """Generating functions in z. The `correction` adds up p(n)·(z^c - z^n) over n < c."""
    return equation(Factors(z**servers, waiting), Terms(present, correction))


@_increments
def crommelin(
    left: sp.Expr, scale: sp.Expr, chance: sp.Indexed, places: sp.Expr, rate: sp.Expr, before: sp.Expr
) -> sp.Basic:
    """Those who wait, by their `chance`, and those who come in the time `before`, against so many `places`."""
    (j,) = chance.indices
    terms = Factors(chance.base[places - 1 - j], Quotient(Factors(rate, before) ** j, sp.factorial(j)))
    return equation(left, Factors(scale, sp.exp(Factors(-rate, before)), sp.Sum(terms, (j, 0, places - 1))))


rouche = in_words("Rouché's theorem", "on a circle, one of two analytic functions is the greater in size", ANALYSIS)


@theorem("the factor theorem", "a polynomial with as many known roots as its degree", ANALYSIS)
def factored(polynomial: sp.Expr, leading: sp.Expr, z: sp.Symbol, others: sp.Expr) -> sp.Basic:
    """One root is 1, and `others` is the monic polynomial of the rest."""
    return equation(polynomial, Factors(leading, z - 1, others))


@theorem("the product rule", "no root is 1", ANALYSIS, universal=True)
def slopes_of_product(product: sp.FunctionClass, sums: Sequence[sp.Expr]) -> Iterator[sp.Basic]:
    """Of Π (z - root) at 1, from the sums of the first powers of 1/(1 - root)."""
    logarithmic = [(-1) ** k * sp.factorial(k) * total for k, total in enumerate(sums)]
    for order in range(1, len(sums) + 1):
        slope = sp.Add(*(sp.bell(order, k, logarithmic[: order - k + 1]) for k in range(1, order + 1)))
        yield equation(Prime(product(1), order), Factors(slope, product(1)))


# The Poisson process


@theorem("Kolmogorov's forward equation", "events come singly, at a constant rate", ROSS)
def forward_counts(now: sp.Expr, before: sp.Expr, rate: sp.Expr) -> sp.Basic:
    return equation(Prime(now), Terms(-rate * now, rate * before))


@theorem("the uniqueness of solutions of linear differential equations", "no event at time 0", ANALYSIS)
def poisson_counts(chance: sp.Expr, rate: sp.Expr, n: sp.Symbol) -> sp.Basic:
    return equation(chance, poisson_chance(rate, chance.args[0], n))


@_increments
def no_event(gap: sp.Expr, rate: sp.Expr, x: sp.Symbol) -> sp.Basic:
    return Where(equation(Probability(sp.Gt(gap, x)), sp.exp(-rate * x)), x >= 0)


@_increments
def event_time(density: sp.Expr, rate: sp.Expr, k: sp.Expr) -> sp.Basic:
    return equation(density, Factors(poisson_chance(rate, density.args[0], k - 1), rate))
