"""A request, read as a formula in the quantities that a run can estimate one by one."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import sympy as sp

from lcderive.algebra.arrays import on_arrays
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.errors import InputError, LcderiveError, Unsupported
from lcderive.model import syntax
from lcderive.model.expressions import Builder
from lcderive.model.syntax import Attribute, Call, Name, Node, Text
from lcderive.rules.queries import Queries
from lcderive.simulate.arithmetic import combined
from lcderive.simulate.questions import Question, is_about_time, question_of, questions_in
from lcderive.simulate.report import Row

MOST_TERMS = 200
_NOT_AT_ONE_VALUE = {"diff": "a derivative", "limit": "a limit"}


@dataclass(frozen=True)
class Request:
    """`timed` are its questions about time, each of which has a row of its own.

    The `formula` has one of the `symbols` for each of the `parts`. There is none where it `lacks` an estimate, for the
    reason given.
    """

    text: str
    timed: tuple[Question, ...] = ()
    parts: tuple[Question, ...] = ()
    symbols: tuple[sp.Symbol, ...] = ()
    formula: sp.Expr | None = None
    lacks: str = ""

    @property
    def steady(self) -> list[Question]:
        return [part for part in self.parts if not part.is_timed]

    @property
    def only(self) -> Question | None:
        return self.parts[0] if len(self.parts) == 1 and self.formula in (None, *self.symbols) else None

    def row(self, rows: Sequence[tuple[Hashable, Row]], derived: float | None) -> Row:
        """From a row for each part, with the run that it is from."""
        return combined(self.text, on_arrays(self.formula, *self.symbols), rows, derived)


def read_request(text: str, queries: Queries, is_strict: bool) -> Request:
    """A text that `is_strict` was typed for this run, and so is refused if it is at fault."""
    tree = syntax.rewritten(queries.parsed(text), lambda node: _term_by_term(node, queries))
    calls = (node.function for node in syntax.walk(tree) if isinstance(node, Call))
    taken = (_NOT_AT_ONE_VALUE.get(call.name.lower()) for call in calls if isinstance(call, Name))
    what = next(filter(None, taken), None)
    request = Request(text.strip(), tuple(questions_in(tree, text, queries, is_strict and not what)))
    if what:
        return replace(request, lacks=f"{what} is no average of a run at one set of values.")
    try:
        return _with_formula(request, tree, queries, is_strict)
    except InputError as fault:
        if is_strict:
            raise InputError(f"--for {text}: {fault}") from None
        return replace(request, lacks=str(fault))
    except Unsupported as refusal:
        return replace(request, lacks=str(refusal))


def _with_formula(request: Request, tree: Node, queries: Queries, is_strict: bool) -> Request:
    symbols: dict[Question | None, sp.Symbol] = {}

    def resolve(node: Node) -> sp.Expr | None:
        if not _is_quantity(node, queries):
            return None
        question = question_of(node, queries, is_strict)
        if question and node is not tree and not (question.feature or question.lacks):
            if question.is_timed and not question.is_function:
                raise Unsupported(as_a_whole(question))
            question = None if question.is_function else question
        return symbols.setdefault(question, sp.Dummy(real=True))

    formula = Builder(queries.names, {"positive": True}, resolve).build(tree)
    parts = tuple(part for part in symbols if part)
    if not isinstance(formula, sp.Expr):
        raise InputError("it is not a number or a formula. To test a claim, use lcderive check.")
    if free := sorted(formula.free_symbols - {*symbols.values(), LEVEL, COUNT}, key=str):
        raise InputError(f"a simulation needs a value for {free[0]}. Use --set {free[0]}=...")
    is_function = None in symbols or formula.has(LEVEL, COUNT)
    lacks = (
        "a simulation needs a number for each argument." if is_function else "it has no quantity in it." * (not parts)
    )
    lacks = next((part.lacks for part in parts if part.lacks), lacks)
    if is_function and not is_strict:  # a document derives the whole function, and the usual report stands for it
        return request
    if lacks:
        return replace(request, parts=parts if formula.is_Symbol else (), lacks=lacks)
    on_arrays(formula, *symbols.values())  # refuses what cannot be computed
    return replace(request, parts=parts, symbols=tuple(symbols.values()), formula=formula)


def as_a_whole(question: Question) -> str:
    """Why a formula cannot hold it."""
    return f"{question.text} is a random variable. Ask for {question.text}.mean, or another feature."


def _is_quantity(node: Node, queries: Queries) -> bool:
    """With no solution to name its quantities, any name that is nothing else may be one."""
    if not isinstance(node, Name | Text | Call | Attribute):
        return False
    if is_about_time(node, queries):
        return True
    if isinstance(node, Name) and node.name in queries.definitions.prices and not queries.quantities:
        return True
    try:
        return queries.names_quantity(node)
    except LcderiveError:
        return True


def _term_by_term(node: Node, queries: Queries) -> Node:
    """A short sum or product, written out."""
    match node:
        case Call(Name("sum" | "product" as name), (term, Name() as index, *ends)) if len(ends) == 2:
            try:
                first, last = map(Builder(queries.names).build, ends)
            except InputError:
                return node
            if first.is_Integer and last.is_Integer and 0 <= last - first < MOST_TERMS:
                numbers = (syntax.Number(Fraction(k)) for k in range(first, last + 1))
                terms = (syntax.rewritten(term, lambda part: k if part == index else part) for k in numbers)  # noqa: B023
                return syntax.Operation("+" if name == "sum" else "*", tuple(terms))
    return node
