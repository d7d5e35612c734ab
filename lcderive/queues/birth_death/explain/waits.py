"""The laws of the wait and the sojourn, from what an admitted customer finds."""

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms
from lcderive.model.symbols import COUNT, LEVEL
from lcderive.proof.distribution import Distribution
from lcderive.proof.prose import Prose, say
from lcderive.proof.statements import Where, equation
from lcderive.proof.step import Step
from lcderive.proof.warrants.ranges import for_each
from lcderive.queues.birth_death.explain.means import Means
from lcderive.queues.birth_death.pieces import within
from lcderive.queues.birth_death.runs import free_index
from lcderive.queues.birth_death.series import as_series
from lcderive.queues.birth_death.stages import Stages

n, x = COUNT, LEVEL
MOST_STAGES_WRITTEN = 5
LONGEST_SOJOURN = 30


class Waits:
    """With `is_second`, the wait has been derived before, and these steps only prepare the comparison."""

    def __init__(self, means: Means, is_second: bool) -> None:
        self.means, self.sheet, self.working, self.rates = means, means.sheet, means.working, means.rates
        self.is_second = is_second
        self.servers = self.sheet.state.servers
        self.tail = self.working.names.function("G", "H", "Gbar")
        given = {quantity for step in self.working.steps for quantity in step.gives}
        self.gives = [f"wait.{name}" for name in Distribution.OFFERED if name != "mean" and f"wait.{name}" not in given]
        self.tail_steps: list[Step] = []

    def write(self) -> None:
        sheet, working = self.sheet, self.working
        if not self.means.has_line:
            self._no_wait()
            if working.wants("seen"):
                self._seen()
            return
        working.section("The wait, from the number found" if self.is_second else "The wait")
        seen, found = self._seen()
        self._delay(seen, found)
        if (stages := sheet.state.stages) is None:
            return
        is_closed = self._wait(stages, seen, found)
        if stages.patience != 0:
            self._other_waits(stages)
        if self.rates.service is not None:
            self._sojourn(self.rates.service, is_closed)

    def _no_wait(self) -> None:
        text, gives = (
            say("Every admitted customer finds a server free, so nobody waits"),
            ["wait", "Wq", "Lq", "P_wait", "served_wait", "offered_wait"],
        )
        if self.rates.service is not None:
            text += say(
                ", and the time in the system is one service time, exponential with rate {}", self.rates.service
            )
            gives.append("sojourn")
        self.working.given("no wait", text + ".", gives=gives)

    def _seen(self) -> tuple[sp.IndexedBase, Step]:
        sheet, means, rates = self.sheet, self.means, self.rates
        seen = sp.IndexedBase(self.working.names.family("q", "Q", "alpha"), positive=True)
        text = say(
            "Admissions that find {} present occur at the rate {}. So, of all who are admitted, the fraction who do is",
            n, Factors(sheet.birth[n], sheet.p[n]),
        )  # fmt: skip
        if not means.is_poisson:
            text = say("The birth rate depends on the state, so arrivals do not see the time averages. ") + text
        share = Quotient(Factors(sheet.birth[n], sheet.p[n]), means.admitted)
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
        delayed = means.over(within(rates.births, self.servers, rates.top - 1, rates.facts))
        is_erlang = rates.top == sp.oo and means.is_poisson and rates.service is not None and rates.patience == 0
        value = (
            means.times_least(sheet.total(sp.S.One, low=self.servers))
            if means.is_poisson and rates.top == sp.oo
            else Quotient(delayed, means.admitted)
        )
        name = ", which is Erlang's delay formula:" if is_erlang and self.servers != 1 else ":"
        means.state(
            "P_wait",
            "probability of waiting",
            say("A customer has to wait if she finds {} or more{}", self.servers, name),
            sp.Sum(seen[n], (n, self.servers, rates.top - 1)),
            value,
            uses=[found, *found.uses],
            gives=["wait.atom"] * (not self.is_second),
            boxed=True,
        )

    def _wait(self, stages: Stages, seen: sp.IndexedBase, found: Step) -> bool:
        """Returns whether the tail came out as a sum of exponentials times powers."""
        sheet, working, top, c = self.sheet, self.working, self.rates.top, self.servers
        j = free_index(*working.domain.parameters)
        count = stages.finished_count(x).growth.xreplace({n: j})
        decay = sp.exp(-(stages.rate + stages.patience) * x)
        later = sp.Sum(seen[n], (n, c + j, top - 1))
        total = Factors(decay, sp.Sum(Factors(count, later), (j, 0, top - 1 - c)))
        mixture = working.theorem(
            "total probability",
            "the wait as a mixture",
            self._stages_in_words(stages, j, count),
            Where(equation(self.tail(x), total), x > 0),
            uses=[found],
            gives=self.gives,
        )
        self.tail_steps = [mixture]
        value, is_closed = self._tail_formula(stages, j, count, decay)
        if value is None:
            return False
        step = sheet.check(
            "tail of the wait",
            "Both sums are now known series, and they give"
            if is_closed and top == sp.oo
            else say("With {} put in, this is", found),
            Where(equation(self.tail(x), value), x > 0),
            uses=[mixture, found, *found.uses],
            gives=self.gives,
            boxed=not self.is_second,
        )
        self.tail_steps = [step, *sheet.behind(value)]
        if self.is_second:
            return is_closed
        working.result("wait.sf(x)", self.tail(x), step)
        if is_closed:
            sheet.check(
                "check of the mean wait",
                "As a check, the area under this tail is the mean wait that Little's law gave:",
                equation(sp.Integral(self.tail(x), (x, 0, sp.oo)), self.means.symbol("Wq")),
                uses=self.tail_steps,
            )
        return is_closed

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

    def _tail_formula(
        self, stages: Stages, j: sp.Symbol, count: sp.Expr, decay: sp.Expr
    ) -> tuple[sp.Expr | None, bool]:
        sheet, rates, c = self.sheet, self.rates, self.servers
        if stages.decay is not None:
            return Factors(self.means.symbol("P_wait"), sp.exp(-stages.decay * x)), True
        runs = sheet.weights.arrivals(rates, rates.top - 1).between(c)
        scale = Quotient(Factors(rates.birth(rates.bottom), sheet.least), self.means.admitted)
        size = rates.top - c
        if size.is_Integer and size <= MOST_STAGES_WRITTEN and stages.patience == 0:
            weights = [run.at(run.first + k) for run in runs for k in range(int(run.last - run.first) + 1)]
            terms = (Factors(sheet.tidy(sp.Add(*weights[k:])), count.xreplace({j: k})) for k in range(int(size)))
            return Factors(scale, decay, Terms(*terms)), True
        if len(runs) > 1:
            return None, False
        (run,) = runs
        if run.shape == 1 and run.scale != 1 and rates.top != sp.oo:
            outside, inside = run.lead / (1 - run.scale), Terms(run.scale**j, -(run.scale**size))
        else:
            outside, inside = run.lead, size - j if run.ratio == 1 else as_series(run.growth, c + j, rates.top - 1)
        return Factors(scale, outside, decay, sp.Sum(Factors(count, inside), (j, 0, size - 1))), False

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

    def _sojourn(self, service: sp.Expr, is_closed: bool) -> None:
        sheet, working, patience = self.sheet, self.working, self.rates.patience
        tail, y = working.names.function("H", "Hbar"), sheet.variable("y", "u")
        reaching = -Prime(self.tail(y)) - patience * self.tail(y)
        started = sp.Integral(Factors(reaching, sp.exp(-service * (x - y))), (y, 0, x))
        at_once = Factors(1 - self.means.symbol("P_wait"), sp.exp(-service * x))
        split = working.theorem(
            "total probability",
            "the time in the system",
            say(
                "Let {} be the probability that an admitted customer stays longer than {x}. At time {x} she may still "
                "be waiting, or in a service that began at once, or in one that began at a time {}. So",
                tail(x), y, x=x,
            ),
            Where(equation(tail(x), Terms(self.tail(x), at_once, started)), x > 0),
            uses=self.tail_steps[:1],
            gives=["sojourn"],
        )  # fmt: skip
        if not is_closed or (found := self._sojourn_formula(service)) is None:
            return
        step = sheet.check(
            "tail of the time in the system",
            found[0],
            Where(equation(tail(x), found[1]), x > 0),
            uses=[split, *self.tail_steps, *sheet.behind(at_once)],
            gives=["sojourn"],
            boxed=True,
        )
        working.result("sojourn.sf(x)", tail(x), step)

    def _sojourn_formula(self, service: sp.Expr) -> tuple[Prose, sp.Expr] | None:
        sheet, facts, stages = self.sheet, self.rates.facts, self.sheet.state.stages
        assert stages is not None
        text, served = say("Working out the integral gives"), sp.exp(-service * x)
        if (decay := stages.decay) is None or self.servers == 1 and self.means.is_poisson:
            value = sheet.state.sojourn().sf(x)
            return (text, value) if sp.count_ops(value) <= LONGEST_SOJOURN else None
        delay, gap = self.means.symbol("P_wait"), sp.expand(decay - service)
        if facts.sign(gap) == 0:
            return text, Factors(Terms(1, Factors(delay, service, x)), served)
        if facts.sign_at_values(gap) == 0:
            return None
        if facts.sign(gap) is None:
            limit = Factors(delay, service, x, served)
            text = say(
                "Working out the integral gives the formula below. If {}, its last term is {} instead.",
                equation(decay, service),
                limit,
            )
        return text, Terms(served, Factors(Quotient(Factors(service, delay), gap), Terms(served, -sp.exp(-decay * x))))
