"""What can be said of a path with no closed form, and the check of the solver's numbers."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import TYPE_CHECKING

import sympy as sp

from lcderive.algebra.digits import approximate, to_float
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.explain.balance import Balance
from lcderive.crossing.explain.check import RULE
from lcderive.crossing.exponential.measure_steps import DIGITS, MeasureSteps
from lcderive.crossing.exponential.ode_steps import OdeSteps
from lcderive.crossing.exponential.operator import Alphabet, Operator, has_operator
from lcderive.crossing.flows import flows_across
from lcderive.crossing.integrated import IntegratedEquation
from lcderive.crossing.layout import Region
from lcderive.crossing.route import Answer, Route
from lcderive.errors import Unsupported
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import Approx, Mean, equation
from lcderive.kernel.step import Detail
from lcderive.kernel.warrants.quadrature import ByQuadrature
from lcderive.laws.distribution import Distribution
from lcderive.model.parameters import general_laws
from lcderive.rules.working import Working

if TYPE_CHECKING:
    from lcderive.crossing.numeric.law import NumericLaw

SHARES_TRIED = (0.37, 0.81)
CHANCES = (1e-10, 1e-6, 1e-3, 0.1, 0.5, 0.9, 1 - 1e-3, 1 - 1e-6, 1 - 1e-8, 1 - 1e-10)
MOST_STEPS, MOST_KINKS = 400, 24


class NumericalSteps:
    def __init__(self, working: Working, balance: Balance, integrated: IntegratedEquation | None) -> None:
        self.integrated = integrated
        self.working, self.balance, self.layout = working, balance, balance.layout

    def write(self) -> Answer:
        working, balance, layout = self.working, self.balance, self.layout
        operators = [region for region in layout.regions if has_operator(layout, region)]
        if operators:
            working.section("Differential equations")
            alphabet, symbol = Alphabet(layout), working.names.symbol("D", "partial", commutative=True)
            for operator in (Operator(layout, region, alphabet) for region in operators):
                if operator.symbol:
                    OdeSteps(working, balance, operator, symbol).write(working.names.fresh("p", "q"))
        if self.integrated:
            working.section("The moments and the transform")
            scale, mean = self.integrated.write(working, balance)
        working.section("A numerical solution")
        equations = listed([step for step in (*balance.equations.values(), balance.lines, balance.total) if step])
        self.closing = working.theorem(
            "uniqueness of the steady state",
            "no closed form",
            say(
                "The steady state is the one solution of {}. None of the rules gives its density in closed form, so "
                "that is found numerically, once {}: it is written as a polynomial on each "
                "of many short intervals{}, and the crossing equation is made to hold at a grid of levels.",
                equations,
                "every law is specified" if general_laws(layout.path) else "every parameter has a value",
                ", with a mass at each point where the path can rest" * layout.has_unlisted_atoms,
            ),
            uses=[*balance.equations.values(), balance.lines, balance.total],
            gives=[balance.wording.quantity, *layout.path.own_keys],
            detail=Detail.BRIEF,
        )
        if self.integrated:
            return Answer(self.closing, {self.integrated.unknown: scale}, mean, (scale,))
        expectation = MeasureSteps(working, balance, {}, []).expectation(lambda x: x)
        self.mean = working.given(
            "mean", "The mean is then", equation(Mean(balance.variable), expectation), gives=balance.gives("mean")
        )
        return Answer(
            self.closing, dict.fromkeys((rest.mass for rest in layout.rests), self.closing), (expectation, self.mean)
        )

    def numbers(self, numeric: Route) -> None:
        working, balance, layout, law = self.working, self.balance, self.layout, numeric.law()
        error = _accuracy(solved) if (solved := numeric.numerical_law()) else ""
        masses = self._masses(numeric, law)
        if layout.has_unlisted_atoms:
            shown = [(Mean(balance.variable), law.mean), *masses.items()]
            text = say("These values are numerical.{} The solver gives", error)
            stated = (_stated(*pair) for pair in shown)
            step = working.theorem(
                "the solver, not checked here", "numerical values", text, *stated, detail=Detail.BRIEF
            )
            working.result(f"{balance.wording.quantity}.mean", shown[0][0], step)
            return
        warrant = self._warrant(numeric, law, masses)
        sources = [step for step in (*balance.equations.values(), balance.lines, balance.total) if step]
        text = say(
            "The density is found numerically.{} As a further check, it was put back into {}, and each integral "
            "worked out by quadrature:",
            error,
            listed(sources),
        )
        statements = [statement for step in sources for statement in step.statements]
        working.step(warrant, RULE, text, *statements, uses=[self.closing, *balance.tail_steps.values()])
        if self.integrated:
            return
        results = {
            rest.key or f"{balance.wording.quantity}.atom({rest.place})": (rest.mass, masses[rest.mass])
            for rest in layout.rests
        }
        try:
            if law.mean.is_finite is not False and not any(
                jump.size and jump.size.moment(3) == sp.oo for jump in numeric.layout.path.jumps
            ):
                results[f"{balance.wording.quantity}.mean"] = (Mean(balance.variable), law.mean)
        except Unsupported:
            pass
        if results:
            statements = [_stated(*pair) for pair in results.values()]
            step = working.step(
                warrant, "numerical values", "It gives", *statements, uses=[self.mean], detail=Detail.BRIEF
            )
            for name, (shown_as, _) in results.items():
                working.result(name, shown_as, step)

    def _masses(self, numeric: Route, law: Distribution) -> dict[sp.Expr, sp.Expr]:
        found = {rest.mass: numeric.line(rest.line) for rest in self.layout.rests if rest.line}
        on_lines = sp.Add(*found.values())
        for rest in self.layout.rests:
            if not rest.line:
                found[rest.mass] = law.atom(self._number(rest.place)) - on_lines * int(
                    rest.place == self.layout.path.lower
                )
        return found

    def _number(self, expression: sp.Expr) -> sp.Expr:
        return expression.xreplace(self.working.values)

    def _warrant(self, numeric: Route, law: Distribution, masses: Mapping[sp.Expr, sp.Expr]) -> ByQuadrature:
        import numpy as np

        layout = self.layout
        density: Callable[[float], float] = cache(lambda level: float(law.on_array("pdf", np.array([level]))[0]))
        breaks = _breaks(numeric, law)
        values = {**self.working.values, **{name: to_float(mass) for name, mass in masses.items()}}
        points = [{LEVEL: level} for region in layout.regions for level in self._levels_in(region, law)]
        warrant = ByQuadrature({region.density: density for region in layout.regions}, values, points, breaks)
        if layout.restarts is not None:
            values[layout.restarts] = sp.Float(self._restart_rate(warrant))
        return warrant

    def _levels_in(self, region: Region, law: Distribution) -> list[float]:
        """Where the region's probability lies, as far from it both sides of an equation are next to nothing."""
        import numpy as np

        ends, shares = np.array([float(self._number(end)) for end in (region.low, region.high)]), np.array(SHARES_TRIED)
        inside = np.clip(ends, -1e300, 1e300)
        first, last = law.on_array("cdf", inside - [0, 1e-11 * abs(inside[1]) + 1e-300])
        levels = law.on_array("ppf", first + shares * (last - first)) if last - first > 1e-9 else ends
        if not ((levels > ends[0]) & (levels < ends[1])).all():
            reach = float(np.ptp(law.on_array("ppf", np.array(CHANCES)))) / 16 or 1.0
            low, high = np.where(
                np.isinf(ends), np.nan_to_num(ends[::-1], posinf=0, neginf=0) + np.sign(ends) * reach, ends
            )
            levels = low + shares * (high - low)
        return [short if ends[0] < (short := float(f"{level:.6g}")) < ends[1] else level for level in levels.tolist()]

    def _restart_rate(self, warrant: ByQuadrature) -> float:
        """It is no part of the law, so it is read off the crossing equation at a level that is not tried."""
        layout, region = self.layout, self.layout.regions[0]
        level = {LEVEL: (float(self._number(region.low)) + warrant.points[0][LEVEL]) / 2}
        rates = [flow.sign * flow.crossing_rate() for flow in flows_across(layout, region)]
        net = [warrant.value_of(sp.Add(*rates).xreplace({layout.restarts: sp.Integer(k)}), level) for k in (0, 1)]
        return net[0] / (net[0] - net[1])


def _accuracy(law: "NumericLaw") -> str:
    *others, last = [f"{float(f'{level:.2g}'):g}" for level in law.report.stable_levels] or ["0"]
    regions = f"{len(others) + 1} stable regions" if others else "one stable region"
    regions += f", near {', '.join(others)} and {last}" * (0 < len(others) < 6)
    return (
        f" Refining the grid puts its error at about {law.error:.0e}. The solution was then tested as a whole, away "
        f"from that grid. The mean drift gives the path {regions}, and no part of the law is cut off. In a steady "
        f"state no function of the level has a trend: for {law.report.balances} functions, the mean rise and the mean "
        f"fall differ by at most {max(law.report.worst, 1e-15):.0e} of their size."
    )


def _breaks(numeric: Route, law: Distribution) -> Callable[[Mapping[sp.Basic, float]], list[float]]:
    """For a point, where the density is rough or changes its scale, and from where a jump just reaches the point."""
    import numpy as np

    from lcderive.crossing.numeric.details import details_in
    from lcderive.crossing.numeric.dynamics import Dynamics
    from lcderive.crossing.numeric.landmarks import Landmarks

    dynamics, quantiles = Dynamics(numeric.layout.path.substituted()), law.on_array("ppf", np.array(CHANCES)).tolist()
    zones, ladder = dynamics.zones.zones, np.array([-40, -5, 0, 5, 40])
    orders = Landmarks(dynamics, min(quantiles[0], dynamics.core[0]), max(quantiles[-1], dynamics.core[1])).orders
    kinks = sorted(orders, key=lambda level: (orders[level], abs(level - quantiles[4])))
    fixed = [*quantiles, *kinks[:MOST_KINKS], *(level for level in kinks[:MOST_STEPS] if orders[level] < 2)]
    fixed += [level for zone in zones for centre, width in details_in(zone) for level in centre + width * ladder[1:-1]]

    def breaks(point: Mapping[sp.Basic, float]) -> list[float]:
        targets = np.array([*point.values(), *[dynamics.upper] * (dynamics.ceiling is not None)])
        found = [level for length in set(dynamics.lengths) for target in targets for level in target + length * ladder]
        for zone in zones:
            low, high = max(zone.low, min(*fixed, *targets)), min(zone.high, max(*fixed, *targets))
            aims = (aim for stream in dynamics.streams(zone) for aim in stream.aims[:MOST_STEPS])
            found += [level for aim in aims for level in aim.origins(targets, low, high)]
        return [*fixed, *(float(level) for level in found if np.isfinite(level))]

    return breaks


def _stated(name: sp.Expr, value: sp.Expr) -> sp.Basic:
    found = approximate(value, DIGITS)
    return (
        equation(name, value)
        if value.is_infinite or value.is_zero
        else Approx(name, sp.Float(found.text, max(found.digits, 1)))
    )
