"""Random variables whose laws are written with named matrices: a phase-type time, and a count with a row of chances."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field

import sympy as sp

from lcderive.algebra.fields import Matrix
from lcderive.algebra.modes import modes_of
from lcderive.algebra.nodes import Computed, SumOverRoots
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.errors import Unsupported
from lcderive.kernel.checker import Theorem
from lcderive.kernel.matrix_terms import one_minus, times
from lcderive.kernel.products import Rows
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Probability, equation, greater
from lcderive.kernel.step import Detail, Step, Warrant
from lcderive.kernel.theorems.chains import Phases, phase_type_moment, phase_type_transform, transform_of_tail
from lcderive.kernel.warrants.matrices import InMatrices
from lcderive.kernel.warrants.solving import Solves
from lcderive.laws.distribution import Distribution
from lcderive.rules.variables import ByTail, Formula, Variable
from lcderive.rules.working import Working
from lcderive.rules.writing import is_long

MOST_PHASES_INVERTED = 4


@dataclass
class Unprinted:
    """What the checker is told of the matrices that are too large to print, and of the `values` that they are at."""

    formulas: dict[sp.MatrixSymbol, Rows] = field(default_factory=dict)
    balls: dict[sp.MatrixSymbol, Callable[[], Matrix]] = field(default_factory=dict)
    values: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)

    def warrant(self, *solves: Step) -> InMatrices:
        return InMatrices(solves, dict(self.balls), dict(self.formulas), dict(self.values))

    def evaluates(self, values: dict, implicit: dict) -> Warrant:
        return self.warrant().at(values, implicit)


def unprinted(working: Working) -> Unprinted:
    """One for the document. From the first call on, its numbers are worked out by a warrant that knows matrices."""

    def begin() -> Unprinted:
        matrices = Unprinted()
        working.evaluators[0] = matrices.evaluates
        return matrices

    return working.once(Unprinted, begin)


@dataclass(frozen=True)
class ByMatrices(Variable):
    def in_matrices(self, working: Working, ground: sp.Basic | Theorem, text: Prose | str, *uses: Step) -> Formula:
        """For a `ground` that gives a feature as a product of matrices."""
        (stated,) = (ground.statements or ()) if isinstance(ground, Theorem) else (ground,)
        matrices, has_power = unprinted(working), any(not e.exp.is_Integer for e in stated.atoms(sp.MatPow))
        warrant = matrices.evaluates({}, {}) if has_power or matrices.balls else matrices.warrant()
        return Formula(stated.args[0], ground, text, (*uses, *self.steps), warrant)


@dataclass(frozen=True)
class ByPhases(ByMatrices):
    """The `steps` state its tail, by `phase_type_tail`. Its moments need it to be finite.

    With the solver's `law`, a short tail is also written as a sum of exponentials.
    """

    phases: Phases
    _: KW_ONLY
    law: Callable[[], Distribution] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "discrete", self.phases.discrete)

    @property
    def ruling_matrix(self) -> sp.MatrixExpr:
        return self.phases.rates

    def formula(self, working: Working, method: str, at: sp.Expr) -> Formula | None:
        phases, left = self.phases, self.left(working, method, at)
        if method == "moment":
            return self._moment(working, int(at))
        if method == "lst":
            text = f"{'Summing' if self.discrete else 'Integrating'} by parts gives the transform from the tail:"
            return self.in_matrices(working, phase_type_transform(self.symbol, phases, at), text)
        if method == "pgf":
            right = one_minus(phases.around(phases.resolvent(1 / at), factor=1 / at - 1))
            return self.in_matrices(working, equation(left, right), "Summing by parts gives, from the tail,")
        if method != "atom" and (summed := working.once((self.symbol, "summed"), lambda: self._summed(working))):
            return summed.formula(working, method, at)
        if method in ("sf", "cdf"):
            right = phases.around(phases.after(at))
            text, right = ("The tail is", right) if method == "sf" else ("Take the tail from 1:", one_minus(right))
        elif method == "pdf":
            text = "The density is the rate at which the tail falls, and differentiating the exponential gives"
            right = phases.around(phases.after(at), phases.rates, factor=-1)
        elif at == 0:
            text, right = "The chance of 0 is what the tail there lacks of 1:", one_minus(phases.around())
        elif self.discrete:
            text = "From 1 on, the chance of a value is the fall of the tail there:"
            right = phases.around(phases.after(at - 1), phases.gap)
            if at == COUNT:
                return self.defined(left, right, text, at >= 1)
        else:
            return self.defined(left, sp.S.Zero, "The tail has no jumps, so there is no atom above 0:", at > 0)
        return self.in_matrices(working, equation(left, right), text)

    def _moment(self, working: Working, order: int) -> Formula:
        text: Prose | str = (
            "Add up the tail, as a geometric series of matrices:" if self.discrete else "Integrate the tail:"
        )
        if order > 1 and self.discrete:
            text = say("Add up the tail with the weights {}:", sp.expand((COUNT + 1) ** order - COUNT**order))
        elif order > 1:
            text = say("Integrate the tail times {}:", order * LEVEL ** (order - 1))
        return self.in_matrices(working, phase_type_moment(self.symbol, self.phases, order), text)

    def _summed(self, working: Working) -> ByTail | None:
        """The tail as a sum of exponentials, where that is short."""
        x, matrices = LEVEL, unprinted(working)
        if not self.law or self.discrete or self.phases.rates.rows > MOST_PHASES_INVERTED or matrices.balls:
            return None
        s, written = working.common("s", "theta", "omega", positive=True), sp.nan
        with suppress(Unsupported):
            transform = Algebra(working.domain).tidy((1 - self.law().lst(s)) / s)
            if not (is_long(transform) or transform.has(Computed) or not transform.is_rational_function()):
                written = modes_of(transform, s, working.domain.conditions, radicals_up_to=2).shown(x)
        if is_long(written) or written.has(SumOverRoots, Computed, sp.nan):
            return None
        tail = working.names.function("Fbar", "Gbar", "Hbar")
        text = say(
            "Write {} for {}. The Laplace transform of a matrix exponential is an inverse:",
            tail(x),
            Probability(greater(self.symbol, x)),
        )
        ground = transform_of_tail(tail(x), x, self.phases, s)
        matched = working.theorem(ground, "transform of the tail", text, uses=self.steps)
        stated = equation(matched.statements[0].lhs, transform)
        multiplied = working.attempt(matrices.warrant(), "transform of the tail", "That is,", stated, uses=[matched])
        text = say("Split this into partial fractions, and invert each:")
        step = multiplied and working.attempt(
            Solves((multiplied,)), "tail", text, equation(tail(x), written), uses=[multiplied], boxed=True
        )
        if step is None:
            return None
        same, text = (
            equation(Probability(greater(self.symbol, 1)), tail(1)),
            say("The matrix exponential agrees at one point:"),
        )
        check = working.attempt(
            matrices.evaluates({}, {}), "one value compared", text, same, uses=[step, *self.steps], detail=Detail.FULL
        )
        return ByTail(self.symbol, self.noun, [step, check], [(sp.S.Zero, sp.oo, tail(x))])


@dataclass(frozen=True)
class ByRow(ByMatrices):
    """A count whose chances, from 0 up, are the entries of `row`."""

    row: sp.MatrixSymbol
    _: KW_ONLY
    discrete: bool = True

    def formula(self, working: Working, method: str, at: sp.Expr) -> Formula | None:
        left = self.left(working, method, at)
        if method in ("moment", "lst", "pgf"):
            return self.weighted(
                working, left, lambda k: {"moment": k**at, "lst": sp.exp(-at * k), "pgf": at**k}[method]
            )
        relation = {"cdf": sp.Le, "sf": sp.Gt, "pmf": sp.Eq}[method](self._index(working), at, evaluate=False)
        held = say("1 where {} and 0 elsewhere,", relation)
        return self.weighted(working, left, lambda _: sp.Piecewise((1, relation), (0, True)), held)

    def _index(self, working: Working) -> sp.Symbol:
        return working.common("k", "j", "m", integer=True, nonnegative=True)

    def weighted(
        self, working: Working, left: sp.Expr, function: Callable[[sp.Symbol], sp.Expr], held: Prose | None = None
    ) -> Formula:
        """The mean of a function of the count. `held` says it in words."""
        k, size = self._index(working), int(self.row.cols)
        column, weight = sp.MatrixSymbol(working.names.fresh("w", "u", "y"), size, 1), function(k)
        unprinted(working).formulas[column] = [[weight.subs(k, j)] for j in range(size)]
        text = say(
            "Let the column {} hold {} for the counts {} from 0 to {}. Then", column, held or weight, k, size - 1
        )
        return self.in_matrices(working, equation(left, times(self.row, column)), text)
