"""Which of the quantities that are asked for are about time, and so are estimated one by one."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import nan

import sympy as sp

from lcderive.errors import InputError, suggestion
from lcderive.laws.distribution import MOST_MOMENT, Distribution
from lcderive.model import syntax
from lcderive.model.base import Model
from lcderive.model.expressions import Builder, wrong_count
from lcderive.model.quantity_names import match_name
from lcderive.model.risk import Risk
from lcderive.model.workload import has_dual
from lcderive.rules.asked import Asked
from lcderive.rules.queries import Queries, names_of
from lcderive.simulate.samples import FEATURES

# By kind, with the names of the arguments.
_OF_PATH = {"hitting": "a", "overshoot": "a", "hits_before": "a, b", "at": "t"}
OF_STAYS = dict.fromkeys(("upcrossings", "above", "below"), "x")
_OFFERED = {
    "sample-path": _OF_PATH | OF_STAYS,
    "risk": {"ruin": "u, t", "ruin_time": "u", "deficit": "u", "dividends": "u, interest"},
    "birth-death": {"at": "t"},
    "queue": {"at": "t"},
    "diffusion": {"hitting": "a", "hits_before": "a, b", "exit": "a, b", "at": "t"},
}
_NUMBERS = ("hits_before", "upcrossings", "dividends")
_PLAIN = ("mean", "var", "std", "median")


@dataclass(frozen=True)
class Question:
    """A `feature` of a `variable`, at a `point` if it takes one, or with none the whole. A number is a mean."""

    text: str
    variable: Asked
    feature: str | None = None
    point: float = nan

    @property
    def name(self) -> str:
        return self.variable.names[0]

    @property
    def arguments(self) -> tuple[sp.Expr, ...]:
        return self.variable.arguments[0]


def questions_in(text: str, queries: Queries, is_strict: bool) -> list[Question]:
    """One at a level or a time that is no number is passed over, unless the text `is_strict`, and must be run."""
    tree, found = queries.parsed(text), []
    for node in _quantities(tree, queries):
        (typed, nodes), *members = names_of(node)
        name = match_name(typed, _OFFERED[queries.model.kind]) or typed
        arguments, usage = _built(nodes, queries), f"{name}({_OFFERED[queries.model.kind][name]})"
        if name == "ruin" and len(nodes) == 1 and not is_strict and _has_long_run(queries.model):
            continue  # the dual store gives it with no run cut off
        if not (arguments and all(argument.is_number for argument in arguments)):
            if is_strict:
                raise InputError(f"--for {text}: a simulation needs a number for each argument of {usage}.")
            continue
        if len(nodes) != usage.count(",") + 1 and not (name == "ruin" and len(nodes) == 1):
            raise wrong_count(usage, nodes)
        whole = Asked((name,), (arguments,))
        if members and (name in (*_NUMBERS, "ruin") or members[1:]):
            raise InputError(f"--for {text}: that is a number, and has no '.{members[-1][0]}'.")
        if name == "ruin":
            until = float(arguments[1]) if arguments[1:] else float("inf")
            question = Question(whole.text, Asked(("ruin_time",), (arguments[:1],)), "cdf", until)
        elif members:
            question = _feature(whole, members[0][0], _built(members[0][1], queries), queries.model)
        else:
            question = Question(whole.text, whole, "mean" if name in _NUMBERS else None)
        is_as_typed = node is tree and question.feature
        found.append(
            Question(text.strip(), question.variable, question.feature, question.point) if is_as_typed else question
        )
    return found


def usual_questions(model: Model) -> list[str]:
    """For a surplus under a barrier, which has no long run to show."""
    if (barrier := _barrier(model)) == sp.oo:
        return []
    starts = dict.fromkeys((sp.S.Zero, barrier / 2, barrier))
    times = [Asked(("ruin_time",), ((start,),)).member("mean") for start in starts]
    return [ask.text for ask in (*times, *(Asked(("dividends",), ((start, sp.S.Zero),)) for start in starts))]


def _has_long_run(model: Model) -> bool:
    return isinstance(model, Risk) and _barrier(model) == sp.oo and has_dual(model.substituted())


def _barrier(model: Model) -> sp.Expr:
    return model.barrier.xreplace(model.values) if isinstance(model, Risk) else sp.oo


def _quantities(tree: syntax.Node, queries: Queries) -> Iterator[syntax.Node]:
    """Those about time, each with all its members."""
    model, nodes = queries.model, list(syntax.walk(tree))
    inner = {id(node.owner) for node in nodes if isinstance(node, syntax.Attribute)}
    inner |= {id(node.function) for node in nodes if isinstance(node, syntax.Call)}
    for node in nodes:
        if isinstance(node, syntax.Name | syntax.Call | syntax.Attribute) and id(node) not in inner:
            name = names_of(node)[0][0]
            if name not in (*queries.names, *model.own_keys) and match_name(name, _OFFERED.get(model.kind, ())):
                yield node


def _built(nodes: Iterable[syntax.Node], queries: Queries) -> tuple[sp.Expr, ...]:
    values = tuple(map(Builder(queries.names, {"positive": True}, queries.in_argument).build, nodes))
    if not all(isinstance(value, sp.Expr) and (value.free_symbols or value.is_extended_real) for value in values):
        raise InputError("The argument of a quantity is a real number or a formula.")
    return values


def _feature(variable: Asked, typed: str, points: tuple[sp.Expr, ...], model: Model) -> Question:
    """One that is no average, such as a density or a whole function, is shown by the law as a whole."""
    if not (feature := match_name(typed, Distribution.OFFERED)):
        hint = suggestion(typed, Distribution.OFFERED)
        raise InputError(f"The random variable {variable.text} has no '{typed}'. {hint}")
    if len(points) > (feature not in _PLAIN):
        raise InputError(f"{variable.text}.{feature} takes {'no' if feature in _PLAIN else 'one'} argument.")
    if feature == "pmf" and model.kind not in ("queue", "birth-death"):
        raise InputError("This variable is not a count. Ask for .pdf(x) or .atom(x).")
    is_blurred = model.kind == "diffusion" and feature == "atom" and points != (sp.oo,)  # by the steps in time
    if feature not in FEATURES or is_blurred or not (feature in _PLAIN or (points and points[0].is_number)):
        return Question(variable.text, variable)
    if feature == "moment" and not (points[0].is_Integer and 0 <= points[0] <= MOST_MOMENT):
        raise InputError(f"The order of a moment must be a whole number from 0 to {MOST_MOMENT}, not {points[0]}.")
    if feature == "ppf" and not 0 <= points[0] <= 1:
        raise InputError(f"A quantile needs a probability from 0 to 1, not {points[0]}.")
    return Question(variable.member(feature, *points).text, variable, feature, float(points[0]) if points else nan)
