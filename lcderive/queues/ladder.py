"""M/M/c with many servers, or with c a symbol: a page above a ladder of c lines, which are summed and not listed."""

from dataclasses import dataclass, replace

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.crossing.checks import put_back
from lcderive.crossing.description import Wording
from lcderive.crossing.exponential.measures import TermByTerm
from lcderive.crossing.exponential.one_sided import OneSided, one_sided
from lcderive.crossing.layout import Layout
from lcderive.crossing.measures import Measures
from lcderive.crossing.picture import path_figure
from lcderive.crossing.problem import on, posed
from lcderive.crossing.route import Answer, Route, by_density
from lcderive.crossing.stability import far_ends
from lcderive.kernel.exhibits import Figure
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Chain, Where, equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems.crossing import conservation
from lcderive.kernel.warrants.solving import Solves
from lcderive.model.laws import Exp
from lcderive.model.queue import Queue
from lcderive.model.sample_path import PAGE, Jump, SamplePath
from lcderive.model.workload import virtual_wait_path
from lcderive.rules.working import Working

TOP = "top"
SERVERS_DRAWN = 3


def ladder(queue: Queue, wording: Wording) -> "Ladder":
    """The page sees only the top line, so the crossing rules are given that line alone."""
    assert isinstance(queue.arrival, Exp) and isinstance(queue.service, Exp)
    c, arrivals, rate = queue.servers, queue.arrival.rate, queue.service.rate
    lines = sp.IndexedBase("pi" if any(symbol.name == "P" for symbol in queue.parameters) else "P", positive=True)
    gap = Jump(rate=arrivals, direction="up", size=Exp(c * rate), sources=(TOP, PAGE))
    layout = Layout(SamplePath(values=queue.values, lines=(TOP,), landing=TOP, jumps=(gap,)))
    layout.rests = (replace(layout.rests[0], mass=lines[c - 1]),)
    page = one_sided(replace(posed(layout, wording, lambda: _figure(wording)), has_total=False))
    assert page is not None
    resting = page.shape.algebra.ratio(_all_lines(arrivals / rate, c) / _weight(arrivals / rate, c - 1))
    return Ladder(page.problem, page.shape, resting, page.needs, c, arrivals, rate, lines)


def _figure(wording: Wording) -> Figure | None:
    lam, mu = sp.symbols("lambda mu", positive=True)
    path = virtual_wait_path(Queue(arrival=Exp(lam), service=Exp(mu), servers=sp.Integer(SERVERS_DRAWN)))
    assert path is not None
    layout = Layout(path)
    return path_figure(layout, far_ends(layout), wording.noun, f", drawn for {SERVERS_DRAWN} servers")


def _weight(offered: sp.Expr, n: sp.Expr) -> sp.Expr:
    return offered**n / sp.factorial(n)


def _all_lines(offered: sp.Expr, c: sp.Expr) -> sp.Expr:
    return sp.Sum(_weight(offered, COUNT), (COUNT, 0, c - 1))


@dataclass(frozen=True, eq=False)
class Ladder(OneSided):
    c: sp.Expr
    arrivals: sp.Expr
    rate: sp.Expr
    lines: sp.IndexedBase

    @property
    def offered(self) -> sp.Expr:
        return self.arrivals / self.rate

    @property
    def empty(self) -> sp.Expr:
        return self.value(self.shape.scale) / _weight(self.offered, self.c - 1)

    def state(self, working: Working) -> Answer:  # type: ignore[override]
        balance, shaped, region = self.problem.told(working), self.shape.told(working), self.shape.region
        modes, text = shaped.modes.with_values(shaped.constants), say("So the density of the virtual wait is")
        statement, uses = (
            on(equation(region.density(LEVEL), modes.shown(LEVEL)), region),
            [shaped.general, shaped.facts[-1]],
        )
        density = working.follows("the density", text, statement, uses=uses)
        working.section("The lines")
        cuts, lines = self._state_lines(working)
        resting = sp.Sum(self.lines[COUNT], (COUNT, 0, self.c - 1))
        whole = equation(Terms(resting, sp.Integral(region.density(LEVEL), (LEVEL, 0, sp.oo))), 1)
        total = working.given("total probability", "All the probabilities add up to one:", whole)
        facts = [density, lines, empty := self._state_empty(working, total, density, lines)]
        top = _weight(self.offered, self.c - 1) * self.lines[0]
        statement = on(
            equation(region.density(LEVEL), modes.shown(LEVEL).xreplace({self.lines[self.c - 1]: top})), region
        )
        text = say("With {} for the top line, the density is", lines)
        final = working.follows("the density", text, statement, uses=facts, gives=["wait.pdf"], boxed=True)
        working.result("wait.pdf(x)", region.density(LEVEL), final)
        put_back(working, replace(balance, lines=cuts, total=total), facts)
        level = replace(by_density(balance, *facts), atoms=[(sp.S.Zero, resting)])
        by_terms = TermByTerm(Measures(working, balance, level), {region: modes})
        by_terms.distribution_function()
        return Answer(density, {self.lines[0]: empty}, by_terms.moments(), level)

    def _state_lines(self, working: Working) -> tuple[Step, Step]:
        p, n, between = self.lines, COUNT, sp.And(COUNT >= 1, self.c - 1 >= COUNT)
        cuts = working.theorem(
            conservation([Factors(self.arrivals, p[n - 1])], [Factors(n, self.rate, p[n])]).on(between),
            "balance of the lines",
            say(
                "The same argument holds between two lines. The path steps up from line {} with an arrival, and down "
                "from line {} when one of its {} customers is served, and these rates are equal:",
                n - 1, n, n,
            ),
        )  # fmt: skip
        formula = Factors(Quotient(self.offered**n, sp.factorial(n)), p[0])
        text = say(
            "The probability of each line is {} times that of the one below, so", self.arrivals / (n * self.rate)
        )
        return cuts, working.step(
            Solves((cuts,)), "the lines", text, Where(equation(p[n], formula), n <= self.c - 1), uses=[cuts]
        )

    def _state_empty(self, working: Working, total: Step, density: Step, lines: Step) -> Step:
        p, c, f = self.lines, self.c, self.shape.region.density(LEVEL)
        integral, spare = sp.Integral(f, (LEVEL, 0, sp.oo)), c * self.rate - self.arrivals
        page = Factors(Quotient(self.offered**c, sp.factorial(c)), Quotient(c * self.rate, spare))
        waits = working.follows(
            "probability of waiting",
            "The integral is the probability that no server is free:",
            Chain(integral, self.arrivals * p[c - 1] / spare, Factors(page, p[0])),
            uses=[density, lines],
        )
        return working.step(
            Solves((total,)),
            "normalisation",
            say("With {} and {}, the total probability gives", lines, waits),
            equation(p[0], Quotient(1, Terms(_all_lines(self.offered, c), page))),
            uses=[total, density, lines],
            gives=["wait.atom", "P0"],
            boxed=True,
        )

    def state_numbers(self, working: Working, numeric: Route) -> None:
        return
