"""Gives each name of a description its symbol and its value, and refuses what then makes no sense."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import fields, is_dataclass, replace
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.errors import InputError, Unsupported, suggestion
from lcderive.model import limits
from lcderive.model.base import SETTINGS, Model
from lcderive.model.entries import Entry
from lcderive.model.functions import magnitude, with_values
from lcderive.model.general_laws import with_moments
from lcderive.model.laws import Argument, General
from lcderive.model.laws.base import Described
from lcderive.model.symbols import VARIABLES, Role, of_either_sign, settled
from lcderive.model.ties import by_name
from lcderive.model.writing import write_expression

_WHOLE_FIELDS = ("servers", "capacity", "population")
# The variable of each kind, and the fields that may use it.
VARIABLE_IN = {
    "sample-path": (LEVEL, ("decay", "volatility", "jumps", "moves", "pages")),
    "risk": (LEVEL, ("premium", "volatility")),
    "diffusion": (LEVEL, ("drift", "volatility", "jumps", "functions")),
    "birth-death": (COUNT, ("birth", "death", "abandonment")),
    "network": (COUNT, ("rate", "rates")),
}
# The fields that may hold a function that is left unspecified. A jump's `rate` is one, and that of its law is not.
_OPEN_IN = {
    "sample-path": (("decay",), ("volatility",), ("jumps", "rate")),
    "risk": (("premium",),),
    "birth-death": (("birth",), ("death",)),
}
_RATE_FIELDS = ("rate", "rates", "arrivals", "decay", "premium", "birth", "death", "volatility")
_SIZES = (Argument.POSITIVE, Argument.POSITIVES)
MOST_SUSPECTS = 12


class UnknownParameter(InputError):
    def __init__(self, message: str, name: str = "") -> None:
        super().__init__(message)
        self.name = name


class Part(NamedTuple):
    """A piece of a description, the fields that lead to it, and what it is to a law if it is an argument."""

    value: Any
    place: tuple[str, ...]
    argument: Argument | None = None


def parts_of(value: Any, place: tuple[str, ...] = (), argument: Argument | None = None) -> Iterator[Part]:
    if isinstance(value, tuple):
        for item in value:
            if not isinstance(item, sp.Rational):  # nothing is asked of these, and a matrix may hold a million
                yield from parts_of(item, place, argument)
        return
    yield Part(value, place, argument)
    if is_dataclass(value):
        kinds = {name: kind for name, kind, _ in value.arguments()} if isinstance(value, Described) else {}
        for item in fields(value):
            if not (isinstance(value, Model) and item.name in SETTINGS):
                yield from parts_of(getattr(value, item.name), (*place, item.name), kinds.get(item.name))


def switched_off(model: Model) -> set[sp.Symbol]:
    """The parameters whose value of 0 takes away a stream of jumps or the noise, which a formula takes to be there."""
    zeros = {symbol: value for symbol, value in model.values.items() if value == 0}
    strengths = (
        value
        for value, place, _ in (parts_of(model) if zeros else ())
        if isinstance(value, sp.Expr) and (place == ("jumps", "rate") or place[-1] == "volatility")
    )
    return {s for part in strengths if with_values(part, zeros) == 0 for s in zeros.keys() & part.free_symbols}


def in_counts(model: Model) -> set[sp.Basic]:
    """The symbols that a number of servers, places, sources or phases is written in."""
    parts = (part for part in parts_of(model) if isinstance(part.value, sp.Expr))
    counts = (part for part in parts if part.argument is Argument.WHOLE or part.place[-1] in _WHOLE_FIELDS)
    return {symbol for part in counts for symbol in part.value.free_symbols}


def general_laws(model: Model) -> list[General]:
    """The laws that the model leaves unspecified."""
    parts = () if model.kind in ("qbd", "network") else parts_of(model)
    return [part.value for part in parts if isinstance(part.value, General)]


def unspecified_functions(model: Model) -> list[AppliedUndef]:
    """The functions that the model leaves unspecified, by name, and as they stand in it: r(x), or lambda(n)."""
    formulas = _formulas(model) if model.kind in _OPEN_IN else ()
    return sorted({call for formula in formulas for call in formula.atoms(AppliedUndef)}, key=str)


def refuse_unspecified(model: Model, task: str) -> None:
    """`task`, such as "A simulation", cannot be done with a function that is left unspecified."""
    if calls := [write_expression(call) for call in unspecified_functions(model)]:
        listed, verb = " and ".join(calls), "are" if calls[1:] else "is"
        raise Unsupported(
            f"{task} needs a formula for {listed}, which {verb} left unspecified. Write one in the model, or use "
            "`derive` for the general steady state."
        )


def with_parameters(
    model: Model, from_file: Mapping[str, Entry], from_user: Mapping[str, Entry], signed: Collection[str] = ()
) -> Model:
    """The model with settled symbols and with `values`, all of which are numbers."""
    entries = {**from_file, **from_user}
    given = {name: entry.expression() for name, entry in entries.items()}
    _validate_functions(model, given, entries)
    model = _without_stray_variables(model, given, entries)
    mentioned = (symbol for value in given.values() for symbol in value.free_symbols)
    model = with_moments(model, [*given, *mentioned, *_symbols(model)])
    used = _names_used(model, given, entries, from_user)
    model, values = _resolved(model, {name: value for name, value in given.items() if name in used}, entries)
    symbols = settled(_symbols(model), _uses(model), values)
    symbols |= {name: of_either_sign(symbols[name]) for name in signed}
    model = replace(model, values={old: symbols[old.name] for old in _symbols(model)}).substituted()
    model = replace(model, values={symbols[name]: value for name, value in values.items() if name in symbols})
    _validate(model)
    # These change the form of a model, so no formula in their symbols would hold.
    phases = set().union(*(part.value.free_symbols for part in parts_of(model) if part.argument is Argument.WHOLE))
    fixed = {symbol: value for symbol, value in model.values.items() if symbol in phases or value.is_infinite}
    rest = {symbol: value for symbol, value in model.values.items() if symbol not in fixed}
    ties = tuple((dict(model.ties) | {symbol.name: value for symbol, value in fixed.items()}).items())
    return replace(replace(model, values=fixed).substituted(), values=rest, ties=ties) if fixed else model


def _symbols(model: Model) -> set[sp.Symbol]:
    """The parameters, and any variable of the model's own, such as the time of a diffusion."""
    return set().union(*(formula.free_symbols for formula in _formulas(model))) - {LEVEL, COUNT}


def _formulas(model: Model) -> Iterator[sp.Basic]:
    return (part.value for part in parts_of(model) if isinstance(part.value, sp.Basic))


def _validate_functions(model: Model, given: Mapping[str, sp.Expr], entries: Mapping[str, Entry]) -> None:
    """A function that is left unspecified has a name of its own, takes the variable alone, and stands for a rate."""
    for name in (name for name, value in given.items() if value.has(AppliedUndef)):
        raise entries[name].error("The value of a parameter cannot hold a function that is left unspecified.")
    formulas = (part for part in parts_of(model) if isinstance(part.value, sp.Basic) and part.value.args)
    calls = [(call, part.place) for part in formulas for call in part.value.atoms(AppliedUndef)]
    variable = VARIABLE_IN.get(model.kind, (None,))[0]
    for call, place in sorted(calls, key=str):
        name, shown = call.name, write_expression(call)
        product = f"For a product, write {name}*({write_expression(call.args[0])})."
        if name in given or any(symbol.name == name for symbol in _symbols(model)):
            raise InputError(
                f"'{name}' is both a parameter and, in {shown}, a function that is left unspecified. Give the two "
                f"different names. {product}"
            )
        if any(name in (law.name, law.tail(LEVEL).name, law.transform(LEVEL).name) for law in general_laws(model)):
            raise InputError(f"'{name}' belongs to a general law, and cannot also name the function {shown}.")
        if place not in _OPEN_IN.get(model.kind, ()):
            raise Unsupported(
                f"'{name}' is not a known function, and '{place[-1]}' cannot hold one that is left unspecified. Those "
                f"may stand in the decay and the jump rates of a path, and in 'premium', 'birth' and 'death'. {product}"
            )
        if call.args != (variable,):
            raise InputError(f"A function that is left unspecified takes the variable alone: write {name}({variable}).")


def _without_stray_variables(model: Model, given: dict[str, sp.Expr], entries: Mapping[str, Entry]) -> Model:
    """Where x or n can only be a parameter, as in M/M/n, its value takes its place."""
    variable, allowed = VARIABLE_IN.get(model.kind, (None, ()))
    meaning = {LEVEL: "x is the level", COUNT: "n is the count"}
    if variable is not None and variable.name in given:
        raise entries[variable.name].error(f"{meaning[variable]}, and cannot have a value. Use another name.")
    strays = {symbol: given[name] for name, symbol in VARIABLES.items() if name in given}
    for part in parts_of(model):
        if isinstance(part.value, sp.Basic):
            for symbol in part.value.free_symbols & meaning.keys() - strays.keys():
                if symbol != variable or set(allowed).isdisjoint(part.place):
                    raise InputError(f"{meaning[symbol]}, and '{part.place[0]}' cannot depend on it. Use another name.")
    for symbol in strays:
        if any(formula.has(symbol) for formula in _formulas(model)):
            del given[symbol.name]
    return replace(model, values=strays).substituted() if strays else model


def _names_used(
    model: Model, given: Mapping[str, sp.Expr], entries: Mapping[str, Entry], from_user: Mapping[str, Entry]
) -> list[str]:
    """The parameters, and the names that their values are written in. A file may hold others, unless misspelt."""
    used = sorted(symbol.name for symbol in _symbols(model))
    for name in used:
        mentioned = {symbol.name for symbol in given[name].free_symbols} if name in given else set()
        if mentioned & VARIABLES.keys():
            raise entries[name].error("The value of a parameter cannot depend on x or n.")
        used.extend(sorted(mentioned.difference(used)))
    for name in (name for name in given if name not in used):
        hint = suggestion(name, used if name in from_user else [other for other in used if other not in given])
        if name in from_user:
            hint += " To work in the load, also set lambda=rho*mu." * (name == "rho" and {"lambda", "mu"} <= set(used))
            raise UnknownParameter(f"'{name}' is not a parameter of this model. {hint}", name)
        if hint.startswith("Did") and given[name].is_number:
            raise entries[name].error(f"'{name}' is not a parameter of this model. {hint}")
    return used


def _resolved(
    model: Model, given: Mapping[str, sp.Expr], entries: Mapping[str, Entry]
) -> tuple[Model, dict[str, sp.Expr]]:
    """Works out values that are written in others. One that is left a formula goes into the description."""
    needs = {name: {symbol.name for symbol in value.free_symbols} for name, value in given.items()}
    # `mu = "mu"` is a way to keep a symbol.
    needs = {name: needed for name, needed in needs.items() if str(given[name]) != name}
    try:
        order = [name for name in TopologicalSorter(needs).static_order() if name in needs]
    except CycleError as cycle:
        circle = cycle.args[1]
        raise entries[circle[0]].error(f"These values are written in each other: {', '.join(circle)}.") from None
    numbers: dict[str, sp.Expr] = {}
    formulas: dict[str, sp.Expr] = {}
    for name in order:
        try:
            formula = by_name(given[name], formulas)
            value = by_name(formula, numbers)
        except InputError as error:
            raise entries[name].error(str(error)) from None
        if value.free_symbols:
            formulas[name] = formula
        else:
            numbers[name] = entries[name].holding(value).expression()
    defined = {symbol: formulas[symbol.name] for symbol in _symbols(model) if symbol.name in formulas}
    tied = {name for name in numbers if needs[name]}
    ties = tuple((name, given[name]) for name in numbers if name in tied or any(name in needs[each] for each in tied))
    return replace(_guarded(replace(model, values=defined)) if defined else model, ties=ties), numbers


def _uses(model: Any) -> Iterator[tuple[sp.Basic, Role]]:
    """A name is positive unless its use says otherwise: a drift, a start, a lower bound, a mean of a logarithm."""
    signed: tuple[str, ...] = ()
    whole = (*_WHOLE_FIELDS, *["start"] * (model.kind in ("queue", "birth-death")))
    if model.kind == "diffusion":
        geometric = model.volatility is not None and model.volatility.xreplace({LEVEL: sp.S.Zero}) == 0
        signed = () if geometric else ("drift", "start", "lower", *(["upper"] * (model.lower != 0)))
        if geometric and model.drift is not None:
            yield model.drift / LEVEL, Role.REAL
    elif model.kind == "sample-path" and not any(formula.has(LEVEL) for formula in _formulas(model)):
        signed = ("lower", *["start"] * (model.lower != 0))
    for value, place, argument in parts_of(model):
        if isinstance(value, sp.Expr) and value.has(COUNT):
            yield from ((symbol, Role.WHOLE) for symbol in _counts_in(value))
        elif isinstance(value, sp.Add | sp.Mul) and place[-1] in _WHOLE_FIELDS:  # as in a capacity of c + r
            terms = [term.as_coeff_Mul() for term in sp.Add.make_args(value)]
            if all(times.is_Integer and (name.is_Symbol or name == 1) for times, name in terms):
                yield from ((name, Role.WHOLE) for _, name in terms)
        elif isinstance(value, sp.Symbol):
            if argument is Argument.WHOLE or place[-1] in whole:
                yield value, Role.WHOLE
            else:
                yield value, Role.REAL if argument is Argument.REAL or place[0] in signed else Role.POSITIVE


def _counts_in(rate: sp.Expr) -> Iterator[sp.Basic]:
    """What stands beside n as another count: K in n < K, c in min(n, c), and a capital such as N in N - n."""
    for node in rate.atoms(sp.Rel, sp.Min, sp.Max):
        yield from node.args if COUNT in node.args else ()
    yield from (term + COUNT for term in rate.atoms(sp.Add) if str(term + COUNT).isupper())


def _guarded(model: Model) -> Model:
    """`model.substituted()`, under the limits that typed text is under."""
    for formula in _formulas(model):
        with_values(formula, model.values)
    return model.substituted()


def fault_of(model: Model) -> InputError | None:
    try:
        model = with_moments(model, model.values)
        described = _guarded(model) if model.values else model
        for part in parts_of(described):
            if part.place[-1:] and part.place[-1] in _WHOLE_FIELDS:
                limits.CUSTOMERS.enforce(magnitude(part.value))
        described.validate()
        for condition in model.conditions():
            if condition.xreplace(model.values) == sp.false:
                raise InputError(f"The model needs {write_expression(condition)}.")
    except InputError as error:
        return error
    return None


def any_size_will_do(model: Model, symbols: Collection[sp.Symbol]) -> bool:
    """Whether the symbols are only in rates and scales, so that one positive value is as good as any for `fault_of`."""
    if any(need.has(*symbols) for need in model.conditions()):
        return False
    for value, place, argument in parts_of(model):
        if isinstance(value, sp.Basic) and argument and value.has(LEVEL):
            return False
        if isinstance(value, sp.Basic) and value.has(*symbols) and place[0] != "quantities":
            is_size = argument in _SIZES and place[0] != "batch" if argument else place[-1] in _RATE_FIELDS
            if not (is_size and value.is_positive and value.is_rational_function() and not value.has(LEVEL, COUNT)):
                return False
    return True


def _validate(model: Model) -> None:
    """A fault that the values cause is reported with those of them that it needs."""
    if (fault := fault_of(model)) is None:
        return
    blamed = dict(model.values)
    for symbol in list(blamed) if len(blamed) <= MOST_SUSPECTS else ():
        fewer = {other: value for other, value in blamed.items() if other != symbol}
        if lesser := fault_of(replace(model, values=fewer)):
            blamed, fault = fewer, lesser
    named = ", ".join(f"{symbol} = {write_expression(value)[:40]}" for symbol, value in blamed.items())
    raise type(fault)(f"With {named}: {fault}" if named else str(fault))
