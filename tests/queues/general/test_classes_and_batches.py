"""Priorities, sharing, batches and finite room, against chains that are solved by brute force."""

import pytest
import sympy as sp
from general_queues import classes, exact, mean, numbers, queue, stationary
from pytest import approx
from scipy import stats

from lcderive.errors import Unsupported

MOST = 34
RATES, SPEEDS = (0.2, 0.3), (2, 1)
TWO = (("1/5", "Exp(2)"), ("3/10", "Exp(1)"))
SIZES, BATCH = {1: 0.5, 2: 0.25, 3: 0.25}, "Discrete([1, 2, 3], [1/2, 1/4, 1/4])"


def moved(counts, which, by):
    return tuple(count + by * (i == which) for i, count in enumerate(counts))


def first(counts):
    return next((i for i, count in enumerate(counts) if count), None)


def two_classes(discipline):
    """The state is the two counts, and the class in service."""

    def moves(state):
        counts, served = state
        for i in (0, 1):
            more, fewer = moved(counts, i, 1), moved(counts, i, -1)
            kept = served if discipline == "priority" and served is not None else first(more)
            yield RATES[i] * (sum(counts) < MOST), (more, kept)
            share = counts[i] / max(sum(counts), 1) if discipline == "ps" else served == i
            yield SPEEDS[i] * share, (fewer, first(fewer))

    return stationary(((0, 0), None), moves)


@pytest.mark.parametrize("discipline", ["priority", "preemptive", "ps"])
def test_the_number_of_each_class(discipline):
    law, value = two_classes(discipline), numbers(classes(discipline, *TWO))
    for i, name in enumerate("ab"):
        assert value(f"{name}.L") == approx(mean(law, lambda state, i=i: state[0][i]), rel=1e-9)
        assert value(f"{name}.number.moment(3)") == approx(mean(law, lambda state, i=i: state[0][i] ** 3), rel=1e-7)
        assert value(f"{name}.number.pmf(2)") == approx(mean(law, lambda state, i=i: state[0][i] == 2), rel=1e-9)
    assert value("L") == approx(mean(law, lambda state: sum(state[0])), rel=1e-9)


@pytest.mark.parametrize(
    ("discipline", "times"), [("priority", (2, 6)), ("preemptive", (4 / 3, 20 / 3)), ("ps", (4, 8))]
)
def test_reference_values(discipline, times):
    value = numbers(classes(discipline, ("1/4", "Exp(1)"), ("1/4", "Det(2)")))
    assert (value("a.W"), value("b.W")) == approx(times)
    assert (value("a.sojourn.mean"), value("b.sojourn.mean"), value("b.wait.mean") + 2) == approx((*times, times[1]))


def test_the_lowest_class_against_the_density_of_a_busy_period():
    """A class so rare that it is alone, with the service law of the one above, stays for a busy period of a geometric
    number of customers, whose density is a series of Bessel functions."""
    from scipy.special import ive

    value = numbers(classes("preemptive", ("1/4", "Exp(1)"), ("1/10^14", "Exp(1)")), digits=10)
    terms = (0.75 * 0.25 ** (k - 1) * k / 2 * 2**k * ive(k, 2) * 2.718281828459045**-0.5 for k in range(1, 60))
    assert value("b.sojourn.pdf(2)") == approx(sum(terms), rel=1e-8)


def test_work_is_conserved_among_five_classes():
    streams = [("1/10", law) for law in ("Exp(1)", "Det(2)", "Uniform(0, 1)", "Erlang(2, 3)", "LogNormal(0, 1)")]
    ranked, in_order = numbers(classes("priority", *streams)), numbers(classes("fcfs", *streams))
    weighted = sum(ranked(f"{name}.utilization") * ranked(f"{name}.Wq") for name in "abcde")
    assert weighted == approx(in_order("utilization") * in_order("c.Wq"))


def test_a_heavy_tail_below_spares_only_a_class_that_preempts():
    streams = (("1/4", "Exp(1)"), ("1/10", "Pareto(3/2, 1)"))
    assert exact(classes("priority", *streams))("a.W") == sp.oo
    preempting = exact(classes("preemptive", *streams))
    assert (preempting("a.W"), preempting("b.W"), preempting("L")) == (sp.Rational(4, 3), sp.oo, sp.oo)


def test_a_class_named_like_a_quantity_is_reached_in_quotes():
    plain, model = exact(classes("priority", *TWO)), classes("priority", *TWO)
    model["class"][0]["name"] = "wait"
    assert (exact(model)('"wait".W'), exact(model)("L")) == (plain("a.W"), plain("L"))


@pytest.mark.parametrize(("servers", "room"), [(4, 4), (2, 7), (1, 5), (3, None), (1, None)])
def test_batches_at_exponential_servers(servers, room):
    def moves(n):
        yield from ((0.25 * chance, min(n + size, room or 150)) for size, chance in SIZES.items())
        yield min(n, servers), n - 1

    law = stationary(0, moves)
    value = numbers(queue("Exp(1/4)", "Exp(1)", batch=BATCH, servers=servers, capacity=room or "oo"))
    places = [
        (mass * chance, n + k)
        for n, mass in law.items()
        for size, chance in SIZES.items()
        for k in range(1, min(size, (room or 999) - n) + 1)
    ]
    admitted = sum(weight for weight, _ in places)
    later = sum(weight * stats.poisson.cdf(place - servers - 1, servers / 2) for weight, place in places)
    assert value("number.pmf(3)") == approx(law[3])
    assert value("number.moment(2)") == approx(mean(law, lambda n: n**2))
    assert value("1 - P_block") == approx(admitted / 1.75)
    assert value("1 - wait.sf(1/2)") == approx(1 - later / admitted)
    assert value("1 - P_wait") == approx(sum(weight for weight, place in places if place <= servers) / admitted)
    assert value("sojourn.mean") == approx(mean(law, lambda n: n) / (admitted / 4))


def test_the_batch_loss_system():
    value = exact(queue("Exp(1)", "Exp(1)", batch=BATCH, servers=4, capacity=4))
    assert float(value("P_block")) == approx(0.170670037926675095, rel=1e-14)


def test_a_batch_of_fixed_services_is_one_long_service_and_a_uniform_place():
    value, whole = numbers(queue("Exp(1/4)", "Det(1)", batch="Det(3)")), numbers(queue("Exp(1/4)", "Det(3)"))
    assert value("wait.cdf(2)") == approx(sum(whole(f"wait.cdf({x})") for x in (0, 1, 2)) / 3, rel=1e-11)
    assert value("wait.atom(2)") == approx(1 / 12)
    assert value("busy.var") == approx(whole("busy.var"))
    assert value("number.mean") == approx(0.75 * (whole("Wq") + 2))
    assert sum(n * value(f"number.pmf({n})") for n in range(150, 0, -1)) == approx(value("L"), rel=1e-9)


def in_two_phases(servers, room, shared=False):
    """Arrivals at rate 1, and two phases of rate 3. The state is the number present in each phase."""

    def moves(state):
        early, late = state
        yield early + late < room, (early + 1, late)
        if shared:
            speed = 3 * min(early + late, servers) / max(early + late, 1)
            yield from ((speed * early, (early - 1, late + 1)), (speed * late, (early, late - 1)))
        else:
            yield from ((3 * min(early, servers - late), (early - 1, late + 1)), (3 * late, (early, late - 1)))

    return stationary((0, 0), moves)


@pytest.mark.parametrize(
    ("servers", "room", "discipline"), [(3, 3, "fcfs"), (1, 6, "ps"), (2, 5, "ps"), (1, 6, "fcfs")]
)
def test_finite_room(servers, room, discipline):
    law = in_two_phases(servers, room, discipline == "ps")
    # A weight too small to matter hides the phases, so that the route for general laws is taken.
    service = "Mixture([1 - 10^-20, 10^-20], [Erlang(2, 3), Det(1)])"
    value = numbers(queue("Exp(1)", service, servers=servers, capacity=room, discipline=discipline))
    lost = mean(law, lambda state: sum(state) == room)
    assert (value("P_block"), value("W")) == approx((lost, mean(law, sum) / (1 - lost)))


def test_unlimited_servers_hold_a_poisson_number():
    value = numbers(queue("Exp(3)", "Pareto(3/2, 1)", servers="oo"))
    assert (value("number.pmf(4)"), value("sojourn.sf(4)")) == approx((stats.poisson.pmf(4, 9), 1 / 8))


def test_other_queues_give_their_relations_and_name_the_nearest():
    value = exact(queue("Uniform(1, 3)", "Det(3/2)"))
    assert (value("utilization"), value("P0")) == (sp.Rational(3, 4), sp.Rational(1, 4))
    with pytest.raises(Unsupported, match="nearest .* G/M/c"):
        value("Wq")
    with pytest.raises(Unsupported, match="nearest .* one server"):
        exact(classes("priority", ("1", "Det(1)"), ("1/2", "Exp(2)"), servers=2))
    assert exact(queue("Uniform(1, 3)", "Det(2)", servers=2))("L") == 1
