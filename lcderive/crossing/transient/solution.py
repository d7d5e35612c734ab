"""The quantity `at`, and its document."""

from collections.abc import Iterable

import sympy as sp

from lcderive.crossing.passage.passages import of_levels
from lcderive.crossing.transient.levels import Levels
from lcderive.kernel.exhibits import Exhibit
from lcderive.model.sample_path import SamplePath
from lcderive.rules.solution import Quantities, Solution
from lcderive.rules.working import Working


class AtTimes(Solution):
    def __init__(self, path: SamplePath) -> None:
        self.levels = Levels(path)

    def quantities(self) -> Quantities:
        return {"at": lambda: lambda t: of_levels(self.levels.at, t)}

    def conditions(self) -> tuple[sp.Basic, ...]:
        return self.levels.conditions()

    def explain(self, working: Working) -> None:
        from lcderive.crossing.transient.steps.levels import explain

        explain(self.levels, working)

    def exhibits_for(self, working: Working) -> Iterable[Exhibit]:
        from lcderive.crossing.transient.steps.levels import figures

        return figures(self.levels, working)
