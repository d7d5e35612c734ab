"""The slowest term of a sum of exponentials, or of powers rⁿ.

A tail is never negative, so one of its slowest terms does not oscillate (Landau's and Pringsheim's theorems). The
others matter only where they fall just as slowly.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import factorial

import sympy as sp
from flint import arb

from lcderive.algebra.cases import Cases
from lcderive.algebra.digits import decided_sign, refine
from lcderive.algebra.mode_sums import Mode, ModeSum
from lcderive.algebra.nodes import Root, plain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.polynomials import irreducible_factors
from lcderive.errors import NeedsValues
from lcderive.laws.tails.asymptote import OSCILLATES, Asymptote, bounded, nonzero, sign, slowest

BITS = 60
ROOT = sp.Dummy("r")


@dataclass(frozen=True)
class Term:
    """weight·x^power·exp(root·x), or for a count weight·n(n - 1)...·root^(n - power). A wave has one of its pair."""

    root: sp.Expr
    power: int
    weight: sp.Expr
    discrete: bool
    mode: Mode

    @property
    def size(self) -> sp.Expr:
        """The greater it is, the longer the term lasts."""
        return (sp.Abs if self.discrete else sp.re)(self.root, evaluate=False)

    @cached_property
    def ball(self) -> arb:
        root = refine(self.root, BITS)[0]
        return abs(root) if self.discrete else root.real

    @cached_property
    def is_wave(self) -> bool:
        root = refine(self.root, BITS)[0]
        return not root.imag.contains(0) or (self.discrete and root.real < 0)

    @cached_property
    def is_absent(self) -> bool:
        parts = (self.weight, self.root) if self.discrete else (self.weight,)
        return any(refine(part, 2)[0].contains(0) and not decided_sign(sp.Abs(part, evaluate=False)) for part in parts)

    def asymptote(self) -> Asymptote:
        if not self.discrete:
            return Asymptote(-self.root, self.weight, sp.Integer(self.power))
        return Asymptote(-_logarithm(self.root), self.weight / self.root**self.power, sp.Integer(self.power))


def _logarithm(root: sp.Expr) -> sp.Expr:
    return sp.log(root, evaluate=bool(root.is_Rational))


def of_modes(tail: ModeSum, algebra: Algebra, discrete: bool = False) -> Asymptote:
    """For a count, `tail` is its exponential generating function."""
    parts = sp.Tuple(*(mode.at(sp.S.One) for mode in tail.modes))
    found = (_in_symbols if parts.free_symbols else _in_numbers)(tail.modes, algebra, discrete)
    return found.shifted(tail.origin) if tail.origin != 0 else found


def of_transform(transform: sp.Expr, s: sp.Symbol, algebra: Algebra) -> Asymptote:
    """From E exp(-sX), which is rational."""
    return of_modes(_poles(((1 - transform) / s).xreplace({s: ROOT}), algebra), algebra)


def of_generating_function(function: sp.Expr, z: sp.Symbol, algebra: Algebra) -> Asymptote:
    """From E z^N, which is rational."""
    return of_modes(_poles((z * (1 - function) / (1 - z)).xreplace({z: 1 / ROOT}), algebra), algebra, discrete=True)


def _poles(transform: sp.Expr, algebra: Algebra) -> ModeSum:
    """The highest power of x that the roots of each factor of the denominator bring."""
    ratio, index, modes = algebra.ratio(transform), algebra.index(ROOT), []
    for factor, times in irreducible_factors(ratio.denominator, index):
        weight = ratio * factor**times / factor.derivative(index) ** times / factorial(times - 1)
        if factor.degree(index) == 1:
            root = -factor.at(index, 0)
            modes.append(Mode(algebra.write(root), times - 1, algebra.write(weight.at(index, root))))
        else:
            modes.append(Mode(ROOT, times - 1, algebra.write(weight), over=algebra.write(factor), variable=ROOT))
    return ModeSum(tuple(modes))


def _terms(mode: Mode, discrete: bool) -> Iterator[Term]:
    """Those of a sum over roots come by falling real part, whatever their side."""
    if mode.over is None:
        yield Term(mode.rate + sp.I * mode.frequency, mode.power, mode.weight - sp.I * mode.sine_weight, discrete, mode)
        return
    polynomial = sp.Poly(plain(mode.over), mode.variable)
    roots = [Root(mode.over, mode.variable, k + 1) for k in range(polynomial.degree())]
    if len(roots) == 2 and not polynomial.has(Root):
        _, b, c = (each / polynomial.LC() for each in polynomial.all_coeffs())
        roots = [(-sp.factor(b) + way * sp.sqrt(sp.factor(b**2 - 4 * c))) / 2 for way in (1, -1)]
    for root in roots:
        rate, weight = (part.xreplace({mode.variable: root}) for part in (mode.rate, mode.weight))
        yield Term(rate, mode.power, weight, discrete, mode)


def _in_numbers(modes: tuple[Mode, ...], algebra: Algebra, discrete: bool) -> Asymptote:
    terms = [term for mode in modes for term in _terms(mode, discrete)]
    terms = [term for term in terms if not term.mode.side or decided_sign(term.root) == term.mode.side]
    terms.sort(key=lambda term: term.ball.mid(), reverse=True)
    if (first := next((term for term in terms if not (term.is_wave or term.is_absent)), None)) is None:
        return bounded()
    rivals = [term for term in terms if not (term.ball < first.ball or term.is_absent)]
    found = slowest((_shortened(term).asymptote() for term in rivals if not term.is_wave), algebra)
    size = sp.exp(-found.rate) if discrete else -found.rate
    waves = (term for term in rivals if term.is_wave and term.power >= (found.power or 0))
    if any(decided_sign(term.size - size) >= 0 for term in waves):
        return replace(found, constant=None, instead=OSCILLATES)
    return found


def _shortened(term: Term) -> Term:
    """A weight with one square root in it is a + b√c."""
    radicals = {part.base for part in term.weight.atoms(sp.Pow) if not part.exp.is_Integer}
    is_quadratic = len(radicals) == 1 and radicals.pop().is_Rational and not term.weight.atoms(sp.Function, Root)
    is_short = is_quadratic and sp.count_ops(term.weight) < BITS
    return replace(term, weight=sp.expand(sp.radsimp(term.weight))) if is_short else term


def _in_symbols(modes: tuple[Mode, ...], algebra: Algebra, discrete: bool) -> Asymptote:
    """Whether the tail oscillates, and how many roots lie on a side, is read at one admissible point."""
    symbols = sp.Tuple(*(mode.at(sp.S.One) for mode in modes)).free_symbols
    if (point := next(algebra.domain.points(symbols), None)) is None:
        raise NeedsValues("No values were found at which to tell the slowest term of this tail.", symbols)
    cases, needs, parts = Cases(algebra.domain, point), [], []
    for mode in modes:
        terms = _terms(mode, discrete)
        term = next((each for each in terms if mode.side in (0, cases.sign_at_point(each.root.xreplace(point)))), None)
        if term is None or sign(term.weight, algebra) == 0 or (discrete and term.root == 0):
            continue
        if term.root.has(Root) and len(modes) > 1:
            raise NeedsValues("Which root gives the slowest term of this tail depends on the parameters.", symbols)
        is_real = mode.over is not None and len(modes) == 1
        needs += [] if is_real else _real_form(term.root, algebra)
        if mode.frequency == 0 and not term.root.has(sp.I) and not (discrete and sign(term.root, algebra) == -1):
            found = term.asymptote()
            parts.append(
                replace(found, needs=(*_present(term, algebra), *[term.root > 0] * (discrete and len(modes) > 1)))
            )
    found = slowest(parts, algebra)
    waves = [mode for mode in modes if discrete or mode.frequency != 0]
    there = (_at(mode, point) for mode in modes)
    if waves and found.has_rate and _in_numbers(tuple(there), algebra, discrete).instead == OSCILLATES:
        doubt = "This tail oscillates at some values of the parameters. Give values to get its constant."
        found = replace(found, constant=None, doubt=doubt)
    apart = (*found.apart, *(_aperiodic(modes, algebra) if discrete else ()))
    return replace(found, needs=(*found.needs, *needs), apart=apart)


def _at(mode: Mode, point: dict) -> Mode:
    names = ("rate", "weight", "frequency", "sine_weight", *["over"] * (mode.over is not None))
    return replace(mode, **{name: getattr(mode, name).xreplace(point) for name in names})


def _real_form(root: sp.Expr, algebra: Algebra) -> list[sp.Basic]:
    """What keeps the radicals in a root real."""
    radicands = [part.base for part in root.atoms(sp.Pow) if not part.exp.is_Integer and part.base.free_symbols]
    radicands += [1 - angle.args[0] ** 2 for angle in root.atoms(sp.acos)]
    return [sp.Gt(each, 0, evaluate=False) for each in radicands if algebra.sign(each) is None]


def _present(term: Term, algebra: Algebra) -> tuple[sp.Basic, ...]:
    mode = term.mode
    if mode.over is None or not mode.weight.is_rational_function(mode.variable):
        return nonzero(term.weight, algebra)
    top = sp.numer(sp.together(mode.weight))
    return nonzero(sp.resultant(top, sp.numer(sp.together(plain(mode.over))), mode.variable), algebra)


def _aperiodic(modes: tuple[Mode, ...], algebra: Algebra) -> Iterator[sp.Basic]:
    """Roots that lie evenly round a circle add up to 0."""
    singles = [mode.rate for mode in modes if mode.over is None]
    sums = [root + other for k, root in enumerate(singles) for other in singles[:k]]
    sums += [mode.rate for mode in modes if mode.frequency != 0]
    sums += [sp.Poly(plain(mode.over), mode.variable).all_coeffs()[1] for mode in modes if mode.over is not None]
    for total in sums:
        yield from nonzero(sp.expand(total), algebra)
