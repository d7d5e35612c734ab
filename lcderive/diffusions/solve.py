"""A diffusion's quantities, bound to the steps that derive them."""

from collections.abc import Iterable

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

    def exhibits(self) -> Iterable[Exhibit]:
        from lcderive.diffusions.steps.pictures import pictures

        return pictures(self)
