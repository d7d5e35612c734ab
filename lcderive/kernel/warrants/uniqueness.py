"""Whether equations have no solution but the one stated. That it is a solution is shown elsewhere.

Each rule gives the conditions under which it applies, or None. The rules for functions are the usual theorems: a linear
system that is solved for its highest derivatives or shifts has as many independent solutions as its order, a Volterra
equation of the second kind has one, and a continuous function is fixed by its Laplace transform.
"""

from collections.abc import Hashable, Iterable, Sequence
from functools import cache, cached_property
from itertools import product

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.calculus import BINDERS, differentiate, substitute
from lcderive.algebra.definitions import Definitions
from lcderive.algebra.domain import Domain
from lcderive.algebra.exp_sum import ExpSum
from lcderive.algebra.nodes import Prime, SumOverRoots
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.ratio import Ratio
from lcderive.algebra.relations import Undecided
from lcderive.kernel.divisors import Divisors, may_vanish
from lcderive.kernel.premises import Premises, as_premises, range_of
from lcderive.kernel.statements import Unknown, unequal
from lcderive.kernel.step import Proviso

THE_ONE_SOUGHT = "the solution stated is the one sought (it solves the equations, which may have others)"
INDEPENDENT = "the functions that are combined in it are independent"
NOT_SINGULAR = "the linear equations that it solves are not singular"
MOST_FUNCTIONS = 6
MOST_UNKNOWNS = 30
MOST_SYMBOLIC_UNKNOWNS = 6

Provisos = list[Proviso] | None


def _name(call: sp.Basic) -> Hashable:
    call = call.applied if isinstance(call, Prime) else call
    return call.base if isinstance(call, sp.Indexed) else call.func


def _argument(call: sp.Basic) -> sp.Expr:
    return (call.applied if isinstance(call, Prime) else call).args[-1]


def _calls(expression: sp.Basic, names: Iterable[Hashable]) -> set[sp.Basic]:
    """Of these functions; a derivative counts as one call."""
    if isinstance(expression, AppliedUndef | sp.Indexed | Prime) and _name(expression) in names:
        return {expression}
    return set().union(*(_calls(part, names) for part in expression.args))


def _slopes(zero: sp.Expr, unknowns: Sequence[sp.Basic]) -> list[sp.Expr] | None:
    """The coefficient of each unknown, if the expression is linear in them."""
    names = {unknown: sp.Dummy() for unknown in unknowns}
    renamed = zero.xreplace(names)
    slopes = [differentiate(renamed, name) for name in names.values()]
    return None if any(slope.has(*names.values()) for slope in slopes) else slopes


class Uniqueness:
    """For the `stated` solution of the `equations`, where the `others` hold too."""

    def __init__(
        self, stated: Sequence[sp.Basic], equations: Sequence[sp.Basic], others: Sequence[sp.Basic], domain: Domain
    ) -> None:
        self.solution = [relation for statement in stated for relation in as_premises(statement)]
        self._ranges = list(dict.fromkeys(test for statement in equations for test in range_of(statement)))
        self._stated_on = [domain.given(*range_of(statement)) for statement in stated]
        self.domain = domain.given(*self._ranges)
        self.equations = [relation for statement in equations for relation in as_premises(statement)]
        self.unknowns = [relation.lhs for relation in self.solution]
        # A premise that gives the value of an unknown already is left out, or that would be no unknown.
        self._others = [other for other in others if all(r.lhs not in self.unknowns for r in as_premises(other))]

    @cached_property
    def algebra(self) -> Premises:
        """With the definitions of the other premises, and their inequalities."""
        plain = Definitions(self.domain.variables)
        kept = [
            other
            for other in self._others
            if all(not isinstance(r, sp.Eq) or plain.add(*r.args) for r in as_premises(other))
        ]
        bounds = (relation for relation in self.equations if not isinstance(relation, sp.Eq))
        return Premises([*kept, *bounds], self.domain)

    @cached_property
    def zeros(self) -> list[sp.Expr]:
        equations = (relation for relation in self.equations if isinstance(relation, sp.Eq))
        return [self.algebra.definitions.unfold(relation.lhs - relation.rhs) for relation in equations]

    def provisos(self) -> list[Proviso]:
        if all(isinstance(relation, sp.Eq) for relation in self.solution):
            for rule in (self._as_roots, self._by_integral, self._by_order, self._by_elimination, self._by_cofactor):
                try:
                    if (found := rule()) is not None:
                        return [*found, *self._beyond_the_equations()]
                except (Undecided, ZeroDivisionError):
                    continue
        return [THE_ONE_SOUGHT]

    def _beyond_the_equations(self) -> list[Proviso]:
        """They say nothing outside their range, but that a recurrence reaches one count further."""
        unshown: list[Proviso] = []
        for test, local in product(self._ranges, set(self._stated_on)):
            counts = [symbol for symbol in test.free_symbols & local.variables if symbol.is_integer]
            near = [test, *(substitute(test, {count: count + shift}) for count in counts for shift in (1, -1))]
            if not any(map(Algebra(local).obligations.shown, near)):
                unshown.append(test)
        return unshown

    def _nonzero(self, *divisors: sp.Expr) -> list[Proviso]:
        return list(may_vanish(divisors, self.algebra, *self.equations))

    def _as_roots(self) -> Provisos:
        """p(r) = (r - r₁)···(r - rₙ) fixes the roots, but for the order in which they are named."""
        if len(self.equations) == 1:
            (relation,) = self.equations
            for variable in relation.free_symbols - self.domain.parameters - set(self.unknowns):
                factored = sp.Mul(*(variable - root for root in self.unknowns))
                if len(self.unknowns) > 1 and relation.rhs == factored and not relation.lhs.has(*self.unknowns):
                    return []
        return None

    def _by_integral(self) -> Provisos:
        if len(self.equations) != 1:
            return None
        zero = self.equations[0].lhs - self.equations[0].rhs
        sought = self._functions_sought(zero)
        integrals = [integral for integral in zero.atoms(sp.Integral) if _calls(integral, sought)]
        if len(sought) != 1 or not integrals or any(len(integral.limits) > 1 for integral in integrals):
            return None
        for integral in integrals:
            calls = list(_calls(integral.function, sought))
            if len(calls) > 1 or isinstance(calls[0], Prime) or not _slopes(integral.function, calls):
                return None
        outside = list(_calls(zero.xreplace(dict.fromkeys(integrals, sp.Dummy())), sought))
        if len(outside) > 1 or (slopes := _slopes(zero, [*integrals, *outside])) is None:
            return None
        if outside:
            x = _argument(outside[0])
            ends = {frozenset(integral.limits[0][1:]) - {x} for integral in integrals}
            from_one_end = len(ends) == 1 and all(len(end) == 1 and not any(e.is_infinite for e in end) for end in ends)
            is_volterra = x in self.domain.variables and from_one_end and not isinstance(outside[0], Prime)
            return self._nonzero(slopes[-1]) if is_volterra else None
        ((y, *limits),), (call,) = integrals[0].limits, _calls(integrals[0], sought)
        kernels = (sp.exp(-s * y) for s in zero.free_symbols - self.domain.parameters)
        is_transform = limits == [0, sp.oo] and _argument(call) == y and integrals[0].function / call in kernels
        return self._nonzero(slopes[0]) if is_transform and len(integrals) == 1 else None

    def _functions_sought(self, zero: sp.Expr) -> set[Hashable]:
        """Those that the step states, or whose constants it states."""
        stated = {_name(unknown) for unknown in self.unknowns if isinstance(unknown, AppliedUndef | sp.Indexed)}
        if _calls(zero, stated) or zero.has(*self.unknowns):
            return stated if len(stated) == len(self.unknowns) else set()
        shapes = (r for other in self._others for r in as_premises(other) if isinstance(r.lhs, AppliedUndef))
        return {_name(r.lhs) for r in shapes if all(map(r.rhs.has, self.unknowns))}

    def _by_order(self) -> Provisos:
        if not all(isinstance(unknown, AppliedUndef | sp.Indexed) for unknown in self.unknowns):
            return None
        names, x = [_name(unknown) for unknown in self.unknowns], _argument(self.unknowns[0])
        running = [zero for zero in self.zeros if any(_argument(call).has(x) for call in _calls(zero, names))]
        if x not in self.domain.variables or len(running) != len(names):
            return None

        def level(call: sp.Basic) -> sp.Expr:
            shift = _argument(call) - x
            return shift if x.is_integer else sp.nan if shift else sp.Integer(getattr(call, "order", 0))

        levels = {call: level(call) for zero in running for call in _calls(zero, names)}
        if not all(height.is_Integer for height in levels.values()) or any(
            part.has(*levels) for zero in running for part in zero.atoms(sp.Integral, sp.Sum)
        ):
            return None
        lowest, orders, leads = min(levels.values()) if x.is_integer else 0, {}, []
        for zero in running:
            calls = sorted(_calls(zero, names), key=lambda call: (-levels[call], str(call)))
            if (slopes := _slopes(zero, calls)) is None or any(levels[call] == levels[calls[0]] for call in calls[1:]):
                return None
            orders[_name(calls[0])] = int(levels[calls[0]] - lowest)
            leads.append(slopes[0])
        if len(orders) != len(names) or len(set(orders.values())) > 1 or not (order := orders[names[0]]):
            return None
        starts = self._starting_values([zero for zero in self.zeros if zero not in running], names, order)
        free = starts if starts is not None else self._free_constants(x, order)
        return None if free is None else [*self._nonzero(*leads), *free]

    def _starting_values(self, zeros: list[sp.Expr], names: list[Hashable], order: int) -> Provisos:
        """Each function, with its derivatives below the order of the system, is given at one and the same point."""
        given = [list(_calls(zero, names)) for zero in zeros]
        calls = [calls[0] for calls in given if len(calls) == 1]
        known = {(_name(call), call.order if isinstance(call, Prime) else 0) for call in calls}
        if len(calls) != len(zeros) or known != {(name, k) for name in names for k in range(order)}:
            return None
        slopes = [_slopes(zero, [call]) for zero, call in zip(zeros, calls, strict=True)]
        if len(set(map(_argument, calls))) > 1 or None in slopes:
            return None
        return self._nonzero(*(slope[0] for slope in slopes if slope))

    def _free_constants(self, x: sp.Symbol, order: int) -> Provisos:
        """The general solution has as many constants as the order, and their functions are independent."""
        if len(self.solution) > 1 or len(self.zeros) > 1:
            return None
        formula = self.solution[0].rhs
        fixed = sp.Tuple(*self.equations, *self._others).free_symbols | self.domain.parameters | self.domain.variables
        own = [call for call in _calls(formula, [_name(self.unknowns[0])]) if not call.has(x)]
        labels = {part.base.label for part in formula.atoms(sp.Indexed)}
        constants = sorted({*own, *(formula.free_symbols - fixed - labels)}, key=str)
        if len(constants) > order:  # a factor of the whole only rescales the others
            constants = [constant for constant in constants if constant not in sp.Mul.make_args(formula)]
        if not constants and len(sums := formula.atoms(SumOverRoots)) == 1:
            return self._one_for_each_root(sums.pop(), x, order)
        shapes = _slopes(formula, constants) if len(constants) == order else None
        return None if shapes is None else independent(shapes, x, self.algebra)

    def _one_for_each_root(self, modes: SumOverRoots, x: sp.Symbol, order: int) -> Provisos:
        """The sum of C(r)·exp(rx) over the roots, which are simple, with C left open."""
        r, algebra = modes.variable, self.algebra
        weight, shape = modes.term.as_independent(x, as_Add=False)
        is_open = isinstance(weight, AppliedUndef) and weight.args == (r,) and algebra.written_out(weight) == weight
        is_exponential = algebra.is_zero(differentiate(shape, x) - r * shape)
        degree = algebra.ratio(modes.polynomial).degree(algebra.index(r))
        return [] if is_open and is_exponential and not modes.side and degree == order else None

    def _by_elimination(self) -> Provisos:
        """As many independent linear equations as unknowns. A name for a group of terms is not an unknown."""
        present = sp.Tuple(*self.zeros)
        unknowns = [unknown for unknown in self.unknowns if present.has(unknown)]
        formulas = sp.Tuple(*(relation.rhs for relation in self.solution))
        if not all(formulas.has(name) and name.is_Symbol for name in self.unknowns if name not in unknowns):
            return None
        if not all(isinstance(unknown, sp.Symbol | AppliedUndef | sp.Indexed | Unknown) for unknown in unknowns):
            return None
        functions = [_name(unknown) for unknown in unknowns if not isinstance(unknown, sp.Symbol | Unknown)]
        zeros = [self.algebra.written_out(zero) for zero in self.zeros]
        if any(call not in unknowns for zero in zeros for call in _calls(zero, functions)):
            return None
        if any(_calls(part, functions) for zero in zeros for part in zero.atoms(*BINDERS, SumOverRoots)):
            return None
        rows = [_slopes(zero, unknowns) for zero in zeros]
        linear = [row for row in rows if row is not None]
        if not unknowns or len(linear) < len(unknowns):
            return None
        return of_full_rank([[self.algebra.ratio(entry) for entry in row] for row in linear], self.algebra)

    def _by_cofactor(self) -> Provisos:
        """One rational equation in one unknown, whose other roots are ruled out by signs."""
        if len(self.solution) != 1 or len(self.zeros) != 1 or not self.unknowns[0].is_Symbol:
            return None
        ((unknown, value),), algebra = (relation.args for relation in self.solution), self.algebra
        index, polynomial = algebra.index(unknown), algebra.ratio(self.zeros[0]).numerator
        if any(index in algebra.ring.depends_on[other] for other in polynomial.generators()):
            return None
        root = algebra.ratio(value)
        cofactor = (polynomial - polynomial.at(index, root)) / (algebra.ring.generator(index) - root)
        return [] if algebra.sign_of(ExpSum.of(cofactor)) else None


def of_full_rank(rows: list[list[Ratio]], algebra: Premises) -> Provisos:
    """The conditions under which the columns are independent; None if they never are."""
    if len(rows[0]) > (MOST_SYMBOLIC_UNKNOWNS if any(e.generators() for row in rows for e in row) else MOST_UNKNOWNS):
        return [NOT_SINGULAR]
    if (minor := _full_minor(rows, algebra)) is None:
        return None
    doubtful = Divisors(algebra, algebra.statements).doubtful_factors(ExpSum.of(minor))
    return [unequal(algebra.write(factor), 0) for factor in doubtful]


def _full_minor(rows: list[list[Ratio]], algebra: Premises) -> Ratio | None:
    """A determinant of full rank, up to its sign, by Gauss's elimination; None if the rank falls short."""
    minor = rows[0][0].ring.one
    while rows and rows[0]:
        if not (candidates := [row for row in rows if algebra.relations.reduced_ratio(row[0])]):
            return None
        pivot = min(candidates, key=lambda row: sum(entry.size for entry in row))
        minor, last = minor * pivot[0], len(pivot) == 1
        rows = [
            [a - row[0] / pivot[0] * b for a, b in zip(row[1:], pivot[1:], strict=True)] if row[0] else row[1:]
            for row in rows
            if row is not pivot
        ]
        if last:
            return minor
    return None


def independent(shapes: Sequence[sp.Expr], x: sp.Symbol, algebra: Premises) -> list[Proviso]:
    """The conditions under which the functions are independent, from their Wronskian.

    Raises Undecided if that vanishes. Names stay as they are, so that exp(r₁x) and exp(r₂x) give r₁ ≠ r₂.
    """
    shapes = [algebra.definitions.unfold(shape) for shape in shapes]
    if len(shapes) > MOST_FUNCTIONS or (x.is_integer and len(shapes) > 1):
        return [INDEPENDENT]
    formal = Algebra()
    rows = [[formal.read(differentiate(shape, x, order)) for shape in shapes] for order in range(len(shapes))]

    @cache
    def minor(columns: tuple[int, ...]) -> ExpSum:
        row = rows[len(rows) - len(columns)]
        if len(columns) == 1:
            return row[columns[0]]
        terms = (row[j] * minor(columns[:k] + columns[k + 1 :]) * (-1) ** k for k, j in enumerate(columns))
        return ExpSum.total(formal.ring, terms)

    wronskian = formal.relations.cleared(minor(tuple(range(len(shapes)))))
    if not wronskian or algebra.is_zero(formal.write(wronskian)):
        raise Undecided("the functions that it combines are not independent")
    # It need not vanish everywhere, so one coefficient of one term is enough.
    coefficient = min((c.numerator for _, c in wronskian), key=lambda c: c.size)
    if (index := formal.index(x)) in coefficient.generators():
        coefficient = coefficient.leading(index)
    factors = [formal.write(factor) for factor, _ in coefficient.factors()[1]]
    constant = [factor for factor in factors if not factor.has(x)]
    varying = [INDEPENDENT] * bool(list(may_vanish(set(factors) - set(constant), algebra)) and len(shapes) > 1)
    return [*may_vanish(constant, algebra), *varying]
