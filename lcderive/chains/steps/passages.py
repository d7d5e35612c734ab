"""The whole law of the time that a chain takes to reach a set of states."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import sympy as sp

from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.chains.process import ChainProcess
from lcderive.chains.semi_markov import SemiMarkov, in_lowest_terms
from lcderive.chains.steps.description import classified
from lcderive.chains.steps.notation import MOST_STATES_WRITTEN_OUT, Notation
from lcderive.chains.steps.visits import PATHS
from lcderive.kernel.matrix_terms import ones, times
from lcderive.kernel.products import Rows
from lcderive.kernel.prose import Prose, Verbatim, say
from lcderive.kernel.statements import Mean, Probability, equation, less
from lcderive.kernel.step import Step
from lcderive.kernel.theorems import chains as theorems
from lcderive.kernel.theorems.probability import infinite
from lcderive.rules.asked import Asked
from lcderive.rules.phase_type import ByMatrices, ByPhases, unprinted
from lcderive.rules.variables import ByTransform, Formula, Variable
from lcderive.rules.working import Working
from lcderive.rules.writing import counted

IN_PHASES = "Every holding time is made of exponential phases. With each phase as a state, time is continuous. "


@dataclass(frozen=True)
class Time:
    """The time until the chain enters `target`, from its start or from a copy of the state `copied`.

    `opening` is the sentence that introduces it.
    """

    name: str
    symbol: sp.Symbol
    noun: str
    opening: Prose
    target: tuple[int, ...]
    copied: int | None = None


def explain_time(notation: Notation, time: Time, asks: Sequence[Asked]) -> None:
    process = notation.process if time.copied is None else notation.process.returning(time.copied)
    # No feature is found for what names no state, so the law itself is the answer.
    gives = [time.name] * any(ask.state(notation.states) is None and ask.names[0] != time.name for ask in asks)
    write = _passage if process.chain.way(time.target).states else _certain
    law = write(notation, process, time, gives)
    if process.chain.way(time.target).may_fail:
        ever = partial(_ever, notation, process, time, law.steps[0])
        law = _Endless(time.symbol, time.noun, law.steps, law, ever, discrete=law.discrete)
    notation.working.knows(time.name, law)


def named(notation: Notation, names: tuple[str, ...], text: str, rows: Rows) -> tuple[sp.MatrixSymbol, Step]:
    """A matrix that is printed if it is small. `text` has a place for its name."""
    is_printed = max(len(rows), len(rows[0])) <= MOST_STATES_WRITTEN_OUT
    name = notation.named_matrix(names, len(rows), len(rows[0])) if is_printed else notation.unprinted(names, rows)
    statements = [equation(name, sp.ImmutableMatrix(rows))] if is_printed else []
    sentence = say(text, name) + (":" if is_printed else ".")
    return name, notation.working.given("matrices", sentence, *statements, uses=[classified(notation)])


def diagonal(entries: Sequence[sp.Expr]) -> Rows:
    return [[entry if i == j else sp.S.Zero for j in range(len(entries))] for i, entry in enumerate(entries)]


def part_of(
    notation: Notation, process: ChainProcess, states: Sequence[int], copied: int | None, text: Prose
) -> tuple[sp.MatrixSymbol, Step]:
    """The matrix of the process on some states, which are phases if it has them. `text` leads up to its name."""
    timed, size = process.timed, len(states)
    chain = timed.in_phases[0] if timed and timed.in_phases else process.chain
    letter = "P" if chain.discrete else "Q"
    names = (f"{letter}tilde", f"{letter}hat") if size < chain.size else (letter, "M")
    if size > MOST_STATES_WRITTEN_OUT:
        name = notation.unprinted(names, [[chain.model.matrix[i][j] for j in states] for i in states])
        ground, text = theorems.markov_property(), text + say("{}.", name)
    else:
        name, stays = notation.named_matrix(names, size, size), timed.phases if timed else ()
        ground = notation.read_off(theorems.stopped, notation.discrete, name, states, copied, stays)
    return name, notation.working.theorem(ground, "matrices", text, uses=[classified(notation)])


def _passage(notation: Notation, process: ChainProcess, time: Time, gives: list[str]) -> Variable:
    working, chain, target, timed, text = notation.working, process.chain, time.target, process.timed, time.opening
    unprinted(working)
    if timed and timed.in_phases:
        chain, phases = timed.in_phases
        target, text = tuple(phase for state in target for phase in phases[state]), text + IN_PHASES
    way = chain.way(target)
    # A matrix exponential must also follow the paths that never arrive, and a transform must not.
    by_stays = timed is not None and not timed.phases
    states = way.states if by_stays else sorted(chain.graph.distances(chain.starts, target).keys() - set(target))
    text += say(
        "{} {}{}, among which it moves by a part of its matrix, ",
        "On the way the chain can be in" if by_stays else "Before that time the chain can be in",
        counted(len(states), "state"),
        "" if timed and timed.phases else say(", {}", Verbatim(chain.named(states))),
    )
    inner, part = part_of(notation, process, states, time.copied, text)
    words, row = "Let the row {} hold the chances of starting in these", [chain.start[i] for i in states]
    start, begun = named(notation, ("sigma", "xi"), words, [row])
    if timed and by_stays:
        stays = _ByStays(time.symbol, time.noun, [part, begun], notation, timed, target, start, inner)
        if gives:
            stays.by_transform(working, gives)
        return stays
    tail, x = theorems.Phases([start], inner, [ones(len(states))], chain.discrete), COUNT if chain.discrete else LEVEL
    text = say(
        "Stop the chain when it arrives. Kolmogorov's equations for the stopped chain have the matrix {}, and the "
        "time passes {} if it is then still in one of these states. With {} a column of ones,",
        inner,
        x,
        ones(2),
    )
    ground = theorems.phase_type_tail(time.symbol, tail, x)
    step = working.theorem(ground, "tail of the time", text, uses=[part, begun], gives=gives)
    return ByPhases(time.symbol, time.noun, [step], tail, law=lambda: chain.hitting(target))


def _certain(notation: Notation, process: ChainProcess, time: Time, gives: list[str]) -> Variable:
    chance = Probability(sp.Eq(time.symbol, 0, evaluate=False))
    ground = theorems.only_from_the_start(chance, process.chain.start, time.target)
    at_once = ground.statements[0].rhs if ground.statements else sp.S.Zero
    text = time.opening + {
        sp.S.One: "The chain is there at the start, so this time is 0:",
        sp.S.Zero: "No sequence of moves leads there from the start, so this time is infinite:",
    }.get(at_once, "No moves lead there, so this time is 0 if the chain starts there, and otherwise infinite:")
    step = notation.working.theorem(ground, "time that is certain", text, uses=[classified(notation)], gives=gives)
    return _NowOrNever(time.symbol, time.noun, [step], chance, discrete=notation.model.time == "discrete")


def _ever(notation: Notation, process: ChainProcess, time: Time, defined: Step | None, chance: sp.Expr) -> Step:
    """The chance that the time is finite."""
    opening = say("The time {} of {} is finite only if ", time.symbol, defined or "the question")
    chain, rule = process.chain, "chance of reaching a state"
    if not (states := chain.way(time.target).states):
        ground = theorems.only_from_the_start(chance, chain.start, time.target)
        return notation.working.theorem(ground, rule, opening + "it is 0:", uses=[classified(notation)])
    arrivals = [theorems.gained(chain.model.matrix, i, {}, time.target) for i in states]
    paths = notation.paths(chain, states, chain.start, arrivals, in_full=len(states) <= MOST_STATES_WRITTEN_OUT)
    text = opening + say("the chain arrives from {}. {}", chain.named(states), PATHS)
    text += "It comes between the chances of starting in these and the moves from them that arrive:"
    ground = theorems.gathered(chance, chain.starts_in(time.target), paths)
    return notation.working.theorem(ground, rule, text, uses=[classified(notation)])


@dataclass(frozen=True)
class _Endless(Variable):
    """A time that can be infinite. `ever` states the chance that it is not."""

    may_be_infinite: ClassVar[bool] = True
    finite: Variable
    ever: Callable[[sp.Expr], Step]

    def formula(self, working: Working, method: str, at: sp.Expr) -> Formula | None:
        if method == "moment":
            left, text = Mean(self.symbol**at), "The time can be infinite, and so"
            return Formula(left, uses=[working.theorem(infinite(left), "moment", text, uses=self.steps, boxed=True)])
        if at != (0 if method == "lst" else sp.oo):
            return self.finite.formula(working, method, at)
        chance = Probability(less(self.symbol, sp.oo))
        step = working.once(chance, lambda: self.ever(chance))
        if method in ("cdf", "lst"):
            return Formula(chance, uses=[step])
        if method == "pdf":
            return self.defined(self.left(working, method, at), sp.S.Zero, "In the limit,")
        left = self.left(working, "atom", at)
        return Formula(left, equation(left, 1 - chance), "It is infinite with the chance that is left:", [step])


@dataclass(frozen=True)
class _NowOrNever(Variable):
    """`chance` is how P(T = 0) is printed."""

    chance: sp.Expr

    def formula(self, working: Working, method: str, at: sp.Expr) -> Formula:
        if (left := self.left(working, method, at)) == self.chance:
            return Formula(left, uses=self.steps)
        right = {"cdf": self.chance, "lst": self.chance, "sf": 1 - self.chance}.get(method, sp.S.Zero)
        where = at > 0 if method in ("pmf", "atom") else sp.true
        return self.defined(left, right, "As it has no other finite value,", where)


@dataclass(frozen=True, eq=False)
class _ByStays(ByMatrices):
    """In a semi-Markov process, the time is the first stay and then independently the time from where it leads."""

    notation: Notation
    process: SemiMarkov
    target: tuple[int, ...]
    start: sp.MatrixSymbol
    inner: sp.MatrixSymbol

    @property
    def _states(self) -> list[int]:
        return self.process.jumps.way(self.target).states

    def formula(self, working: Working, method: str, at: sp.Expr) -> Formula | None:
        if (method, at) == ("cdf", 0) and all(self.process.laws[i].tail(at) == 1 for i in self._states):
            at_once = self.process.jumps.starts_in(self.target)
            return self.defined(self.left(working, method, at), at_once, "A stay takes time, so only the start counts:")
        if method != "moment":
            return self.by_transform(working).formula(working, method, at)
        left = Mean(self.symbol**at)
        if self.process.hitting(self.target).moment(at) == sp.oo:
            text = "A stay on the way has no such moment, and so"
            return Formula(left, uses=[working.theorem(infinite(left), "moment", text, uses=self.steps, boxed=True)])
        columns, _, step = self._moments(working, int(at))
        return self.in_matrices(
            working, equation(left, times(self.start, columns[-1])), "Average over the start:", step
        )

    def by_transform(self, working: Working, gives: Sequence[str] = ()) -> ByTransform:
        return working.once((self.symbol, "transform"), lambda: self._transform(working, gives))

    def _transform(self, working: Working, gives: Sequence[str]) -> ByTransform:
        jumps, s = self.process.jumps, working.common("s", "theta", "omega", positive=True)
        transforms = diagonal([in_lowest_terms(self.process.laws[i].transform(s)) for i in self._states])
        text = "Let the diagonal matrix {} hold the transforms of the holding times on the way"
        stay, stays = named(self.notation, ("H", "K"), text, transforms)
        rows = [[theorems.gained(jumps.model.matrix, i, {}, self.target)] for i in self._states]
        into, arrivals = named(self.notation, ("b", "c", "r"), "Let {} hold the chances of the moves that arrive", rows)
        at_once, star = jumps.starts_in(self.target), working.names.function("Tstar", "Cstar", "Gstar")
        words = say(
            "Write {} for {}. Along a path the stays are independent, so their transforms multiply. The sum over "
            "all paths is a geometric series of matrices:",
            star(s),
            self.left(working, "lst", s),
        )
        ground = theorems.semi_markov_passage(star(s), at_once, self.start, stay, self.inner, arrivals=into)
        step = working.theorem(
            ground, "transform of the time", words, uses=[*self.steps, stays, arrivals], gives=gives, boxed=True
        )
        return ByTransform(
            self.symbol, self.noun, [step], star, None if self.process.has_atoms(self._states) else at_once
        )

    def _moments(self, working: Working, k: int) -> tuple[list[sp.MatrixSymbol], list[sp.MatrixSymbol], Step]:
        """Up to this order: the columns of the time's moments from each state, and the matrices of those of a stay."""

        def write() -> tuple[list[sp.MatrixSymbol], list[sp.MatrixSymbol], Step]:
            columns, stays, before = self._moments(working, k - 1) if k > 1 else ([], [], None)
            held = "the mean holding times" if k == 1 else f"the moments of order {k} of the holding times"
            entries = diagonal([self.process.laws[i].moment(k) for i in self._states])
            stay, given = named(self.notation, (f"H_{k}",), "Let the diagonal matrix {} hold " + held, entries)
            columns = [*columns, self.notation.named_matrix((f"m_{k}", f"M_{k}"), len(entries), 1)]
            text = say(
                "Let {} hold the time's {}, from each state. The time is the first stay plus an independent time from "
                "where the jump leads. {}, and solving for the column gives",
                columns[-1],
                "mean" if k == 1 else f"moment of order {k}",
                "Their means add" if k == 1 else "The binomial theorem expands the power of that sum",
            )
            ground = theorems.semi_markov_moment(columns, [*stays, stay], self.inner)
            step = working.theorem(ground, "first-step equations", text, uses=[*self.steps, before, given])
            return columns, [*stays, stay], step

        return working.once((self.symbol, "moment", k), write)
