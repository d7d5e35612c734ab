"""`diff` and `limit`. Expected values are textbook formulas, differentiated or taken to the limit by hand."""

import math
import pickle
from dataclasses import replace

import mpmath
import pytest
import sympy as sp
from flint import arb

import lcderive
from lcderive.algebra.approach import Approach
from lcderive.algebra.domain import Domain
from lcderive.algebra.extrapolation import Table
from lcderive.api.documents import Request, doubts, write_document
from lcderive.api.evaluation import evaluate
from lcderive.errors import InputError, NoSteadyState, Unsupported
from lcderive.model import syntax
from lcderive.model.loading import load_model
from lcderive.model.operations import text_of

lam, mu, K, c = (sp.Symbol(name, positive=True) for name in ("lambda", "mu", "K", "c"))
x = sp.Symbol("x", real=True)
DAM = {"level": {"decay": 1, "upper": "K"}, "jump": [{"direction": "up", "rate": "lambda", "size": "Exp(mu)"}]}
RISK = {"kind": "risk", "premium": "c", "rate": "lambda", "claim": "Exp(mu)"}
CHAIN = {"kind": "chain", "time": "discrete", "states": ["a", "b"], "matrix": [["1 - p", "p"], ["q", "1 - q"]]}
TANDEM = {
    "kind": "network",
    "node": [{"name": "a", "rate": "mu", "arrivals": "lambda"}, {"name": "b", "rate": 3}],
    "routing": [[0, 1], [0, 0]],
}


def found(model, text, values=None):
    result = evaluate(load_model(model, values, used_in=[text]), [text])
    if result.refusals:
        raise result.refusals[text]
    return result.answers[text].text, " ".join(result.notes)


def formula(model, text, values=None):
    value = sp.S(lcderive.derive(model, values, only=text).exact(text))
    return value.xreplace({s: x if s.name == "x" else sp.Symbol(s.name, positive=True) for s in value.free_symbols})


@pytest.mark.parametrize(
    ("model", "text", "values", "expected"),
    [
        ("M/M/1", "diff(L, lambda)", {}, mu / (mu - lam) ** 2),
        ("M/M/1", "diff(diff(W, mu), mu)", {}, 2 / (mu - lam) ** 3),
        ("M/M/1", "diff(sojourn.cdf(x), x)", {}, (mu - lam) * sp.exp((lam - mu) * x)),
        ("M/E2/1", "limit((1 - 2*lambda/mu)*Wq, lambda, mu/2)", {}, 3 / (2 * mu)),
        # Kingman: the scaled wait is exponential, with the mean E[S²]/(2 E[S]).
        ("M/E3/1", "limit(wait.sf(x/(1 - 3*lambda/mu)), lambda, mu/3)", {}, sp.exp(-mu * x / 2)),
        ("D/M/1", "limit((1 - lambda/mu)*Wq, lambda, mu)", {}, 1 / (2 * mu)),
        ("M/M/c", "limit((1 - lambda/(c*mu))*Wq, lambda, c*mu)", {}, 1 / (c * mu)),
        ("M/M/c", "limit(L, c, oo)", {}, lam / mu),
        ("M/M/1", "limit(Wq/lambda, lambda, 0)", {}, 1 / mu**2),
        # In light traffic one waits, if at all, for what is left of one service.
        ("M/E2/1", "limit(wait.sf(x)/lambda, lambda, 0)", {}, (2 / mu + x) * sp.exp(-mu * x)),
        ("M/M/1/K", "limit(L, lambda, mu)", {}, K / 2),
        ("M/M/1", "limit(exp(x)*wait.sf(x), x, oo)", {"lambda": 1, "mu": 2}, sp.S.Half),
        ("M/M/1", "limit(wait.cdf(x), x, 0)", {}, 1 - lam / mu),
        # With equal rates the general formulas read 0/0. The number present is then uniform, and L′ is its variance.
        ("M/M/1/K", "diff(L, lambda)", {"lambda": 1, "mu": 1, "K": 4}, 2),
        (DAM, "limit(level.mean, lambda, mu)", {}, mu * K**2 / (2 + 2 * mu * K)),
        (RISK, "diff(ruin(u), u)", {"c": 2, "lambda": 1, "mu": 1}, -sp.exp(-sp.Symbol("u", positive=True) / 2) / 4),
        (CHAIN, "diff(stationary(b), p)", {"p": 1, "q": "1/2"}, sp.Rational(2, 9)),
        ("M/M/1/K", "diff(limit(P_block, K, oo), lambda)", {"lambda": 2, "mu": 1}, sp.Rational(1, 4)),
    ],
)
def test_formulas(model, text, values, expected):
    assert sp.simplify(formula(model, text, values) - expected) == 0


def test_a_limit_needs_no_steady_state_at_the_value_that_is_set():
    assert found("M/M/1", "limit((1 - lambda/mu)*Wq, lambda, mu)", {"lambda": 9, "mu": 2}) == ("0.5", "")
    assert found(TANDEM, "limit((2 - lambda)*L, lambda, 2)", {"lambda": 9, "mu": 2}) == ("2", "")


def test_a_limit_keeps_the_conditions_on_the_other_symbols_and_has_cases():
    assert found(TANDEM, "limit((mu - lambda)*L, lambda, mu)") == ("mu", "This holds where mu < 3.")
    blocked = formula("M/M/1/K", "limit(P_block, K, oo)")
    assert [blocked.subs({lam: rate, mu: 2}) for rate in (1, 8)] == [0, sp.Rational(3, 4)]


def test_roots_and_quantiles_are_differentiated_implicitly():
    def wait(text, rate):
        return float(lcderive.derive("M/E5/1", {"lambda": 1, "mu": rate})[text])

    for text in ("wait.cdf(2)", "wait.ppf(0.9)"):
        number, notes = found("M/E5/1", f"diff({text}, mu)", {"lambda": 1, "mu": 7})
        assert float(number) == pytest.approx((wait(text, "7.00001") - wait(text, "6.99999")) / 2e-5, rel=1e-8)
        assert not notes


def test_values_alone_give_only_right_digits():
    """With many servers and λ = c − √c, the chance of waiting tends to 1/(1 + Φ(1)/φ(1))."""
    number, notes = found("M/M/c", "limit(P_wait, c, oo)", {"lambda": "c - sqrt(c)", "mu": 1})
    assert "estimated" in notes and len(number) > 8
    assert float(number) == pytest.approx(
        float(1 / (1 + mpmath.ncdf(1) / mpmath.npdf(1))), abs=10.0 ** (2 - len(number))
    )


def test_a_numerical_law_is_differentiated_by_differences():
    path = {"level": {"decay": "1 + sqrt(x)"}, "jump": [{"direction": "up", "rate": 1, "size": "Gamma(5/2, 2)"}]}
    number, notes = found(path, "diff(level.cdf(u), u)", {"u": 1})
    assert "estimated" in notes and 7 < len(number) < 16
    assert float(number) == pytest.approx(lcderive.derive(path).level.pdf(1), abs=10.0 ** (2 - len(number)))


@pytest.mark.parametrize(
    ("model", "text", "values", "error", "words"),
    [
        ("M/M/1", "diff(wait.median, lambda)", {"lambda": 1, "mu": 2}, InputError, "0 from below, and 1 from above"),
        ("M/M/1", "limit(sign(mu - 2)*Wq, mu, 2)", {"lambda": 1}, InputError, "-1/2 from below, and to 1/2 from"),
        ("M/M/c", "diff(Wq, c)", {}, InputError, "whole number"),
        ("M/M/c", "diff(Wq, m)", {"lambda": 1, "mu": 1, "c": "2*m", "m": 2}, InputError, "whole number"),
        ("M/Ek/1", "diff(Wq, k)", {"k": 3}, InputError, "number of phases"),
        ("M/M/1", "diff(number.pmf(k), k)", {}, InputError, "whole number"),
        ("M/M/1", "diff(Wq, nu)", {}, InputError, "neither a parameter"),
        ("M/M/1", "diff(Wq)", {}, InputError, "Expected diff"),
        ("M/M/1", "limit(Wq, mu, mu + 1)", {}, InputError, "written in mu"),
        ("M/M/1", "limit(Wq, mu, -1)", {}, InputError, "never negative"),
        ("M/M/1", "limit(Wq, lambda, 2*mu)", {}, NoSteadyState, "lambda < mu"),
        ("M/M/1", "limit(P0, lambda, 1.001)", {"mu": 1}, NoSteadyState, "cannot tend"),
        ("M/M/1", "limit(sin(mu)*P0, mu, oo)", {"lambda": 1}, Unsupported, "No limit"),
        ("M/G/1", "diff(wait.lst(s), B1)", {}, Unsupported, "depends on B1 through"),
    ],
)
def test_refusals(model, text, values, error, words):
    with pytest.raises(error, match=words):
        found(model, text, values)


def test_values_written_in_others_move_along():
    """Wq = ρ/(μ(1 − ρ)) in the load, and λ/(μ(μ − λ)) in the rate."""
    d = lcderive.derive("M/M/1", {"lambda": "rho*mu", "rho": "1/2", "mu": 2})
    for solved in (d, pickle.loads(pickle.dumps(d)), lcderive.derive(d.model)):
        assert [solved[f"diff(Wq, {name})"] for name in ("mu", "rho", "lambda")] == [sp.Rational(-1, 4), 2, 1]
    assert d["limit((1 - lambda/mu)*Wq, rho, 1)"] == sp.S.Half
    assert list(d.sweep("Wq", "mu", [1, 4])) == [1, 0.25]
    # Once the values no longer bear the tie out, it is gone.
    changed = replace(
        d.model, values={symbol: sp.Integer(3 if symbol.name == "mu" else 1) for symbol in d.model.values}
    )
    assert lcderive.derive(changed)["diff(Wq, mu)"] == sp.Rational(-5, 36)


def test_own_quantities_and_prices():
    model = {"kind": "queue", "arrival": "Exp(1)", "service": "Exp(mu)", "parameters": {"mu": 3, "h": 8}}
    d = lcderive.derive(model | {"quantities": {"cost": "h*L + mu", "margin": "diff(cost, mu)"}})
    assert (d["margin"], d["diff(margin, h)"]) == (-1, sp.Rational(-1, 4))


def test_a_tie_in_a_file_is_followed_in_symbols_in_claims_and_in_a_whole_document():
    model = {"kind": "queue", "arrival": "Exp(lambda)", "service": "Exp(mu)"}
    model["parameters"] = {"lambda": "rho*mu", "rho": 0.5, "mu": 2}
    model["quantities"] = {"cost": "3*L + mu", "margin": "diff(cost, rho)", "heavy": "limit((1 - rho)*cost, rho, 1)"}
    assert evaluate(load_model(model, own_values=False), ["heavy"]).answers["heavy"].text == "3"
    d = lcderive.derive(model)
    assert d.check("diff(Wq, mu) = -rho/(mu^2*(1 - rho))")
    assert not list(doubts(d.document))
    assert {each.name: each.value for each in d.document.results}["margin"] == "12"


def test_claims():
    d = lcderive.derive("M/M/1")
    assert d.check("diff(wait.cdf(x), x) = wait.pdf(x)", "limit((1 - lambda/mu)*Wq, lambda, mu) = 1/mu")
    assert not d.check("diff(W, mu) = 1/(mu - lambda)^2")


def test_balls_bear_out_only_the_true_limit():
    approach = Approach(lam, sp.S.Zero, 1)
    assert approach.is_borne_out(sp.sin(mu * lam) / lam, mu, Domain())
    assert not approach.is_borne_out(sp.sin(mu * lam) / lam, mu + sp.Rational(1, 10**6), Domain())
    assert not approach.is_borne_out(1 - lam, sp.oo, Domain())


def test_a_term_that_has_yet_to_take_over_stops_the_extrapolation():
    """1/K looks like the whole story for a loss near full load, until K is of the order of 1/(1 − ρ)."""
    table, rho = Table(1), 0.9999
    for size in (2**k for k in range(3, 11)):
        table.add(arb((1 - rho) / math.expm1(-size * math.log(rho)), 1e-15))
    assert table.estimate() is None or table.estimate().contains(0)


@pytest.mark.parametrize("text", ['a - (b - c)/2^(-k)*"x y".f(0.125, [1, 2])', "1 if not a < b <= c or d else (e)^2"])
def test_a_tree_is_written_as_it_reads(text):
    assert syntax.parse(text_of(syntax.parse(text))) == syntax.parse(text)


def derived(model, text, values=None):
    document = write_document(load_model(model, values, used_in=[text]), Request((text,)))
    assert not list(doubts(document))
    (result,) = (each for each in document.results if each.name == text)
    return {step.rule: step for step in document.steps}, result


def test_a_root_is_differentiated_implicitly_in_a_document():
    """In E3/M/1 the wait is σ/(μ(1 − σ)), where σ = (1 + μ(1 − σ))⁻³."""

    def wait(rate):
        root = mpmath.findroot(lambda z: z - (1 + rate * (1 - z)) ** -3, 0.1)
        return root / (rate * (1 - root))

    steps, result = derived("E3/M/1", "diff(Wq, mu)", {"lambda": 1, "mu": 1})
    assert float(result.value) == pytest.approx(float(mpmath.diff(wait, 1, h=1e-5)), rel=1e-8)
    assert [steps[rule].verdict for rule in ("implicit derivative", "derivative")] == ["exact", "exact"]
    assert steps["values nearby compared"].verdict == "numeric"


def test_a_document_keeps_the_name_although_its_value_is_unstable_or_stands_alone():
    steps, result = derived("M/M/1", "limit((1 - lambda/mu)*Wq, lambda, mu)", {"lambda": 9, "mu": 2})
    assert (steps["limit"].verdict, result.value) == ("exact", "0.5")
    steps, result = derived("M/M/1", "diff(W, mu)", {"mu": 2})
    assert steps["derivative"].verdict == "exact"
    assert sp.simplify(result.formula + 1 / (2 - lam) ** 2) == 0


def test_heavy_traffic_is_derived_for_any_law_of_service():
    steps, result = derived("M/G/1", "limit((1 - lambda*B1)*Wq, lambda, 1/B1)")
    assert (steps["limit"].verdict, str(result.formula)) == ("exact", "B2/(2*B1)")


def test_one_document_does_not_move_both_ends_of_a_tie():
    model = load_model("M/M/1", {"lambda": "mu/2", "mu": 2})
    with pytest.raises(Unsupported, match="lambda is written in mu"):
        write_document(model, Request(("diff(Wq, lambda)", "diff(Wq, mu)")))


def test_a_formula_for_equal_rates_is_not_differentiated():
    """The dam has an atom 1/(1 + λ∫e^((λ−μ)x)dx) at 0, so the slope is −(K + K²/2)/(1 + K)² where λ = μ = 1."""
    steps, result = derived(DAM, "diff(level.atom(0), lambda)", {"lambda": 1, "mu": 1, "K": 3})
    assert float(result.value) == -7.5 / 16
    assert steps["values nearby"].exhibits and steps["the value asked for"].verdict == "theorem"


def test_a_quantile_that_lies_in_one_case_of_its_law():
    """Below the threshold F(x) = P0·(1 + λ(1 − e^((λ−μ)x))/(μ − λ)), and above it the jumps stop."""
    path = {"level": {"decay": 1}, "jump": [{"direction": "up", "rate": "lambda if x < 1 else 0", "size": "Exp(2)"}]}

    def quantile(rate):
        idle = 1 / (1 + rate * (1 - mpmath.exp(rate - 2)) / (2 - rate) + rate * mpmath.exp(rate - 2) / 2)
        return mpmath.log(1 - (0.75 / idle - 1) * (2 - rate) / rate) / (rate - 2)

    number, _ = found(path, "diff(level.ppf(0.75), lambda)", {"lambda": 1})
    assert float(number) == pytest.approx(float(mpmath.diff(quantile, 1)), rel=1e-12)


def test_a_limit_at_a_border_that_only_the_values_make():
    """For a general mu, lambda → 1 is no heavy traffic. At mu = 1, Kingman's limit is (0 + 1)/2."""
    steps, result = derived("D/M/1", "limit((1 - lambda)*W, lambda, 1)", {"lambda": "1/2", "mu": 1})
    assert float(result.value) == 0.5 and steps["limit"].verdict in ("exact", "numeric")


def test_what_is_no_real_number_has_no_derivative():
    with pytest.raises(InputError, match="no real number"):
        found("M/M/1", "diff(log(2 - L), mu)", {"lambda": 1, "mu": "11/10"})
