"""One real parameter, against optima from the literature and against a scan of fresh solutions."""

import json
import math
import random

import mpmath
import pytest
import sympy as sp
from scipy.optimize import minimize_scalar

import lcderive
from lcderive.cli.main import run
from lcderive.errors import InputError, Unsupported

RISK = {"kind": "risk", "premium": "3/2", "rate": 1, "claim": "Exp(1)"}
DAM = {"level": {"upper": 3}, "jump": [{"rate": "lambda", "direction": "up", "size": "Exp(1)"}]}


def mm1(**options):
    return lcderive.optimize("M/M/1", {"lambda": 1}, **options)


def unsettled(best):
    return [(step, step.finding.note) for step in best.document.all_steps() if step.verdict in ("unknown", "refuted")]


def test_the_best_speed_of_a_server_follows_the_square_root_rule():
    generator = random.Random(5)
    for _ in range(4):
        rate, a, b = (sp.Rational(generator.randint(1, 40), generator.randint(1, 9)) for _ in range(3))
        best = lcderive.optimize("M/M/1", {"lambda": rate, "a": a, "b": b}, minimize="a*mu + b*L", over="mu=0:oo")
        assert sp.simplify(best.exact("mu") - rate - sp.sqrt(b * rate / a)) == 0
        assert (best.is_global, best.shown_by) == (True, "monotonicity")


def test_in_symbols_it_is_a_formula():
    best = lcderive.optimize("M/M/1", a="a", b="b", minimize="a*mu + b*L", over="mu=0:oo")
    values = {symbol: {"a": 2, "b": 8, "lambda": 9}[symbol.name] for symbol in best["mu"].free_symbols}
    assert (best["mu"].subs(values), best.value.subs(values)) == (15, 42)
    assert unsettled(best) == []


def test_a_formula_says_when_it_lies_in_the_range():
    best = lcderive.optimize("stock-cost", symbolic=True, minimize="cost", over="S=0:oo")
    assert "The formulas hold where 2*K*lambda*mu - h > 0" in best.statement


def test_with_no_formula_in_symbols_it_asks_for_values():
    with pytest.raises(Unsupported, match="--set lambda="):
        lcderive.optimize("M/M/1/9", minimize="mu + L", over="mu=1:9")


@pytest.mark.parametrize("start", [1, 5])
def test_the_best_barrier_is_that_of_de_finetti(start):
    # c r² + (c - λ - δ) r - δ = 0, and the barrier is where h'' vanishes, for h = (r₁ + 1)exp(r₁b) - (r₂ + 1)exp(r₂b).
    up, down = sorted(mpmath.polyroots([1.5, 0.4, -0.1]), reverse=True)
    barrier = mpmath.log(down**2 * (down + 1) / (up**2 * (up + 1))) / (up - down)
    best = lcderive.optimize(RISK, maximize=f"dividends({start}, 1/10)", over="barrier=0:oo")
    assert best["barrier"] == pytest.approx(float(barrier), rel=1e-12) and best.is_global


def test_the_capital_for_a_chance_of_ruin():
    best = lcderive.optimize(RISK, minimize="u", over={"u": (0, 100)}, subject_to="ruin(u) <= 0.01")
    assert best.exact("u") == 3 * sp.log(sp.Rational(200, 3)) and "no room to spare" in best.statement


@pytest.mark.parametrize(
    ("claim", "transform", "shown_by"),
    [
        ("Erlang(3, 3)", lambda s: (3 / (3 + s)) ** 3, "monotonicity"),
        ("HyperExp([0.99, 0.01], [100, 0.01])", lambda s: 99 / (100 + s) + 1 / (100 + 10000 * s), "ball arithmetic"),
    ],
)
def test_the_least_capital_is_global_for_other_claims(claim, transform, shown_by):
    best = lcderive.optimize({**RISK, "claim": claim}, minimize="u", over="u=0:oo", subject_to="ruin(u) <= 0.01")
    room = 1.5 + mpmath.diff(transform, 0)
    safe = mpmath.invertlaplace(lambda s: room / (1.5 * s - 1 + transform(s)), best["u"])
    assert float(safe) == pytest.approx(0.99, abs=1e-10) and best.shown_by == shown_by


def test_a_formula_that_reads_zero_over_zero_at_a_load_of_one():
    def cost(rate):
        weight = lambda x: rate * mpmath.exp((rate - 1) * x)  # noqa: E731
        return float((mpmath.quad(lambda x: x * weight(x), [0, 3]) + 4) / (1 + mpmath.quad(weight, [0, 3])) + rate)

    best = lcderive.optimize(DAM, minimize="level.mean + 4*level.atom(0) + lambda", over="lambda=0:10")
    scanned = minimize_scalar(cost, bounds=(0.01, 10), options={"xatol": 1e-10})
    assert best["lambda"] == pytest.approx(scanned.x, rel=1e-6) and best.value == pytest.approx(scanned.fun, rel=1e-12)
    assert best.shown_by == "ball arithmetic"


def test_a_sum_over_roots_gives_only_the_best_found():
    best = lcderive.optimize("M/E4/1", {"lambda": 1}, minimize="mu/4 + 20*wait.sf(2)", over="mu=0:40")
    around = [lcderive.derive("M/E4/1", {"lambda": 1, "mu": best["mu"] + step}) for step in (-1e-3, 0, 1e-3)]
    costs = [float(each["mu/4 + 20*wait.sf(2)"]) for each in around]
    assert costs[0] > costs[1] < costs[2] and best.value == pytest.approx(costs[1], rel=1e-12)
    assert not best.is_global and "best found" in best.statement


def test_of_two_valleys_the_deeper_is_taken():
    best = mm1(minimize="(mu - 2)^2*(mu - 6)^2 + L", over="mu=0:10")
    assert best["mu"] == pytest.approx(6.00125, abs=1e-4)
    assert "the candidates" in [step.rule for step in best.document.steps] and unsettled(best) == []


def test_a_kink_can_be_best():
    assert mm1(minimize="L + 5*abs(mu - 3)", over="mu=0:10").point == {"mu": 3}


def test_a_constraint_may_leave_one_point():
    assert mm1(maximize="mu", over="mu=0:oo", subject_to="L = 2")["mu"] == sp.Rational(3, 2)
    assert mm1(maximize="mu", over="mu=0:oo", subject_to="1 <= L <= 2")["mu"] == 2


def test_the_letter_x_may_vary():
    best = lcderive.optimize("M/M/1", lambda_=1, mu=2, minimize="x", over="x=0:oo", subject_to="wait.cdf(x) >= 0.9")
    assert best["x"] == pytest.approx(math.log(5)) and "x_0" not in repr(best)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"minimize": "mu", "over": "mu=0:9"}, "no steady state"),
        ({"maximize": "L", "over": "mu=0:9"}, "without bound"),
        ({"minimize": "L", "over": "mu=0:oo"}, "open end"),
        ({"minimize": "L", "over": "mu=0:1"}, "feasible set is empty"),
        ({"minimize": "mu", "over": "mu=0:5", "subject_to": "L <= 0.1"}, "feasible set is empty"),
    ],
)
def test_no_optimum_is_said_plainly(options, words):
    best = mm1(**options)
    assert not best.exists and best.is_global and words in best.statement
    with pytest.raises(InputError, match=words):
        best.value  # noqa: B018


def test_an_objective_that_is_always_infinite_has_no_minimum():
    best = lcderive.optimize("heavy-tailed-service", minimize="wait.var + 1/m", over="m=0:1")
    assert not best.exists and "infinite at every feasible point" in best.statement


def test_a_strict_constraint_gives_its_edge_and_says_so():
    best = mm1(minimize="mu", over="mu=0:9", subject_to="L < 1")
    assert best["mu"] == 2 and "not attained" in best.statement


def test_an_end_of_the_range_is_pointed_out():
    best = mm1(minimize="L", over="mu=0:5")
    assert best.point == {"mu": 5} and "end of its range" in best.statement


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"over": "mu=1:2"}, "either to minimize or to maximize"),
        ({"minimize": "L", "maximize": "L", "over": "mu=1:2"}, "either to minimize or to maximize"),
        ({"minimize": "L"}, "what may vary"),
        ({"minimize": "L", "over": "mu=3"}, "NAME=LOW:HIGH"),
        ({"minimize": "L", "over": "mu=3:2"}, "is empty"),
        ({"minimize": "L", "over": "mu=lambda:9"}, "--subject-to"),
        ({"minimize": "L", "over": ["mu=2:3", "mu=2:4"]}, "twice"),
        ({"minimize": "L", "over": "nu=2:3"}, "not a parameter"),
        ({"minimize": "L", "over": "mu=2:3", "whole": "c"}, "no range"),
        ({"minimize": "L", "over": "mu=2:3", "subject_to": "L"}, "write a comparison"),
        ({"minimize": "L", "over": "mu=2:3", "subject_to": "L < 1 or L > 2"}, "write a comparison"),
        ({"minimize": "L", "over": "mu=2:3", "subject_to": "Lz < 1"}, "not a quantity"),
        ({"minimize": "wait", "over": "mu=2:3"}, "random variable"),
    ],
)
def test_bad_input_is_named(options, words):
    with pytest.raises(InputError, match=words):
        mm1(**options)


def test_the_document_solves_the_first_order_condition_in_symbols():
    best = lcderive.optimize("stock-cost", minimize="cost", over="S=1:50")
    (step,) = (step for step in best.document.steps if step.rule == "first-order condition")
    values = {"lambda": 3, "mu": 2, "K": 7, "h": sp.S.Half}
    found = step.statements[0].rhs.subs({symbol: values[symbol.name] for symbol in step.statements[0].rhs.free_symbols})
    scanned = minimize_scalar(lambda top: (21 + (top + top**2) / 2) / (1 + 2 * top), bounds=(0, 50))
    assert float(found) == pytest.approx(scanned.x, rel=1e-4) and step.verdict == "exact" and unsettled(best) == []
    (figure,) = best.document.steps[-1].exhibits
    curve, dot = figure.content.series
    assert min(curve.y) == pytest.approx(dot.y[0])


def test_the_command_prints_the_answer_and_writes_the_argument(tmp_path, capsys):
    words = ["optimize", "M/M/1", "--set", "lambda=1", "--minimize", "2*mu + 8*L", "--over", "mu=0:100"]
    assert run([*words, "--format", "json", "-o", str(tmp_path / "best.md")]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out) == {"mu": "3", "value": "10"} and "global minimum" in printed.err
    assert "first-order condition" in (tmp_path / "best.md").read_text("utf-8")
    assert run([*words, "--subject-to", "L < 0"]) == 2
    assert "feasible set is empty" in capsys.readouterr().err
