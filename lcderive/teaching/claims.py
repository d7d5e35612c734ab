"""Judges claimed formulas about a model.

A claim holds only when algebra shows it for all admissible values. It is refuted only by admissible values at which
the two sides certainly differ. Anything else is undecided, however well the sides agree.
"""

import re
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain, islice, pairwise

import sympy as sp

from lcderive.algebra.domain import Domain, Point
from lcderive.algebra.normal_form import Algebra
from lcderive.errors import InputError, LcderiveError, NeedsValues, NoSteadyState, Unsupported
from lcderive.kernel.prose import as_prose, listed, say
from lcderive.kernel.statements import Where, equation
from lcderive.laws.distribution import Distribution
from lcderive.laws.passage import defects_unsaid
from lcderive.model.base import Model
from lcderive.model.expressions import build
from lcderive.model.general_laws import with_moments
from lcderive.model.operations import moving_names, with_definitions
from lcderive.model.quantity_names import with_quotes
from lcderive.model.syntax import Comparison, Name, walk
from lcderive.model.ties import untied
from lcderive.model.tokens import ascii_spelling
from lcderive.model.writing import write_expression
from lcderive.rules.queries import Queries
from lcderive.teaching.cases import FEW_DRAWS, Case, Proof, solved_for_one, special_cases
from lcderive.teaching.judgement import Counterexample, Judgement, Reason
from lcderive.teaching.phase_rates import other_conventions
from lcderive.teaching.provisos import Provisos
from lcderive.teaching.reasons import Refutation
from lcderive.teaching.regimes import MOST_REGIMES, Regime, Scope, regime_of, shared
from lcderive.teaching.report import Report
from lcderive.teaching.search import Search, Solutions, domain_of, prove
from lcderive.teaching.sides import Reaches, Reading, Sides
from lcderive.teaching.wording import Claim, ClaimReader, conjuncts, sentences


def check(model: Model, *claims: str | sp.Basic, fixed: Collection[str] = ()) -> Report:
    """The verdict on each claim. A claim may be a definition, such as `rho = lambda/mu`, for those after it.

    A parameter that a claim names is left free unless it is `fixed`; any other takes the model's value.
    """
    texts = sentences(with_quotes(_as_text(claim), model, Distribution.OFFERED) for claim in claims)
    model = with_moments(model, re.findall(r"\w+", ascii_spelling(" ".join(texts))))
    model = untied(model, *moving_names(with_definitions(model, texts)))
    solutions, refusal = Solutions(model), None
    try:
        example = solutions.example()
    except (NoSteadyState, Unsupported) as error:
        example, refusal = Solutions(model, is_timed=True).example(), error
    names = (symbol.name for symbol in (*model.parameters, *model.values))
    reader = ClaimReader([*example.bare_names, *example.definitions.texts], names, example.functions)
    read = [_spelt_out(claim, example) for text in texts for claim in reader.read(text)]
    timed = [claim for claim in read if any(map(example.is_over_time, claim.trees))]
    if refusal and not (timed and timed == read):
        raise refusal
    reader.finish(len(read))
    judgements = []
    for claim in read:
        try:
            solutions.forget_assumptions()
            own = Solutions(model, is_timed=True) if claim in timed else solutions
            with defects_unsaid():
                judgements.append(_in_each_regime(partial(_Trial, own, example, claim, fixed)))
        except InputError as error:
            raise type(error)(f"In '{claim.text[:200]}': {error}") from None
    return Report(model.title, tuple(judgements), tuple(reader.defined), model)


def _spelt_out(claim: Claim, example: Queries) -> Claim:
    left, right, *conditions = (example.spelt_out(tree, keeps_own=True) for tree in claim.trees)
    return replace(claim, left=left, right=right, conditions=tuple(conditions))


def _in_each_regime(trial_in: Callable[[Regime], "_Trial"]) -> Judgement:
    """A claim fails if it fails in a regime that it speaks of. Of a failure in any other, the reader is only told."""
    waiting, found, beyond = list[Regime]([()]), list[Judgement](), None
    while waiting:
        trial = trial_in(waiting.pop())
        found.append(trial.judgement())
        if found[-1].verdict == "refuted":
            return found[-1]
        for other, is_spoken_of in trial.scope.beside(trial.within, trial.regime) if trial.scope else ():
            if is_spoken_of:
                waiting.append(other)
            else:
                beyond = beyond or trial.failure_in(other)
        if waiting and len(found) == MOST_REGIMES:
            return replace(found[0], verdict="undecided", note=as_prose("It spans too many cases. Narrow its range."))
    if unsettled := [each for each in found if each.verdict != "holds"]:
        return unsettled[0]
    holding = replace(found[0], conditions=shared([each.conditions for each in found])) if trial.scope else found[0]
    if beyond and not holding.note:
        values = listed([equation(sp.Symbol(name), value) for name, value in sorted(beyond.values.items())])
        return replace(holding, note=say("These conditions are needed: it fails at {}.", values))
    return holding


def _as_text(claim: str | sp.Basic) -> str:
    if isinstance(claim, sp.Rel):
        return write_expression(claim)
    if not isinstance(claim, str):
        raise InputError(f"A claim is text, such as 'L = lambda/(mu - lambda)', not {type(claim).__name__}.")
    return claim


def _stated(domain: Domain) -> tuple[sp.Basic, ...]:
    """The conditions, with the signs that the variables were given."""
    signed = (variable for variable in sorted(domain.variables, key=str) if variable.is_nonnegative)
    signs = (sp.Rel(variable, 0, ">" if variable.is_positive else ">=", evaluate=False) for variable in signed)
    return domain.given(*signs).conditions


class _Trial:
    """A claim about time is tried in one `regime`, which lies `within` a part of its `scope`."""

    def __init__(
        self, solutions: Solutions, example: Queries, claim: Claim, fixed: Collection[str], within: Regime = ()
    ) -> None:
        self.solutions, self.example, self.model = solutions, example, solutions.model
        self.claim, self.within = claim, within
        self.regime: Regime = ()
        self.scope: Scope | None = None
        named = claim.names().difference(fixed)
        self.fixed: Point = {name: value for name, value in self.model.values.items() if str(name) not in named}
        self.fixed |= self._settings(claim, self.fixed)
        self.general: tuple[Queries, Sides, Domain] | None = None
        self.obstacle: LcderiveError | None = None
        self.reaches: Reaches = {}
        self.is_narrowed = False
        self._read_in_general()
        if self.general:
            # The moments of a general law that come up in the formulas are bound by conditions of their own.
            formulas = sp.Tuple(self.general[1].left, self.general[1].right, *self.general[2].conditions)
            if (model := with_moments(self.model, formulas.free_symbols)) != self.model:
                self.model, self.solutions = model, Solutions(model, solutions.is_timed)
                self._read_in_general()

    def _settings(self, claim: Claim, given: Point) -> Point:
        """The values in `... for c = 2`, `... for lambda = mu` or `... for lambda/mu = 1`."""
        by_name = {symbol.name: symbol for symbol in self.model.parameters}
        found: Point = {}
        for condition in (part for whole in claim.conditions for part in conjuncts(whole)):
            names = {node.name for node in walk(condition) if isinstance(node, Name)}
            if not (isinstance(condition, Comparison) and names <= by_name.keys()):
                continue
            sides = [build(side, by_name) for side in condition.operands]
            for (left, right), operator in zip(pairwise(sides), condition.operators, strict=True):
                if operator == "==" and isinstance(left, sp.Expr) and isinstance(right, sp.Expr):
                    others = {name: value for name, value in given.items() if name != left}
                    first = Domain(variables=frozenset({left} if left.is_Symbol else ()))
                    if new := solved_for_one((left - right).xreplace(found).xreplace(others), first):
                        found = {name: value.xreplace(dict([new])) for name, value in found.items()} | dict([new])
        return found

    def _read_in_general(self) -> None:
        reading = None
        try:
            solved = self.solutions.at(self.fixed)
            reading = Reading(solved, self.claim)
            sides = reading.sides()
            if regime_of(solved):
                solved, reading, sides = self._in_its_regime(solved, reading, sides)
            self.general = solved, sides, domain_of(solved, reading).given(*self.within)
            self.reaches, self.is_narrowed = reading.reaches, bool(reading.needs or reading.variables)
        except NoSteadyState:
            raise
        except InputError as error:
            # An argument such as the order of a moment may need a number.
            if not (reading and reading.variables):
                raise
            self.obstacle = error
        except Unsupported as error:
            self.obstacle = error

    def _in_its_regime(self, solved: Queries, reading: Reading, sides: Sides) -> tuple[Queries, Reading, Sides]:
        self.scope = Scope.of(domain_of(solved, reading, every_regime=True), reading, sides)
        if guide := self.scope.guide(self.within, dict(self.model.values)):
            with suppress(NeedsValues):  # they lie on a border
                guided = self.solutions.at(self.fixed, guide)
                again = Reading(guided, self.claim)
                solved, reading, sides = guided, again, again.sides()
        self.regime = regime_of(solved)
        return solved, reading, sides

    def failure_in(self, regime: Regime) -> Counterexample | None:
        assert self.scope
        search = replace(self._search(), within=regime)
        refuted = self._first_failure(search, [Case(self.scope.domain.given(*regime))])
        return refuted[1] if refuted else None

    def _first_failure(self, search: Search, cases: Iterable[Case]) -> tuple[Point, Counterexample] | None:
        """Among a few values from each case."""
        assert self.general
        symbols = self._symbols()
        drawn = (islice(case.points(symbols | self.general[2].variables, 1, FEW_DRAWS), 2) for case in cases)
        return next(filter(None, (search.try_point(point, symbols) for points in drawn for point in points)), None)

    def judgement(self) -> Judgement:
        found = Judgement(self.claim.text, "undecided", fixed={str(name): value for name, value in self.fixed.items()})
        search, symbols = self._search(), self._symbols()
        own = {name: value for name, value in self.model.values.items() if name in symbols}
        proof, cases = None, [Case(self.general[2]) if self.general else self._admissible(self.model)]
        if self.general:
            _, sides, domain = self.general
            self._refuse_if_empty(sides, domain)
            proof = prove(self.claim, sides, domain)
            whole = tuple(variable for variable in sorted(domain.variables, key=str) if variable.is_integer)
            found = replace(found, statement=self._statement(sides), conditions=_stated(domain), whole=whole)
            cases = [*proof.open, *cases] if proof.open else []
        refuted = search.run(cases, symbols, own) if cases else None
        if proof and not refuted:
            refuted = search.run_to_extremes(sides, cases, symbols)
        if refuted:
            return self._refuted(found, search, *refuted)
        if proof and (refuted := self._special_case(search, proof)):
            # The general formulas say nothing about this case, so they are no part of the explanation.
            self.general = None
            special = as_prose("These values are a special case, which the general formulas leave out.")
            return replace(self._refuted(found, search, *refuted), note=special)
        complete = own if own.keys() >= symbols else None
        if not proof:
            return self._unsettled(found, search, complete)
        provisos = Provisos(sides, domain, self.claim.operator == "==")
        if refuted := search.run(provisos.suspects, symbols, None):
            return self._refuted(found, search, *refuted)
        if provisos.doubt:
            return replace(found, agreements=tuple(search.agreements) if proof.open else (), note=provisos.doubt)
        if proof.open:
            return self._unsettled(found, search, complete)
        conditions = (*found.conditions, *(~equal for equal in proof.undefined), *provisos.conditions)
        return replace(found, verdict="holds", conditions=tuple(dict.fromkeys(conditions)))

    def _search(self) -> Search:
        return Search(self.solutions, self.claim, self.fixed, self.reaches, (*self.within, *self.regime))

    def _symbols(self) -> set[sp.Basic]:
        """Those that a counterexample gives values to, apart from the claim's variables."""
        symbols: set[sp.Basic] = set(self.model.parameters) - self.fixed.keys()
        if self.general:
            _, sides, domain = self.general
            symbols |= (sides.left.free_symbols | sides.right.free_symbols) - domain.variables
        return symbols

    def _admissible(self, model: Model) -> Case:
        needs = (need.xreplace(self.fixed) for need in model.conditions())
        return Case(Domain(frozenset(self._symbols())).given(*needs))

    def _special_case(self, search: Search, proof: Proof) -> tuple[Point, Counterexample] | None:
        """Tries what the general formulas leave out: equal rates, a time of 0, or a move that is certain."""
        assert self.general
        (solved, _, domain), symbols = self.general, self._symbols()
        borders = self.scope.borders(self.within, self.regime) if self.scope else ()
        edges = Case(replace(domain, conditions=_stated(domain))).edges()
        if refuted := self._first_failure(search, chain(edges, borders)):
            return refuted
        generic = [*solved.solution.conditions(), *(~equal for equal in proof.undefined)]
        return search.run(list(special_cases(domain, generic)), symbols, None)

    def _other_convention(self) -> Iterator[Reason]:
        """Whether the claim is met wherever it is tried, once an Erlang law's rate is that of its whole time."""
        for model, text in other_conventions(self.model) if self.claim.operator == "==" else ():
            solutions = Solutions(model, self.solutions.is_timed)
            search, symbols = replace(self._search(), solutions=solutions, agreements=[]), self._symbols()
            fails = search.run([self._admissible(model)], symbols, None)
            if not fails and len(search.agreements) > bool(symbols):
                yield Reason("phase rate", text)
                return

    def _refuse_if_empty(self, sides: Sides, domain: Domain) -> None:
        if not sides.mentions:
            quantities = ", ".join(self.example.quantities)
            raise InputError(f"It names no quantity of the model ({quantities}). To give a value, use --set.")
        if Algebra().is_zero(sides.written[0] - sides.written[1]):
            raise InputError("Its two sides are the same whatever the model, so it claims nothing.")
        if (self.is_narrowed or sp.false in domain.conditions) and next(Case(domain).points(set(), 1), None) is None:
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
        if convention := tuple(self._other_convention()):
            reasons = (*convention, *(reason for reason in reasons if reason.name not in ("term", "factor")))
        if where := self.regime if self.general else [equation(name, value) for name, value in point.items()]:
            there = sp.And(*where)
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
