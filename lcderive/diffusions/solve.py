"""A diffusion's quantities, bound to the steps that derive them."""

from collections.abc import Iterable
from dataclasses import replace

from lcderive.diffusions.motion import Motion
from lcderive.kernel.exhibits import Exhibit
from lcderive.model.diffusion import Diffusion
from lcderive.rules.solution import Solution
from lcderive.rules.working import Working


def solve(model: Diffusion) -> "DiffusionSolution":
    return DiffusionSolution(model)


class DiffusionSolution(Motion, Solution):
    def explain(self, working: Working) -> None:
        from lcderive.diffusions.steps.outline import explain

        explain(self, working)

    def explain_numbers(self, working: Working, numeric: Solution) -> None:
        from lcderive.diffusions.steps.calculus import functions_at_values
        from lcderive.diffusions.steps.notation import Notation
        from lcderive.diffusions.steps.outline import is_by_crossing

        if is_by_crossing(self, working) and isinstance(numeric, Motion):
            self.as_path.steady.explain_numbers(working, numeric.as_path.steady)
        if not (working.wanted or self.estimates) and isinstance(numeric, Motion):
            functions_at_values(replace(Notation.of(self, working), motion=numeric))

    def remarks(self, working: Working, numeric: Solution | None) -> None:
        from lcderive.diffusions.steps.notation import Notation
        from lcderive.diffusions.steps.remarks import remark_on_diffusion

        remark_on_diffusion(Notation.of(self, working))

    def exhibits(self) -> Iterable[Exhibit]:
        from lcderive.diffusions.steps.pictures import pictures

        return pictures(self)

    def exhibits_for(self, working: Working) -> Iterable[Exhibit]:
        from lcderive.diffusions.steps.pictures import pictures

        whole = not working.wanted
        if whole and self.model.functions and self.model.strike is None:
            return pictures(self, long_run=False, with_law=False)
        return pictures(
            self, whole or working.wants("at", "covariance"), whole or working.wants("level"), one_density=whole
        )
