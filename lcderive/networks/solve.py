"""A network with product form, with its quantities and the routes to them."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial

from lcderive.kernel.exhibits import Exhibit
from lcderive.model.network import Network
from lcderive.networks.steady_state import SteadyState
from lcderive.rules.solution import Solution
from lcderive.rules.working import Working


def solve(model: Network) -> "NetworkSolution":
    return NetworkSolution(model)


class NetworkSolution(SteadyState, Solution):
    def explain(self, working: Working, by_convolution: bool = True) -> None:
        from lcderive.networks.steps.document import explain_network

        explain_network(self, working, by_convolution)

    def remarks(self, working: Working, numeric: Solution | None) -> None:
        from lcderive.networks.steps.notation import Notation
        from lcderive.networks.steps.remarks import remark_on_network

        remark_on_network(Notation.of(self, working))

    def methods(self) -> Mapping[str, Callable[[Working], None]]:
        if not self.closed:
            return {"product-form": self.explain}
        by_means = partial(self.explain, by_convolution=False)
        return {"convolution": self.explain, "mean-value": by_means, "mva": by_means}

    def exhibits(self) -> Iterable[Exhibit]:
        from lcderive.networks.steps.figures import plots

        return plots(self)
