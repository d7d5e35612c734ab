"""M/M/c with many servers, or with c a symbol: a page above a ladder of c lines, which are summed and not listed."""

from dataclasses import replace

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.crossing.explain.balance import Balance, on
from lcderive.crossing.explain.check import put_back
from lcderive.crossing.exponential.one_sided import OneSided
from lcderive.crossing.layout import Layout
from lcderive.crossing.route import Answer, Wording
from lcderive.crossing.solution import PathSolution
from lcderive.crossing.stability import far_ends
from lcderive.kernel.exhibits import Figure
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Chain, Where, equation
from lcderive.kernel.step import Step
from lcderive.kernel.warrants.solving import Solves
from lcderive.model.laws import Exp
from lcderive.model.queue import Queue
from lcderive.model.sample_path import PAGE, Jump, SamplePath
from lcderive.model.workload import virtual_wait_path
from lcderive.rules.solution import Quantities
from lcderive.rules.working import Working

TOP = "top"
SERVERS_DRAWN = 3


class Ladder(PathSolution):
    """The page sees only the top line, so the crossing rules are given that line alone."""

    route: OneSided

    def __init__(self, queue: Queue, wording: Wording) -> None:
        assert isinstance(queue.arrival, Exp) and isinstance(queue.service, Exp)
        self.c, self.arrivals, self.rate = queue.servers, queue.arrival.rate, queue.service.rate
        self.lines = sp.IndexedBase(
            "pi" if any(symbol.name == "P" for symbol in queue.parameters) else "P", positive=True
        )
        gap = Jump(rate=self.arrivals, direction="up", size=Exp(self.c * self.rate), sources=(TOP, PAGE))
        super().__init__(SamplePath(values=queue.values, lines=(TOP,), landing=TOP, jumps=(gap,)), wording)
        self.route.resting = self.route.algebra.ratio(self._all_lines() / self._weight(self.c - 1))

    def _laid_out(self) -> Layout:
        layout = Layout(self.path)
        layout.rests = (replace(layout.rests[0], mass=self.lines[self.c - 1]),)
        return layout

    def _figure(self) -> Figure | None:
        from lcderive.crossing.explain.picture import path_figure

        lam, mu = sp.symbols("lambda mu", positive=True)
        path = virtual_wait_path(Queue(arrival=Exp(lam), service=Exp(mu), servers=sp.Integer(SERVERS_DRAWN)))
        assert path is not None
        layout = Layout(path)
        return path_figure(layout, far_ends(layout), self.wording.noun, f", drawn for {SERVERS_DRAWN} servers")

    def _weight(self, n: sp.Expr) -> sp.Expr:
        return (self.arrivals / self.rate) ** n / sp.factorial(n)

    def _all_lines(self) -> sp.Expr:
        return sp.Sum(self._weight(COUNT), (COUNT, 0, self.c - 1))

    def quantities(self) -> Quantities:
        return {self.wording.quantity: lambda: self.law, "P0": lambda: self.route.line(TOP) / self._weight(self.c - 1)}

    def derive(self, working: Working) -> tuple[Balance, Answer]:
        from lcderive.crossing.exponential.measure_steps import MeasureSteps
        from lcderive.crossing.exponential.one_sided_steps import OneSidedSteps

        balance, route = self.opening(working, with_total=False), self.route
        steps = route.steps = OneSidedSteps(route, working, balance)
        constants = steps.write_shape()
        modes, region = steps.modes.with_values(steps.constants), route.region
        statement = on(equation(region.density(LEVEL), modes.shown(LEVEL)), region)
        density = working.follows(
            "the density",
            "So the density of the virtual wait is",
            statement,
            uses=[steps.general, constants],
            gives=["wait.pdf"],
            boxed=True,
        )
        working.result("wait.pdf(x)", region.density(LEVEL), density)
        working.section("The lines")
        lines = self._lines(working, balance)
        empty = self._normalise(working, balance, density, lines)
        facts = [density, lines, empty]
        put_back(working, balance, facts)
        working.section("Distribution function and moments")
        steps.measures = measures = MeasureSteps(working, balance, {region: modes}, facts)
        measures.distribution_function()
        mean = measures.moments()
        return balance, Answer(density, {self.lines[0]: empty}, mean, tuple(facts))

    def _lines(self, working: Working, balance: Balance) -> Step:
        p, n, between = self.lines, COUNT, sp.And(COUNT >= 1, self.c - 1 >= COUNT)
        cuts = working.theorem(
            "conservation of crossings",
            "balance of the lines",
            say(
                "The same argument holds between two lines. The path steps up from line {} with an arrival, and down "
                "from line {} when one of its {} customers is served, and these rates are equal:",
                n - 1, n, n,
            ),
            Where(equation(Factors(self.arrivals, p[n - 1]), Factors(n, self.rate, p[n])), between),
        )  # fmt: skip
        balance.lines = cuts
        formula = Factors(Quotient((self.arrivals / self.rate) ** n, sp.factorial(n)), p[0])
        text = say("Each line is {} times the one below, so", self.arrivals / (n * self.rate))
        return working.step(
            Solves((cuts,)), "the lines", text, Where(equation(p[n], formula), n <= self.c - 1), uses=[cuts]
        )

    def _normalise(self, working: Working, balance: Balance, density: Step, lines: Step) -> Step:
        p, c, f = self.lines, self.c, self.route.region.density(LEVEL)
        integral, spare = sp.Integral(f, (LEVEL, 0, sp.oo)), c * self.rate - self.arrivals
        total = equation(Terms(sp.Sum(p[COUNT], (COUNT, 0, c - 1)), integral), 1)
        balance.total = working.given("total probability", "All the probabilities add up to one:", total)
        page = Factors(Quotient((self.arrivals / self.rate) ** c, sp.factorial(c)), Quotient(c * self.rate, spare))
        waits = working.follows(
            "probability of waiting",
            "The mass of the page is the probability of having to wait, which is Erlang's delay formula:",
            Chain(integral, self.arrivals * p[c - 1] / spare, Factors(page, p[0])),
            uses=[density, lines],
        )
        return working.step(
            Solves((balance.total,)),
            "normalisation",
            say("With {} and {}, the total probability gives", lines, waits),
            equation(p[0], Quotient(1, Terms(self._all_lines(), page))),
            uses=[balance.total, density, lines],
            gives=["wait.atom", "P0"],
            boxed=True,
        )

    def explain_numbers(self, working: Working, numeric: object) -> None:
        return
