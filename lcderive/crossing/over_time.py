"""What a path, or an insurer's surplus, can be asked about time. The work is imported only once it is asked for."""

from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import Any

import sympy as sp

from lcderive.kernel.exhibits import Exhibit
from lcderive.kernel.prose import say
from lcderive.model.risk import Risk
from lcderive.model.sample_path import SamplePath
from lcderive.model.workload import has_dual
from lcderive.rules.over_time import OverTime
from lcderive.rules.solution import Quantities, Solution
from lcderive.rules.working import Working

Steady = Callable[[], Solution]
# The letter for the values of each random variable that has one argument, a level, and its name in a caption.
_VARIABLES = {
    "hitting": ("t", "the time to reach {}"),
    "overshoot": ("y", "the overshoot at {}"),
    "above": ("t", "the length of a stay above {}"),
    "below": ("t", "the length of a stay at or below {}"),
    "ruin_time": ("t", "the time of ruin from a surplus of {}"),
    "deficit": ("y", "the deficit at ruin from a surplus of {}"),
}


def over_time(model: SamplePath | Risk) -> Callable[[Steady], OverTime]:
    return partial(SurplusOverTime, model) if isinstance(model, Risk) else partial(PathOverTime, model)


class _InParts(OverTime):
    """Each part is a solution that offers some of the `names`, and is made by the attribute that these give."""

    names: dict[str, str]

    def __init__(self, model: SamplePath | Risk, steady: Steady) -> None:
        self.model, self.steady = model, steady

    def quantities(self) -> Quantities:
        return {name: partial(self._quantity, name) for name in self.names}

    def _quantity(self, name: str) -> Any:
        return getattr(self, self.names[name]).quantities()[name]()

    def conditions(self) -> tuple[sp.Basic, ...]:
        made = (vars(self).get(part) for part in dict.fromkeys(self.names.values()))
        return tuple(dict.fromkeys(need for part in made if part for need in part.conditions()))

    def _asked(self, working: Working) -> list[Solution]:
        """In the order of the `names`, so that one which needs the steady state can open the document."""
        names = [ask.names[0] for ask in working.asks if ask.names[0] in self.names] or self.names
        return [
            getattr(self, part) for part in dict.fromkeys(part for name, part in self.names.items() if name in names)
        ]

    def explain(self, working: Working) -> None:
        for part in self._asked(working):
            part.explain(working)

    def explain_numbers(self, working: Working, numeric: Solution) -> None:
        assert isinstance(numeric, _InParts)
        for part, other in zip(self._asked(working), numeric._asked(working), strict=True):
            part.explain_numbers(working, other)

    def exhibits_for(self, working: Working) -> Iterable[Exhibit]:
        """The law of each variable that is asked for at a given level, and then those of the parts."""
        from lcderive.laws.closed import PointLaw
        from lcderive.rules.plots import law_figure

        for name, level in dict.fromkeys((ask.names[0], ask.point(of=0)) for ask in working.asks):
            if name in self.names.keys() & _VARIABLES and level is not None:
                (letter, noun), level = _VARIABLES[name], level.xreplace(working.values)
                if not isinstance(law := self._quantity(name)(level), PointLaw):
                    yield from filter(None, [law_figure(law, say(noun, level), sp.Symbol(letter))])
        for part in self._asked(working):
            yield from part.exhibits_for(working)


class PathOverTime(_InParts):
    model: SamplePath
    names = dict.fromkeys(("hitting", "overshoot", "hits_before"), "passages") | {"at": "levels"}
    in_the_long_run = ("upcrossings", "above", "below")
    names = dict.fromkeys(in_the_long_run, "stays") | names
    examples = "hitting(a) and at(t)"

    @cached_property
    def passages(self) -> Solution:
        from lcderive.crossing.passage.passages import Passages

        return Passages(self.model)

    @cached_property
    def levels(self) -> Solution:
        from lcderive.crossing.transient.solution import AtTimes

        return AtTimes(self.model)

    @cached_property
    def stays(self) -> Solution:
        from lcderive.crossing.stays.stays import Stays

        return Stays(self.steady())


class SurplusOverTime(_InParts):
    model: Risk
    shorthands = {"ruin": ("ruin_time", "cdf")}
    examples = "ruin(u, t) and ruin_time(u)"

    def __init__(self, model: Risk, steady: Steady) -> None:
        super().__init__(model, steady)
        is_paid = model.barrier != sp.oo
        self.alone = is_paid or not has_dual(model)
        self.names = dict.fromkeys(
            ("ruin_time", "deficit", *["dividends"] * is_paid, *["ruin"] * self.alone), "surplus"
        )
        self.absent = (
            {"adjustment": "Under a 'barrier' ruin is certain, so there is no adjustment coefficient."}
            if is_paid
            else {
                "dividends": "Dividends are paid only above a 'barrier', and this model has none.",
                **(
                    {"adjustment": "The adjustment coefficient is defined only for a constant volatility."}
                    if self.alone
                    else {}
                ),
            }
        )

    @cached_property
    def surplus(self) -> Solution:
        from lcderive.crossing.passage.surplus import Surplus

        return Surplus(self.model)

    def exhibits(self) -> Iterable[Exhibit]:
        return self.surplus.exhibits()
