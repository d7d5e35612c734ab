"""Which arguments a diffusion's derivation holds, and in what order."""

from dataclasses import replace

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
from lcderive.errors import NeedsValues
from lcderive.kernel.prose import listed, say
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
    calculus.formula(notation)
    certain.at_the_start(notation)
    calculus.own_functions(notation)
    timed = not working.wanted or working.wants("at", "covariance", "bridge")
    if motion.gaussian and timed:
        transient.gaussian_law(notation, motion.gaussian)
    elif not motion.gaussian and process.is_free and motion.moments.closes(1):
        moment_equations.over_time(notation)
    if not motion.gaussian and timed:
        transient.other_law(notation)
    calculus.fair_game(notation)
    calculus.stochastic_integrals(notation)
    if process.is_continuous and process.is_homogeneous:
        if notation.is_general or working.wants("level") or motion.scale.failing_end() is None:
            steady.stationary_law(notation)
        hitting.passage(notation)
    elif process.is_homogeneous:
        moment_equations.in_the_long_run(notation)
    markets.options(notation)
    stated = (plain(statement) for step in working.steps for statement in step.statements)
    if needs := nonzero_divisors(stated, working.domain.given(*motion.moments.needs), working.values):
        working.assume(say("Where it divides a formula, {}.", listed(needs)))
