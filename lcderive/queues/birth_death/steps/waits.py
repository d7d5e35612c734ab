"""The laws of the wait and the sojourn, from what an admitted customer finds."""

import sympy as sp

from lcderive.algebra.nodes import Computed, Factors, Prime, Quotient, Terms
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Chain, Where, equation
from lcderive.kernel.step import Step
from lcderive.kernel.warrants.ranges import for_each
from lcderive.queues.birth_death.pieces import within
from lcderive.queues.birth_death.runs import free_index
from lcderive.queues.birth_death.series import as_series
from lcderive.queues.birth_death.stages import Stages
from lcderive.queues.birth_death.steps.laws import TimeLaw
from lcderive.queues.birth_death.steps.means import Means

n, x = COUNT, LEVEL
MOST_STAGES_WRITTEN = 5
LONGEST_SOJOURN = 30


class Waits:
    """With `is_second`, the wait has been derived before, and these steps only prepare the comparison."""

    def __init__(self, means: Means, is_second: bool) -> None:
        self.means, self.sheet, self.working, self.rates = means, means.sheet, means.working, means.rates
        self.is_second = is_second
        self.tail = self.working.names.function("G", "H", "Gbar")
        self.tail_steps: list[Step] = []

    @property
    def servers(self) -> sp.Expr:
        return self.sheet.state.servers

    def write(self) -> None:
        sheet, working = self.sheet, self.working
        if not self.means.has_line:
            if self.rates.servers is not None:
                self._no_wait()
            if working.wants("seen"):
                self._seen()
            return
        working.section("The wait, from the number found" if self.is_second else "The wait")
        seen, found = self._seen()
        self._delay(seen, found)
        if (stages := sheet.state.stages) is None:
            return
        formula = self._wait(stages, seen, found)
        TimeLaw(sheet, "wait", self.tail, self.tail_steps, formula).write()
        if stages.patience != 0:
            self._other_waits(stages)
        if (service := self.rates.service) is None:
            return
        if self.servers == 1 and stages.patience == 0 and stages.decay is None:
            self._sojourn_as_mixture(stages, seen, found)
        else:
            self._sojourn(service, formula is not None and not formula.has(sp.Sum))

    def _no_wait(self) -> None:
        text, gives = (
            say("Every admitted customer finds a server free, so nobody waits"),
            ["wait", "Wq", "Lq", "P_wait", "served_wait", "offered_wait"],
        )
        if self.rates.service is not None:
            text += say(
                ", and the time in the system is one service time, exponential with rate {}", self.rates.service
            )
        step = self.working.given("no wait", text + ".", gives=gives)
        if self.rates.service is not None and self.working.wants("sojourn"):
            tail, value = self.working.names.function("H", "Hbar"), sp.exp(-self.rates.service * x)
            statement = Where(equation(tail(x), value), x > 0)
            step = self.working.given("the time in the system", "Its tail is", statement, uses=[step], boxed=True)
            TimeLaw(self.sheet, "sojourn", tail, [step], value).write()

    def _seen(self) -> tuple[sp.IndexedBase, Step]:
        sheet, means, rates = self.sheet, self.means, self.rates
        seen = sp.IndexedBase(self.working.names.family("q", "Q", "alpha"), positive=True)
        text = say("Let {} be the fraction of admitted customers who find {} present. ", seen[n], n)
        if not means.is_poisson:
            flow = Factors(sheet.birth[n], sheet.p[n])
            share = Quotient(flow, means.admitted)
            text += say(
                "The birth rate depends on the state, so they do not see the time averages. They come at the rate {}, "
                "out of {} in all:",
                flow, means.admitted,
            )  # fmt: skip
        elif rates.top == sp.oo:
            text, share = text + "Poisson arrivals see time averages, so", sheet.p[n]
        else:
            share = Quotient(sheet.p[n], 1 - sheet.probability(rates.top))
            text += "Poisson arrivals see time averages, and are admitted unless the system is full. So"
        found = self.working.theorem(
            "PASTA" if means.is_poisson else "the ratio of long-run rates",
            "what an arrival finds",
            text,
            for_each(equation(seen[n], share), rates.bottom, rates.top - 1),
            uses=sheet.behind(share),
            gives=["seen"],
        )
        return seen, found

    def _delay(self, seen: sp.IndexedBase, found: Step) -> None:
        sheet, means, rates = self.sheet, self.means, self.rates
        is_erlang = rates.top == sp.oo and means.is_poisson and rates.service is not None and rates.patience == 0
        text, c = say("A customer has to wait if she finds {} or more", self.servers), self.servers
        if means.is_poisson:
            value = means.times_least(sheet.total(sp.S.One, low=c, high=rates.top - 1))
            value = value if rates.top == sp.oo else Quotient(value, 1 - sheet.probability(rates.top))
        else:
            delayed = means.over(within(rates.births, c, rates.top - 1, rates.facts))
            if delayed.has(sp.Sum) and means.service is not None and rates.patience == 0:
                rate, above = c * means.service, sheet.total(sp.S.One, low=c) - sheet.weights.at(c)
                text += say(". By {}, such arrivals balance the departures from above {}", sheet.steps["cut"], c)
                delayed = Factors(rate, means.times_least(sheet.tidy(above)))
            value = Quotient(delayed, means.admitted)
        name = ". This is Erlang's delay formula:" if is_erlang and self.servers != 1 else ":"
        means.state(
            "P_wait",
            "probability of waiting",
            text + name,
            sp.Sum(seen[n], (n, self.servers, rates.top - 1)),
            value,
            uses=[found, *found.uses],
            gives=["wait.atom"] * (not self.is_second),
            boxed=True,
        )

    def _wait(self, stages: Stages, seen: sp.IndexedBase, found: Step) -> sp.Expr | None:
        """Returns the tail in the model's terms, if it has such a formula."""
        sheet, mean = self.sheet, self.means.symbol("Wq")
        mixture = self.working.theorem(
            "total probability",
            "the wait as a mixture",
            self._stages_in_words(stages, *self._moves(stages)[:2]),
            Where(equation(self.tail(x), self._mixture(stages, seen, self.servers)), x > 0),
            uses=[found],
        )
        self.tail_steps = [mixture]
        if (decay := stages.decay) is not None:
            value = Factors(delay := self.means.symbol("P_wait"), sp.exp(-decay * x))
            text = say("The inner sum is a geometric series, and the outer one is then an exponential series:")
        elif (value := self._tail_formula(stages, self.servers)) is None:
            return None
        else:
            text = say("With {} put in, this is", found)
        step = sheet.check(
            "tail of the wait",
            text,
            Where(equation(self.tail(x), value), x > 0),
            uses=[mixture, found, *found.uses],
            boxed=not self.is_second,
        )
        self.tail_steps = [step, *sheet.behind(value)]
        area = sp.Integral(self.tail(x), (x, 0, sp.oo))
        if decay is not None:
            text = say("The area under this tail is the mean wait again, now in terms of the chance of waiting:")
            sheet.check("check of the mean wait", text, Chain(mean, area, Quotient(delay, decay)), uses=self.tail_steps)
        elif not value.has(sp.Sum):
            text = say("As a check, the area under this tail is the mean wait that Little's law gave:")
            sheet.check("check of the mean wait", text, equation(area, mean), uses=self.tail_steps)
        return value

    def _moves(self, stages: Stages) -> tuple[sp.Symbol, sp.Expr, sp.Expr]:
        """An index j, and two factors that give the chance of j moves by time x, with the customer still there."""
        j = free_index(*self.working.domain.parameters)
        return j, stages.finished_count(x).growth.xreplace({n: j}), sp.exp(-(stages.rate + stages.patience) * x)

    def _mixture(self, stages: Stages, seen: sp.IndexedBase, least: sp.Expr) -> sp.Expr:
        """The tail of a time that lasts n - least + 1 moves, for one who finds n present."""
        (j, count, decay), last = self._moves(stages), self.rates.top - 1
        return Factors(decay, sp.Sum(Factors(count, sp.Sum(seen[n], (n, least + j, last))), (j, 0, last - least)))

    def _stages_in_words(self, stages: Stages, j: sp.Symbol, count: sp.Expr) -> Prose:
        c, rate = self.servers, stages.rate
        text = say(
            "A customer who finds {} present must see the line move up {} times. ",
            sp.Ge(n, c, evaluate=False),
            n - c + 1,
        )
        if stages.patience == 0:
            text += say(
                "While she waits no server is free, so it moves at the rate {}, and the number of moves by time {} is "
                "Poisson. Let {} be the probability that an admitted customer waits longer than {x}. After {j} moves, "
                "those still waiting are those who found at least {}, so",
                rate, x, self.tail(x), c + j, x=x, j=j,
            )  # fmt: skip
            return text
        return text + say(
            "With {j} others ahead it moves at the rate {}, since they may give up. Her stages have the same sum in "
            "any order. Taken slowest first they are a pure birth process, which has made {j} moves by time {x} with "
            "the negative binomial probability {}. She is herself still patient with probability {}. Let {} be the "
            "probability that an admitted customer spends longer than {x} in the line, whether in the end she is "
            "served or gives up. Then",
            rate + j * stages.patience, Factors(sp.exp(-rate * x), count), sp.exp(-stages.patience * x),
            self.tail(x), j=j, x=x,
        )  # fmt: skip

    def _tail_formula(self, stages: Stages, least: sp.Expr) -> sp.Expr | None:
        """The mixture with its weights put in."""
        sheet, rates, (j, count, decay) = self.sheet, self.rates, self._moves(stages)
        runs, size = sheet.weights.arrivals(rates, rates.top - 1).between(least), rates.top - least
        if size.is_Integer and size <= MOST_STAGES_WRITTEN and stages.patience == 0:
            weights = [run.at(run.first + k) for run in runs for k in range(int(run.last - run.first) + 1)]
            terms = (Factors(sheet.tidy(sp.Add(*weights[k:])), count.xreplace({j: k})) for k in range(int(size)))
            return Factors(self._share(sp.S.One), decay, Terms(*terms))
        if len(runs) > 1 or runs[0].growth.has(sp.Product):
            return None
        (run,) = runs
        if run.ratio == 1:
            outside, inside = run.lead, size - j
        elif run.shape == 1 and rates.top != sp.oo:
            outside, inside = run.lead / (1 - run.scale), Terms(run.scale**j, -(run.scale**size))
        else:
            outside, inside = as_series(run.at(n), least + j, rates.top - 1).as_independent(j, as_Add=False)
        return Factors(self._share(outside), decay, sp.Sum(Factors(count, inside), (j, 0, size - 1)))

    def _share(self, weight: sp.Expr) -> sp.Expr:
        """The fraction of admissions that a weight of `Weights.arrivals` stands for."""
        sheet, rates = self.sheet, self.rates
        if not self.means.is_poisson:
            return _joined_factorials(weight * rates.birth(rates.bottom)) * sheet.least / self.means.admitted
        share = weight * sheet.least / (1 if rates.top == sp.oo else 1 - sheet.probability(rates.top))
        return min(sheet.forms(share)[:2][::-1], key=sp.count_ops)

    def _other_waits(self, stages: Stages) -> None:
        y, patience = self.sheet.variable("y", "u"), stages.patience
        offered, served = (
            self.working.names.function(f"{self.tail.__name__}_{name}") for name in ("offered", "served")
        )
        reaching = sp.Integral(Terms(-Prime(self.tail(y)), -patience * self.tail(y)), (y, x, sp.oo))
        abandons = self.means.symbol("P_abandon")
        self.working.theorem(
            "conditional probability",
            "two other waits",
            say(
                "That counts everyone who is admitted. A customer with no limit to her own patience would face the "
                "offered wait, which lacks the factor {}. And waits end in service with the density {}, which gives "
                "the wait of those who are served. Their tails are",
                sp.exp(-patience * x), reaching.function,
            ),
            equation(offered(x), Factors(sp.exp(patience * x), self.tail(x))),
            equation(served(x), Factors(Quotient(1, 1 - abandons), reaching)),
            uses=[*self.tail_steps, *self.sheet.behind(abandons)],
            gives=["offered_wait", "served_wait"],
        )  # fmt: skip

    def _sojourn_as_mixture(self, stages: Stages, seen: sp.IndexedBase, found: Step) -> None:
        """With one server, her own service is just one more move of the line."""
        tail = self.working.names.function("H", "Hbar")
        step = self.working.theorem(
            "total probability",
            "the time in the system",
            say(
                "Let {} be the probability that an admitted customer stays longer than {}. One who finds {} present "
                "leaves after {} services, her own included. So, in the same way,",
                tail(x), x, n, n + 1,
            ),
            Where(equation(tail(x), self._mixture(stages, seen, sp.S.Zero)), x > 0),
            uses=[found],
        )  # fmt: skip
        if (value := self._tail_formula(stages, sp.S.Zero)) is not None:
            statement, uses = Where(equation(tail(x), value), x > 0), [step, found, *found.uses]
            step = self.sheet.check("tail of the time in the system", "That is,", statement, uses=uses, boxed=True)
        TimeLaw(self.sheet, "sojourn", tail, [step], value).write()

    def _sojourn(self, service: sp.Expr, is_closed: bool) -> None:
        sheet, working, patience = self.sheet, self.working, self.rates.patience
        tail, y = working.names.function("H", "Hbar"), sheet.variable("y", "u")
        slope, unfinished = Prime(self.tail(y)), sp.exp(Factors(-service, Terms(x, -y)))
        started = sp.Integral(Factors(Terms(slope, patience * self.tail(y)), unfinished), (y, 0, x))
        at_once = Factors(1 - self.means.symbol("P_wait"), sp.exp(-service * x))
        step = working.theorem(
            "total probability",
            "the time in the system",
            say(
                "Let {} be the probability that an admitted customer stays longer than {x}. At time {x} she may still "
                "be waiting, or in a service that began at once, or in one that began at a time {}, which has the "
                "density {}. So",
                tail(x), y, Terms(-slope, -patience * self.tail(y)), x=x,
            ),
            Where(equation(tail(x), Terms(self.tail(x), at_once, -started)), x > 0),
            uses=[*self.tail_steps[:1], *sheet.behind(at_once)],
        )  # fmt: skip
        value = None
        if is_closed and (found := self._sojourn_formula(service)):
            text, value = found
            statement, uses = Where(equation(tail(x), value), x > 0), [step, *self.tail_steps, *sheet.behind(at_once)]
            step = sheet.check("tail of the time in the system", text, statement, uses=uses, boxed=True)
        TimeLaw(sheet, "sojourn", tail, [step], value).write()

    def _sojourn_formula(self, service: sp.Expr) -> tuple[Prose, sp.Expr] | None:
        sheet, facts, stages = self.sheet, self.rates.facts, self.sheet.state.stages
        assert stages is not None
        text, served = say("Working out the integral gives"), sp.exp(-service * x)
        if (decay := stages.decay) is None or self.servers == 1:
            value = sheet.state.sojourn().sf(x)
            most = LONGEST_SOJOURN * (4 if self.working.wants("sojourn") else 1)
            return (text, value) if sp.count_ops(value) <= most and not value.has(sp.Sum, Computed) else None
        delay, gap = self.means.symbol("P_wait"), sp.expand(decay - service)
        limit = Factors(Terms(1, Factors(service, delay, x)), served)
        if facts.sign(gap) == 0:
            return text, limit
        if facts.sign(gap) is None:
            text = say("If {}, the integral gives {}. Otherwise it gives", equation(decay, service), limit)
        share = Quotient(Factors(service, delay), -gap if facts.sign(gap) == -1 else gap)
        apart = Terms(served, -sp.exp(-decay * x)) if facts.sign(gap) != -1 else Terms(sp.exp(-decay * x), -served)
        return text, Terms(served, Factors(share, apart))


def _joined_factorials(product: sp.Expr) -> sp.Expr:
    """With k·(k - 1)! written k!."""
    factors = sp.Mul.make_args(product)
    for factor in factors:
        if isinstance(factor, sp.factorial) and (following := factor.args[0] + 1) in factors:
            product *= sp.factorial(following) / (factor * following)
    return product
