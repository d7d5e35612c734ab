"""The closed forms of the measures, where the density is a formula that must be integrated."""

import sympy as sp

from lcderive.algebra.domain import Domain
from lcderive.algebra.pieces import Pieces, joined_powers
from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.measures import Measures
from lcderive.crossing.outline import Outline, Region
from lcderive.crossing.smooth.powers import with_common_powers
from lcderive.errors import InputError
from lcderive.kernel.step import Step
from lcderive.laws.integrated import IntegratedLaw

LONGEST_FORMULA = 45


def area_beside(
    layout: Outline, region: Region, density: sp.Expr, from_top: bool, domain: Domain
) -> list[sp.Expr] | None:
    """As `Measures.distribution_function` asks for it."""
    constant, shape = joined_powers(sp.factor_terms(density)).as_independent(x, as_Add=False)
    starts_at_nothing = not (layout.rests or layout.regions[1:] or layout.lower.is_infinite)
    # Between thresholds the mass below is an integral too, and near 0 the area up to x is the simpler one.
    if shape.is_Add or (not from_top and region is not layout.regions[0]) or (from_top and starts_at_nothing):
        return None
    area = Pieces(x, (region.low, region.high), (shape,), domain).running(from_above=from_top).formulas[0]
    if area.has(sp.Integral, sp.oo, sp.nan):
        return None
    return [with_common_powers(sp.factor_terms(area) * (-constant if from_top else constant))]


def state_moments(measures: Measures, law: IntegratedLaw) -> tuple[sp.Expr, Step] | None:
    """The mean and the variance, as far as they are finite."""
    mean = None
    if law.total.has(sp.Integral) and law.lower.is_finite and law.upper.is_finite:
        measures.variance((mean := measures.mean())[1])
        return mean
    for name in ("mean", "var"):
        try:
            value = getattr(law, name)
        except InputError:
            break
        finite, needs = value.args[0] if isinstance(value, sp.Piecewise) else (value, sp.true)
        # Asked whether a number is infinite, SymPy would evaluate each integral in it.
        if finite in (sp.oo, -sp.oo) or needs.xreplace(measures.working.values) == sp.false:
            break
        closed = None if sp.Tuple(finite, law.total).has(sp.Integral) else law.shortened(finite)
        if mean is None:
            mean = measures.mean(closed, needs=needs)
        else:
            measures.variance(mean[1], closed, needs)
    return mean
