"""What becomes of a claim's obligations once algebra has shown it.

Each is shown in its turn if it can be. A divisor that may vanish is then printed as a condition. A side that is not
real at some admissible values, and a sum or an integral that may meet a pole or diverge, stand in the way of a proof.
"""

from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice

import sympy as sp
from flint import ctx

from lcderive.algebra.cases import settled
from lcderive.algebra.divergence import diverges
from lcderive.algebra.domain import Domain, Point
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.relations import Undecided
from lcderive.errors import InputError, Unsupported
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.sampling import evaluator_at
from lcderive.kernel.statements import equation
from lcderive.teaching.cases import Case, Proof, solved_for_one
from lcderive.teaching.obligations import Obligation
from lcderive.teaching.sides import Sides

BITS = 128


@dataclass
class Provisos:
    """The `conditions` to print. If there is a `doubt` the claim is not shown, and may be false in the `suspects`."""

    sides: Sides
    domain: Domain
    is_equation: bool
    conditions: list[sp.Basic] = field(default_factory=list)
    suspects: list[Case] = field(default_factory=list)
    doubt: Prose | None = None

    def __post_init__(self) -> None:
        for written, obligation in self.sides.obligations.items():
            inside = self.domain.given(*obligation.guards)
            if sp.false in inside.conditions or self.doubt:
                continue
            if obligation.kind == "finite":
                self._converges(written.subject, obligation, inside)
            elif Proof(obligation.subject, obligation.operator, inside, skip_points=False).open:
                self._unshown(written.condition, obligation, inside)

    def _unshown(self, written: sp.Basic, obligation: Obligation, inside: Domain) -> None:
        if obligation.operator == "!=" and Algebra(inside).is_zero(obligation.subject):
            raise InputError("One side of the claim divides by zero.")
        if obligation.kind == "defined" and obligation.subject.free_symbols.isdisjoint(obligation.bound):
            self.conditions.append(written)
            return
        broken: Case | None = Case(inside.given(~obligation.condition))
        zero = solved_for_one(obligation.subject, Domain(variables=obligation.bound))
        if zero and obligation.operator == "!=":
            broken = Case(inside).with_value(*zero)
        if not (broken and (points := list(islice(broken.points(self._symbols, 2), 4)))):
            self.conditions.append(written)
            return
        # An equation may pass through complex numbers, as Cardano's formula does.
        may_pass = self.is_equation and obligation.kind == "real"
        for point in [point for point in points if not (may_pass and self._is_real(point))][:1]:
            there = say(" at {}", listed([equation(*pair) for pair in point.items()])) if point else say("")
            advice = "" if obligation.bound else " Give it a range."
            self.doubt = say(f"It is {obligation.kind} only where {{}}, and that fails{{}}.{advice}", written, there)
            self.suspects.append(broken)

    @property
    def _symbols(self) -> set[sp.Basic]:
        return self.sides.left.free_symbols | self.sides.right.free_symbols

    def _is_real(self, point: Point) -> bool:
        with suppress(Unsupported), ctx.workprec(BITS):
            balls = map(evaluator_at(point), (self.sides.left, self.sides.right))
            return all(ball.is_finite() and ball.imag.contains(0) for ball in balls)
        return False

    def _converges(self, written: sp.Expr, obligation: Obligation, inside: Domain) -> None:
        """Algebra gives a value only to what converges. One that it carried along unopened might be ∞ - ∞."""
        total = obligation.subject
        if not (total.has(sp.oo, -sp.oo) or any(power.exp.is_negative for power in total.function.atoms(sp.Pow))):
            return
        with suppress(Undecided, ZeroDivisionError):
            if not (algebra := Algebra(inside)).tidy(settled(total, algebra)).has(type(total)):
                return
        if isinstance(total, sp.Sum) and not total.has(sp.oo, -sp.oo):
            return
        with suppress(Unsupported), ctx.workprec(BITS):
            if any(diverges(total, evaluator_at(point)) for point in Case(inside).points(total.free_symbols, 4)):
                self.doubt = say("It needs {} to converge, and that seems not to be so.", written)
        self.conditions.append(sp.Lt(sp.Abs(written, evaluate=False), sp.oo, evaluate=False))
