"""Runs a model of any kind, and sets what it finds beside a solution."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import sympy as sp

from lcderive.errors import InputError, LcderiveError, Unsupported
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
from lcderive.simulate.batches import Settings
from lcderive.simulate.customers import queue_report
from lcderive.simulate.diffusion import diffusion_report
from lcderive.simulate.levels import LevelRun, Subject
from lcderive.simulate.networks import network_report
from lcderive.simulate.observations import Observations
from lcderive.simulate.over_time import time_report
from lcderive.simulate.questions import OF_STAYS, questions_in, usual_questions
from lcderive.simulate.report import Derived, Report
from lcderive.simulate.states import chain_report, count_report


def simulated(model: Model, solution: Solution | None, settings: Settings, customers: bool = False) -> Report:
    """`solution` has the model's values put in. With `customers`, a queue is not run through its virtual wait."""
    model, derived = with_numbers(model), Derived(solution)
    with np.errstate(all="ignore"):
        if found := _level_of(model, derived, customers):
            return replace(LevelRun(*found, settings).report(), title=model.title)
        return _by_events(model, solution, derived, settings)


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
    """Each quantity about time is estimated by itself. The usual report of the long run stands for any other."""
    model = with_numbers(queries.model)
    asked = {text: questions_in(text, queries, is_strict) for text in wanted}
    others = [text for text, own in asked.items() if not own]
    if (others or not asked) and (usual := usual_questions(model)):
        asked, others = asked | {text: questions_in(text, queries, True) for text in usual}, []
    questions = [question for own in asked.values() for question in own]
    is_long = bool(others or not questions)
    needs_solution = is_long or isinstance(model, Diffusion) or any(each.name in OF_STAYS for each in questions)
    steady = _steady(queries.solution) if needs_solution else None
    for text in asked if is_strict and steady else ():
        if not (asked[text] or text.lower() == "all"):
            Reader(queries, frozenset()).request(text)
    if not questions:
        return simulated(model, steady, settings, customers)
    if isinstance(model, Diffusion) and not steady:
        raise Unsupported("The interval in which this diffusion moves is not known, so it cannot be simulated.")
    seen = Observations(model, settings, steady.process if isinstance(model, Diffusion) else None)  # type: ignore[union-attr]
    with np.errstate(all="ignore"):
        timed = time_report(questions, seen, queries, settings)
    if not is_long:
        return timed
    long = simulated(model, steady, settings, customers)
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


def _by_events(model: Model, solution: Solution | None, derived: Derived, settings: Settings) -> Report:

    if isinstance(model, Queue):
        return queue_report(model, derived, settings)
    if isinstance(model, BirthDeath | Qbd):
        return count_report(model, derived, settings)
    if isinstance(model, Chain):
        return chain_report(model, derived, settings)
    if isinstance(model, Network):
        return network_report(model, derived, settings)
    if isinstance(model, Diffusion) and solution:
        return diffusion_report(model, solution, settings)
    raise Unsupported(f'A model of kind "{model.kind}" cannot be simulated.')


class _RuinLaw(Distribution):
    """The law whose tail is the chance of ruin. Its density is only drawn, so a difference quotient serves."""

    def __init__(self, derived: Derived) -> None:
        self._ruin = derived.find("ruin")

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return self._ruin(x)

    def _density(self, x: sp.Expr) -> sp.Expr:
        return (self._ruin(x) - self._ruin(x * (1 + sp.Rational(1, 10**5)))) * 10**5 / x
