"""The Python interface, against scipy.stats and the textbook formulas for M/M/1."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp
from flint import arb
from scipy import stats

import lcderive
from lcderive.algebra.nodes import Computed
from lcderive.api.answers import answer
from lcderive.api.parallel import in_parallel
from lcderive.api.sweeps import sweep
from lcderive.errors import InputError, Unsupported
from lcderive.kernel.statements import equation, less

lam, mu = sp.symbols("lambda mu", positive=True)


@pytest.fixture(scope="module")
def d():
    return lcderive.derive("M/M/1", lambda_=1, mu=3)


def test_every_public_name_exists():
    assert all(callable(getattr(lcderive, name)) for name in lcderive.__all__)


def test_numbers_are_fractions_or_floats_and_never_underflow(d):
    assert d.Lq == sp.Rational(1, 6) and d["L - Lq"] == sp.Rational(1, 3)
    assert type(d.wait.sf(2)) is float and d.wait.sf(2) == pytest.approx(math.exp(-4) / 3, rel=1e-15)
    assert float(sp.log(d.wait.sf(1000))) == pytest.approx(-2000 - math.log(3))
    assert d.exact("wait.sf(2)") == sp.exp(-4) / 3
    assert d.digits("W", 30) == "0.5"


@pytest.mark.parametrize("method", ["pdf", "cdf", "sf", "logpdf", "logcdf", "logsf", "ppf", "isf"])
def test_methods_agree_with_scipy(d, method):
    points = np.array([[0.1, 0.5], [0.75, 0.9]])
    wanted = getattr(stats.expon(scale=1 / 2), method)(points)
    assert getattr(d.sojourn, method)(points) == pytest.approx(wanted, rel=1e-12)
    assert float(getattr(d.sojourn, method)(points[0, 0])) == pytest.approx(wanted[0, 0], rel=1e-12)


def test_summaries_agree_with_scipy(d):
    for ours, theirs in ((d.sojourn, stats.expon(scale=1 / 2)), (d.number, stats.geom(2 / 3, loc=-1))):
        for name in ("mean", "var", "std", "median"):
            assert float(getattr(ours, name)) == float(getattr(ours, name)()) == pytest.approx(getattr(theirs, name)())
        assert [float(end) for end in ours.interval(0.9)] == pytest.approx(theirs.interval(0.9))
        assert tuple(map(float, ours.support())) == theirs.support()
        assert ours.expect(lambda x: x * x) == pytest.approx(theirs.moment(2))


def test_draws_follow_the_law_with_its_atom(d):
    waits, numbers = d.wait.rvs(4000, random_state=1), d.number.rvs(4000, random_state=1)
    assert np.mean(waits == 0) == np.mean(numbers == 0) == pytest.approx(2 / 3, abs=0.03)
    assert stats.kstest(waits[waits > 0], stats.expon(scale=1 / 2).cdf).pvalue > 0.01


def test_a_mean_that_can_be_called_is_still_plain_sympy(d):
    mean = d.symbolic.sojourn.mean
    assert mean == mean() == 1 / (mu - lam) and mean - 1 / (mu - lam) == 0 and {mean: 1}[mean()]
    assert mean.subs(mu, 2) == 1 / (2 - lam) and sp.latex(mean) == sp.latex(mean())
    assert sp.lambdify((lam, mu), mean)(1, 3) == 0.5
    assert d.sojourn.mean == sp.S.Half and sp.S(2 * d.sojourn.mean) is sp.S.One and str(d.wait.median) == "0"


def test_formulas_come_back_in_the_users_own_symbols():
    a, b, x = sp.symbols("a b x")
    mine = lcderive.derive(lcderive.Queue(arrival=lcderive.Exp(a), service=lcderive.Exp(b)))
    assert mine.sojourn.pdf(x).subs({a: 1, b: 3, x: 1}) == 2 * sp.exp(-2)
    assert not all(condition.subs({a: 3, b: 1}) for condition in mine.conditions)


def test_quantities_complete_and_misspellings_get_a_hint(d):
    assert {"Lq", "wait", "save"} <= set(dir(d))
    with pytest.raises(AttributeError, match="Did you mean 'sojourn'"):
        d.sojurn  # noqa: B018
    with pytest.raises(lcderive.NoSteadyState):
        lcderive.derive("M/M/1", {lam: 3, mu: 3})


def test_states_groups_and_arrays():
    chain = lcderive.derive(lcderive.Chain(time="continuous", states=[0, 1], matrix=[[-1, 1], [3, -3]], start=0))
    assert chain.stationary(1) == sp.Rational(1, 4)
    assert chain.transient(1, [0, 1]) == pytest.approx([0, (1 - math.exp(-4)) / 4])
    net = lcderive.derive(lcderive.Network(nodes=[lcderive.Station(name="cpu", rate=3, arrivals=1)], routing=[[0]]))
    assert sp.S.Half == net.cpu.L and "number" in dir(net.cpu)
    assert pickle.loads(pickle.dumps(net.cpu.number)).pmf(0) == sp.Rational(2, 3)


def test_steps_are_written_late_and_come_out_as_sympy():
    fresh = lcderive.derive("M/E2/1")
    assert sp.cancel(fresh.P0 - (1 - 2 * lam / mu)) == 0 and "document" not in vars(fresh)
    statements = [statement for step in fresh.steps for statement in step.statements]
    assert any(statement.has(sp.Derivative) for statement in statements)
    assert all(step.text and step.verdict in ("given", "theorem", "exact", "numeric") for step in fresh.steps)
    assert len(pickle.loads(pickle.dumps(fresh)).steps) == len(fresh.steps)


def test_a_sweep_has_nan_where_there_is_no_steady_state(d):
    assert d.sweep("L", "lambda", np.array([1, 2, 3])) == pytest.approx([0.5, 2, math.nan], nan_ok=True)


def test_a_derivation_can_be_simulated(d):
    assert d.simulate(events=20_000, seed=1)["wait.atom(0)"].simulated == pytest.approx(2 / 3, rel=0.05)


def test_jupyter_shows_a_derivation_and_a_model(d):
    assert "M/E2/1" in lcderive.derive("M/E2/1")._repr_mimebundle_()["text/markdown"]
    assert any(kind.startswith("image/") or "<img" in str(shown) for kind, shown in d.model._repr_mimebundle_().items())


def test_parallel_jobs_keep_their_order_their_errors_and_their_statements_as_written():
    def job(number):
        if number == 1:
            raise InputError("bad")
        return equation(sp.Integer(number), 2), less(6 // number, 7), sp.Mul(2, lam + 1, evaluate=False)

    crashed, refused, *kept = in_parallel(job, range(4))
    assert (type(crashed), str(refused)) == (Unsupported, "bad")
    assert kept == [job(2), job(3)]
    assert float(*in_parallel(Computed, [lambda bits: arb.pi()])) == math.pi


def test_a_value_with_no_known_digit_is_refused_and_not_printed_as_zero():
    with pytest.raises(lcderive.Unsupported, match="No digit"):
        answer(Computed(lambda bits: arb(0.7, 100), guaranteed=False))


def test_an_argument_can_be_swept():
    rows = sweep("M/M/1", {"lambda": 1, "mu": 2}, {"y": [sp.S.Zero, sp.S.One]}, ["wait.sf(y)"])
    assert [float(row.found.answers["wait.sf(y)"].text) for row in rows] == pytest.approx([0.5, 0.5 / np.e])


@pytest.mark.parametrize(
    "model",
    [
        {"kind": "poisson", "rate": "2 + sin(t)"},
        {"kind": "chain", "time": "continuous", "states": ["a", "b"], "matrix": [["-t", "t"], [1, -1]]},
    ],
)
def test_a_rate_that_varies_in_time_is_not_taken_for_a_constant(model):
    with pytest.raises(lcderive.InputError, match="t is the time"):
        lcderive.load(model)


def test_the_transform_of_a_general_law_reads_back():
    derived = lcderive.derive("M/G/1")
    assert derived.check("wait.lst(s) = (1 - lambda*B1)*s/(s - lambda + lambda*Bstar(s))").verdict == "holds"
    assert derived.check("wait.lst(s) = (1 - lambda*B1)*s/(s + lambda + lambda*Bstar(s))").verdict != "holds"
