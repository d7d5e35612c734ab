"""The steady state of pages with constant rates: exactly where the constants have formulas, and else in balls."""

from collections import Counter, defaultdict
from functools import cached_property

import sympy as sp

from lcderive.algebra.balls import as_one_number, held_if_long
from lcderive.algebra.mode_sums import ModeSum
from lcderive.algebra.nodes import Held
from lcderive.algebra.radicals import Roots
from lcderive.crossing.exponential.constants import simplified
from lcderive.crossing.exponential.matched import MOST_TERMS_WITH_NUMBERS, MOST_TERMS_WITH_SYMBOLS
from lcderive.crossing.exponential.operator import Alphabet, distinct_roots
from lcderive.crossing.exponential.system import MOST_EXACT_UNKNOWNS, Row, Unknown, solved_exactly
from lcderive.crossing.pages.balances import At, Over
from lcderive.crossing.pages.exponential.conditions import conditions_of, in_blocks
from lcderive.crossing.pages.exponential.families import BandSolution, Constant
from lcderive.crossing.pages.exponential.numbers import Form, Numbers
from lcderive.crossing.pages.exponential.system import BandSystem
from lcderive.crossing.pages.layout import PageLayout
from lcderive.crossing.pages.route import Weights
from lcderive.errors import NeedsValues, Unsupported
from lcderive.laws.piecewise import ExponentialLaw, ExponentialPiece

MOST_STRANDS_IN_SYMBOLS = 8
MOST_STRANDS = 210
# The checks of a document cost far more than its numbers.
MOST_PAGES_TOLD, MOST_STRANDS_TOLD = 24, 40


class Solved:
    """`used` are the conditions that fix the unknowns together with total probability, under the `needs`."""

    def __init__(self, layout: PageLayout) -> None:
        self.layout, self.algebra, alphabet = layout, layout.cases.algebra, Alphabet(layout)
        systems = {band: BandSystem(layout, band, alphabet.variable) for band in layout.bands}
        size = max(len(system.strands) for system in systems.values())
        if size > MOST_STRANDS:
            raise Unsupported(f"This is too large: the limit is {MOST_STRANDS} pages and phases of jumps together.")
        if layout.cases.domain.parameters and size > MOST_STRANDS_IN_SYMBOLS:
            raise NeedsValues(
                f"With {size} pages and phases of jumps, the determinant is too long to write in symbols."
            )
        pages = max(Counter(cell.band for cell in layout.cells).values(), default=0)
        self.can_be_told = pages <= MOST_PAGES_TOLD and size <= MOST_STRANDS_TOLD
        self.solutions = {band: BandSolution(system, alphabet) for band, system in systems.items()}
        self.conditions = conditions_of(layout)
        self.blocks = in_blocks(self.conditions, self.solutions)
        spare = {block[-1] for block in self.blocks}
        self.used = [each for each in self.conditions if each not in spare]
        self.total = self.mass_of(dict.fromkeys(range(len(layout.states)), sp.S.One))
        self.needs = self._distinct_roots(alphabet.variable) if layout.cases.domain.parameters else ()
        self.numbers = Numbers(layout, self.solutions, [each.signed for each in self.used], self.total)
        families = [family for solution in self.solutions.values() for family in solution.families]
        self.count = len(layout.notation.unknowns) + sum(len(each.kept) * len(each.shapes) for each in families)
        self.has_names = all(each.degree <= 2 or not each.kept for each in families)
        if self.count != len(self.used) + 1:
            raise Unsupported("The characteristic roots that decay are not as many as the conditions on them.")

    def _distinct_roots(self, variable: sp.Symbol) -> tuple[sp.Basic, ...]:
        zero = self.algebra.ratio(variable)
        groups = [[*(f for family in each.families for f in family.factors), zero] for each in self.solutions.values()]
        return tuple(distinct_roots(self.layout.cases, self.algebra.index(variable), groups))

    def mass_of(self, weights: Weights) -> Form:
        layout = self.layout
        spots = ((weights[spot.state], spot) for spot in layout.spots if spot.state in weights)
        cells = (cell for cell in layout.cells if cell.state in weights)
        return [*spots, *((weights[cell.state], Over(cell, cell.low, cell.high)) for cell in cells)]

    @cached_property
    def constants(self) -> list[Constant]:
        return [constant for solution in self.solutions.values() for constant in solution.constants]

    @cached_property
    def roots(self) -> list[Roots]:
        return [each.named(family) for each in self.solutions.values() for family in each.families]

    @cached_property
    def root_values(self) -> dict[sp.Basic, sp.Expr]:
        return {name: value for roots in self.roots for name, value in roots.values.items()}

    def row(self, form: Form, right: sp.Expr = sp.S.Zero) -> Row:
        """With the general solutions put in."""
        found: dict[Unknown, sp.Expr] = defaultdict(lambda: sp.S.Zero)
        for weight, reading in form:
            if not isinstance(reading, At | Over):
                found[Unknown(self.layout.notation.unknowns[reading])] += weight
                continue
            solution = self.solutions[reading.place.band]
            strands = solution.system.numbered(reading.place, reading.phase if isinstance(reading, At) else None)
            for constant in solution.constants:
                for modes in (constant.modes[strand] for strand in strands):
                    value = (
                        modes.derivative(reading.order).at(reading.level)
                        if isinstance(reading, At)
                        else modes.integral(reading.low, reading.high)
                    )
                    found[constant.unknown] += weight * value
        return Row(dict(found), right)

    @cached_property
    def rows(self) -> list[Row]:
        """Those of the conditions that are used, and last that of total probability."""
        return [*(self.row(each.signed) for each in self.used), self.row(self.total, sp.S.One)]

    def exactly(self, most_terms: int) -> dict[sp.Basic, sp.Expr] | None:
        """Each unknown in terms of the named roots, unless that is longer than `most_terms`."""
        if self.count > MOST_EXACT_UNKNOWNS or not self.has_names:
            return None
        unknowns = [*map(Unknown, self.layout.notation.unknowns.values()), *(each.unknown for each in self.constants)]
        return solved_exactly(unknowns, self.rows, self.root_values, self.layout.cases, most_terms)

    @cached_property
    def in_numbers(self) -> dict[sp.Basic, sp.Expr]:
        """Every unknown, at the cases' point."""
        points = {name: self.numbers.of([(sp.S.One, point)]) for point, name in self.layout.notation.unknowns.items()}
        return points | {each.unknown.name: self.numbers.constant(each) for each in self.constants}

    @cached_property
    def _formulas(self) -> dict[sp.Basic, sp.Expr] | None:
        """For every unknown and every root. None where they are to be had in balls alone."""
        parameters = self.layout.cases.domain.parameters
        if (exact := self.exactly(MOST_TERMS_WITH_SYMBOLS if parameters else MOST_TERMS_WITH_NUMBERS)) is None:
            if parameters:
                raise NeedsValues(
                    f"The constants solve {self.count} linear equations, and are too long to write out in symbols. "
                    "`derive` shows the equations; for numbers, give every parameter a value."
                )
            return None
        roots = {name: held_if_long(value) for name, value in self.root_values.items()}
        values = {name: simplified(value, self.roots, self.algebra).xreplace(roots) for name, value in exact.items()}
        return roots | {name: held_if_long(value) for name, value in values.items()}

    @property
    def has_formulas(self) -> bool:
        return self._formulas is not None

    def value(self, form: Form) -> sp.Expr:
        if self._formulas is None:
            return self.numbers.of(form) if form else sp.S.Zero
        total = sp.Add(*(weight * unknown.name for unknown, weight in self.row(form).coefficients.items()))
        return self._tidy(total.xreplace(self._formulas))

    def _tidy(self, value: sp.Expr) -> sp.Expr:
        is_plain = not value.has(sp.exp, sp.E, sp.cos, sp.sin, Held) and all(
            p.exp.is_Integer for p in value.atoms(sp.Pow)
        )
        return self.algebra.tidy(value) if is_plain else value

    def law(self, weights: Weights, whole: sp.Expr = sp.S.One) -> ExponentialLaw:
        """Of the level, where each state counts by its weight over the `whole`."""
        layout, scale = self.layout, 1 / (held_if_long(whole) if self._formulas else as_one_number(whole))
        pieces = [self._piece(band, weights, scale) for band in self.solutions]
        atoms: dict[int, list] = defaultdict(list)
        for spot in (spot for spot in layout.spots if spot.state in weights):
            atoms[spot.mark].append((weights[spot.state], spot))
        return ExponentialLaw(pieces, [(layout.levels[mark], self.value(form) * scale) for mark, form in atoms.items()])

    def strands(self, band: int, weights: Weights) -> dict[int, sp.Expr]:
        """The same weights, for the densities of a band."""
        numbers = self.solutions[band].system.numbers
        cells = (cell for cell in self.layout.cells if cell.band == band and cell.state in weights)
        return {numbers[cell, None]: weights[cell.state] for cell in cells}

    def _piece(self, band: int, weights: Weights, scale: sp.Expr) -> ExponentialPiece:
        solution, strands = self.solutions[band], self.strands(band, weights)
        if strands and self._formulas is None:
            return self.numbers.piece(band, strands, scale)
        modes = solution.modes(strands).with_values(self._formulas or {}) if strands else ModeSum((), solution.origin)
        return ExponentialPiece(solution.region.low, solution.region.high, modes.mapped(scale.__mul__))
