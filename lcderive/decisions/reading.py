"""Reads a decision: its objective, its ranges and its constraints."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import fields, replace
from itertools import islice, product
from typing import Any

import sympy as sp

from lcderive.decisions.problem import Constraint, Decision, Range
from lcderive.decisions.whole_arguments import MOST_PROBES, probes, whole_arguments
from lcderive.errors import InputError, suggestion
from lcderive.laws.distribution import compare
from lcderive.model.base import Model
from lcderive.model.definitions import without_definitions
from lcderive.model.entries import Entry
from lcderive.model.loading import Notation, Source, Values, load_model, with_notation
from lcderive.model.parameters import UnknownParameter, refuse_unspecified
from lcderive.model.symbols import VARIABLES
from lcderive.model.tokens import ascii_spelling, canonical_name, masked

Over = str | Iterable[str] | Mapping[Any, Any]
_FORM = "write NAME=LOW:HIGH, such as S=1:50 or mu=0:oo"
_CONDITION = 'write a comparison, such as "wait.cdf(1) >= 0.8"'


def read_decision(
    source: Source,
    values: Values,
    minimize: str | None,
    maximize: str | None,
    over: Over,
    subject_to: str | Iterable[str] = (),
    whole: str | Iterable[str] = (),
    notation: Notation = None,
    on_point: Callable[[], object] = lambda: None,
    own_values: bool = True,
) -> Decision:
    objective = minimize if maximize is None else maximize
    if (minimize is None) == (maximize is None) or not isinstance(objective, str):
        raise InputError('Name one quantity, either to minimize or to maximize, as in --minimize "2*mu + 8*L".')
    ends = _ends(over)
    if unranged := {canonical_name(name) for name in _listed(whole)} - ends.keys():
        raise InputError(f"--whole {min(unranged)}: that name has no range. {suggestion(min(unranged), ends)}")
    inner = {name: f"{name}_0" if name in VARIABLES else name for name in ends}
    objective = _renamed(objective.strip(), inner)
    constraints = tuple(each for text in _listed(subject_to) for each in _constraints(_renamed(text, inner)))
    texts = [objective, *(side for each in constraints for side in (each.left, each.right))]
    wholes = {canonical_name(name) for name in _listed(whole)}

    def read(signed: Collection[str]) -> Decision:
        model = with_notation(_with_symbols_kept(source, values, inner, texts, own_values, signed), notation)
        refuse_unspecified(model, "A search for an optimum")
        _refuse_keys(model, ends)
        in_texts = {name: each for own in model.quantities for name, each in own.parameters if each.is_Symbol}
        symbols = in_texts | {
            symbol.name: symbol for symbol in model.parameters
        }  # a diffusion's t is only in the first
        for name in (name for name in ends if inner[name] not in symbols):
            raise InputError(f"--over {name}: neither the model nor the quantities named depend on {name}.")
        ranges = tuple(_range(name, symbols[inner[name]], *ends[name], name in wholes) for name in ends)
        return Decision(model, objective, 1 if maximize is None else -1, ranges, constraints, on_point)

    decision = read(())
    if signed := list(_of_either_sign(decision)):
        decision = read(signed)
    counts = whole_arguments(decision)
    ranges = tuple(
        _range(each.name, each.symbol, each.low, each.high, True) if each.symbol in counts else each
        for each in decision.ranges
    )
    return replace(decision, ranges=ranges) if counts else decision


def _refuse_keys(model: Model, names: Iterable[str]) -> None:
    """In "throughput/population" the name would vary as a price does, and leave the model's population as it is."""
    described = {symbol.name for symbol in without_definitions(model).parameters}
    keys = {each.name for each in fields(model) if isinstance(getattr(model, each.name), sp.Expr)}
    for name in (name for name in names if name in keys - described):
        raise InputError(
            f"--over {name}: that is a key of the model, and no parameter. To vary it, give it a name in the file, as "
            f'in {name} = "N", and write --over N=... For anything else, use another name.'
        )


def _of_either_sign(decision: Decision) -> Iterator[str]:
    """The names that were taken to be positive, though their ranges and the model let them be negative."""
    for span in (each for each in decision.ranges if each.low.is_negative and each.symbol.is_nonnegative):
        below = replace(span, high=min(span.high, -sp.S.One if span.is_whole else sp.S.Zero))
        places = islice(product(*(probes(below if each is span else each) for each in decision.ranges)), MOST_PROBES)
        if not all(decision.family.fault_at(dict(zip(decision.symbols, place, strict=True))) for place in places):
            yield span.symbol.name


def _listed(texts: str | Iterable[str]) -> list[str]:
    found = [texts] if isinstance(texts, str) else list(texts) if isinstance(texts, Iterable) else [texts]
    if wrong := [text for text in found if not isinstance(text, str)]:
        raise InputError(f"Text is needed here, not {type(wrong[0]).__name__}.")
    return found


def _ends(over: Over) -> dict[str, tuple[sp.Expr, sp.Expr]]:
    pairs = over.items() if isinstance(over, Mapping) else (text.partition("=")[::2] for text in _listed(over))
    found: dict[str, tuple[sp.Expr, sp.Expr]] = {}
    for key, span in pairs:
        name = canonical_name(str(key)).rstrip("_")
        parts = span.split(":") if isinstance(span, str) else list(span) if isinstance(span, Sequence) else []
        if not name.isidentifier() or len(parts) != 2 or isinstance(span, range):
            in_python = "" if isinstance(span, str) else " In Python, give a pair (low, high)."
            raise InputError(f"--over {key}{'=' * (span != '')}{span}: {_FORM}.{in_python}")
        low, high = (Entry(part, (f"--over {name}",)).expression() for part in parts)
        if not (low.is_number and high.is_number):
            raise InputError(f"--over {name}: the ends are numbers. For a bound in other names, use --subject-to.")
        if compare(low, high) == 1 or (low == high and low.is_infinite):
            raise InputError(f"--over {name}: the range from {low} to {high} is empty; {_FORM}.")
        if name in found:
            raise InputError(f"--over names {name} twice.")
        found[name] = low, high
    if not found:
        raise InputError(f"Say what may vary with --over: {_FORM}.")
    return found


def _range(name: str, symbol: sp.Symbol, low: sp.Expr, high: sp.Expr, is_whole: bool) -> Range:
    if not (is_whole or symbol.is_integer):
        return Range(name, symbol, low, high)
    if (first := sp.ceiling(low)) > (last := sp.floor(high)):
        raise InputError(f"--over {name}: {name} is whole, and there is no whole number from {low} to {high}.")
    return Range(name, symbol, first, last, True)


def _with_symbols_kept(
    source: Source,
    values: Values,
    inner: Mapping[str, str],
    texts: Collection[str],
    own_values: bool,
    signed: Collection[str],
) -> Model:
    """A range takes the place of any value. The letters x and n may be parameters of a model, or only arguments."""
    fixed = {name: value for name, value in values.items() if canonical_name(str(name)) not in inner}
    kept = {name: name for name in inner.values()}
    try:
        return load_model(source, fixed | kept, own_values=own_values, used_in=texts, signed=signed)
    except UnknownParameter:
        raise
    except InputError:
        if inner.keys().isdisjoint(VARIABLES):
            raise
        return load_model(source, fixed | kept | dict(inner), own_values=own_values, used_in=texts, signed=signed)


def _renamed(text: str, inner: Mapping[str, str]) -> str:
    """In `expect`, x and n keep their own meaning."""
    if inner.keys().isdisjoint(VARIABLES) or "expect" in text:
        return text
    places = re.finditer(r"(?<![^\W\d]|\.)[xn](?!\w)", masked(text))
    for found in reversed(list(places)):
        text = text[: found.start()] + inner.get(found[0], found[0]) + text[found.end() :]
    return text


def _constraints(typed: str) -> Iterator[Constraint]:
    """One for each link of a chain such as 1 <= L <= 2, and for each part between "and"."""
    for clause in _split(ascii_spelling(typed), r"\band\b|;")[::2]:
        parts = _split(clause, r"<=|>=|==|!=|=<|=>|[<>=]|\bor\b|\bnot\b")
        sides, operators = [part.strip() for part in parts[::2]], parts[1::2]
        if not operators or not all(sides) or not {"<=", ">=", "==", "=", "<", ">"}.issuperset(operators):
            raise InputError(f"--subject-to {typed}: {_CONDITION}, with <, <=, =, >= or >.")
        for left, operator, right in zip(sides, operators, sides[1:], strict=False):
            yield Constraint(left, "==" if operator == "=" else operator, right)


def _split(text: str, signs: str) -> list[str]:
    """The parts between the signs that are in no bracket and no quotes, with those signs between them."""
    plain, parts, start = masked(text), [], 0
    for found in re.finditer(signs, plain):
        before = plain[: found.start()]
        if before.count("(") + before.count("[") == before.count(")") + before.count("]"):
            parts += [text[start : found.start()], found[0]]
            start = found.end()
    return [*parts, text[start:]]
