"""First passage with constant rates, against formulas worked out apart, and against the other routes."""

from itertools import groupby

import mpmath as mp
import pytest
import sympy as sp
from random_paths import random_course

import lcderive
from lcderive.algebra.digits import refine
from lcderive.crossing.passage.exponential.route import ByExponentials
from lcderive.crossing.passage.numerical import Numerical
from lcderive.crossing.passage.passages import Passages
from lcderive.errors import InputError, InputNote, NoSteadyState
from lcderive.kernel.step import Detail
from lcderive.laws.distribution import Distribution
from lcderive.model.loading import load_model

R = sp.Rational


def jump(direction, rate, size):
    return {"rate": rate, "direction": direction, "size": size}


def work(start="u", rate="lambda", size="Exp(mu)", **level):
    return {"level": {"start": start, **level}, "jump": [jump("up", rate, size)]}


def risk(**more):
    return {"kind": "risk", "premium": "c", "rate": "lambda", "claim": "Exp(mu)", **more}


def source(page, start=1):
    pages = [{"name": "on", "decay": -1}, {"name": "off", "decay": 2}]
    moves = [{"from": "on", "to": "off", "rate": 3}, {"from": "off", "to": "on", "rate": 1}]
    return {"level": {"start": start, "start_page": page}, "page": pages, "move": moves}


def formula(model, quantity, **at):
    found = lcderive.derive(model, only=quantity).exact(quantity)
    return float(found.xreplace({symbol: at[symbol.name.replace("lambda", "lam")] for symbol in found.free_symbols}))


def number(model, quantity, **values):
    return float(lcderive.derive(model, only=quantity, **values)[quantity])


def test_the_time_to_empty_has_the_cumulants_of_a_sum_of_busy_periods():
    """u/(1 - ρ), and uλ·E B²/(1 - ρ)³."""
    model, at = work(size="Erlang(2, mu)"), {"lam": R(1), "mu": R(5), "u": R(3)}
    assert formula(model, "hitting(0).mean", **at) == pytest.approx(3 / 0.6, rel=1e-13)
    assert formula(model, "hitting(0).var", **at) == pytest.approx(3 * (6 / 25) / 0.6**3, rel=1e-13)


@pytest.mark.parametrize("lam", [1, 3])
def test_two_levels_split_the_chance_as_a_martingale_says(lam):
    """exp((μ - λ)X) is one, and the overshoot is exponential."""
    top = mp.exp((2 - lam) * 3) * 2 / lam
    expected = (mp.exp(2 - lam) - 1) / (top - 1)
    assert number(work(1, lam, "Exp(2)"), "hits_before(3, 0)") == pytest.approx(float(expected), rel=1e-13)
    assert number(work(1, lam, "Exp(2)"), "hits_before(0, 3)") == pytest.approx(float(1 - expected), rel=1e-13)


def test_with_no_drift_the_level_is_a_martingale():
    assert number(work(1, 2, "Exp(2)"), "hits_before(3, 0)") == pytest.approx(1 / 3.5, rel=1e-13)
    d = lcderive.derive(work(1, 2, "Exp(2)"))
    assert (d.hitting(0).cdf(sp.oo), d.hitting(0).mean) == (1, float("inf"))


def test_two_levels_on_one_side_are_parted_by_the_overshoot():
    assert number(work(1, 1, "Exp(2)"), "hits_before(2, 3)") == pytest.approx(float(1 - mp.exp(-2)), rel=1e-13)
    assert number(work(1, 1, "Exp(2)"), "hits_before(3, 2)") == 0


def test_a_path_with_no_steady_state_has_a_defect():
    d = lcderive.derive(work(1, 3, "Exp(2)"))
    assert float(d.hitting(0).sf(sp.oo)) == pytest.approx(float(1 - mp.exp(-1)), rel=1e-13)
    with pytest.warns(InputNote, match="0.632121, its defect"):
        assert d.hitting(0).mean == float("inf")
    assert d.hitting(0).ppf(0.5) == float("inf")
    with pytest.raises(NoSteadyState, match="need no steady state"):
        d["level.mean"]


def test_a_mean_time_of_twenty_digits_keeps_them():
    """X + (1 - ρ)t less the idle time is a martingale, and so is exp(X) less the idle time."""
    with mp.workdps(40):
        expected = 2 * ((2 * mp.exp(45) - 1) - 45.5)
        found = lcderive.derive(work(0, 1, "Exp(2)")).digits("hitting(45).mean", 25)
        assert abs(mp.mpf(found) / expected - 1) < 1e-24


def test_a_level_that_only_rises_counts_its_jumps():
    """The number of exponential jumps that it takes to pass 3 is one more than a Poisson count."""
    model = work(0, 2, "Exp(1)", decay=0)
    expected = mp.nsum(lambda k: mp.exp(-3) * 3**k / mp.factorial(k) * mp.gammainc(k + 1, 0, 3, True), [0, 60])
    assert number(model, "hitting(3).cdf(3/2)") == pytest.approx(float(expected), rel=1e-12)
    assert number(model, "hitting(3).var") == pytest.approx((4 + 3) / 4, rel=1e-13)


@pytest.mark.parametrize("t", ["1/2", "1", "1.0001", "2", "5.999"])
def test_a_falling_stock_has_run_out_when_drift_and_orders_add_up(t):
    model = {"level": {"start": 6}, "jump": [jump("down", 1, "Exp(2)")]}
    time = mp.mpf(R(t).p) / R(t).q
    terms = (
        mp.exp(-time) * time**k / mp.factorial(k) * mp.gammainc(k, 12 - 2 * time, mp.inf, True) for k in range(1, 70)
    )
    assert number(model, f"hitting(0).cdf({t})") == pytest.approx(float(mp.fsum(terms)), rel=1e-11)
    assert number(model, "hitting(0).atom(6)") == pytest.approx(float(mp.exp(-6)), rel=1e-13)
    assert number(model, "hitting(0).cdf(6)") == pytest.approx(1, rel=1e-12)


def test_a_kink_costs_no_digits():
    """Until time 1 the floor cannot be met, so the path is the negative of an insurer's surplus."""
    surplus = number(risk(), "ruin(2, 1)", c=1, lambda_=1, mu=2)
    assert lcderive.derive(work(1, 1, "Exp(2)")).digits("hitting(3).cdf(1)", 14) == f"{surplus:.14g}"


def test_the_mass_at_the_least_time_is_counted():
    time = lcderive.derive(work(1, 1, "Exp(2)")).hitting(0)
    assert float(time.cdf(1)) == float(time.atom(1)) == pytest.approx(float(mp.exp(-1)), rel=1e-14)
    assert (time.cdf(0.999), time.ppf(0.3)) == (0, 1)


def test_a_drift_alone_takes_a_fixed_time():
    time = lcderive.derive({"level": {"start": 3, "decay": "1 if x < 1 else 4"}}).hitting(0)
    assert (time.mean, time.var, time.ppf(1)) == (R(3, 2), 0, R(3, 2))


@pytest.mark.parametrize("model", [work(1, 1, "Exp(2)"), source("on"), source("off")], ids=["work", "on", "off"])
def test_the_bessel_density_has_the_transform_that_was_derived(model):
    time = lcderive.derive(model).hitting(0)
    least, t = time.support()[0], sp.Symbol("t", positive=True)
    density = sp.lambdify(t, time.pdf(t), "mpmath")
    area = mp.quad(lambda x: mp.exp(-x) * density(x), [float(least), 2, 10, 60])
    assert float(area + time.atom(least) * mp.exp(-float(least))) == pytest.approx(float(time.lst(1)), rel=1e-10)


def test_ruin_in_finite_time_is_seals_integral_from_no_surplus():
    """1 - ψ(0, t) = E(ct - S)⁺/(ct), for claims that are Erlang."""
    c, t = 3, 2
    shortfalls = (
        c * t * mp.gammainc(2 * k, 0, c * t, True) - 2 * k * mp.gammainc(2 * k + 1, 0, c * t, True)
        for k in range(1, 40)
    )
    left = mp.exp(-t) * (c * t + mp.fsum(each * t**k / mp.factorial(k) for k, each in enumerate(shortfalls, 1)))
    found = number(risk(claim="Erlang(2, 1)", premium=c, rate=1), "ruin(0, 2)")
    assert found == pytest.approx(float(1 - left / (c * t)), rel=1e-12)


@pytest.mark.parametrize(
    "more",
    [
        {"claim": "Erlang(2, 2)", "rate": 1},
        {"claim": "HyperExp([1/2, 1/2], [1, 3])", "gap": "Erlang(2, 2)"},
        {"claim": "Exp(1)", "rate": 1, "premium": "3 if x <= 2 else 3/2"},
    ],
)
def test_ruin_at_any_time_is_that_of_the_dual_store(more):
    d = lcderive.derive({"kind": "risk", "premium": "3/2", **more})
    for u in (0, 2, 5):
        assert float(d.ruin_time(u).cdf(sp.oo)) == pytest.approx(float(d.ruin(u)), rel=1e-12)


def test_the_deficit_from_no_surplus_has_the_law_of_a_residual_claim():
    deficit = lcderive.derive(risk(claim="Erlang(3, 2)", premium=2, rate=1)).deficit(0)
    assert (float(deficit.mean), float(deficit.pdf(0))) == pytest.approx((3 / 3, 2 / 3), rel=1e-13)


def test_dividends_are_a_ratio_of_scale_functions():
    c, lam, mu, delta, b = 2, 1, 3, mp.mpf(1) / 4, 2
    r, s = mp.polyroots([c, c * mu - lam - delta, -mu * delta])

    def scale(x):
        return (r + mu) * mp.exp(r * x) - (s + mu) * mp.exp(s * x)

    at = {"c": R(c), "lam": R(lam), "mu": R(mu), "b": R(b), "u": R(1), "d": R(1, 4)}
    assert formula(risk(barrier="b"), "dividends(u, d)", **at) == pytest.approx(float(scale(1) / mp.diff(scale, b)))
    above = number(risk(barrier=b), "dividends(5, 1/4)", c=c, lambda_=lam, mu=mu)
    assert above == pytest.approx(float(3 + scale(b) / mp.diff(scale, b)), rel=1e-12)


def test_all_that_comes_in_before_ruin_is_paid_out():
    """By Wald's identity, for a premium that does not even cover the claims."""
    d = lcderive.derive({"kind": "risk", "premium": "1/2", "rate": 1, "claim": "Erlang(2, 2)", "barrier": 3})
    assert float(d["dividends(2, 0)"]) == pytest.approx(
        float(d["2 + deficit(2).mean - ruin_time(2).mean/2"]), rel=1e-12
    )
    assert d["ruin(2)"] == 1


def test_a_bound_cuts_the_overshoot_off():
    excess = lcderive.derive(work(0, 1, "Exp(1)", upper=4)).overshoot(3)
    assert (float(excess.atom(1)), float(excess.mean)) == pytest.approx((mp.exp(-1), 1 - mp.exp(-1)), rel=1e-13)


def test_a_level_that_is_never_reached_has_no_overshoot():
    d = lcderive.derive(work(1, 1, "Exp(2)", upper=4))
    assert d.hitting(5).cdf(sp.oo) == 0
    with pytest.raises(InputError, match="never reaches 5"):
        d.overshoot(5)


@pytest.mark.parametrize("seed", [0, 2, 4, 6, 7, 8, 9, 11, 12, 13, 15, 16])
def test_random_courses_agree_with_the_numerical_solver(seed):
    model, level, other = random_course(seed)
    passages = Passages(load_model(model))
    stops = [passages.stop(R(each)) for each in (level, other)]
    one, both = passages.route(stops[0]), passages.route(*sorted(stops, key=lambda stop: stop.upward))
    assert float(both.chance(stops[0]) + both.chance(stops[1]) - both.chance()) == pytest.approx(0, abs=1e-14)
    for route, ask in (
        (one, lambda r: r.transform(R(1, 3))),
        (one, lambda r: r.moment(2)),
        (both, lambda r: r.moment(1)),
    ):
        own, second = ask(route), ask(Numerical(route.layout))
        assert own == second or refine(own, 40)[0].overlaps(refine(second, 40)[0])


DOCUMENTS = [
    (work(), {"lambda": 1, "mu": 2, "u": 1}, ["hitting(3).var", "hits_before(3, 0)", "hitting(3).cdf(1)"]),
    (work(), {"lambda": 3, "mu": 2, "u": 1}, ["hitting(0).mean", "hitting(0).cdf(2)"]),
    (work(), {}, ["hitting(a).mean", "overshoot(a)"]),
    (work(1, 2, "Erlang(2, 2)", decay="1 if x < 2 else 3"), {}, ["hitting(4).mean", "overshoot(4).cdf(1)"]),
    (source("on"), {}, ["hitting(2).lst(1/2)", "hitting(0).pdf(3)"]),
    ({"level": {"decay": -1}, "jump": [{"rate": 1, "to": 1}]}, {}, ["hitting(3).mean"]),
    (risk(barrier="b"), {}, []),
]


@pytest.mark.parametrize(("model", "values", "requests"), DOCUMENTS)
def test_a_document_is_settled_and_has_a_second_route(model, values, requests):
    document = lcderive.derive(model, values, only=requests).document
    notes = [step.finding.note for step in document.all_steps() if step.verdict in ("unknown", "refuted")]
    assert (notes, document.unconfirmed) == ([], ())
    assert not any("no printed formula" in step.finding.note for step in document.steps)


def test_a_number_that_the_formulas_do_not_give_is_refuted(monkeypatch):
    monkeypatch.setattr(ByExponentials, "moment", lambda self, order: R(7))
    with pytest.warns(UserWarning, match="refuted"):
        lcderive.derive(work(1, 1, "Exp(2)"), only="hitting(3).mean").document  # noqa: B018


def test_a_wrong_quantile_is_refuted(monkeypatch):
    monkeypatch.setattr(Distribution, "ppf", lambda self, p: R(7, 3))
    with pytest.warns(UserWarning, match="refuted"):
        assert lcderive.derive("mm1", only="wait.ppf(0.9)").document.steps[-1].verdict == "refuted"


@pytest.mark.parametrize("name", ["time-to-overflow", "time-to-stock-out", "ruin-in-finite-time", "dividend-barrier"])
def test_each_question_is_finished_before_the_next_so_no_heading_comes_twice(name):
    steps = [step for step in lcderive.derive(name).document.steps if step.detail < Detail.FULL]
    headings = [heading for heading, _ in groupby(step.section for step in steps)]
    assert len(set(headings)) == len(headings) > 4
