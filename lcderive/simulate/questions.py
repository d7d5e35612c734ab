"""One quantity that a run is asked to estimate. Those about time have runs of their own."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from math import floor, log10

import sympy as sp

from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.errors import InputError, LcderiveError, suggestion
from lcderive.laws.distribution import MOST_MOMENT, Distribution
from lcderive.model import syntax
from lcderive.model.base import Model
from lcderive.model.expressions import Builder, wrong_count
from lcderive.model.quantity_names import match_name, state_label
from lcderive.model.risk import Risk
from lcderive.model.workload import has_dual
from lcderive.rules.asked import Asked
from lcderive.rules.queries import Queries, choose
from lcderive.rules.vocabulary import names_of
from lcderive.simulate.features import ESTIMATED, Feature

# The names in a quantity, with a state that is its argument as one more.
Key = tuple[str, ...]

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
OVERVIEW = (0.25, 0.55, 0.9)
_NUMBERS = ("hits_before", "upcrossings", "dividends")
_PLAIN = ("mean", "var", "std", "median", "mode", "tail_rate", "tail_constant")
_FEATURES = tuple(dict.fromkeys((*Distribution.OFFERED, *_PLAIN)))
_WITHOUT_COUNTS = ("sample-path", "diffusion", "risk", "renewal")


@dataclass(frozen=True)
class Question:
    """A `feature` of a `variable`, or with none the whole. A number about time is a mean.

    The whole also stands for a feature that `lacks` an estimate, for the reason given.
    """

    text: str
    variable: Asked
    feature: Feature | None = None
    is_timed: bool = True
    lacks: str = ""
    is_function: bool = False  # a feature with no number to take it at

    @property
    def key(self) -> Key:
        return (*self.variable.names, *(each for each in self.arguments if isinstance(each, str)))

    @property
    def name(self) -> str:
        return self.variable.names[0]

    @property
    def arguments(self) -> tuple[sp.Expr, ...]:
        return self.variable.arguments[0]


def questions_in(tree: syntax.Node, text: str, queries: Queries, is_strict: bool) -> list[Question]:
    """Those about time in the tree of a text."""
    found = []
    for node in _quantities(tree, queries):
        try:
            question = question_of(node, queries, is_strict)
        except InputError as fault:
            raise InputError(f"--for {text}: {fault}") from None
        if question and question.is_timed:
            found.append(replace(question, text=text.strip()) if node is tree and question.feature else question)
    return found


def question_of(node: syntax.Node, queries: Queries, is_strict: bool) -> Question | None:
    """None if an argument is no number. That is refused of a question about time that `is_strict`, and must be run."""
    return _about_time(node, queries, is_strict) if is_about_time(node, queries) else _steady(node, queries)


def is_about_time(node: syntax.Node, queries: Queries) -> bool:
    name, model = names_of(node)[0][0], queries.model
    return name not in (*queries.names, *model.own_keys) and bool(match_name(name, _OFFERED.get(model.kind, ())))


def _about_time(node: syntax.Node, queries: Queries, is_strict: bool) -> Question | None:
    (typed, nodes), *members = names_of(node)
    name = match_name(typed, _OFFERED[queries.model.kind]) or typed
    arguments, usage = _built(nodes, queries), f"{name}({_OFFERED[queries.model.kind][name]})"
    if not (arguments and all(argument.is_number for argument in arguments)):
        if is_strict:
            raise InputError(f"a simulation needs a number for each argument of {usage}.")
        return None
    if len(nodes) != usage.count(",") + 1 and not (name == "ruin" and len(nodes) == 1):
        raise wrong_count(usage, nodes)
    whole = Asked((name,), (arguments,))
    if members and (name in (*_NUMBERS, "ruin") or members[1:]):
        raise InputError(f"that is a number, and has no '.{members[-1][0]}'.")
    if name == "ruin" and len(nodes) == 1 and not is_strict and _has_long_run(queries.model):
        # The dual store gives it with no run cut off.
        return Question(whole.text, Asked((name,), ((),)), Feature("sf", float(arguments[0])), is_timed=False)
    if name == "ruin":
        until = float(arguments[1]) if arguments[1:] else float("inf")
        return Question(whole.text, Asked(("ruin_time",), (arguments[:1],)), Feature("cdf", until))
    if members:
        return _feature(whole, *members[0], queries)
    return Question(whole.text, whole, Feature("mean") if name in _NUMBERS else None)


def _steady(node: syntax.Node, queries: Queries) -> Question | None:
    """Whether the run measures it is seen only afterwards."""
    names, calls = map(list, zip(*names_of(node), strict=True))
    with suppress(LcderiveError):
        names = list(queries.spelt(node))
    last = match_name(names[-1], (*_FEATURES, "pgf")) if names[1:] and names[-1] not in queries.own_keys else None
    member = (names.pop(), calls.pop()) if last else None
    states, first = getattr(queries.model, "states", ()), []
    if states and calls[0] and (label := state_label(calls[0][0], states)) is not None:
        first, calls[0] = [choose(label, states)], calls[0][1:]
    arguments = [_built(call, queries) for call in calls]
    if not all(argument.is_number for call in arguments for argument in call):
        return None
    whole = Asked(tuple(names), ((*first, *arguments[0]), *arguments[1:]))
    if any(arguments):
        return Question(whole.text, whole, is_timed=False, lacks=f"the run does not measure {whole.path}(...).")
    return replace(_feature(whole, *member, queries) if member else Question(whole.text, whole), is_timed=False)


def overview(variable: Asked, marks: Sequence[float], has_atom: bool, is_count: bool) -> list[Question]:
    """The mean, and the cdf at round points near the `marks`, which are its quantiles at the shares OVERVIEW."""
    places = 0 if is_count or not marks else 1 - floor(log10(max(marks) - min(marks) or abs(marks[0]) or 1))
    features = [Feature("cdf", round(mark, places)) for mark in marks]
    if has_atom:
        features = [Feature("pmf" if is_count else "atom", 0.0), *(each for each in features if each.point)]
    others = (Question(f"{variable.text}.{f.name}({f.point:.12g})", variable, f) for f in dict.fromkeys(features))
    return [Question(variable.member("mean").text, variable, Feature("mean")), *others]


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
    nodes = list(syntax.walk(tree))
    inner = {id(node.owner) for node in nodes if isinstance(node, syntax.Attribute)}
    inner |= {id(node.function) for node in nodes if isinstance(node, syntax.Call)}
    for node in nodes:
        is_whole = isinstance(node, syntax.Name | syntax.Call | syntax.Attribute) and id(node) not in inner
        if is_whole and is_about_time(node, queries):
            yield node


def _built(nodes: Iterable[syntax.Node], queries: Queries) -> tuple[sp.Expr, ...]:
    values = tuple(map(Builder(queries.names, {"positive": True}, queries.in_argument).build, nodes))
    if not all(isinstance(value, sp.Expr) and (value.free_symbols or value.is_extended_real) for value in values):
        raise InputError("The argument of a quantity is a real number or a formula.")
    return values


def _feature(variable: Asked, typed: str, nodes: tuple[syntax.Node, ...], queries: Queries) -> Question:
    """One that is no average, such as a density or a whole function, is shown by the law as a whole."""
    kind = queries.model.kind
    offered = (*_FEATURES, *["pgf"] * (kind not in _WITHOUT_COUNTS))
    if not (name := match_name(typed, offered)):
        raise InputError(f"The random variable {variable.text} has no '{typed}'. {suggestion(typed, offered)}")
    if len(nodes) > (name not in _PLAIN):
        raise InputError(f"{variable.text}.{name} takes {'no' if name in _PLAIN else 'one'} argument.")
    if name == "pmf" and kind in _WITHOUT_COUNTS:
        raise InputError("This variable is not a count. Ask for .pdf(x) or .atom(x).")
    if name == "expect":
        return _expectation(variable, nodes, queries)
    points, whole = _built(nodes, queries), Question(variable.text, variable)
    if not (name in _PLAIN or (points and points[0].is_number)):
        return replace(whole, is_function=True)
    if name not in ESTIMATED:
        return replace(whole, lacks=f"'{name}' is no average, so a run can show only the law as a whole.")
    if kind == "diffusion" and name == "atom" and points != (sp.oo,):
        return replace(whole, lacks="the steps in time blur an atom of a diffusion.")
    if name == "moment" and not (points[0].is_Integer and 0 <= points[0] <= MOST_MOMENT):
        raise InputError(f"The order of a moment must be a whole number from 0 to {MOST_MOMENT}, not {points[0]}.")
    if name == "ppf" and not 0 <= points[0] <= 1:
        raise InputError(f"A quantile needs a probability from 0 to 1, not {points[0]}.")
    return Question(variable.member(name, *points).text, variable, Feature(name, *map(float, points)))


def _expectation(variable: Asked, nodes: tuple[syntax.Node, ...], queries: Queries) -> Question:
    if not nodes:
        raise InputError(f"{variable.text}.expect needs an expression in x or n.")
    function = queries.integrand(nodes[0], {"positive": True})
    if free := sorted(function.free_symbols - {LEVEL, COUNT}, key=str):
        raise InputError(f"a simulation needs a value for {free[0]}. Use --set {free[0]}=...")
    feature = Feature("expect", function=function.xreplace({COUNT: LEVEL}))
    return Question(variable.member("expect", function).text, variable, feature)
