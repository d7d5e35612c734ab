"""Busy periods against classical formulas, and against an inversion that mpmath makes of its own fraction."""

import mpmath
import pytest
import sympy as sp
from birth_death_oracle import agree_in_all_digits, asker, chain, queue

from lcderive.errors import InputError, NoSteadyState

mp = mpmath.mp.clone()
mp.dps = 40


def test_one_server():
    def density(t):
        return mp.sqrt(mp.mpf(6) / 5) * mp.exp(-11 * t) * mp.besseli(1, 2 * mp.sqrt(30) * t) / t

    expected = {"busy.pdf(2)": density(2), "busy.cdf(2)": mp.quad(density, [0, 0.5, 2]), "busy.var": 11}
    agree_in_all_digits(asker("mm1"), expected | {"busy.lst(1)": (12 - mp.sqrt(24)) / 10})


@pytest.mark.parametrize(("servers", "capacity"), [(3, "oo"), (4, 4), (1, 45), (2, 7)])
def test_against_talbot(servers, capacity):
    def transform(s):
        top = servers if capacity == "oo" else capacity
        value = 6 * servers / (6 * servers + s)
        if capacity == "oo":
            total, gap = 5 + 6 * servers + s, 2 * mp.sqrt(30 * servers)
            value = (total - mp.sqrt(total - gap) * mp.sqrt(total + gap)) / 10
        for state in range(top - 1, 0, -1):
            death = 6 * min(state, servers)
            value = death / (5 + death + s - 5 * value)
        return value

    expected = {"busy.lst(2)": transform(mp.mpf(2)), "busy.moment(2)": mp.diff(transform, 0, 2)}
    expected["busy.pdf(1/2)"] = mp.invertlaplace(transform, 0.5)
    expected["busy.sf(1/2)"] = mp.invertlaplace(lambda s: (1 - transform(s)) / s, 0.5)
    agree_in_all_digits(asker(queue(servers, capacity), {"lambda": 5, "mu": 6}), expected)


def test_all_servers_busy_is_one_fast_server():
    many, one = asker("M/M/4", {"lambda": 3, "mu": 1}), asker("M/M/1", {"lambda": 3, "mu": 4})
    for method in ("mean", "var", "pdf(1)", "lst(2)"):
        assert many(f"channel_busy(4).{method}") == one(f"busy.{method}")


def test_linear_population_dies_out_as_kendall_found():
    extinct = 2 * (mp.e - 1) / (2 * mp.e - 1)
    expected = {"busy.cdf(1)": extinct, "busy.mean": mp.log(2), "busy.median": mp.log(1.5)}
    agree_in_all_digits(asker(chain("n", "2*n")), expected)


def test_critical_population():
    ask = asker(chain("n", "n"))
    assert ask("busy.mean") == sp.oo
    agree_in_all_digits(ask, {"busy.cdf(3)": 0.75})
    with pytest.raises(InputError, match="no customer"):
        ask("wait.cdf(1)")
    with pytest.raises(NoSteadyState):
        asker(chain("2*n", "n"))


def test_second_moment_with_a_power_tail():
    def second_moment(top):
        first = second = mp.zero
        for n in range(int(top), 0, -1):
            first = (1 + (n + 1) * first) / (n + 8)
            second = 2 * first**2 + (n + 1) * second / (n + 8)
        return second

    assert float(asker(chain("n + 1", "n + 8"))("busy.moment(2)")) == pytest.approx(second_moment(4000), rel=1e-10)
    assert asker(chain("n + 1", "n + 1.5"))("busy.moment(2)") == sp.oo


def test_formula_for_the_second_moment():
    formula = asker(chain("lambda", "mu if n < m else 2*mu"))("busy.moment(2)")
    values = {"lambda": 3, "mu": 2, "m": 4}
    value = formula.subs({symbol: values[symbol.name] for symbol in formula.free_symbols}).doit()
    assert value == asker(chain("3", "2 if n < 4 else 4"))("busy.moment(2)")
