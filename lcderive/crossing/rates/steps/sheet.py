"""A sheet that has the steady state, and how a tally is printed on it."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cached_property
from typing import Unpack

import sympy as sp

from lcderive.algebra.calculus import substitute
from lcderive.algebra.domain import Domain
from lcderive.algebra.nodes import Factors, PositiveRoot, Terms
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.pages.places import Cell, Spot
from lcderive.crossing.problem import Balance
from lcderive.crossing.rates.tallies import WRITTEN_OUT, Mirror, Source, Spelling, Tally
from lcderive.crossing.rates.values import Flows
from lcderive.errors import LcderiveError
from lcderive.kernel.checker import Follows, Theorem
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.step import Detail, Step, Warrant
from lcderive.kernel.theorems.flows import mean_excess
from lcderive.kernel.theorems.probability import infinite
from lcderive.model.laws import Law
from lcderive.model.parameters import general_laws, unspecified_functions
from lcderive.rules.features import short
from lcderive.rules.lengths import fits
from lcderive.rules.working import Options, Working

EXCESS = "mean excess"


class Sheet(Spelling):
    """It spells the tail of a law, and its mean excess, by their letters. `defining` are the steps for those."""

    def __init__(self, working: Working, flows: Flows) -> None:
        self.working, self.flows, self.steady = working, flows, flows.steady
        self.layout, self.tallies = flows.layout, flows.tallies
        self.defining: dict[sp.Basic, Step] = {}

    @cached_property
    def balance(self) -> Balance:
        return self.steady.solution.problem.told(self.working)

    @property
    def is_open(self) -> bool:
        """With a law or a function left unspecified, nothing has numbers."""
        return bool(general_laws(self.layout.path) or unspecified_functions(self.layout.path))

    @property
    def in_general(self) -> Warrant:
        """For a formula that is to hold at all values."""
        return Follows() if self.is_open else self.working.evaluators[0]({}, {})

    def tail(self, law: Law, room: sp.Expr, domain: Domain) -> sp.Expr:
        written = super().tail(law, room, domain)
        return written if written in (0, 1) or law not in self.balance.tails else self.balance.tail(law, room)

    def excess(self, law: Law, room: sp.Expr, domain: Domain) -> sp.Expr:
        written = super().excess(law, room, domain)
        if written == 0 or law not in self.balance.tails:
            return written
        return self.working.once((mean_excess, law), lambda: self._name_excess(law))(room)

    def _name_excess(self, law: Law) -> sp.FunctionClass:
        working, balance = self.working, self.balance
        size, is_first = balance.sizes[law], not any(step.rule == EXCESS for step in self.defining.values())
        name = working.names.function(*(f"{letter}_{size}" if len(balance.sizes) > 1 else letter for letter in "mkh"))
        room, z = working.common("d", "h", "r", nonnegative=True), working.common("z", "v", "w", nonnegative=True)
        ground = mean_excess(name(room), balance.tail(law, z), z, room)
        text = say(
            "Let {} be the mean part of {} that does not fit when there is room for only {}. It is the integral of "
            "the tail:", name(room), size, room,
        )  # fmt: skip
        text = text if is_first else say("The same for {} is", size)
        value = WRITTEN_OUT.excess(law, room, self.tallies.domain())
        values = [value] * (not value.has(sp.Integral, sp.oo) and fits(value))
        self.defining[name] = working.worked_out(
            ground, EXCESS, text, *values, optional=True, uses=[balance.tail_steps[law]]
        )
        return name

    def name(self, source: Source) -> sp.Expr:
        """Of its density at x, its mass or its rate."""
        if isinstance(source, Mirror):
            cell, level = source.cell, source.level
            strength = cell.diffusivity.xreplace({LEVEL: level})
            if strength == 0 or strength.has(sp.zoo, sp.nan, sp.oo):
                return sp.Limit(Factors(cell.diffusivity, self.name(cell)), LEVEL, level)
            return Factors(strength, self.steady.name(cell, level))
        if isinstance(source, Spot) and source not in self.layout.spots:
            return self.working.once((Spot, source), lambda: self._name_mass(source))
        return self.steady.name(source, LEVEL)

    def _name_mass(self, spot: Spot) -> sp.Symbol:
        level, notation = self.layout.levels[spot.mark], self.layout.notation
        name = self.working.names.symbol(f"Q_{self.layout.atom_subscript(level)}", nonnegative=True)
        page = "" if notation.has_one_page else say(" on {}", notation.label(spot.state))
        self.defining[name] = self.working.given("a mass", say("Let {} be the mass at {}{}.", name, level, page))
        return name

    def by_band(self, tally: Tally) -> list[tuple[sp.Expr, sp.Expr, sp.Expr]]:
        """The gains times the densities. Neighbours with one formula are joined."""
        found: list[tuple[sp.Expr, sp.Expr, sp.Expr]] = []
        for band in self.layout.bands:
            names = defaultdict(list)
            for cell in (cell for cell in tally if isinstance(cell, Cell) and cell.band == band):
                names[tally[cell]].append(self.name(cell))
            weighted, (low, high) = (
                Terms(*(Factors(g, Terms(*f)) for g, f in names.items())),
                self.layout.levels[band:][:2],
            )
            found.append((found.pop()[0] if found and found[-1][2] == weighted else low, high, weighted))
        return found

    def printed(self, tally: Tally, y: sp.Symbol = LEVEL) -> sp.Expr:
        if (constant := self.flows.constant(tally)) is not None:
            return constant
        points = (Factors(gain, self.name(source)) for source, gain in tally.items() if not isinstance(source, Cell))
        spread = (
            sp.Integral(substitute(part, {LEVEL: y}), (y, *ends)) for *ends, part in self.by_band(tally) if part != 0
        )
        return Terms(*points, *spread)

    def grounds(self, formula: sp.Basic, sources: Iterable[Source]) -> list[Step | None]:
        """They define every name in the formula."""
        places = [source.cell if isinstance(source, Mirror) else source for source in sources]
        own = [step for name, step in self.defining.items() if formula.has(name)]
        return [*own, *self.steady.grounds(self.working, places)]

    def closed(self, value: Callable[[], sp.Expr]) -> list[sp.Expr]:
        """As the last side of a chain, if it is short or infinite."""
        with suppress(LcderiveError):
            found = value()
            self.assume()
            return [found] if found == sp.oo else short(found)
        return []

    def assume(self) -> None:
        """States what the flows have assumed beyond the steady state."""
        algebra = Algebra(self.working.domain)
        if tests := [test for test in self.layout.assumed if algebra.holds(test) is not True]:
            self.working.assume(say("The flows are written for the case {}.", listed(tests)), *tests)

    def worked_out(
        self,
        ground: sp.Basic | Theorem,
        rule: str,
        text: Prose | str,
        values: list[sp.Expr],
        **options: Unpack[Options],
    ) -> Step:
        working, (stated,) = self.working, (ground.statements or ()) if isinstance(ground, Theorem) else (ground,)
        options["detail"] = Detail.BRIEF if options.get("boxed") else Detail.NORMAL
        self.assume()
        if values == [sp.oo]:
            step = working.worked_out(ground, rule, text, uses=options.get("uses", ()))
            options["uses"] = [step]
            return working.theorem(infinite(stated.lhs), rule, "This diverges, so", **options)
        if self.is_open and (stated.has(sp.Integral) or any(value.has(sp.Function, PositiveRoot) for value in values)):
            values = []  # no step can be read so far without the law
        return working.worked_out(ground, rule, text, *values, warrant=self.in_general, optional=True, **options)
