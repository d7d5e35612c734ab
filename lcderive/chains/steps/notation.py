"""The symbols of a chain's document."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.normal_form import Algebra
from lcderive.chains.markov import MarkovChain
from lcderive.chains.process import ChainProcess
from lcderive.kernel.checker import Record, Theorem
from lcderive.kernel.exhibits import Label, Table
from lcderive.kernel.products import Rows
from lcderive.kernel.prose import Prose, Verbatim, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems.chains import Phases
from lcderive.kernel.warrants.matrices import read_off
from lcderive.model.quantity_names import write_state
from lcderive.rules.asked import Asked
from lcderive.rules.phase_type import unprinted
from lcderive.rules.working import Working
from lcderive.rules.writing import abridged, in_words, shown, subscripts

MOST_STATES_WRITTEN_OUT = 8


@dataclass(frozen=True)
class Course:
    """The steps that give each state's probability in time, and its transform.

    `poles` are the real and imaginary parts of those beside the stationary one, if all are simple and written out.
    """

    step: Step
    transforms: Step
    time: sp.Symbol
    poles: list[tuple[sp.Expr, sp.Expr]]


class Notation:
    """`printed` gives the entries of the `matrix`, if it is small."""

    @classmethod
    def of(cls, process: ChainProcess, working: Working) -> "Notation":
        return working.once(cls, lambda: cls(process, working))

    def __init__(self, process: ChainProcess, working: Working) -> None:
        self.process, self.working = process, working
        self.model, self.chain, self.graph = process.model, process.chain, process.chain.graph
        self.states = tuple(map(Verbatim, self.model.states))
        self.size, self.discrete = self.chain.size, self.chain.discrete
        self.course: Course | None = None
        self.is_small = self.size <= MOST_STATES_WRITTEN_OUT
        self.labels = subscripts(self.states)
        self.tidy = Algebra(working.domain).tidy
        self.matrix = self.named_matrix(("P", "M") if self.discrete else ("Q", "M"), self.size, self.size)
        self.printed = equation(self.matrix, sp.ImmutableMatrix(self.model.matrix)) if self.is_small else None
        if not self.is_small:
            unprinted(working).formulas[self.matrix] = self.model.matrix

    def read_off(self, record: Record, *parts: object) -> Theorem:
        """The theorem for the chain's matrix."""
        return record(self.model.matrix, *parts) if self.printed is None else read_off(record, self.printed, *parts)

    def named_matrix(self, names: Sequence[str], rows: int, columns: int) -> sp.MatrixSymbol:
        return sp.MatrixSymbol(self.working.names.fresh(*names), rows, columns)

    def unprinted(self, names: tuple[str, ...], rows: Rows) -> sp.MatrixSymbol:
        """A matrix that the text describes, and only the checker is shown. The same one has the same name."""
        key = names, *map(tuple, rows)
        name = self.working.once(key, lambda: self.named_matrix(names, len(rows), len(rows[0])))
        unprinted(self.working).formulas[name] = rows
        return name

    def picking(self, state: int, places: Sequence[int] = (), size: int = 0) -> sp.MatrixSymbol:
        """The column with 1 for a state, or for its `places` among so many phases."""
        rows = [[sp.Integer(i in (places or (state,)))] for i in range(size or self.size)]
        return self.unprinted((f"e_{self.labels[state]}", f"b_{self.labels[state]}"), rows)

    def paths(
        self, chain: MarkovChain, states: Sequence[int], start: Sequence[sp.Expr], gains: list[sp.Expr], in_full: bool
    ) -> Phases:
        """The start, the moves and the gains in some states, as matrices that are written in full or else named."""
        moves = [[chain.model.matrix[i][j] for j in states] for i in states]
        parts = [[start[i] for i in states]], moves, [[gain] for gain in gains]
        names = ("sigma", "xi"), (f"{self.matrix}tilde", f"{self.matrix}hat"), ("r", "b", "c")
        row, part, column = map(sp.ImmutableMatrix, parts) if in_full else map(self.unprinted, names, parts)
        return Phases([row], part, [column], chain.discrete)

    def stay(self, state: int) -> sp.Expr:
        """The mean time of one."""
        if self.model.holding:
            return self.model.holding[state].mean
        return sp.S.One if self.discrete else -1 / self.model.matrix[state][state]

    def symbols(self, letters: Sequence[str], states: Sequence[int]) -> dict[int, sp.Symbol]:
        letter = self.working.names.family(*letters)
        return {i: self.working.names.symbol(f"{letter}_{self.labels[i]}") for i in states}

    def symbol(self, letters: tuple[str, ...], state: int) -> sp.Symbol:
        """The same one whenever it is asked for."""
        names = self.working.names
        letter = self.working.once(("letter", letters), lambda: names.family(*letters))
        return self.working.once((letter, state), lambda: names.symbol(f"{letter}_{self.labels[state]}"))

    def return_time(self, state: int) -> sp.Symbol:
        return self.symbol(("C", "U"), state)

    def where(self, state: int) -> Prose:
        name = self.states[state]
        return say("{}" if in_words(name) == name else "state {}", name)

    def among(self, states: Sequence[int]) -> Prose:
        return say("{}", Verbatim(self.chain.named(states)))

    def event(self, words: str, states: Sequence[int]) -> sp.Symbol:
        """Words that stand in a formula, and end with a state or a set."""
        name = self.states[states[0]]
        one = name if in_words(name) == name else f"{self.working.noun('state')} {name}"
        return sp.Symbol(f"{words} {one if len(states) == 1 else self.chain.named(states)}")

    def asked(self, name: str, otherwise: Sequence[int] | None = None) -> list[int]:
        """The states that a quantity is asked for, or if none is named, the first few of `otherwise` or of all."""
        usual = range(self.size) if otherwise is None else otherwise
        chosen = [ask.state(self.states) for ask in self.working.asked(name)]
        return list(dict.fromkeys(i for k in chosen for i in (usual[:MOST_STATES_WRITTEN_OUT] if k is None else [k])))

    def asked_of(self, name: str, state: int) -> list[Asked]:
        return [ask for ask in self.working.asked(name) if ask.state(self.states) in (state, None)]

    def quantity(self, name: str, state: int, rest: str = "") -> str:
        return f"{name}({write_state(self.states[state])}{rest})"

    def table(
        self, caption: Label, header: Sequence[Label], states: Sequence[int], *columns: Callable[[int], sp.Expr]
    ) -> Table:
        rows = [
            ["⋮"] * len(header) if i is None else [self.states[i], *(shown(column(i)) for column in columns)]
            for i in abridged(states)
        ]
        return Table(caption, header, rows)


def general(name: sp.Symbol) -> sp.Symbol:
    """The symbol for any one state."""
    return sp.Symbol(name.name.partition("_")[0] + "_i")
