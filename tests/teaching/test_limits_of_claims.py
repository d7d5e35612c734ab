"""A formula is used only where it is true: inside the support, at whole numbers, and where a transform converges."""

import json

import mpmath
import pytest

from lcderive.api.figures import figures_of
from lcderive.api.solving import with_values_put_in
from lcderive.api.sweeps import read_range, sweep, sweep_figure
from lcderive.cli.main import run
from lcderive.errors import InputError
from lcderive.model.loading import load_model
from lcderive.teaching.claims import check

GEOMETRIC = "(1 - lambda/mu)*(lambda/mu)^"
COIN = {"kind": "chain", "states": ["A", "B"], "matrix": [["1 - p", "p"], ["1 - p", "p"]], "start": "A"}
WALK = {"kind": "diffusion", "drift": 0, "volatility": 1, "start": 0}
# It is solved numerically. What leaks out, E[X²], is what comes in, 1/2.
LEAK = {"level": {"decay": "x^2"}, "jump": [{"rate": 1, "direction": "up", "size": "Uniform(0, 1)"}]}

VERDICTS = {
    "holds": [
        ("M/M/1", "sojourn.lst(-(mu - lambda)/2) = 2"),
        ("M/M/1", "sojourn.lst(-1) = (mu - lambda)/(mu - lambda - 1) for mu > lambda + 1"),
        ("M/M/1", "number.pgf(z) = (mu - lambda)/(mu - lambda*z) for 0 <= z <= 1"),
        ("M/M/1", "number.cdf(n + 1/2) = 1 - (lambda/mu)^(n + 1)"),
        ("M/M/1", "wait.sf(-x) = 1"),
        ("M/M/1", "sojourn.ppf(p) = -log(1 - p)/(mu - lambda) for 0 <= p < 1"),
        ("M/M/1", "F(x) = P0 + integral(f(x), x, 0, x)"),
        ("M/M/1", "sum(number.pmf(k), k, -3, oo) = 1"),
        ("M/M/1", "wait.cdf(x) > P0"),
        ("M/M/1/K", "number.pmf(n + 1) = number.pmf(n)*lambda/mu for n >= 0"),
        ("M/M/1/K", "number.pmf(n) = P0*(lambda/mu)^n if n < K else P_block"),
        ("M/M/1/K", "rho = lambda/mu; P0 = 1/(K + 1) for rho = 1"),
        ("M/G/1", "Wq >= lambda*B1^2/(2*(1 - lambda*B1))"),
        ("M/G/1", "Wq = lambda*B1^2/(1 - lambda*B1) for B2 = 2*B1^2"),
        (COIN, "transient(B, t) = p for t >= 1"),
    ],
    "refuted": [
        ("M/M/1", "sojourn.lst(-2*mu) < 0"),
        ("M/M/1", "sojourn.lst(-s) = (mu - lambda)/(mu - lambda - s)"),
        ("M/M/1", "number.pgf(2) = (mu - lambda)/(mu - 2*lambda)"),
        ("M/M/1", f"number.pmf(n/2) = {GEOMETRIC}(n/2)"),
        ("M/M/1", f"number.pmf(n - 3) = {GEOMETRIC}(n - 3) for n >= 0"),
        ("M/M/1", "number.pmf(-n) > 0"),
        ("M/M/1", "number.cdf(x) = 1 - (lambda/mu)^(ceil(x) + 1)"),
        ("M/M/1", "wait.cdf(x) > P0 for x >= 0"),
        ("M/M/1", "wait.cdf(t) = 5 if t < 0 else 1 - lambda/mu*exp((lambda - mu)*t)"),
        ("M/M/1", "f'(-1) = -(mu - lambda)*lambda*P0*exp(mu - lambda)"),
        ("M/M/1", "L*log(lambda - mu)^2 >= 0"),
        ("M/M/1", "number.pmf(n)*(n - 700)^2 > 0"),
        ("M/M/1", "Wq < W - 10^-30"),
        ("M/M/1", "wait.moment(k) = k!*lambda/mu/(mu - lambda)^k"),
        ("M/M/1/K", "number.pmf(n) = P0*(lambda/mu)^n if n <= K else 7"),
        ("M/M/c", "P_wait < 0.9999999"),
        ("Det(d)", "law.cdf(x) = 7"),
        (COIN, "transient(B, t) = p"),
        ({**COIN, "matrix": [["1 - p", "p"], ["q", "1 - q"]]}, "period(A) = 1"),
        (WALK, "at(t).atom(0) = 0 for t >= 0"),
        (LEAK, "ceil(3*level.moment(2)) = 1"),
    ],
    "undecided": [
        ("M/M/1", "L*log(lambda - mu) = lambda*log(lambda - mu)/(mu - lambda)"),
        ("M/M/1", "L = lambda/(mu - lambda) + sum(1/((k - 3)*(k - 2)), k, 0, oo) + 1/3"),
        ("M/M/1", "L + sum(k, k, 1, oo) - sum(k, k, 1, oo) = lambda/(mu - lambda)"),
        ("M/M/1", "L + integral(1/y, y, -1, 1) - integral(1/y, y, -1, 1) = lambda/(mu - lambda)"),
        (LEAK, "level.moment(2) = 1/2 + 10^-20"),
        (LEAK, "ceil(2*level.moment(2)) = 1"),
        (LEAK, "floor(2*level.moment(2)) = 1"),
    ],
}
CASES = [(source, claim, verdict) for verdict, claims in VERDICTS.items() for source, claim in claims]


def findings(source, *claims):
    return check(load_model(source), *claims).as_data()["claims"]


@pytest.mark.parametrize(("source", "claim", "verdict"), CASES, ids=[claim for _, claim, _ in CASES])
def test_the_verdict(source, claim, verdict):
    assert findings(source, claim)[0]["verdict"] == verdict


@pytest.mark.parametrize(
    ("claim", "condition"),
    [
        (f"number.pmf(n - 3) = {GEOMETRIC}(n - 3)", "n - 3 >= 0"),
        ("sojourn.ppf(2*p) = -log(1 - 2*p)/(mu - lambda)", "2*p < 1"),
        ("number.pgf(z) = (mu - lambda)/(mu - lambda*z)", "mu > lambda*z"),
        ("sojourn.lst(s) < 1", "s > 0"),
        ("L = lambda*(lambda - 1)/((mu - lambda)*(lambda - 1))", "lambda - 1 != 0"),
        ("L > 0 for lambda > -1", "lambda > 0"),
    ],
)
def test_what_is_taken_for_granted_is_stated(claim, condition):
    (found,) = findings("M/M/1", claim)
    assert found["verdict"] == "holds" and condition in found["conditions"]


def test_a_divisor_that_is_always_zero_is_refused():
    with pytest.raises(InputError, match="divides by zero"):
        findings("M/M/1", "L*(L - lambda*W)/(L - lambda*W) = lambda/(mu - lambda)")


def test_one_claim_does_not_narrow_the_next():
    found = findings(WALK, "bridge(s, t, 0).var = s*(t - s)/t", "covariance(s, t) = s")
    assert [each["verdict"] for each in found] == ["holds", "refuted"]


def test_a_counterexample_has_the_moments_of_some_law():
    values = findings("M/G/1", "wait.var < 1")[0]["counterexample"]["values"]
    rate, first, second, third = (mpmath.mpmathify(values[name]) for name in ("lambda", "B1", "B2", "B3"))
    assert rate * first < 1 and second >= first**2 and first * third >= second**2


@pytest.mark.parametrize(
    ("model", "claim", "wholes"),
    [
        ("M/Ek/1", "Wq = (1 + k)/(2*k)*lambda/(mu*(mu - lambda))", ["service"]),
        ("E2/M/1", "utilization = lambda/mu", ["gap"]),
        ("E2/E3/1", "utilization = lambda/mu", ["gap", "service"]),
        ("E2/E3/1", "utilization = 3*lambda/mu", ["gap"]),
        ("M/E3/1", "Wq = lambda/(mu*(mu - lambda))", []),
    ],
)
def test_a_formula_for_the_rate_of_a_whole_erlang_time_is_recognised(model, claim, wholes):
    (found,) = findings(model, claim)
    said = "".join(reason["text"] for reason in found["reasons"] if "each phase" in reason["text"])
    assert found["verdict"] == "refuted" and [whole for whole in ("gap", "service") if whole in said] == wholes


@pytest.mark.parametrize(
    ("model", "quantity", "condition"),
    [
        ("M/M/1", "wait.cdf(t - 1)", "t - 1 >= 0"),
        ("M/M/1", "number.pmf(n/2)", "floor(n/2) == n/2"),
        ("M/M/1", "sojourn.lst(-s)", "mu > lambda + s"),
        ("M/M/1/K", "number.pmf(n)", "n <= K"),
    ],
)
def test_eval_says_where_its_formula_holds(model, quantity, condition, capsys):
    assert run(["eval", model, quantity]) == 0 and condition in capsys.readouterr().err


def test_eval_gives_no_transform_where_there_is_none(capsys):
    assert run(["eval", "M/M/1", "sojourn.lst(-2*mu)"]) == 3 and not capsys.readouterr().out


def test_a_sum_or_an_integral_may_pass_the_ends_of_the_support(capsys):
    asked = ["sum(number.pmf(k), k, -3, 10)", "integral(sojourn.pdf(y), y, -1, oo)"]
    assert run(["eval", "M/M/1/3", *asked, "--set", "lambda=1,mu=2", "--format", "json"]) == 0
    assert list(map(float, json.loads(capsys.readouterr().out).values())) == pytest.approx([1, 1], rel=1e-13)


def test_a_function_of_whole_numbers_is_drawn_at_those():
    asked, grid = ["transient(B, t)"], dict([read_range("t=0:3:7")])
    (figure,) = figures_of(with_values_put_in(load_model(COIN, {"p": "1/4"})), asked, "0:3")
    for drawn in (figure, sweep_figure(list(sweep(COIN, {"p": "1/4"}, grid, asked)), asked)):
        (series,) = drawn.content.series
        assert (list(series.x), list(series.y)) == ([0, 1, 2, 3], [0, 0.25, 0.25, 0.25])
