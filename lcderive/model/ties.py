"""Values that were written in others, such as lambda = rho*mu.

They are numbers once the model is loaded, and `Model.ties` remembers how they were written: each after those that it
uses. When one name moves, those that are tied to it move along.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

import sympy as sp

from lcderive.errors import Unsupported
from lcderive.model.base import Definition, Model
from lcderive.model.functions import with_values
from lcderive.model.symbols import settled

AnyModel = TypeVar("AnyModel", bound=Model)


def by_name(expression: sp.Expr, values: Mapping[str, sp.Expr]) -> sp.Expr:
    return with_values(expression, {s: values[s.name] for s in expression.free_symbols if s.name in values})


def live_ties(model: Model) -> dict[str, sp.Expr]:
    """Those that the values still bear out, with the values of the further names that they are written in."""
    return _live(model)[0] if model.ties else {}


def _live(model: Model) -> tuple[dict[str, sp.Expr], dict[str, sp.Expr]]:
    """With the number that each name stands for."""
    own = {symbol.name for symbol in model.parameters}
    numbers, ties = {symbol.name: value for symbol, value in model.values.items()}, {}
    for name, formula in model.ties:
        value = by_name(formula, numbers)
        if not value.free_symbols and (name not in own or numbers.get(name) == value):
            ties[name], numbers[name] = formula, value
    for name in reversed(list(ties)):
        if name not in own and not any(name in map(str, formula.free_symbols) for formula in ties.values()):
            del ties[name]
    return ties, numbers


def moved_by(model: Model, *names: str) -> dict[str, sp.Expr]:
    """The others that move with these names, each written in them."""
    formulas: dict[str, sp.Expr] = {}
    for name, formula in live_ties(model).items():
        if name not in names and any(symbol.name in (*names, *formulas) for symbol in formula.free_symbols):
            formulas[name] = by_name(formula, formulas)
    return formulas


def untied(model: AnyModel, *names: str) -> AnyModel:
    """The same model at the same values, in which these names can be given others.

    What is tied to them is written in them, and can still be named in a quantity. Their own ties are cut.
    """
    if not model.ties:
        return model
    for name in names:
        if others := sorted(moved_by(model, name).keys() & set(names)):
            raise Unsupported(f"{others[0]} is written in {name}, so the two cannot both move. Ask for them apart.")
    formulas, numbers = moved_by(model, *names), _live(model)[1]
    own = {symbol.name: symbol for symbol in model.parameters}
    used = {symbol for formula in formulas.values() for symbol in formula.free_symbols}
    symbols = settled(used, (), numbers) | own
    kept = tuple((name, formula) for name, formula in model.ties if name not in (*names, *formulas))
    if not formulas:
        return replace(model, ties=kept)
    formulas = {name: by_name(formula, symbols) for name, formula in formulas.items()}
    moved = replace(model, values={own[name]: formulas[name] for name in formulas.keys() & own}).substituted()
    moved = replace(moved, quantities=(*moved.quantities, Definition("", "", tuple(formulas.items()))), ties=kept)
    return replace(moved, values={s: numbers[s.name] for s in moved.parameters if s.name in numbers})
