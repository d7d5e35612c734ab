"""Holds a false claim about a density against the equations that level crossing derives for it."""

from collections.abc import Iterator
from functools import cached_property

import sympy as sp

from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.cases import settled
from lcderive.algebra.definitions import Definitions
from lcderive.algebra.domain import Domain
from lcderive.algebra.nodes import Computed, Factors, Prime, Terms, plain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.flows import crossing_equation
from lcderive.crossing.outline import Region
from lcderive.crossing.route import Route
from lcderive.crossing.solution import PathSolution
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Where, equation
from lcderive.model.queue import Queue
from lcderive.model.workload import has_virtual_wait
from lcderive.queues.virtual_wait import VirtualWait
from lcderive.rules.over_time import steady_part
from lcderive.rules.queries import Queries
from lcderive.teaching.comparing import compare_numbers, shown_number
from lcderive.teaching.judgement import Counterexample, Reason
from lcderive.teaching.sides import Sides

LONGEST_SHOWN = 40


class DensityClaim:
    """A claim that is about one density at one variable, and the region in which it was seen to fail."""

    def __init__(self, solved: Queries, sides: Sides, domain: Domain, counterexample: Counterexample) -> None:
        self.solved, self.sides, self.domain, self.values = solved, sides, domain, counterexample.values
        self.mentions = [mention for mention in sides.mentions if mention.method == "pdf"]
        self.variable = self.mentions[0].argument if self.mentions else None
        one = len({(mention.owner, mention.argument) for mention in self.mentions}) == 1
        self.applies = one and self.variable in domain.variables
        self.order = max((mention.order for mention in self.mentions), default=0)

    def findings(self) -> tuple[list[Reason], list[sp.Basic]]:
        """The reasons, and the differential equation that should replace a claimed one."""
        if not self.applies:
            return [], []
        if not self.order:
            return list(self._residual()), []
        if not (derived := self._derived_coefficients()):
            return [], []
        terms = (Factors(derived[k], self._derivative(k)) for k in reversed(range(len(derived))))
        true = equation(Terms(*terms), 0)
        if self.route and len(self.route.layout.regions) > 1:
            true = Where(true, self._moved(self.region.inside))
        return list(self._coefficients(derived)), [true]

    @cached_property
    def route(self) -> Route | None:
        solved = self.solved
        if isinstance(steady := steady_part(solved.solution), PathSolution):
            return steady.route
        queue = solved.model.substituted()
        if isinstance(queue, Queue) and self.mentions[0].owner == "wait":
            return VirtualWait(queue).solution.route if has_virtual_wait(queue) else None
        return None

    @cached_property
    def region(self) -> Region:
        assert self.route
        regions, level = self.route.layout.regions, self.values[str(self.variable)]
        return next((each for each in regions[:-1] if level < self._at_point(each.high)), regions[-1])

    def _at_point(self, expression: sp.Expr) -> sp.Expr:
        return substitute(
            expression, {s: self.values[s.name] for s in expression.free_symbols if s.name in self.values}
        )

    def _moved(self, expression: sp.Basic) -> sp.Basic:
        return substitute(expression, {LEVEL: self.variable})

    def _derivative(self, order: int) -> sp.Expr:
        shown = self.mentions[0].shown
        return Prime(shown.applied if isinstance(shown, Prime) else shown, order)

    def _derived_coefficients(self) -> list[sp.Expr] | None:
        """Those of f, f', ..., the last being 1."""
        if self.route and (zero := self.route.differential_equation(self.region)) is not None:
            order = max((prime.order for prime in zero.atoms(Prime)), default=0)
            found = _linear(plain(zero), [Prime(self.region.density(LEVEL), k) for k in range(order + 1)], self.domain)
            return found and list(map(self._moved, found))
        law = self.mentions[0].law
        if law is None or (density := plain(law.pdf(self.variable))).has(sp.Piecewise, Computed):
            return None
        rate = Algebra(self.domain).tidy(-differentiate(density, self.variable) / density)
        return [rate, sp.S.One] if sp.count_ops(rate) <= LONGEST_SHOWN else None

    def _coefficients(self, derived: list[sp.Expr]) -> Iterator[Reason]:
        if self.order != len(derived) - 1:
            text = "The claimed equation has order {}, and the one that is derived has order {}."
            yield Reason("order", say(text, self.order, len(derived) - 1))
            return
        others = {mention.shown: mention.value for mention in self.sides.mentions if mention not in self.mentions}
        zero = (self.sides.written[0] - self.sides.written[1]).xreplace(others)
        if not (claimed := _linear(zero, [self._derivative(k) for k in range(self.order + 1)], self.domain)):
            return
        algebra = Algebra(self.domain)
        faults = [
            say(" That of {} is {}, and should be {}.", self._derivative(k), claimed[k], derived[k])
            for k in reversed(range(self.order))
            if not algebra.is_zero(claimed[k] - derived[k])
        ]
        if faults:
            opening = say("Make the coefficient of {} equal to 1.", self._derivative(self.order))
            yield Reason("coefficient", sum(faults, opening))

    def _residual(self) -> Iterator[Reason]:
        subject = self.sides.subject()
        if not (subject and subject[0] is self.mentions[0] and self.route):
            return
        mention, claimed = subject
        layout = self.route.layout
        masses = {rest.mass: self.route.value(rest.mass) for rest in layout.rests}
        if layout.restarts is not None:
            # The true density leaves no residual, so the error alone gives it, and the rate of restarts drops out.
            claimed, masses = claimed - mention.value, dict.fromkeys([*masses, layout.restarts], sp.S.Zero)
        claimed = substitute(claimed, {self.variable: LEVEL})
        general = Domain(self.domain.parameters).given(*(c for c in self.domain.conditions if not c.has(self.variable)))
        densities = Definitions(frozenset({LEVEL}))
        for region in layout.regions:
            densities.add(region.density(LEVEL), settled(claimed, Algebra(general.given(region.inside))))
        crossing = plain(crossing_equation(self.route.problem.generator.flows(self.region)))
        residual = substitute(densities.unfold(crossing.lhs - crossing.rhs), masses)
        residual = self._moved(Algebra(general.given(self.region.inside)).tidy(residual))
        there = self._at_point(residual)
        if not there.free_symbols and compare_numbers(there, "==", sp.S.Zero).holds is False:
            text = (
                "It does not balance the crossings of a level. Put into the crossing equation, it leaves the residual"
            )
            if sp.count_ops(residual) <= LONGEST_SHOWN and residual.free_symbols:
                yield Reason("residual", say(text), (equation(sp.Function("R")(self.variable), residual),))
            else:
                yield Reason("residual", say(text + " {} there.", shown_number(there)))


def _linear(zero: sp.Expr, unknowns: list[sp.Expr], domain: Domain) -> list[sp.Expr] | None:
    """The coefficients over the last of them, if the expression is linear and homogeneous in the unknowns."""
    names, algebra = [sp.Dummy() for _ in unknowns], Algebra(domain)
    zero = zero.xreplace(dict(zip(unknowns, names, strict=True)))
    found = [zero.diff(name) for name in names]
    if any(part.has(*names) for part in found) or not algebra.is_zero(zero.xreplace(dict.fromkeys(names, sp.S.Zero))):
        return None
    return [algebra.tidy(part / found[-1]) for part in found]
