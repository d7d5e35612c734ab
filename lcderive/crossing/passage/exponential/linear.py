"""Linear ODEs on bands, joined by conditions, and their solution in any arithmetic.

A problem has a variable s, which enters as s·y for each function or point that is `timed`. Differentiating k times in
s at 0 gives the same problem again, forced by the solution before it. So one matrix serves for every moment.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Generic, NamedTuple, TypeVar

import sympy as sp

from lcderive.algebra.cases import Cases
from lcderive.algebra.null_vectors import cleared, null_vectors, pivots_of
from lcderive.algebra.ratio import Ratio
from lcderive.crossing.pages.balances import At, Over
from lcderive.crossing.pages.exponential.families import Family
from lcderive.crossing.pages.exponential.pencil import Shape
from lcderive.crossing.pages.exponential.system import Strands
from lcderive.crossing.pages.places import Cell
from lcderive.crossing.passage.readings import Form

Scalar = TypeVar("Scalar", bound=Any)
# From the polynomial in a function, by rising powers, to another.
Change = Callable[[list], list]


@dataclass(frozen=True)
class Weighted(Over):
    """The integral of the function times x^power·exp(-tilt·x)."""

    power: int = 0
    tilt: sp.Expr = sp.S.Zero


@dataclass(frozen=True, eq=False)
class Part:
    """A function on a band for each root of a family that is kept, in powers of x less the band's `origin`.

    Its shape is divided by the `divisor`, which is a polynomial in the root too.
    """

    family: Family
    shape: Shape
    divisor: Ratio | int = 1

    @property
    def system(self) -> Strands:
        return self.family.system

    @cached_property
    def following(self) -> "Part":
        """A solution of the equations when this function, on its pages, is added to their right sides."""
        timed = [isinstance(strand.place, Cell) for strand in self.system.strands]
        force = [[entry * int(own) for entry, own in zip(part, timed, strict=True)] for part in self.shape]
        return Part(self.family, self.system.forced(self.family.polynomial, force), self.divisor)


def origin(system: Strands) -> sp.Expr:
    return system.high if system.low.is_infinite else system.low


class Steady(Family):
    """The root 0, for functions that are polynomials. Such a function may stay where a density would have to decay."""

    @cached_property
    def kept(self) -> dict[int, int]:
        return {0: 0}


class Band:
    """`forces` say what a point or a given value, for each unit of it, adds to the right side of each equation."""

    def __init__(self, system: Strands, forces: Mapping[Hashable, Mapping[int, sp.Expr]]) -> None:
        self.system, self.forces = system, forces
        self.zero = Steady(system, (system.algebra.ratio(system.variable),), 0, [])
        self.is_bounded = not (system.high - system.low).is_infinite

    @cached_property
    def families(self) -> list[Family]:
        return [self._family(factor, times) for factor, times in self.system.factors]

    def _family(self, factor: Ratio, times: int) -> Family:
        system = self.system
        if factor != self.zero.polynomial:
            return Family(system, (factor,), times, system.shapes(factor, times))
        return Steady(system, (factor,), times, system.shapes(factor, times) if self.is_bounded else system.constants())

    @cached_property
    def parts(self) -> list[Part]:
        """The solutions with nothing added that stay bounded."""
        families = sorted(self.families, key=lambda family: not family.is_zero)
        return [self._part(family, shape) for family in families if family.kept for shape in family.shapes]

    def _part(self, family: Family, shape: Shape) -> Part:
        """On one page with noise, the page's function is exp(rx) itself, and each jump has its transform as factor."""
        if family.degree > 2 and family.times == 1 and (vector := self._by_transforms):
            factor, leftover = family.polynomial.parts[0], self._leftover(vector)
            if vector[0].parts[0] % factor and not leftover.parts[0] % factor:
                return Part(family, [vector], vector[0])
        return Part(family, shape)

    @cached_property
    def _by_transforms(self) -> list[Ratio] | None:
        """The vector that meets the equations of the jumps at every r. The page is the first strand."""
        system = self.system
        if [*system.diffusivities] != [0] or any(isinstance(each.place, Cell) for each in system.strands[1:]):
            return None
        return cleared(next(null_vectors(pivots_of(system.matrix[1:]), system.size, system.one)))

    def _leftover(self, vector: list[Ratio]) -> Ratio:
        return self.system.algebra.ring.total(entry * vector[k] for k, entry in self.system.matrix[0].items())

    @cached_property
    def forced(self) -> dict[Hashable, Part]:
        system, found = self.system, {}
        for key, force in self.forces.items():
            vector = [system.ratio(force.get(number, sp.S.Zero)) for number in range(system.size)]
            found[key] = Part(self.zero, system.forced(self.zero.polynomial, [vector]))
        return found

    @cached_property
    def ones(self) -> Part:
        return Part(self.zero, [[self.system.one] * self.system.size])


@dataclass(frozen=True, eq=False)
class Condition:
    """The `form` is zero. It holds s times the reading that is `timed`, if there is one."""

    form: Form
    timed: Hashable | None = None


@dataclass(frozen=True, eq=False)
class Problem:
    """`points` are the unknown numbers besides the constants of the bands."""

    cases: Cases
    bands: Mapping[int, Band]
    points: Sequence[Hashable]
    conditions: Sequence[Condition]


class Term(NamedTuple):
    """`size` times a part, at one of its roots."""

    size: Any
    part: Part
    root: Any


@dataclass(frozen=True)
class Solved(Generic[Scalar]):
    """`values` are those of points and of what is given. `constants` are the unknowns that this solution added."""

    terms: Sequence[Term]
    values: Mapping[Hashable, Scalar]
    constants: Sequence[Scalar] = field(default=(), compare=False)


class Solver(ABC, Generic[Scalar]):
    """A subclass gives the arithmetic."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @abstractmethod
    def number(self, value: sp.Expr) -> Scalar: ...

    @abstractmethod
    def roots(self, family: Family) -> Sequence[Any]:
        """Those that are kept."""

    @abstractmethod
    def at(self, term: Term, strand: int, level: sp.Expr, change: Change = list) -> Scalar:
        """At an infinite level it is the limit, of a function that is bounded."""

    @abstractmethod
    def constants(self, rights: Sequence[Scalar]) -> Sequence[Scalar]:
        """The multiples of the `columns` that give these values to the conditions."""

    def total(self, parts: Sequence[Scalar]) -> Scalar:
        return sum(parts, self.number(sp.S.Zero))

    def read(self, solved: Solved[Scalar], form: Form) -> Scalar:
        parts = []
        for weight, reading in form:
            if isinstance(reading, At | Over):
                system = self.problem.bands[reading.place.band].system
                strands = system.numbered(reading.place, getattr(reading, "phase", None))
                terms = (term for term in solved.terms if term.part.system is system)
                own = [self._of(term, strand, reading) for term in terms for strand in strands]
                parts += [self.number(weight) * self.total(own)] if own else []
            elif reading in solved.values:
                parts.append(self.number(weight) * solved.values[reading])
        return self.total(parts)

    def _of(self, term: Term, strand: int, reading: At | Over) -> Scalar:
        if isinstance(reading, At) and reading.order:
            return self.at(term, strand, reading.level, partial(_differentiated, term.root))
        if isinstance(reading, At):
            return self.at(term, strand, reading.level)
        power, tilt = (reading.power, reading.tilt) if isinstance(reading, Weighted) else (0, sp.S.Zero)
        change = partial(self._integrated, term, power, tilt)
        ends = ((sign, end) for sign, end in ((1, reading.high), (-1, reading.low)) if not end.is_infinite)
        sizes = (
            (self.number(sign * sp.exp(-tilt * end) if tilt != 0 else sp.Integer(sign)), end) for sign, end in ends
        )
        return self.total([size * self.at(term, strand, end, change) for size, end in sizes])

    def _integrated(self, term: Term, power: int, tilt: sp.Expr, weights: list) -> list:
        """The polynomial of an antiderivative, which must vanish at an infinite end."""
        start, rate = self.number(origin(term.part.system)), term.root - self.number(tilt)
        for _ in range(power):
            weights = [start * own + lower for own, lower in zip([*weights, 0], [0, *weights], strict=True)]
        if rate == 0:
            return [self.number(sp.S.Zero), *(weight / (k + 1) for k, weight in enumerate(weights))]
        found = [weights[-1] / rate]
        for k in range(len(weights) - 1, 0, -1):
            found.insert(0, (weights[k - 1] - k * found[0]) / rate)
        return found

    def given(self, values: Mapping[Hashable, Scalar]) -> Solved[Scalar]:
        """These values, with the functions that they force."""
        forced = ((key, part) for band in self.problem.bands.values() for key, part in band.forced.items())
        zero = self.number(sp.S.Zero)
        return Solved([Term(values[key], part, zero) for key, part in forced if key in values], values)

    @cached_property
    def columns(self) -> list[Solved[Scalar]]:
        """What each unknown multiplies."""
        one, parts = self.number(sp.S.One), (part for band in self.problem.bands.values() for part in band.parts)
        free = [self._alone(Term(one, part, root)) for part in parts for root in self.roots(part.family)]
        return [*free, *(self.given({point: one}) for point in self.problem.points)]

    def _alone(self, term: Term) -> Solved[Scalar]:
        return Solved([term], {})

    @cached_property
    def matrix(self) -> list[list[Scalar]]:
        return [[self.read(column, each.form) for column in self.columns] for each in self.problem.conditions]

    def combined(self, known: Solved[Scalar], constants: Sequence[Scalar]) -> Solved[Scalar]:
        pairs = list(zip(constants, self.columns, strict=True))
        terms = [term._replace(size=size) for size, column in pairs for term in column.terms]
        values = {point: size for size, column in pairs for point in column.values}
        return Solved([*terms, *known.terms], {**known.values, **values}, constants)

    def _completed(self, known: Solved[Scalar], rights: Sequence[Scalar]) -> Solved[Scalar]:
        pairs = zip(rights, self.problem.conditions, strict=True)
        return self.combined(known, self.constants([right - self.read(known, each.form) for right, each in pairs]))

    def solve(self, given: Mapping[Hashable, sp.Expr]) -> Solved[Scalar]:
        known = self.given({key: self.number(value) for key, value in given.items()})
        return self._completed(known, [self.number(sp.S.Zero)] * len(self.problem.conditions))

    def ones(self) -> Solved[Scalar]:
        """The chance of ending, where that is certain."""
        one, zero = self.number(sp.S.One), self.number(sp.S.Zero)
        terms = [Term(one, band.ones, zero) for band in self.problem.bands.values()]
        return Solved(terms, dict.fromkeys(self.problem.points, one))

    def forced_by(self, before: Solved[Scalar], order: int) -> Solved[Scalar]:
        """One solution of the ODEs for the moment of this order, from the moment before."""
        times = self.number(sp.Integer(order))
        return Solved([Term(times * size, part.following, root) for size, part, root in before.terms], {})

    def following(self, before: Solved[Scalar], order: int) -> Solved[Scalar]:
        """The moment of this order."""
        timed = ([(sp.Integer(order), each.timed)] * (each.timed is not None) for each in self.problem.conditions)
        return self._completed(self.forced_by(before, order), [self.read(before, form) for form in timed])


def _differentiated(root: Any, weights: list) -> list:
    pairs = zip(weights, [*weights[1:], 0], strict=True)
    return [root * own + power * higher for power, (own, higher) in enumerate(pairs, 1)]


def moment_of(order: int, solver: Solver) -> Solved:
    solved = solver.ones()
    for k in range(1, order + 1):
        solved = solver.following(solved, k)
    return solved


def paying(given: Mapping[Hashable, sp.Expr], solver: Solver) -> Solved:
    return solver.solve(given)
