"""The warrant for statements about named matrices: they are multiplied out, exactly or in ball arithmetic."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce
from math import ceil, log10
from operator import add, mul

import sympy as sp
from flint import arb, ctx
from sympy.core.function import AppliedUndef

from lcderive.algebra.domain import Domain
from lcderive.algebra.fields import Balls, Field, Formulas, Matrix, power
from lcderive.algebra.linear import TooLarge
from lcderive.algebra.nodes import Computed, Factors, plain
from lcderive.algebra.relations import Undecided
from lcderive.kernel.checker import PASSES, judge_relation, weakest
from lcderive.kernel.premises import Premises
from lcderive.kernel.statements import Chain, Unknown, Where, equation
from lcderive.kernel.step import Finding, Step, Verdict, Warrant
from lcderive.kernel.warrants.uniqueness import MOST_UNKNOWNS, THE_ONE_SOUGHT, Provisos, of_full_rank

PRECISIONS = (128, 512, 2048, 8192)
LARGEST_RESIDUAL = 1e-6
SMALLEST_QUOTED = 1e-30


def exponential(rates: sp.MatrixSymbol, time: sp.Expr) -> sp.MatrixExpr:
    """exp(rates·time), as a matrix that products can hold."""
    if time == 0:
        return sp.Identity(rates.rows)
    return sp.MatPow(sp.MatrixSymbol("e", *rates.shape), Factors(*((time, rates) if time.is_number else (rates, time))))


def _is_exponential(e: sp.Basic) -> bool:
    return isinstance(e, sp.MatPow) and e.exp.has(sp.MatrixSymbol)


@dataclass(frozen=True)
class InMatrices(Warrant):
    """The step's statements hold, and so do those of the steps that it `solves`.

    A name has the value that this step or one that it rests on prints for it. Matrices too large to print are
    given by their `formulas`, or as `balls` at the current precision. A matrix with one entry counts as that entry.
    """

    solves: tuple[Step, ...] = ()
    balls: Mapping[sp.MatrixSymbol, Callable[[], Matrix]] = field(default_factory=dict)
    formulas: Mapping[sp.MatrixSymbol, Sequence[Sequence[sp.Expr]]] = field(default_factory=dict)
    values: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)

    def judge(self, step: Step, domain: Domain) -> Finding:
        sources = [step, *sorted(step.ancestors(), key=Step.position, reverse=True)]
        own, earlier = (
            dict(reversed([p for s in part for p in _definitions(s)])) for part in (sources[:1], sources[1:])
        )
        # Only a solution may replace what was said of a name before; any other value is compared with it.
        printed = earlier | own if self.solves else own | earlier
        claims = [claim for source in (step, *self.solves) for part in source.statements for claim in _claims(part)]
        printed |= self.values
        needed, solved = (
            _needed(claims, printed),
            [c for s in self.solves for part in s.statements for c in _claims(part)],
        )
        checked = {
            part
            for claim in claims
            if (claim.lhs, plain(claim.rhs)) not in own.items() or claim in solved
            for part in _needed([claim], printed)
        }
        for statement in step.statements:
            name = statement.args[0]
            if (
                isinstance(statement, sp.Eq)
                and name in own
                and name not in {*checked, *earlier, *self.formulas, *self.balls}
            ):
                raise Undecided(f"nothing that it uses bears on {name}")
        is_explicit = all(claim.lhs in own and claim.lhs not in _needed([claim.rhs], printed) for claim in solved)
        if any(part in self.balls or part.has(Computed) or part.find(_is_exponential) for part in needed):
            return self._in_balls(claims, printed).providing([] if is_explicit else [THE_ONE_SOUGHT])
        scalars = [equation(name, value) for name, value in printed.items() if name in needed and name.is_Symbol]
        formulas = Formulas(algebra := Premises(scalars, domain))
        evaluate = _Evaluation(formulas, printed, self._read(formulas))
        try:
            finding = weakest(
                judge_relation(claim.func(formulas.write(entry), 0, evaluate=False), algebra)
                for claim in claims
                for entry in evaluate.difference(claim)
            )
            if is_explicit or finding.verdict not in PASSES:
                return finding
            unknowns = [name for name in own if name.is_Matrix and any(claim.has(name) for claim in solved)]
            provisos = self._as_linear(solved, unknowns, printed, algebra)
            return finding.providing([THE_ONE_SOUGHT] if provisos is None else provisos)
        except TooLarge:
            raise Undecided("the matrices grew too large to multiply out") from None

    def _as_linear(
        self, solved: list[sp.Basic], unknowns: list[sp.Basic], printed: dict[sp.Basic, sp.Basic], algebra: Premises
    ) -> Provisos:
        """The conditions under which the equations fix the entries of the unknown matrices, if they are linear."""
        if not 0 < sum(name.rows * name.cols for name in unknowns) <= MOST_UNKNOWNS:
            return None
        blank = {name: sp.ImmutableMatrix(*name.shape, lambda i, j: sp.Dummy()) for name in unknowns}
        formulas = Formulas(algebra)
        evaluate = _Evaluation(formulas, printed | blank, self._read(formulas))
        entries = [algebra.index(entry) for matrix in blank.values() for entry in matrix]
        if any(power.base.has(*unknowns) for claim in solved for power in claim.atoms(sp.MatPow)):
            return None
        zeros = [zero for claim in solved if isinstance(claim, sp.Eq) for zero in evaluate.difference(claim)]
        rows = [[zero.derivative(entry) for entry in entries] for zero in zeros]
        is_linear = not any(slope.generators() & set(entries) for row in rows for slope in row)
        return of_full_rank(rows, algebra) if rows and is_linear else None

    def _read(self, arithmetic: Field) -> dict[sp.MatrixSymbol, Callable[[], Matrix]]:
        return {name: partial(arithmetic.read, rows) for name, rows in self.formulas.items()}

    def _in_balls(self, claims: list[sp.Basic], printed: Mapping[sp.Basic, sp.Basic]) -> Finding:
        for bits in PRECISIONS:
            with ctx.workprec(bits):
                unprinted = {**self._read(balls := Balls()), **self.balls}
                evaluate = _Evaluation(balls, printed, unprinted, numbers=True)
                try:
                    finding = _of_differences([(claim, evaluate.difference(claim)) for claim in claims])
                except ZeroDivisionError:
                    finding = None
            if finding:
                return finding
        raise Undecided("ball arithmetic did not settle it")


def _of_differences(differences: list[tuple[sp.Basic, list[arb]]]) -> Finding | None:
    largest = SMALLEST_QUOTED
    for claim, entries in differences:
        if isinstance(claim, sp.Eq):
            if not all(entry.contains(0) or not entry.is_finite() for entry in entries):
                return Finding(Verdict.REFUTED, "the two sides differ")
            if not all(entry.abs_upper() < LARGEST_RESIDUAL for entry in entries):
                return None
            largest = max(largest, *(float(entry.abs_upper()) for entry in entries))
            continue
        margins = [entry if claim.rel_op[0] == ">" else -entry for entry in entries]
        if any(margin < 0 for margin in margins):
            return Finding(Verdict.REFUTED, "the inequality fails")
        if not all(margin > 0 for margin in margins):
            return None
    return Finding(
        Verdict.NUMERIC, f"multiplied out in ball arithmetic, with no residual above 1e{ceil(log10(largest))}"
    )


def _definitions(step: Step) -> Iterator[tuple[sp.Basic, sp.Basic]]:
    """A value for a name, or for a matrix also a formula in other names."""
    for statement in step.statements:
        if isinstance(statement, sp.Eq | Chain):
            name, value = statement.args[0], plain(statement.args[-1])
            if isinstance(name, sp.Symbol | sp.MatrixSymbol | Unknown | AppliedUndef) and not value.has(name):
                yield name, value


def _claims(statement: sp.Basic) -> Iterator[sp.Basic]:
    if isinstance(statement, Chain):
        yield from map(equation, statement.args, statement.args[1:])
    elif isinstance(statement, Where) or not statement.is_Relational or isinstance(statement, sp.Ne):
        raise Undecided(f"a {type(statement).__name__} is not a statement that can be multiplied out")
    else:
        yield statement


def _needed(claims: list[sp.Basic], printed: Mapping[sp.Basic, sp.Basic]) -> set[sp.Basic]:
    """The claims, the names in them, and their values, to any depth."""
    found: set[sp.Basic] = set()
    waiting = list(claims)
    while waiting:
        if (part := waiting.pop()) not in found:
            found.add(part)
            waiting += [printed[part]] if part in printed else [*part.free_symbols, *part.atoms(Unknown, AppliedUndef)]
    return found


class _Evaluation:
    """Every value is a matrix. With `numbers`, the names of scalars are written out here and not by the field."""

    def __init__(
        self,
        arithmetic: Field,
        printed: Mapping[sp.Basic, sp.Basic],
        unprinted: Mapping[sp.MatrixSymbol, Callable[[], Matrix]],
        numbers: bool = False,
    ) -> None:
        self.field, self.printed, self.unprinted = arithmetic, printed, unprinted
        self._scalars = {name: value for name, value in printed.items() if numbers and name.is_Symbol}
        self._known: dict[sp.Basic, Matrix] = {}

    def difference(self, claim: sp.Basic) -> list:
        left, right = map(self, claim.args)
        if claim.rhs == 0:
            return left.entries()
        if (left.nrows(), left.ncols()) != (right.nrows(), right.ncols()):
            return [self.field.one]
        return (left - right).entries()

    def __call__(self, e: sp.Basic) -> Matrix:
        if e not in self._known:
            self._known[e] = self._evaluate(e)
        return self._known[e]

    def _number(self, e: sp.Expr) -> sp.Expr:
        for _ in range(len(self._scalars) + 1):
            before, e = e, e.xreplace(self._scalars)
            if e == before:
                break
        return plain(e)

    def _evaluate(self, e: sp.Basic) -> Matrix:
        arithmetic = self.field
        if isinstance(e, sp.MatrixSymbol | Unknown) or (isinstance(e, AppliedUndef) and e in self.printed):
            if e not in self.printed and e not in self.unprinted:
                raise Undecided(f"no step that it uses gives {e}")
            return self.unprinted[e]() if e in self.unprinted else self(self.printed[e])
        if isinstance(e, sp.MatrixBase):
            return arithmetic.read([[self._number(entry) for entry in row] for row in e.tolist()])
        if isinstance(e, sp.Identity):
            return arithmetic.identity(int(e.rows))
        if isinstance(e, sp.ZeroMatrix | sp.OneMatrix):
            return arithmetic.matrix([[int(isinstance(e, sp.OneMatrix))] * int(e.cols)] * int(e.rows))
        if isinstance(e, sp.MatAdd):
            return reduce(add, map(self, e.args))
        if isinstance(e, sp.MatMul):
            product = reduce(mul, (self(factor) for factor in e.args if factor.is_Matrix))
            return reduce(mul, (self(factor)[0, 0] for factor in e.args if not factor.is_Matrix), product)
        if _is_exponential(e):
            return self(plain(e.exp)).exp()
        if isinstance(e, sp.MatPow) and e.exp.is_Integer:
            base = self(e.base)
            base = base if e.exp > 0 else base.solve(arithmetic.identity(base.nrows()))
            return base if abs(e.exp) == 1 else power(arithmetic, base, abs(int(e.exp)))
        if e.has(sp.MatrixSymbol):
            raise Undecided(f"a {type(e).__name__} cannot be multiplied out")
        return arithmetic.matrix([[arithmetic.number(self._number(e))]])
