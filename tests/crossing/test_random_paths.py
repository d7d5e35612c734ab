"""Random models that combine the features of the format, by three routes that share no solver."""

import pytest
import sympy as sp
from random_paths import any_law, random_path

from lcderive.algebra.digits import refine
from lcderive.crossing.numeric.law import NumericLaw
from lcderive.crossing.numeric.solver import solve_numerically
from lcderive.crossing.solve import solve
from lcderive.errors import NoSteadyState, Unsupported
from lcderive.model.loading import load_model
from lcderive.simulate.batches import Settings
from lcderive.simulate.comparison import simulated


def quantities_of(path):
    """Where the exact route finds no steady state, the numerical one must give no number either."""
    try:
        quantities = solve(path).quantities()
        return quantities, quantities["level"]()
    except NoSteadyState:
        with pytest.raises(Unsupported):
            solve_numerically(path)
        return None, None


def readings(law, base):
    points = [base + sp.Rational(tenths, 10) for tenths in (3, 17, 29)]
    atoms = [law.atom(base + sp.Rational(halves, 2)) for halves in range(9)]
    return [law.mean, law.var, *atoms, *map(law.pdf, points), *map(law.cdf, points)]


@pytest.mark.parametrize("first", range(0, 15, 5))
def test_the_closed_form_lies_within_the_numerical_error(first):
    compared = 0
    for seed in range(first, first + 5):
        path = load_model(random_path(seed))
        quantities, exact = quantities_of(path)
        if exact is None or isinstance(exact, NumericLaw):
            continue
        numeric, base = solve_numerically(path), 0 if path.lower.is_infinite else path.lower
        pairs = [*zip(readings(exact, base), readings(numeric, base), strict=True)]
        for closed, found in [*pairs, *((quantities[line](), numeric.lines[line]) for line in path.lines)]:
            ball = refine(found, 60)[0].real
            assert ball.overlaps(refine(closed, 60)[0].real), seed
            assert ball.rad() < 1e-10 * (1 + abs(float(ball))), seed
        compared += 1
    assert compared >= 2


@pytest.mark.parametrize("seed", [0, 3, 6, 8, 16])
def test_a_simulation_agrees_whatever_the_laws(seed):
    path = load_model(random_path(seed, any_law, smooth=True))
    assert simulated(path, solve(path), Settings(20_000, seed)).agrees
