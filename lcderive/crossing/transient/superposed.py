"""A level that is the sum of its start and of its jumps, each decayed for its age: shot noise, and Lévy paths.

With the decay a + bx, a jump of size Y that is w old has left Y·exp(-bw). The jumps are Poisson, so

    log E exp(-θX) = -θ·x(t) + Σ rate·∫₀ᵗ (E exp(∓θY·exp(-bw)) - 1) dw,    where x(t) is the path with no jump.

Noise of a constant volatility σ adds a normal variable with the mean 0 and the variance σ²·∫₀ᵗ exp(-2bw) dw.
"""

from collections.abc import Sequence
from functools import cache

import sympy as sp

from lcderive.algebra.variables import LEVEL
from lcderive.crossing.outline import Rest
from lcderive.crossing.pages.closure import runs_freely, sources_of
from lcderive.crossing.pages.generator import motions
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.crossing.terms import Drift, Jumps, Noise
from lcderive.crossing.transient.moments import has_thresholds
from lcderive.crossing.transient.route import LevelRoute
from lcderive.errors import Unsupported
from lcderive.laws.derived import Mirrored, Shifted
from lcderive.laws.distribution import Distribution, compare
from lcderive.laws.inverted import InvertedLaw
from lcderive.laws.lattice import OnLattice, StepCount
from lcderive.laws.normal import NormalLaw
from lcderive.model.laws import Law

THETA, AGE = sp.Dummy("theta", positive=True), sp.Symbol("w", positive=True, age=True)


def by_superposition(layout: CourseLayout) -> "Superposed | None":
    sources = sources_of(layout)
    if not runs_freely(layout) or len({state for state, _ in sources}) > 1 or has_thresholds(layout):
        return None
    decay, volatility = (state := layout.states[sources[0][0]]).decay, state.volatility
    is_held = any(isinstance(own, Rest) and decay.xreplace({LEVEL: own.place}) != 0 for _, own in sources)
    streams = [each for each, _ in motions(layout, *sources[0]) if not isinstance(each, Drift | Noise)]
    plain = [each for each in streams if isinstance(each, Jumps) and not each.law.uses_level]
    varies = any(
        jump.size is None or jump.size.uses_level or sp.S(jump.rate or 1).has(LEVEL) for jump in layout.path.jumps
    )
    if is_held or varies or decay.diff(LEVEL).has(LEVEL) or volatility.has(LEVEL) or plain != streams:
        return None
    return Superposed(layout, decay, volatility, plain)


class Superposed(LevelRoute):
    def __init__(self, layout: CourseLayout, decay: sp.Expr, volatility: sp.Expr, streams: Sequence[Jumps]) -> None:
        super().__init__(layout)
        self.decay, self.slope, self.streams = decay, decay.diff(LEVEL), streams
        self.volatility, self.is_noisy = volatility, volatility != 0
        self.signs, self.laws = {1 if each.upward else -1 for each in streams}, cache(self._law)

    def undisturbed(self, time: sp.Expr) -> sp.Expr:
        start, fixed = self.layout.origin, self.decay.xreplace({LEVEL: sp.S.Zero})
        if self.slope == 0:
            return start - fixed * time
        return (start + fixed / self.slope) * sp.exp(-self.slope * time) - fixed / self.slope

    def variance(self, time: sp.Expr) -> sp.Expr:
        """Of the part that is due to the noise."""
        if self.slope == 0:
            return self.volatility**2 * time
        return self.volatility**2 * (1 - sp.exp(-2 * self.slope * time)) / (2 * self.slope)

    def exponent(self, law: Law, theta: sp.Expr, time: sp.Expr) -> sp.Expr:
        """For jumps upward at unit rate."""
        if self.slope == 0:
            return time * (law.transform(theta) - 1)
        if (primitive := _primitive(law)) is None:
            return sp.Integral(law.transform(theta * sp.exp(-self.slope * AGE)) - 1, (AGE, 0, time))
        oldest = theta * sp.exp(-self.slope * time)
        rational, logs = primitive
        ratios = (-weight * sp.log((oldest - pole) / (theta - pole)) for weight, pole in logs)
        return sp.Add(
            *(term / self.slope for term in (*ratios, rational.subs(THETA, theta) - rational.subs(THETA, oldest)))
        )

    def of_jumps(self, theta: sp.Expr, time: sp.Expr) -> sp.Expr:
        terms = (
            (each.jump.rate, self.exponent(each.law, theta if each.upward else -theta, time)) for each in self.streams
        )
        return sp.Mul(*(_exponential(rate, term) for rate, exponent in terms for term in sp.Add.make_args(exponent)))

    def _converges(self, law: Law, theta: sp.Expr, time: sp.Expr) -> bool:
        """Whether a jump upward has its transform at every age. It is taken to, for symbols."""
        if theta.free_symbols or theta >= 0:
            return True
        strongest = theta * sp.Max(1, sp.exp(-self.slope * time))
        if (rational := law.rational_transform(THETA)) is not None and not sp.Tuple(
            rational, strongest
        ).free_symbols - {THETA}:
            return all(compare(pole, strongest) == -1 for pole in sp.real_roots(sp.denom(sp.cancel(rational)), THETA))
        if law.kinks() and law.tail(law.kinks()[-1]) == 0:
            return True
        raise Unsupported(f"It is not known whether jumps of the law {law} leave this transform finite.")

    def transform(self, theta: sp.Expr, time: sp.Expr) -> sp.Expr:
        if not all(self._converges(each.law, theta if each.upward else -theta, time) for each in self.streams):
            return sp.oo
        return self.formula(theta, time)

    def formula(self, theta: sp.Expr, time: sp.Expr) -> sp.Expr:
        return sp.exp(-theta * self.undisturbed(time) + theta**2 * self.variance(time) / 2) * self.of_jumps(theta, time)

    def support(self, time: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        level, signs = self.undisturbed(time), {-1, 1} if self.is_noisy else self.signs
        return -sp.oo if -1 in signs else level, sp.oo if 1 in signs else level

    def quiet(self, time: sp.Expr) -> sp.Expr:
        """The chance that no jump has changed the level."""
        return sp.exp(-time * sp.Add(*(each.jump.rate * each.law.tail(sp.S.Zero) for each in self.streams)))

    @property
    def has_one_atom(self) -> bool:
        """Jumps of a fixed size make more, unless they decay."""
        laws = (each.law for each in self.streams)
        return self.slope != 0 or not any(law.density(LEVEL) == 0 or dict(law.atoms()).keys() - {0} for law in laws)

    def atoms(self, time: sp.Expr) -> Distribution | None:
        if self.is_noisy:
            return _Atoms()
        return _Atoms((self.undisturbed(time), self.quiet(time))) if self.has_one_atom else self.law(time)

    def law(self, time: sp.Expr) -> Distribution | None:
        return self.laws(time)

    def _law(self, time: sp.Expr) -> Distribution | None:
        if self.is_noisy:
            return None if self.streams else NormalLaw(self.undisturbed(time), self.variance(time))
        if len(self.signs) != 1 or (law := self.added(time)) is None:
            return None
        return (Shifted if self.signs == {1} else Mirrored)(law, self.undisturbed(time))

    def added(self, time: sp.Expr) -> Distribution | None:
        """The law of what is left of jumps that all go one way. Inversion in θ needs one with no kinks."""
        if not self.has_one_atom:
            return self._on_lattice(time)
        if any(each.law.kinks() for each in self.streams):
            return None
        transform = self.of_jumps(min(self.signs) * THETA, time)
        return None if transform.has(AGE) else InvertedLaw(transform, THETA, [(sp.S.Zero, self.quiet(time))])

    def _on_lattice(self, time: sp.Expr) -> Distribution | None:
        if any(sp.Add(*dict(each.law.atoms()).values()) != 1 for each in self.streams):
            return None
        parts = [(size, each.jump.rate * mass) for each in self.streams for size, mass in each.law.atoms() if size != 0]
        if not all((size / parts[0][0]).is_Rational for size, _ in parts):
            return None
        step, means = parts[0][0] * sp.gcd_list([size / parts[0][0] for size, _ in parts]), dict[int, sp.Expr]()
        for size, rate in parts:
            means[int(size / step)] = means.get(int(size / step), 0) + rate * time
        return OnLattice(StepCount(means), step)


class _Atoms(Distribution):
    def __init__(self, *atoms: tuple[sp.Expr, sp.Expr]) -> None:
        self._listed = atoms

    def atoms(self) -> Sequence[tuple[sp.Expr, sp.Expr]]:
        return self._listed


def _exponential(rate: sp.Expr, term: sp.Expr) -> sp.Expr:
    """exp(rate·term), as a power where the term is a multiple of a logarithm."""
    weight, last = term.as_independent(*term.atoms(sp.log), as_Add=False) if term.has(sp.log) else (sp.S.One, term)
    return last.args[0] ** (rate * weight) if isinstance(last, sp.log) else sp.exp(rate * term)


@cache
def _primitive(law: Law) -> tuple[sp.Expr, list[tuple[sp.Expr, sp.Expr]]] | None:
    """Of (E exp(-θY) - 1)/θ, where its poles are plain: a rational part, and the weight of a logarithm for each."""
    if (transform := law.rational_transform(THETA)) is None:
        return None
    rational, logs = sp.S.Zero, []
    for term in sp.Add.make_args(sp.apart(sp.cancel((transform - 1) / THETA), THETA)):
        weight, rest = sp.factor(term).as_independent(THETA, as_Add=False)
        base, power = rest.as_base_exp()
        if not base.is_polynomial(THETA) or sp.degree(base, THETA) != 1:
            return None
        weight, pole = weight * base.diff(THETA) ** power, -base.subs(THETA, 0) / base.diff(THETA)
        logs += [(weight, pole)] * (power == -1)
        rational += weight * (THETA - pole) ** (power + 1) / (power + 1) if power != -1 else 0
    return rational, logs
