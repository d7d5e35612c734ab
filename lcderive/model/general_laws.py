"""The moments B1, B2, ... of a law General(B) become parameters of a model once they are named."""

import re
from collections.abc import Iterable
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar

import sympy as sp

from lcderive.model import limits
from lcderive.model.base import Model
from lcderive.model.laws import General

AnyModel = TypeVar("AnyModel", bound=Model)
_MOMENT = re.compile(r"([^\W\d_]+)([1-9][0-9]*)")


def with_moments(model: AnyModel, names: Iterable[str | sp.Basic]) -> AnyModel:
    """The model with those of the names that are moments among its `parameters`, bound by its `conditions()`."""
    named = [found.groups() for name in names if (found := _MOMENT.fullmatch(str(name)))]

    def extended(part: Any) -> Any:
        if isinstance(part, General):
            orders = [int(order) for stem, order in named if stem == part.name]
            limits.MOMENT.enforce(max(orders, default=0))
            moments = {order: part.moment(order) for order in orders} | dict(part.moments)
            return replace(part, moments=tuple(sorted(moments.items())))
        if isinstance(part, tuple) and part and is_dataclass(part[0]):
            return tuple(map(extended, part))
        if is_dataclass(part) and not isinstance(part, type):
            return replace(part, **{item.name: extended(getattr(part, item.name)) for item in fields(part)})
        return part

    return extended(model) if named else model
