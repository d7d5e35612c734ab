"""A law given by a formula for its tail."""

from dataclasses import dataclass
from itertools import islice

import sympy as sp
from flint import acb, arb, ctx

from lcderive.algebra.balls import Evaluator
from lcderive.algebra.calculus import differentiate
from lcderive.algebra.domain import Domain, Point
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.relations import Undecided
from lcderive.algebra.thresholds import beside, thresholds
from lcderive.algebra.variables import LEVEL
from lcderive.errors import InputError
from lcderive.model.laws.base import SIZE, Law

POINTS_TRIED = 6
STEPS_PER_DOUBLING = 12
DOUBLINGS = 40


@dataclass(frozen=True)
class TypedTail(Law):
    """`function` takes a size to the chance of exceeding it. What it lacks of 1 at 0 is an atom there."""

    function: sp.Lambda

    @classmethod
    def of(cls, tail: sp.Expr) -> "TypedTail":
        """From a formula in x."""
        return cls(sp.Lambda(SIZE, tail.xreplace({LEVEL: SIZE})))

    def __str__(self) -> str:
        return f"the ccdf {str(self.tail(LEVEL)).replace('**', '^')}"

    def tail(self, x: sp.Expr) -> sp.Expr:
        return self.function(x)

    def density(self, x: sp.Expr) -> sp.Expr:
        return -differentiate(self.tail(SIZE), SIZE).xreplace({SIZE: x})

    def kinks(self) -> tuple[sp.Expr, ...]:
        found = [point for point in thresholds(self.tail(SIZE), SIZE) if not point.is_nonpositive]
        return tuple(sorted(found) if all(point.is_number for point in found) else found)

    def atoms(self) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
        def limit(point: sp.Expr, side: int) -> sp.Expr:
            return beside(self.tail(SIZE), SIZE, point, side).xreplace({SIZE: point})

        drops = [(sp.S.Zero, 1 - limit(sp.S.Zero, 1)), *((k, limit(k, -1) - limit(k, 1)) for k in self.kinks())]
        return tuple((point, drop) for point, drop in drops if not Algebra().is_zero(drop) and drop is not sp.nan)

    def rational_transform(self, s: sp.Expr) -> sp.Expr | None:
        algebra = Algebra()
        size, variable = algebra.index(SIZE), sp.Dummy()
        total = algebra.ring.zero
        try:
            terms = algebra.read(self.tail(SIZE))
        except (Undecided, ZeroDivisionError):
            return None
        for exponent, coefficient in terms:
            rate, inner = exponent.derivative(size), coefficient.generators() | exponent.generators()
            if rate.involves(size) or any(size in algebra.ring.depends_on[index] for index in inner):
                return None
            if not coefficient.is_polynomial_in(size):
                return None
            scale = algebra.ratio(sp.exp(algebra.write(exponent.at(size, 0))))
            for power, part in enumerate(coefficient.coefficients(size)):
                total += scale * part * int(sp.factorial(power)) / (algebra.ratio(variable) - rate) ** (power + 1)
        transform = algebra.write(algebra.relations.reduced_ratio(1 - algebra.ratio(variable) * total))
        return None if transform.has(sp.I) else transform.xreplace({variable: s})

    def validate(self) -> None:
        """With symbols left, it is refused only if it fails at every set of values tried."""
        points = islice(Domain().points(self.function.free_symbols), POINTS_TRIED)
        faults = []
        for point in points:
            faults.append(self._fault(point))
            if not faults[-1]:
                return
        raise InputError(f"The ccdf {str(self).removeprefix('the ccdf ')} is not a tail P(size > x): {faults[0]}.")

    def _fault(self, point: Point) -> str | None:
        tail = self.tail(SIZE).xreplace(point)
        slope = differentiate(tail, SIZE) if not tail.has(sp.Piecewise, sp.Min, sp.Max, sp.Abs, sp.floor) else sp.S.Zero
        with ctx.workprec(160):
            previous = arb(1)
            for step in range(-DOUBLINGS * STEPS_PER_DOUBLING // 2, DOUBLINGS * STEPS_PER_DOUBLING):
                size = (arb(2) ** (arb(step) / STEPS_PER_DOUBLING)).mid()
                evaluate = Evaluator({SIZE: acb(size)})
                value, place = evaluate(tail), f"near x = {float(size) if size > 1e-5 else 0:.3g}"
                if not value.imag.contains(0):
                    return f"it is not real {place}"
                if value.real > previous or evaluate(slope).real > 0:
                    return (
                        f"it rises {place}" if value.real < 1 or evaluate(slope).real > 0 else f"it exceeds 1 {place}"
                    )
                if value.real < 0:
                    return f"it is negative {place}"
                previous = value.real if value.is_finite() else previous
            far = Evaluator({SIZE: acb(2) ** 4000})(tail).real
        return "it does not fall to 0" if far > 1e-3 or (far > 0 and far > 0.99 * previous) else None
