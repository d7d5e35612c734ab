"""Chains and renewal processes, each with its quantities and its document."""

from collections.abc import Iterable

from lcderive.chains.process import ChainProcess
from lcderive.chains.renewal import RenewalProcess
from lcderive.kernel.exhibits import Exhibit
from lcderive.model.chain import Chain
from lcderive.model.renewal import Renewal
from lcderive.rules.solution import Solution
from lcderive.rules.working import Working


def solve(model: Chain | Renewal) -> Solution:
    return ChainSolution(model) if isinstance(model, Chain) else RenewalSolution(model)


class ChainSolution(ChainProcess, Solution):
    def explain(self, working: Working) -> None:
        from lcderive.chains.steps.chain import explain_chain

        explain_chain(self, working)

    def exhibits(self) -> Iterable[Exhibit]:
        from lcderive.chains.steps.figures import chain_plots

        return chain_plots(self)


class RenewalSolution(RenewalProcess, Solution):
    def explain(self, working: Working) -> None:
        from lcderive.chains.steps.renewal import explain_renewal

        explain_renewal(self, working)

    def exhibits(self) -> Iterable[Exhibit]:
        from lcderive.chains.steps.figures import renewal_plots

        return renewal_plots(self)
