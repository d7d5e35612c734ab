"""True claims are textbook formulas; false ones are those formulas with a slip."""

import json

import mpmath
import pytest
import sympy as sp

import lcderive
from lcderive.cli.main import run
from lcderive.errors import InputError, NoSteadyState
from lcderive.model.loading import load_model
from lcderive.teaching.claims import check

RHO = "rho = lambda/mu; "
ME3 = "f'''(x) + (3*mu - lambda)*f''(x) + 3*mu*(mu - lambda)*f'(x) + mu^2*(mu - 3*lambda)*f(x) = 0"
ME3_MISPRINTED = "f'''(x) + (mu - lambda)*f''(x) - (mu^2 + lambda*mu)*f'(x) + (lambda*mu^2 - mu^3)*f(x) = 0"
UP = {"rate": "lambda", "direction": "up", "size": "Exp(mu)"}
DAM = {"level": {"upper": "K"}, "jump": [UP]}
SHOT_NOISE = {"level": {"decay": "k*x"}, "jump": [UP]}
TWO_SPEEDS = {"level": {"decay": "1 if x < 2 else 3"}, "jump": [UP], "parameters": {"lambda": 2, "mu": 1}}
STOCK = {
    "level": {"lower": "s", "upper": "S", "decay": "c", "at_lower": {"restart": "S"}},
    "jump": [{**UP, "direction": "down"}],
}
RISK = {"kind": "risk", "premium": "c", "rate": "lambda", "claim": "Exp(mu)"}
SWITCH = {"kind": "chain", "time": "continuous", "states": ["up", "down"], "matrix": [["-a", "a"], ["b", "-b"]]}
COIN = {"kind": "chain", "states": ["A", "B"], "matrix": [["1 - p", "p"], ["q", "1 - q"]], "start": "A"}
RENEWAL = {"kind": "renewal", "lifetime": "Erlang(2, mu)"}
TANDEM = {
    "kind": "network",
    "routing": [[0, 1], [0, 0]],
    "node": [{"name": "first", "rate": "a", "arrivals": "lambda"}, {"name": "second", "rate": "b"}],
}
QBD = {"kind": "qbd", "up": [["lambda"]], "local": [["-lambda - mu"]], "down": [["mu"]]}
DISCOURAGED = {"kind": "birth-death", "birth": "lambda/(n + 1)", "death": "mu"}
BROWNIAN = {"kind": "diffusion", "drift": "m", "volatility": "sigma", "start": 0}
SPRING = {"kind": "diffusion", "drift": "-k*x", "volatility": "sigma"}

TRUE = [
    ("M/M/1/K", "P0 = 1/(K + 1) for lambda = mu"),
    ("M/M/1/K", "number.pmf(n) = 0 for n > K"),
    ("M/M/1", "wait.cdf(x) = 0 for x < 0"),
    ("M/E3/1", ME3),
    ("M/E3/1", "2f‴ + 2(3μ − λ) f″ + 6μ(μ − λ) f′ = 2μ²(3λ − μ) f"),
    ("M/E3/1", "f''(0) = lambda^3*P0"),
    ("M/E3/1", "Wq = 6*lambda/(mu*(mu - 3*lambda))"),
    ("M/H3/1", "f(0) = lambda*P0"),
    ("M/E2/1", "f^(3)(x) + (2*mu - lambda)*f''(x) + (mu^2 - 2*lambda*mu)*f'(x) = 0"),
    ("M/M/1", "f(x) = lambda*P0*exp(-mu*x) + lambda*integral(exp(-mu*(x - y))*f(y), y, 0, x)"),
    ("M/M/1", RHO + "L = rho/(1 - rho)"),
    ("M/M/1", "number.pmf(k) = a^k*(1 - a), where a = lambda/mu"),
    ("M/M/1", "number.pmf(x) = (1 - lambda/mu)*(lambda/mu)^x"),
    ("M/M/1", "e^(-(mu - lambda) t) = sojourn.sf(t)"),
    ("M/M/1", "W = Wq + 1/mu = 1/(mu - lambda)"),
    ("M/M/1", "L = lambda/abs(lambda - mu)"),
    ("M/M/1", "L = lambda/(mu - lambda) if lambda < mu else 17"),
    ("M/M/1", "Wq < W"),
    ("M/M/1", "L = 1 for mu = 2*lambda"),
    ("M/M/1", "Wq ~ 0.0833 where lambda = 1, mu = 4"),
    ("M/M/1", "busy.lst(s) = (lambda + mu + s - sqrt((lambda + mu + s)^2 - 4*lambda*mu))/(2*lambda)"),
    ("M/M/2", "number.pmf(n + 1) = number.pmf(n)*lambda/(2*mu) for n >= 1"),
    ("M/M/3", "number.pmf(n) = P0*(lambda/mu)^n/n! if n <= 3 else P0*(lambda/mu)^n/(6*3^(n - 3))"),
    ("M/M/c", "Wq = P_wait/(c*mu - lambda)"),
    ("M/M/c", "f'(x) + (c*mu - lambda)*f(x) = 0"),
    ("M/M/c", "a = lambda/mu; 1/P0 = sum(a^k/k!, k, 0, c - 1) + a^c/(c!*(1 - a/c))"),
    ("M/M/c", "P0 = (2*mu - lambda)/(2*mu + lambda) for c = 2"),
    ("M/M/1/K", RHO + "P0 = (1 - rho)/(1 - rho^(K + 1))"),
    ("M/M/inf", RHO + "number.pmf(n) = exp(-rho)*rho^n/n!"),
    ("M/D/1", RHO + "Lq = rho^2/(2*(1 - rho))"),
    ("M/D/1", "wait.cdf(x) = (1 - lambda/mu)*exp(lambda*x) for x < 1/mu"),
    ("M/M/1", "wait.ppf(p) = log(lambda/(mu*(1 - p)))/(mu - lambda) for p > 1 - lambda/mu"),
    ("Exp(mu)", "f(x) = mu*exp(-mu*x)"),
    ("M/G/1", "Wq = lambda*B2/(2*(1 - lambda*B1))"),
    (DAM, "f(x) = lambda*level.atom(0)*exp((lambda - mu)*x)"),
    (SHOT_NOISE, "k*x*f'(x) + (k + k*mu*x - lambda)*f(x) = 0"),
    (SHOT_NOISE, "level.mean = lambda/(k*mu)"),
    (TWO_SPEEDS, "f'(x) = f(x) if x < 2 else -f(x)/3"),
    (STOCK, "f''(x) = (mu + lambda/c)*f'(x)"),
    (RISK, "ruin(u) = lambda/(c*mu)*exp(-(mu - lambda/c)*u)"),
    (RISK, "ruin'(u) = -adjustment*ruin(u)"),
    (SWITCH, "stationary(up) = b/(a + b)"),
    (COIN, "transient(A, t) = (q + p*(1 - p - q)^t)/(p + q)"),
    (COIN, "hitting(B).mean = 1/p"),
    (RENEWAL, "renewals(t) = mu*t/2 - (1 - exp(-2*mu*t))/4"),
    (TANDEM, "W = 1/(a - lambda) + 1/(b - lambda)"),
    (QBD, "L = lambda/(mu - lambda)"),
    (DISCOURAGED, "P0 = exp(-lambda/mu)"),
    (BROWNIAN, "at(t).var = sigma^2*t"),
    (BROWNIAN, "covariance(s, t) = sigma^2*min(s, t)"),
    (SPRING, "sigma^2*f'(x)/2 + k*x*f(x) = 0"),
]

FALSE = [
    ("M/M/1/K", "P0 = (1 - lambda/mu)/(1 - (lambda/mu)^(K + 1)) if lambda != mu else 1/K", None),
    ("M/M/1", "wait.cdf(x) = 1 - lambda/mu*exp(-(mu - lambda)*x) for x > -1", None),
    ("M/M/1", "L < 1000000", None),
    ("M/E3/1", ME3_MISPRINTED, "coefficient"),
    ("M/E3/1", ME3.replace("f''(x)", "f''(x)*(1 + 10^-300)"), "coefficient"),
    ("M/E2/1", "f'(x) + (mu - 2*lambda)*f(x) = 0", "order"),
    ("M/M/1", "L = lambda/(mu - lambda) + 10^-30", "term"),
    ("M/M/1", "L = lambda/(mu - lambda) + exp(-5000)", "term"),
    ("M/M/1", "wait.sf(x) = lambda/mu*exp(-(mu - lambda + 1e-300)*x)", None),
    ("M/M/1", "f(x) = (mu - lambda)*exp(-(mu - lambda)*x)", "mass"),
    ("M/M/1", "f(x) = lambda*exp(-mu*x)", "residual"),
    ("M/M/1", "wait.cdf(x) = 1 - (lambda/mu)^(-(mu - lambda)*x)", "limit"),
    ("M/M/1", "number.pmf(n) = (lambda/mu)^n", "mass"),
    ("M/M/1", "wait.lst(s) = mu/(mu - lambda + s)", "mass"),
    ("M/M/1", "Wq = 1/(mu - lambda)", "other quantity"),
    ("M/M/1", "wait.cdf(x) = lambda/mu*exp((lambda - mu)*x)", "other quantity"),
    ("M/M/1", "L = 2*lambda/(mu - lambda)", "factor"),
    ("M/M/1", "W = 1/(lambda - mu)", "sign"),
    ("M/M/1", "P0 = 1 + lambda/mu", "range"),
    ("M/M/1", "Wq = 0.0833 for lambda = 1 and mu = 4", "rounding"),
    ("M/M/1", "Wq ~ 0.0835 for lambda = 1 and mu = 4", None),
    ("M/M/1", "L < 3", None),
    ("M/M/1", "L = oo", None),
    ("M/M/1", "L = 1/(lambda - 1) for 1/(mu - 2) > 0", None),
    ("M/M/1", "L = 1 if sqrt(lambda - 1) > 1/(mu - 2) else 0", None),
    ("M/M/1", "wait.ppf(p) = log(lambda/(mu*(1 - p)))/(mu - lambda)", None),
    ("M/M/1", "L = sqrt(lambda - mu)", None),
    ("M/M/1", "L = lambda/(mu - lambda) + max(0, lambda - 500)", None),
    ("M/M/1", "sojourn.sf(x) = 0 if 1000 < x < 1000.001 else exp((lambda - mu)*x)", None),
    ("M/M/1", "number.pmf(n) = 0 if n == 77 else (1 - lambda/mu)*(lambda/mu)^n", None),
    ("M/M/1", "wait.moment(k) = k!/(mu - lambda)^k", None),
    ("M/M/2", "number.pmf(n + 1) = number.pmf(n)*lambda/(2*mu)", None),
    ("M/M/c", "P_wait = lambda/(c*mu)", None),
    ("M/M/1/K", RHO + "P0 = (1 - rho)/(1 - rho^K)", None),
    ("M/G/1", "Wq = lambda*B1^2/(1 - lambda*B1)", None),
    ("D/M/1", "P_wait = lambda/mu", "other quantity"),
    (DAM, "f(x) = lambda*(1 - lambda/mu)*exp((lambda - mu)*x)", "mass"),
    (SHOT_NOISE, "f(x) = mu*exp(-mu*x)", "residual"),
    (TWO_SPEEDS, "f'(x) = f(x)", "coefficient"),
    (STOCK, "f(x) = 1/(S - s)", "residual"),
    (RISK, "ruin(u) = exp(-(mu - lambda/c)*u)", "factor"),
    (SWITCH, "stationary(up) = a/(a + b)", None),
    (RENEWAL, "renewals(t) = mu*t/2", None),
    (TANDEM, "second.L = lambda/(a - lambda)", None),
    (BROWNIAN, "at(t).mean = abs(m)*t", None),
    (BROWNIAN, "covariance(s, t) = sigma^2*s", None),
    (SPRING, "sigma^2*f'(x) + k*x*f(x) = 0", "coefficient"),
]


def judged(source, claim, values=None, **options):
    return check(load_model(source, values), claim, **options)


@pytest.mark.parametrize(("source", "claim"), TRUE, ids=[claim for _, claim in TRUE])
def test_a_true_claim_is_shown(source, claim):
    report = judged(source, claim)
    assert report.verdict == "holds" and report


@pytest.mark.parametrize(("source", "claim", "reason"), FALSE, ids=[claim for _, claim, _ in FALSE])
def test_a_false_claim_is_refuted(source, claim, reason):
    report = judged(source, claim)
    assert report.verdict == "refuted" and not report
    assert reason is None or reason in [found.name for found in report[0].reasons]
    assert "left side" in repr(report)
    for correction in report.as_data()["claims"][0]["corrections"]:
        assert judged(source, correction, report[0].fixed).verdict != "refuted"


def test_a_counterexample_is_stable_and_its_sides_are_right():
    found = judged("M/M/1", "wait.sf(x) = exp(-mu*x)")[0].counterexample
    lam, mu, x = (mpmath.mpf(float(found.values[name])) for name in ("lambda", "mu", "x"))
    assert 0 < lam < mu and x > 0
    assert float(found.left) == pytest.approx(lam / mu * mpmath.exp((lam - mu) * x))
    assert float(found.right) == pytest.approx(mpmath.exp(-mu * x))


@pytest.mark.parametrize(
    "claim",
    [
        "L = lambda/(mu - lambda)*4*(atan(1/2) + atan(1/3))/pi",
        "wait.moment(k) = k!*lambda/mu/(mu - lambda)^k for k >= 1",
    ],
)
def test_agreement_is_not_called_a_proof(claim):
    report = judged("M/M/1", claim)
    assert report.verdict == "undecided" and not report
    assert len(report[0].agreements) >= 3 and "no proof" in " ".join(repr(report).split())


def test_a_formula_is_judged_for_all_values_unless_they_are_fixed():
    values, coincidence = {"lambda": 1, "mu": 2}, "L = 2*lambda/mu"
    assert "own values" in repr(judged("M/M/1", coincidence, values))
    assert judged("M/M/1", coincidence, values).verdict == "refuted"
    assert judged("M/M/1", coincidence, values, fixed=values)[0].fixed == values
    assert judged("M/M/1", coincidence, values, fixed=values)
    assert judged("M/M/1", "L = 1", values)


@pytest.mark.parametrize(
    ("claim", "message"),
    [
        ("L = rho/(1 - rho)", "rho = lambda/mu"),
        ("L = lamda/(mu - lambda)", "Did you mean 'lambda'"),
        ("Wqq = 1/mu", "Did you mean 'Wq'"),
        ("Wqq = 1/mu; L = lambda*W", "Did you mean 'Wq'"),
        ("wiat.cdf(x) = 1", "Did you mean 'wait'"),
        ("wait.cfd(x) = 1", "cdf"),
        ("wait = 1", "random variable"),
        ("0*f'(x) = 0", "no quantity|claims nothing"),
        ("f(x) - f(x) = 0", "claims nothing"),
        ("lambda = 2", "no quantity"),
        ("L", "equation"),
        ("", "no claim"),
        ("L = a where a = b, b = a", "itself"),
        ("L = 1 for lambda > mu", "No admissible values"),
        ("L = 1 for k > 1", "'k'"),
        ("L = __import__('os').getcwd()", "Cannot read"),
        ("Wq ~ lambda", "decimal"),
    ],
)
def test_a_bad_claim_is_refused(claim, message):
    with pytest.raises(InputError, match=message):
        judged("M/M/1", claim)


def test_an_unstable_model_is_refused():
    with pytest.raises(NoSteadyState):
        judged("M/M/1", "L = lambda/(mu - lambda)", {"lambda": 2, "mu": 1})


def test_from_python():
    d = lcderive.derive("M/M/1")
    lam, mu = sp.symbols("lambda mu")
    assert d.check("rho = lambda/mu", "P0 = 1 - rho", sp.Eq(sp.Symbol("W"), 1 / (mu - lam)))
    assert [judgement.verdict for judgement in d.check("P0 = 1", "L = lambda*W")] == ["refuted", "holds"]


def test_a_file_of_claims_and_a_report(tmp_path, capsys):
    claims, report = tmp_path / "claims.txt", tmp_path / "report.pdf"
    claims.write_text(f"# Chapter 3\nρ = 3λ/μ\r\nP0 = 1 − ρ  # idle\n\n{ME3_MISPRINTED}\n", encoding="utf-16")
    assert run(["check", "M/E3/1", str(claims), "-o", str(report)]) == 1
    assert "1 shown, 1 refuted" in capsys.readouterr().out
    assert report.read_bytes().startswith(b"%PDF")
    assert run(["check", "M/E3/1", "--file", str(claims), "--format", "json"]) == 1
    (correction,) = json.loads(capsys.readouterr().out)["claims"][1]["corrections"]
    assert run(["check", "M/E3/1", correction]) == 0
