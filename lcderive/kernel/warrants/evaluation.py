"""The warrant for worked numbers: the printed formulas, evaluated, give the printed values."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import islice, product

import sympy as sp

from lcderive.algebra.calculus import substitute
from lcderive.algebra.domain import Domain, condition_at
from lcderive.kernel.checker import EXACT, LIMIT_AT_END, weakest
from lcderive.kernel.premises import Premises, as_claims, as_premises, range_of, stated_by
from lcderive.kernel.sampling import POINTS, agreement, holds_at
from lcderive.kernel.statements import Approx, Unknown
from lcderive.kernel.step import Finding, Step, Verdict, Warrant

# A transform can read 0/0 at the very point asked for, where its limit is meant.
NEAR = sp.Rational(1, 10**40)


@dataclass(frozen=True)
class Evaluates(Warrant):
    """The statements hold at `values`, with names read by the latest equations for them in the steps used.

    `implicit` gives the values of what the document fixes by an equation that it does not solve, such as a root.
    Its keys are symbols, or functions applied to a variable.
    """

    values: Mapping[sp.Symbol, sp.Expr]
    implicit: Mapping[sp.Basic, sp.Expr] = field(default_factory=dict)

    def judge(self, step: Step, domain: Domain) -> Finding:
        by_range: dict[Domain, list[sp.Basic]] = defaultdict(list)
        for statement in step.statements:
            by_range[domain.given(*range_of(statement))].append(statement)
        return weakest(self._on_range(replace(step, statements=tuple(part)), local) for local, part in by_range.items())

    def _on_range(self, step: Step, domain: Domain) -> Finding:
        algebra = Premises([], domain)
        definitions = algebra.definitions
        quantities: dict[sp.Basic, sp.Expr] = {}
        for name, value in self.values.items():
            definitions.add(name, value)
        settled = set(self.implicit)
        defined: set[sp.Basic] = set()  # on a range, so that older formulas may serve elsewhere
        for relation, conditions in _premises_latest_first(step, domain):
            left, right = relation.args
            if left in settled:
                continue
            ranges = [test for test in conditions if test.free_symbols & domain.variables]
            if any(condition_at(test, self.values) == sp.false for test in conditions):
                continue
            if definitions.add(left, right, *ranges) or left in defined:
                (defined if ranges else settled).add(left)
            elif isinstance(left, Unknown | sp.Function | sp.Indexed) and not right.has(left):
                quantities.setdefault(left, right)
        for name, value in self.implicit.items():
            definitions.add(name, value)
        findings = []
        for claim in (claim for statement in step.statements for claim in as_claims(statement)):
            printed = claim
            quantities |= dict(_at_points(claim, quantities, domain))
            for _ in range(len(quantities) + 1):
                before, claim = claim, definitions.unfold(substitute(claim, quantities), constants=True)
                if claim == before:
                    break
            if isinstance(printed, Approx) and printed.args[1].free_symbols <= domain.variables:
                claim = Approx(claim.args[0], printed.args[1])
            findings.append(self._judge(claim, domain))
        limits = [LIMIT_AT_END] * algebra.obligations.took_a_limit
        return weakest(findings).providing([*algebra.obligations.taken, *limits])

    def _judge(self, claim: sp.Basic, domain: Domain) -> Finding:
        if loose := claim.free_symbols - domain.parameters - domain.variables:
            return Finding(Verdict.UNKNOWN, f"no step that it uses gives {', '.join(sorted(map(str, loose)))}")
        if isinstance(claim, sp.Eq) and claim.lhs == claim.rhs:
            return EXACT
        points = islice(domain.points(claim.free_symbols, self.values), POINTS) if claim.free_symbols else [{}]
        return agreement([claim.lhs, -claim.rhs], points) if isinstance(claim, sp.Eq) else holds_at(claim, points)


def _at_points(
    claim: sp.Basic, quantities: Mapping[sp.Basic, sp.Expr], domain: Domain
) -> Iterator[tuple[sp.Basic, sp.Expr]]:
    """The formula for E[exp(-sX)] gives that for E[exp(-2X)]."""
    number = sp.Wild("number", properties=[lambda part: part.is_number])
    for asked, (name, formula) in product(claim.atoms(Unknown) - quantities.keys(), quantities.items()):
        for variable in name.free_symbols & domain.variables:
            if (found := asked.match(name.xreplace({variable: number}))) and name.subs(
                variable, found[number]
            ) == asked:
                yield asked, substitute(formula, {variable: found[number] + NEAR})


def _premises_latest_first(step: Step, domain: Domain) -> Iterator[tuple[sp.Eq, tuple[sp.Basic, ...]]]:
    """Those of the steps that it uses itself, and then those further back."""
    direct = [*step.uses, *step.substeps]
    further = sorted(step.ancestors() - set(direct), key=Step.position, reverse=True)
    for used in direct + further:
        for statement in stated_by(used, domain):
            equations = (relation for relation in as_premises(statement) if isinstance(relation, sp.Eq))
            yield from ((relation, range_of(statement)) for relation in equations)
