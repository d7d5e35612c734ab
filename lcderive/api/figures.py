"""What `plot` draws: a model's own picture, the plots of its results, or any function among its quantities."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from math import nan
from typing import Any

import sympy as sp

from lcderive.algebra.digits import to_float
from lcderive.api.documents import Request, write_document
from lcderive.api.sweeps import MOST_DOTS, read_range
from lcderive.errors import InputError, LcderiveError, Unsupported
from lcderive.kernel.exhibits import Figure, Plot, Series
from lcderive.kernel.step import Step
from lcderive.laws.distribution import Distribution
from lcderive.laws.passage import PassageLaw, defects_unsaid
from lcderive.model.base import Model
from lcderive.model.parameters import general_laws, refuse_unspecified
from lcderive.model.quantity_names import match_name
from lcderive.model.syntax import EULER, Attribute, Call, Name, walk
from lcderive.model.tokens import tokenize
from lcderive.model.writing import write_expression
from lcderive.rules.arguments import free_nodes
from lcderive.rules.plots import POINTS, law_figure, mass_figure, visible_range
from lcderive.rules.queries import Queries
from lcderive.rules.vocabulary import names_of
from lcderive.rules.writing import is_number

TIMES = ("hitting", "exit", "ruin_time", "above", "below")


class _Found(BaseException):
    """Ends a derivation as soon as its first figure is there."""


def picture_of(model: Model) -> Figure:
    """The figure with which the model's derivation opens."""

    def look(step: Step) -> None:
        for exhibit in step.exhibits:
            if isinstance(exhibit, Figure):
                raise _Found(exhibit)

    try:
        write_document(model, Request(on_step=look))
    except _Found as found:
        return found.args[0]
    raise Unsupported("This model has no picture.")


def figures_of(
    queries: Queries, quantities: Sequence[str] = (), across: str | None = None, asks: Sequence[str] = ()
) -> list[Figure]:
    """The standard plots, or else one for each random variable named and one for all the functions."""
    refuse_unspecified(queries.model, "A plot")
    if missing := [symbol.name for symbol in queries.model.parameters if symbol not in queries.model.values]:
        raise InputError(f"A plot needs a value for {', '.join(missing)}. Use --set, or --sweep to plot against one.")
    if not quantities and general_laws(queries.model):
        return [_picture_in_general(queries.model)]
    if not quantities:
        return _standard(queries, across, asks or queries.model.asks)
    figures, functions = [], []
    for quantity in map(queries.with_quotes, quantities):
        if _variables(queries, own := queries.definitions.texts.get(quantity, "")):
            quantity = own
        law = _found(queries, quantity)
        if isinstance(law, Mapping):
            choices = ", ".join(f"{quantity}.{name}" for name in law)
            raise InputError(f"{quantity} has several quantities. Plot one of: {choices}.")
        if not isinstance(law, Distribution):
            functions.append(quantity)
        elif across:
            functions.append(f"{quantity}.{'pmf' if law.discrete else 'pdf'}")
        elif law.discrete:
            figures.append(mass_figure(law, f"The law of {quantity}", sp.Symbol("n"), f"probability of {quantity}"))
        elif figure := law_figure(law, quantity, sp.Symbol(_letter(queries, quantity)), f"density of {quantity}"):
            figures.append(figure)
        else:
            raise InputError(f"{quantity} is always infinite, so it has no law to draw.")
    return figures + [_graphs(queries, functions, across) for _ in functions[:1]]


def _standard(queries: Queries, across: str | None, asks: Sequence[str]) -> list[Figure]:
    """Those of the steady state, unless the model `asks` only about time, and then one for each thing that it asks."""
    for text in (text for text in asks if text.lower() != "all"):
        queries.names_quantity(queries.parsed(text))  # refuses a misspelt one
    timed = [text for text in asks if queries.is_over_time(text)]
    exhibits = () if timed and len(timed) == len(asks) else queries.solution.exhibits()
    figures = [exhibit for exhibit in exhibits if isinstance(exhibit, Figure)]
    for text in dict.fromkeys(filter(None, (_to_draw(queries, text) for text in timed))):
        with suppress(InputError):  # as where it has several variables
            figures += figures_of(queries, [text], across)
    return figures or [picture_of(queries.model)]


def _to_draw(queries: Queries, text: str) -> str | None:
    """A function, or else the random variable that a number is read from."""
    if _variables(queries, text):
        return text
    (name, arguments), *_ = names_of(queries.parsed(text))
    if not name:
        return None
    given = (write_expression(queries.argument(node, {})) for node in arguments)
    return f"{name}({', '.join(given)})" if arguments else name


def _letter(queries: Queries, text: str) -> str:
    """For the values of the variable that a text opens with."""
    return "t" if match_name(names_of(queries.parsed(text))[0][0], TIMES) else "x"


def _picture_in_general(model: Model) -> Figure:
    try:
        return picture_of(model)
    except Unsupported:
        raise Unsupported(
            f"{general_laws(model)[0]} is left unspecified, and moments do not fix a law, so there is none to draw. "
            "Give a law such as Gamma(shape, rate), or plot a mean against a parameter with --sweep."
        ) from None


def _found(queries: Queries, text: str) -> Any:
    """What a text names, or None if it has a variable in it."""
    return None if _variables(queries, text) else queries.find(text)


def _variables(queries: Queries, text: str) -> list[str]:
    """The letters that stand alone as arguments, and are neither parameters nor the names of states."""
    words = [token.text for token in tokenize(text)]
    taken = {*(symbol.name for symbol in queries.model.parameters), *getattr(queries.model, "states", ())}
    lone = (b for a, b, c in zip(words, words[1:], words[2:], strict=False) if a in "(,*-+/" and c not in ("(", "."))
    taken |= (set(queries.bare_names) - queries.own_keys) | queries.definitions.texts.keys()
    if any(word.lower() == "expect" for word in words):  # its x and n are bound, and its cases may hold any letter
        nodes = list(free_nodes(queries.parsed(text)))
        owners = {node.owner for node in nodes if isinstance(node, Attribute)} | {EULER}
        owners |= {node.function for node in nodes if isinstance(node, Call)}
        lone = (node.name for node in nodes if isinstance(node, Name) and node not in owners)
    return list(dict.fromkeys(w for w in lone if len(w) == 1 and w.isalpha() and w not in taken))


def _graphs(queries: Queries, functions: Sequence[str], across: str | None) -> Figure:
    name, points = read_range(across if "=" in across else f"_={across}", POINTS) if across else ("_", [])
    series = []
    for text in functions:
        variables = _variables(queries, text) if name == "_" else [name]
        function = _found(queries, text)
        if len(variables) > 1 or isinstance(function, sp.Basic):
            raise InputError(f"{text} is not a function of one variable. To plot it against a parameter, use --sweep.")
        variable = variables[0] if variables else _letter(queries, text)
        law, method = _method_of(queries, text, variable)
        if isinstance(law, PassageLaw) and law.chance() == 0:
            points = points or _usual_points(None, method)
        points = points or _usual_points(law, method)
        x, style = [float(point) for point in points], "stems" if method == "pmf" else "line"
        if law and method in ("pdf", "pmf", "cdf", "sf", "ppf", "lst"):
            import numpy as np

            x = sorted({float(round(point)) for point in x}) if law.discrete and method not in ("ppf", "lst") else x
            y = law.on_array(method, np.array(x)).tolist()
        else:
            called = text if function is None else f"{text}({variable})"
            own = _whole(points) if _is_counted(queries, called, variable) else points
            x, y = [float(point) for point in own], _heights(queries, called, variable, own)
            style = "dots" if own is not points and style == "line" and len(own) < MOST_DOTS else style
        series.append(Series(x, y, style, text if len(functions) > 1 else None))  # type: ignore[arg-type]
    plot = Plot(series, sp.Symbol(variable), functions[0] if len(functions) == 1 else "")
    return Figure(", ".join(functions), lambda: plot)


def _method_of(queries: Queries, text: str, variable: str) -> tuple[Distribution | None, str]:
    """The random variable and the name of its method, if the text is no more than that, at the variable."""
    with suppress(InputError):
        node = queries.parsed(text)
        node = node.function if isinstance(node, Call) and node.arguments == (Name(variable),) else node
        is_fixed = isinstance(node, Attribute) and set(map(Name, _variables(queries, text))).isdisjoint(walk(node))
        if is_fixed and isinstance(law := getattr(function := queries.find(node), "__self__", None), Distribution):
            return law, function.__name__
    return None, ""


def _usual_points(law: Distribution | None, method: str) -> list[sp.Expr]:
    low, high = (0.005, 0.995) if method == "ppf" else visible_range(law) if law and method != "lst" else (0, 10)
    return read_range(f"x={low:.6g}:{high:.6g}", POINTS if law else 101)[1]


def _whole(points: Sequence[sp.Expr]) -> list[sp.Expr]:
    """The whole numbers of the same range, no closer together than the points."""
    low, high = sp.ceiling(min(points)), sp.floor(max(points))
    if low > high:
        raise InputError("This is a function of whole numbers, and the range holds none.")
    return sorted({min(max(sp.floor(point + sp.S.Half), low), high) for point in points})


def _is_counted(queries: Queries, text: str, variable: str) -> bool:
    """Whether the variable is in an argument that must be whole, as the time of a chain in discrete time must."""
    with suppress(LcderiveError), defects_unsaid():
        _height(queries, text, variable, sp.S.One)
    return variable in queries.counted


def _heights(queries: Queries, text: str, variable: str, points: Sequence[sp.Expr]) -> list[float]:
    """There is a gap where the function is not defined, unless it is nowhere defined."""
    heights, refusals = [], []
    for point in points:
        try:
            with defects_unsaid():
                heights.append(_height(queries, text, variable, point))
        except InputError as refusal:
            heights.append(nan)
            refusals.append(refusal)
    if len(refusals) == len(points):
        raise refusals[0]
    return heights


def _height(queries: Queries, text: str, variable: str, point: sp.Expr) -> float:
    queries.names[variable] = point
    try:
        value = queries.value(text)
    finally:
        del queries.names[variable]
    if not is_number(value):
        raise InputError(f"{text} has more than one variable; give the others numbers.")
    return float(to_float(value)) if value.is_finite is not False else nan
