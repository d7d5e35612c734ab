"""The characteristic determinant of one band, its roots, and which of them are kept."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import sympy as sp

from lcderive.algebra.mode_sums import Mode, ModeSum
from lcderive.algebra.nodes import Factors, Terms
from lcderive.algebra.ratio import Ratio
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.exponential.rates import Rates, name_rates
from lcderive.crossing.pages.balances import At, Equality, flows_of
from lcderive.crossing.pages.exponential.families import BandSolution, Family
from lcderive.crossing.pages.exponential.steps.equations import BandEquations
from lcderive.crossing.pages.places import Cell
from lcderive.crossing.pages.problem import PagesProblem
from lcderive.crossing.pages.shown import sides_of
from lcderive.crossing.pages.telling import shown_if_short
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.crossing import conservation, roots_keep_sides
from lcderive.kernel.theorems.pages import root_count
from lcderive.kernel.warrants.systems import OfSystem
from lcderive.rules.lengths import fits, length
from lcderive.rules.node import Node
from lcderive.rules.radicals import Quadratic, by_falling_powers, pair_of
from lcderive.rules.roots import TIMES
from lcderive.rules.working import Working
from lcderive.rules.writing import counted

LARGEST_MATRIX, LONGEST_MATRIX, MOST_MATRICES = 6, 480, 3


def _is_noisy(strand: At) -> bool:
    return isinstance(strand.place, Cell) and strand.place.is_noisy


@dataclass(frozen=True)
class Found:
    """`facts` define the roots, `names` are those of the polynomials summed over, and `rates` those of long roots."""

    polynomial: Step
    facts: list[Step]
    names: Mapping[sp.Expr, sp.Expr]
    rates: Rates


@dataclass(frozen=True)
class BandRoots(Node[Found]):
    problem: PagesProblem
    solution: BandSolution

    @property
    def equations(self) -> BandEquations:
        return BandEquations(self.problem, self.solution.system)

    @property
    def number(self) -> str:
        """The subscript of this region, if there are several."""
        bands = self.solution.layout.bands
        return f"_{self.solution.system.band - bands.start + 1}" if len(bands) > 1 else ""

    def letter(self, working: Working, *candidates: str) -> str:
        """One letter for all the regions, with the number of this one."""
        return working.once((BandRoots, candidates), lambda: working.names.family(*candidates)) + self.number

    def falling(self, polynomial: Ratio) -> sp.Expr:
        return by_falling_powers(polynomial, self.solution.system.variable, self.solution.algebra)

    def state(self, working: Working) -> Found:
        solution = self.solution
        working.declare(solution.system.variable)
        polynomial, facts, names = self._determinant(working), list[Step](), dict[sp.Expr, sp.Expr]()
        rates = self._rational_roots(working, polynomial)
        for family in solution.families:
            roots = solution.named(family)
            if roots.form == "quadratic":
                node = Quadratic(roots, solution.layout.cases, "Delta" + self.number, None, tuple)
                facts += working.once(roots.polynomial, partial(node.told, working))
            elif roots.form == "summed":
                names[roots.polynomial], step = working.once(roots.polynomial, partial(self._summed, working, family))
                facts.append(step)
        found = Found(polynomial, [*rates.steps, *facts], names, rates)
        if not solution.is_bounded:
            found.facts.append(self._decaying(working, found))
        elif solution.is_closed:
            found.facts.append(self._no_net_flow(working))
        return found

    def _determinant(self, working: Working) -> Step:
        system, functions, odes = self.solution.system, self.equations.functions, self.equations.told(working).steps
        r, size, warrant = system.variable, len(functions), OfSystem(odes, tuple(functions), system.variable)
        earlier: list[BandRoots] = working.once("characteristic determinants", list)
        which = listed(functions) if size <= LARGEST_MATRIX else say("all {} functions", size)
        lead = say("Try {} of {} for {}.", "multiples" if size > 1 else "a multiple", sp.exp(r * LEVEL), which)
        text = lead + " That leaves linear equations for the multiples, whose determinant must be zero. "
        uses = list(odes)
        if 1 < size <= LARGEST_MATRIX and len(earlier) < MOST_MATRICES and length(self._matrix) <= LONGEST_MATRIX:
            name = sp.MatrixSymbol(self.letter(working, "M", "A", "N"), size, size)
            words = " That leaves linear equations for the multiples, with 0 on the right and the matrix"
            words = " This time the matrix is" if earlier else words
            matrix = equation(name, self._matrix)
            uses.append(working.step(warrant, "characteristic matrix", lead + words, matrix, uses=odes))
            text = say("" if earlier else "They have a solution other than 0 only if its determinant is zero. ")
        text += "Up to a constant factor, the determinant is"
        text = lead + say(" Then {} must be a root of", r) if size == 1 else text
        earlier.append(self)
        name = sp.Function(self.letter(working, "p", "chi", "Phi"))(r)
        product = Factors(*(self.falling(each.polynomial) ** each.times for each in self.solution.families))
        degree = system.polynomial.degree(system.index)
        instead = say("{} a polynomial {} of degree {}, which is too long to print here.", text, name, degree)
        rule, statement = "characteristic determinant", equation(name, product)
        return shown_if_short(working, warrant, rule, text, instead, statement, uses=uses, detail=Detail.BRIEF)

    @property
    def _matrix(self) -> sp.ImmutableMatrix:
        def entry(value: Ratio) -> sp.Expr:
            """As in β + (a - c)r, which is the order of the equation."""
            slope = self.falling(value - value.at(system.index, 0)) if value.degree(system.index) > 0 else 0
            return Terms(system.algebra.write(value.at(system.index, 0)), slope)

        system = self.solution.system
        return sp.ImmutableMatrix(
            [[entry(row[j]) if j in row else 0 for j in range(len(system.matrix))] for row in system.matrix]
        )

    def _rational_roots(self, working: Working, polynomial: Step) -> Rates:
        solution = self.solution
        roots = {solution.named(each).reals[0]: each.times for each in solution.families if each.degree == 1}
        outward = 1 if solution.origin == solution.region.low else -1
        modes = ModeSum(tuple(Mode(root, 0, sp.S.One) for root in roots))
        rates = name_rates(working, modes, outward, bool(self.number))
        shown = {mode.rate: times for mode, times in zip(rates.put_into(modes).modes, roots.values(), strict=True)}
        if roots and fits(*shown):
            repeats = {times: f" ({TIMES.get(times, f'{times} times')})" * (times > 1) for times in shown.values()}
            parts = listed([say("{}{}", root, repeats[times]) for root, times in shown.items()])
            whole, some = (
                ("The roots are", "Among the roots are") if len(roots) > 1 else ("The only root is", "One root is")
            )
            text = say("{} {}.", whole if len(roots) == len(solution.families) else some, parts)
            working.given("roots", text, uses=[polynomial, *rates.steps], detail=Detail.BRIEF)
        return rates

    def _summed(self, working: Working, family: Family) -> tuple[sp.Expr, Step]:
        name = working.names.function("q" + self.number, "w" + self.number)(self.solution.system.variable)
        text = say("Write {} for the factor of degree {}.", name, family.degree)
        if working.once("a sum over roots", lambda: family) is family:
            in_symbols = self.falling(family.polynomial).free_symbols != {self.solution.system.variable}
            text += f" Its roots are {'in general ' * in_symbols}distinct, and can be had to any number of digits."
        named = working.given("a factor", text, detail=Detail.BRIEF)
        statement = equation(name, self.falling(family.polynomial))
        return name, working.given("a factor", "That is,", statement, uses=[named], detail=Detail.FULL)

    def _decaying(self, working: Working, found: Found) -> Step:
        solution, side = self.solution, -1 if self.solution.region.high.is_infinite else 1
        way, sign = ("up", "negative") if side < 0 else ("down", "positive")
        kept, parts = list[Prose](), list[sp.Expr]()
        for family in (family for family in solution.families if family.kept):
            roots = solution.named(family)
            reals = [found.rates.put_in(root) for place, root in enumerate(roots.reals) if place in family.kept]
            parts += [*reals, *(alpha for alpha, _ in roots.pairs)]
            kept += [*(say("{}", root) for root in reals), *(pair_of(*pair) for pair in roots.pairs)]
            if roots.form == "summed":
                share = (
                    say("all {}", family.degree)
                    if len(family.kept) == family.degree
                    else say("{} of the {}", len(family.kept), family.degree)
                )
                kept.append(say("{} roots of {}", share, found.names[roots.polynomial]))
        pairs = zip(self.equations.functions, solution.system.strands, strict=True)
        outward = [function for function, strand in pairs if strand.place.direction == -side or _is_noisy(strand)]
        which = say(", for {}", listed(outward)) if 0 < len(outward) <= LARGEST_MATRIX else ""
        text = say(
            "A density must decay far {}, so only roots with a {} real part are kept: {}. Each brings a free "
            "constant{}. Each flow that moves {}ward{} will give a condition where the region begins, which makes "
            "{}{}. It is a theorem that these two counts agree whenever the path is stable.",
            way, sign, listed(kept) if kept else "there are none",
            ", for each time that it is repeated" * any(each.kept and each.times > 1 for each in solution.families),
            way, ", as noise does," * bool(solution.system.diffusivities), counted(len(outward), "condition"), which,
        )  # fmt: skip
        uses = [*self.problem.told(working).stability, found.polynomial, *found.facts]
        step = working.theorem(root_count(), "roots kept", text, uses=uses, detail=Detail.BRIEF)
        if signed := [part for part in parts if not part.is_number and solution.algebra.sign(part) is None]:
            text = say("No root changes side as long as the path is stable, so for all such values")
            return working.theorem(
                roots_keep_sides(signed, side), "signs of the roots", text, uses=[step], detail=Detail.FULL
            )
        return step

    def _no_net_flow(self, working: Working) -> Step:
        layout, solution = self.solution.layout, self.solution
        places = layout.in_band(solution.system.band)
        flows = [flow for place in places for flow in flows_of(place, LEVEL)]
        down, up = ([part for part, upward in flows if upward == way] for way in (False, True))
        invoked = conservation(*sides_of(layout, Equality(places[0], down, up)))
        zero = next(family for family in solution.families if family.is_zero)
        which = "the root 0" if zero.times == 1 else "one solution for the root 0"
        text = say("As before, we drop {}, because downcrossings equal upcrossings", which)
        if working.once("no net flow", lambda: self) == self:
            text = say(
                "The region is bounded, so a function that grows does no harm. But we drop {}, as it would carry a "
                "steady net flow across {}, where over all the pages downcrossings equal upcrossings", which, LEVEL,
            )  # fmt: skip
        invoked, text = invoked.on(solution.region.inside), self._why_repeated(zero) + text
        return shown_if_short(working, invoked, "no net flow", text + ":", text + ".", *invoked.statements or ())

    def _why_repeated(self, zero: Family) -> Prose:
        if zero.times == 1:
            return say("")
        shapes = self.solution.system.shapes(zero.factors[0], zero.times)
        if any(shape[1:] for shape in shapes):
            template = "The root 0 is repeated, as the mean speeds up and down cancel here. It gives {} solutions, "
            return say(template + "which are constant or linear in {}. ", len(shapes), LEVEL)
        template = "The root 0 is repeated, as some pages do not lead to each other inside this region. It gives {} "
        return say(template + "constant solutions. ", len(shapes))
