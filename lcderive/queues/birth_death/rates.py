"""The birth and death rates of a model, on the states that it keeps returning to, or that it reaches from its start.

A Markovian queue is one choice of rates: arrivals, thinned by the sources that are in use, are births, and
completions and abandonments are deaths.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.variables import COUNT
from lcderive.errors import InputError, NeedsValues, NoSteadyState, Unsupported
from lcderive.model.birth_death import BirthDeath
from lcderive.model.queue import Queue
from lcderive.model.writing import write_expression
from lcderive.queues.birth_death.facts import Facts
from lcderive.queues.birth_death.pieces import Piece, joined, linear_parts, split, within

ZERO, ONE = sp.S.Zero, sp.S.One
STATES_TRIED = 24


class Segment(NamedTuple):
    """For first ≤ n ≤ last, the cut above n is crossed upward at rate `up` and downward at rate `down`."""

    first: sp.Expr
    last: sp.Expr
    up: sp.Expr
    down: sp.Expr


@dataclass(frozen=True)
class Rates:
    """`births` run from `bottom` to `top` - 1, and `deaths` from `bottom` + 1 to `top`.

    `refused` is the rate of arrivals that are turned away at the top. `service` is the rate of one server and
    `patience` that of one waiting customer, where the deaths are made up in that way. Where they are not,
    `giving_up` is the part of them that is abandonment.
    """

    births: list[Piece]
    deaths: list[Piece]
    bottom: sp.Expr
    top: sp.Expr
    facts: Facts
    refused: sp.Expr = ZERO
    servers: sp.Expr | None = None
    service: sp.Expr | None = None
    patience: sp.Expr = ZERO
    giving_up: tuple[Piece, ...] = ()

    @property
    def has_abandonment(self) -> bool:
        return self.patience != 0 or bool(self.giving_up)

    @cached_property
    def segments(self) -> list[Segment]:
        found = []
        for birth in self.births:
            for death in within(self.deaths, birth.first + 1, birth.last + 1, self.facts):
                found.append(Segment(death.first - 1, death.last - 1, birth.rate, death.at(COUNT + 1)))
        return found

    def birth(self, n: sp.Expr) -> sp.Expr:
        return ZERO if n == self.top else self._rate(self.births, n)

    def death(self, n: sp.Expr) -> sp.Expr:
        return ZERO if n == self.bottom else self._rate(self.deaths, n)

    def _rate(self, pieces: list[Piece], n: sp.Expr) -> sp.Expr:
        for piece in pieces[:-1]:
            if self.facts.at_most(n, piece.last):
                return piece.at(n)
            if not self.facts.at_most(piece.last + 1, n):
                if self.facts.at_most(piece.last, n) and piece.at(piece.last) == pieces[-1].at(piece.last):
                    continue
                symbols = (piece.last - n).free_symbols
                raise NeedsValues(f"The rates at n = {n} depend on how it compares with {piece.last}.", symbols)
        return pieces[-1].at(n)

    def above(self, floor: sp.Expr) -> "Rates":
        """The chain that never falls below `floor`."""
        births = within(self.births, floor, self.top - 1, self.facts)
        return replace(self, births=births, deaths=within(self.deaths, floor + 1, self.top, self.facts), bottom=floor)


def of_queue(queue: Queue, arrival: sp.Expr, service: sp.Expr, patience: sp.Expr) -> Rates:
    facts = Facts(queue.conditions(), queue.values)
    limited = queue.population != sp.oo
    birth = (queue.population - COUNT) * arrival if limited else arrival
    top = facts.ordered(queue.capacity, queue.population)[0]
    servers = queue.servers if facts.take_at_most(queue.servers + 1, top) else top
    deaths = [Piece(ONE, servers, COUNT * service)]
    if servers != top:
        deaths.append(Piece(servers + 1, top, servers * service + (COUNT - servers) * patience))
    refused = ZERO if top == sp.oo else birth.xreplace({COUNT: top})
    births = [Piece(ZERO, top - 1, birth)]
    return Rates(births, joined(deaths), ZERO, top, facts, refused, queue.servers, service, patience)


def of_birth_death(model: BirthDeath) -> Rates:
    """Where nobody is born at 0, these are the rates of a population that has started from 1."""
    facts = Facts(model.conditions(), model.values)
    births = split(model.birth, ZERO, model.capacity, facts)
    absorbing = facts.sign(births[0].at(ZERO)) == 0
    counted = within(births, ONE if absorbing else ZERO, model.capacity - 1, facts)
    top = next((n for piece in counted for n in _zeros("birth", piece, facts)), model.capacity)
    refused = ZERO
    if top == model.capacity != sp.oo:
        refused = next(piece for piece in reversed(births) if facts.take_at_most(piece.first, top)).at(top)
        refused = ZERO if facts.sign_at_values(refused) == -1 or refused.has(sp.zoo, sp.nan) else refused
    deaths = _later_starts(split(model.death, ONE, top, facts))
    if deaths[-1].last == sp.oo and deaths[-1].rate == 0:
        raise NoSteadyState(f"There is no steady state: from n = {deaths[-1].first} up, the death rate is 0.")
    bottom = ZERO
    for piece in deaths:
        bottom = piece.last if piece.rate == 0 else [bottom, *_zeros("death", piece, facts)][-1]
    rates = Rates(within(births, ZERO, top - 1, facts), deaths, ZERO, top, facts, refused)
    for piece in (*rates.births, *deaths):
        if not facts.take_at_most(piece.first, piece.last):
            raise NeedsValues(
                "At these values one of the cases of a rate never occurs.", (piece.last - piece.first).free_symbols
            )
    served, leaving = _served_and_leaving(model, rates)
    servers, service = _servers_and_service(replace(rates, deaths=served), model.servers)
    if servers is not None:
        for piece in (*rates.births, *deaths):
            facts.ordered(piece.first - 1, servers)
        facts.ordered(servers, top)
    rates = replace(rates.above(bottom), servers=servers)
    if bottom == 0 and service is not None and (patience := _patience(leaving, servers, facts)) is not None:
        return replace(rates, service=service, patience=patience)
    leaving = within(leaving, bottom + 1, top, facts)
    return replace(rates, giving_up=tuple(piece for piece in leaving if piece.rate != 0))


def from_start(model: BirthDeath) -> Rates:
    """On all the states that can be reached from the start. Inside them a rate may be 0."""
    facts, start = Facts(model.conditions(), model.values), model.start
    births = split(model.birth, ZERO, model.capacity, facts)
    rising = within(births, start if start.is_Integer else ONE, model.capacity - 1, facts)
    top = next((n for piece in rising for n in _zeros("birth", piece, facts)), model.capacity)
    if not start.is_Integer and top.is_Integer and top != model.capacity:
        raise NeedsValues(
            f"Nobody is born at {top}, so it matters whether the start is above that.", start.free_symbols
        )
    if not facts.take_at_most(start, top):
        raise NeedsValues(
            "At these values the start is above the state at which births end.", (top - start).free_symbols
        )
    deaths, bottom = _later_starts(split(model.death, ONE, top, facts)), ZERO
    for piece in deaths:
        stops = [piece.first] if piece.rate == 0 else list(_zeros("death", piece, facts))
        for stop in (stop for stop in stops if facts.at_most(stop, start)):
            bottom = facts.ordered(piece.last, start)[0] if piece.rate == 0 else stop
    rates = Rates(within(births, ZERO, top - 1, facts), deaths, ZERO, top, facts, servers=model.servers).above(bottom)
    for piece in within(rates.births, bottom, start, facts) if start.is_Integer else ():
        list(_zeros("birth", piece, facts))  # refuses a negative rate
    return rates


def _served_and_leaving(model: BirthDeath, rates: Rates) -> tuple[list[Piece], list[Piece]]:
    if not model.abandonment:
        return rates.deaths, []
    parts = {"death - abandonment": model.death - model.abandonment, "abandonment": model.abandonment}
    found = []
    for key, rate in parts.items():
        pieces = joined([each._replace(rate=sp.expand(each.rate)) for each in split(rate, ONE, rates.top, rates.facts)])
        for piece in pieces:
            list(_zeros(key, piece, rates.facts))  # refuses a negative rate
        found.append(_later_starts(pieces))
    return found[0], found[1]


def _patience(leaving: list[Piece], servers: sp.Expr, facts: Facts) -> sp.Expr | None:
    """The θ for which the rate of abandonment is θ·max(n - c, 0), if there is one."""
    waiting = [piece for piece in leaving if piece.rate != 0]
    if not waiting:
        return ZERO
    if servers == sp.oo:
        return None
    patience = sp.cancel(waiting[0].at(servers + 1))
    for piece in leaving:
        gap = piece.rate - patience * ((piece.first if piece.first == piece.last else COUNT) - servers)
        is_idle = piece.rate == 0 and facts.at_most(piece.last, servers)
        if not (is_idle or (facts.at_most(servers, piece.first) and sp.expand(gap) == 0)):
            return None
    return patience


def _later_starts(deaths: list[Piece]) -> list[Piece]:
    """Where two formulas agree at a threshold it goes to the first, so that min(n, c) changes after c."""
    pieces = list(deaths)
    for place, piece in enumerate(deaths[1:], 1):
        before = pieces[place - 1]
        if before.rate.has(COUNT) and sp.expand(before.at(piece.first) - piece.at(piece.first)) == 0:
            pieces[place - 1 : place + 1] = before._replace(last=piece.first), piece._replace(first=piece.first + 1)
    return joined(pieces)


def _servers_and_service(rates: Rates, stated: sp.Expr | None) -> tuple[sp.Expr | None, sp.Expr | None]:
    """The c and μ for which the death rate is μ·min(n, c), if there are such. A stated c is kept in any case."""
    service, last = rates.deaths[0].at(ONE), rates.deaths[-1]
    if service == 0:
        return stated, None
    servers = stated if stated is not None else rates.top if last.rate.has(COUNT) else sp.cancel(last.rate / service)
    if servers != sp.oo and not (servers.is_integer or servers in rates.facts.whole):
        return stated, None
    for piece in rates.deaths:
        each = sp.expand(piece.rate - service * (piece.first if piece.first == piece.last else COUNT)) == 0
        together = servers != sp.oo and sp.expand(piece.rate - service * servers) == 0
        below, above = rates.facts.at_most(piece.last, servers), rates.facts.at_most(servers, piece.first)
        if not ((each and below) or (together and above)):
            return stated, None
    return servers, service


def _zeros(key: str, piece: Piece, facts: Facts) -> Iterator[sp.Expr]:
    """The states of the piece at which its rate is 0, in order. A state before them with no valid rate is refused."""
    if piece.rate.has(AppliedUndef):
        _require_plain_sign(key, piece)
    for n in _telling_states(piece, facts):
        rate = piece.at(n)
        sign = -1 if rate.has(sp.zoo, sp.nan, sp.oo) or rate.is_real is False else facts.sign(rate)
        if sign == -1:
            mend = f"Use max(0, ...), a condition on n, or a lower 'capacity'{'' if rate.is_finite else ' or formula'}."
            shown = f"is {rate}" if rate.is_finite else "has no value"
            raise InputError(f"'{key}' {shown} at n = {n}, but a rate must be finite and not negative. {mend}")
        if sign is None and facts.sign_at_values(rate) in (0, -1):
            raise NeedsValues(f"'{key}' is not positive at n = {n} for these values.", rate.free_symbols)
        if sign is None and not piece.rate.has(COUNT) and rate.free_symbols:
            facts.assume(sp.Gt(rate, 0, evaluate=False))
        if sign == 0:
            yield n


def _require_plain_sign(key: str, piece: Piece) -> None:
    onward = piece.at(piece.first + sp.Dummy(integer=True, nonnegative=True))
    factors = (factor for factor in sp.Mul.make_args(sp.factor_terms(onward)) if factor.has(AppliedUndef))
    if any(factor.has(sp.Piecewise) or not factor.is_positive for factor in factors):
        raise Unsupported(
            f"'{key}' is {write_expression(piece.rate)}, whose sign or case depends on a function that is left "
            "unspecified. Give the whole rate a name of its own."
        )


def _telling_states(piece: Piece, facts: Facts) -> list[sp.Expr]:
    """The first few states, and those beside each point where the rate can change its sign."""
    if not piece.rate.has(COUNT):
        return [piece.first]
    roots, symbolic = [], []
    for part in sp.fraction(sp.together(piece.rate)):
        for factor in sp.Mul.make_args(sp.factor(part) if part.is_polynomial(COUNT) else part):
            base = factor.as_base_exp()[0]
            if base.free_symbols == {COUNT} and base.is_polynomial(COUNT):
                roots += [sp.re(root) for root in sp.Poly(base, COUNT).sqf_part().nroots(30, maxsteps=500)]
            elif base.has(COUNT) and (parts := linear_parts(base)):
                root = sp.cancel(-parts[1] / parts[0])
                if root.is_number:
                    roots.append(root)
                elif facts.sign(root - piece.first) != -1 and facts.sign(piece.last - root) != -1:
                    symbolic.append(root)
    near = {sp.floor(root) + step for root in roots for step in (0, 1, 2)}
    if piece.first.is_Integer and not symbolic:
        near |= {piece.first + step for step in range(STATES_TRIED)}
    inside = (n for n in near if facts.at_most(piece.first, n) and facts.at_most(n, piece.last) is not False)
    states = sorted(n for n in inside if facts.sign_at_values(piece.last - n) != -1)
    for root in symbolic:
        if facts.sign_at_values(root - piece.first) != -1 and not facts.take_at_most(
            piece.last + 1, facts.take_whole(root)
        ):
            states.append(root)
    return states
