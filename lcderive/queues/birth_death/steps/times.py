"""The times that follow from the wait in the line: the sojourn, and the waits of the patient and of the served."""

from functools import cached_property

import sympy as sp

from lcderive.algebra.nodes import Computed, Factors, Quotient, Terms, plain
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.errors import NeedsValues
from lcderive.kernel.checker import Theorem
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Mean, Where, equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems import birth_death as theorems
from lcderive.kernel.theorems.probability import transform_of_sum
from lcderive.kernel.warrants.ranges import OnRanges
from lcderive.laws.closed import stay_after
from lcderive.queues.birth_death.stages import Stages
from lcderive.queues.birth_death.steps.notation import who_enters
from lcderive.queues.birth_death.steps.variables import Time
from lcderive.queues.birth_death.steps.waits import Waits, function_of, time_named
from lcderive.rules.variables import ByTail

n, x = COUNT, LEVEL
LONGEST_SOJOURN = 30
MOST_PLACES = 12


class Times:
    """Each has a tail in the document, and a transform, for its moments, if it is asked for."""

    def __init__(self, waits: Waits, stages: Stages) -> None:
        self.waits, self.notation, self.working, self.stages = waits, waits.notation, waits.working, stages
        self.line, self.service, self.patience = waits.line(stages), waits.rates.service, stages.patience
        self.delayed = waits.means.symbol("P_wait")

    def write(self) -> None:
        waits = self.waits
        if not self.notation.is_second:
            self._known("wait", waits.tail, waits.tail_steps[0], waits.formula, 1 - self.delayed)
        if self.patience != 0:
            self._other_waits()
        if self.service is not None:
            self._sojourn(self.service)

    def _known(self, name: str, tail: sp.FunctionClass, step: Step, formula: sp.Expr | None, empty: sp.Expr) -> None:
        """`step` gives the tail, and `formula` is that with the probabilities put in, if it is written."""
        working, values = self.working, self.notation.rates.facts.values
        divisors = (power.base for power in plain(formula or sp.S.One).atoms(sp.Pow) if power.exp.is_negative)
        zero = [divisor for divisor in divisors if divisor.xreplace(values) == 0]
        if zero and any(ask.names[0] == name for ask in working.asks):
            raise NeedsValues(f"At these values {zero[0]} is zero.", zero[0].free_symbols)
        # An integral of a long series takes longer to work out than the inverse of its transform.
        is_direct = not zero and not (step.statements[0].has(sp.Integral) and self._is_long)
        if formula is not None:
            self.notation.unlisted[f"{name}.sf(x)"] = (tail(x), step)
        if is_direct and (formula is not None or working.wants(name)):
            working.result(f"{name}.sf(x)", tail(x), step)
        if working.wants(name):
            (time, noun), (transform, stated) = time_named(working, name), self._transform(name)
            working.result(f"{name}.lst({self.s})", transform(self.s), stated)
            direct = ByTail(time, noun, [step], [(sp.S.Zero, sp.oo, tail(x))]) if is_direct else None
            working.knows(name, Time(time, noun, [stated, *self.notation.behind(empty)], transform, empty, direct))

    @property
    def _is_long(self) -> bool:
        places = (self.line.last - self.line.least).xreplace(self.notation.rates.facts.values)
        return bool(places.is_number and places > MOST_PLACES)

    @cached_property
    def s(self) -> sp.Symbol:
        return self.working.common("s", "theta", "omega", positive=True)

    def _transform(self, name: str) -> tuple[sp.FunctionClass, Step]:
        return self.working.once(("transform", name), lambda: self._stated(name))

    def _stated(self, name: str) -> tuple[sp.FunctionClass, Step]:
        """All come from the transform of the offered wait, which is the wait itself if nobody gives up."""
        s, patience, first = self.s, self.patience, "offered_wait" if self.patience != 0 else "wait"
        time, noun = time_named(self.working, name)
        own = function_of(self.working, name, "star")
        text = say("Let {} be the Laplace transform of {}. ", equation(own(s), Mean(sp.exp(-s * time))), noun)
        if name == first:
            return own, self._of_moves(own, text)
        offered, source = self._transform(first)
        if name == "served_wait":
            ground = theorems.transform_if_served(own, s, offered, patience)
            text += say(
                "An offered wait {} ends in service with probability {}, so conditioning on that gives",
                x, sp.exp(-patience * x),
            )  # fmt: skip
        elif patience == 0:
            ground = transform_of_sum(own(s), [offered(s), Quotient(self.service, Terms(self.service, s))])
            text += "It is the wait and then an independent service, so their transforms multiply:"
        else:
            ground = theorems.transform_with_patience(
                own, s, offered, patience, None if name == "wait" else self.service
            )
            text += say(
                "An offered wait {} ends in service with probability {}{}. Otherwise the customer gives up first. "
                "The two cases add up to",
                x, sp.exp(-patience * x), "" if name == "wait" else ", and the service then follows",
            )  # fmt: skip
        return own, self.working.theorem(ground, "transform", text, uses=[source])

    def _of_moves(self, transform: sp.FunctionClass, text: Prose) -> Step:
        line, s, waits = self.line, self.s, self.waits
        pace = "has the rate {}" if line.patience == 0 else "has the rate {} while {j} others are ahead"
        text += say(
            f"A customer that finds {{}} present waits for {{}} moves of the line. Each is exponential, and {pace}. So",
            sp.Ge(n, line.least, evaluate=False), n - line.least + 1, line.rate + line.j * line.patience, j=line.j,
        )  # fmt: skip
        ground: Theorem = theorems.transform_by_moves(transform, s, line, self.delayed)
        uses = [*waits.found_steps, *self.notation.behind(self.delayed)]
        decay, values = self.stages.decay, []
        if decay is not None:
            values = [Terms(1, -self.delayed, Factors(self.delayed, Quotient(decay, Terms(decay, s))))]
        elif self._is_long and (series := self._summed()) is not None:
            values = [Terms(1, -self.delayed, series)]
        return self.working.worked_out(ground, "transform", text, *values, warrant=OnRanges(), optional=True, uses=uses)

    def _summed(self) -> sp.Expr | None:
        """The series in the transform, if it is a known function."""
        line = self.line
        weights = self.notation.weights.arrivals(self.notation.rates, line.last).counted_from(line.least, sp.S.One)
        total = Stages(weights, line.rate, line.patience).damped(self.s).weights.total()
        return None if total.has(sp.Sum, sp.Piecewise, Computed, sp.oo) else Factors(self.waits.share(sp.S.One), total)

    def _other_waits(self) -> None:
        working, waits, patience = self.working, self.waits, self.patience
        offered, served = (function_of(working, name, "bar") for name in ("offered_wait", "served_wait"))
        text = say(
            "That counts every customer that enters. One with no limit to its own patience would face the "
            "offered wait, whose tail lacks the factor {}:",
            sp.exp(-patience * x),
        )
        ground = theorems.offered_tail(offered, waits.tail, patience)
        step = working.theorem(ground, "the offered wait", text, uses=waits.tail_steps)
        self._known("offered_wait", offered, step, None, 1 - self.delayed)
        leaves = waits.means.symbol("P_abandon")
        text = say(
            "Waits end in service with the density {}. So the wait of those that are served has the tail",
            theorems.reaching_service(waits.tail, patience, waits.y),
        )
        ground = theorems.tail_if_served(served, waits.tail, patience, leaves, waits.y)
        step = working.theorem(
            ground, "the wait if served", text, uses=[*waits.tail_steps, *self.notation.behind(leaves)]
        )
        self._known("served_wait", served, step, None, Quotient(1 - self.delayed, 1 - leaves))

    def _sojourn(self, service: sp.Expr) -> None:
        waits, working, line = self.waits, self.working, self.line
        tail = function_of(working, "sojourn", "bar")
        text = say(
            "Let {} be the probability that {} stays longer than {}. ", tail(x), who_enters(self.notation.rates), x
        )
        if line.least == 1 and self.patience == 0 and self.stages.decay is None:
            line = line._replace(least=sp.S.Zero)  # its own service is one more move of the line
            ground, uses = theorems.tail_by_moves(tail, line, waits.by_found), waits.found_steps
            text += say(
                "A customer that finds {} present leaves after {} services, its own included. So, as before,", n, n + 1
            )
            lead, value = say("That is,"), waits.tail_formula(line)
        else:
            ground = theorems.tail_with_service(tail, waits.tail, self.delayed, self.patience, service, waits.y)
            uses = [*waits.tail_steps, *self.notation.behind(self.delayed)]
            text += say(
                "At time {} it may still be waiting, or in a service that began at once, or in one that began at a "
                "time {}, which has the density {}. So",
                x, waits.y, theorems.reaching_service(waits.tail, self.patience, waits.y),
            )  # fmt: skip
            lead, value = self._sojourn_formula(service)
        step = working.theorem(ground, "the time in the system", text, uses=uses)
        if value is not None:
            statement = Where(equation(tail(x), value), x > 0)
            step = self.notation.check(
                "tail of the time in the system", lead, statement, uses=[step, *uses], boxed=True
            )
        self._known("sojourn", tail, step, value, sp.S.Zero)

    def _sojourn_formula(self, service: sp.Expr) -> tuple[Prose, sp.Expr | None]:
        facts, text, served = self.notation.rates.facts, say("Working out the integral gives"), sp.exp(-service * x)
        if self.waits.formula is None or self.waits.formula.has(sp.Sum):
            return text, None
        if (decay := self.stages.decay) is None or self.line.least == 1:
            value = self.notation.state.sojourn().sf(x)
            most = LONGEST_SOJOURN * (4 if self.working.wants("sojourn") else 1)
            return text, value if sp.count_ops(value) <= most and not value.has(sp.Sum, Computed) else None
        limit = Factors(sp.expand(stay_after(self.delayed, service, decay, True).sf(x) / served), served)
        if (sign := facts.sign(sp.expand(decay - service))) == 0:
            return text, limit
        if sign is None:
            text = say("If {}, the integral gives {}. Otherwise it gives", equation(decay, service), limit)
        # Turned so that both factors are positive.
        weight, turn = stay_after(self.delayed, service, decay, False).parts[1][0], 1 if sign == -1 else -1
        top, bottom = sp.fraction(weight)
        share = turn * weight if bottom.is_number else Quotient(top, sp.expand(turn * bottom))
        waited = sp.exp(-decay * x)
        return text, Terms(served, Factors(share, Terms(waited, -served) if sign == -1 else Terms(served, -waited)))
