"""∫ exp(-sz) g(z) dz at many values of s, by a double-exponential rule that evaluates g once for all of them."""

from math import floor

import sympy as sp
from flint import acb, arb, ctx

from lcderive.algebra.balls import Evaluator

FIRST_LEVEL, FINEST_LEVEL = 2, 12
# The rule is centred on a power of this ratio near 1/Re s, so that nearby points share their nodes.
CENTRE_RATIO = 16

Nodes = list[tuple[arb, arb]]


class LaplaceIntegral:
    def __init__(self, function: sp.Expr, z: sp.Symbol, low: sp.Expr, high: sp.Expr) -> None:
        self.function, self.z, self.low, self.high = function, z, low, high
        self._nodes: dict[tuple[int, int, int], Nodes] = {}

    def __call__(self, point: acb, power: int = 0) -> acb:
        """The integral with a further factor z^power, for Re s > 0. The radius is an estimate."""
        if not point.real > 0:
            return acb("nan")
        centre = floor(float(((1 + power) / point.real).log() / arb(CENTRE_RATIO).log()))
        reach = (ctx.prec + 4 * power) * 0.75 / point.real + Evaluator({})(self.low).real
        tolerance = arb(2) ** (24 - ctx.prec)
        total, previous, error, falling = acb(0), acb(0), arb.pos_inf(), -point
        for level in range(FIRST_LEVEL, FINEST_LEVEL + 1):
            nodes = ((z, weight) for z, weight in self._level(centre, level) if z < reach)
            total += sum(((weight * z**power if power else weight) * (falling * z).exp() for z, weight in nodes), 0)
            current = total / 2**level
            if level > FIRST_LEVEL + 1:
                # Once the rule converges, a halving about doubles the digits; half of that gain is counted on.
                error = (current.mid() - previous.mid()).abs_upper()
                if error < current.abs_lower() / 2**20:
                    error *= (error / current.abs_lower()).sqrt()
                if error <= tolerance * current.abs_upper():
                    break
            previous = current
        error += current.abs_upper() * arb(2) ** (8 - ctx.prec)
        return current + acb(arb(0, error), 0 if point.imag.is_zero() else arb(0, error))

    def _level(self, centre: int, level: int) -> Nodes:
        """The nodes that this halving of the step adds, each with its weight times g."""
        key = (ctx.prec, centre if self.high == sp.oo else 0, level)
        if key not in self._nodes:
            constants = Evaluator({})
            low, high = constants(self.low).real, None if self.high == sp.oo else constants(self.high).real
            last = int((float(arb(ctx.prec).log()) + 4) * 2**level)
            steps = range(-last, last + 1) if level == FIRST_LEVEL else range(-last | 1, last + 1, 2)
            found = []
            for step in steps:
                z, weight = _node(arb(step) / 2**level, low, high, arb(CENTRE_RATIO) ** centre)
                if z > low and (high is None or z < high):
                    found.append((z, weight * Evaluator({self.z: acb(z)}, constants)(self.function).real))
            self._nodes[key] = found
        return self._nodes[key]


def split_integral(integral: sp.Integral, s: sp.Symbol) -> tuple[LaplaceIntegral, sp.Expr] | None:
    """The integral as the transform of a function free of s, and the point at which that is taken, if it is one."""
    z, *ends = integral.limits[-1]
    function, damping = integral.function.as_independent(s, as_Add=False)
    if len(integral.limits) > 1 or len(ends) < 2 or ends[0].is_infinite or sp.Tuple(*ends).has(s):
        return None
    factors = [factor.as_base_exp() for factor in sp.Mul.make_args(damping)]
    exponent = sp.Add(*(power for _, power in factors))
    rate = -exponent.diff(z)
    if rate.has(z) or exponent.xreplace({z: sp.S.Zero}) != 0 or any(base != sp.E for base, _ in factors):
        return None
    return LaplaceIntegral(function, z, *ends), rate


def _node(u: arb, low: arb, high: arb | None, scale: arb) -> tuple[arb, arb]:
    if high is None:
        distance = scale * (u - (-u).exp()).exp()
        return low + distance, distance * (1 + (-u).exp())
    share = 1 / (1 + (2 * u.sinh()).exp())
    return low + (high - low) * share, (high - low) * share * (1 - share) * 2 * u.cosh()
