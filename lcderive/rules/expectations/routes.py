"""Chooses the argument by the way in which the variable is represented, and states its result."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.calculus import substitute
from lcderive.algebra.kinks import needs_of
from lcderive.errors import LcderiveError
from lcderive.kernel.checker import Theorem
from lcderive.kernel.prose import Prose, as_prose, say
from lcderive.kernel.statements import Unknown, Where, equation
from lcderive.kernel.theorems import expectations as theorems
from lcderive.laws.distribution import Distribution
from lcderive.laws.expected.function import Term, X, terms_of
from lcderive.rules.asked import Asked
from lcderive.rules.expectations.integrals import (
    against_density,
    against_the_law,
    by_parts,
    from_last_formula,
    from_ramps,
)
from lcderive.rules.expectations.sought import Ground, NoSteps, SoughtMean, feature_of, x
from lcderive.rules.expectations.sums import against_masses, from_chances
from lcderive.rules.features import Features, short
from lcderive.rules.found import Found
from lcderive.rules.phase_type import ByRow
from lcderive.rules.variables import ByDensity, ByMasses, Variable

RULE = "mean of a function"

Route = Callable[[SoughtMean], Ground | None]


def expectation(features: Features, ask: Asked, variable: Variable) -> Found | None:
    if not ask.arguments[-1] or not (known := features.variable(ask.owner)):
        return None
    _, settings, general = known
    if (law := _law(features, general if settings else ask.owner) or features.law(ask.owner)) is None:
        return None
    for symbol in ask.variables:
        features.working.declare(symbol)
    mean = SoughtMean(features, ask, variable, law, dict(settings))
    terms = terms_of(mean.function)
    if terms and len(terms) == 1 and terms[0].weight == 1 and _has_features(mean, terms):
        with suppress(NoSteps):
            return mean.find(*feature_of(terms[0]) or ())
    if mean.function.has(sp.Piecewise):
        mean.name_the_function()
    named = list(mean.uses)
    for route in _routes(mean):
        mean.uses, mean.case = list(named), []
        with suppress(NoSteps):
            if ground := route(mean):
                return _stated(mean, *ground)
    return None


def _law(features: Features, owner: Asked) -> Distribution | None:
    """In the symbols of the document, if it can be had in them."""
    with suppress(LcderiveError):
        return features.symbolic.of(owner)
    return None


def _routes(mean: SoughtMean) -> Iterator[Route]:
    """The plainest first."""
    yield from (_term_by_term, _at_one_value)
    if isinstance(variable := mean.variable, ByDensity):
        yield from [from_last_formula] * _holds(mean, "pdf", sp.Sum)
        yield lambda own: against_density(own, variable)
    elif isinstance(variable, ByMasses):
        yield lambda own: against_masses(own, variable)
    elif isinstance(variable, ByRow):
        yield lambda own: _against_row(own, variable)
    elif mean.law.discrete:
        yield from_chances
    else:
        yield from [from_ramps] if not variable.has_formulas else [from_last_formula] * _holds(mean, "sf", sp.Sum)
        # To integrate a tail that is itself an integral would put one inside another.
        is_nested = variable.has_formulas and _holds(mean, "sf", sp.Integral)
        yield from (against_the_law, by_parts) if is_nested else (by_parts, against_the_law)


def _holds(mean: SoughtMean, method: str, kind: type) -> bool:
    """Whether the document writes the density or the tail with a sum or an integral that varies."""
    if (found := mean.features.find(mean.ask.owner.member(method, x))) is None:
        return False
    names = found.formula.atoms(AppliedUndef, Unknown)
    formula = found.formula.xreplace({name: Found(name, found.steps).formula for name in names})
    return any(x in part.free_symbols for part in formula.atoms(kind))


def _has_features(mean: SoughtMean, terms: list[Term]) -> bool:
    """A transform is stated for s > 0, and its formula runs on past the point where the mean becomes infinite."""
    number = mean.features.number(mean.ask)
    is_past = number in (sp.oo, -sp.oo) and any(term.rate != 0 for term in terms)
    if mean.variable.has_formulas and any(term.rate.is_positive for term in terms):
        is_past |= not _holds(mean, "sf", sp.Sum)  # a series is too slow to integrate without end
    return all(map(feature_of, terms)) and not is_past


def _term_by_term(mean: SoughtMean) -> Ground | None:
    if (terms := terms_of(mean.function)) is None or not _has_features(mean, terms):
        return None
    features = (mean.ask.owner.member(*feature_of(term) or ()) for term in terms)
    if sum(mean.features.number(feature) in (sp.oo, -sp.oo) for feature in features) > 1:
        return None
    return theorems.term_by_term(mean.left, mean.means(terms)), say("Take the mean term by term:")


def _at_one_value(mean: SoughtMean) -> Ground | None:
    law, variable = mean.law, mean.variable
    if law.lower != law.upper or (value := mean.g().at(law.lower)) is None:
        return None
    mean.uses += variable.steps
    return equation(mean.left, value), say("As {} is always {},", variable.noun, law.lower)


def _against_row(mean: SoughtMean, variable: ByRow) -> Ground:
    formula = variable.weighted(mean.working, mean.left, lambda k: substitute(mean.function, {X: k}))
    mean.uses += formula.uses
    return formula.ground, as_prose(formula.text)


def _closed_form(mean: SoughtMean) -> list[sp.Expr]:
    features = mean.features
    if mean.settings or not mean.working.domain.parameters <= set(features.symbolic.model.parameters):
        return []
    with suppress(LcderiveError):
        law, function = features.symbolic.of(mean.ask.owner), mean.shown(mean.function)
        value, needs = needs_of(law.expect(function, domain=mean.g().domain))
        if (values := short(value)) and not any(mean.working.decides(need) is False for need in needs):
            mean.case += needs
            return values
    return []


def _stated(mean: SoughtMean, ground: sp.Basic | Theorem, text: Prose) -> Found:
    working, number = mean.working, mean.features.number(mean.ask)
    values = [] if number is not None and number.is_infinite else _closed_form(mean)
    if mean.case:
        span = sp.And(*(test.canonical for test in mean.case))
        (statement,) = (ground.statements or ()) if isinstance(ground, Theorem) else (ground,)
        ranged = Where(statement, span)
        ground = replace(ground, statements=(ranged,)) if isinstance(ground, Theorem) else ranged
    working.section(mean.features.heading)
    warrant = working.evaluators[0]({}, {})
    step = working.worked_out(ground, RULE, text, *values, warrant=warrant, optional=True, uses=mean.uses, boxed=True)
    if number in (sp.oo, -sp.oo):
        step = working.theorem(theorems.diverges(mean.left, number), RULE, "This diverges, so", uses=[step], boxed=True)
    return Found(mean.left, (step,), mean.settings)
