"""Numbers from a rational transform with fractions for coefficients, straight from FLINT's roots with no formula."""

from dataclasses import dataclass, field

import sympy as sp
from flint import acb, acb_poly, arb, ctx, fmpq_poly

from lcderive.algebra.balls import enclose
from lcderive.algebra.nodes import Computed
from lcderive.algebra.ratio import Ratio
from lcderive.algebra.roots import rational_roots


@dataclass(frozen=True)
class SimplePoles:
    """The function whose transform is top/bottom, where the roots of `bottom` are distinct and not 0."""

    top: fmpq_poly
    bottom: fmpq_poly
    _residues: dict[int, list[tuple[acb, acb]]] = field(default_factory=dict)

    @staticmethod
    def of(transform: Ratio, index: int) -> "SimplePoles | None":
        if transform.generators() != {index}:
            return None
        top, bottom = (
            fmpq_poly([coefficient.as_number() for coefficient in part.coefficients(index)])
            for part in (transform.numerator, transform.denominator)
        )
        return SimplePoles(top, bottom) if bottom(0) != 0 and bottom.gcd(bottom.derivative()).degree() == 0 else None

    def residues(self) -> list[tuple[acb, acb]]:
        """Each root with its residue. A root above the real axis stands for its conjugate too."""
        if ctx.prec not in self._residues:
            top, slope = acb_poly(self.top), acb_poly(self.bottom.derivative())
            roots = (root for root in rational_roots(self.bottom.coeffs()) if not root.imag < 0)
            self._residues[ctx.prec] = [(r, top(r) / slope(r) * (2 if r.imag > 0 else 1)) for r in roots]
        return self._residues[ctx.prec]

    def at(self, u: sp.Expr, integrated: bool = False) -> Computed:
        """The value, or that of the antiderivative that vanishes where the function does."""

        def ball(bits: int) -> arb:
            point = enclose(u)
            terms = (weight * (r * point).exp() / (r if integrated else 1) for r, weight in self.residues())
            return sum(terms, acb(0)).real

        return Computed(ball)
