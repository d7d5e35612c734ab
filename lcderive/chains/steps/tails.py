"""The features of a law, from a formula for its tail or from the row of its probabilities."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from lcderive.algebra.nodes import Computed, Factors, Prime, SumOverRoots, Terms
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.chains.passage import Passage
from lcderive.chains.steps.features import Formula, LawSteps, transform_variable
from lcderive.errors import Unsupported
from lcderive.kernel.matrix_terms import exponential
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Probability, equation, greater
from lcderive.kernel.step import Step
from lcderive.kernel.warrants.matrices import InMatrices
from lcderive.kernel.warrants.second_route import WorksOut
from lcderive.kernel.warrants.solving import Solves
from lcderive.laws.distribution import Distribution
from lcderive.rules.working import Working
from lcderive.rules.writing import is_long, minus, one_minus, plus, raised, times

MOST_PHASES_INVERTED = 4
MOST_PHASES_IN_SYMBOLS = 8
MOST_PHASES_CHECKED = 150
_BY_PARTS = "the moments and the transform as integrals of the tail"


def from_tail(tail: sp.FunctionClass, step: Step, method: str, at: sp.Expr) -> Formula:
    """For a variable whose tail is a smooth function for x ≥ 0, which `step` gives."""
    x = LEVEL
    if method == "moment":
        text, right = "Integrate the tail:", sp.Integral(Factors(at * x ** (at - 1), tail(x)), (x, 0, sp.oo))
    elif method == "lst":
        text = "Integrating by parts gives the transform from the tail:"
        right = Terms(1, -Factors(at, sp.Integral(Factors(sp.exp(-at * x), tail(x)), (x, 0, sp.oo))))
    else:
        text, right = {
            "sf": ("This is a value of the tail:", tail(at)),
            "cdf": ("The distribution function is what the tail lacks of 1:", Terms(1, -tail(at))),
            "pdf": ("The density is the rate at which the tail falls:", -Prime(tail(at))),
            "atom": ("The tail has no jumps, so only 0 can be an atom:", Terms(1, -tail(0)) if at == 0 else sp.S.Zero),
        }[method]
    is_checked = method != "atom" or at.is_number
    theorem = _BY_PARTS if method in ("moment", "lst") else "the definition of a law"
    return Formula(theorem, text, right, [step], WorksOut() if is_checked else None)


@dataclass(frozen=True)
class MatrixTail:
    """P(X > x) = start·exp(rates·x)·end, or in discrete time start·ratesˣ·end."""

    start: Sequence[sp.Expr]
    rates: sp.MatrixSymbol
    end: Sequence[sp.Expr]

    def around(self, *middle: sp.Expr, factor: sp.Expr | int = 1) -> sp.MatrixExpr:
        return times(sp.S.One * factor, *self.start, *middle, *self.end)

    def at(self, x: sp.Expr, discrete: bool) -> sp.MatrixExpr:
        return raised(self.rates, x) if discrete else exponential(self.rates, x)


class MatrixLaw(LawSteps):
    """`step` states the tail. `check` knows the matrices, and is None if they have no values."""

    def __init__(
        self,
        working: Working,
        name: str,
        variable: sp.Symbol,
        law: Callable[[], Distribution],
        discrete: bool,
        tail: MatrixTail,
        step: Step,
        check: InMatrices | None,
    ) -> None:
        super().__init__(working, name, variable, law, discrete)
        self.tail, self.step, self.size = tail, step, int(tail.rates.rows)
        self.check = check if self.size <= MOST_PHASES_CHECKED else None

    @cached_property
    def _function(self) -> "Passage | None":
        try:
            law = self.law()
        except Unsupported:
            return None
        return law if isinstance(law, Passage) else None

    @property
    def _is_symbolic(self) -> bool:
        return self._function is None or self._function.finite_tail.curve.symbolic

    @cached_property
    def _is_exact(self) -> bool:
        """Whether the document has every matrix exactly, so that a formula with a variable can be checked."""
        printed = (statement for step in self.step.ancestors() for statement in step.statements)
        return not (self.check and self.check.balls) and not any(statement.has(Computed) for statement in printed)

    def formula(self, method: str, at: sp.Expr) -> Formula:
        if method == "moment":
            return self._moment(int(at))
        if method == "lst":
            return self._transform(at)
        if self._closed_form:
            return from_tail(*self._closed_form, method, at)
        tail, discrete = self.tail, self.discrete
        is_checked = at.is_number and (discrete or not self._is_symbolic) and not (self._is_symbolic and at > 20)
        if method in ("sf", "cdf"):
            right = tail.around(tail.at(at, discrete))
            text = "Put the point into the tail:" if at.is_number else "The tail is"
            text, right = (text, right) if method == "sf" else ("Take the tail from 1:", one_minus(right))
        elif method == "pdf":
            text = "The density is the rate at which the tail falls, and differentiating the exponential gives"
            right = tail.around(tail.at(at, discrete), tail.rates, factor=-1)
        elif at == 0:
            text, right = "The chance of 0 is what the tail there lacks of 1:", one_minus(tail.around())
        elif discrete:
            text = "From 1 on, the chance of a value is the fall of the tail there:"
            right = tail.around(tail.at(at - 1, discrete), minus(sp.Identity(self.size), tail.rates))
        else:
            text, right = "The tail has no jumps, so there is no atom above 0:", sp.S.Zero
        return Formula("the definition of a law", text, right, [self.step], self.check if is_checked else None)

    def _moment(self, order: int) -> Formula:
        tail, factorial = self.tail, sp.factorial
        text: Prose | str
        if self._function and self._function.never != 0:
            return Formula(_BY_PARTS, "The time can be infinite, so all of its moments are.", None, [self.step])
        if self.discrete:
            gap = minus(sp.Identity(self.size), tail.rates)
            terms = (
                tail.around(raised(tail.rates, k - 1), raised(gap, -k), factor=stirling(order, k) * factorial(k))
                for k in range(1, order + 1)
            )
            text = "Add up the tail, as a geometric series of matrices:"
            if order > 1:
                text = say("Add up the tail with the weights {}:", Terms((COUNT + 1) ** order, -(COUNT**order)))
            return Formula(_BY_PARTS, text, plus(*terms), [self.step], self.check)
        text = (
            "Integrate the tail:" if order == 1 else say("Integrate the tail times {}:", order * LEVEL ** (order - 1))
        )
        right = tail.around(raised(times(sp.S.NegativeOne, tail.rates), -order), factor=factorial(order))
        return Formula(_BY_PARTS, text, right, [self.step], self.check)

    def _resolvent(self, shift: sp.Expr) -> sp.MatrixExpr:
        return raised(minus(times(shift, sp.Identity(self.size)), self.tail.rates), -1)

    def _transform(self, s: sp.Expr) -> Formula:
        shift = sp.exp(s) if self.discrete else s
        right = one_minus(self.tail.around(self._resolvent(shift), factor=shift - int(self.discrete)))
        is_checked = s != 0 and (s.is_number or (self._is_exact and self.size <= MOST_PHASES_IN_SYMBOLS))
        text = f"{'Summing' if self.discrete else 'Integrating'} by parts gives the transform from the tail:"
        return Formula(_BY_PARTS, text, right, [self.step], self.check if is_checked else None)

    @cached_property
    def _closed_form(self) -> tuple[sp.FunctionClass, Step] | None:
        """The tail as a sum of exponentials, where that is short."""
        law, working, x = self._function, self.working, LEVEL
        if not (law and self.check and self._is_exact) or self.discrete or self.size > MOST_PHASES_INVERTED:
            return None
        curve = law.finite_tail.curve
        if curve.arithmetic != "exact" or curve.names:
            return None
        modes, s = law.finite_tail.modes, transform_variable(working)
        written = modes.at(x)
        if is_long(written) or written.has(SumOverRoots, Computed):
            return None
        transform = Algebra(working.domain).tidy((1 - law.lst(s)) / s)
        rational = working.step(
            self.check,
            "transform of the tail",
            "The Laplace transform of a matrix exponential is an inverse, so that of the tail is",
            equation(self.tail.around(self._resolvent(s)), transform),
            uses=[self.step],
        )
        tail = working.names.function("Fbar", "Gbar", "Hbar")
        with working.substeps():
            matched = working.theorem(
                "the uniqueness of Laplace transforms",
                "inversion",
                "The tail is the one function with that transform:",
                equation(sp.Integral(Factors(sp.exp(-s * x), tail(x)), (x, 0, sp.oo)), transform),
                uses=[rational],
            )
        step = working.step(
            Solves((matched,)),
            "tail",
            say(
                "Split {} into partial fractions and invert each. Writing {} for {},",
                rational,
                tail(x),
                Probability(greater(self.variable, x)),
            ),
            equation(tail(x), Terms(law.never, *(mode.shown(x) for mode in modes.modes))),
            boxed=True,
        )
        return tail, step


class RowLaw(LawSteps):
    """A count whose probabilities, from 0 up, are the entries of `row`."""

    def __init__(
        self,
        working: Working,
        name: str,
        variable: sp.Symbol,
        law: Callable[[], Distribution],
        row: sp.MatrixSymbol,
        step: Step,
        check: InMatrices,
    ) -> None:
        super().__init__(working, name, variable, law, discrete=True)
        self.row, self.step, self.check = row, step, check

    def formula(self, method: str, at: sp.Expr) -> Formula:
        k, size = sp.Symbol("k", integer=True), int(self.row.cols)
        column = sp.MatrixSymbol(self.working.names.fresh("w", "u", "y"), size, 1)
        if method in ("moment", "lst"):
            weight = k**at if method == "moment" else sp.exp(-at * k)
            held, entries = say("{}", weight), [weight.xreplace({k: sp.Integer(j)}) for j in range(size)]
        else:
            relation = {"cdf": sp.Le, "sf": sp.Gt, "pmf": sp.Eq}[method]
            held = say("1 where {} and 0 elsewhere,", relation(k, at, evaluate=False))
            entries = [sp.Integer(bool(relation(j, at))) for j in range(size)] if at.is_number else []
        text = say("Let the column {} hold {} for the counts {} from 0 to {}. Then", column, held, k, size - 1)
        check = replace(self.check, formulas={**self.check.formulas, column: [[entry] for entry in entries]})
        right = times(self.row, column)
        return Formula("the definition of a mean", text, right, [self.step], check if at.is_number else None)
