"""What an admitted customer finds, and from that the tail of its wait."""

from contextlib import nullcontext
from functools import cached_property

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Chain, Where, equation, less
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.birth_death import Line, arrivals_find, poisson_arrivals_find, tail_by_moves
from lcderive.kernel.warrants.ranges import for_each
from lcderive.queues.birth_death.pieces import Piece, within
from lcderive.queues.birth_death.runs import free_index
from lcderive.queues.birth_death.series import as_series
from lcderive.queues.birth_death.stages import Stages
from lcderive.queues.birth_death.steps.means import Means
from lcderive.queues.birth_death.steps.notation import who_enters
from lcderive.queues.birth_death.steps.variables import Count
from lcderive.rules.variables import ByTail, Zero
from lcderive.rules.working import Working

n, x = COUNT, LEVEL
MOST_STAGES_WRITTEN = 5
# By the name that users type: its symbol, and how it is spoken of.
TIMES = {
    "wait": ("V", "the wait {}"),
    "sojourn": ("T", "the time {} in the system"),
    "offered_wait": ("V_o", "the offered wait {}"),
    "served_wait": ("V_s", "the wait {} of a customer that is served"),
}


def time_named(working: Working, name: str) -> tuple[sp.Symbol, Prose]:
    letter, noun = TIMES[name]
    time = working.once(("time", name), lambda: working.names.symbol(letter, nonnegative=True))
    return time, say(noun, time)


def function_of(working: Working, name: str, mark: str) -> sp.FunctionClass:
    """The tail of a time is its letter with a bar, and the transform its letter with a star."""
    letter, joint, subscript = TIMES[name][0].partition("_")
    return working.names.function(letter + mark + joint + subscript)


class Waits:
    """`found_steps` give the law `seen`, and `tail_steps` the `tail` of the wait, as `formula` if it has one."""

    def __init__(self, means: Means) -> None:
        self.means, self.notation, self.working, self.rates = means, means.notation, means.working, means.rates
        self.tail = function_of(self.working, "wait", "bar")
        self.seen = sp.IndexedBase(self.working.names.family("q", "Q", "alpha"), positive=True)
        self.found_steps: list[Step] = []
        self.tail_steps: list[Step] = []
        self.formula: sp.Expr | None = None

    @cached_property
    def y(self) -> sp.Symbol:
        return self.working.common("y", "u", "w")

    @property
    def by_found(self) -> bool:
        """Whether the tail is summed over the number found, as it would otherwise be a series of endless series."""
        stages = self.notation.state.stages
        return self.rates.top == sp.oo and stages is not None and stages.decay is None

    def write(self) -> None:
        notation, working, has_line = self.notation, self.working, self.means.has_line
        if not has_line and self.rates.servers is not None:
            with nullcontext() if notation.is_queue and not notation.queue else working.side_argument():
                self._no_wait()
        if has_line:
            working.section("The wait, from the number found" if notation.is_second else "The wait")
        if has_line or working.wants("seen"):
            self._seen()
        if has_line:
            self._delay()
            if notation.state.stages is not None:
                # With abandonment the law of the wait takes an argument of its own.
                with working.side_argument() if notation.state.stages.patience != 0 else nullcontext():
                    self._wait(notation.state.stages)

    def _no_wait(self) -> None:
        working, service = self.working, self.rates.service
        text = say("Every customer that enters finds a server free, so none waits")
        if service is not None:
            text += say(", and the time in the system is one service time, exponential with rate {}", service)
        waits = ["wait", "served_wait", "offered_wait"]
        step = working.given("no wait", text + ".", gives=[*waits, "Wq", "Lq", "P_wait"])
        self.notation.plainly(dict.fromkeys(["Lq", "Wq", "P_wait"], 0), "In particular,", step)
        for name in filter(working.wants, waits):
            working.knows(name, Zero(*time_named(working, name), [step]))
        if service is not None and working.wants("sojourn"):
            tail, (time, noun) = function_of(working, "sojourn", "bar"), time_named(working, "sojourn")
            statement = Where(equation(tail(x), sp.exp(-service * x)), x >= 0)
            text = say("So {} has the tail", noun)
            step = working.given("the time in the system", text, statement, uses=[step], boxed=True)
            working.result("sojourn.sf(x)", tail(x), step)
            working.knows("sojourn", ByTail(time, noun, [step], [(sp.S.Zero, sp.oo, tail(x))]))

    def _seen(self) -> None:
        notation, means, rates, seen = self.notation, self.means, self.rates, self.seen
        text = say("Let {} be the probability that {} finds {} present. ", seen[n], who_enters(rates), n)
        if means.is_poisson:
            ground = poisson_arrivals_find(seen, notation.p, rates.bottom, rates.top, notation.probability(rates.top))
            text += "Poisson arrivals see time averages, "
            text += "so" if rates.top == sp.oo else "and are admitted unless the system is full. So"
        else:
            ground = arrivals_find(seen, notation.p, rates.bottom, rates.top, notation.birth, means.admitted)
            text += say(
                "The {} rate depends on the state, so these are not the time averages. Such customers come at the "
                "rate {}, out of {} in all:",
                notation.nouns.birth,
                Factors(notation.birth[n], notation.p[n]), means.admitted,
            )  # fmt: skip
        uses = notation.behind(*(statement.args[0] for statement in ground.statements or ()))
        found = self.working.theorem(ground, "what an arrival finds", text, uses=uses, gives=["seen"])
        self.found_steps = [found, *uses]
        if self.working.wants("seen", *TIMES):
            # A number is worked out from one formula for all n.
            self.found_steps += [notation.steps["pmf"], *([self._in_cases()] if len(rates.births) > 1 else [])]
        if self.working.wants("seen"):
            count = self.working.names.symbol("N_a", "A")
            noun = say("the number {} that {} finds", count, who_enters(rates))
            self.working.knows("seen", Count(count, noun, self.found_steps, [(rates.bottom, rates.top - 1, seen[n])]))

    def _in_cases(self) -> Step:
        rates, share = self.rates, self.notation.p[n] / self.means.admitted
        *cases, (last, _) = ((piece.rate * share, less(n, piece.last + 1)) for piece in rates.births)
        law = equation(self.seen[n], sp.Piecewise(*cases, (last, True), evaluate=False))
        statement = for_each(law, rates.bottom, rates.top - 1)
        return self.notation.check("what an arrival finds", "With the rates put in,", statement, uses=self.found_steps)

    def _delay(self) -> None:
        notation, means, rates, c = self.notation, self.means, self.rates, self.notation.state.servers
        is_erlang = rates.top == sp.oo and means.is_poisson and rates.service is not None and rates.patience == 0
        text = say("A customer has to wait on finding {} or more present", c)
        if means.is_poisson:
            value = means.over([Piece(c, rates.top - 1, sp.S.One)])
            value = value if rates.top == sp.oo else Quotient(value, 1 - notation.probability(rates.top))
        else:
            delayed = means.over(within(rates.births, c, rates.top - 1, rates.facts))
            if delayed.has(sp.Sum) and means.service is not None and rates.patience == 0:
                rate, above = c * means.service, notation.total(sp.S.One, low=c) - notation.weights.at(c)
                text += say(". By {}, such arrivals balance the departures from above {}", notation.steps["cut"], c)
                delayed = Factors(rate, means.times_least(notation.tidy(above)))
            value = Quotient(delayed, means.admitted)
        text += ". This is Erlang's delay formula:" if is_erlang and c != 1 else ":"
        total = sp.Sum(self.seen[n], (n, c, rates.top - 1))
        means.state("P_wait", "probability of waiting", text, total, value, uses=self.found_steps, boxed=True)

    def line(self, stages: Stages) -> Line:
        j = free_index(*self.working.domain.parameters)
        return Line(self.seen, self.notation.state.servers, self.rates.top - 1, stages.rate, stages.patience, j)

    def _wait(self, stages: Stages) -> None:
        notation, mean, line = self.notation, self.means.symbol("Wq"), self.line(stages)
        ground = tail_by_moves(self.tail, line, self.by_found)
        mixture = self.working.theorem(ground, "the wait as a mixture", self._in_words(line), uses=self.found_steps)
        self.tail_steps = [mixture]
        if (decay := stages.decay) is not None:
            value = Factors(self.means.symbol("P_wait"), sp.exp(-decay * x))
            text = say("The inner sum is a geometric series, and the outer one is then an exponential series:")
        elif (value := self.tail_formula(line)) is None:
            return
        else:
            text = say("With {} put in, this is", self.found_steps[0])
        statement, uses = Where(equation(self.tail(x), value), x > 0), [mixture, *self.found_steps]
        step = notation.check("tail of the wait", text, statement, uses=uses, boxed=not notation.is_second)
        self.formula, self.tail_steps = value, [step, *notation.behind(value)]
        area = sp.Integral(self.tail(x), (x, 0, sp.oo))
        if value.has(sp.Sum):
            return
        forms = [] if decay is None else [Quotient(self.means.symbol("P_wait"), decay)]
        text = say("As a check, the area under this tail is the mean wait that Little's law gave")
        text += ", now in terms of the chance of waiting:" if forms else ":"
        notation.check(
            "check of the mean wait", text, Chain(mean, area, *forms), uses=self.tail_steps, second_route=True,
            detail=Detail.NORMAL if forms else Detail.FULL,
        )  # fmt: skip

    def _in_words(self, line: Line) -> Prose:
        c, rate, j = line.least, line.rate, line.j
        found = sp.Ge(n, c, evaluate=False)
        text = say("A customer that finds {} present must see the line move up {} times. ", found, n - c + 1)
        if line.patience == 0:
            text += say(
                "Meanwhile no server is free, so the line moves at the rate {}, and the number of moves by time {} is "
                "Poisson. Let {} be the probability that {} waits longer than {x}. ",
                rate, x, self.tail(x), who_enters(self.rates), x=x,
            )  # fmt: skip
            if self.by_found:
                return text + say("The wait goes on if the number {} of moves is at most {}, so", j, n - c)
            return text + say("After {} moves, those still waiting are those that found at least {}, so", j, c + j)
        return text + say(
            "With {j} others ahead the line moves at the rate {}, since they may give up. These stages have the same "
            "sum in any order. Taken slowest first they are a pure-birth process, which has made {j} moves by time {x} "
            "with the negative binomial probability {}. The customer is itself still patient with probability {}. Let "
            "{} be the probability that {} spends longer than {x} in the line, whether in the end it "
            "is served or gives up. Then",
            rate + j * line.patience, Factors(sp.exp(-rate * x), line.moves), sp.exp(-line.patience * x),
            self.tail(x), who_enters(self.rates), j=j, x=x,
        )  # fmt: skip

    def tail_formula(self, line: Line) -> sp.Expr | None:
        """The mixture with its weights put in."""
        notation, rates, j = self.notation, self.rates, line.j
        runs, size = notation.weights.arrivals(rates, line.last).between(line.least), rates.top - line.least
        if size.is_Integer and size <= MOST_STAGES_WRITTEN and line.patience == 0:
            weights = [run.at(run.first + k) for run in runs for k in range(int(run.last - run.first) + 1)]
            terms = (
                Factors(notation.tidy(sp.Add(*weights[k:])), line.moves.xreplace({j: k})) for k in range(int(size))
            )
            return Factors(self.share(sp.S.One), line.unmoved, Terms(*terms))
        if len(runs) > 1 or runs[0].growth.has(sp.Product):
            return None
        (run,) = runs
        if self.by_found:
            outside, inside = run.at(n).as_independent(n, as_Add=False)
            series = sp.Sum(Factors(inside, line.too_few), (n, line.least, line.last))
            return Factors(self.share(outside), line.unmoved, series)
        if run.ratio == 1:
            outside, inside = run.lead, size - j
        elif run.shape == 1 and rates.top != sp.oo:
            outside, inside = run.lead / (1 - run.scale), Terms(run.scale**j, -(run.scale**size))
        else:
            outside, inside = as_series(run.at(n), line.least + j, line.last).as_independent(j, as_Add=False)
        return Factors(self.share(outside), line.unmoved, sp.Sum(Factors(line.moves, inside), (j, 0, size - 1)))

    def share(self, weight: sp.Expr) -> sp.Expr:
        """The fraction of admissions that a weight of `Weights.arrivals` stands for."""
        notation, rates = self.notation, self.rates
        if not self.means.is_poisson:
            return _joined_factorials(weight * rates.birth(rates.bottom)) * notation.least / self.means.admitted
        share = weight * notation.least / (1 if rates.top == sp.oo else 1 - notation.probability(rates.top))
        return min(notation.forms(share)[:2][::-1], key=sp.count_ops)


def _joined_factorials(product: sp.Expr) -> sp.Expr:
    """With k·(k - 1)! written k!."""
    factors = sp.Mul.make_args(product)
    for factor in factors:
        if isinstance(factor, sp.factorial) and (following := factor.args[0] + 1) in factors:
            product *= sp.factorial(following) / (factor * following)
    return product
