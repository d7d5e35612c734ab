"""Times three Markov calculations beside a peer, in one process after a warm-up. Needs the `benchmarks` extra."""

import time
from collections.abc import Callable

import numpy as np
import sympy as sp
from line_solver.api.pfqn.mva import pfqn_mva
from most_queue.theory.matrix.qbd import QBDSolver
from sympy.stats import ContinuousMarkovChain

from lcderive import solve_closed, solve_qbd
from lcderive.algebra.digits import approximate
from lcderive.api.queries import Queries
from lcderive.model.base import Model
from lcderive.model.loading import load_model
from lcderive.theories import solve


def milliseconds(task: Callable[[], object], runs: int) -> float:
    """The least CPU time, with SymPy's cache emptied before each run."""
    times = []
    for _ in range(runs + 1):
        sp.core.cache.clear_cache()
        start = time.process_time()
        task()
        times.append(time.process_time() - start)
    return 1000 * min(times[1:])


def report(name: str, ours: Callable[[], object], peer: Callable[[], object], runs: int) -> None:
    mine, theirs = milliseconds(ours, runs), milliseconds(peer, runs)
    print(f"{name:58} {mine:9.2f} ms   peer {theirs:9.2f} ms   ratio {mine / theirs:7.2f}")


def digits(model: Model, *quantities: str) -> list[float]:
    queries = Queries(solve(model), model)
    return [float(approximate(queries.value(name)).text) for name in quantities]


def fifty_phases() -> None:
    draw, size = np.random.default_rng(1), 50
    up, down = np.diag(draw.integers(1, 8, size)), np.diag(draw.integers(3, 9, size))
    moves = draw.integers(0, 3, (size, size)) * (1 - np.eye(size, dtype=int))
    local = moves - np.diag((moves + up + down).sum(axis=1))
    model = load_model({"kind": "qbd", "up": up.tolist(), "local": local.tolist(), "down": down.tolist()})

    def peer() -> float:
        solver = QBDSolver(up, local, down, local + down, up, down)
        solver.solve()
        beyond = np.linalg.inv(np.eye(size) - solver.r)
        return float((solver.pi1 @ beyond @ beyond).sum())

    assert np.allclose([solve_qbd(up, local, down).L, *digits(model, "L")], peer(), rtol=1e-9)
    report("50-phase QBD in double precision, against most-queue", lambda: solve_qbd(up, local, down), peer, 30)
    report("the same with 15 proven digits", lambda: digits(model, "L"), peer, 3)


def closed_network() -> None:
    demands = range(1, 21)
    nodes = [{"name": f"node{demand}", "rate": f"1/{demand}"} for demand in demands]
    ring = np.roll(np.eye(20, dtype=int), 1, axis=1).tolist()
    model = load_model({"kind": "network", "node": nodes, "routing": ring, "population": 500})
    wanted = ["throughput", *(f"{node['name']}.L" for node in nodes)]

    def peer() -> np.ndarray:
        return pfqn_mva(np.array([demands], dtype=float).T, np.array([500]))[2].ravel()

    assert np.allclose([digits(model, *wanted)[1:], solve_closed(demands, 500).L], peer(), rtol=1e-9)
    report("20 nodes and 500 customers, against line-solver", lambda: solve_closed(demands, 500), peer, 30)
    report("the same with 15 proven digits", lambda: digits(model, *wanted), peer, 5)


def symbolic_chain() -> None:
    birth, death = sp.symbols("lambda mu", positive=True)
    rates = sp.Matrix(51, 51, lambda i, j: {1: birth, -1: death}.get(j - i, 0))
    generator = rates - sp.diag(*(rates * sp.ones(51, 1)))
    states = [f"s{i}" for i in range(51)]
    rows = [[str(entry) for entry in row] for row in generator.tolist()]
    model = load_model({"kind": "chain", "time": "continuous", "states": states, "matrix": rows})

    def ours() -> list[sp.Expr]:
        queries = Queries(solve(model), model)
        return [queries.value(f"stationary({state})") for state in states]

    def peer() -> sp.Matrix:
        return ContinuousMarkovChain("X", list(range(51)), generator).limiting_distribution()

    report("symbolic law of 51 states, against sympy.stats", ours, peer, 3)


if __name__ == "__main__":
    fifty_phases()
    closed_network()
    symbolic_chain()
