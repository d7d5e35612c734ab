"""Where a formula stands, and how a notation asks for the boxes of its parts."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import sympy as sp

from lcderive.render.formulas.boxes import Box
from lcderive.render.formulas.order import Variables


@dataclass(frozen=True)
class Setter(ABC):
    variables: Variables
    flat: bool = False
    spelt: bool = False  # exp(x) is spelt out, as e is a parameter
    nested: bool = False  # inside a fraction or a matrix

    @abstractmethod
    def box(self, expression: sp.Basic) -> Box: ...

    @abstractmethod
    def fraction(self, numerator: Box, denominator: Box) -> Box: ...

    def script(self, expression: sp.Basic) -> Box:
        return replace(self, flat=True).box(expression)

    def inner(self, expression: sp.Basic) -> Box:
        return replace(self, nested=True).box(expression)

    def outer(self, expression: sp.Basic) -> Box:
        return replace(self, nested=False).box(expression)
