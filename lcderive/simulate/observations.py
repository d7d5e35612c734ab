"""The runs that each quantity about time is observed in. Quantities that can share their runs do so."""

from collections.abc import Sequence
from functools import cache
from math import inf, nextafter

import numpy as np
import sympy as sp

from lcderive.algebra.variables import LEVEL
from lcderive.errors import InputError
from lcderive.model.base import Model
from lcderive.model.birth_death import BirthDeath
from lcderive.model.queue import Queue
from lcderive.model.risk import Risk
from lcderive.model.sample_path import SamplePath
from lcderive.model.workload import surplus_path
from lcderive.simulate import diffusion_runs
from lcderive.simulate.batches import Settings
from lcderive.simulate.customers import present_at
from lcderive.simulate.diffusion import Equation
from lcderive.simulate.noise import Fineness
from lcderive.simulate.questions import Question
from lcderive.simulate.runs import Arrivals, Race, at_once, at_time, level_at
from lcderive.simulate.samples import Sample
from lcderive.simulate.states import count_at
from lcderive.simulate.stays import Stays
from lcderive.simulate.walks import Walk

# What comes after this many times 1/s is discounted to less than a part in 10^8.
DISCOUNTED = 20


class Observations:
    """A diffusion is run by its `equation`. Once a noisy path has been run, `stepping` says how."""

    def __init__(self, model: Model, settings: Settings, equation: Equation | None = None) -> None:
        self._model, self._settings, self._equation = model, settings, equation
        self.stepping = ""
        self.stays, self._passage, self._ruin = cache(self._stays), cache(self._passage_runs), cache(self._ruin_runs)

    def sample(self, questions: Sequence[Question]) -> Sample:
        """Of the one variable that these questions are about."""
        name, (first, *others) = questions[0].name, questions[0].arguments
        until = max(map(_last_time, questions))
        if name == "at":
            return self._at(first)
        if name in ("above", "below"):
            return self.stays(first).lengths(name == "above")
        if name == "hits_before":
            return self._first_of(first, others[0])
        if name == "dividends":
            return self._dividends(first, others[0])
        if name in ("ruin_time", "deficit"):
            return self._ruin(first, until).time() if name == "ruin_time" else self._ruin(first, inf).excess(0.0)
        if name == "overshoot":
            return self._passage((first,), inf).excess(float(first))
        if name == "exit" and not min(first, *others) <= self._start() <= max(first, *others):
            raise InputError(f"The path starts at {self._start()}, which is not between {first} and {others[0]}.")
        return self._passage((first, *others), until).time()

    def _start(self) -> sp.Expr:
        start = self._equation.start if self._equation else self._path.origin[0]
        if start.free_symbols:
            raise InputError("A simulation needs a level to start from. Use --set start=...")
        return start

    @property
    def _path(self) -> SamplePath:
        assert isinstance(self._model, SamplePath)
        return self._model

    def _walk(self, path: SamplePath, marks: Sequence[sp.Expr], interest: float | None = None) -> Walk:
        floor = sp.S.Zero if isinstance(self._model, Risk) else None
        walk = Walk(path, self._settings.random(), marks, Fineness.of(self._settings.events, interest), floor)
        self.stepping = walk.places.stepping
        return walk

    def _stays(self, level: sp.Expr) -> Stays:
        return Stays(self._walk(self._path, [level]), level, self._settings)

    def _at(self, when: sp.Expr) -> Sample:
        model, settings, time = self._model, self._settings, float(when)
        if not 0 <= time < inf:
            raise InputError(f"A time must be finite and not negative, and is {when}.")
        if isinstance(model, Queue):
            return at_time(present_at(model, time, settings.random()), settings)
        if isinstance(model, BirthDeath):
            return at_time(count_at(model, time, settings.random()), settings)
        start = self._start()
        if self._equation:
            return diffusion_runs.level_at(self._equation, time, settings)
        return at_time(level_at(self._walk(self._path, [start]), time), settings)

    def _passage_runs(self, levels: tuple[sp.Expr, ...], until: float) -> Arrivals:
        """Until the first of these levels is met."""
        start, marks = float(self._start()), [float(level) for level in levels]
        low = max((mark for mark in marks if mark <= start), default=-inf)
        high = min((mark for mark in marks if mark >= start), default=inf)
        if self._equation:
            return diffusion_runs.arrivals(self._equation, low, high, until, self._settings)
        walk = self._walk(self._path, levels)
        return Race(walk, low, high, until).arrivals(self._settings)

    def _first_of(self, first: sp.Expr, second: sp.Expr) -> Sample:
        """A jump that passes both levels reaches neither before the other."""
        if float(first) == float(second):
            raise InputError(f"hits_before needs two different levels, and both are {first}.")
        if first.is_infinite:
            raise InputError(f"The path is never at {first}. Ask for hitting({second}).sf(oo).")
        runs, start = self._passage((first, second), inf), float(self._start())
        at_first, at_second = ((runs.levels - float(a)) * np.sign(float(a) - start) >= 0 for a in (first, second))
        if start == float(first):
            at_second = ~at_first
        won = runs.met & at_first & ~at_second
        return Sample(1.0 * won, 1.0 * (won | runs.cut), runs.note, runs.is_certain)

    def _ruin_runs(self, surplus: sp.Expr, until: float, interest: float | None = None) -> Arrivals:
        assert isinstance(self._model, Risk)
        if surplus.is_infinite:
            raise InputError("The initial surplus must be finite.")
        if surplus < 0:
            return at_once(float(surplus), 0.0)
        path = surplus_path(self._model, min(surplus, self._model.barrier))
        walk = self._walk(path, [sp.S.Zero], interest)
        return Race(walk, nextafter(0, -1), inf, until, interest).arrivals(self._settings)

    def _dividends(self, surplus: sp.Expr, force: sp.Expr) -> Sample:
        """What is above the barrier is paid out at once."""
        risk, interest = self._model, float(force)
        assert isinstance(risk, Risk)
        if risk.barrier == sp.oo:
            raise InputError("Dividends are paid only above a 'barrier', and this model has none.")
        if not 0 <= interest < inf:
            raise InputError(f"The force of interest must be finite, and zero or more. It is {force}.")
        runs = self._ruin(surplus, DISCOUNTED / interest if interest else inf, interest)
        premium = -float(surplus_path(risk, risk.barrier).decay.xreplace({LEVEL: risk.barrier}))
        paid = float(max(surplus - risk.barrier, 0)) + runs.earned
        sigma = float(risk.volatility.xreplace({LEVEL: risk.barrier}))
        unpaid = (premium / interest + sigma / interest**0.5) * np.exp(-interest * runs.times) if interest else inf
        return Sample(paid, paid + np.where(runs.cut, unpaid, 0), runs.note)


def _last_time(question: Question) -> float:
    """After which it makes no difference to the answer when a time ends."""
    name, point = (question.feature.name, question.feature.point) if question.feature else ("", inf)
    if name in ("cdf", "sf", "atom"):
        return max(point, 1e-300)
    return DISCOUNTED / point if name == "lst" and 0 < point < inf else inf
