"""The terms of a balance as formulas."""

from collections.abc import Iterator

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Terms
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.flows import Flow
from lcderive.crossing.pages.balances import At, Equality, Over, Part, by_cause
from lcderive.crossing.pages.cut import Cut
from lcderive.crossing.pages.places import Cell, Passing, Place, Restart, Spot, Transfer, Way, height
from lcderive.kernel.theorems.crossing import rate_across
from lcderive.model.base import mapped


def function_of(layout: Cut, reading: At) -> sp.Expr:
    notation, place = layout.notation, reading.place
    function = notation.density(place) if isinstance(place, Cell) else notation.flow(place, reading.phase)
    return Prime(function(reading.level), reading.order)


def sides_of(layout: Cut, balance: Equality) -> tuple[list[sp.Expr], list[sp.Expr]]:
    def side(leaves: bool) -> list[sp.Expr]:
        terms = (_term(layout, groups) for groups in by_cause(balance, leaves))
        return [each for term in terms for each in (term.args if isinstance(term, Terms) else [term])]

    return side(True), side(False)


def _term(layout: Cut, groups: list[list[Part]]) -> sp.Expr:
    """A rate that all its parts share is written once."""
    rates = [_rate(group) for group in groups]
    if len(groups) == 1 or len(set(rates)) > 1 or rates[0].has(LEVEL):
        return Terms(*(_formula(layout, group[0], rate) for group, rate in zip(groups, rates, strict=True)))
    return Factors(rates[0], Terms(*(_formula(layout, group[0], sp.S.One) for group in groups)))


def _rate(group: list[Part]) -> sp.Expr:
    rate = sp.Add(*(part.rate for part in group))
    return sp.factor(rate) if group[1:] and rate.is_rational_function() and sp.denom(sp.together(rate)) != 1 else rate


def _formula(layout: Cut, part: Part, rate: sp.Expr) -> sp.Expr:
    reading, chance, y = part.reading, sp.Piecewise((1, part.only), (0, True)), layout.start
    if isinstance(reading, Over):
        density = layout.notation.density(reading.place)(y)
        return rate_across(rate.xreplace({LEVEL: y}), density, chance, (y, reading.low, reading.high))
    if not isinstance(reading, At):
        return Factors(rate, layout.notation.unknowns[reading], chance)
    speed = rate.xreplace({LEVEL: reading.level})
    is_lost = speed == 0 or speed.has(sp.zoo, sp.nan, sp.oo)  # the flow is finite, though its factors are not
    if reading.order and rate.has(LEVEL) and (is_lost or reading.level == LEVEL):
        assert isinstance(cell := reading.place, Cell)
        density = function_of(layout, At(cell, LEVEL))
        slope, drift = (
            sp.Derivative(Factors(rate, density), LEVEL),
            Factors(cell.decay * rate / cell.diffusivity, density),
        )
        return sp.Limit(Terms(slope, drift), LEVEL, reading.level) if is_lost else slope
    if is_lost:
        return sp.Limit(Factors(rate, function_of(layout, At(reading.place, LEVEL))), LEVEL, reading.level)
    return Factors(speed, function_of(layout, reading))


def starts_of(layout: Cut, place: Passing) -> Iterator[Flow]:
    """The jumps that make up its flow across x, by where they start."""
    channel, y = place.channel, layout.start
    behind = (each for each in layout.places if isinstance(each, Passing) and each.channel == channel)
    starts: dict[Place, list[Transfer]] = {}
    for passing in (each for each in behind if (place.band - each.band) * place.direction >= 0):
        for transfer in (each for each in layout.entering[passing] if each.way is Way.JUMP):
            starts.setdefault(transfer.source, []).append(transfer)
    for source in sorted(starts, key=lambda each: (isinstance(each, Cell), height(each), each.state)):
        rate, upward = sp.Add(*(transfer.whole for transfer in starts[source])), channel.upward
        if isinstance(source, Cell):
            ends = (source.low, LEVEL) if upward else (LEVEL, source.high)
            start, mass = y, layout.notation.density(source)(y)
            span = ends if source.band == place.band else (source.low, source.high)
        else:
            assert isinstance(source, Spot | Restart)
            start, mass, span = layout.levels[starts[source][0].mark or 0], layout.notation.unknowns[source], None
        rate, law = mapped((rate, channel.law), lambda part, start=start: part.xreplace({LEVEL: start}))  # type: ignore[misc]
        yield Flow(layout.region(place.band), upward, rate, start, mass, span, law, ceiling=channel.ceiling)


def total_probability(layout: Cut, states: range | list[int], function: sp.Expr = sp.S.One) -> sp.Expr:
    """The mean of a function of the level, counted only on these states."""
    spots = (spot for spot in layout.spots if spot.state in states)
    masses = (
        Factors(function.xreplace({LEVEL: layout.levels[each.mark]}), layout.notation.unknowns[each]) for each in spots
    )
    areas = []
    for band in layout.bands:
        densities = [
            layout.notation.density(cell)(LEVEL) for cell in layout.cells if cell.band == band and cell.state in states
        ]
        limits = (LEVEL, *layout.levels[band : band + 2])
        areas += [sp.Integral(Factors(function, Terms(*densities)), limits)] if densities else []
    return Terms(*masses, *areas)
