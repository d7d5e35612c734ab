"""What the sections of a chain's document share: the symbols of its states, and the step that describes it."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import TYPE_CHECKING

import sympy as sp

from lcderive.algebra.fields import Matrix
from lcderive.algebra.normal_form import Algebra
from lcderive.chains.markov import Worked
from lcderive.kernel.exhibits import Label, Table
from lcderive.kernel.step import Step
from lcderive.model.quantity_names import write_state
from lcderive.rules.working import Working
from lcderive.rules.writing import abridged, shown, subscripts

if TYPE_CHECKING:
    from lcderive.chains.solve import ChainSolution

MOST_STATES_WRITTEN_OUT = 8


class Sheet:
    model_step: Step
    classes_step: Step

    def __init__(self, solution: "ChainSolution", working: Working) -> None:
        self.solution, self.working = solution, working
        self.model, self.chain, self.graph = solution.model, solution.chain, solution.chain.graph
        self.states, self.size, self.discrete = self.model.states, self.chain.size, self.chain.discrete
        self.is_small = self.size <= MOST_STATES_WRITTEN_OUT
        self.labels = subscripts(self.states)
        self.part_of_matrix, self.part_of_start = cache(self._part_of_matrix), cache(self._part_of_start)
        self.stationary_steps: dict[tuple[int, ...], Step] = {}
        self.return_time = cache(lambda i: working.names.symbol(f"C_{self.labels[i]}", f"U_{self.labels[i]}"))
        self.tidy = Algebra(working.domain).tidy
        self.matrix = self.named_matrix(("P", "M") if self.discrete else ("Q", "M"), self.size, self.size)

    def _part_of_matrix(self, states: tuple[int, ...]) -> sp.MatrixSymbol:
        return self.named_matrix((f"{self.matrix.name}tilde", f"{self.matrix.name}hat"), len(states), len(states))

    def _part_of_start(self, states: tuple[int, ...]) -> sp.MatrixSymbol:
        return self.named_matrix(("sigma", "xi"), 1, len(states))

    def named_matrix(self, names: Sequence[str], rows: int, columns: int) -> sp.MatrixSymbol:
        return sp.MatrixSymbol(self.working.names.fresh(*names), rows, columns)

    def symbols(self, letters: Sequence[str], states: Sequence[int]) -> dict[int, sp.Symbol]:
        letter = self.working.names.family(*letters)
        return {i: self.working.names.symbol(f"{letter}_{self.labels[i]}") for i in states}

    def asked(self, name: str, otherwise: Sequence[int] | None = None) -> list[int]:
        """The states that a quantity is asked for, or if none is named, the first few of `otherwise` or of all."""
        usual = range(self.size) if otherwise is None else otherwise
        chosen = [ask.state(self.states) for ask in self.working.asked(name)]
        return list(dict.fromkeys(i for k in chosen for i in (usual[:MOST_STATES_WRITTEN_OUT] if k is None else [k])))

    def quantity(self, name: str, state: int, rest: str = "") -> str:
        return f"{name}({write_state(self.states[state])}{rest})"

    def entry(self, source: int, target: int) -> sp.Expr:
        return self.model.matrix[source][target]

    def leaving(self, state: int) -> sp.Expr:
        """The rate of leaving a state, or the chance of leaving it at a step."""
        return self.tidy(int(self.discrete) - self.entry(state, state))

    def in_balls(self, pick: Callable[[Worked], Matrix]) -> Callable[[], Matrix]:
        work = self.chain.worked
        return lambda: pick(work.record(work.balls()))

    def table(
        self, caption: Label, header: Sequence[Label], states: Sequence[int], *columns: Callable[[int], sp.Expr]
    ) -> Table:
        rows = [
            ["⋮"] * len(header) if i is None else [self.states[i], *(shown(column(i)) for column in columns)]
            for i in abridged(states)
        ]
        return Table(caption, header, rows)
