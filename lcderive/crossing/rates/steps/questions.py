"""Answers each request about the flows, once the steady state is on the sheet."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from operator import methodcaller

import sympy as sp

from lcderive.algebra.variables import LEVEL
from lcderive.crossing.rates.steps.amounts import state_amount
from lcderive.crossing.rates.steps.checks import Checks, Stated
from lcderive.crossing.rates.steps.sheet import Sheet
from lcderive.crossing.rates.steps.streams import Stream
from lcderive.crossing.rates.values import Flows
from lcderive.crossing.solve import solve
from lcderive.crossing.stays.steady import steady_of
from lcderive.errors import LcderiveError
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Chain, Mean, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.probability import reported
from lcderive.rules.answers import RULE
from lcderive.rules.variables import ByDensity
from lcderive.rules.working import Options, Working, covers
from lcderive.rules.writing import is_number, stated_number


class Questions:
    """`amounts` and `streams` give the key of each name. Of `--for all`, what is 0 by the description is no part."""

    def __init__(self, working: Working, flows: Flows, amounts: Mapping[str, str], streams: Mapping[str, str]) -> None:
        self.working, self.flows, self.amounts, self.streams = working, flows, amounts, streams
        self.sheet = Sheet(working, flows)
        self.checks = Checks(self.sheet)
        self.results: dict[str, Stated] = {}

    def _is_named(self, path: str) -> bool:
        return any(covers(path, ask.path) for ask in self.working.asks)

    def _mark(self, path: str, found: tuple[sp.Symbol, Step], method: str, name: str) -> Stated:
        self.working.result(path, *found)
        return self.results.setdefault(path, Stated(found[0], found[1:], methodcaller(method, name)))

    def state(self) -> None:
        working, path = self.working, self.flows.layout.path
        for name, key in self.streams.items():
            if working.wants(key):
                self._state_stream(Stream(self.sheet, name, key))
        for name, key in self.amounts.items():
            has_bound = not (path.upper if name == "overflow" else path.lower).is_infinite
            if self._is_named(key) or (has_bound and working.wants(key)):
                stated = self._mark(key, state_amount(self.sheet, name, key), "amount", name)
                self.checks.amounts |= {name: stated} if has_bound else {}
        self._check()

    def _state_stream(self, stream: Stream) -> None:
        working, tallies, name, key = self.working, self.flows.tallies, stream.name, stream.key
        is_whole = any(ask.names == (key,) for ask in working.asks) or "all" in working.wanted

        def is_asked(member: str, is_of_interest: bool) -> bool:
            if any(ask.names[:2] == (key, member) for ask in working.asks):
                if not is_of_interest:
                    getattr(self.flows, member)(name)  # says why, if there is none
                return True
            return is_whole and is_of_interest

        is_made = bool(tallies.made(name))
        wants_law, wants_share = is_asked("before", is_made), is_asked("refused", bool(tallies.refused(name)))
        if is_asked("rate", True) or wants_share or not stream.sees_time_averages:
            stated = self._mark(f"{key}.rate", stream.rate, "rate", name)
            self.checks.rates |= {} if stream.sees_time_averages else {name: stated}
        if wants_share:
            stated = self._mark(f"{key}.refused", stream.refused, "refused", name)
            self.checks.others += [stated] * (self.flows.constant(tallies.offered(name)) is None)
        if wants_law:
            self._state_law(stream)

    def _state_law(self, stream: Stream) -> None:
        working, variable, path = self.working, stream.before, f"{stream.key}.before"
        if not stream.sees_time_averages:
            working.knows(path, variable)
        elif self._is_named(path):  # or else it tells nothing new
            working.knows(path, variable)
            for name, found in [pair for pair in working.results.items() if pair[0].startswith("level.")]:
                working.result(path + name.removeprefix("level"), *found)
        if isinstance(variable, ByDensity) and not stream.sees_time_averages:
            function = 1 / (1 + LEVEL**2)  # it has a mean under any law
            left, text = Mean(function.xreplace({LEVEL: variable.symbol})), "To test this law, take the mean"
            step = working.given(
                "a mean to test", text, equation(left, variable.expectation(function)), uses=variable.steps,
                gives=[path], detail=Detail.FULL,
            )  # fmt: skip
            self.checks.others.append(Stated(left, (step,), lambda flows: flows.before(stream.name).expect(function)))

    def _check(self) -> None:
        """Whatever needs numbers waits for them, unless the document will have none."""
        working, checks, layout = self.working, self.checks, self.flows.layout
        with suppress(LcderiveError):
            point = layout.cases.given(*working.domain.conditions).point
            values = {symbol: point[symbol] for symbol in layout.path.parameters}
            if not self.flows.steady.is_numerical:
                checks.in_formulas(values)
            is_left = checks.amounts or checks.rates or checks.others
            if is_left and not self.sheet.is_open and not working.values.keys() >= values.keys():
                checks.in_numbers(Flows(steady_of(solve(replace(layout.path, values=values).substituted()))), values)

    def check_in_numbers(self, numeric: Flows) -> None:
        if not self.sheet.is_open:
            self.checks.in_numbers(numeric, self.working.values)
        exact = {ask.path for ask in self.working.asks}
        for path, stated in self.results.items():
            (statement,) = stated.steps[0].statements
            has_formula = isinstance(statement, Chain) or statement.rhs.is_Number or not stated.steps[0].uses
            if path in self.working.results and path not in exact and not has_formula:
                with suppress(LcderiveError):
                    self._state_number(path, stated, stated.read(numeric))

    def _state_number(self, path: str, stated: Stated, value: sp.Expr) -> None:
        """For a flow that is part of a larger request. Only the route may know how to read its integrals."""
        working = self.working
        if not is_number(value) or (statement := stated_number(stated.left, value)) is None:
            return
        options: Options = {"uses": stated.steps, "detail": Detail.BRIEF}
        warrants = (make(working.values, working.implicit) for make in reversed(working.evaluators))
        text = say("By {},", stated.steps[0])
        step = next(filter(None, (working.attempt(each, RULE, text, statement, **options) for each in warrants)), None)
        working.result(
            path, stated.left, step or working.theorem(reported(statement), RULE, "The solver gives", **options)
        )
