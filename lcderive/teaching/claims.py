"""Judges claimed formulas about a model.

A claim holds only when algebra shows it for all admissible values. It is refuted only by admissible values at which
the two sides certainly differ. Anything else is undecided, however well the sides agree.
"""

from collections.abc import Collection, Iterable
from dataclasses import replace

import sympy as sp

from lcderive.algebra.domain import Domain, Point
from lcderive.algebra.normal_form import Algebra
from lcderive.api.queries import Queries
from lcderive.errors import InputError, LcderiveError, NoSteadyState, Unsupported
from lcderive.model.base import Model
from lcderive.model.expressions import build
from lcderive.model.syntax import Comparison, Name, Node, Operation
from lcderive.model.writing import write_expression
from lcderive.proof.prose import as_prose, listed, say
from lcderive.proof.statements import Where, equation
from lcderive.teaching.cases import Case, special_cases
from lcderive.teaching.judgement import Counterexample, Judgement
from lcderive.teaching.reasons import Refutation
from lcderive.teaching.report import Report
from lcderive.teaching.search import Search, Solutions, domain_of, prove
from lcderive.teaching.sides import Reading, Sides
from lcderive.teaching.wording import Claim, ClaimReader, sentences, walk


def check(model: Model, *claims: str | sp.Basic, fixed: Collection[str] = ()) -> Report:
    """The verdict on each claim. A claim may be a definition, such as `rho = lambda/mu`, for those after it.

    A parameter that a claim names is left free unless it is `fixed`; any other takes the model's value.
    """
    solutions = Solutions(model)
    example = solutions.example()
    reader = ClaimReader(example.quantities, (symbol.name for symbol in (*model.parameters, *model.values)))
    texts = sentences(map(_as_text, claims))
    read = [claim for text in texts for claim in reader.read(text)]
    reader.finish(len(read))
    judgements = []
    for claim in read:
        try:
            judgements.append(_Trial(solutions, example, claim, fixed).judgement())
        except InputError as error:
            raise type(error)(f"In '{claim.text[:200]}': {error}") from None
    return Report(model.title, tuple(judgements), tuple(reader.defined))


def _as_text(claim: str | sp.Basic) -> str:
    if isinstance(claim, sp.Rel):
        return write_expression(claim)
    if not isinstance(claim, str):
        raise InputError(f"A claim is text, such as 'L = lambda/(mu - lambda)', not {type(claim).__name__}.")
    return claim


def _conjuncts(condition: Node) -> Iterable[Node]:
    return condition.operands if isinstance(condition, Operation) and condition.operator == "and" else (condition,)


class _Trial:
    def __init__(self, solutions: Solutions, example: Queries, claim: Claim, fixed: Collection[str]) -> None:
        self.solutions, self.example, self.model = solutions, example, solutions.model
        settings = dict(self._settings(claim))
        self.claim = claim
        named = claim.names().difference(fixed)
        self.fixed: Point = {name: value for name, value in self.model.values.items() if str(name) not in named}
        self.fixed |= settings
        self.general: tuple[Queries, Sides, Domain] | None = None
        self.obstacle: LcderiveError | None = None
        self._read_in_general()

    def _settings(self, claim: Claim) -> Iterable[tuple[sp.Basic, sp.Expr]]:
        """The values in `... for c = 2` or `... for lambda = mu`."""
        by_name = {symbol.name: symbol for symbol in self.model.parameters}
        taken: set[str] = set()
        for condition in (part for whole in claim.conditions for part in _conjuncts(whole)):
            match condition:
                case Comparison((Name(name), value), ("==",)) if name in by_name:
                    if {node.name for node in walk(value) if isinstance(node, Name)} <= by_name.keys() - taken - {name}:
                        taken.add(name)
                        yield by_name[name], build(value, by_name)

    def _read_in_general(self) -> None:
        reading = None
        try:
            solved = self.solutions.at(self.fixed)
            reading = Reading(solved, self.claim)
            self.general = solved, reading.sides(), domain_of(solved, reading)
        except NoSteadyState:
            raise
        except InputError as error:
            # An argument such as the order of a moment may need a number.
            if not (reading and reading.variables):
                raise
            self.obstacle = error
        except Unsupported as error:
            self.obstacle = error

    def judgement(self) -> Judgement:
        shown = {str(name): value for name, value in self.fixed.items()}
        found = Judgement(self.claim.text, "undecided", fixed=shown)
        symbols: set[sp.Basic] = set(self.model.parameters) - self.fixed.keys()
        search, proof = Search(self.solutions, self.claim, self.fixed), None
        if self.general:
            solved, sides, domain = self.general
            self._refuse_if_empty(sides, domain)
            proof = prove(self.claim, sides, domain)
            found = replace(found, statement=self._statement(sides), conditions=domain.conditions)
            symbols |= (sides.left.free_symbols | sides.right.free_symbols) - domain.variables
            cases = [*proof.open, Case(domain)] if proof.open else []
        else:
            needs = (need.xreplace(self.fixed) for need in self.model.conditions())
            cases = [Case(Domain(frozenset(symbols)).given(*needs))]
        own = {name: value for name, value in self.model.values.items() if name in symbols}
        refuted = search.run(cases, symbols, own) if cases else None
        if proof and not refuted:
            refuted = search.run_to_extremes(sides, cases, symbols)
        if refuted:
            return self._refuted(found, search, *refuted)
        if proof:
            generic = [*solved.solution.conditions(), *(~equal for equal in proof.undefined)]
            if refuted := search.run(list(special_cases(domain, generic)), symbols, None):
                # The general formulas say nothing about this case, so they are no part of the explanation.
                self.general = None
                special = as_prose("These values are a special case, which the general formulas leave out.")
                return replace(self._refuted(found, search, *refuted), note=special)
        if proof and not proof.open:
            note = say("It is undefined where {}.", listed(proof.undefined, "or")) if proof.undefined else None
            return replace(found, verdict="holds", note=note)
        return self._unsettled(found, search, own if own.keys() >= symbols else None)

    def _refuse_if_empty(self, sides: Sides, domain: Domain) -> None:
        if not sides.mentions:
            quantities = ", ".join(self.example.quantities)
            raise InputError(f"It names no quantity of the model ({quantities}). To give a value, use --set.")
        if Algebra().is_zero(sides.written[0] - sides.written[1]):
            raise InputError("Its two sides are the same whatever the model, so it claims nothing.")
        narrowed = self.claim.conditions or sp.false in domain.conditions
        if narrowed and next(Case(domain).points(set(), 1), None) is None:
            needs = ", ".join(write_expression(need) for need in domain.conditions if need.free_symbols)
            raise InputError(f"No admissible values were found that meet its conditions{f' ({needs})' * bool(needs)}.")

    def _statement(self, sides: Sides) -> sp.Basic | None:
        return None if self.claim.tolerance else sp.Rel(*sides.written, self.claim.operator, evaluate=False)

    def _refuted(self, found: Judgement, search: Search, point: Point, counterexample: Counterexample) -> Judgement:
        solved = self.solutions.at(self.fixed | {name: point[name] for name in point if name in self.model.parameters})
        refutation = Refutation(self.claim, counterexample, solved, point, self.general)
        own = {str(name): value for name, value in self.model.values.items() if name in point}
        met = any(own.items() <= agreement.values.items() for agreement in search.agreements)
        note = None
        if met and not own.items() <= counterexample.values.items():
            note = as_prose("It is met at the model's own values, but a formula is judged for all values.")
        reasons, corrections = refutation.explained()
        if self.general is None and point:
            there = sp.And(*(equation(name, value) for name, value in point.items()))
            corrections = tuple(each if isinstance(each, Where) else Where(each, there) for each in corrections)
        return replace(
            found, verdict="refuted", counterexample=counterexample, reasons=reasons, corrections=corrections, note=note
        )

    def _unsettled(self, found: Judgement, search: Search, own: Point | None) -> Judgement:
        obstacle = self.obstacle or search.failure
        if not search.agreements:
            if isinstance(error := search.failure or self.obstacle, InputError):
                raise error
            return replace(found, note=as_prose(str(obstacle or "No admissible values settled it.")))
        if isinstance(self.obstacle, Unsupported) and own:
            # No formula in these symbols is known, so the model is taken with its values, as a derivation takes it.
            at_values = _Trial(self.solutions, self.example, self.claim, self.claim.names()).judgement()
            if at_values.verdict == "holds":
                note = as_prose("The engine has no formula for other values, though those tried bear the claim out.")
                return replace(at_values, note=note)
        why = as_prose(str(self.obstacle)) if self.obstacle else None
        return replace(found, agreements=tuple(search.agreements), note=why)
