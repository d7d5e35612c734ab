"""Quantities about time in claims, plots, Python and worksheets.

The expected values are those of the M/M/1 workload and of exponential claims, whose formulas are classical.
"""

import pickle
import re
import warnings
from math import exp, sqrt

import numpy as np
import pytest

import lcderive
from lcderive import InputError, NoSteadyState
from lcderive.teaching.claims import check
from lcderive.teaching.worksheets import worksheet

pytestmark = pytest.mark.filterwarnings("ignore:This time is infinite", "ignore:.*the error is estimated")

JUMP = {"rate": "lambda", "direction": "up", "size": "Exp(mu)"}
WORK = {"parameters": {"lambda": 1, "mu": 2, "u": 1}, "level": {"start": "u"}, "jump": [JUMP]}
UNSTABLE = WORK | {"parameters": {"lambda": 3, "mu": 2, "u": 1}}
RISK = {"kind": "risk", "premium": "3/2", "rate": 1, "claim": "Exp(1)"}
BARRIER = RISK | {"barrier": 3}
DOWN = "(u - a)*mu/(mu - lambda)"


def dividends(u, barrier, interest):
    """h(u)/h'(barrier), where h solves the backward equation of exponential claims."""
    middle = (interest - 0.5) / 3
    r, s = (middle + sign * sqrt(middle**2 + interest / 1.5) for sign in (1, -1))
    top = (1 + r) * exp(r * u) - (1 + s) * exp(s * u)
    return top / (r * (1 + r) * exp(r * barrier) - s * (1 + s) * exp(s * barrier))


def judged(model, claim):
    (judgement,) = check(lcderive.load(model), claim).judgements
    return judgement


@pytest.mark.parametrize(
    ("model", "claim", "verdict"),
    [
        (UNSTABLE, "hitting(0).mean = u*mu/(mu - lambda)", "refuted"),
        (UNSTABLE, "hitting(0).mean = u*mu/(mu - lambda) for lambda < mu", "holds"),
        (UNSTABLE, "hitting(0).cdf(oo) = exp(-1)", "holds"),
        (UNSTABLE, "hitting(0).cdf(oo) = exp((mu - lambda)*u)", "holds"),
        (WORK, "hitting(0).cdf(oo) = exp((mu - lambda)*u)", "refuted"),
        (WORK, "hitting(0).cdf(oo) = exp((mu - lambda)*u) for lambda > mu", "holds"),
        (WORK, "hitting(0).cdf(oo) = min(1, exp((mu - lambda)*u))", "holds"),
        (WORK, "hitting(0).cdf(oo) = min(1, exp((mu - lambda)*u/2))", "refuted"),
        (WORK, "hitting(0).cdf(oo) = 1 for lambda < 2*mu", "refuted"),
        (WORK, "hitting(0).mean < oo for lambda <= mu", "refuted"),
        (WORK, "hitting(0).mean = u*mu/(mu - lambda) for u > 5", "holds"),
        (WORK, f"hitting(a).mean = {DOWN} for 0 < a < u", "holds"),
        (WORK, f"hitting(a).mean = {DOWN} for a > 0", "refuted"),
        (WORK, "hitting(x).mean = 2*(1 - x) for 0 <= x <= 1", "holds"),
        (WORK, "above(0).mean = 1/(mu - lambda)", "holds"),
        (RISK, "ruin(2, 5) ~ 0.26", "refuted"),
        (RISK, "ruin_time(u).lst(s) = (1 - R)*exp(-R*u) where R = (1/2 - s + sqrt((1/2 - s)^2 + 6*s))/3", "holds"),
    ],
)
def test_a_claim_is_judged_in_the_regimes_that_it_speaks_of(model, claim, verdict):
    assert judged(model, claim).verdict == verdict


def test_a_claim_that_names_no_regime_is_told_where_it_fails():
    judgement = judged(WORK, "hitting(0).mean = u*mu/(mu - lambda)")
    assert judgement.verdict == "holds"
    assert "lambda < mu" in map(str, judgement.conditions)
    values = {str(part.lhs): part.rhs for part in judgement.note.parts if hasattr(part, "lhs")}
    assert values["lambda"] > values["mu"]


def test_a_claim_on_a_steady_state_still_needs_one():
    with pytest.raises(NoSteadyState):
        check(lcderive.load(UNSTABLE), "hitting(0).cdf(oo) = exp(-1)", "level.mean = 1/(mu - lambda)")


def test_the_plot_of_a_time_has_its_atom_and_its_defect():
    (figure,) = lcderive.derive(UNSTABLE | {"asks": ["hitting(0).mean"]}).plot().figures
    assert f"{1 - exp(-1):.4f}" in str(figure.caption.parts)
    assert str(figure.content.x_label) == "t"
    stems = figure.content.series[-1]
    assert (stems.x, stems.y) == ([1], [pytest.approx(exp(-3))])


def test_ruin_climbs_to_its_limit_in_a_plot():
    (curve,) = lcderive.derive(RISK).plot("ruin(2, t)", across="0:400:9").figures[0].content.series
    assert (curve.y[0], curve.y[-1]) == pytest.approx((0, 2 / 3 * exp(-2 / 3)), abs=1e-7)


def test_a_barrier_is_plotted_and_swept():
    paying = lcderive.derive(BARRIER)
    curve = paying.plot().figures[1].content.series[-1]
    assert curve.y == pytest.approx([dividends(u, 3, 0.1) for u in curve.x])
    assert paying.sweep("dividends(1, 0.1)", "barrier", [2, 5]) == pytest.approx([dividends(1, b, 0.1) for b in (2, 5)])


def test_a_document_on_a_variable_closes_with_its_law():
    steps = lcderive.derive(WORK, only="overshoot(3)").document.steps
    (curve,) = next(step for step in steps if step.rule == "plot").exhibits[0].content.series
    assert curve.y == pytest.approx([2 * exp(-2 * y) for y in curve.x])


def test_a_sweep_passes_through_unstable_values_without_notes():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        means = lcderive.derive(WORK).sweep("hitting(0).mean", "lambda", [1, 3])
    assert means == pytest.approx([2, np.nan], nan_ok=True)


def test_ruin_takes_arrays_and_pickles():
    ruin = pickle.loads(pickle.dumps(lcderive.derive(RISK).ruin))
    assert ruin(2, [0, np.inf]) == pytest.approx([0, 2 / 3 * exp(-2 / 3)])
    assert ruin([0, 3], np.inf) == pytest.approx([2 / 3, 2 / 3 * exp(-1)])


def test_arrays_agree_with_single_values_beside_a_kink():
    """Single values go round a circle there, and arrays along a line."""
    solved, times = lcderive.derive(WORK), [0.5, 1.5, 4.25]
    single = [float(solved.digits(f"hitting(3).sf({t})", 14)) for t in times]
    assert solved.hitting(3).sf(times) == pytest.approx(single, rel=1e-10)
    (curve,) = solved.plot("hitting(3).sf", across="0.5,1.5,4.25").figures[0].content.series
    assert curve.y == pytest.approx(single, abs=1e-6)


def test_a_mean_over_a_law_with_no_density_warns_of_its_digits():
    fixed = {"level": {"start": 1}, "jump": [{"rate": "1/2", "direction": "up", "size": "Det(1)"}]}
    with pytest.warns(UserWarning, match="right digits"):
        assert lcderive.derive(fixed).hitting(0).expect() == pytest.approx(1 / (1 - 1 / 2), rel=1e-4)


def test_only_a_path_that_is_meant_for_time_is_let_off_its_steady_state():
    bare = {"jump": [JUMP], "parameters": {"lambda": 3, "mu": 2}}
    with pytest.raises(NoSteadyState):
        lcderive.derive(bare)
    assert lcderive.derive(bare, only="overshoot(1).mean").overshoot(1).mean == pytest.approx(0.5)
    with pytest.raises(AttributeError, match="unstable"):
        _ = lcderive.derive(UNSTABLE).level


def test_a_parameter_may_be_called_at():
    named = lcderive.derive({"parameters": {"at": 3, "mu": 4}, "jump": [JUMP | {"rate": "at"}]})
    assert named["2*at + at(0).mean"] == 6


def test_a_sheet_about_time_defines_its_letters_and_says_nothing_of_a_steady_state():
    made = worksheet(lcderive.load(UNSTABLE), only=["hitting(0).cdf(oo)", "hitting(1/2).cdf(oo)"], hints=True)
    sheet, solution = (" ".join(made.render(part=part).split()) for part in ("sheet", "solution"))
    assert not re.search("density|steady state|crossing equation", sheet)
    assert sheet.index("Let T be") < sheet.index("Is T sure")
    # Two sections have one heading, and each keeps its own questions.
    first, second = (found.start() for found in re.finditer("The chance that the passage time is finite", solution))
    assert first < solution.index("Use these conditions") < second


def test_variants_keep_the_start_on_its_side_and_the_path_in_its_regime():
    made = worksheet(lcderive.load(UNSTABLE), only=["hitting(1/2).cdf(oo)"], variants=2)
    for variant in made.variants:
        rate, mu, u = (float(value) for _, value in variant.values)
        assert rate > mu and u > 0.5
        assert float(variant.document.results[-1].value) == pytest.approx(exp((mu - rate) * (u - 0.5)))


@pytest.mark.parametrize(
    ("model", "values", "quantity", "message"),
    [
        (RISK, {}, "dividends(1, 1/10)", "only above a 'barrier'"),
        (BARRIER, {}, "adjustment", "ruin is certain"),
        (BARRIER, {}, "dividends(1, -1)", "zero or more"),
        (RISK, {}, "ruin(1, -1)", "from 0 on"),
        (RISK, {}, "ruin(1, 2, 3)", r"ruin\(u, t\)"),
        (RISK, {"start": 2}, "ruin(1)", "no 'start'"),
        (WORK, {"start": -1}, "hitting(1).mean", "from 0 to oo"),
        (WORK | {"asks": [3]}, {}, "level.mean", "names none"),
        (WORK | {"page": [{"name": "at"}]}, {}, "at(1).mean", "another name"),
    ],
)
def test_bad_input_is_told_its_cause(model, values, quantity, message):
    with pytest.raises(InputError, match=message):
        lcderive.derive(model, values)[quantity]
