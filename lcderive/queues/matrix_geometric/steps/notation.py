"""What the sections of the document share: names for the matrices, and the values of those too large to print."""

from collections.abc import Callable, Iterable
from typing import Unpack

import sympy as sp
from flint import arb, arb_mat

from lcderive.algebra.calculation import bounded
from lcderive.algebra.digits import sign_of_number
from lcderive.algebra.fields import Formulas, Matrix
from lcderive.algebra.normal_form import Algebra
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems.levels import Term
from lcderive.queues.matrix_geometric.chain import LevelChain
from lcderive.queues.matrix_geometric.stationary import Blocks, Stationary, differences
from lcderive.rules.phase_type import unprinted
from lcderive.rules.working import Options, Working
from lcderive.rules.writing import all_shown

MOST_PHASES_PRINTED = 6
MOST_UNLIKE_LEVELS = 3
# How far a matrix found in double precision is taken to be from the truth, relative to its entries.
FLOAT_ERROR = 1e-11

Pick = Callable[[Stationary], Matrix]


class Notation:
    """`solution` is the model as given. `solved` is the same, or has the values put in where R needs them."""

    def __init__(self, solution: LevelChain, solved: LevelChain | None, working: Working) -> None:
        self.solution, self._solved, self.working, self.levels = solution, solved, working, solution.levels
        levels, is_varied = self.levels, getattr(solution.model, "population", sp.oo) != sp.oo
        self.is_small = max(levels.phases, levels.phases_at(0)) <= MOST_PHASES_PRINTED
        self.is_small &= (levels.top if is_varied else levels.servers) <= MOST_UNLIKE_LEVELS
        self.formulas = Formulas(Algebra(working.domain))
        self.given = Blocks(self.formulas, self.levels)
        self.unprinted = unprinted(working)
        self.blocks_step: Step | None = None
        self.phase_laws: list[sp.MatrixSymbol | None] = []  # one for each closed set of phases
        self.aliases: dict[sp.Basic, sp.Expr] = {}
        self._block_names: dict[object, sp.MatrixSymbol] = {}
        self._printed_blocks: dict[tuple[int, sp.ImmutableMatrix], object] = {}
        self.row_letter = working.names.family("pi", "p", "varphi")
        self._rows: dict[int, sp.MatrixSymbol] = {}

    @property
    def has_values(self) -> bool:
        """Whether the matrices that the argument names can be worked out."""
        return self._solved is not None

    @property
    def solved(self) -> LevelChain:
        assert self._solved is not None
        return self._solved

    def take_values(self) -> None:
        """Turns to the given values, if the rest of the argument needs them."""
        if self.solved is not self.solution:
            self.unprinted.values |= self.working.values
            settings = listed([equation(*pair) for pair in sorted(self.working.values.items(), key=str)])
            self.working.given("values", say("The solution has no short formula, so from here on take {}.", settings))

    def matrix(self, rows: int, columns: int, *names: str) -> sp.MatrixSymbol:
        return sp.MatrixSymbol(self.working.names.fresh(*names), rows, columns)

    def row(self, level: int) -> sp.MatrixSymbol:
        if level not in self._rows:
            self._rows[level] = self.matrix(1, self.levels.phases_at(level), f"{self.row_letter}_{level}")
        return self._rows[level]

    @property
    def rate(self) -> sp.MatrixSymbol | None:
        """R, which a finite chain does not have."""
        size = self.levels.phases
        return None if self.levels.finite else self.working.once("R", lambda: self.matrix(size, size, "R", "M"))

    @property
    def level_law(self) -> sp.MatrixSymbol:
        """The row of the probabilities of all the levels of a finite chain."""
        name = self.working.once("level law", lambda: self.matrix(1, self.levels.top + 1, "p", "q"))
        self.hide(name, lambda law: law.field.matrix([list(map(law.mass, law.lowest))]))
        return name

    def mean_of(self, function: Callable[[int], int], degree: int = 1) -> list[Term]:
        """As `Stationary.mean_of`."""
        top, finite = self.levels.top, self.levels.finite
        terms = [Term(self.row(n), function(n)) for n in range(top + finite) if function(n)]
        weights = [] if finite else differences(function, top, degree)
        if weights == [1, 1]:
            return [*terms, Term(self.row(top), order=2)]
        return terms + [Term(self.row(top), weight, k, k + 1) for k, weight in enumerate(weights) if weight]

    def any_row(self, index: str) -> sp.MatrixSymbol:
        return sp.MatrixSymbol(f"{self.row_letter}_{index}", 1, self.levels.phases)

    def name_block(self, source: int, target: int, name: str) -> list[sp.Basic]:
        """Names a block unless an equal one has a name, and gives the statement of its value if that is printed."""
        kind = self.levels.kind_of(source, target), source == target
        if kind in self._block_names or (self.levels.reach > 1 and self.given.block(source, target) is None):
            return []
        if self.is_small and source != target and not self.levels.finite and self.levels.reach == 1:
            written = target - source, self.formulas.written(self.given.block(source, target))
            if written in self._printed_blocks:
                self._block_names[kind] = self._block_names[self._printed_blocks[written]]
                return []
            self._printed_blocks[written] = kind
        symbol = self.matrix(self.levels.phases_at(source), self.levels.phases_at(target), name)
        self._block_names[kind] = symbol
        return self.state_given(symbol, lambda law: law.block(source, target))

    def block(self, source: int, target: int) -> sp.MatrixSymbol | None:
        return self._block_names.get((self.levels.kind_of(source, target), source == target))

    def hide(self, name: sp.MatrixSymbol, pick: Pick) -> None:
        def in_balls() -> Matrix:
            work = self.solved.law
            if work.arithmetic != "floats":
                return pick(work.record(work.balls()))
            return arb_mat(pick(work.record(work.floats[0])).tolist()) * arb(1, FLOAT_ERROR)

        if not self.solved.law.symbolic:
            self.unprinted.balls[name] = in_balls

    def value(self, pick: Pick, rows: int, columns: int) -> sp.ImmutableMatrix:
        """Exact where that is short, with roots by their names in the document."""
        work = self.solved.law
        if work.symbolic:
            with bounded():
                return work.exact.written(pick(work.record(work.exact))).xreplace(self.aliases)
        matrix = work.then(pick)
        places = [(i, j) for i in range(rows) for j in range(columns)]
        entries = [matrix.value(lambda found, place=place: found[place]) for place in places]  # type: ignore[misc]
        return sp.ImmutableMatrix(rows, columns, all_shown(map(_plain_zero, entries)))

    def state(self, name: sp.MatrixSymbol, pick: Pick, is_printed: bool | None = None) -> list[sp.Basic]:
        """The statement of a matrix's value, or nothing if it is too large to print."""
        if not (self.is_small if is_printed is None else is_printed):
            self.hide(name, pick)
            return []
        return [sp.Eq(name, self.value(pick, *name.shape), evaluate=False)]

    def state_given(self, name: sp.MatrixSymbol, pick: Callable[[Blocks], Matrix]) -> list[sp.Basic]:
        """The same for a matrix that is part of the model, and so keeps its symbols."""
        if not self.is_small:
            return self.state(name, pick)
        return [sp.Eq(name, self.formulas.written(pick(self.given)), evaluate=False)]

    def checked(
        self,
        rule: str,
        text: Prose | str,
        *statements: sp.Basic,
        solves: Iterable[Step] = (),
        **options: Unpack[Options],
    ) -> Step:
        solves = tuple(solves)
        options["uses"] = [*solves, *options.get("uses", ()), self.blocks_step]
        return self.working.step(self.unprinted.warrant(*solves), rule, text, *statements, **options)


def _plain_zero(value: sp.Expr) -> sp.Expr:
    return value if value.is_Rational or sign_of_number(value) else sp.S.Zero
