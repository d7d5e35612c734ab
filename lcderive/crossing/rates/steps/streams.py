"""How often the jumps of one stream are made, the share that is refused, and the level that they find."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property, partial

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.algebra.stretch import Stretch
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.pages.places import Spot
from lcderive.crossing.rates.steps.sheet import Sheet
from lcderive.crossing.rates.tallies import Tally
from lcderive.crossing.streams import Noun, capital
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems.flows import found_by_jumps, long_run_rate
from lcderive.kernel.theorems.queues import events_see
from lcderive.laws.closed import PointLaw
from lcderive.rules.variables import ByDensity, Constant, Piece, Variable

_POINT = sp.Dummy("x", real=True)


@dataclass(frozen=True, eq=False)
class Stream:
    """The jumps with this `name`, whose quantities are under the `key`."""

    sheet: Sheet
    name: str
    key: str

    @cached_property
    def _place(self) -> int:
        return next(place for place, jump in enumerate(self.sheet.layout.path.jumps) if jump.name == self.name)

    @property
    def noun(self) -> Noun:
        jump = self.sheet.layout.jumps[self._place]
        return (jump.whole or jump).noun

    @cached_property
    def made(self) -> Tally:
        return self.sheet.tallies.made(self.name, self.sheet)

    def _letter(self, *letters: str) -> str:
        """With the name as a subscript, where several streams have one."""
        is_alone = {jump.name for jump in self.sheet.layout.path.jumps} <= {self.name, ""}
        is_short = self.name.isascii() and self.name.isalnum() and len(self.name) <= 10
        ending = "" if is_alone else f"_{self.name if is_short else self._place + 1}"
        return self.sheet.working.names.fresh(*(letter + ending for letter in letters))

    def _open(self) -> None:
        self.sheet.working.section(str(capital(self.noun.many)))

    @cached_property
    def rate(self) -> tuple[sp.Symbol, Step]:
        sheet, path = self.sheet, f"{self.key}.rate"
        self._open()
        left = sp.Symbol(self._letter("nu", "Lambda", "gamma"), nonnegative=True)
        # Not in x, as it will stand inside integrals over x, and SymPy would take its cases for theirs.
        formula = sheet.printed(self.made, sheet.steady.solution.layout.start)
        text = say("Let {} be the long-run number of {} in a unit of time. {}", left, self.noun.plural, self._reason())
        is_constant = self.sees_time_averages
        ground = equation(left, formula) if is_constant else long_run_rate(left, formula)
        step = sheet.worked_out(
            ground, "rate of jumps", text, sheet.closed(partial(sheet.flows.rate, self.name)),
            uses=[] if is_constant else sheet.grounds(formula, self.made), gives=[path],
            boxed=sheet.working.wants(path),
        )  # fmt: skip
        return left, step

    def _reason(self) -> Prose:
        sheet, jump = self.sheet, self.sheet.layout.path.jumps[self._place]
        if not self.made:
            return say("The steady state is never where one can be made, so")
        if self.sees_time_averages:
            return say("They come at the same rate wherever the path is, and none is refused, so")
        starts = [start for start in sheet.tallies.starts if sheet.tallies.name_of(start) == self.name]
        is_rejected = any(sheet.tallies.chance_rejected(start, sheet) != 0 for start in starts)
        rate = "the rate at which each phase ends the gap" if jump.gap else "their rate at each level"
        fitting = say(" times the chance that one fits under {}", sheet.layout.path.upper) if is_rejected else ""
        where = ", wherever one can be made" * (len({start.place for start in starts}) < len(sheet.tallies.places))
        return say("We weigh the steady state by {}{}{}:", rate, fitting, where)

    @cached_property
    def refused(self) -> tuple[sp.Symbol, Step]:
        sheet, flows, path = self.sheet, self.sheet.flows, f"{self.key}.refused"
        (rate, rated), offered = self.rate, sheet.tallies.offered(self.name)
        self._open()
        left, whole, steps = (
            sp.Symbol(self._letter("p", "q", "beta"), nonnegative=True),
            flows.constant(offered),
            [rated],
        )
        if whole is None:
            whole, formula = sp.Symbol(self._letter("Lambda", "alpha", "kappa"), positive=True), sheet.printed(offered)
            text = say("With those that are refused, {} are offered at the rate", self.noun.plural)
            values, uses = sheet.closed(partial(flows.value, offered)), sheet.grounds(formula, offered)
            steps.append(sheet.worked_out(long_run_rate(whole, formula), "rate of attempts", text, values, uses=uses))
        text = say("{} are offered at the rate {}. The share that is refused is", capital(self.noun.many), whole)
        text = say("So the share that is refused is") if steps[1:] else text
        made = rate / whole if whole.is_Rational else Quotient(rate, whole)
        step = sheet.worked_out(
            equation(left, Terms(1, -made)), "share refused", text,
            sheet.closed(partial(flows.refused, self.name)), uses=steps, boxed=True, gives=[path],
        )  # fmt: skip
        return left, step

    @property
    def sees_time_averages(self) -> bool:
        return self.sheet.flows.constant(self.made) is not None

    @cached_property
    def before(self) -> Variable:
        sheet, working, path = self.sheet, self.sheet.working, f"{self.key}.before"
        level = sheet.steady.solution.route.told(working).level
        noun = say("the {} that {} finds", working.noun("level"), self.noun.any)
        self._open()
        if self.sees_time_averages:
            text = say(
                "{} come at one rate wherever the path is, so they see time averages: {} has the law of {}.",
                capital(self.noun.many), noun, level.symbol,
            )  # fmt: skip
            step = working.theorem(events_see(), "the level found", text, gives=[path])
            return replace(level, steps=(*level.steps, step))
        symbol = sp.Symbol(self._letter("Y", "V", "Z"), real=True)
        if len(levels := {sheet.tallies.level_of(place) for place in self.made}) == 1 and LEVEL not in levels:
            text = say("Let {} be {}. One can be made only at {}.", symbol, noun, point := levels.pop())
            return Constant(symbol, noun, [working.given("the level found", text, gives=[path])], PointLaw(point))
        text = say(
            "Let {} be {}. The chance of finding a level is the rate of the {} made there, over the rate of them all. ",
            symbol, noun, self.noun.plural,
        )  # fmt: skip
        steps: list[Step] = []
        pieces, atoms = self._densities(text, steps), self._atoms(text, steps)
        is_listed = not sheet.layout.has_unlisted_atoms
        return ByDensity(symbol, noun, steps, pieces, atoms) if is_listed else Variable(symbol, noun, steps)

    def _found(self, left: sp.Expr, weighted: sp.Expr, text: Prose, values: list[sp.Expr], span: sp.Basic) -> Step:
        (rate, rated), sheet = self.rate, self.sheet
        ground, uses = found_by_jumps(left, weighted, rate).on(span), [rated, *sheet.grounds(weighted, self.made)]
        finite = [value for value in values if value != sp.oo]
        return sheet.worked_out(ground, "the level found", text, finite, uses=uses, gives=[f"{self.key}.before"])

    def _densities(self, opening: Prose, steps: list[Step]) -> list[Piece]:
        sheet, parts = self.sheet, self.sheet.by_band(self.made)
        letter, count = self._letter("g", "h", "k"), sum(weighted != 0 for _, _, weighted in parts)
        pieces: list[Piece] = []
        for low, high, weighted in parts:
            if weighted == 0:
                pieces.append((low, high, sp.S.Zero))
                continue
            number = f"{',' if '_' in letter else '_'}{len(steps) + 1}" * (count > 1)
            left, inside = sp.Function(letter + number)(LEVEL), sp.And(*Stretch(LEVEL, low, high).inside)
            text = say("and further up") if steps else opening + "So its density is"
            steps.append(self._found(left, weighted, text, sheet.closed(partial(self._density, low, high)), inside))
            pieces.append((low, high, left))
        return pieces

    def _density(self, low: sp.Expr, high: sp.Expr) -> sp.Expr:
        flows = self.sheet.flows
        return flows.tidy(flows.before(self.name).pdf(_POINT), Stretch(_POINT, low, high)).xreplace({_POINT: LEVEL})

    def _atoms(self, opening: Prose, steps: list[Step]) -> list[tuple[sp.Expr, sp.Expr]]:
        sheet, parts, atoms = self.sheet, defaultdict(list), []
        for spot in (place for place in self.made if isinstance(place, Spot)):
            parts[sheet.layout.levels[spot.mark]].append(Factors(self.made[spot], sheet.name(spot)))
        for level, weighted in parts.items():
            left = sheet.working.names.symbol(
                *(f"{q}_{sheet.layout.atom_subscript(level)}" for q in "QRq"), nonnegative=True
            )
            text = (say("") if steps else opening) + say("The chance that it is {} is", level)
            values = sheet.closed(lambda level=level: sheet.flows.before(self.name).atom(level))  # type: ignore[misc]
            steps.append(self._found(left, Terms(*weighted), text, values, sp.true))
            atoms.append((level, left))
        return atoms
