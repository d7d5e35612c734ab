"""The mean part of a draw that lies past some room: E(B - d)⁺, which is the integral of the tail from d on."""

from dataclasses import replace
from itertools import pairwise

import sympy as sp

from lcderive.algebra.antiderivatives import definite_integral
from lcderive.algebra.cases import settled
from lcderive.algebra.domain import Domain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.special import incomplete_gamma
from lcderive.algebra.stretch import Stretch
from lcderive.model.laws.base import SIZE, Law, branch_on
from lcderive.model.laws.continuous import Beta, Gamma, LogNormal, Weibull
from lcderive.model.laws.discrete import Det, Discrete, Geometric
from lcderive.model.laws.mixture import Mixture
from lcderive.model.laws.phases import Erlang, Exp
from lcderive.model.laws.scaled import Scaled

_ROOM = sp.Dummy("d", positive=True)


def mean_of(law: Law, domain: Domain) -> sp.Expr:
    return settled(law.mean, Algebra(domain))


def excess(law: Law, room: sp.Expr, domain: Domain) -> sp.Expr:
    """For a room that is not negative. Where the mean is finite only in some case, the domain must say which."""
    if (mean := mean_of(law, domain)) == sp.oo or mean == 0 or room == 0:
        return mean
    match law:
        case Exp():
            return mean * law.tail(room)
        case Mixture():
            return sp.Add(*(weight * excess(part, room, domain) for weight, part in law.parts))
        case Det() | Discrete():
            return sp.Add(*(mass * sp.Piecewise((size - room, room < size), (0, True)) for size, mass in law.atoms()))
        case Geometric():
            return law.tail(room) * (mean + sp.floor(room) - room)
        case Weibull():
            return mean * incomplete_gamma(1 / law.shape, (law.rate * room) ** law.shape, upper=True)
        case Scaled():
            return _of_factor(law, room, domain)
    if (biased := _by_size(law)) is not None:
        return mean * biased.tail(room) - room * law.tail(room)
    return _by_tail(law, room, domain)


def capped_mean(law: Law, room: sp.Expr, domain: Domain) -> sp.Expr:
    """E min(B, room), which is finite whatever the mean."""
    if (mean := mean_of(law, domain)).has(sp.oo):
        return sp.Integral(law.tail(SIZE), (SIZE, 0, room))
    return mean - excess(law, room, domain)


def _by_size(law: Law) -> Law | None:
    """The law whose density is in proportion to z·f(z), for the families that have no tail to integrate by rule."""
    match law:
        case Gamma(shape, rate) | Erlang(shape, rate) if not shape.is_Integer:
            return Gamma(shape + 1, rate)
        case LogNormal():
            return replace(law, m=law.m + law.sigma**2)
        case Beta() if not (law.a.is_Integer and law.b.is_Integer):
            return replace(law, a=law.a + 1)
    return None


def _of_factor(law: Scaled, room: sp.Expr, domain: Domain) -> sp.Expr:
    """The factor must pass the one that just fills the room."""
    scale = law.distance / law.chance
    if law.grows:
        return scale * excess(law.factor, sp.cancel(1 + room / law.distance), domain)
    if (edge := sp.cancel(1 - room / law.distance)) == 0:
        return sp.S.Zero
    return sp.Piecewise((scale * (edge - capped_mean(law.factor, edge, domain)), edge > 0), (0, True))


def _by_tail(law: Law, room: sp.Expr, domain: Domain) -> sp.Expr:
    """From the top down, between the kinks."""
    ends, algebra = [sp.S.Zero, *law.kinks(), sp.oo], Algebra(domain)
    if any(not algebra.holds(low <= high) for low, high in pairwise(ends[1:-1])):
        return sp.Integral(law.tail(SIZE), (SIZE, room, sp.oo))
    cases, beyond = [], sp.S.Zero
    for low, high in reversed(list(pairwise(ends))):
        whole = Stretch(SIZE, low, high, domain)
        tail = branch_on(law.tail(SIZE), whole.algebra)
        inside = Stretch(_ROOM, low, high, domain).inside
        rest = sp.S.Zero if tail == 0 else definite_integral(tail, Stretch(SIZE, _ROOM, high, domain.given(*inside)))
        cases.append(((beyond + rest).xreplace({_ROOM: room}), sp.true if high == sp.oo else room < high))
        if low != 0 and tail != 0:
            beyond += definite_integral(tail, whole)
    return sp.Piecewise(*reversed(cases))
