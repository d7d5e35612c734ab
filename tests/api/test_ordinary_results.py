"""What Python gets back works as SymPy's own expressions and as numbers, in threads and after a fork."""

import copy
import math
import multiprocessing
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from flint import ctx

import lcderive

lam, mu, y = sp.symbols("lambda mu y", positive=True)


@pytest.mark.parametrize("name", ["mean", "var", "std", "median"])
def test_a_summary_in_symbols_is_the_plain_formula(name):
    rate = mu - lam
    wanted = {"mean": 1 / rate, "var": 1 / rate**2, "std": sp.sqrt(1 / rate**2), "median": sp.log(2) / rate}[name]
    ours = getattr(lcderive.derive("M/M/1").sojourn, name)
    at = {lam: 1, mu: 3}
    for same in (ours, ours(), copy.deepcopy(ours), pickle.loads(pickle.dumps(ours)), sp.simplify(ours), 1 * ours):
        assert same.subs(at) == wanted.subs(at) == (same + 1).subs(at) - 1
    assert str(ours) == f"{ours}" == str(ours()) and sp.latex(ours) == sp.latex(ours())
    assert sp.pretty(ours) == sp.pretty(ours()) and sp.srepr(ours) == sp.srepr(ours())
    assert sp.diff(ours, mu).subs(at) == wanted.diff(mu).subs(at)
    assert sp.lambdify((lam, mu), ours)(1, 3) == pytest.approx(float(wanted.subs(at)))
    assert not any(callable(part) and not part.is_Symbol for part in sp.preorder_traversal(y**ours + sp.exp(ours)))


def test_fractions_work_in_format_strings_and_numpy():
    wait = lcderive.derive("M/M/2", {"lambda": 3, "mu": 2}).wait
    chance, mean = wait.sf(0), wait.mean
    assert chance == mean == sp.Rational(9, 14) and isinstance(chance, sp.Rational)
    assert f"{chance} {chance:>5} {chance:.1%} {mean():.3g} {60 * mean:.2e}" == "9/14  9/14 64.3% 0.643 3.86e+01"
    assert f"{mean:.20f} {14 * chance:03d} {1 - chance:.2f}" == "0.64285714285714285714 009 0.36"
    assert np.sqrt(mean) == math.sqrt(9 / 14) and np.isclose(mean + 1, 23 / 14) and np.log(14 * mean / 9) == 0
    assert np.array([chance, mean]).dtype == (mean * np.ones(2)).dtype == (np.ones(2) / mean).dtype == float
    one = wait.cdf(math.inf)
    assert one and not wait.sf(math.inf) and not one - 1
    assert y**one is y and y * one is y and sp.Rational(1, 3) * (3 * one) is sp.S.One


@pytest.mark.parametrize(
    ("model", "quantity"),
    [
        ("me5", "wait"),  # a sum over roots
        ("shot-noise-two-streams", "level"),  # Kummer's function, and integrals
        ("discouraged-arrivals", "sojourn"),  # an endless sum, and a hypergeometric function
        ("appointments", "wait"),  # Lambert's function
        ("bursty-arrivals", "wait"),  # a root known only by its digits
        ("fixed-jumps", "level"),  # a sum whose length depends on the level
    ],
)
def test_formulas_with_special_parts(model, quantity):
    """The formula, taken through SymPy, against the law's own numbers."""
    law = lcderive.derive(model)[quantity]
    density, points = law.pdf(y), [0.7, 1.6]
    wanted = [float(law.pdf(point)) for point in points]
    assert sp.lambdify(y, density)(np.array(points)) == pytest.approx(wanted, rel=1e-12)
    assert sp.lambdify(y, density, "math")(0.7) == pytest.approx(wanted[0], rel=1e-12)
    assert isinstance(value := sp.lambdify(y, density, "mpmath")(mpmath.mpf("0.7")), mpmath.mpf)
    assert float(value) == pytest.approx(wanted[0], rel=1e-12)
    for same in (copy.deepcopy(density), pickle.loads(pickle.dumps(density))):
        assert [same.subs(y, 0.7).n(), same.evalf(subs={y: 0.7})] == pytest.approx([wanted[0]] * 2, rel=1e-12)
    assert not any(name in sp.latex(density) for name in ("Computed", "SumOverRoots", "Kummer", "Held"))
    if model != "fixed-jumps":
        assert sp.lambdify(y, -law.sf(y).diff(y))(0.7) == pytest.approx(wanted[0], rel=1e-10)


def test_a_sum_over_roots_has_a_derivative_in_a_parameter():
    tail = lcderive.derive("M/E5/1", mu=7).wait.sf(1)
    step = Fraction(1, 10**6)
    above, below = (lcderive.derive("M/E5/1", lambda_=1 + side * step, mu=7).wait.sf(1) for side in (1, -1))
    assert sp.lambdify(lam, tail.diff(lam))(1) == pytest.approx((above - below) / 2e-6, rel=1e-8)


def test_long_whole_numbers():
    longest = sys.get_int_max_str_digits()
    derived = lcderive.derive("M/M/1", lambda_=10**5000, mu=10**5000 + 1)
    assert str(derived.exact("L")) == "1" + "0" * 5000 and derived.digits("L") == "1e5000"
    tail = derived.exact("wait.sf(y)")
    assert all("1" + "0" * 5000 in shown for shown in (str(tail), sp.latex(tail), str([tail]), sp.srepr(tail)))
    assert sys.get_int_max_str_digits() == longest


def test_threads_give_the_serial_answers_and_leave_the_precision_alone():
    def job(number):
        derived = lcderive.derive(f"M/E{3 + number % 3}/1", lambda_=1, mu=7 + number)
        return derived.digits("wait.sf(2)", 20 + 40 * (number % 4)), derived.wait.ppf(0.9), lcderive.erlang_b(9, number)

    interval, before = sys.getswitchinterval(), ctx.prec
    sys.setswitchinterval(1e-5)
    try:
        ctx.prec = 17
        with ThreadPoolExecutor(4) as pool:
            together = list(pool.map(job, range(8)))
        assert ctx.prec == 17
    finally:
        ctx.prec = before
        sys.setswitchinterval(interval)
    assert together == [job(number) for number in range(8)]


def start_of_pdf(name):
    return lcderive.derive(name).render("pdf", "brief")[:5]


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="there is no fork here")
def test_a_fork_after_a_pdf():
    start_of_pdf("M/M/1")
    child = multiprocessing.get_context("fork").Process(target=lambda: sys.exit(start_of_pdf("M/M/2") != b"%PDF-"))
    child.start()
    child.join(120)
    child.kill()
    assert child.exitcode == 0
