"""The general solution of one band: which roots are kept, and the functions that their constants multiply."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod

import sympy as sp
from flint import acb, ctx, fmpq

from lcderive.algebra.balls import Evaluator
from lcderive.algebra.cases import Cases
from lcderive.algebra.mode_sums import Mode, ModeSum
from lcderive.algebra.pencils import in_one_variable
from lcderive.algebra.polynomials import irreducible_factors, remainder
from lcderive.algebra.radicals import Roots, name_roots
from lcderive.algebra.ratio import Ratio
from lcderive.algebra.roots import ball_roots, rational_roots
from lcderive.algebra.writing import write_polynomial
from lcderive.crossing.exponential.operator import Alphabet
from lcderive.crossing.exponential.system import PRECISIONS, Unknown
from lcderive.crossing.pages.exponential.pencil import Shape
from lcderive.crossing.pages.exponential.system import BandSystem, Strands
from lcderive.crossing.terms import tail_transform
from lcderive.errors import Unsupported

Coefficients = list[fmpq | sp.Expr]


def at_point(polynomial: Ratio, index: int, cases: Cases) -> Coefficients:
    """Rising coefficients, as fractions where they are such."""
    if (plain := in_one_variable(polynomial, index)) is not None:
        return plain.coeffs()
    values = (cases.algebra.write(each).xreplace(cases.point) for each in polynomial.coefficients(index))
    return [fmpq(value.p, value.q) if value.is_Rational else value for value in values]


def in_balls(coefficients: Coefficients) -> list[acb]:
    return [acb(each) if isinstance(each, fmpq) else Evaluator({})(each) for each in coefficients]


@dataclass(frozen=True, eq=False)
class Family:
    """The roots of some irreducible `factors`, each with the same `shapes`. Several factors are one sum over roots."""

    system: Strands
    factors: tuple[Ratio, ...]
    times: int
    shapes: list[Shape]

    @property
    def polynomial(self) -> Ratio:
        return prod(self.factors[1:], start=self.factors[0])

    @property
    def degree(self) -> int:
        return sum(factor.degree(self.system.index) for factor in self.factors)

    @property
    def is_zero(self) -> bool:
        return self.degree == 1 and not self.factors[0].at(self.system.index, 0)

    @property
    def side(self) -> int:
        """The sign that the real part of a root must have, or 0 in a bounded band."""
        return -1 if self.system.high.is_infinite else int(bool(self.system.low.is_infinite))

    @cached_property
    def _coefficients(self) -> list[Coefficients]:
        return [at_point(factor, self.system.index, self.system.cases) for factor in self.factors]

    def roots(self) -> list[acb]:
        """At the cases' point and the current precision."""
        found = (
            rational_roots(each) if all(isinstance(part, fmpq) for part in each) else ball_roots(in_balls(each))
            for each in self._coefficients
        )
        return [root for roots in found for root in roots]

    @cached_property
    def kept(self) -> dict[int, int]:
        """The places of the roots that are kept, each with the sign of its imaginary part."""
        if not self.shapes or (self.side and self.is_zero):
            return {}
        for bits in (128, *PRECISIONS):
            with ctx.workprec(bits):
                roots = self.roots()
            if all(root.is_finite() and not (self.side and root.real.contains(0)) for root in roots):
                kept = (place for place, root in enumerate(roots) if not self.side * root.real < 0)
                return {place: (roots[place].imag > 0) - (roots[place].imag < 0) for place in kept}
        raise Unsupported("The characteristic roots could not be told apart, or from the imaginary axis.")


@dataclass(frozen=True)
class Constant:
    """`modes` are the function that it multiplies in each strand. It belongs to one shape of a family.

    For a named root it is `share` times the real or the imaginary `part` of the constant of the root at that `place`.
    """

    unknown: Unknown
    modes: list[ModeSum]
    family: Family
    shape: int
    place: int | None = None
    part: str = "real"
    share: int = 1


class BandSolution:
    def __init__(self, system: BandSystem, alphabet: Alphabet) -> None:
        self.system, self.alphabet, self.layout, self.algebra = system, alphabet, system.layout, system.algebra
        self.region = self.layout.region(system.band)
        self.origin = self.region.high if self.region.low.is_infinite else self.region.low
        self.is_bounded = not (self.region.high - self.region.low).is_infinite
        # Where nothing leaps, as much passes up through the band as down. That rules out one solution.
        self.is_closed = self.is_bounded and system.band not in self.layout.leaps_over and bool(system.strands)

    @cached_property
    def families(self) -> list[Family]:
        system = self.system
        if not system.strands:
            return []
        laws = (channel.law for channel in self.layout.notation.channels)
        tails = (tail_transform(law, system.variable, system.variable, self.algebra).denominator for law in laws)
        # A root that is a pole of a tail must be seen to be one, when the two are integrated together.
        poles = [pole for tail in tails for pole, _ in irreducible_factors(tail, system.index)]
        poles += [each.at(system.index, -self.algebra.ratio(system.variable)) for each in poles]
        summed = [
            factor
            for factor, times in system.factors
            if factor.degree(system.index) > 1 and factor not in poles and system.is_ordinary(factor, times)
        ]
        summed = [] if sum(factor.degree(system.index) for factor in summed) == 2 else summed
        found = [Family(system, (f,), times, system.shapes(f, times)) for f, times in system.factors if f not in summed]
        found += [Family(system, tuple(summed), 1, [[system.vector]])] if summed else []
        return [self._without_net_flow(each) if each.is_zero and self.is_closed else each for each in found]

    def _without_net_flow(self, family: Family) -> Family:
        flows = [self.system.net_flow(shape) for shape in family.shapes]
        place = next(k for k, flow in enumerate(flows) if flow)
        dropped, shapes = family.shapes[place], []
        for shape, flow in zip(family.shapes[place + 1 :], flows[place + 1 :], strict=True):
            share = flow / flows[place]
            lower = ([a - share * b for a, b in zip(*pair, strict=True)] for pair in zip(shape, dropped, strict=False))
            shapes.append([*lower, *shape[len(dropped) :]])
        return replace(family, shapes=[*family.shapes[:place], *shapes])

    def named(self, family: Family) -> Roots:
        known, polynomial, system = self.alphabet.roots, family.polynomial, self.system
        if polynomial not in known:
            known[polynomial] = name_roots(polynomial, system.variable, self.layout.cases, self.alphabet, 2)
        return known[polynomial]

    @cached_property
    def constants(self) -> list[Constant]:
        return [each for family in self.families for k in range(len(family.shapes)) for each in self._of(family, k)]

    def _of(self, family: Family, number: int) -> Iterator[Constant]:
        roots, shape, system = self.named(family), family.shapes[number], self.system
        r, write = system.variable, self.written

        def in_strands(mode: Mode, *entries: list[list[sp.Expr]]) -> list[ModeSum]:
            return [
                ModeSum(
                    tuple(
                        replace(mode, power=j, weight=cosine[s], sine_weight=entries[1][j][s] if entries[1:] else 0)
                        for j, cosine in enumerate(entries[0])
                    ),
                    self.origin,
                ).mapped(sp.S)
                for s in range(len(system.strands))
            ]

        if roots.form == "summed" and family.kept:
            mode = Mode(r, 0, sp.S.One, over=roots.polynomial, variable=r, side=family.side)
            unknown = Unknown(sp.Function(self.alphabet.text("C"))(r), mode)
            yield Constant(unknown, in_strands(replace(mode, over=None), write(shape)), family, number)
        for place, root in enumerate(roots.reals):
            if place in family.kept:
                entries = [[entry.xreplace({r: root}) for entry in part] for part in write(shape)]
                modes = in_strands(Mode(root, 0, sp.S.One), entries)
                yield Constant(Unknown(self.alphabet("C")), modes, family, number, place)
        for alpha, beta in roots.pairs if family.kept else ():
            linear = write([[remainder(entry, family.polynomial, system.index) for entry in part] for part in shape])
            real = [[entry.xreplace({r: alpha}) for entry in part] for part in linear]
            imaginary = [[entry.diff(r) * beta for entry in part] for part in linear]
            wave, turned = Mode(alpha, 0, sp.S.One, beta), [[-entry for entry in part] for part in imaginary]
            yield Constant(Unknown(self.alphabet("C")), in_strands(wave, real, turned), family, number, 0, "real", 2)
            yield Constant(
                Unknown(self.alphabet("C")), in_strands(wave, imaginary, real), family, number, 0, "imag", -2
            )

    def written(self, shape: Shape) -> list[list[sp.Expr]]:
        def write(entry: Ratio) -> sp.Expr:
            is_long = entry.degree(self.system.index) > 3
            return (
                write_polynomial(entry, self.system.index, self.algebra.signs) if is_long else self.algebra.write(entry)
            )

        return [[write(entry) for entry in part] for part in shape]

    @property
    def root_values(self) -> dict[sp.Basic, sp.Expr]:
        return {name: value for family in self.families for name, value in self.named(family).values.items()}

    def modes(self, weights: dict[int, sp.Expr], entries: Mapping[sp.Expr, sp.Expr] | None = None) -> ModeSum:
        """A sum of strands with these weights, in the names of the constants and the roots, and of long `entries`."""
        parts, none = [], ModeSum((), self.origin)
        for constant in self.constants:
            name, summed = constant.unknown.name, constant.unknown.summed
            own = none.plus(constant.modes[s].mapped(weight.__mul__) for s, weight in weights.items())
            own = own.mapped(self._tidy if len(weights) > 1 else sp.S)
            named = entries if entries and summed else {}  # they are functions of r, which only a sum binds
            for mode in own.mapped(lambda weight, name=name, named=named: named.get(weight, weight) * name).modes:  # type: ignore[misc]
                parts.append(replace(mode, over=summed.over) if summed else mode)
        return none.plus([ModeSum(tuple(parts), self.origin)])

    def _tidy(self, weight: sp.Expr) -> sp.Expr:
        return self.written([[self.algebra.ratio(weight)]])[0][0]
