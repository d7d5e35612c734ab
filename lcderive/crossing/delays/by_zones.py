"""The steps for a path with several zones, or with a start of its own: each zone is fed by those before it."""

from dataclasses import dataclass, field, replace

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.nodes import Factors, Quotient, Terms, plain
from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.delays import kernels
from lcderive.crossing.delays.ascent import Ascent
from lcderive.crossing.delays.formulas import fed_by
from lcderive.crossing.delays.units import Units, span_of
from lcderive.crossing.integrated import Integrated
from lcderive.crossing.measures import Measures
from lcderive.crossing.numerical import Balanced
from lcderive.crossing.problem import Balance
from lcderive.crossing.route import Answer, by_density, mark_unknowns
from lcderive.crossing.streams import any_jump
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import Mean, Where, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.delays import convolved, fed_alone, region_balances
from lcderive.kernel.warrants.solving import Solves
from lcderive.rules.working import Working


class _Level(Balanced):
    lower_at_joins = True


@dataclass
class ByZones:
    """Once it is stated, the `formulas` give the density, and the `feeds` name what crosses into each zone."""

    working: Working
    units: Units
    integrated: Integrated | None
    formulas: list[Step] = field(default_factory=list)
    feeds: dict[int, sp.FunctionClass] = field(default_factory=dict)

    @property
    def path(self) -> Ascent:
        return self.units.path

    @property
    def balance(self) -> Balance:
        return self.units.balance

    def state(self, is_short: bool) -> Answer:
        """If the first sum `is_short`, a constant that needs no more than that is a result in formula."""
        working, balance, path = self.working, self.balance, self.path
        working.section("The method of steps")
        for place in range(len(path.zones)):
            density = self._first() if path.is_plain and not place else self._fed(place)
        working.section("The constant and the moments")
        before, mean = dict(working.results), None
        if self.integrated:
            scale, mean = self.integrated.told(working)
        elif path.top == sp.oo:
            scale, mean, is_closed = self._balances()
            if is_closed and is_short:
                mark_unknowns(working, balance, scale)
                before |= {name: each for name, each in working.results.items() if each[1] is scale}
        else:
            text = say(
                "Each of these formulas is a multiple of {}, which {} therefore fixes.",
                self.units.unknown,
                balance.total or "",
            )
            scale = working.given(
                "normalisation", text, uses=[*self.formulas, balance.total], gives=self._gives, detail=Detail.BRIEF
            )
        known = by_density(balance, density, scale, *self.formulas)
        if not self.integrated:
            # With no numbers to come, these are results only for the requests to find.
            are_kept = working.asks or working.values.keys() >= set(balance.layout.path.parameters)
            mean = mean or Measures(working, balance, known).mean()
            mark_unknowns(working, balance, scale)
            working.results = {name: each for name, each in working.results.items() if are_kept} | before
        level = _Level(known.symbol, known.noun, known.steps, known.pieces, known.atoms, balance)
        return Answer(density, dict.fromkeys((rest.mass for rest in balance.layout.rests), scale), mean, level)

    @property
    def _gives(self) -> list[str]:
        return [*self.balance.gives("atom"), *self.balance.layout.path.own_keys]

    def _density_of(self, place: int) -> sp.FunctionClass:
        return self.balance.layout.regions[self.path.zones[place].region].density

    def _first(self) -> Step:
        value, uses = self.units.first_density()
        self.formulas += uses
        if self.path.is_swept:
            return uses[0]
        statement = Where(equation(self._density_of(0)(x), value), span_of(self.path, self.path.zones[0]))
        gives = self.balance.gives("pdf", "cdf")
        self.formulas.append(
            self.working.given("the density", "So the density there is", statement, uses=uses, gives=gives, boxed=True)
        )
        return self.formulas[-1]

    def _flows(self, place: int) -> list[sp.Expr]:
        """Across a level of this zone, from the origin and from earlier zones."""
        path, tail, y = self.path, self.balance.tail, self.balance.layout.start
        zones = list(path.zones[:place])
        flows = [
            Factors(rate, self.units.unknown, tail(law, path.height(x)) if law else 1) for rate, law in path.starts
        ]
        if zones and path.has_fixed_sizes_first:
            flows, zones[0] = [], replace(zones[0], low=-sp.oo)
        for lower, zone in enumerate(zones):
            flows += fed_by(path, zone, x, y, self.units.mass, self._density_of(lower), tail)
        return [-flow for flow in flows] if path.is_swept else flows

    def _fed(self, place: int) -> Step:
        working, balance, path, units = self.working, self.balance, self.path, self.units
        zone, noun, y = path.zones[place], any_jump(balance.layout.path), balance.layout.start
        span, edge, speed = span_of(path, zone), path.level(zone.low), -zone.speed if path.is_swept else zone.speed
        density, flows, source = self._density_of(place)(x), Terms(*self._flows(place)), units.source(zone)
        is_named = (path.is_plain and not path.is_swept) or bool(self.feeds)
        lead = say("") if is_named else units.mass_in_words()
        origin = say("{} {}", "below" if path.sign > 0 else "above", edge) if place else say("at {}", edge)
        uses = [source, *balance.tail_steps.values(), *self.formulas]
        gives = balance.gives("pdf", "cdf")
        if not zone.moves:
            text = lead + say(
                "For {}, the path only drifts, so in {} the drift meets only what comes from {}. That is known, and so",
                span, source, origin,
            )  # fmt: skip
            self.formulas.append(
                working.theorem(
                    fed_alone(density, speed, flows).on(span), "the density", text, uses=uses, gives=gives, boxed=True
                )
            )
            return self.formulas[-1]
        fed = self.feeds[place] = working.names.function(
            *(f"{letter}{place + 1}" if path.zones[2:] else letter for letter in "gq")
        )
        what = "the returns to the start less the crossings" if path.is_swept else "the crossings"
        text = lead + say(
            "For {}, part of {} is known by now. It counts {} that come from {}, and we call it",
            span,
            source,
            what,
            origin,
        )
        defined = working.given(
            "known crossings", text, Where(equation(fed(x), flows), span), uses=uses, detail=Detail.BRIEF
        )
        unit = units.of(zone, say("The rest comes from the {} that start in this range. ", noun.plural))
        slope, sloped = unit.slope
        ends, gap = (edge, x)[:: path.sign], path.sign * (x - y)
        areas = [sp.Integral(Factors(each(gap), fed(y)), (y, *ends)) for each in (unit.function, slope)]
        text = say(
            "Then the mass between {} and {} starts from 0, and meets the delay equation of {} with {} added on the "
            "right. What is added at each level {} goes on as a multiple of {}, and these add up to",
            edge, x, unit.function(units.u), Factors(1 / speed, fed(x)), y, unit.function(gap),
        )  # fmt: skip
        invoked = convolved((units.mass(x), density), units.mass(edge), speed, fed(x), (areas[0], areas[1])).on(span)
        found = working.theorem(
            invoked, "the density", text, uses=[defined, unit.total, sloped], gives=gives, boxed=True
        )
        self.formulas += [defined, unit.total, sloped, found]
        return found

    def _balances(self) -> tuple[Step, tuple[sp.Expr, Step], bool]:
        """With no far bound. The last is whether the constant has a formula with no integral."""
        working, balance, path, unknown = self.working, self.balance, self.path, self.units.unknown
        letters = working.names.family("m", "p", "M"), working.names.family("a", "I", "N")
        marks = [f"_{k + 1}" if path.zones[1:] else "" for k in range(len(path.zones))]
        names = [[sp.Symbol(letter + mark, positive=True) for letter in letters] for mark in marks]
        regions, u = [balance.layout.regions[zone.region] for zone in path.zones], path.height(x)
        meanings = (
            equation(name, sp.Integral(Factors(u**k, region.density(x)), (x, region.low, region.high)))
            for k in range(2)
            for region, name in zip(regions, (row[k] for row in names), strict=True)
        )
        named = working.given("names for integrals", "Name the integrals", *meanings)
        fed = [Factors(kernels.weight(path.starts, k), unknown) for k in range(2)]
        rows = [
            (zone.speed, [kernels.weight(zone.moves, k) for k in range(2)], row)
            for zone, row in zip(path.zones, names, strict=True)
        ]
        sources = list(balance.equations.values())
        text = say(
            "Integrate {} over all levels, first as {} and then against {}. A tail gives a moment of its law, so",
            listed(sources), "they stand" if sources[1:] else "it stands", u,
        )  # fmt: skip
        uses = [*sources, named, *balance.tail_steps.values(), *balance.stability]
        equations = working.theorem(region_balances(fed, rows), "equations for the moments", text, uses=uses)
        self.formulas += [named, equations]
        whole = [unknown * each for each in path.heights(1, lambda place, k: names[place][k] / unknown)]
        tidy = balance.layout.cases.algebra.tidy
        last = [equation(names[-1][k], tidy(whole[k] - sp.Add(*(row[k] for row in names[:-1])))) for k in range(2)]
        uses, detail = [equations, *balance.stability], Detail.FULL if path.zones[1:] else Detail.NORMAL
        solved = working.step(Solves((equations,)), "moments", "So", *last, uses=uses, detail=detail)
        self.formulas.append(solved)
        scale, is_closed = self._scale(names, named, solved, whole[0])
        value = Terms(path.origin, *(path.sign * row[1] for row in names))
        uses = [named, solved, scale]
        text = say("By {}, {} follows from the integrals over the bounded ranges. The mean is", equations, names[-1][1])
        mean = working.given(
            "mean",
            text if path.zones[1:] else "The mean is",
            equation(Mean(balance.variable), value),
            uses=uses,
            gives=balance.gives("mean"),
            detail=Detail.BRIEF,
        )
        balance.mark(working, "mean", Mean(balance.variable), mean)
        return scale, (plain(value), mean), is_closed

    def _scale(self, names: list[list[sp.Symbol]], named: Step, solved: Step, spread: sp.Expr) -> tuple[Step, bool]:
        working, balance, path, unknown = self.working, self.balance, self.path, self.units.unknown
        total = equation(Terms(*[unknown] * path.resting, *(row[0] for row in names)), 1)
        if path.zones[2:] or (path.zones[1:] and not path.is_plain):
            text = say(
                "Each of these is a multiple of {}, which is therefore fixed by {}:", unknown, balance.total or ""
            )
            uses = [balance.total, named]
            return working.follows(
                "normalisation", text, total, uses=uses, gives=self._gives, detail=Detail.BRIEF
            ), False
        known: list[Step] = []
        with working.substeps():
            summed = working.follows(
                "total probability", "The total probability is", total, uses=[balance.total, named]
            )
            if path.zones[1:]:
                unit, _, first = self.units.first_zone()
                mass = Factors(unknown, Terms(unit.function(path.zones[0].high), -1))
                known = [
                    working.given("the first mass", say("By {},", first), equation(names[0][0], mass), uses=[first])
                ]
                spread = spread.xreplace({names[0][0]: plain(mass)})
        top, bottom = sp.fraction(balance.layout.cases.algebra.tidy(unknown / (path.resting * unknown + spread)))
        value = Quotient(top, sp.collect(bottom, [*bottom.atoms(AppliedUndef)], sp.factor)) if known else top / bottom
        text = say(
            "With {}a total probability of one, that gives", say("{} and ", self.units.first_zone()[2]) if known else ""
        )
        step = working.step(
            Solves((summed,)), "normalisation", text, equation(unknown, value),
            uses=[summed, solved, *known], gives=self._gives, boxed=True,
        )  # fmt: skip
        self.formulas.append(step)
        return step, True
