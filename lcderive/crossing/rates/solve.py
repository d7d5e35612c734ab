"""The steady state of a path, with its flows. Their work is imported only once one of them is asked for."""

from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Any

import sympy as sp

from lcderive.crossing.description import Wording
from lcderive.crossing.solve import solve_path
from lcderive.model.flow_names import OF_A_STREAM, amount_keys, stream_keys
from lcderive.model.sample_path import SamplePath
from lcderive.rules.solution import Quantities, Solution
from lcderive.rules.working import Working

if TYPE_CHECKING:
    from lcderive.crossing.rates.values import Flows


def solve(model: SamplePath) -> Solution:
    solution = solve_path(model, Wording.of(model))
    solution.flows = OfFlows(solution, model)
    return solution


class OfFlows(Solution):
    def __init__(self, steady: Solution, path: SamplePath) -> None:
        self.steady, self.amounts, self.streams = steady, amount_keys(path), stream_keys(path)

    @cached_property
    def values(self) -> "Flows":
        from lcderive.crossing.rates.values import Flows
        from lcderive.crossing.stays.steady import steady_of

        return Flows(steady_of(self.steady))

    def quantities(self) -> Quantities:
        def value(method: str, name: str) -> Any:
            return getattr(self.values, method)(name)

        def of_stream(name: str) -> Quantities:
            return {member: partial(value, member, name) for member in OF_A_STREAM}

        found: dict = {key: partial(value, "amount", name) for name, key in self.amounts.items()}
        return found | {key: cache(partial(of_stream, name)) for name, key in self.streams.items()}

    def conditions(self) -> tuple[sp.Basic, ...]:
        """What those that were worked out assume."""
        return tuple(self.values.layout.assumed) if "values" in vars(self) else ()

    def explain(self, working: Working) -> None:
        if working.wants(*self.amounts.values(), *self.streams.values()):
            from lcderive.crossing.rates.steps.questions import Questions

            working.once(self, lambda: Questions(working, self.values, self.amounts, self.streams)).state()

    def explain_numbers(self, working: Working, numeric: Solution) -> None:
        assert isinstance(numeric, OfFlows)
        if questions := working.once(self, lambda: None):
            questions.check_in_numbers(numeric.values)
