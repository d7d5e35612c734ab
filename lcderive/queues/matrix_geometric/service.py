"""Who is in service in a chain that is given by its blocks. The blocks alone cannot tell a set-up from a service.

With sₙ the column of the numbers in service at level n, the mean number waiting is Σ πₙ(n - sₙ). A move up to level n
starts a service at once if it lands in a phase where sₙ = n.
"""

from collections.abc import Callable, Sequence

from lcderive.algebra.fields import Matrix, Scalar
from lcderive.model.qbd import Qbd
from lcderive.queues.matrix_geometric.stationary import Blocks, Stationary

ONE_SERVER = (
    "The blocks do not say how many are served at once, so in every phase that is taken to be one, and the rest wait. "
    "If that is not so, as in a set-up or a vacation, give 'in_service': a number for each phase."
)
ALL_SERVED = "Every move down is counted as a customer served, since the blocks do not tell whether any give up."
IN_ORDER = "The blocks do not say which customer leaves, so customers are taken to leave in their order of arrival."
UNSAID = dict.fromkeys(("Lq", "Wq", "P_wait", "utilization", "wait"), ONE_SERVER)
UNSAID |= {"sojourn": IN_ORDER, "P_abandon": ALL_SERVED}


class Service:
    """From level `steady` on, the numbers in service depend on the phase alone."""

    def __init__(self, model: Qbd) -> None:
        self.model = model
        self.most = max(max(model.serving(level)) for level in range(model.steady_level + 1))
        self.steady, self.servers = model.steady_level, int(model.servers or self.most)
        self.is_single = self.servers == 1 and all({*model.serving(n + 1)} == {1} for n in range(self.steady))

    def assumption(self, quantity: str) -> str | None:
        """What the quantity rests on that the model does not say."""
        model = self.model
        if not model.in_service:
            is_plain = len(model.local) == 1 and model.reach == 1 and not model.into_level_one
            return None if is_plain else UNSAID.get(quantity)
        leaves_unserved = any(
            rate != 0
            for level in range(1, self.steady + model.reach + 2)
            for target in range(max(level - model.reach, 0), level)
            for count, row in zip(model.serving(level), model.block(level, target) or (), strict=False)
            for rate in (() if count else row)
        )
        return ALL_SERVED if leaves_unserved and quantity in ("P_abandon", "throughput") else None

    def busy(self, level: int) -> list[int]:
        return [min(count, self.servers) for count in self.model.serving(level)]

    def delayed(self, level: int) -> list[int]:
        """By the phase that a move up from this level lands in, whether the newcomer waits."""
        return [int(count <= level) for count in self.model.serving(level + 1)]

    @property
    def is_uninterrupted(self) -> bool:
        """Whether one who has begun service never waits again, and the line moves alike at every level."""
        counts = self.model.serving(self.steady)
        alike = all(self.model.serving(n) == [min(n, count) for count in counts] for n in range(1, self.steady))
        return alike and all(
            rate == 0 or after >= before - max(depth - 1, 0)
            for depth, block in enumerate(self.model.repeating)
            for before, row in zip(counts, block, strict=True)
            for after, rate in zip(counts, row, strict=True)
        )

    def _summed(self, law: Stationary, weights: Callable[[int], Matrix]) -> Scalar:
        """Σ πₙ·weights(n), where these are the same from the steady level on."""
        rows = [law.row(0), law.row(1)]
        while len(rows) <= self.steady:
            rows.append(rows[-1] * law.rate)
        rows[-1] = law.summed(rows[-1])
        return law.field.total(law.mass(row * weights(level)) for level, row in enumerate(rows))

    def waiting(self, law: Stationary) -> Scalar:
        up_to_steady = self._summed(law, lambda n: column(law, [n - count for count in self.model.serving(n)]))
        return up_to_steady + law.mass(law.summed(law.summed(law.row(self.steady + 1))))

    def utilization(self, law: Stationary) -> Scalar:
        return self._summed(law, lambda n: column(law, self.busy(n))) / self.servers

    def delay(self, law: Stationary) -> Scalar:
        return self._summed(law, lambda n: law.block(n, n + 1) * column(law, self.delayed(n))) / law.throughput


def column(blocks: Blocks, entries: Sequence[int]) -> Matrix:
    return blocks.field.matrix([[entry] for entry in entries])
