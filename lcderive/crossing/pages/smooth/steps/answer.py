"""The densities on the pages and that of the level, with their measures and their numbers."""

from contextlib import suppress

import sympy as sp

from lcderive.algebra.nodes import plain
from lcderive.algebra.pieces import joined_powers
from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.measures import Measures
from lcderive.crossing.outline import Region
from lcderive.crossing.pages.generator import meet_generator
from lcderive.crossing.pages.measures import state_shares, state_total
from lcderive.crossing.pages.places import Spot
from lcderive.crossing.pages.route import PagesRoute, Weights
from lcderive.crossing.pages.smooth.solved import Solved
from lcderive.crossing.pages.smooth.steps.beta import as_beta
from lcderive.crossing.pages.smooth.steps.check import put_back
from lcderive.crossing.pages.smooth.steps.constants import Fixed, FixedConstants
from lcderive.crossing.pages.smooth.steps.flows import in_print
from lcderive.crossing.problem import on
from lcderive.crossing.rounding import in_decimals
from lcderive.crossing.route import Answer, by_density
from lcderive.crossing.smooth.measures import LONGEST_FORMULA, area_beside, state_moments
from lcderive.crossing.smooth.powers import without_logarithms
from lcderive.crossing.smooth.strips import Combination, combined
from lcderive.errors import Unsupported
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.kernel.warrants.integration import Integrates
from lcderive.laws.integrated import IntegratedLaw
from lcderive.rules.lengths import fits
from lcderive.rules.working import Working
from lcderive.rules.writing import stated_number

LONGEST_PUT_IN = 24


def state_answer(working: Working, solved: Solved, route: PagesRoute) -> Answer:
    layout, balance, fixed = solved.layout, solved.problem.told(working), FixedConstants(solved).told(working)
    value, reference = plain(fixed.last.statements[0].rhs), solved.reference
    is_short = sp.count_ops(value) <= LONGEST_PUT_IN and not value.has(sp.Integral)
    scale = value if value.is_Rational or (is_short and not layout.rests and len(solved.bands) == 1) else reference
    inline = {name: ratio * scale for name, ratio in fixed.ratios.items()}
    densities = {layout.region(band): solved.density(band, solved.every) for band in layout.bands}
    formulas = {region: in_print(density, inline) for region, density in densities.items()}
    if beta := as_beta(solved):
        formulas[layout.regions[0]] = beta.density
    totals = state_total(working, balance, formulas, [*fixed.forms, *fixed.facts])
    if beta:
        text = say("So {} has the beta law with the parameters {} and {}.", beta.scaled(balance.variable), *beta.orders)
        working.given("the law by name", text, uses=totals, gives=balance.gives("pdf"), detail=Detail.BRIEF)
    masses = _state_points(working, solved, fixed, inline)
    meet_generator(working, route, [*fixed.forms, *fixed.facts])
    put_back(working, solved, fixed)
    level = by_density(balance, *totals, *fixed.facts)

    def area(region: Region, from_top: bool) -> list[sp.Expr] | None:
        if solved.is_open(layout.bands[layout.regions.index(region)], solved.every):
            return None
        terms = area_beside(layout, region, combined(densities[region]).xreplace(inline), from_top, solved.domain)
        return terms and list(map(without_logarithms, terms))

    def closed_share(weights: Weights) -> sp.Expr | None:
        return None if (found := route.share(weights)).has(sp.Integral) or not measures.is_short(found) else found

    working.section("Measures of the steady state")
    measures = Measures(working, balance, level, Integrates(), LONGEST_FORMULA, boxes_moments=True)
    measures.distribution_function(area)
    assert isinstance(route.law, IntegratedLaw)
    mean = state_moments(measures, route.law)
    state_shares(working, balance, [*fixed.forms, *fixed.facts, masses], closed_share, Integrates())
    return Answer(totals[-1], dict.fromkeys((rest.mass for rest in layout.rests), masses), mean, level)


def _state_points(working: Working, solved: Solved, fixed: Fixed, values: Combination) -> Step:
    """The masses and the rates of restarts."""
    layout = solved.layout
    names = [name for name in layout.notation.unknowns.values() if name != solved.reference]
    statements = [equation(name, joined_powers(values[name])) for name in names]
    if not names or solved.reference in layout.notation.unknowns.values() or not fits(*statements):
        return fixed.last
    kinds = {isinstance(point, Spot) for point, name in layout.notation.unknowns.items() if name in names}
    nouns = [say("the masses" if is_mass else "the rate of restarts") for is_mass in sorted(kinds, reverse=True)]
    text = say("For {}, this leaves", listed(nouns))
    return working.follows("the masses", text, *statements, uses=fixed.facts, boxed=True, gives=fixed.last.gives)


def state_decimals(working: Working, solved: Solved, numeric: Solved, answer: Answer) -> None:
    """The free constant and the densities. Each is left out if the printed formulas cannot be followed to it."""
    warrant, uses, layout = Evaluates(working.values, working.implicit), answer.level.steps, solved.layout
    with suppress(Unsupported):
        value = 1 / solved.total.xreplace(working.values)
        if solved.reference not in layout.notation.unknowns.values() and not value.has(sp.nan, sp.zoo):
            number = stated_number(solved.reference, value)
            if number is not None and (working.values or not value.is_Rational):
                working.attempt(warrant, "the constant in numbers", "The constant is", number, uses=uses)
        if len(numeric.layout.bands) != len(layout.bands) or not working.values:
            return
        statements = []
        for own, band in zip(layout.regions, numeric.layout.bands, strict=True):
            formula = in_print(numeric.density(band, numeric.every), numeric.ratios)
            terms = (term / numeric.total for term in sp.Add.make_args(plain(formula)))
            statements.append(on(in_decimals(own.density(x), sp.Add(*terms)), numeric.layout.region(band)))
        if fits(*statements):
            working.attempt(warrant, "the density in numbers", "The density is", *statements, uses=uses)
