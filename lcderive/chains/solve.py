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

    def remarks(self, working: Working, numeric: Solution | None) -> None:
        from lcderive.chains.steps.notation import Notation
        from lcderive.chains.steps.remarks import remark_on_chain

        remark_on_chain(Notation.of(self, working))

    def exhibits(self) -> Iterable[Exhibit]:
        from lcderive.chains.steps.figures import chain_plots

        return chain_plots(self)

    def exhibits_for(self, working: Working) -> Iterable[Exhibit]:
        from lcderive.chains.steps.figures import chain_plots

        whole = not working.wanted
        return chain_plots(self, whole or working.wants("stationary"), whole or working.wants("transient"))


class RenewalSolution(RenewalProcess, Solution):
    def explain(self, working: Working) -> None:
        from lcderive.chains.steps.renewal import explain_renewal

        explain_renewal(self, working)

    def remarks(self, working: Working, numeric: Solution | None) -> None:
        from lcderive.chains.steps.remarks import remark_on_renewals
        from lcderive.chains.steps.renewal_laws import Lifetime

        remark_on_renewals(Lifetime.of(self, working))

    def exhibits(self) -> Iterable[Exhibit]:
        from lcderive.chains.steps.figures import renewal_plots

        return renewal_plots(self)

    def exhibits_for(self, working: Working) -> Iterable[Exhibit]:
        from lcderive.chains.steps.figures import renewal_plots

        whole = not working.wanted
        return renewal_plots(self, whole or working.wants("renewals"), whole or working.wants("age", "residual"))
