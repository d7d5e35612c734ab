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
        return pictures(
            self, whole or working.wants("at", "covariance"), whole or working.wants("level"), one_density=whole
        )
