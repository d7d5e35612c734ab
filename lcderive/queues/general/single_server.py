"""M/G/1, with customers arriving singly or in batches.

With batches at rate λ whose total work has the transform C(s), the work in the system has the Pollaczek-Khinchine
transform V(s) = (1 - ρ)s/(s - λ + λC(s)). A customer waits for that, and for those ahead of it in its own batch.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms, plain
from lcderive.laws.counts import Lift, RationalCount, RecurrentCount
from lcderive.laws.derived import Shifted
from lcderive.laws.distribution import Distribution
from lcderive.laws.moments import mean_of
from lcderive.laws.transforms import Atoms, S, TransformLaw, Transforms, has_many_phases, scaled_atoms
from lcderive.model.laws import Det, Discrete, Exp, Law, TypedTail, Uniform
from lcderive.model.laws.mixture import parts_of
from lcderive.model.queue import Queue
from lcderive.queues.general.arrivals import customers_during, departure_weights
from lcderive.queues.general.base import SEEN, SolvedQueue, lossless
from lcderive.queues.general.fixed_service import FixedService, LongWaits
from lcderive.queues.general.lattice_busy import FixedServiceBusyPeriod, on_lattice
from lcderive.queues.general.stability import stability
from lcderive.queues.measures import tidy
from lcderive.rules.solution import Quantities

Z = sp.Dummy("z")
MOST_ATOMS = 200

if TYPE_CHECKING:
    import numpy as np

    from lcderive.queues.virtual_wait import VirtualWait


def work_transform(empty: sp.Expr, s: sp.Expr, rate: sp.Expr, jump: sp.Expr) -> sp.Expr:
    """Pollaczek and Khinchine's, from the transform of the work that an arrival brings."""
    return Quotient(Factors(empty, s), Terms(s, -rate, rate * jump))


def number_present(empty: sp.Expr, z: sp.Expr, during: sp.Expr) -> sp.Expr:
    """Its generating function, from that of the number who arrive during one service."""
    return Quotient(Factors(empty, 1 - z, during), Terms(during, -z))


class SingleServer(SolvedQueue):
    def __init__(self, queue: Queue, rate: sp.Expr, service: Law) -> None:
        super().__init__(queue)
        self.rate, self.service, self.batch = rate, service, queue.batch
        self.batch_size = mean_of(self.batch) if self.batch else sp.S.One
        self.load = rate * self.batch_size * mean_of(service)
        self.needs = self.stable = stability(self.load, sp.S.One, [service])
        self.empty = tidy(1 - self.load)
        self.transforms = Transforms(rate)
        self._one = self.transforms.of(service)
        self._work = self.transforms.of(self.batch, -sp.log(self._one)) if self.batch else self._one

    def quantities(self) -> Quantities:
        return {
            "wait": lambda: self.wait,
            "sojourn": lambda: self.sojourn,
            "number": lambda: self.number,
            **({} if self.batch else dict.fromkeys(SEEN, lambda: self.number)),
            "busy": lambda: self.busy,
            "P0": lambda: self.empty,
            "P_wait": lambda: tidy(1 - self._served_at_once),
            **lossless(
                lambda: self.wait_by_transform.mean, self.rate * self.batch_size, mean_of(self.service), sp.S.One
            ),
        }

    @cached_property
    def virtual_wait(self) -> "VirtualWait | None":
        """The level-crossing solution, where it has a closed form."""
        if self.batch or has_many_phases(self.service):
            return None
        if self.service.rational_transform(S) is None and not self.has_steps:
            return None
        from lcderive.queues.virtual_wait import VirtualWait

        return VirtualWait(self.queue)

    @cached_property
    def has_steps(self) -> bool:
        """Whether the wait is a sum by the method of steps, which gains a term with each sum of the service's kinks."""
        if self.batch or not has_delays(self.service):
            return False
        from lcderive.crossing.delays.series import has_series

        return has_series(((self.rate, self.service),), sp.S.One)

    @cached_property
    def wait(self) -> Distribution:
        if not (self.batch or isinstance(self.service, Det)) and has_delays(self.service):
            return _InSums(self)
        if self.virtual_wait and isinstance(self.service, Det) and not self.queue.parameters:
            return LongWaits(self.virtual_wait.law, FixedService(self.queue, self.rate, self.service.value))
        return self.virtual_wait.law if self.virtual_wait else self.wait_by_transform

    @cached_property
    def wait_by_transform(self) -> TransformLaw:
        work = plain(work_transform(self.empty, S, self.rate, self._work))
        if not self.batch:
            start = self.rate * self.empty * self.service.tail(sp.S.Zero)
            return TransformLaw(
                self.transforms, work, [(sp.S.Zero, self.empty)], self.needs, density_at_zero=lambda: start
            )
        ahead = (1 - self._work) / (self.batch_size * (1 - self._one))
        return TransformLaw(self.transforms, work * ahead, self._atoms_of_wait(self.batch), self.needs)

    @property
    def leading(self) -> sp.Expr:
        """The mean number in a batch with no service time ahead of them."""
        if not self.batch:
            return sp.S.One
        instant = dict(self.service.atoms()).get(sp.S.Zero)
        return (1 - self.batch.transform(-sp.log(instant))) / (1 - instant) if instant else self.batch.tail(sp.S.Zero)

    @property
    def _served_at_once(self) -> sp.Expr:
        return self.empty * self.leading / self.batch_size

    def _atoms_of_wait(self, batch: Law) -> Atoms:
        """Fixed service times ahead in a batch that finds the system empty add up to fixed waits."""
        own = scaled_atoms(self.service, sp.S.One)
        if own is not None and all(point == 0 for point, _ in own):
            return [(sp.S.Zero, self._served_at_once)]
        sizes = scaled_atoms(batch, sp.S.One)
        if own is None or not sizes or not all(size.is_Integer and size <= MOST_ATOMS for size, _ in sizes):
            return None
        found: Sequence[tuple[sp.Expr, sp.Expr]] = []
        reached: Atoms = [(sp.S.Zero, self.empty / self.batch_size)]
        for ahead in range(max(size for size, _ in sizes)):
            if reached is None or len(reached) > MOST_ATOMS:
                return None
            found = _gathered([*found, *((point, mass * batch.tail(sp.Integer(ahead))) for point, mass in reached)])
            reached = atoms_of_sum(reached, self.service)
        return found

    @cached_property
    def sojourn(self) -> Distribution:
        if isinstance(self.service, Det) and not self.batch:
            return Shifted(self.wait, self.service.value)
        wait = self.wait_by_transform
        return TransformLaw(
            self.transforms, wait.formula * self._one, atoms_of_sum(wait.listed, self.service), self.needs
        )

    @cached_property
    def number(self) -> Distribution:
        transforms = self.transforms

        def generating_function(z: sp.Expr, batch: sp.Expr) -> sp.Expr:
            return plain(number_present(self.empty, z, transforms.of(self.service, self.rate * (1 - batch))))

        in_z = generating_function(Z, transforms.of(self.batch, -sp.log(Z)) if self.batch else Z)
        if transforms.is_rational(in_z, Z) and not (closed := transforms.closed(in_z)).atoms(sp.Function):
            return RationalCount(closed, Z)

        def masses(lift: Lift, count: int) -> list:
            during = customers_during(self.service, self.rate, self.batch, lift, count)
            return departure_weights(during, [lift(self.empty) * term for term in during])

        formula = generating_function(transforms.of(Det(sp.S.One)), transforms.of(self.batch or Det(sp.S.One)))
        inputs = [
            self.load,
            self.service.transform(self.rate),
            *([self.batch.transform(sp.S.One)] if self.batch else []),
        ]
        return RecurrentCount(
            masses,
            inputs,
            lambda k: transforms.moment(formula, k, 1),
            lambda s: transforms.value(formula, s),
            asymptote=lambda algebra: (
                transforms.asymptote(formula, algebra, discrete=True)
                if self.batch
                else self.sojourn.asymptote(algebra).of_arrivals(self.rate)
            ),
        )

    @cached_property
    def busy(self) -> Distribution:
        law = self._busy_law()
        law.sampler = self._draw_busy
        return law

    def _draw_busy(self, random: "np.random.Generator", count: int) -> "np.ndarray | None":
        from lcderive.simulate.durations import busy_periods

        return busy_periods(float(self.rate), self.service, self.batch, random, count)

    def _busy_law(self) -> Distribution:
        """It starts with a batch that is not empty."""
        stretch = self.transforms.stretched(self.rate * (1 - self._work), self.load)
        nobody = 1 - self.batch.tail(sp.S.Zero) if self.batch else sp.S.Zero
        formula = (self._work.xreplace({S: stretch}) - nobody) / (1 - nobody)
        if isinstance(self.service, Det) and not self.batch:
            return FixedServiceBusyPeriod(self.transforms, formula, self.service.value)
        if lattice := on_lattice(self.transforms, formula, self.service, self._work, nobody):
            return lattice
        atoms = scaled_atoms(self.service, sp.S.One)
        countless = atoms is None or (atoms and (self.batch or any(point != 0 for point, _ in atoms)))
        return TransformLaw(self.transforms, formula, None if countless else atoms, self.needs, spare=0)


def has_delays(law: Law) -> bool:
    """A quick test that each law with a sum by the method of steps passes."""
    return bool(law.kinks()) and all(
        isinstance(part, Det | Discrete | Uniform | Exp | TypedTail) for part in parts_of(law)
    )


class _InSums(Shifted):
    """The wait, whose moments come from its transform, so that the sums are built only for a chance or a density."""

    def __init__(self, queue: SingleServer) -> None:
        super().__init__(queue.wait_by_transform, sp.S.Zero)
        self._queue = queue

    @cached_property
    def _spread(self) -> Distribution:
        if not (queue := self._queue).has_steps:
            return self.law
        from lcderive.crossing.delays.stepped_law import workload

        return workload(queue.rate, queue.service, self.law)

    def _density(self, x: sp.Expr) -> sp.Expr:
        return self._spread.pdf(x)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return self._spread.cdf(x)

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return self._spread.sf(x)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return self._spread.ppf(p)

    def on_array(self, method: str, points: "np.ndarray") -> "np.ndarray":
        return self._spread.on_array(method, points)


def atoms_of_sum(atoms: Atoms, law: Law) -> Atoms:
    """Those of a variable with these atoms plus an independent one with this law."""
    if atoms is None or (own := scaled_atoms(law, sp.S.One)) is None:
        return None
    return _gathered([(a + b, p * q) for a, p in atoms for b, q in own])


def _gathered(atoms: Sequence[tuple[sp.Expr, sp.Expr]]) -> Sequence[tuple[sp.Expr, sp.Expr]]:
    masses: dict[sp.Expr, sp.Expr] = {}
    for point, mass in atoms:
        masses[point] = masses.get(point, sp.S.Zero) + mass
    return list(masses.items())
