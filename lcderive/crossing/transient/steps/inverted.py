"""A feature of the level from the crossing equation in time: its transform in t, and the inverse in numbers."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial

import sympy as sp

from lcderive.algebra.balls import NAN
from lcderive.algebra.digits import approximate
from lcderive.algebra.nodes import Computed
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.pages.exponential.conditions import mark_of
from lcderive.crossing.pages.exponential.solved import MOST_STRANDS_IN_SYMBOLS
from lcderive.crossing.pages.exponential.steps.conditions import RULE, reasons_at, state_densities
from lcderive.crossing.pages.exponential.steps.equations import BandEquations
from lcderive.crossing.pages.places import Cell, Passing
from lcderive.crossing.pages.shown import sides_of
from lcderive.crossing.pages.telling import in_groups
from lcderive.crossing.passage.exponential.linear import paying
from lcderive.crossing.passage.exponential.steps.modes import Fitted, Stated, solver_of, state_modes
from lcderive.crossing.passage.steps.inversion import HEADING, state_digits
from lcderive.crossing.story import paragraph
from lcderive.crossing.transient.exponential import ByExponentials
from lcderive.crossing.transient.forward import UNIT, Balance, Forward
from lcderive.crossing.transient.steps.balances import InTime, NamedLayout, Transformed
from lcderive.crossing.transient.steps.telling import Telling
from lcderive.errors import LcderiveError, NeedsValues
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.transient import one_law, residues, transform_of, transformed_balances, travelling_atoms
from lcderive.model.parameters import general_laws
from lcderive.rules.lengths import fits
from lcderive.rules.variables import Formula
from lcderive.rules.working import Working
from lcderive.rules.writing import MOST_ROWS, is_number, shown

USUAL_BITS = 72
UNDECIDED = Computed(lambda bits: NAN, guaranteed=False)


@dataclass(frozen=True, eq=False)
class Crossing:
    """One for a document."""

    telling: Telling

    @property
    def working(self) -> Working:
        return self.telling.working

    @cached_property
    def s(self) -> sp.Symbol:
        return self.working.common("s", "sigma", "omega", positive=True)

    @cached_property
    def timed(self) -> InTime:
        telling = self.telling
        reserved = [telling.level.name, telling.t.name, self.s.name]
        return InTime(telling, NamedLayout(telling.layout.course, reserved))

    @property
    def layout(self) -> NamedLayout:
        return self.timed.layout

    @cached_property
    def forward(self) -> Forward:
        return Forward(self.layout, self.s)

    def numerically(self, method: str, at: sp.Expr, time: sp.Expr) -> Formula:
        working, telling, balances = self.working, self.telling, self.timed.told(self.working)

        def write() -> Step:
            working.section("The solution")
            missing = ", once every parameter has a value" * (not telling.has_values)
            noise = (
                "The density times the square of the volatility is continuous, and is 0 at a level where the noise "
                "takes the path away. "
            ) * self.layout.has_noise
            text = say(
                "{}With the start, these have one solution. We have no closed form for it, so it is found "
                "numerically{}: each density is written as a polynomial on each of many short intervals, and its "
                "coefficients are followed in time.", noise,
                ", once every law is specified" if general_laws(self.layout.path) else missing,
            )  # fmt: skip
            return working.theorem(one_law(), "no closed form", text, uses=balances.sources, detail=Detail.BRIEF)

        return Formula(telling.left(method, at, time), uses=[working.once((self, "numerically"), write)])

    @cached_property
    def fitted(self) -> Fitted:
        working, layout, problem = self.working, self.layout, self.forward.problem
        if layout.path.parameters and self.forward.size > MOST_STRANDS_IN_SYMBOLS:
            raise NeedsValues(f"With {self.forward.size} pages and phases of jumps, this is too long for symbols.")
        transformed = Transformed(self.timed, self.s)
        points = transformed.told(working).points
        working.section("Solving for the transforms")
        equations = {number: BandEquations(transformed, band.system) for number, band in problem.bands.items()}
        odes = {number: each.told(working) for number, each in equations.items()}
        sums = [step for each in odes.values() for step in each.sums]
        stated = Stated(
            {number: each.functions for number, each in equations.items()},
            {number: each.steps for number, each in odes.items()},
            dict(layout.notation.unknowns.items()),
            lambda read: [*points.values(), *self._entrances()],
        )
        return state_modes(working, problem, stated, lambda solver: solver.given(UNIT), partial(paying, UNIT), sums)

    def _entrances(self) -> list[Step]:
        working, layout, steps = self.working, self.layout, list[Step]()
        balances = [each for each in self.forward.problem.conditions if isinstance(each, Balance)]
        steady = [each.steady for each in balances if each.steady and each.steady.weight is not None]
        of_noise = [each.step for each in state_densities(working, layout, steady).values()]
        flows = {
            each.steady: each.source
            for each in balances
            if each.steady and isinstance(each.steady.place, Cell | Passing) and each.steady.weight is None
        }
        for mark in dict.fromkeys(map(mark_of, flows)):
            own = [each for each in flows if mark_of(each) == mark]
            said = [each for each in own if flows[each] == 0 or each.into or each.mark is not None]
            is_noisy = any(flows[each] != 0 and each.mark is not None for each in own)
            the, flow = ("But the", "net flow") if is_noisy else ("The", "drift")
            start = [
                say(
                    "{} path starts at {}, which adds its chance to the {} that leaves there.", the, layout.origin, flow
                )
            ]
            text = paragraph(
                [
                    *[say(RULE)] * (not steps),
                    *(reasons_at(layout, said) if said else ()),
                    *start * any(flows[each] != 0 for each in own),
                ]
            )
            sets = [(sp.S.Zero, flows[each], *sides_of(layout, each)) for each in own]
            whole = transformed_balances(self.s, sets).statements or ()
            for part in in_groups(whole, text + " So", say("{} The {} conditions begin with", text, len(own))):
                invoked = transformed_balances(self.s, sets[part.start : part.start + len(part.statements)])
                steps.append(working.theorem(invoked, "boundary conditions", part.text, detail=part.detail))
        return [*of_noise, *steps]

    def transform(self, method: str, at: sp.Expr) -> Step:
        return self.working.once((self, method, at), lambda: self._transform(method, at))

    def _assume_order(self) -> None:
        """Of a level that is asked for and one in symbols."""
        domain = self.working.domain
        if cases := [test for test in self.layout.assumed if Algebra(domain).holds(test) is not True]:
            self.working.assume(say("The level asked for is such that {}.", listed(cases)), *cases)

    def _transform(self, method: str, at: sp.Expr) -> Step:
        working, telling, fitted, form = self.working, self.telling, self.fitted, self.forward.form(method, at)
        self._assume_order()
        general, solver = telling.left(method, at, telling.t), solver_of(working, self.forward.problem)
        invoked = transform_of(general, telling.t, self.s, total := self.layout.sum(form))
        formula = solver.tidy(solver.read(fitted.exact, form)) if fitted.exact else None
        working.section(HEADING)
        what = say("the density {}", general) if method == "pdf" else say("{}", general)
        step = working.worked_out(
            invoked, "the transform in time", say("The transform of {} in time is", what),
            *([formula] if formula is not None and fits(formula) else []), uses=fitted.steps, optional=True,
            detail=Detail.BRIEF,
        )  # fmt: skip
        values = telling.values_for(at, self.s)
        if method != "pdf" and form and fitted.exact:
            with suppress(LcderiveError):
                value = telling.solver.solver.solve(values[self.s], _function(method, at.xreplace(values)))
                telling.confirm(total, value, values, [step])
        return step

    def inverted(self, method: str, at: sp.Expr, time: sp.Expr) -> Formula | None:
        working, telling, left = self.working, self.telling, self.telling.left(method, at, time)
        if at.has(LEVEL) or at in working.implicit:  # a quantile may lie in any region
            return Formula(left, uses=self.fitted.steps)
        point, when = at.xreplace(working.values), time.xreplace(working.values)
        has_numbers = telling.has_values and is_number(point) and is_number(when)
        if method == "atom" and not self.forward.form(method, at):
            return self._travelling(left, point, when) if has_numbers else None
        steps = [self.transform(method, at)]
        if has_numbers:
            working.section(HEADING)
            own = getattr(telling.at_values.at(when), method)(point)
            if approximate(own) and (method, point) in self._at_values.law(when).borrowed:
                working.implicit[left.xreplace(working.values)] = UNDECIDED
                text = "This transform is too rough to invert at that time, so the number is the numerical solver's."
                step = working.theorem(one_law(), "no inversion", text, uses=steps, detail=Detail.BRIEF)
                return Formula(left, uses=[*steps, step])
            steps.append(self._digits(method, point, when, own, steps[:]))
            if (other := telling.by_solver(method, at, time)) is not None:
                telling.confirm(left, other, telling.point, steps, own)
            if other is not None or steps[0].statements[0].args[-1].has(sp.Integral):
                # The checker would be slow to invert an integral, so with no second number it is left undecided.
                working.implicit[left.xreplace(working.values)] = UNDECIDED if other is None else other
        return Formula(left, uses=steps)

    @property
    def _at_values(self) -> ByExponentials:
        return next(route for route in self.telling.at_values.routes() if isinstance(route, ByExponentials))

    def _digits(self, method: str, point: sp.Expr, when: sp.Expr, own: sp.Expr, uses: list[Step]) -> Step:
        route, working = self._at_values, self.working
        circles, form = route.in_time.circles, route.forward.form(method, point)
        is_circled = not self.layout.has_noise and circles.is_circled(form, when)
        if not (is_circled and circles.ball(form, when, USUAL_BITS).is_finite()):
            return state_digits(working, lambda: own, uses)
        nearest = min(circles.kinks(form, when) or (), key=lambda kink: abs(kink - when))
        text = say(
            "This function of time may jump or kink where the drift brings the start to a level, as at {}. So its "
            "transform is split by its delays, and those later than {} are left out. The rest is inverted numerically, "
            "by an integral around a large circle. Judged by a test of it, the value is good to {} digits.",
            equation(self.telling.t, nearest), when, approximate(own).digits,
        )  # fmt: skip
        return working.theorem(residues(), "numerical inversion", text, uses=uses, detail=Detail.BRIEF)

    def _travelling(self, left: sp.Expr, point: sp.Expr, when: sp.Expr) -> Formula:
        working, law = self.working, self._at_values.law(when)
        working.section("The atoms")
        levels = list(dict.fromkeys(level for level, _ in law.travelling))[:MOST_ROWS]
        where = say("is at {}", listed(levels, "or")) if levels else say("has ended")
        text = say(
            "The path does not rest at {}, so a mass there is one that the drift carries along from the start, while "
            "nothing changes its speed. At the given values, at time {}, it {}. So", point, when, where,
        )  # fmt: skip
        if not levels and self.layout.has_noise:
            text = say(
                "The path does not rest at {}, and the noise has spread any mass that started as a point. So", point
            )
        invoked = travelling_atoms(left.args[0].lhs, [(left.args[0].rhs, shown(law.atom(point)))])
        return Formula(left, uses=[working.theorem(invoked, "atom", text, uses=[self.telling.defined])])


def _function(method: str, at: sp.Expr) -> sp.Expr:
    """Of the level, whose mean is the feature."""
    if method in ("moment", "lst"):
        return LEVEL**at if method == "moment" else sp.exp(-at * LEVEL)
    return sp.Piecewise((1, {"cdf": sp.Le, "sf": sp.Gt, "atom": sp.Eq}[method](LEVEL, at)), (0, True))
