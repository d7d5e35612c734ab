"""What the bounds cut off, and how often each jump is made, against values that were found by hand."""

from math import exp

import pytest
import sympy as sp
from scipy.integrate import quad

import lcderive
from lcderive.algebra.domain import Domain
from lcderive.crossing.rates import tallies
from lcderive.errors import InputError
from lcderive.kernel.step import Verdict
from lcderive.model.laws.excess import excess


def stream(size, direction="up", rate=1, name="a", **more):
    return {"name": name, "direction": direction, "size": size} | ({} if "gap" in more else {"rate": rate}) | more


def solved(*jumps, only=(), parameters=None, **level):
    return lcderive.derive({"level": level, "jump": list(jumps), "parameters": parameters or {}}, only=only)


def near(value):
    return pytest.approx(value, rel=1e-9)


def test_a_dam_spills_what_it_does_not_release():
    # The density is 2·P0·exp(x), and all that comes in but is not released spills.
    dam, empty = solved(stream("Exp(1)", rate=2), upper=3), 1 / (2 * exp(3) - 1)
    assert (dam.shortfall, dam.overflow) == (near(empty), near(2 - (1 - empty)))
    assert (dam.a.rate, dam.a.refused, dam.a.before.mean) == (2, 0, dam.level.mean)


def test_lost_demand_is_an_exponential_for_each_order():
    stock = solved(stream("Exp(mu)", "down", "lambda"), upper="S", decay=0, at_lower={"restart": "S"})
    assert sp.simplify(stock.shortfall - stock.restarts / stock.symbols["mu"]) == 0 == stock.overflow


def test_those_who_join_find_the_law_weighted_by_their_rate():
    queue = solved(stream("Exp(1)", rate="2*exp(-x)"))
    rate, found = 1 - exp(-2), queue.a.before  # the server is busy for a mean time 1 with each

    def density(x):
        return 4 * exp(-2 * x - 2 * exp(-x)) / rate

    assert (queue.a.rate, found.atom(0), found.pdf(1)) == (near(rate), near(2 * exp(-2) / rate), near(density(1)))
    assert (found.mean, found.sf(1)) == (near(quad(lambda x: x * density(x), 0, 50)[0]), near(quad(density, 1, 50)[0]))


def test_a_renewal_stream_finds_the_law_of_the_wait():
    # In E2/M/1 with phases of rate 2 and service at rate 2, the root of z = (2/(4 - 2z))² is (3 - √5)/2.
    found, root = solved(stream("Exp(2)", gap="Erlang(2, 2)")).a.before, (3 - 5**0.5) / 2
    assert (found.atom(0), found.mean) == (near(1 - root), near(root / (2 * (1 - root))))


def test_on_a_lattice_the_share_refused_is_that_of_a_full_room():
    # M/M/1/3 at the load 1/3, whose services come whether or not anyone is there.
    room = solved(stream("Det(1)"), stream("Det(1)", "down", 3, "b"), upper=3, decay=0, at_upper="reject")
    assert (room.a.refused, room.a.before.atom(1), room.shortfall) == (near(1 / 40), near(9 / 39), near(3 * 27 / 40))
    assert room.overflow == 0


def test_reflected_noise_is_pushed_back_at_both_bounds():
    # Harrison's regulated Brownian motion, with the drift -1/2: the density is in proportion to exp(-x).
    path = solved(upper=2, decay="1/2", volatility=1)
    assert (path.shortfall, path.overflow) == (near(0.5 / (1 - exp(-2))), near(0.5 / (exp(2) - 1)))


def test_a_draw_past_the_top_is_cut_off_unless_it_is_drawn_again():
    # Each cycle lasts min(B, 1), and loses the rest of B.
    level = {"upper": 1, "at_lower": {"restart": "Exp(1)"}}
    assert solved(**level).overflow == near(exp(-1) / (1 - exp(-1)))
    assert solved(**level, at_upper="reject").overflow == 0


def test_a_line_does_not_drift_and_its_jumps_count():
    jumps = stream("Exp(2)"), stream("Exp(2)", name="first", **{"from": "idle"})
    queue = solved(*jumps, lines=["idle"], at_lower={"line": "idle"})
    assert (queue.shortfall, queue.a.rate, queue.first.rate) == (0, sp.S.Half, sp.S.Half)
    assert (queue.first.before.mean, queue.a.before.mean) == (0, 1)


def test_jumps_to_a_level_and_by_a_factor_are_cut_off():
    # The level rests at 1 and at 0 for half of the time each.
    up, down = {"rate": 1, "to": 1, "when": "x < 1/2"}, {"rate": 1, "to": -2, "when": "x > 1/2"}
    path = solved(up, down, {"name": "a", "rate": 1, "factor": 3}, upper=1, decay=0)
    assert (path.shortfall, path.overflow, path.a.rate) == (near(1), near(1), 1)


def test_jumps_with_no_mean_overflow_without_limit():
    assert solved(stream("Pareto(1/2, 1)"), upper=1).overflow == sp.oo


@pytest.mark.parametrize(
    "text",
    ["Erlang(2, 3)", "Gamma(5/3, 2)", "LogNormal(0, 1/2)", "Weibull(2, 1)", "Pareto(5/2, 1)", "Uniform(1, 2)",
     "Beta(3/2, 5/2)", "Geometric(1/2)", "Mixture([1/2, 1/2], [Det(1), Exp(2)])"],
)  # fmt: skip
def test_the_mean_excess_is_the_area_under_the_tail(text):
    law, z = lcderive.load({"level": {"upper": 1}, "jump": [stream(text)]}).jumps[0].size, sp.Symbol("z", positive=True)
    tail = sp.lambdify(z, law.tail(z), "mpmath")
    for room in (sp.Rational(1, 2), sp.Rational(3, 2)):
        area = quad(lambda z: float(tail(z)), float(room), 40, points=range(2, 40))[0] + quad(tail, 40, float("inf"))[0]
        assert float(excess(law, room, Domain())) == pytest.approx(area, rel=1e-6, abs=1e-11)


def test_the_names_of_flows_give_way_to_all_others():
    jumps = [stream("Exp(2)", rate="demand", name="demand"), stream("Exp(2)", rate="overflow", name="shortfall")]
    jumps[1]["from"] = "shortfall"
    jumps += [{"name": name, "rate": 3, "to": "x"} for name in ("walk in", "level")]
    path = solved(
        *jumps, lines=["shortfall"], at_lower={"line": "shortfall"}, parameters={"demand": 1, "overflow": 1}
    )  # M/M/1 at the load 1/2
    asked = {
        "2*demand": 2, "demand.rate": 0.5, "overflow": 1, '"overflow"': 0, "shortfall": 0.5, "shortfall.rate": 0.5,
        "shortfall_amount": 0, "walk in.rate": 1.5, "level.rate": 1.5, "level.mean": 0.5,
    }  # fmt: skip
    assert {text: float(path[text]) for text in asked} == asked


def test_a_jump_that_is_never_made_finds_nothing():
    path = solved(stream("Exp(2)"), stream("Exp(1)", name="b", when="x < 0"))
    assert (path.b.rate, path.b.refused) == (0, 1)
    with pytest.raises(InputError, match="never made"):
        path["b.before.mean"]


def test_a_document_shows_each_cause_and_confirms_the_whole():
    jumps = stream("Exp(1)", when="x < 1"), stream("Exp(1)", "down", name="b")
    document = solved(*jumps, upper=2, decay=-1, only=["overflow", "a.refused"]).document
    assert [step.rule for step in document.steps].count("overflow by cause") == 2
    assert not document.unconfirmed
    assert not {step.verdict for step in document.all_steps()} & {Verdict.UNKNOWN, Verdict.REFUTED}


@pytest.mark.filterwarnings("ignore:.*(refuted|unknown)")
@pytest.mark.parametrize("asked", ["overflow", "a.rate"])
def test_the_balance_catches_a_wrong_flow(monkeypatch, asked):
    made = tallies.Tallies.made
    if asked == "overflow":
        monkeypatch.setattr(tallies.Tallies, "_drawn", lambda self, law, place, room, spelling: law.mean)
    else:
        monkeypatch.setattr(tallies.Tallies, "made", lambda *given: {k: 2 * v for k, v in made(*given).items()})
    steps = solved(stream("Exp(1)", rate=2, when="x < 1"), upper=2, only=asked).document.steps
    assert [step.rule for step in steps if step.verdict == Verdict.REFUTED] == ["what enters leaves"]
