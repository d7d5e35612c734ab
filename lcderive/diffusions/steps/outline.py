"""Which arguments a diffusion's derivation holds, and in what order."""

from contextlib import suppress
from dataclasses import replace

import sympy as sp

from lcderive.algebra.nodes import plain
from lcderive.diffusions.motion import Motion
from lcderive.diffusions.steps import (
    calculus,
    certain,
    estimates,
    hitting,
    markets,
    moment_equations,
    steady,
    transient,
)
from lcderive.diffusions.steps.notation import Notation
from lcderive.errors import NeedsValues, NoSteadyState
from lcderive.kernel.prose import listed, say
from lcderive.kernel.step import Detail
from lcderive.laws.integrated import nonzero_divisors
from lcderive.model.diffusion import TIME
from lcderive.rules.working import Working


def explain(motion: Motion, working: Working) -> None:
    if special := [name for name, value in working.values.items() if value == 0 or name.name == TIME.name]:
        raise NeedsValues("These values change the form of the process.", special)
    if motion.estimates:
        fitted = motion.estimates.fitted(*estimates.estimate(motion.estimates, working))
        if fitted.start is not None and motion.model.start is None:
            last = working.names.symbol("x_0", positive=True)
            working.implicit[last], fitted = fitted.start, replace(fitted, start=last)
            working.given("the last price", say("The path goes on from the last price, {}.", last))
        motion = Motion(replace(fitted, prices=()))
    notation, process = Notation.of(motion, working), motion.process
    if needs := motion.conditions():
        working.assume(say("The levels lie in this order: {}.", listed(needs)), *needs)
    working.section("The model")
    calculus.describe(notation)
    if working.wanted:
        calculus.formula(notation)
    certain.at_the_start(notation)
    calculus.own_functions(notation)
    with notation.aside(bool(process.model.functions) and process.model.strike is None):
        _in_time(notation)
        # A price is a mean under the law that makes a martingale.
        with notation.aside(None if process.model.strike is None else False):
            calculus.fair_game(notation)
        calculus.stochastic_integrals(notation)
        _in_the_long_run(notation)
    if process.is_continuous and process.is_homogeneous:
        with notation.aside():
            hitting.passage(notation)
    elif process.jumps and working.wanted and working.wants("hitting", "hits_before"):
        motion.as_path.passages.explain(working)
    with notation.aside(process.model.strike is None):
        markets.options(notation)
    _divisors(notation)


def _in_time(notation: Notation) -> None:
    motion, working = notation.motion, notation.working
    timed = not working.wanted or working.wants("at", "covariance", "bridge")
    if motion.gaussian and timed:
        transient.gaussian_law(notation, motion.gaussian)
    elif not motion.gaussian and motion.process.is_free and motion.moments.closes(1):
        moment_equations.over_time(notation)
    if not motion.gaussian and timed:
        transient.other_law(notation)


def is_by_crossing(motion: Motion, working: Working) -> bool:
    """Whether more is asked of the steady state than the equations for the moments give."""
    asked = [ask.names[-1] for ask in working.asked("level")]
    if motion.process.is_continuous or not asked:
        return False
    with suppress(NoSteadyState):
        return not motion.has_steady_moments or not set(asked) <= {"level", "mean", "var", "std", "scv", "moment"}
    return False


def _in_the_long_run(notation: Notation) -> None:
    process = notation.process
    if process.is_continuous and process.is_homogeneous:
        settles = notation.motion.scale.failing_end() is None
        if notation.is_general or notation.working.wants("level") or settles:
            with notation.aside(not notation.is_general if settles else None):
                steady.stationary_law(notation)
    elif process.is_homogeneous and is_by_crossing(notation.motion, notation.working):
        notation.working.names.reserve_symbol(sp.Symbol("B"))  # the Brownian motion
        notation.motion.as_path.steady.explain(notation.working)
    elif process.is_homogeneous:
        moment_equations.in_the_long_run(notation)


def _divisors(notation: Notation) -> None:
    """Those of the side arguments alone are named with these, and are no assumption of the whole."""
    working = notation.working
    domain = working.domain.given(*notation.motion.moments.needs)

    def needs(detail: Detail) -> list[sp.Basic]:
        stated = (plain(each) for step in working.steps if step.detail <= detail for each in step.statements)
        return list(nonzero_divisors(stated, domain, working.values))

    if main := needs(Detail.FULL if working.wanted else Detail.NORMAL):
        working.assume(say("Where it divides a formula, {}.", listed(main)))
    if not working.wanted and (further := [need for need in needs(Detail.FULL) if need not in main]):
        working.given("divisors", say("Where it divides a formula above, {}.", listed(further)), detail=Detail.FULL)
