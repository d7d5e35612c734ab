"""Chooses how the method of steps is told, and how its formulas are then compared with the numbers."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import chain, islice

import sympy as sp

from lcderive.algebra.digits import to_float
from lcderive.algebra.relations import Undecided
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.delays.ascent import Ascent
from lcderive.crossing.delays.by_zones import ByZones
from lcderive.crossing.delays.one_sum import IN_NUMBERS, OneSum
from lcderive.crossing.delays.quadrature import Floats
from lcderive.crossing.delays.ramps import TooLong
from lcderive.crossing.delays.series import series_of
from lcderive.crossing.delays.units import Units
from lcderive.crossing.integrated import Integrated
from lcderive.crossing.numerical import check_by_quadrature
from lcderive.crossing.route import Answer, Route, mark_unknowns
from lcderive.errors import LcderiveError
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import Mean, equation
from lcderive.kernel.step import Detail
from lcderive.kernel.theorems.probability import reported
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.kernel.warrants.quadrature import ByQuadrature
from lcderive.laws.distribution import Distribution
from lcderive.rules.spot_checks import SPOTS
from lcderive.rules.working import Options, Working
from lcderive.rules.writing import stated_number

# The most terms of a printed sum that the checker is given to add up, and to integrate.
MOST_ADDED, MOST_INTEGRATED = 1500, 40
POINTS_TRIED = 30
# Floats confirm no smaller chance, and no higher moment.
LEAST_CHECKED, HIGHEST_CHECKED = 1e-9, 8
AT_A_LEVEL = "pdf", "cdf", "sf"
VALUES = "numerical values"


class Telling:
    def __init__(self, working: Working, route: Route, path: Ascent, integrated: Integrated | None) -> None:
        self.working, self.route, self.path, self.integrated = working, route, path, integrated
        self.balance, (self.unknown,) = route.problem.told(working), route.problem.generator.unknowns
        point = {**route.layout.cases.given(*route.conditions()).point, **working.values}
        self.point = {symbol: point[symbol] for symbol in sorted(route.layout.path.parameters, key=str)}
        self.numbers = path.at(self.point)
        self._told: ByZones | None = None
        self._unread: dict[sp.Basic, sp.Expr] = {}
        self._floats: dict[tuple[sp.Expr, ...], Floats] = {}

    def _terms_at(self, height: sp.Expr) -> float:
        """Of the first zone's sum, as it is printed."""
        zone = self.path.zones[0]
        series = series_of(zone.moves, zone.speed)
        assert series
        return series.at(self.point).length(height)

    @cached_property
    def _is_one_sum(self) -> bool:
        path = self.path
        if path.zones[1:] or not path.is_plain:
            return False
        return bool(self.integrated) or (path.top != sp.oo and self._terms_at(self.numbers.top) <= MOST_INTEGRATED)

    def state(self) -> Answer:
        working, path = self.working, self.path
        if self._is_one_sum:
            cdf = working.names.function("F", "G")
            answer = OneSum(working, self.balance, path, self.unknown, self.integrated, self.point).state(cdf)
            if self._terms_at(self._farthest()) > MOST_ADDED:
                self._leave(cdf(LEVEL), self.route.layout.regions[0].density(LEVEL))
            return answer
        units = Units(working, self.balance, path, self.unknown)
        is_short = self.numbers.zones[0].high == sp.oo or self._terms_at(self.numbers.zones[0].high) <= MOST_ADDED
        self._told = ByZones(working, units, self.integrated)
        answer = self._told.state(is_short)
        if floats := self._with_enough_floats():
            self._put_back(self._told, floats, answer)
        sums = [] if is_short else [unit.function(units.u) for unit in units.found.values()]
        self._leave(units.mass(LEVEL), *(region.density(LEVEL) for region in self.route.layout.regions), *sums)
        return answer

    def _with_enough_floats(self) -> Floats | None:
        """At the given values if they will do, and else at others."""
        domain = self.route.layout.cases.given(*self.route.conditions()).domain
        points = chain([self.point], islice(domain.points(), POINTS_TRIED * bool(self.point)))
        with suppress(TooLong, Undecided):
            return next((floats for floats in map(self._floats_at, points) if floats.are_enough), None)
        return None

    def _floats_at(self, values: Mapping[sp.Symbol, sp.Expr]) -> Floats:
        point = {symbol: values.get(symbol, value) for symbol, value in self.point.items()}
        if (key := tuple(point.values())) not in self._floats:
            self._floats[key] = Floats(self.route.problem, self.path, point)
        return self._floats[key]

    def _put_back(self, told: ByZones, floats: Floats, answer: Answer) -> None:
        working, sources = self.working, self.balance.sources
        is_given = all(working.values.get(symbol) == value for symbol, value in floats.point.items())
        text = say(
            "As a check{}, the law was found stretch by stretch, and put back into {} and into the formulas above, "
            "with each integral worked out by quadrature.",
            "" if is_given else say(", say at {}", listed([equation(*pair) for pair in floats.point.items()])),
            listed(sources),
        )  # fmt: skip
        formulas = dict.fromkeys(step for step in told.formulas if step.statements)
        warrant = replace(floats.with_formulas(told), put_back=(*sources, *formulas))
        working.cross_check(warrant, IN_NUMBERS, text, uses=answer.level.steps, gives=[self.balance.wording.quantity])

    def state_numbers(self, numeric: Route) -> None:
        answer = self.route.told(self.working)
        if not isinstance(numeric, type(self.route)):
            check_by_quadrature(self.working, self.route, numeric, answer, with_results=not self.integrated)
        elif self._told:
            if not self.integrated:
                self._state_values(self._floats_at({}).with_formulas(self._told), answer, numeric)
            if not self._is_far_out(numeric.law):
                self._offer_quadrature(self._told)

    def _asked(self) -> Iterator[tuple[str, sp.Expr]]:
        """Each feature of a continuous variable that is asked for at a number. A queue has more than its level."""
        for ask in self.working.asks:
            method, at = ask.names[-1], ask.point()
            own = ask.arguments[0] if ask.names[1:] else ()  # as in above(3).mean
            levels = (each.xreplace(self.point) for each in own if isinstance(each, sp.Expr))
            yield from (("pdf", level) for level in levels if level.is_number and level.is_finite)
            if method == "median":
                yield "ppf", sp.S.Half
            elif at is not None and (at := at.xreplace(self.point)).is_number and at.is_finite:
                yield "sf" if method == "ruin" else method, at

    def _farthest(self) -> sp.Expr:
        """The greatest height at which the printed sum would be added up."""
        levels = [SPOTS[0][0]]
        for method, at in self._asked():
            try:
                levels += [self._floats_at({}).exact.ppf(at)] if method == "ppf" else [at] * (method in AT_A_LEVEL)
            except TooLong:
                return self.numbers.top
            except LcderiveError:  # it is refused elsewhere
                continue
        heights = (to_float(self.numbers.height(level), 20) for level in levels if level.is_finite is not False)
        return sp.Min(sp.Max(0, *heights), self.numbers.top)

    def _is_far_out(self, law: Distribution) -> bool:
        """Whether a number that is asked for comes from further out than the floats follow the law."""
        for method, at in self._asked():
            if method in AT_A_LEVEL:
                with suppress(LcderiveError):
                    if 0 < to_float(getattr(law, method)(at), 8) < LEAST_CHECKED:
                        return True
            elif {
                "ppf": min(at, 1 - at) < LEAST_CHECKED,
                "moment": at > HIGHEST_CHECKED,
                "lst": at * self.path.sign < 0 and self.path.top == sp.oo,
            }.get(method):
                return True
        return False

    def _leave(self, *calls: sp.Expr) -> None:
        """From here on the printed formulas of these are not evaluated, as that would take too long."""
        self._unread = {call: sp.Function(f"long_{call.func}")(*call.args) for call in calls}
        self.working.implicit |= self._unread
        self.working.evaluators[0] = lambda values, implicit: Evaluates(values, {**implicit, **self._unread})

    def _offer_quadrature(self, told: ByZones) -> None:
        def warrant(values: dict, implicit: dict) -> ByQuadrature:
            found = self._floats_at(values).with_formulas(told)
            implicit = {name: value for name, value in implicit.items() if name not in self._unread}
            return replace(found, values={**implicit, **values, **found.values}, points=())

        self.working.evaluators.append(warrant)

    def _state_values(self, warrant: ByQuadrature, answer: Answer, numeric: Route) -> None:
        working, balance = self.working, self.balance
        assert answer.mean and balance.total
        mean, (unknown,) = Mean(balance.variable), numeric.problem.generator.unknowns
        has_formula = any(name == self.unknown and step.boxed for name, step in working.results.values())
        values = {**({} if has_formula else {self.unknown: numeric.value(unknown)}), mean: numeric.law.mean}
        stated = [each for name, value in values.items() if (each := stated_number(name, value)) is not None]
        text, warrant = "Adding up the sums and their integrals gives", replace(warrant, put_back=(balance.total,))
        options: Options = {"uses": [answer.mean[1]], "detail": Detail.BRIEF}
        step = working.attempt(warrant, VALUES, text, *stated, **options) or working.theorem(
            reported(*stated), VALUES, text, **options
        )
        if self.unknown in values:
            mark_unknowns(working, balance, step)
        balance.mark(working, "mean", mean, step)
