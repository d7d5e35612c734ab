"""Markov chains, semi-Markov processes and phase-type laws."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms
from lcderive.kernel.checker import in_words, theorem
from lcderive.kernel.matrix_terms import exponential, minus, one_minus, ones, plus, raised, times, zero_like
from lcderive.kernel.statements import Mean, Probability, equation, greater
from lcderive.kernel.theorems.sources import ANALYSIS, ROSS, TIJMS
from lcderive.kernel.theorems.transforms import laplace

_MARKOV = "the Markov property", "given the present state, the future does not depend on the past", ROSS
REWARD = "the renewal-reward theorem", "cycles are independent and alike, with a finite mean length", TIJMS
_CLASSES = "the classification of states", "finitely many states", ROSS
_FLOW = "the balance of probability flow", "a finite closed class", ROSS
_KOLMOGOROV = "the Chapman-Kolmogorov equations", "finitely many states", ROSS
_RENEWS = "the Markov renewal equations", "a stay is independent of the past, and of where it leads", TIJMS

Rows = Sequence[Sequence[sp.Expr]]
# The row of starting chances and the matrix of rates, for each state's holding time.
Stays = Sequence[tuple[sp.MatrixBase, sp.MatrixBase]]

classification = in_words(*_CLASSES)
mixtures = in_words("the stationary laws of a reducible chain", "finitely many states", ROSS)
markov_property = in_words(*_MARKOV)


@theorem(*_CLASSES)
def never(measure: sp.Expr) -> sp.Basic:
    """Of what the moves of the chain rule out."""
    return equation(measure, 0)


@theorem(*_CLASSES)
def surely(chance: sp.Expr) -> sp.Basic:
    return equation(chance, 1)


@theorem(*_CLASSES)
def for_ever(mean_time: sp.Expr) -> sp.Basic:
    return equation(mean_time, sp.oo)


@theorem(*_CLASSES)
def only_from_the_start(chance: sp.Expr, start: Sequence[sp.Expr], target: Iterable[int]) -> sp.Basic:
    """Of ever being in a set that no move enters."""
    return equation(chance, sp.Add(*(start[i] for i in target)))


def _inflow(matrix: Rows, state: int, law: Iterable[tuple[int, sp.Expr]]) -> sp.Expr:
    return Terms(*(Factors(matrix[i][state], chance) for i, chance in law))


@theorem(*_FLOW)
def balance(matrix: Rows, discrete: bool, law: Mapping[int, sp.Expr]) -> Iterator[sp.Basic]:
    for j, own in law.items():
        inflow = _inflow(matrix, j, ((i, other) for i, other in law.items() if discrete or i != j))
        yield equation(own if discrete else Factors(-matrix[j][j], own), inflow)
    yield equation(Terms(*law.values()), 1)


@theorem(*_FLOW)
def balance_in_matrices(matrix: sp.MatrixSymbol, discrete: bool, law: sp.MatrixSymbol) -> Iterator[sp.Basic]:
    yield equation(times(law, matrix), law) if discrete else zero_like(times(law, matrix))
    yield equation(times(law, ones(matrix.rows)), 1)


def gained(matrix: Rows, state: int, earned: Mapping[int, sp.Expr], into: Iterable[int]) -> sp.Expr:
    """What a step or a unit of time brings: what the state has `earned`, and 1 for each move `into` a set."""
    return sp.Add(earned.get(state, 0), *(matrix[state][j] for j in into))


@theorem(*_MARKOV)
def first_steps(
    matrix: Rows, discrete: bool, unknowns: Mapping[int, sp.Expr], earned: Mapping[int, sp.Expr], into: Sequence[int]
) -> Iterator[sp.Basic]:
    for i, own in unknowns.items():
        moves = (Factors(matrix[i][j], other) for j, other in unknowns.items() if discrete or j != i)
        yield equation(own if discrete else Factors(-matrix[i][i], own), Terms(gained(matrix, i, earned, into), *moves))


@theorem(*_MARKOV)
def first_steps_in_matrices(
    part: sp.MatrixSymbol, discrete: bool, unknowns: sp.MatrixSymbol, gains: sp.MatrixSymbol
) -> sp.Basic:
    onward = plus(gains, times(part, unknowns))
    return equation(onward, unknowns) if discrete else zero_like(onward)


def _share(stay: sp.Expr, visits: sp.Expr, cycle: sp.Expr) -> sp.Expr:
    above, below = sp.fraction(stay)
    # A letter such as d would read as a differential before the visits.
    return Quotient(Factors(above, visits) if above.is_number else Factors(visits, above), Factors(below, cycle))


@theorem(*REWARD)
def shares_of_time(states: Iterable[tuple[sp.Expr, sp.Expr, sp.Expr, sp.Expr]]) -> Iterator[sp.Basic]:
    """For each state: its share, its mean stay, and its mean number of visits in a cycle of the mean length given."""
    return (equation(share, _share(*cycle)) for share, *cycle in states)


@theorem(*REWARD)
def mean_return(time: sp.Expr, stay: sp.Expr, share: sp.Expr) -> sp.Basic:
    return equation(time, _share(stay, sp.S.One, share))


@theorem(REWARD[0], "some stay has an infinite mean", TIJMS)
def shares_with_endless_stays(shares: Mapping[int, sp.Expr], stays: Mapping[int, sp.Expr]) -> Iterator[sp.Basic]:
    endless = [i for i, stay in stays.items() if stay == sp.oo]
    return (equation(share, int(i in endless)) for i, share in shares.items() if i not in endless or endless == [i])


@theorem(*_KOLMOGOROV)
def forward(matrix: sp.Symbol, discrete: bool, law: sp.FunctionClass, time: sp.Symbol) -> Iterator[sp.Basic]:
    """The row and the matrix are symbols that do not commute, as a function of time cannot be a matrix of SymPy's."""
    yield equation(law(time + 1) if discrete else Prime(law(time)), Factors(law(time), matrix))
    growth = matrix**time if discrete else sp.exp(Factors(matrix, time), evaluate=False)
    yield equation(law(time), Factors(law(0), growth))


@theorem(*_KOLMOGOROV)
def forward_by_state(
    matrix: Rows, discrete: bool, law: Sequence[sp.FunctionClass], time: sp.Symbol
) -> Iterator[sp.Basic]:
    for j, own in enumerate(law):
        inflow = _inflow(matrix, j, enumerate(other(time) for other in law))
        yield equation(own(time + 1) if discrete else Prime(own(time)), inflow)


@theorem("the transform of a derivative or a shift", "the functions are bounded", ANALYSIS)
def forward_transformed(
    matrix: Rows, start: Sequence[sp.Expr], transforms: Sequence[sp.Expr], s: sp.Symbol
) -> Iterator[sp.Basic]:
    for j, own in enumerate(transforms):
        yield equation(Terms(Factors(s, own), -start[j]), _inflow(matrix, j, enumerate(transforms)))


def with_copy(matrix: Rows, state: int, discrete: bool) -> tuple[tuple[sp.Expr, ...], ...]:
    """With a further state that moves as this one does, and that no move enters."""
    row, zero = matrix[state], sp.S.Zero
    copy = (*row, zero) if discrete else (*(zero if j == state else rate for j, rate in enumerate(row)), row[state])
    return (*((*other, zero) for other in matrix), copy)


def among_phases(jumps: Rows, stays: Stays) -> tuple[tuple[sp.Expr, ...], ...]:
    """The generator of a semi-Markov process whose holding times are made of exponential phases."""
    entering, inside = sp.diag(*(start for start, _ in stays)), sp.diag(*(rates for _, rates in stays))
    leaving = sp.diag(*(-rates * sp.ones(rates.rows, 1) for _, rates in stays))
    return tuple(map(tuple, (inside + leaving * sp.Matrix(jumps) * entering).tolist()))


@theorem(*_MARKOV)
def stopped(
    matrix: Rows, discrete: bool, name: sp.MatrixSymbol, states: Sequence[int], copied: int | None, stays: Stays
) -> sp.Basic:
    """Until it leaves the states, a chain moves by that part of its matrix. A copy and phases may be states too."""
    matrix = matrix if copied is None else with_copy(matrix, copied, discrete)
    matrix = among_phases(matrix, stays) if stays else matrix
    return equation(name, sp.ImmutableMatrix([[matrix[i][j] for j in states] for i in states]))


def or_at_once(at_once: sp.Expr, later: sp.MatrixExpr) -> sp.MatrixExpr:
    return plus(sp.ImmutableMatrix([at_once]), later) if at_once else later


def _paths(start: sp.MatrixSymbol, stays: sp.MatrixSymbol, jumps: sp.MatrixSymbol) -> list[sp.MatrixExpr]:
    """The transform of the time at which each state is entered, added over all paths."""
    return [start, raised(minus(sp.Identity(jumps.rows), times(stays, jumps)), -1)]


@theorem(*_RENEWS)
def semi_markov_passage(
    transform: sp.Expr, at_once: sp.Expr, *matrices: sp.MatrixSymbol, arrivals: sp.MatrixSymbol
) -> sp.Basic:
    """The matrices are the start, the transforms of the stays, and the jumps."""
    return equation(transform, or_at_once(at_once, times(*_paths(*matrices), matrices[1], arrivals)))


@theorem(*_RENEWS)
def semi_markov_course(transforms: sp.MatrixSymbol, s: sp.Symbol, *matrices: sp.MatrixSymbol) -> sp.Basic:
    return equation(transforms, times(1 / s, *_paths(*matrices), minus(sp.Identity(transforms.cols), matrices[1])))


@theorem(*_MARKOV)
def semi_markov_moment(
    columns: Sequence[sp.MatrixSymbol], stays: Sequence[sp.MatrixSymbol], jumps: sp.MatrixSymbol
) -> sp.Basic:
    """The last of the columns of moments, from those of lower orders and the moments of the stays."""
    k, size = len(columns), jumps.rows
    mixed = (times(sp.binomial(k, j), stays[j - 1], jumps, columns[k - j - 1]) for j in range(1, k))
    gains = plus(times(stays[k - 1], ones(size)), *mixed)
    return equation(columns[-1], times(raised(minus(sp.Identity(size), jumps), -1), gains))


@dataclass(frozen=True)
class Phases:
    """P(X > x) = start·exp(rates·x)·end, or in discrete time start·ratesˣ·end. The ends are lists of factors."""

    start: Sequence[sp.Expr]
    rates: sp.MatrixExpr
    end: Sequence[sp.Expr]
    discrete: bool = False

    def around(self, *middle: sp.Expr, factor: sp.Expr | int = 1) -> sp.MatrixExpr:
        return times(sp.S.One * factor, *self.start, *middle, *self.end)

    def after(self, x: sp.Expr) -> sp.MatrixExpr:
        return raised(self.rates, x) if self.discrete else exponential(self.rates, x)

    def total(self) -> sp.MatrixExpr:
        """The sum or the integral over all time."""
        return self.around(raised(self.gap, -1))

    def resolvent(self, shift: sp.Expr) -> sp.MatrixExpr:
        return raised(minus(times(shift, sp.Identity(self.rates.rows)), self.rates), -1)

    @property
    def gap(self) -> sp.MatrixExpr:
        """I - P, or -Q."""
        return minus(sp.Identity(self.rates.rows), self.rates) if self.discrete else -self.rates


@theorem(*_KOLMOGOROV)
def phase_type_tail(time: sp.Expr, phases: Phases, x: sp.Expr) -> sp.Basic:
    return equation(Probability(greater(time, x)), phases.around(phases.after(x)))


@theorem(*_KOLMOGOROV)
def chance_at(chance: sp.Expr, phases: Phases, time: sp.Expr) -> sp.Basic:
    return equation(chance, phases.around(phases.after(time)))


@theorem(*_MARKOV)
def gathered(total: sp.Expr, at_once: sp.Expr, phases: Phases) -> sp.Basic:
    """Before the phases are left, where their `end` holds what a step or a unit of time in each brings."""
    return equation(total, or_at_once(at_once, phases.total()))


@theorem("the moments of a phase-type law", "the phases are sure to be left", ANALYSIS)
def phase_type_moment(time: sp.Expr, phases: Phases, order: int) -> sp.Basic:
    if not phases.discrete:
        return equation(Mean(time**order), phases.around(raised(phases.gap, -order), factor=sp.factorial(order)))
    terms = (
        phases.around(phases.after(k - 1), raised(phases.gap, -k), factor=stirling(order, k) * sp.factorial(k))
        for k in range(1, order + 1)
    )
    return equation(Mean(time**order), plus(*terms))


@theorem("the transform of a phase-type law", "the argument is positive", ANALYSIS)
def phase_type_transform(time: sp.Expr, phases: Phases, s: sp.Expr) -> sp.Basic:
    shift = sp.exp(s) if phases.discrete else s
    lost = phases.around(phases.resolvent(shift), factor=shift - int(phases.discrete))
    return equation(Mean(sp.exp(-s * time, evaluate=False)), one_minus(lost))


@theorem("the transform of a matrix exponential", "the argument is to the right of every eigenvalue", ANALYSIS)
def transform_of_tail(tail: sp.Expr, x: sp.Symbol, phases: Phases, s: sp.Symbol) -> sp.Basic:
    return equation(laplace(tail, x, s), phases.around(phases.resolvent(s)))
