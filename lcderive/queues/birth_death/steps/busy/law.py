"""The section on the busy period: its transform, its first moments, and the busy periods of several channels."""

from contextlib import nullcontext

import sympy as sp

from lcderive.algebra.nodes import Computed, Factors, Quotient, Terms
from lcderive.algebra.variables import COUNT
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Chain, Mean, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems import busy as theorems
from lcderive.kernel.theorems.probability import infinite, moment_from_transform
from lcderive.kernel.warrants.ranges import ByPowers, OnRanges, for_each
from lcderive.queues.birth_death.busy_period import BusyPeriod
from lcderive.queues.birth_death.runs import free_index
from lcderive.queues.birth_death.stability import as_comparison, weight_tail
from lcderive.queues.birth_death.steps.busy.density import density
from lcderive.queues.birth_death.steps.busy.transform import Race, Solved
from lcderive.queues.birth_death.steps.notation import Notation
from lcderive.queues.birth_death.steps.variables import Time
from lcderive.rules.variables import Variable
from lcderive.rules.working import Working

n = COUNT
ZERO, ONE = sp.S.Zero, sp.S.One
LONGEST_MOMENT = 60


def levels_asked(working: Working) -> list[sp.Expr]:
    """Each i for which `channel_busy(i)` is asked for."""
    levels = (ask.point(of=0) for ask in working.asked("channel_busy"))
    return list(dict.fromkeys(level for level in levels if level is not None))


class BusyLaw:
    def __init__(self, notation: Notation) -> None:
        self.notation, self.working, self.rates = notation, notation.working, notation.rates
        self.dies_out = notation.process.dies_out
        self.working.section("The time to extinction" if self.dies_out else "The busy period")
        self.race = race = Race(notation)
        self.period, self.length = BusyPeriod(self.rates, race.level), race.length
        self.steps_down = sp.IndexedBase(self.length.name)
        # These steps describe the whole law, and lead to no one number of it.
        self.overview = ["busy"] * any(ask.names == ("busy",) for ask in self.working.asks)

    def write(self) -> None:
        race = self.race
        solved = race.solved(self.period.descent, race.transform, race.meaning)
        if solved.closed or (solved.outright and self.working.wants("busy.lst")):
            self._result(f"lst({race.s})", race.transform(race.s), solved.steps[0])
        if solved.closed and self.period.descent.has_exact_start and self.period.mean != sp.oo:
            by_slope = self._by_derivatives(solved.steps[0])
            if not self.dies_out:
                self._mean_by_cycles(by_slope)
        else:
            if not self.dies_out:
                self._mean_by_cycles(None)
            recurrence = self._by_recurrence(solved)
            if self.dies_out:
                self._mean_by_series(recurrence)
        name = "busy" if race.level == 1 else f"channel_busy({race.level})"
        lowest = self._variable(name, self.length, solved, density(race, self.period, solved, self.overview))
        if race.level == 1:
            self.working.knows("busy", lowest)
        self._channels(lowest)

    def _variable(self, name: str, length: sp.Expr, solved: Solved, direct: Variable | None = None) -> Time:
        self.notation.unlisted[f"{name}.lst({self.race.s})"] = (
            solved.transform(self.race.s),
            solved.steps[0],
            *solved.steps[1:],
        )
        return Time(length, say("the time {}", length), solved.steps, solved.transform, ZERO, direct)

    def _result(self, method: str, shown_as: sp.Expr, step: Step) -> None:
        if self.race.level == 1:
            self.working.result(f"busy.{method}", shown_as, step)

    def _by_derivatives(self, closed: Step) -> Step:
        notation, chains = self.notation, []
        for order, text in (
            (1, "Differentiating a transform brings down powers of its variable, so"),
            (2, "Likewise,"),
        ):
            ground = moment_from_transform(self.length, order, self.race.transform)
            with self.working.substeps():
                (stated,) = self.working.theorem(ground, "moments", text).statements
            value = self.period.moment(sp.Integer(order))
            chains.append(Chain(*stated.args, min(notation.tidy(value), notation.in_loads(value), key=sp.count_ops)))
        rule, mean, second = "moments of the busy period", *chains
        if (
            sp.count_ops(second.args[-1]) <= LONGEST_MOMENT
            or self.working.wants("busy.moment", "busy.var")
            and not self.overview
        ):
            text = "Its first and second derivatives at 0 give the first two moments:"
            step = later = notation.check(rule, text, *chains, uses=[closed], boxed=True)
        else:
            step = notation.check(rule, "Its derivative at 0 gives the mean:", mean, uses=[closed], boxed=True)
            text = "Its second derivative there gives the second moment:"
            later = notation.check(rule, text, second, uses=[closed, *step.substeps], detail=Detail.FULL)
        self._result("mean", Mean(self.length), step)
        self._result("moment(2)", Mean(self.length**2), later)
        return step

    def _mean_by_cycles(self, by_slope: Step | None) -> None:
        notation, working, mean = self.notation, self.working, Mean(self.length)
        rate, idle = self.rates.birth(self.rates.bottom), notation.least
        value = Quotient(1 - idle, Factors(rate, idle))
        text = say(
            "Busy periods alternate with idle periods of mean {}, and the idle ones fill the fraction {} of time. ",
            1 / rate, idle,
        )  # fmt: skip
        if by_slope:
            text += "That gives the mean in a second way, and the two agree:"
            notation.check("check of the mean", text, equation(mean, value), uses=[by_slope], second_route=True)
            return
        with working.substeps():
            ground = theorems.idle_share(idle, rate, self.length)
            working.theorem(ground, "mean busy period", say("In one cycle, with {} as the busy period,", self.length))
        step = notation.check("mean busy period", text + "So", Chain(mean, *notation.forms(value)), boxed=True)
        self._result("mean", mean, step)

    def _by_recurrence(self, solved: Solved) -> Step:
        race, notation, working, s, step = self.race, self.notation, self.working, self.race.s, self.steps_down
        up, down, top = notation.birth[n], notation.death[n], self.rates.top
        with working.substeps():
            text = say("Up to the second power of {},", s)
            expansion = working.theorem(theorems.to_second_order(race.phi, s, step), "moments", text)
        first = Quotient(Terms(1, Factors(up, Mean(step[n + 1]))), down)
        second = Terms(Factors(2, Mean(step[n]) ** 2), Factors(Quotient(up, down), Mean(step[n + 1] ** 2)))
        text = say(
            "Let {} be the length of the step down from {}, so that {}. Its moments appear in the power series of "
            "{} in {}. ",
            step[n], n, equation(self.length, step[race.level]), race.phi[n], s,
        )  # fmt: skip
        if top != sp.oo:
            text += say("At the top, {} is exponential with rate {}. ", step[top], notation.death[top])
        return working.step(
            ByPowers(race.rule, s, expansion),
            "moments of the busy period",
            text + say("Comparing coefficients in {} gives each moment from those of the step above:", race.rule),
            for_each(equation(Mean(step[n]), first), race.level, top - 1),
            for_each(equation(Mean(step[n] ** 2), second), race.level, top - 1),
            uses=[race.rule, notation.steps["rates"], *(solved.steps if self.overview else ())],
            gives=self.overview,
        )

    def _mean_by_series(self, recurrence: Step) -> None:
        """For a population that dies out, and so has no cycle to average over."""
        notation, working, mean, rule = self.notation, self.working, Mean(self.length), "mean time to extinction"
        text = say(
            "Putting the first of {} into itself, again and again, gives the mean as a series. Its terms start from {} "
            "and grow by the factor {}",
            recurrence, 1 / notation.death[1], notation.birth[n] / notation.death[n + 1],
        )  # fmt: skip
        if (value := self.period.mean) == sp.oo:
            text += ". Here it diverges. So extinction is certain, but its mean time is infinite:"
            self._result("mean", mean, working.theorem(infinite(mean), rule, text, uses=[recurrence], boxed=True))
            return
        conditions, tail = [], weight_tail(self.rates) if self.rates.top == sp.oo else None
        if tail and self.rates.facts.sign(tail.margin) is None:
            conditions.append(as_comparison(tail.margin, strict=True))
            text += say(". It converges when {}", conditions[0])
        weights = [(run.first, run.last, run.at(n)) for run in self.period.weights.runs]
        ground = theorems.mean_to_extinction(
            self.length, self.rates.death(ONE), weights, free_index(sp.Tuple(*weights))
        )
        closed = [] if value.has(sp.Sum, sp.Piecewise, Computed) else [notation.tidy(value)]
        with working.supposing(*conditions) if closed else nullcontext():
            step = working.worked_out(ground, rule, text + ":", *closed, uses=[recurrence], boxed=True)
        # Terms that fall as a power may be beyond the checker, which a number that was asked for can say.
        if closed or tail is None or tail.power is None or any(ask.path == "busy.mean" for ask in working.asks):
            self._result("mean", mean, step)

    def _channels(self, lowest: Variable) -> None:
        race, notation, rates, working = self.race, self.notation, self.rates, self.working
        is_usual = rates.servers not in (None, 1) and rates.top != 1 and not self.dies_out
        if not (is_usual or working.wants("channel_busy")):
            return
        i, rule = working.variable("i", "m", integer=True, positive=True), "busy periods of several channels"
        text = say(
            "The {i}-channel busy period {} runs from {} that brings the {} to {i} until it is next {}. It "
            "is one step down, so its transform is {}.",
            self.steps_down[i], notation.nouns.a_birth, notation.nouns.count, i - 1, race.phi[i], i=i,
        )  # fmt: skip
        if self.dies_out:
            working.given(rule, text, uses=[race.meaning], gives=["channel_busy"])
        else:
            ending = Factors(notation.death[i], notation.p[i])
            text += say(" Such periods end at the rate {}, and fill the time with {} or more present. So", ending, i)
            ground = theorems.mean_step_down(self.steps_down, notation.p, notation.death, i, rates.top)
            step = working.theorem(ground, rule, text, uses=[race.rule, notation.steps["pmf"]], gives=["channel_busy"])
            if any(ask.path == "channel_busy.mean" and ask.variables for ask in working.asks):
                working.result(f"channel_busy({i}).mean", Mean(self.steps_down[i]), step)
        last, levels = self.period.descent.bands[-1], levels_asked(working)
        all_busy = is_usual and last.is_constant and last.first == rates.servers != race.level and last.last == sp.oo
        for level in [] if self.dies_out else dict.fromkeys([*[last.first] * all_busy, *levels]):
            is_last = all_busy and level == last.first
            text = say("With {}, ", equation(i, level))
            text += "this is the time for which all servers stay busy:" if is_last else "this is"
            forms = [Quotient(1, Terms(last.death, -last.birth))] if is_last else self._mean_from(level)
            ground = theorems.mean_step_down(self.steps_down, notation.p, notation.death, level, rates.top)
            uses = [*notation.behind(*ground.statements or (), *forms), *[notation.steps["pmf"]] * (not forms)]
            rule = "mean time with all servers busy" if is_last else "mean of one such period"
            step = working.worked_out(ground, rule, text, *forms, warrant=OnRanges(), uses=uses)
            if level in levels:
                working.result(f"channel_busy({level}).mean", Mean(self.steps_down[level]), step)
        for level in levels:
            working.knows(f"channel_busy({level})", lowest if level == race.level else self._channel(level))

    def _mean_from(self, level: sp.Expr) -> list[sp.Expr]:
        notation = self.notation
        ending = self.rates.death(level) * notation.weights.at(level)
        value = notation.tidy(notation.total(ONE, low=level) / ending)
        return [] if value.has(sp.Sum) else notation.forms(value)[:2]

    def _channel(self, level: sp.Expr) -> Variable:
        race, length = self.race, self.steps_down[level]
        transform = self.working.names.function(f"{self.length}star_{level if level.is_Atom else 'i'}")
        ground = theorems.before_catastrophe(transform, race.s, race.phi, level)
        text = say("Write {} for the transform of {}. As in {},", transform(race.s), length, race.meaning)
        meaning = self.working.theorem(ground, "racing a catastrophe", text)
        solved = race.solved(self.notation.process.channel_busy(level).descent, transform, meaning)
        return self._variable(f"channel_busy({level})", length, solved)
