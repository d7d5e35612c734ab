"""The warrant for statements about named matrices: they are multiplied out, exactly or in ball arithmetic."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import ceil, log10

import sympy as sp
from flint import arb, ctx
from sympy.core.function import AppliedUndef

from lcderive.algebra.domain import Domain
from lcderive.algebra.fields import Balls, Formulas, Matrix
from lcderive.algebra.linear import TooLarge
from lcderive.algebra.nodes import Computed, plain
from lcderive.algebra.relations import Undecided
from lcderive.kernel.checker import PASSES, Record, Theorem, judge_relation, weakest
from lcderive.kernel.matrix_terms import is_exponential
from lcderive.kernel.premises import Premises
from lcderive.kernel.products import Evaluation, Matrices, needed_by
from lcderive.kernel.statements import Chain, Unknown, Where, equation
from lcderive.kernel.step import Finding, Step, Verdict, Warrant
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.kernel.warrants.uniqueness import MOST_UNKNOWNS, THE_ONE_SOUGHT, Provisos, of_full_rank

PRECISIONS = (128, 512, 2048, 8192)
LARGEST_RESIDUAL = 1e-6
SMALLEST_QUOTED = 1e-30


@dataclass(frozen=True)
class InMatrices(Warrant):
    """The step's statements hold, and so do those of the steps that it `solves`.

    A name has the value that this step or one that it rests on prints for it. Matrices too large to print are
    given by their `formulas`, or as `balls` at the current precision. A matrix with one entry counts as that entry.

    With `implicit`, the statements are about numbers, and are judged as by `Evaluates`, which then knows the matrices.
    """

    solves: tuple[Step, ...] = ()
    balls: Mapping[sp.MatrixSymbol, Callable[[], Matrix]] = field(default_factory=dict)
    formulas: Mapping[sp.MatrixSymbol, Sequence[Sequence[sp.Expr]]] = field(default_factory=dict)
    values: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    implicit: Mapping[sp.Basic, sp.Expr] | None = None

    def at(self, values: Mapping[sp.Symbol, sp.Expr], implicit: Mapping[sp.Basic, sp.Expr]) -> "InMatrices":
        """As one of `Working.evaluators`."""
        return replace(self, solves=(), values={**self.values, **values}, implicit=implicit)

    def judge(self, step: Step, domain: Domain) -> Finding:
        return self._multiplied_out(step, domain) if self.implicit is None else self._evaluated(step, domain)

    def _evaluated(self, step: Step, domain: Domain) -> Finding:
        direct = [*step.uses, *step.substeps]
        sources = [*direct, *sorted(step.ancestors() - set(direct), key=Step.position, reverse=True)]
        printed = {name: value for s in reversed(sources) for name, value in _definitions(s) if name.is_Matrix}
        matrices = Matrices(printed, self.formulas, self.balls, domain.variables)
        read = tuple(replace(matrices.in_scalars(source), uses=(), substeps=()) for source in sources)
        scalar = replace(matrices.in_scalars(step), uses=read, substeps=())
        if len(scalar.statements) < len(step.statements):
            raise Undecided("it states a matrix, and not a number")
        return Evaluates(self.values, self.implicit or {}).judge(scalar, domain)

    def _multiplied_out(self, step: Step, domain: Domain) -> Finding:
        sources = [step, *sorted(step.ancestors(), key=Step.position, reverse=True)]
        own, earlier = (
            dict(reversed([p for s in part for p in _definitions(s)])) for part in (sources[:1], sources[1:])
        )
        # Only a solution may replace what was said of a name before; any other value is compared with it.
        printed = earlier | own if self.solves else own | earlier
        claims = [claim for source in (step, *self.solves) for part in source.statements for claim in _claims(part)]
        printed |= self.values
        needed, solved = (
            needed_by(claims, printed),
            [c for s in self.solves for part in s.statements for c in _claims(part)],
        )
        checked = {
            part
            for claim in claims
            if (claim.lhs, plain(claim.rhs)) not in own.items() or claim in solved
            for part in needed_by([claim], printed)
        }
        for statement in step.statements:
            name = statement.args[0]
            if (
                isinstance(statement, sp.Eq)
                and name in own
                and name not in {*checked, *earlier, *self.formulas, *self.balls}
            ):
                raise Undecided(f"nothing that it uses bears on {name}")
        is_explicit = all(claim.lhs in own and claim.lhs not in needed_by([claim.rhs], printed) for claim in solved)
        if any(part in self.balls or part.has(Computed) or part.find(is_exponential) for part in needed):
            return self._in_balls(claims, printed).providing([] if is_explicit else [THE_ONE_SOUGHT])
        scalars = [equation(name, value) for name, value in printed.items() if name in needed and name.is_Symbol]
        formulas = Formulas(algebra := Premises(scalars, domain))
        evaluate = Evaluation(formulas, printed, self.formulas, {})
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
        evaluate = Evaluation(formulas, printed | blank, self.formulas, {})
        entries = [algebra.index(entry) for matrix in blank.values() for entry in matrix]
        if any(power.base.has(*unknowns) for claim in solved for power in claim.atoms(sp.MatPow)):
            return None
        zeros = [zero for claim in solved if isinstance(claim, sp.Eq) for zero in evaluate.difference(claim)]
        rows = [[zero.derivative(entry) for entry in entries] for zero in zeros]
        is_linear = not any(slope.generators() & set(entries) for row in rows for slope in row)
        return of_full_rank(rows, algebra) if rows and is_linear else None

    def _in_balls(self, claims: list[sp.Basic], printed: Mapping[sp.Basic, sp.Basic]) -> Finding:
        scalars = {name: value for name, value in printed.items() if name.is_Symbol}

        def number(e: sp.Expr) -> sp.Expr:
            for _ in range(len(scalars) + 1):
                before, e = e, e.xreplace(scalars)
                if e == before:
                    break
            return plain(e)

        for bits in PRECISIONS:
            with ctx.workprec(bits):
                evaluate = Evaluation(Balls(), printed, self.formulas, self.balls, number)
                try:
                    finding = _of_differences([(claim, evaluate.difference(claim)) for claim in claims])
                except ZeroDivisionError:
                    finding = None
            if finding:
                return finding
        raise Undecided("ball arithmetic did not settle it")


@dataclass(frozen=True)
class ReadOff(Theorem):
    """A theorem for the matrix in the equation `printed`, which a step that it rests on must state."""

    printed: sp.Basic = sp.true

    def judge(self, step: Step, domain: Domain) -> Finding:
        if not any(self.printed in source.statements for source in step.ancestors()):
            return Finding(Verdict.REFUTED, "that is not the matrix which the document gives")
        return super().judge(step, domain)


def read_off(record: Record, printed: sp.Eq, *parts: object) -> ReadOff:
    """For a record whose first part is the rows of a matrix."""
    stated = record(printed.rhs.tolist(), *parts)
    return ReadOff(**vars(stated), printed=printed)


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
            if isinstance(name, sp.Symbol | sp.MatrixSymbol | Unknown | AppliedUndef | sp.Integral) and not value.has(
                name
            ):
                yield name, value


def _claims(statement: sp.Basic) -> Iterator[sp.Basic]:
    if isinstance(statement, Chain):
        yield from map(equation, statement.args, statement.args[1:])
    elif isinstance(statement, Where) or not statement.is_Relational or isinstance(statement, sp.Ne):
        raise Undecided(f"a {type(statement).__name__} is not a statement that can be multiplied out")
    else:
        yield statement
