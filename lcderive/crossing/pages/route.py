"""The node that a rule for the balances of the pages returns."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from lcderive.crossing.pages.layout import PageLayout
from lcderive.crossing.pages.places import Restart
from lcderive.crossing.pages.problem import PagesProblem
from lcderive.crossing.route import Answer
from lcderive.kernel.prose import Prose, say
from lcderive.laws.distribution import Distribution
from lcderive.rules.node import Node
from lcderive.rules.working import Working

# A weight for each of some states, which are known by their places in the layout.
Weights = Mapping[int, sp.Expr]


@dataclass(frozen=True, eq=False)
class PagesRoute(Node[Answer]):
    """It states the way from the balances to the densities, its check and its measures, and marks the results."""

    problem: PagesProblem

    @property
    def layout(self) -> PageLayout:
        return self.problem.layout

    @abstractmethod
    def share(self, weights: Weights) -> sp.Expr:
        """The sum of each weight times the probability of its state."""

    @abstractmethod
    def given(self, weights: Weights | None) -> Distribution:
        """The law of the level where each state counts by its weight; with None, all count alike."""

    @property
    @abstractmethod
    def restarts(self) -> sp.Expr:
        """Their rate, at both bounds together."""

    @abstractmethod
    def draws(self, place: Restart) -> sp.Expr:
        """The rate of one restart, with the draws that are made again."""

    @cached_property
    def law(self) -> Distribution:
        return self.given(None)

    def accuracy(self) -> tuple[str, str]:
        """Sentences on the numerical solver's error, and on its own tests, if the densities come from it."""
        return "", ""

    def conditions(self) -> tuple[sp.Basic, ...]:
        """What the formulas need beyond the layout's assumptions and the far ends' conditions."""
        return ()

    def why(self, inequalities: Prose) -> Prose:
        """The sentence that assumes those of the conditions that are inequalities."""
        return say("A steady state needs {}, or the density would have an infinite integral.", inequalities)

    def state_numbers(self, working: Working, numeric: "PagesRoute") -> None:
        """Steps for the worked numbers. `numeric` has every value put in, and may be of another class."""
