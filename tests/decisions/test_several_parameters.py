"""Several real parameters with formulas, against the square-root rule and against brute force."""

import random

import mpmath
import numpy as np
import pytest
import sympy as sp

import lcderive
from lcderive.algebra.boxes import OnBoxes
from lcderive.errors import InputError

SETUP = "qbd-setup-time"  # L = 1/(mu - 1) + 1/theta


def links(*flows):
    nodes = [{"name": f"link{k}", "rate": f"mu{k}", "arrivals": flow} for k, flow in enumerate(flows, 1)]
    return {"kind": "network", "routing": [[0] * len(flows)] * len(flows), "node": nodes}


def unsettled(best):
    return [(step, step.finding.note) for step in best.document.all_steps() if step.verdict in ("unknown", "refuted")]


@pytest.mark.parametrize(("flows", "sign"), [((2, 2), "="), ((1, 2, 3), "<=")])
def test_spare_capacity_is_shared_as_the_square_roots_of_the_flows(flows, sign):
    names = [f"mu{k + 1}" for k in range(len(flows))]
    over, budget = dict.fromkeys(names, (0, "oo")), f"{' + '.join(names)} {sign} 10"
    best = lcderive.optimize(links(*flows), minimize="L", over=over, subject_to=budget)
    for name, flow in zip(names, flows, strict=True):
        wanted = flow + (10 - sum(flows)) * sp.sqrt(flow) / sum(map(sp.sqrt, flows))
        assert not best.exact(name).has(sp.Float) and abs(sp.N(best.exact(name) - wanted, 50, chop=1e-45)) == 0
    assert best.shown_by == "convexity"


def test_the_document_solves_the_conditions_in_symbols():
    options = {"minimize": "L", "over": ["mu1=0:10", "mu2=0:10"], "subject_to": "mu1 + mu2 = C"}
    best = lcderive.optimize(links("a", "b"), {"a": 1, "b": 2, "C": 10}, **options)
    (step,) = (step for step in best.document.steps if step.rule == "elimination")
    formula = step.statements[-1].rhs
    values = {symbol: {"a": 4, "b": 9, "C": 23}[symbol.name] for symbol in formula.free_symbols}
    assert formula.subs(values) == 8 and step.verdict == "exact" and not unsettled(best)
    assert "∂L" in best.render()


def test_with_no_lead_time_the_order_waits_until_the_stock_is_gone():
    options = {"minimize": "5*restarts + level.mean", "over": ["s=0:oo", "S=0:oo"], "subject_to": "s < S"}
    best = lcderive.optimize("stock-without-decay", **options)
    assert (best["s"], best.exact("S"), best.exact()) == (0, sp.sqrt(19) - 1, sp.sqrt(19)) and best.is_global


def test_with_a_lead_time_against_the_cost_of_one_cycle():
    def cost(s, top):
        """A cycle lasts 1/2 for each demand until the order, and 1 for the delivery, which may find nothing left."""
        empty = mpmath.exp(-s / 3)
        held = (top + (top**2 - s**2) / 2) / 2 + s - 3 + 3 * mpmath.exp(-s / 3)
        return (held + 40 * empty + 10) / ((top - s + 1) / 2 + 1)

    objective = "level.mean + 40*level.atom(0) + 10*delivery.rate"
    best = lcderive.optimize("lead-time", minimize=objective, over=["s=0:10", "S=0:50"], subject_to="s < S")
    with mpmath.workdps(50):
        wanted = mpmath.findroot(lambda *at: [mpmath.diff(cost, at, way) for way in ((1, 0), (0, 1))], (3, 9))
        assert abs(mpmath.mpf(best.answers(40)["S"].text) - wanted[1]) < 1e-37
    assert all(cost(s, top) > best.value for s in range(11) for top in range(s + 1, 51))
    assert best.shown_by == "ball arithmetic"


def test_a_corner_and_an_empty_set():
    best = lcderive.optimize(SETUP, minimize="L", over=["mu=0:5", "theta=0:3"])
    assert (best.point, best.exact(), best.shown_by) == ({"mu": 5, "theta": 3}, sp.Rational(7, 12), "monotonicity")
    none = lcderive.optimize(SETUP, minimize="mu", over=["mu=0:5", "theta=0:3"], subject_to="L <= 0.58")
    with pytest.raises(InputError, match="feasible set is empty"):
        none.answers()


def test_bounds_find_a_narrow_dip_that_the_search_misses():
    dip = "3*exp(-400*((mu - 3.3)^2 + (theta - 2.7)^2))"
    best = lcderive.optimize(SETUP, minimize=f"L + mu + theta - {dip}", over=["mu=0:10", "theta=0:10"])
    assert (best["mu"], best["theta"]) == pytest.approx((3.3, 2.7), abs=1e-3) and best.is_global


def test_a_local_optimum_is_not_called_global_beside_an_open_end():
    best = lcderive.optimize(SETUP, minimize="L + mu + theta - theta^2/10^9", over=["mu=0:10", "theta=0:oo"])
    assert not (best.is_global and best.exists)


def test_bounds_on_boxes_hold_every_value():
    x, y = sp.symbols("x y", real=True)
    generator = random.Random(3)
    formulas = [
        x**3 * sp.exp(-2 * x) - y / x,
        (x**2 - 5 * x + y) / (x - y) ** 2,
        sp.log(x) * sp.sqrt(x) - y**3,
        sp.erf(y),
    ]
    boxes = [
        (a := generator.uniform(0, 4), generator.choice([a + 0.1, a + 3, np.inf]), -a / 2, 2 - a / 2) for _ in range(60)
    ]
    a, b, c, d = np.array(boxes).T
    with np.errstate(all="ignore"):
        bounds = list(map(OnBoxes({x: (a, b), y: (c, d)}), formulas))
    for formula, (low, high) in zip(formulas, bounds, strict=True):
        value = sp.lambdify((x, y), formula, "mpmath")
        for k in list(range(len(boxes))) * 5:
            at = generator.uniform(a[k], min(b[k], a[k] + 10)), generator.uniform(c[k], d[k])
            assert low[k] <= value(*at) <= high[k]
        assert np.isfinite(high - low).sum() > 10
