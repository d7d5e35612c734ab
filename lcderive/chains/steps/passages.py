"""The whole law of the time that a chain takes to reach a set of states, and its law at one given time."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import sympy as sp

from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.chains.markov import MarkovChain
from lcderive.chains.semi_markov import in_lowest_terms
from lcderive.chains.steps.features import Formula, LawSteps, state_value, transform_variable
from lcderive.chains.steps.sheet import MOST_STATES_WRITTEN_OUT, Sheet
from lcderive.chains.steps.tails import MOST_PHASES_CHECKED, MatrixLaw, MatrixTail
from lcderive.kernel.matrix_terms import exponential
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Probability, equation, greater
from lcderive.kernel.step import Step
from lcderive.kernel.warrants.matrices import InMatrices
from lcderive.model.base import Rows
from lcderive.model.quantity_names import write_state
from lcderive.rules.asked import Asked
from lcderive.rules.writing import counted, in_words, minus, ones, plus, raised, times

if TYPE_CHECKING:
    from lcderive.chains.solve import ChainSolution

MOST_STEPS_IN_SYMBOLS = 20
_IN_PHASES = "Every holding time is made of exponential phases. With each phase as a state, time is continuous. "


@dataclass(frozen=True)
class Time:
    """The time until the chain of `solution` enters `target`. `opening` is the sentence that introduces it."""

    name: str
    symbol: sp.Symbol
    opening: Prose
    solution: "ChainSolution"
    target: tuple[int, ...]


def explain_time(sheet: Sheet, time: Time, asks: Sequence[Asked]) -> None:
    working, chain, target, timed = sheet.working, time.solution.chain, time.target, time.solution.timed
    text = time.opening
    if not chain.way(target).states:
        at_once = sp.Add(*(chain.start[i] for i in target))
        text += {
            sp.S.One: "The chain is there at the start, so this time is 0.",
            sp.S.Zero: "No sequence of moves leads there from the start, so this time is infinite.",
        }.get(at_once) or say("It is 0 with the chance {} of starting there, and otherwise infinite.", at_once)
        working.theorem(
            "the classification of states", "time that is certain", text, uses=[sheet.classes_step], gives=[time.name]
        )
        return
    if timed and timed.in_phases:
        chain, phases = timed.in_phases
        target, text = tuple(phase for state in target for phase in phases[state]), text + _IN_PHASES
    states = sorted(chain.graph.distances(chain.starts, target).keys() - set(target))
    start = sheet.named_matrix(("sigma", "xi"), 1, len(states))
    letter = "P" if chain.discrete else "Q"
    inner = sheet.named_matrix((f"{letter}tilde", f"{letter}hat"), len(states), len(states))
    text += say(
        "Before it the chain can be in {}{}. Let {} be the part of its matrix on these, and {} that of its start",
        counted(len(states), "state"),
        "" if timed and timed.in_phases else ", " + chain.named(states),
        inner,
        start,
    )
    values = {
        inner: tuple(tuple(chain.model.matrix[i][j] for j in states) for i in states),
        start: (tuple(chain.start[i] for i in states),),
    }
    parts, check = _given(sheet, text, values)
    if timed and not timed.in_phases:
        _SemiMarkovTime(sheet, time, states, start, inner, parts, check).explain(asks, ("lst", "var"))
        return
    tail, x = MatrixTail([start], inner, [ones(len(states))]), COUNT if chain.discrete else LEVEL
    step = working.theorem(
        "the Chapman-Kolmogorov equations",
        "tail of the time",
        say(
            "Stop the chain when it arrives. Kolmogorov's equations for the stopped chain have the matrix {}, and the "
            "time passes {} if it is then still in one of these states. With {} a column of ones,",
            inner,
            x,
            ones(2),
        ),
        equation(Probability(greater(time.symbol, x)), tail.around(tail.at(x, chain.discrete))),
        uses=[parts],
    )
    law = MatrixLaw(working, time.name, time.symbol, lambda: chain.hitting(target), chain.discrete, tail, step, check)
    law.explain(asks, ("pmf" if chain.discrete else "cdf", "var"))


def _given(sheet: Sheet, text: Prose, values: dict[sp.MatrixSymbol, Rows]) -> tuple[Step, InMatrices]:
    """Names matrices, and prints them if they are small."""
    is_printed = all(max(name.shape) <= MOST_STATES_WRITTEN_OUT for name in values)
    statements = [equation(name, sp.ImmutableMatrix(rows)) for name, rows in values.items() if is_printed]
    step = sheet.working.given("matrices", text + (":" if is_printed else "."), *statements, uses=[sheet.classes_step])
    return step, InMatrices(formulas={} if is_printed else values)


class _SemiMarkovTime(LawSteps):
    """The time is the first stay, and then independently the time from where the jump leads."""

    def __init__(
        self,
        sheet: Sheet,
        time: Time,
        states: Sequence[int],
        start: sp.MatrixSymbol,
        inner: sp.MatrixSymbol,
        parts: Step,
        check: InMatrices,
    ) -> None:
        super().__init__(sheet.working, time.name, time.symbol, lambda: time.solution.hitting(time.target), False)
        self.sheet, self.time, self.states, self.start, self.inner = sheet, time, states, start, inner
        self.parts, self.known = parts, dict(check.formulas)
        self.laws = [time.solution.model.holding[i] for i in states]
        self._stays: list[sp.MatrixSymbol] = []
        self._columns: list[sp.MatrixSymbol] = []
        self._recursion = parts

    def _diagonal(self, names: Sequence[str], text: str, entries: Sequence[sp.Expr]) -> tuple[sp.MatrixSymbol, Step]:
        name = self.sheet.named_matrix(names, len(entries), len(entries))
        rows = tuple(map(tuple, sp.diag(*entries).tolist()))
        step, check = _given(self.sheet, say("Let the diagonal matrix {} hold {}", name, text), {name: rows})
        self.known |= check.formulas
        return name, step

    def formula(self, method: str, at: sp.Expr) -> Formula:
        if method == "moment":
            return self._moment(int(at))
        if method == "lst":
            return self._transform(at)
        text = "The transform fixes the law. It is not rational, so it is inverted numerically."
        return Formula("the uniqueness of Laplace transforms", text, None, [self._general_transform])

    @cached_property
    def _general_transform(self) -> Step:
        self.feature("lst")
        return self.working.steps[-1]

    def _transform(self, s: sp.Expr) -> Formula:
        model, size = self.time.solution.model, len(self.states)
        transforms = [in_lowest_terms(law.transform(s)) for law in self.laws]
        stay, named = self._diagonal(("H", "K"), "the transforms of the holding times", transforms)
        into = self.sheet.named_matrix(("b", "c", "r"), size, 1)
        rows = tuple((sp.Add(*(model.matrix[i][j] for j in self.time.target)),) for i in self.states)
        arrivals, check = _given(self.sheet, say("Let {} hold the chances of arriving at a jump", into), {into: rows})
        right = times(self.start, raised(minus(sp.Identity(size), times(stay, self.inner)), -1), stay, into)
        at_once = sp.Add(*(self.time.solution.chain.start[i] for i in self.time.target))
        is_checked = s != 0 and (s.is_number or size <= MOST_STATES_WRITTEN_OUT)
        return Formula(
            "the Markov property",
            "Along a path the stays are independent, so their transforms multiply. The sum over all paths is a "
            "geometric series of matrices:",
            plus(sp.ImmutableMatrix([at_once]), right) if at_once else right,
            [self.parts, named, arrivals],
            InMatrices(formulas={**self.known, **check.formulas}) if is_checked else None,
        )

    def _moment(self, order: int) -> Formula:
        if self.value("moment", sp.Integer(order)) == sp.oo:
            text = "The chain may never arrive, or a stay on the way has no such moment. So this one is infinite."
            return Formula("the Markov property", text, None, [self.parts])
        size = len(self.states)
        for k in range(len(self._columns) + 1, order + 1):
            held = "the mean holding times" if k == 1 else f"the moments of order {k} of the holding times"
            stay, named = self._diagonal((f"H_{k}",), held, [law.moment(k) for law in self.laws])
            mixed = [
                times(sp.binomial(k, j), self._stays[j - 1], self.inner, self._columns[k - j - 1]) for j in range(1, k)
            ]
            self._stays.append(stay)
            self._columns.append(self.sheet.named_matrix((f"m_{k}", f"M_{k}"), size, 1))
            gathered = times(raised(minus(sp.Identity(size), self.inner), -1), plus(times(stay, ones(size)), *mixed))
            self._recursion = self.working.theorem(
                "the Markov property",
                "first-step equations",
                say(
                    "Let {} hold the time's {}, from each state. The time is the first stay plus an "
                    "independent time from where the jump leads. {}, and solving for the column gives",
                    self._columns[-1],
                    "mean" if k == 1 else f"moment of order {k}",
                    "Their means add" if k == 1 else "The binomial theorem expands the power of that sum",
                ),
                equation(self._columns[-1], gathered),
                uses=[self._recursion, named],
            )
        right, check = times(self.start, self._columns[order - 1]), InMatrices(formulas=dict(self.known))
        return Formula("the Markov property", "Average over the start:", right, [self._recursion], check)


def explain_at_time(sheet: Sheet, ask: Asked, state: int, time: sp.Expr, equations: Step) -> None:
    """The chance of one state at one time, straight from the matrix."""
    chain: MarkovChain = sheet.chain
    timed, where = sheet.solution.timed, in_words(write_state(sheet.states[state]))
    left = Probability(sp.Symbol(f"in {where} at {time}"))
    if timed and not timed.in_phases:
        text = say("The transform fixes this probability. It is not rational, so it is inverted numerically.")
        found = Formula("the uniqueness of Laplace transforms", text, None, [equations])
    else:
        target: tuple[int, ...] = (state,)
        if timed and timed.in_phases:
            chain, target = timed.in_phases[0], timed.in_phases[1][state]
        start, pick = sheet.named_matrix(("sigma", "xi"), 1, chain.size), sheet.named_matrix(("b", "c"), chain.size, 1)
        matrix = sheet.named_matrix(("Q", "M"), chain.size, chain.size) if timed else sheet.matrix
        text = say("{}Let {} be the generator of that chain. ", _IN_PHASES, matrix) if timed else say("")
        text += say("With the row {} for the start, and a column {} that picks out the state,", start, pick)
        picked = [[sp.Integer(i in target)] for i in range(chain.size)]
        check = InMatrices(formulas={start: [chain.start], pick: picked, matrix: chain.model.matrix})
        is_checked = chain.size <= MOST_PHASES_CHECKED or chain.discrete
        is_checked &= not chain.worked.symbolic or (chain.discrete and bool(time <= MOST_STEPS_IN_SYMBOLS))
        right = times(start, raised(matrix, time) if chain.discrete else exponential(matrix, time), pick)
        found = Formula("the Chapman-Kolmogorov equations", text, right, [equations], check if is_checked else None)
    state_value(sheet.working, "transient law", left, found, lambda: sheet.solution.transient(state, time), ask.text)


def explain_semi_markov_course(sheet: Sheet, time: sp.Symbol) -> Step:
    working, size = sheet.working, sheet.size
    s, law = transform_variable(working), sheet.named_matrix(("phat", "qhat"), 1, size)
    start, stay = sheet.named_matrix(("sigma", "xi"), 1, size), sheet.named_matrix(("H", "K"), size, size)
    jumps = raised(minus(sp.Identity(size), times(stay, sheet.matrix)), -1)
    return working.theorem(
        "the Markov renewal equations",
        "transform of the transient law",
        say(
            "Let the row {} hold the Laplace transforms in {} of the probabilities at time {}, the diagonal matrix {} "
            "those of the holding times, and {} the start. To be in a state is to have made some number of jumps "
            "that end there, and then to have stayed. Transforms multiply along the way, so",
            law,
            s,
            time,
            stay,
            start,
        ),
        equation(law, times(1 / s, start, jumps, minus(sp.Identity(size), stay))),
        uses=[sheet.model_step],
        gives=["transient"],
        boxed=True,
    )
