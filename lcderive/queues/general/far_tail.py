"""The far tail of M/D/c, where the series of the generating function would need too many terms.

The tails P(waiting > n) have a generating function whose nearest pole is the real root z₀ > 1 of zᶜ = exp(a(z - 1)).
Its residue gives the tail, and Cauchy's estimate on a circle just outside z₀ bounds what the other poles add.
"""

from math import prod

from flint import acb, arb

MOST_HALVINGS = 40


class FarTail:
    """`roots` are those in the unit disc other than 1. Everything is found at the precision now in use."""

    def __init__(self, servers: int, offered: arb, roots: list[acb]) -> None:
        self._servers, self._load = servers, offered / servers
        self._pole = pole = -(-self._load * (-self._load).exp()).lambertw(-1) / self._load
        scale = (servers - offered) / prod((1 - root for root in roots), start=acb(1))
        slope = pole**servers * (servers - offered * pole)
        self._weight = -(scale * prod((pole - root for root in roots), start=acb(1))).real / slope
        self._radius, self._bound = pole, arb.pos_inf()
        for halving in range(MOST_HALVINGS if pole.is_finite() else 0):
            radius = (pole * (1 + arb(2) ** -halving)).mid()
            if (least := self._least_on_circle(radius)) is not None:
                top = scale.abs_upper() * prod((radius + root.abs_upper() for root in roots), start=arb(1))
                self._radius = radius
                self._bound = top / (least * radius**servers) + 1 / (radius - 1) + 1 + self._weight.abs_upper()
                break

    def exceeds(self, last: int, mean: arb) -> arb:
        """The probability that those waiting and a Poisson number with this mean are more than `last`."""
        main, rest = (
            weight * z**-last * (mean * (z - 1)).exp()
            for weight, z in ((self._weight, self._pole), (self._bound, self._radius))
        )
        return main + arb(0, rest.abs_upper()) if rest.is_finite() else arb.nan()

    def _least_on_circle(self, radius: arb) -> arb | None:
        """A lower bound of |1 - exp(w)|, w = a(z - 1) - c·log z, or None if another pole may be inside.

        The poles lie where Re w = 0, at the multiples of 2π that Im w passes on its way out from z₀.
        """
        least, arcs = arb(1), [(arb(0), arb.pi().upper(), 0)]
        while arcs:
            low, high, depth = arcs.pop()
            angle = low.union(high)
            real, imaginary = (
                self._load * (radius * angle.cos() - 1) - radius.log(),
                self._load * radius * angle.sin() - angle,
            )
            w = acb(real, imaginary) * self._servers
            gap = 1 - w.real.upper().exp() if w.real < 0 else (1 - w.exp()).abs_lower() if abs(w.imag) < 6 else arb(0)
            if gap > 0:
                least = least.min(gap).lower()
            elif depth > MOST_HALVINGS or (abs(w.imag) > 6 and w.real > 0):
                return None
            else:
                middle = ((low + high) / 2).mid()
                arcs += [(middle, high, depth + 1), (low, middle, depth + 1)]
        return least
