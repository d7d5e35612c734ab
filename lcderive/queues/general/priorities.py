"""Classes of Poisson arrivals at one server: in order of arrival, or by priority with or without preemption.

While a customer waits, the classes above it keep arriving, and each unit of work is stretched into a busy period of
theirs. In transforms that replaces s by η(s), the root of η = s + Σ λₖ(1 - Bₖ(η)) over the classes above.
"""

from collections.abc import Iterable
from functools import cache, cached_property
from math import factorial

import sympy as sp
from flint import acb, arb, ctx

from lcderive.algebra.balls import enclose
from lcderive.algebra.nodes import Factors, Quotient, Terms, plain
from lcderive.algebra.transform_values import Transform
from lcderive.laws.counts import Lift, RecurrentCount, from_binomial_moments
from lcderive.laws.distribution import Distribution
from lcderive.laws.moments import finite_moment, mean_of, or_infinite, where_finite
from lcderive.laws.partial import OnlyMean
from lcderive.laws.transforms import Atoms, S, TransformLaw, scaled_atoms
from lcderive.model.queue import CustomerClass, Queue
from lcderive.queues.general.base import SEEN, Entries, SolvedQueue, lossless, pooled
from lcderive.queues.general.single_server import SingleServer, atoms_of_sum
from lcderive.queues.measures import tidy
from lcderive.rules.solution import Quantities

# The circle on which a generating function is sampled has this many points for each probability wanted.
OVERSAMPLING = 4


def wait_for_server(remaining: sp.Expr, *spare: sp.Expr) -> sp.Expr:
    """Cobham's mean, from the time that the higher classes leave spare, and that which they and one's own leave."""
    return Quotient(remaining, Factors(*spare))


def stay_if_preempted(service: sp.Expr, remaining: sp.Expr, above: sp.Expr, with_own: sp.Expr) -> sp.Expr:
    """The mean time in the system. The last two are spare times, as before."""
    return Terms(service if above == 1 else Quotient(service, above), wait_for_server(remaining, above, with_own))


class Priorities(SolvedQueue):
    def __init__(self, queue: Queue) -> None:
        super().__init__(queue)
        together = pooled(queue)
        assert together.service is not None
        self.whole = SingleServer(together, sp.Add(*(each.rate for each in queue.classes)), together.service)
        self.needs = self.stable = self.whole.needs
        self.members = [Member(self.whole, queue, place) for place in range(len(queue.classes))]

    def quantities(self) -> Quantities:
        # A class may itself be named `seen`.
        overall = {name: entry for name, entry in self.whole.quantities().items() if name not in SEEN}
        if self.queue.discipline != "fcfs":
            overall |= lossless(self._mean_wait, self.whole.rate, mean_of(self.whole.service), sp.S.One)
            overall |= {
                "wait": lambda: self._mixed([member.wait for member in self.members]),
                "sojourn": lambda: self._mixed([member.sojourn for member in self.members]),
                "number": lambda: OnlyMean(overall["L"], "the number of all classes together", discrete=True),
                "P_wait": lambda: tidy(1 - self._averaged(member.never_waits for member in self.members)),
            }
        return with_classes(overall, {member.own.key: member.quantities() for member in self.members})

    def _averaged(self, values: Iterable[sp.Expr]) -> sp.Expr:
        return sp.Add(*(m.own.rate / self.whole.rate * value for m, value in zip(self.members, values, strict=True)))

    def _mean_wait(self) -> sp.Expr:
        finite = where_finite([each.service for each in self.queue.classes], 2)
        return or_infinite(tidy(self._averaged(member.finite_wait for member in self.members)), finite)

    def _mixed(self, laws: list[TransformLaw]) -> TransformLaw:
        atoms: Atoms = None
        if all(law.listed is not None for law in laws):
            tables = [dict(law.listed or ()) for law in laws]
            points = dict.fromkeys(point for table in tables for point in table)
            atoms = [(point, self._averaged(table.get(point, 0) for table in tables)) for point in points]
        return TransformLaw(self.whole.transforms, self._averaged(law.formula for law in laws), atoms, self.needs)


def with_classes(overall: Entries, classes: dict[str, Entries]) -> Quantities:
    return overall | {name: lambda entries=entries: entries for name, entries in classes.items()}  # type: ignore[misc]


class Member:
    """One class. Under preemption its wait is all the time that it is present and not being served."""

    def __init__(self, whole: SingleServer, queue: Queue, place: int) -> None:
        self.whole, self.own, self.preempted = whole, queue.classes[place], queue.discipline == "preemptive"
        ranked = queue.discipline != "fcfs"
        self.above = queue.classes[:place] if ranked else ()
        self.level = (self.own,) if ranked else queue.classes
        self.below = queue.classes[place + 1 :] if ranked and not self.preempted else ()
        self._felt = (*self.above, *self.level, *self.below)

    def quantities(self) -> Entries:
        finite = where_finite([each.service for each in self._felt], 2)
        return {
            "wait": lambda: self.wait,
            "sojourn": lambda: self.sojourn,
            "number": self._number,
            "P_wait": lambda: tidy(1 - self.never_waits),
            **lossless(
                lambda: or_infinite(self.finite_wait, finite), self.own.rate, mean_of(self.own.service), sp.S.One
            ),
        }

    @property
    def finite_wait(self) -> sp.Expr:
        """The mean wait, where the second moments are finite."""
        residual = sp.Add(*(each.rate * finite_moment(each.service, 2)[0] for each in self._felt)) / 2
        service, spare = mean_of(self.own.service), (1 - _load(self.above), 1 - _load((*self.above, *self.level)))
        if self.preempted:
            return tidy(plain(stay_if_preempted(service, residual, *spare)) - service)
        return tidy(plain(wait_for_server(residual, *spare)))

    def _work(self, classes: Iterable[CustomerClass], argument: sp.Expr) -> sp.Expr:
        return sp.Add(*(each.rate * (1 - self.whole.transforms.of(each.service, argument)) for each in classes))

    @cached_property
    def _stretch(self) -> sp.Expr:
        return self.whole.transforms.stretched(self._work(self.above, S), _load(self.above))

    @property
    def _until_first_served(self) -> sp.Expr:
        found = (1 - _load(self._felt)) * self._stretch + self._work(self.below, self._stretch)
        return found / (S - self._work(self.level, self._stretch))

    @property
    def _interruption_rate(self) -> sp.Expr:
        return sp.Add(*(each.rate * each.service.tail(sp.S.Zero) for each in self.above if self.preempted))

    @property
    def never_waits(self) -> sp.Expr:
        rate = self._interruption_rate
        return (1 - _load(self._felt)) * (self.own.service.transform(rate) if rate != 0 else 1)

    @property
    def _interruptions_have_atoms(self) -> bool:
        found = [scaled_atoms(each.service, sp.S.One) for each in self.above if self.preempted]
        return any(atoms is None or any(point != 0 for point, _ in atoms) for atoms in found)

    @cached_property
    def wait(self) -> TransformLaw:
        transforms, formula = self.whole.transforms, self._until_first_served
        if self.preempted and self.above:
            formula *= transforms.of(self.own.service, self._stretch - S)
        atoms = None if self._interruptions_have_atoms else [(sp.S.Zero, self.never_waits)]
        return TransformLaw(transforms, formula, atoms, self.whole.needs)

    @cached_property
    def sojourn(self) -> TransformLaw:
        transforms = self.whole.transforms
        formula = self._until_first_served * transforms.of(self.own.service, self._stretch if self.preempted else S)
        atoms = atoms_of_sum([(sp.S.Zero, 1 - _load(self._felt))], self.own.service)
        if atoms:
            undisturbed = [(point, mass * sp.exp(-self._interruption_rate * point)) for point, mass in atoms]
            atoms = None if self._interruptions_have_atoms else undisturbed
        return TransformLaw(transforms, formula, atoms, self.whole.needs)

    def _number(self) -> Distribution:
        """A departure leaves behind those of its class who arrived during its sojourn."""
        rate, sojourn, transforms = self.own.rate, self.sojourn, self.whole.transforms

        def moment(order: int) -> sp.Expr:
            moments = [rate**k * sojourn.moment(sp.Integer(k)) / factorial(k) for k in range(order + 1)]
            return sp.piecewise_fold(tidy(sp.Add(*from_binomial_moments(moments, order))))

        def masses(lift: Lift, count: int) -> list:
            return _coefficients(transform(), enclose(rate), count)

        transform = cache(lambda: Transform(transforms.closed(sojourn.formula), S, transforms.procedures()))
        inputs = [each.service.transform(each.rate) for each in self._felt]
        return RecurrentCount(
            masses,
            inputs,
            moment,
            lambda s: sojourn.lst(rate * (1 - sp.exp(-s))),
            exact=False,
            asymptote=lambda algebra: sojourn.asymptote(algebra).of_arrivals(rate),
        )


def _load(classes: Iterable[CustomerClass]) -> sp.Expr:
    return sp.Add(*(each.rate * mean_of(each.service) for each in classes))


def _coefficients(transform: Transform, rate: acb, count: int) -> list[acb]:
    """Of T(rate·(1 - z)), by Cauchy's formula on a circle. Later probabilities fold in with at most radius^points."""
    points = OVERSAMPLING * max(count, 4)
    folded_in = arb(2) ** (-ctx.prec * 2 // 3)
    radius = folded_in.root(points)
    values = [transform(rate * (1 - radius * (acb(2 * k) / points).exp_pi_i())) for k in range(points // 2 + 1)]
    values += [value.conjugate() for value in values[-2:0:-1]]
    return [total / points / radius**n + arb(0, folded_in) for n, total in enumerate(acb.dft(values)[:count])]
