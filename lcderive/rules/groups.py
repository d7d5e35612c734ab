"""Writes results in the names that the user gives to groups of parameters, such as a = λ/k."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import islice, product
from string import ascii_lowercase

import sympy as sp

from lcderive.algebra.nodes import Layout, plain
from lcderive.kernel.checker import PASSES, Follows
from lcderive.kernel.document import Document, with_steps
from lcderive.kernel.premises import as_premises
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import Chain, Unknown, Where, equation
from lcderive.kernel.step import Detail, Step
from lcderive.rules.working import Working
from lcderive.rules.writing import is_long

RULE = "a group named"
MOST_CHOICES = 24
Choice = dict[sp.Expr, sp.Expr]  # parameters, in terms of the groups and the other parameters


@dataclass(frozen=True)
class Grouped:
    """`names` are the user's, by the name of the symbol on the sheet. `restated` has a checked step for an old one."""

    names: Mapping[str, str] = field(default_factory=dict)
    definition: Step | None = None
    restated: Mapping[Step, Step] = field(default_factory=dict)

    def shown_in(self, document: Document) -> Document:
        """The names are defined after the opening. A new form takes the place of the old, which becomes its substep."""
        if not self.names:
            return document
        first, *later = (step for step in document.steps if step not in (self.definition, *self.restated.values()))
        steps = (first, *filter(None, [self.definition]), *later)
        unconfirmed = tuple(step for step in document.unconfirmed if step in steps)
        return with_steps(replace(document, steps=steps, unconfirmed=unconfirmed), self._merged)

    def _merged(self, old: Step) -> Step:
        if (new := self.restated.get(old)) is None:
            return old
        label = next(each for each in (old.id + c for c in ascii_lowercase) if each not in {s.id for s in old.substeps})
        before = replace(old, id=label, substeps=(), exhibits=(), detail=Detail.FULL, boxed=False)
        return replace(
            old,
            statements=tuple(map(_with_last_side, old.statements, map(_last_side, new.statements))),
            uses=(*old.uses, *(used for used in new.uses if used is not old)),
            substeps=(*old.substeps, before),
            warrant=new.warrant,
            finding=new.finding,
        )


def in_groups(working: Working, groups: Mapping[str, sp.Expr], shown: list[Step]) -> Grouped:
    """Restates each boxed or marked step of those `shown` that the names do not make longer."""
    if not groups:
        return Grouped()
    marked = {step for _, step in working.results.values()}
    results = [step for step in shown if (step.boxed or step in marked) and len(step.substeps) < len(ascii_lowercase)]
    own = {name: found for name, group in groups.items() if (found := _definition(group, shown, results))}
    symbols = {
        name: own[name][0] if name in own else working.names.symbol(name, real=True, positive=group.is_positive)
        for name, group in groups.items()
    }
    meaning = {symbols[name]: group for name, group in groups.items()}
    fresh = [equation(symbols[name], group) for name, group in groups.items() if name not in own]
    working.section(shown[0].section)
    definition = working.given(RULE, "For the results, write", *fresh, detail=Detail.BRIEF) if fresh else None
    defining = [*filter(None, [definition]), *(step for _, step in own.values())]
    formulas = {side for step in results for each in step.statements if (side := _last_side(each)) is not None}
    forms = ({side: _rewritten(side, choice) for side in formulas} for choice in _choices(meaning))
    best = min(forms, key=lambda form: sum(_length(new) - (new != old) for old, new in form.items()))
    restated = {}
    for step in results:
        statements = [_ends(each, best.get(_last_side(each))) for each in step.statements]
        if any(best.get(side, side) != side for side in map(_last_side, step.statements)):
            with working.supposing(*step.supposed):
                text = say("In terms of {},", listed(list(meaning)))
                new = working.attempt(
                    Follows(), step.rule, text, *statements, uses=[step, *defining], detail=Detail.FULL
                )
            if new and new.verdict in PASSES:
                restated[step] = new
    return Grouped({symbol.name: name for name, symbol in symbols.items()}, definition, restated)


def _definition(group: sp.Expr, steps: Iterable[Step], results: list[Step]) -> tuple[sp.Symbol, Step] | None:
    """The document's own letter for the same group, such as its load, if that comes before every result."""
    for step in steps:
        if step in results:
            break
        for relation in (each for statement in step.statements for each in as_premises(statement)):
            is_named = isinstance(relation, sp.Eq) and relation.lhs.is_Symbol and isinstance(relation.rhs, sp.Expr)
            if (
                is_named
                and relation.rhs.free_symbols == group.free_symbols
                and not sp.cancel(plain(relation.rhs) - group)
            ):
                return relation.lhs, step
    return None


def _choices(meaning: Mapping[sp.Symbol, sp.Expr]) -> Iterator[Choice]:
    """The ways to trade one parameter for each group, and last the groups just where they stand whole."""
    for traded in islice(product(*(sorted(group.free_symbols, key=str) for group in meaning.values())), MOST_CHOICES):
        choice: Choice = {}
        for (name, group), parameter in zip(meaning.items(), traded, strict=True):
            top = sp.numer(sp.together(group.xreplace(choice) - name))
            if top.is_polynomial(parameter) and sp.degree(top, parameter) == 1:
                value = sp.factor(-top.xreplace({parameter: sp.S.Zero}) / top.diff(parameter))
                choice = {old: each.xreplace({parameter: value}) for old, each in choice.items()} | {parameter: value}
        yield choice
    yield {group: name for name, group in meaning.items()}


def _last_side(statement: sp.Basic) -> sp.Expr | None:
    relation = statement.args[0] if isinstance(statement, Where) else statement
    side = relation.args[-1] if isinstance(relation, sp.Eq | Chain) else None
    return side if isinstance(side, sp.Expr) and not side.is_Matrix and not is_long(side) else None


def _with_last_side(statement: sp.Basic, side: sp.Expr | None) -> sp.Basic:
    if isinstance(statement, Where):
        return Where(_with_last_side(statement.args[0], side), *statement.args[1:])
    if side is None:
        return statement
    sides = list(dict.fromkeys([*statement.args[:-1], side]))
    return Chain(*sides) if len(sides) > 2 else equation(sides[0], sides[-1])


def _ends(statement: sp.Basic, side: sp.Expr | None) -> sp.Basic:
    """The links in between have been checked already."""
    if isinstance(statement, Where):
        return Where(_ends(statement.args[0], side), *statement.args[1:])
    return statement if side is None else equation(statement.args[0], side)


def _rewritten(formula: sp.Expr, choice: Choice) -> sp.Expr:
    new = _tidied(plain(formula).xreplace(choice)) if plain(formula).has(*choice) else formula
    return new if new.free_symbols - formula.free_symbols and _length(new) <= _length(formula) + 1 else formula


def _length(formula: sp.Expr) -> int:
    """Its letters and numbers. A fraction inside a sum is harder to read, and counts for more."""
    parts = list(sp.preorder_traversal(plain(formula) if formula.has(Layout) else formula))
    inner = (term for part in parts if part.is_Add for term in part.args if sp.denom(term).free_symbols)
    return sum(part.is_Atom and part not in (1, -1) for part in parts) + 2 * sum(1 for _ in inner)


def _tidied(formula: sp.Expr) -> sp.Expr:
    """With common factors cancelled, inside functions too."""
    if formula.is_Atom or not isinstance(formula, sp.Add | sp.Mul | sp.Pow | sp.Function) or formula.is_Piecewise:
        return formula
    parts = formula.func(*map(_tidied, formula.args))
    if parts.is_Add and parts.has(Unknown):  # as in a second moment less the square of the mean
        return parts
    factored = [sp.factor(parts)] if parts.is_rational_function() else []
    return min([*factored, sp.factor_terms(parts), parts], key=_length)
