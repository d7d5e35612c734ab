"""The moments B1, B2, ... of a law General(B) become parameters of a model once they are named."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import TypeVar

import sympy as sp

from lcderive.model import limits
from lcderive.model.base import Model, with_parts
from lcderive.model.laws import General

AnyModel = TypeVar("AnyModel", bound=Model)
_MOMENT = re.compile(r"([^\W\d_]+)([1-9][0-9]*)")


def with_moments(model: AnyModel, names: Iterable[str | sp.Basic]) -> AnyModel:
    """The model with those of the names that are moments among its `parameters`, bound by its `conditions()`."""
    named = [found.groups() for name in names if (found := _MOMENT.fullmatch(str(name)))]

    def extended(law: General) -> General:
        orders = [int(order) for stem, order in named if stem == law.name]
        limits.MOMENT.enforce(max(orders, default=0))
        moments = {order: law.moment(order) for order in orders} | dict(law.moments)
        return replace(law, moments=tuple(sorted(moments.items())))

    return with_parts(model, General, extended) if named else model
