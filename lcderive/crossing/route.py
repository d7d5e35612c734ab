"""What a way of solving the crossing equation provides."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import sympy as sp

from lcderive.crossing.layout import Layout, Region
from lcderive.errors import Unsupported
from lcderive.kernel.prose import Prose
from lcderive.kernel.step import Step
from lcderive.laws.distribution import Distribution
from lcderive.rules.working import Working

if TYPE_CHECKING:
    from lcderive.crossing.explain.balance import Balance
    from lcderive.crossing.numeric.law import NumericLaw


@dataclass(frozen=True)
class Wording:
    """What the level and its jumps are called. `opening` stands instead of the description of the path."""

    quantity: str = "level"
    noun: str = "level"
    symbols: tuple[str, ...] = ("X", "Y", "Z")
    size: str = "jump size"
    heading: str = "The model"
    opening: Prose | None = None


@dataclass(frozen=True)
class Answer:
    """The steps that state the density and the masses. `mean` is the step that states E X, with its formula.

    `facts` are the steps that define every name in those formulas.
    """

    density: Step
    masses: Mapping[sp.Expr, Step] = field(default_factory=dict)
    mean: tuple[sp.Expr, Step] | None = None
    facts: tuple[Step, ...] = ()


class Route(ABC):
    """Routes are tried in order, each by a function from a Layout to a Route or None. They look only at structure."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout

    @abstractmethod
    def law(self) -> Distribution:
        """Of the level; the lines count as an atom at the lower bound."""

    def line(self, name: str) -> sp.Expr:
        """The probability of a line. A route that takes no path with lines is never asked."""
        raise NotImplementedError

    def numerical_law(self) -> "NumericLaw | None":
        """The solver's law, if the density comes from it."""
        return None

    def restart_rate(self) -> sp.Expr:
        raise Unsupported("The rate of restarts is given only where the density has a closed form.")

    @abstractmethod
    def explain(self, working: Working, balance: "Balance") -> Answer:
        """From the crossing equation to the answer, its check, and the measures. Marks the headline results."""

    def conditions(self) -> tuple[sp.Basic, ...]:
        """What the formulas need beyond the layout's assumptions and the far ends' conditions."""
        return ()

    def differential_equation(self, region: Region) -> sp.Expr | None:
        """An expression in the region's density and its derivatives that is zero, where the route finds one."""
        return None

    def explain_numbers(self, working: Working, numeric: "Route") -> None:
        """Steps for the worked numbers. `numeric` has every value put in, and may be of another class."""
        return
