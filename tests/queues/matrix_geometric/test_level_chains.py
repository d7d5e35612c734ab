"""Matrix-geometric answers against truncated chains, level crossing and classical formulas."""

from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from brute_force import asker, explored, mean_of, stationary_law
from flint import arb_mat, ctx
from pytest import approx
from scipy.sparse.linalg import expm_multiply, spsolve

from lcderive.algebra.digits import approximate
from lcderive.algebra.fields import Balls
from lcderive.algebra.normal_form import Algebra
from lcderive.errors import InputError, NoSteadyState
from lcderive.model.loading import load_model
from lcderive.queues.matrix_geometric import chain
from lcderive.queues.matrix_geometric import solve as theory
from lcderive.queues.matrix_geometric.reduction import rate_by_reduction
from lcderive.rules.queries import Queries

pytestmark = pytest.mark.filterwarnings("ignore:The blocks do not say")

H2_BLOCKS = {
    "kind": "qbd",
    "up": [[1, 0], [0, 1]],
    "local": [[-2, 0], [0, -4]],
    "down": [["1/4", "3/4"], ["3/4", "9/4"]],
    "boundary_local": [[-2]],
    "boundary_up": [["1/2", "3/2"]],
    "boundary_down": [[1], [3]],
}
MMPP = "MMPP([[-1, 1], [2, -2]], [1, 4])"
# Each law as rates without an event and rates with one.
ARRIVALS = {
    "Exp(2)": ([[-2]], [[2]]),
    "Erlang(2, 4)": ([[-4, 4], [0, -4]], [[0, 0], [4, 0]]),
    MMPP: ([[-2, 1], [2, -6]], [[1, 0], [0, 4]]),
}
SERVICES = {
    "Exp(3)": ([1], [[-3]]),
    "HyperExp([1/4, 3/4], [2, 6])": ([0.25, 0.75], [[-2, 0], [0, -6]]),
    "Coxian([5, 4], [1/2])": ([1, 0], [[-5, 2.5], [0, -4]]),
}


def by_blocks(description):
    model = load_model(description)
    queries = Queries(theory.solve_queue(model.substituted()), model)
    return lambda text: float(approximate(queries.value(text)).text)


def serving(phases, waiting, service):
    """The moves of the servers, each of which is followed by itself."""
    start, rates = service
    for place, phase in enumerate(phases):
        others = phases[:place] + phases[place + 1 :]
        for target, rate in enumerate(rates[phase]):
            if target != phase:
                yield (tuple(sorted((*others, target))), waiting), rate
            if waiting:
                yield (tuple(sorted((*others, target))), waiting - 1), -sum(rates[phase]) * start[target]
        if not waiting:
            yield (others, 0), -sum(rates[phase])


@pytest.mark.parametrize(
    ("arrival", "service", "servers", "capacity"),
    [
        (MMPP, "Exp(3)", 1, None),
        (MMPP, "HyperExp([1/4, 3/4], [2, 6])", 1, None),
        ("Erlang(2, 4)", "Coxian([5, 4], [1/2])", 1, None),
        ("Exp(2)", "Coxian([5, 4], [1/2])", 1, None),
        ("Exp(2)", "HyperExp([1/4, 3/4], [2, 6])", 3, None),
        ("Erlang(2, 4)", "Exp(3)", 2, None),
        (MMPP, "Coxian([5, 4], [1/2])", 2, None),
        (MMPP, "Coxian([5, 4], [1/2])", 2, 5),
        ("Erlang(2, 4)", "HyperExp([1/4, 3/4], [2, 6])", 1, 60),
        (MMPP, "Coxian([5, 4], [1/2])", 2, 2),
    ],
)
def test_queues_against_a_list_of_states(arrival, service, servers, capacity):
    ask = by_blocks(
        {"kind": "queue", "arrival": arrival, "service": service, "servers": servers, "capacity": capacity or "oo"}
    )
    (quiet, arriving), phases, room = ARRIVALS[arrival], SERVICES[service], capacity or 130

    def number(state):
        return len(state[1]) + state[2]

    def moves(state):
        phase, busy, waiting = state
        yield from (((phase, *after), rate) for after, rate in serving(busy, waiting, phases))
        for target, rate in enumerate(arriving[phase]):
            yield (target, busy, waiting), quiet[phase][target]
            if len(busy) < servers:
                yield from (((target, tuple(sorted((*busy, j))), 0), rate * p) for j, p in enumerate(phases[0]))
            else:
                yield (target, busy, waiting + (number(state) < room)), rate

    law = stationary_law((0, (), 0), moves)
    seen = {state: share * sum(arriving[state[0]]) for state, share in law.items() if number(state) < room}
    admitted = sum(seen.values())
    expected = {
        "L": mean_of(law, number),
        "Lq": mean_of(law, lambda state: state[2]),
        "P0": mean_of(law, lambda state: number(state) == 0),
        "number.pmf(2)": mean_of(law, lambda state: number(state) == 2),
        "number.sf(3)": mean_of(law, lambda state: number(state) > 3),
        "number.moment(3)": mean_of(law, lambda state: number(state) ** 3),
        "number.lst(1)": mean_of(law, lambda state: np.exp(-number(state))),
        "utilization": mean_of(law, lambda state: len(state[1])) / servers,
        "throughput": admitted,
        "P_block": 1 - admitted / 2,
        "P_wait": mean_of(seen, lambda state: number(state) >= servers) / admitted,
    }
    ahead, generator = explored(
        list({s[1:] for s in law}), lambda state: serving(*state, phases) if len(state[0]) == servers else ()
    )
    start = np.zeros(len(ahead))
    for state, share in seen.items():
        start[ahead.index(state[1:])] += share / admitted
    expected["wait.sf(0.4)"] = expm_multiply(0.4 * generator.T, start) @ [len(busy) == servers for busy, _ in ahead]
    assert {name: ask(name) for name in expected} == approx(expected, rel=1e-8, abs=1e-12)
    assert (ask("wait.mean"), ask("sojourn.mean")) == approx((ask("Wq"), ask("W")), rel=1e-13)
    own = np.array(phases[0]) @ np.linalg.solve(np.eye(len(phases[0])) - phases[1], -np.sum(phases[1], axis=1))
    assert ask("sojourn.lst(1)") == approx(ask("wait.lst(1)") * own)
    assert ask("(sojourn.cdf(1 + 10^-8) - sojourn.cdf(1)) * 10^8") == approx(ask("sojourn.pdf(1)"), rel=1e-6)

    states, generator = explored([(0, (), 0)], moves)
    busy = [i for i, state in enumerate(states) if number(state)]
    entering = np.array([law[state] * (number(state) == 0) for state in states]) @ generator[:, busy]
    means = spsolve(inner := -generator[busy][:, busy], np.ones(len(busy)))
    assert ask("busy.mean") == approx(entering @ means / entering.sum(), rel=1e-8)
    assert ask("busy.moment(2)") == approx(2 * entering @ spsolve(inner, means) / entering.sum(), rel=1e-7)


def test_published_figures():
    assert asker(H2_BLOCKS)("number.pmf(3)") == approx(0.0851490107688454796, rel=1e-14)
    assert asker(H2_BLOCKS)("L") == approx(14 / 9, rel=1e-14)
    assert by_blocks({"kind": "queue", "arrival": MMPP, "service": "Exp(3)"})("L") == approx(
        2.55728195456701614, rel=1e-14
    )


def test_hyperexponential_service_agrees_with_level_crossing():
    from lcderive.queues.virtual_wait import VirtualWait

    model = load_model("M/H2/1")
    by_levels, crossing = theory.solve_queue(model).quantities()["wait"](), VirtualWait(model).law
    s = sp.Symbol("s", positive=True)
    assert Algebra().is_zero(by_levels.lst(s) - crossing.lst(s))


def test_a_finite_population_against_takacs():
    sources, rate, x = 5, 0.3, 2
    ask = by_blocks({"kind": "queue", "arrival": "Exp(3/10)", "service": "Erlang(2, 2)", "population": sources})
    terms = np.cumprod([1] + [(sources - k) / k * ((1 + k * rate / x) ** 2 - 1) for k in range(1, sources)])
    assert ask("P0") == approx(1 / (1 + sources * rate * terms.sum()))
    assert ask("wait.mean") == approx(ask("Wq"))


def qbd(up, local, down, **more):
    return {"kind": "qbd", "up": up, "local": local, "down": down, **more}


BLOCKS = {
    "triangular": qbd([[1, 0], [0, 1]], [[-3, 1], [0, -4]], [[1, 0], [0, 3]], boundary_down=[[1, 0], [3, 0]]),
    "one way up": qbd([[0, 0], [4, 0]], [[-7, 4], [0, -7]], [[3, 0], [0, 3]]),
    "general": qbd(
        [[1, 1, 0], [0, 2, 0], [0, 0, "1/2"]],
        [[-6, 1, 0], [1, -7, 1], [2, 0, "-9/2"]],
        [[3, 0, 0], [0, 2, 1], [1, 0, 1]],
    ),
    "batches": qbd([[2]], [[-4]], [[1]], further_down=[[[0]], [[1]]]),
    "further": qbd([[2, 0], [1, 1]], [[-5, 1], [1, -6]], [[1, 0], [0, 1]], further_down=[[[0, 1], [1, 1]]]),
}


@pytest.mark.parametrize("name", BLOCKS)
def test_blocks_against_a_truncated_chain(name):
    ask, model = asker(BLOCKS[name]), load_model(BLOCKS[name])

    def moves(state):
        level, phase = state
        for target in range(max(level - 4, 0), min(level + 2, 200)):
            block = model.block(level, target)
            yield from (((target, j), rate) for j, rate in enumerate(block[phase] if block else ()))

    law = stationary_law((0, 0), moves)
    assert ask("L") == approx(mean_of(law, lambda state: state[0]), rel=1e-9)
    assert ask("state(4, 1)") == approx(law[4, 0], rel=1e-9)
    assert ask("number.pmf(300)") == approx(ask("number.sf(299) - number.sf(300)"), rel=1e-12)
    if not model.further_down:
        assert (ask("wait.mean"), ask("sojourn.mean")) == approx((ask("Wq"), ask("W")), rel=1e-13)


def test_symbolic_blocks_give_the_root_of_the_classical_equation():
    model = load_model(qbd([[0, 0], ["a", 0]], [["-a - m", "a"], [0, "-a - m"]], [["m", 0], [0, "m"]]))
    found = Queries(theory.solve(model), model).value("number.pmf(3) / number.pmf(2)")
    sigma = float(found.xreplace({symbol: {"a": 4, "m": 3}[symbol.name] for symbol in found.free_symbols}))
    assert sigma < 1 and sigma == approx((4 / (4 + 3 * (1 - sigma))) ** 2)


@pytest.mark.parametrize("gap", [Fraction(1, 10), Fraction(1, 10**12)])
@pytest.mark.parametrize("size", [2, 12])
def test_the_enclosure_of_r_holds_the_exact_matrix(size, gap):
    """With Erlang service R is rational, and reduction is not told so."""
    model = load_model(f"M/E{size}/1", {"lambda": str(1 - gap), "mu": size}).substituted()
    solution = theory.solve_queue(model)
    exact = solution.law.record(solution.law.exact)
    with ctx.workprec(256):
        found = rate_by_reduction(Balls(), [arb_mat(block) for block in exact.repeating])
        with ctx.workprec(2000):
            assert found.contains(arb_mat(exact.rate))
    assert max(entry.rad() for entry in found.entries()) < 1e-40


def test_double_precision_claims_only_right_digits(monkeypatch):
    queue = {"kind": "queue", "arrival": MMPP, "service": "Erlang(6, 12.01)"}
    model = load_model(queue)
    right = approximate(theory.solve_queue(model).measure("L"), 25)
    monkeypatch.setattr(chain, "MOST_PHASES_IN_BALLS", 0)
    rough = approximate(theory.solve_queue(model).measure("L"), 25)
    assert not rough.guaranteed and 4 < rough.digits < 15
    assert float(rough.text) == approx(float(right.text), rel=10.0 ** (1 - rough.digits))


@pytest.mark.parametrize("up", [3, 4])
def test_the_drift_condition(up):
    with pytest.raises(NoSteadyState, match="no steady state"):
        asker(qbd([[up]], [[-up - 3]], [[3]]))


def test_a_bad_row_is_named():
    with pytest.raises(InputError, match="row 2 of level 1"):
        load_model(H2_BLOCKS | {"boundary_down": [[1], [2]]})
