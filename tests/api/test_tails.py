"""The rate and the constant of a tail. Expected values are textbook formulas, or are worked out here in mpmath."""

import mpmath as mp
import pytest
import sympy as sp

import lcderive
from lcderive.algebra.digits import as_float
from lcderive.api.documents import Request, write_document
from lcderive.api.solving import with_values_put_in
from lcderive.errors import NeedsValues, NoSuchValue, Unsupported
from lcderive.rules.family import Family


def queue(arrival, service, **more):
    return lcderive.load(lcderive.Queue(arrival=arrival, service=service, **more))


def path(*jumps, **level):
    own = [lcderive.Jump(rate=rate, direction=way, size=size) for rate, way, size in jumps]
    return lcderive.load(lcderive.SamplePath(jumps=own, **level))


def chain(matrix, time="discrete"):
    return lcderive.load(
        lcderive.Chain(states=[f"s{k}" for k in range(len(matrix))], matrix=matrix, time=time, start="s0")
    )


def value(model, text):
    return with_values_put_in(model, [text]).value(text)


def assert_tail(model, name, rate, constant, tolerance=1e-11):
    queries = with_values_put_in(model, [f"{name}.tail_rate"])
    assert as_float(queries.value(f"{name}.tail_rate")) == pytest.approx(float(rate), rel=1e-11)
    assert as_float(queries.value(f"{name}.tail_constant")) == pytest.approx(float(constant), rel=tolerance)


def lundberg(rate, generating, mean, guess, diffusivity=0):
    """Cramér and Lundberg's rate and constant, for a workload that falls at speed 1."""

    def growth(r):
        return rate * (generating(r) - 1) - r + diffusivity * r**2

    root = mp.findroot(lambda r: growth(r) / r, guess)
    return root, (1 - rate * mean) / mp.diff(growth, root)


SERVICES = [
    ("Erlang(2, 4)", lambda r: (4 / (4 - r)) ** 2, 0.5, 2),
    ("Erlang(5, 6)", lambda r: (6 / (6 - r)) ** 5, mp.mpf(5) / 6, 0.5),
    ("Det(1)", mp.exp, 1, 0.5),
    ("Uniform(0, 2)", lambda r: mp.expm1(2 * r) / (2 * r), 1, 0.5),
    ("Gamma(1/2, 1)", lambda r: (1 - r) ** -0.5, 0.5, 0.6),
    ("Discrete([1/2, 3/2], [1/2, 1/2])", lambda r: (mp.exp(r / 2) + mp.exp(3 * r / 2)) / 2, 1, 0.5),
]


@pytest.mark.parametrize(("service", "generating", "mean", "guess"), SERVICES, ids=[each[0] for each in SERVICES])
def test_one_server_has_the_tail_of_cramer_and_lundberg(service, generating, mean, guess):
    rate, constant = lundberg(0.75, generating, mean, guess)
    model = queue("Exp(3/4)", service)
    assert_tail(model, "wait", rate, constant)
    assert_tail(model, "sojourn", rate, constant * generating(rate))
    assert_tail(model, "number", mp.log(1 + rate / 0.75), constant)


def test_noise_at_the_bound_enters_the_equation():
    rate, constant = lundberg(0.5, lambda r: mp.expm1(2 * r) / (2 * r), 1, 0.5, diffusivity=0.5)
    assert_tail(path(("1/2", "up", "Uniform(0, 2)"), volatility=1), "level", rate, constant)


def test_formulas_of_the_simplest_queue():
    found = lcderive.derive("M/M/1")
    lam, mu = sorted(found.wait.tail_rate.free_symbols, key=str)
    assert (found.wait.tail_rate, found.wait.tail_constant) == (mu - lam, lam / mu)
    assert (found.number.tail_rate, found.number.tail_constant) == (-sp.log(lam / mu), lam / mu)


def test_regular_arrivals_and_their_phases_agree_with_the_geometric_law():
    ratio = mp.findroot(lambda z: z - mp.exp(2 * (z - 1)), 0.2)
    assert_tail(queue("Det(1)", "Exp(2)"), "wait", 2 * (1 - ratio), ratio)
    # Only the rate has a short equation: A(rate)·B(-rate) = 1.
    rate = mp.findroot(lambda r: (3 / (3 + r)) ** 3 * (5 / (5 - r)) ** 4 - 1, 0.9)
    model = queue("Erlang(3, 3)", "Erlang(4, 5)")
    assert_tail(model, "wait", rate, as_float(value(model, "wait.sf(30)")) * mp.exp(30 * rate))
    ratio = (3 / (3 + rate)) ** 3
    assert_tail(model, "number", -mp.log(ratio), as_float(value(model, "number.sf(60)")) / ratio**60)


def test_the_slower_of_two_terms_depends_on_the_parameters():
    model = queue("Exp(lambda)", "Exp(1)", servers=2)
    (lam,) = model.parameters
    assert value(model, "sojourn.tail_rate") == sp.Min(1, 2 - lam)
    family = Family(model, [lam], ["sojourn.tail_constant"], with_values_put_in)
    assert family.at({lam: sp.S.Half}) == (sp.Rational(6, 5),)
    with pytest.raises(NoSuchValue, match=r"x\*exp"):
        family.at({lam: sp.S.One})


def test_a_term_whose_weight_vanishes_is_not_the_slowest():
    model = queue("Exp(1)", "HyperExp([1 - q, q], [2, 5])")
    (q,) = model.parameters
    assert Family(model, [q], ["wait.tail_rate"], with_values_put_in).at({q: sp.S.One}) == (4,)


def test_a_slow_service_of_a_lower_class_sets_the_rate():
    classes = [lcderive.CustomerClass(name="a", rate="1/4", service="Det(1)")]
    classes.append(lcderive.CustomerClass(name="b", rate="1/20", service="Exp(1/5)"))
    model = lcderive.load(lcderive.Queue(classes=classes, discipline="priority"))
    assert_tail(model, "a.wait", 0.2, 0.05 / (0.2 - mp.expm1(0.2) / 4))


def test_a_large_chain_by_its_eigenvalue():
    size = 12
    rows = [[{i - 1: 1, i: -2, i + 1: 1}.get(j, 0) for j in range(size + 1)] for i in range(size)]
    rows[0][0] = -1
    angle = mp.pi / (2 * size + 1)
    constant = 2 * mp.cos(angle / 2) * mp.cot(angle / 2) / (2 * size + 1)
    model = chain([*rows, [0] * (size + 1)], "continuous")
    assert_tail(model, f"hitting(s{size})", 2 - 2 * mp.cos(angle), constant)


def test_the_exit_of_a_brownian_motion_by_its_first_eigenfunction():
    model = lcderive.load(lcderive.Diffusion(drift=0, volatility=1, start=0))
    assert_tail(model, "exit(-1, 1)", mp.pi**2 / 8, 4 / mp.pi)


def test_a_numerical_law_has_an_exact_rate_and_an_estimated_constant():
    rate = mp.findroot(lambda r: ((1 - r) ** -1.5 - 1) / 2 + 2 / (2 + r) - 1 - r, 0.4)
    queries = with_values_put_in(path(("1/2", "up", "Gamma(3/2, 1)"), (1, "down", "Exp(2)")))
    assert as_float(queries.value("level.tail_rate")) == pytest.approx(float(rate), rel=1e-14)
    constant = queries.value("level.tail_constant")
    assert not constant.guaranteed
    assert as_float(constant) == pytest.approx(as_float(queries.value("level.sf(33)")) * mp.exp(33 * rate), rel=1e-5)


PERIODIC = chain([[0, "9/10", "1/10"], [1, 0, 0], [0, 0, 1]])
WITH_NO_CONSTANT = [
    (queue("Exp(1)", "Exp(4)"), "busy", 1, r"x\^\(-3/2\)"),
    (queue("Exp(1/2)", "Det(1)"), "busy", mp.log(2) - 0.5, r"x\^\(-3/2\)"),
    (queue("Exp(1)", "Exp(2)", capacity=4), "wait", 2, r"x\^2"),
    (path((3, "up", "Exp(2)"), decay="2*x"), "level", 2, r"x\^\(1/2\)"),
    (PERIODIC, "hitting(s2)", -mp.log(0.9) / 2, "oscillates"),
]


@pytest.mark.parametrize(("model", "name", "rate", "form"), WITH_NO_CONSTANT)
def test_a_rate_with_no_constant(model, name, rate, form):
    assert as_float(value(model, f"{name}.tail_rate")) == pytest.approx(float(rate), rel=1e-12)
    with pytest.raises(NoSuchValue, match=form):
        value(model, f"{name}.tail_constant")


WITH_NO_RATE = [
    (queue("Exp(1)", "Exp(2)", capacity=4), "number", "never above 4"),
    (queue("Exp(1)", "Exp(2)", servers="oo"), "number", "faster than every"),
    (queue("Exp(1/4)", "Pareto(3, 1)"), "wait", "more slowly"),
    (queue("Exp(1/4)", "Weibull(1/2, 2)"), "number", "more slowly"),
    (lcderive.load(lcderive.Diffusion(drift="-x", volatility=1)), "level", "faster than every"),
    (lcderive.load(lcderive.Diffusion(drift="-3*x/(1 + x^2)", volatility=1)), "level", r"1/x\^5"),
    (chain([[0, "1/4", "3/4"], [0, 1, 0], [0, 0, 1]]), "hitting(s2)", "infinite with probability 1/4"),
]


@pytest.mark.parametrize(("model", "name", "form"), WITH_NO_RATE)
def test_no_rate_is_made_up(model, name, form):
    for feature in ("tail_rate", "tail_constant"):
        with pytest.raises(NoSuchValue, match=form) as refusal:
            value(model, f"{name}.{feature}")
        assert refusal.value.exit_status == 2


def test_what_cannot_be_told_is_not_an_input_error():
    with pytest.raises(NeedsValues, match="only if the power"):
        value(path(("lambda", "up", "Exp(2)"), decay="x"), "level.tail_constant")
    with pytest.raises(Unsupported, match="left unspecified"):
        value(lcderive.load("M/G/1"), "wait.tail_rate")


@pytest.mark.parametrize(
    ("entry", "name", "rule"),
    [
        ("me2", "wait", "the slowest term"),
        ("me5", "wait", "the equation for the rate"),
        ("gamma-service", "number", "the equation for the rate"),
        ("fixed-jumps", "level", "the equation for the rate"),
    ],
)
def test_a_document_derives_both_and_checks_them_far_out(entry, name, rule):
    model, texts = lcderive.load(entry), (f"{name}.tail_rate", f"{name}.tail_constant")
    document = write_document(model, Request(texts))
    verdicts = {step.rule: step.verdict.value for step in document.steps}
    assert rule in verdicts and verdicts["the tail far out compared"] == "numeric"
    assert not {"unknown", "refuted"} & {step.verdict.value for step in document.steps}
    rate, constant = (float(result.value) for text in texts for result in document.results if result.name == text)
    assert constant * mp.exp(-40 * rate) == pytest.approx(as_float(value(model, f"{name}.sf(40)")), rel=1e-8)


def test_a_document_argues_that_there_is_no_rate():
    document = write_document(lcderive.load("ornstein-uhlenbeck"), Request(("level.tail_rate",)))
    limit = next(step for step in document.steps if step.rule == "the tail far out")
    assert limit.statements[0].rhs == -sp.oo and limit.verdict.value == "exact"
    assert all(result.name != "level.tail_rate" for result in document.results)
