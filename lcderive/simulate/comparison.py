"""Runs a model of any kind, and sets what it finds beside a solution."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import reduce

import numpy as np
import sympy as sp

from lcderive.errors import InputError, LcderiveError, NoSteadyState, Unsupported
from lcderive.laws.distribution import Distribution
from lcderive.model.base import Model
from lcderive.model.birth_death import BirthDeath
from lcderive.model.chain import Chain
from lcderive.model.diffusion import Diffusion
from lcderive.model.factors import without_factors
from lcderive.model.network import Network
from lcderive.model.parameters import refuse_unspecified
from lcderive.model.qbd import Qbd
from lcderive.model.queue import Queue
from lcderive.model.renewal import Renewal
from lcderive.model.risk import Risk
from lcderive.model.sample_path import SamplePath, line_key
from lcderive.model.workload import dual_path, has_dual, virtual_wait_path
from lcderive.rules.over_time import steady_part
from lcderive.rules.queries import Queries
from lcderive.rules.requests import Reader
from lcderive.rules.solution import Quantities, Solution
from lcderive.rules.working import Working
from lcderive.simulate.answers import Answers, measures_all
from lcderive.simulate.batches import Settings
from lcderive.simulate.chains import chain_report
from lcderive.simulate.diffusion import diffusion_report
from lcderive.simulate.levels import LevelRun, Subject
from lcderive.simulate.measures import Measures
from lcderive.simulate.networks import network_report
from lcderive.simulate.observations import Observations
from lcderive.simulate.over_time import time_report
from lcderive.simulate.questions import OF_STAYS, usual_questions
from lcderive.simulate.queues import queue_report
from lcderive.simulate.report import Derived, Report
from lcderive.simulate.requests import Request, read_request
from lcderive.simulate.states import count_report


def simulated(
    model: Model,
    solution: Solution | None,
    settings: Settings,
    customers: bool = False,
    measures: Measures | None = None,
) -> Report:
    """`solution` has the model's values put in. With `customers`, a queue is not run through its virtual wait.

    The run fills in the `measures`.
    """
    model, derived, measures = with_numbers(model), Derived(solution), measures or Measures(settings)
    with np.errstate(all="ignore"):
        if found := _level_of(model, derived, customers):
            return replace(LevelRun(*found, measures).report(), title=model.title)
        return _by_events(model, solution, derived, measures)


def with_numbers(model: Model) -> Model:
    refuse_unspecified(model, "A simulation")
    model = model.substituted()
    if model.parameters:
        wanted = " ".join(f"--set {symbol}=..." for symbol in model.parameters)
        raise InputError(f"A simulation needs a value for every parameter. Use {wanted}")
    return without_factors(model)


class Unsolved(Solution):
    """Stands for the solution of a model that the theories refuse."""

    def __init__(self, refusal: LcderiveError) -> None:
        self.refusal = refusal

    def quantities(self) -> Quantities:
        return {}

    def explain(self, working: Working) -> None:
        raise self.refusal


def simulated_for(
    queries: Queries, wanted: Sequence[str], settings: Settings, customers: bool = False, is_strict: bool = False
) -> Report:
    """Each quantity about time has runs of its own. Any other brings the long run, with its usual report.

    Unless the `wanted` texts are `is_strict`, and were typed for this run, the user's own quantities are added.
    """
    model = with_numbers(queries.model)
    texts = [text for text in wanted if text.strip().lower() != "all"]
    requests = [read_request(text, queries, is_strict) for text in texts]
    is_long = not (wanted and len(texts) == len(wanted) and all(request.timed for request in requests))
    if is_long and (usual := usual_questions(model)):
        requests, is_long = requests + [read_request(text, queries, True) for text in usual], False
    is_plain = len(texts) < len(wanted) or (not is_strict and tuple(wanted) in ((), queries.model.asks))
    requests += [_own_request(name, queries) for name in queries.definitions.texts if is_plain and name not in texts]
    questions = [question for request in requests for question in request.timed]
    needs_solution = is_long or isinstance(model, Diffusion) or any(each.name in OF_STAYS for each in questions)
    steady = _steady(queries.solution) if needs_solution else None
    for request in requests[: len(texts)] if is_strict and steady else ():
        if not request.timed:
            Reader(queries, frozenset()).request(request.text)
    reports, runs, refusal = list[Report](), list[Measures](), ""
    if is_long or any(request.steady for request in requests):
        try:
            reports, runs = _long_runs(model, _steady(queries.solution), requests, settings, customers)
        except (NoSteadyState, Unsupported) as failure:
            if is_long:
                raise
            refusal = str(failure)
    with np.errstate(all="ignore"):
        if questions:
            if isinstance(model, Diffusion) and not steady:
                raise Unsupported("The interval in which this diffusion moves is not known, so it cannot be simulated.")
            seen = Observations(model, settings, steady.process if isinstance(model, Diffusion) else None)  # type: ignore[union-attr]
            reports.append(time_report(questions, seen, queries, settings))
        return Answers(reduce(_joined, reports), runs, queries, refusal).report(requests)


def _own_request(name: str, queries: Queries) -> Request:
    """One that is at fault does not stop a run that was not asked for it."""
    try:
        return read_request(name, queries, False)
    except LcderiveError as fault:
        return Request(name, lacks=str(fault))


def _long_runs(
    model: Model, solution: Solution | None, requests: Sequence[Request], settings: Settings, customers: bool
) -> tuple[list[Report], list[Measures]]:
    """The usual one, and for what a virtual wait cannot tell, one of the customers."""
    if usual_questions(model):
        raise Unsupported("a surplus under a barrier has no long run.")
    first, second = (Measures(settings, {part.key for each in requests for part in each.steady}) for _ in range(2))
    report = simulated(model, solution, settings, customers, first)
    left = [request for request in requests if not measures_all(first, request)]
    if left and isinstance(model, Queue) and not customers and virtual_wait_path(model):
        simulated(model, None, settings, True, second)
        if told := [request.text for request in left if measures_all(second, request)]:
            more = f"A second run of that length, customer by customer, gives {', '.join(told)}."
            return [replace(report, method=f"{report.method} {more}")], [first, second]
    return [report], [first]


def _joined(long: Report, timed: Report) -> Report:
    rows, exhibits = (*long.rows, *timed.rows), (*long.exhibits, *timed.exhibits)
    return replace(timed, method=f"{long.method} {timed.method}", rows=rows, exhibits=exhibits)


def _steady(solution: Solution) -> Solution | None:
    """A model with no steady state is refused, and one that is only beyond the theories is not."""
    with suppress(Unsupported):
        if isinstance(solution, Unsolved):
            raise solution.refusal
        return steady_part(solution)
    return None


def add_comparison(working: Working, queries: Queries, wanted: Sequence[str], seed: int = 0) -> None:
    """The closing section of a document. It states no formula, and so is given no verdict of its own."""
    report = simulated_for(queries, wanted, Settings(seed=seed))
    working.section("Comparison with a simulation")
    opening = "The model was also run with random numbers, by a program that uses none of the results above."
    working.given("simulation", f"{opening} {report.method}", exhibits=report.exhibits)
    working.given("statistical comparison", report.conclusion)


def _level_of(model: Model, derived: Derived, customers: bool) -> tuple[SamplePath, Subject] | None:
    if isinstance(model, SamplePath):
        return model, Subject(
            law=derived.find("level"), line=lambda name: (key := line_key(name), derived.number(key)), parts=derived
        )
    if isinstance(model, Risk):
        if not has_dual(model):
            raise Unsupported(
                "With this volatility there is no dual store to run. Run the surplus itself, with --for 'ruin(u)' and "
                "a number for u."
            )
        law = _RuinLaw(derived) if derived.find("ruin") else None
        return dual_path(model), Subject(words="dual store", law=law, tail_name="ruin", before_jumps=bool(model.gap))
    if isinstance(model, Renewal):
        path = SamplePath(restart=model.lifetime)
        return path, Subject("residual", "residual life", derived.find("residual"))
    if isinstance(model, Queue) and not customers and (waits := virtual_wait_path(model)):

        def line(name: str) -> tuple[str, float | None]:
            present = waits.lines.index(name)
            return f"number.pmf({present})", derived.number("number", "pmf", present)

        return waits, Subject("wait", "virtual wait", derived.find("wait"), line)
    return None


def _by_events(model: Model, solution: Solution | None, derived: Derived, measures: Measures) -> Report:
    if isinstance(model, Queue):
        return queue_report(model, derived, measures)
    if isinstance(model, BirthDeath | Qbd):
        return count_report(model, derived, measures)
    if isinstance(model, Chain):
        return chain_report(model, derived, measures)
    if isinstance(model, Network):
        return network_report(model, derived, measures)
    if isinstance(model, Diffusion) and solution:
        return diffusion_report(model, solution, measures.settings, measures)
    raise Unsupported(f'A model of kind "{model.kind}" cannot be simulated.')


class _RuinLaw(Distribution):
    """The law whose tail is the chance of ruin. Its density is only drawn, so a difference quotient serves."""

    def __init__(self, derived: Derived) -> None:
        self._ruin = derived.find("ruin")

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return self._ruin(x)

    def _density(self, x: sp.Expr) -> sp.Expr:
        return (self._ruin(x) - self._ruin(x * (1 + sp.Rational(1, 10**5)))) * 10**5 / x
