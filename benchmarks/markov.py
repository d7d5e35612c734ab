"""Three Markov calculations in one process, beside peers. Each pair of answers is compared before it is timed."""

from collections.abc import Iterator

import numpy as np
import sympy as sp
from line_solver.api.pfqn.mva import pfqn_mva
from most_queue.theory.matrix.qbd import QBDSolver
from sympy.stats import ContinuousMarkovChain

import lcderive
from benchmarks.timing import COMPARISON, Row, compared, seconds
from lcderive.algebra.digits import approximate
from lcderive.api.solving import with_values_put_in
from lcderive.model.base import Model

HEADER = COMPARISON


def rows() -> Iterator[Row]:
    yield from fifty_phases()
    yield from closed_network()
    yield symbolic_chain()


def digits(model: Model, *quantities: str) -> list[float]:
    queries = with_values_put_in(model)
    return [float(approximate(queries.value(name)).text) for name in quantities]


def fifty_phases() -> Iterator[Row]:
    draw, size = np.random.default_rng(1), 50
    up, down = np.diag(draw.integers(1, 8, size)), np.diag(draw.integers(3, 9, size))
    moves = draw.integers(0, 3, (size, size)) * (1 - np.eye(size, dtype=int))
    local = moves - np.diag((moves + up + down).sum(axis=1))
    model = lcderive.load({"kind": "qbd", "up": up.tolist(), "local": local.tolist(), "down": down.tolist()})

    def peer() -> float:
        solver = QBDSolver(up, local, down, local + down, up, down)
        solver.solve()
        beyond = np.linalg.inv(np.eye(size) - solver.r)
        return float((solver.pi1 @ beyond @ beyond).sum())

    assert np.allclose([lcderive.solve_qbd(up, local, down).L, *digits(model, "L")], peer(), rtol=1e-9)
    theirs, ours = seconds(peer, 30), seconds(lambda: lcderive.solve_qbd(up, local, down), 30)
    yield compared("A QBD of 50 phases, in double precision", ours, "most-queue", theirs, 2)
    yield compared("The same with 15 proven digits", seconds(lambda: digits(model, "L"), 3), "most-queue", theirs, None)


def closed_network() -> Iterator[Row]:
    demands = range(1, 21)
    nodes = [{"name": f"node{demand}", "rate": f"1/{demand}"} for demand in demands]
    ring = np.roll(np.eye(20, dtype=int), 1, axis=1).tolist()
    model = lcderive.load({"kind": "network", "node": nodes, "routing": ring, "population": 500})
    wanted = [f"{node['name']}.L" for node in nodes]

    def peer() -> np.ndarray:
        return pfqn_mva(np.array([demands], dtype=float).T, np.array([500]))[2].ravel()

    assert np.allclose([digits(model, *wanted), lcderive.solve_closed(demands, 500).L], peer(), rtol=1e-9)
    theirs, ours = seconds(peer, 30), seconds(lambda: lcderive.solve_closed(demands, 500), 30)
    yield compared("20 nodes and 500 customers, in double precision", ours, "line-solver", theirs, 2)
    proven = seconds(lambda: digits(model, *wanted), 5)
    yield compared("The same with 15 proven digits", proven, "line-solver", theirs, None)


def symbolic_chain() -> Row:
    birth, death = sp.symbols("lambda mu", positive=True)
    rates = sp.Matrix(51, 51, lambda i, j: {1: birth, -1: death}.get(j - i, 0))
    generator = rates - sp.diag(*(rates * sp.ones(51, 1)))
    states = [f"s{i}" for i in range(51)]
    model = lcderive.load({"kind": "chain", "time": "continuous", "states": states, "matrix": generator.tolist()})

    def ours() -> list[sp.Expr]:
        queries = with_values_put_in(model)
        return [queries.value(f"stationary({state})") for state in states]

    def peer() -> sp.Matrix:
        return ContinuousMarkovChain("X", list(range(51)), generator).limiting_distribution()

    assert sp.Matrix([ours()]).subs({birth: 2, death: 3}) == peer().subs({birth: 2, death: 3})
    return compared("The law of a 51-state chain, in symbols", seconds(ours, 5), "`sympy.stats`", seconds(peer, 5), 1)
