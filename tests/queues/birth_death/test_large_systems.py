"""Large and extreme systems keep 15 digits. The second route is a recurrence or a formula in mpmath."""

import mpmath
import pytest
from birth_death_oracle import agree_in_all_digits, asker, queue

from lcderive.queues.birth_death.erlang import erlang_b, erlang_c

mp = mpmath.mp.clone()
mp.dps = 60


def loss(servers, load):
    blocked = mp.one
    for count in range(1, servers + 1):
        blocked = load * blocked / (count + load * blocked)
    return blocked


@pytest.mark.parametrize(("servers", "load"), [(144, 140), (750, 700), (100_000, 99_000)])
def test_erlang_formulas(servers, load):
    blocked = loss(servers, load)
    delayed = servers * blocked / (servers - load * (1 - blocked))
    gap, rates = servers - load, {"lambda": load, "mu": 1}
    agree_in_all_digits(asker(queue(servers, servers), rates), {"P_block": blocked, "L": load * (1 - blocked)})
    expected = {"P_wait": delayed, "Wq": delayed / gap, "wait.sf(1/100)": delayed * mp.exp(-mp.mpf(gap) / 100)}
    agree_in_all_digits(asker(queue(servers), rates), expected)
    assert (erlang_b(servers, load), erlang_c(servers, load)) == pytest.approx((blocked, delayed), rel=1e-15)


@pytest.mark.parametrize("load", ["0.999999", "1.000001", "1e-9", "1e12", "0.999999999999"])
def test_a_million_places(load):
    room, ratio = 1_000_000, mp.mpf(load)
    empty = (1 - ratio) / (1 - ratio ** (room + 1))
    mean = ratio / (1 - ratio) - (room + 1) * ratio ** (room + 1) / (1 - ratio ** (room + 1))
    expected = {"P0": empty, "P_block": empty * ratio**room, "L": mean, "Lq": mean - 1 + empty}
    expected["busy.mean"] = (1 - ratio**room) / (1 - ratio)
    agree_in_all_digits(asker(queue(1, room), {"lambda": load, "mu": 1}), expected)


def test_a_million_places_at_load_one():
    room = mp.mpf(1_000_000)
    expected = {"P0": 1 / (room + 1), "L": room / 2, "number.var": room * (room + 2) / 12, "W": (room + 1) / 2}
    agree_in_all_digits(asker("M/M/1/1000000", {"lambda": 1, "mu": 1}), expected)


def test_abandonment_at_the_service_rate_is_poisson():
    servers, load = 10_000, 10_050
    ask = asker(queue(servers, patience="mu"), {"lambda": load, "mu": 1})
    delayed = 1 - mp.gammainc(servers, load, mp.inf, regularized=True)
    agree_in_all_digits(ask, {"L": load, "number.var": load, "P_wait": delayed, "P0": mp.exp(-load)})


def test_engset_with_many_sources():
    lines, sources, load = 5000, 100_000, mp.mpf(1) / 20

    def congestion(count):
        blocked = mp.one
        for line in range(1, lines + 1):
            offered = (count - line + 1) * load * blocked
            blocked = offered / (line + offered)
        return blocked

    ask = asker(queue(lines, lines, sources), {"lambda": "1/20", "mu": 1})
    agree_in_all_digits(ask, {"P_full": congestion(sources), "P_block": congestion(sources - 1)})
