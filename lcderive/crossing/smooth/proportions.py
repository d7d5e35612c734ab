"""The constants of strips that feed one another.

The densities are linear in the masses, the rate of restarts, and the integrals by which one region feeds another.
What defines those integrals, the balance of the lines, and the ends at which nothing flows fix all of them but one.
"""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.nodes import Factors
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.pieces import Pieces, joined_powers
from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.ends import Open
from lcderive.crossing.outline import FALLS, RISES, Region
from lcderive.crossing.problem import Problem
from lcderive.crossing.smooth.links import Join, Link, Sources
from lcderive.crossing.smooth.strip_density import SOLVED, StripDensity
from lcderive.crossing.smooth.strips import ONE, ZERO, Beyond, Combination, Strip, shown
from lcderive.errors import NoSteadyState
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import equation, less
from lcderive.kernel.step import Step
from lcderive.kernel.theorems.crossing import no_flow
from lcderive.kernel.warrants.integration import Integrates
from lcderive.kernel.warrants.solving import Solves
from lcderive.laws.integrated import IntegratedLaw, nonzero_divisors
from lcderive.rules.node import Node
from lcderive.rules.working import Working

LONGEST_UNNAMED = 8


class Proportions(Node[tuple[list[Step], Combination]]):
    """`ratios` give each unknown over the `reference`. It tells its steps, and the ratios as they are printed."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.layout = problem, (layout := problem.layout)
        self.links: list[Link] = []
        self._areas: dict[tuple[Region, sp.Expr], sp.Expr] = {}
        self.needs: tuple[sp.Basic, ...] = ()
        self.strips = {
            region: Strip.of(problem.generator, region, self._link, self._constant) for region in layout.regions
        }
        self.densities = {region: StripDensity(problem, strip, self.links) for region, strip in self.strips.items()}
        self.joins = {
            link: join for link in self.links for region in link.regions if (join := self._join(link, region))
        }
        self.link_values = {link: self._weighed(link) for link in self.links}
        self.closed_ends = dict(self._closed_ends())
        self.ratios, self.reference = self._in_proportion()
        shapes = (
            sp.Add(*(self.ratios[name] * part for name, part in strip.density.items()))
            for strip in self.strips.values()
        )
        ends = (layout.lower, *(region.high for region in layout.regions))
        self.weight = Pieces(x, ends, tuple(shapes), layout.cases.domain)
        self.is_doubtful = False
        self.needs = tuple(
            dict.fromkeys([*(need for strip in self.strips.values() for need in strip.needs), *self._convergence()])
        )
        self.weight = self.weight.given(*self.needs)
        formulas = [*self.weight.formulas, *self.ratios.values(), self.exact_law.total]
        self.needs += nonzero_divisors(formulas, self.weight.domain, layout.path.values)

    def _link(self, sources: Sources) -> sp.Expr:
        if (known := next((link for link in self.links if link.sources == sources), None)) is None:
            name = self.layout.names.symbol(f"A_{len(self.links) + 1}", f"H_{len(self.links) + 1}")
            self.links.append(known := Link(name, sources, self.layout.start))
        return known.name

    def _constant(self) -> sp.Symbol:
        return self.layout.names.symbol("C", "A", "c", positive=True)

    def over(self, region: Region, integrand: sp.Expr) -> sp.Expr:
        constant, shape = joined_powers(integrand).as_independent(x, as_Add=False)
        if (region, shape) not in self._areas:
            domain = self.layout.cases.domain.given(*self.needs)
            self._areas[region, shape] = _cancelled(Pieces(x, (region.low, region.high), (shape,), domain).integral())
        if self._areas[region, shape].is_infinite:
            raise Beyond
        return constant * self._areas[region, shape]

    def _join(self, link: Link, region: Region) -> Join | None:
        """The link less a multiple of the region's equation at its far end, if that leaves no integral."""
        strip, algebra = self.strips[region], self.layout.cases.algebra
        if strip.upward is None or not strip.is_plain_at(strip.far):
            return None
        if (share := sp.factor_terms(strip.along * link.sources[region] / strip.inner)).has(x):
            return None
        left = {source: weight for source, weight in link.sources.items() if source is not region}
        feed = {name: -share * strip.at_end(part, bool(strip.upward)) for name, part in strip.feed.items()}
        for other in self.links:
            if other.name in feed and any(source in left for source in other.regions):
                scale = feed.pop(other.name)
                left |= {at: left.get(at, ZERO) + scale * weight for at, weight in other.sources.items()}
        left |= {name: left.get(name, ZERO) + weight for name, weight in feed.items()}
        rest = {source: weight for source, weight in left.items() if not algebra.is_zero(weight)}
        return None if any(isinstance(source, Region) for source in rest) else Join(region, share, rest)

    def _weighed(self, link: Link) -> Combination:
        if join := self.joins.get(link):
            strip = self.strips[join.region]
            at_end = ((name, strip.at_end(part, bool(strip.upward))) for name, part in strip.flux.items())
            terms = [*((name, joined_powers(join.share * part)) for name, part in at_end), *join.rest.items()]
        else:
            terms = [(source, weight) for source, weight in link.sources.items() if not isinstance(source, Region)]
            for region in link.regions:
                density = self.strips[region].density
                terms += [(name, self.over(region, link.sources[region] * part)) for name, part in density.items()]
        return {name: sp.Add(*(part for other, part in terms if other == name)) for name, _ in terms}

    def _closed_ends(self) -> Iterator[tuple[tuple[Region, bool], Combination]]:
        """The ends that the path drifts away from and is never put at, each with what must vanish there."""
        layout = self.layout
        ends = []
        for below, above in zip(layout.regions, layout.regions[1:], strict=False):
            if (below.motion, above.motion) == (FALLS, RISES):
                ends += [(below, True), *[(above, False)] * any(rest.place == below.high for rest in layout.rests)]
        if layout.regions[0].motion == RISES and (layout.restarts is not None or layout.path.landing):
            ends.append((layout.regions[0], False))
        for region, upper in ends:
            strip = self.strips[region]
            yield (region, upper), {name: strip.at_end(part, upper) for name, part in strip.flux.items()}
        for region, strip in self.strips.items():
            if strip.upward is not None and not strip.is_regular and any(strip.start.values()):
                yield (region, not strip.upward), strip.start

    def _in_proportion(self) -> tuple[Combination, sp.Expr]:
        """Each unknown as a multiple of one of them, by elimination."""
        layout, algebra = self.layout, self.layout.cases.algebra
        masses = [rest.mass for rest in layout.rests]
        constants = [strip.constant for strip in self.strips.values() if strip.is_free]
        restarts = [] if layout.restarts is None else [layout.restarts]
        unknowns = [*(link.name for link in self.links), *constants, *restarts, *reversed(masses)]
        rows = [{**value, link.name: value.get(link.name, ZERO) - ONE} for link, value in self.link_values.items()]
        rows += [*self.problem.generator.line_rows(), *self.closed_ends.values()]
        return in_proportion(eliminated(rows, unknowns, algebra), unknowns)

    def _convergence(self) -> Iterator[sp.Basic]:
        """The density must have a finite integral at each end where it can blow up or run on."""
        values = self.layout.path.values
        for stretch, formula in self.weight:
            part = self.weight.between(stretch.low, stretch.high)
            strip = next(strip for strip in self.strips.values() if strip.region.low == stretch.low)
            for upper, end in enumerate((stretch.low, stretch.high)):
                if formula == 0 or not (end.is_infinite or stretch.algebra.is_zero(strip.speed.subs(x, end))):
                    continue
                if (test := part.converges(bool(upper))) is None:
                    settled = {far.upward for far in self.problem.ends if not isinstance(far, Open)}
                    if not (end.is_infinite and bool(upper) in settled):
                        self.is_doubtful = True
                        if formula.has(AppliedUndef):
                            shape = sp.factor_terms(formula).as_independent(x, as_Add=False)[1]
                            yield less(sp.Integral(shape, (x, stretch.low, stretch.high)), sp.oo)
                    continue
                if Algebra().holds(test.xreplace(values)) is False or stretch.algebra.holds(test) is False:
                    raise diverges(end, test, "its crossing equation")
                if not stretch.algebra.holds(test):
                    yield test

    @cached_property
    def exact_law(self) -> IntegratedLaw:
        masses: dict[sp.Expr, sp.Expr] = {}
        for rest in self.layout.rests:
            masses[rest.place] = masses.get(rest.place, ZERO) + self.ratios[rest.mass]
        parts = ((region, *part) for region, strip in self.strips.items() for part in strip.density.items())
        spread = (self.ratios[name] * self.over(region, part) for region, name, part in parts if self.ratios[name] != 0)
        return IntegratedLaw(self.weight, list(masses.items()), sp.Add(*masses.values(), *spread))

    def state(self, working: Working) -> tuple[list[Step], Combination]:
        densities = {region: node.told(working) for region, node in self.densities.items()}
        working.section("The constants" if len(self.ratios) > 1 else "The constant")
        equations = [lines] if (lines := self.problem.told(working).lines) else []
        for link, value in self.link_values.items():
            if join := self.joins.get(link):
                equations.append(self.densities[join.region].state_join(working, link, join, shown(value)))
                continue
            uses = [*(densities[region] for region in link.regions), link.told(working)]
            text, statement = say("Put {} into {}:", listed(uses[:-1]), uses[-1]), equation(link.name, shown(value))
            equations.append(working.step(Integrates(), "joining the regions", text, statement, uses=uses))
        for (region, upper), value in self.closed_ends.items():
            end = region.high if upper else region.low
            text = say("Nothing drifts across a level next to {}, since the path does not arrive there. So", end)
            equations.append(
                working.theorem(no_flow(shown(value)), "an end with no flow", text, uses=[densities[region]])
            )
        sums: dict[sp.Expr, Combination] = {link.name: value for link, value in self.link_values.items()}
        ratios, statements, names = named_ratios(working, self.ratios, self.reference, sums)
        if not statements or (len(self.link_values) == len(equations) == len(statements) == 1 and not names):
            return equations if statements else [], ratios
        text, warrant = (
            say("By {}, each constant is a multiple of {}:", listed(equations), self.reference),
            Solves(tuple(equations)),
        )
        uses = [*equations, *(used for step in equations for used in step.uses if used.rule == SOLVED)]
        return [working.step(warrant, "the constants in proportion", text, *statements, *names, uses=uses)], ratios


def diverges(end: sp.Expr, test: sp.Basic, equations: str) -> NoSteadyState:
    """`test` is the condition for the integral of the density to converge at that end."""
    need = "" if test == sp.false else f" It needs {test}."
    return NoSteadyState(
        f"The model has no steady state: the only solution of {equations} has an infinite "
        f"integral near {end}, so the level {'runs away' if end.is_infinite else 'sinks to it'}.{need}"
    )


def _cancelled(area: sp.Expr) -> sp.Expr:
    """Partial fractions leave an exponential integral in each term, even where their sum has none."""
    return whole if area.has(sp.Ei) and not (whole := sp.expand_mul(area)).has(sp.Ei) else area


def eliminated(rows: Iterable[Combination], unknowns: list[sp.Expr], algebra: Algebra) -> dict[sp.Expr, Combination]:
    """Each row is zero, and is solved for the first of the unknowns that is left in it."""
    solved: dict[sp.Expr, Combination] = {}
    for row in map(dict, rows):
        for name, value in solved.items():
            _eliminate(row, name, value)
        if (pivot := next((name for name in unknowns if not algebra.is_zero(row.get(name, ZERO))), None)) is not None:
            lead = row.pop(pivot)
            solved[pivot] = {name: -part / lead for name, part in row.items()}
            for other in solved.values():
                _eliminate(other, pivot, solved[pivot])
    return solved


def in_proportion(solved: dict[sp.Expr, Combination], unknowns: list[sp.Expr]) -> tuple[Combination, sp.Expr]:
    """Each unknown over the one that is left free, and that one."""
    free = [name for name in unknowns if name not in solved]
    if len(free) != 1:
        raise Beyond
    ratios = {name: solved[name].get(free[0], ZERO) if name in solved else ONE for name in unknowns}
    return {name: min(ratio, sp.factor_terms(ratio), key=sp.count_ops) for name, ratio in ratios.items()}, free[0]


def named_ratios(
    working: Working, ratios: Combination, reference: sp.Expr, sums: Mapping[sp.Expr, Combination] | None = None
) -> tuple[Combination, list[sp.Eq], list[sp.Eq]]:
    """The ratios as they are printed, each unknown as its multiple of the reference, and the names of long ratios.

    Where an unknown is one of the `sums` of others, its ratio may be written through theirs.
    """
    printed, names = dict(ratios), list[sp.Eq]()
    waiting = [unknown for unknown, ratio in ratios.items() if sp.count_ops(ratio) > LONGEST_UNNAMED]
    waiting.sort(key=lambda unknown: sp.count_ops(ratios[unknown]) if sums else 0)
    for place, unknown in enumerate(waiting):
        forms = [ratios[unknown]]
        if sums and unknown in sums and sums[unknown].keys().isdisjoint(waiting[place:]):
            forms.append(shown(sums[unknown], printed))
        printed[unknown] = working.names.symbol(f"alpha_{len(names) + 1}", f"beta_{len(names) + 1}")
        names.append(equation(printed[unknown], min(forms, key=sp.count_ops)))
    others = (unknown for unknown in ratios if unknown != reference)
    return printed, [equation(unknown, Factors(printed[unknown], reference)) for unknown in others], names


def _eliminate(row: Combination, name: sp.Expr, value: Combination) -> None:
    if (weight := row.pop(name, None)) is not None:
        for other, part in value.items():
            row[other] = row.get(other, ZERO) + weight * part
