"""Which arguments a diffusion's derivation holds, and in what order."""

from dataclasses import replace

import sympy as sp

from lcderive.algebra.nodes import Factors, Terms, plain
from lcderive.diffusions.explain import hitting, markets, moment_equations, steady, transient
from lcderive.diffusions.explain.sheet import Sheet, d, dt
from lcderive.diffusions.moments import SquareRootLaw
from lcderive.diffusions.process import x
from lcderive.diffusions.solve import DiffusionSolution
from lcderive.errors import LcderiveError
from lcderive.model.diffusion import TIME
from lcderive.proof.integrated import nonzero_divisors
from lcderive.proof.prose import Prose, listed, say
from lcderive.proof.solution import NeedsValues
from lcderive.proof.statements import equation
from lcderive.proof.working import Working


def explain(solution: DiffusionSolution, working: Working) -> None:
    if special := [name for name, value in working.values.items() if value == 0 or name.name == TIME.name]:
        raise NeedsValues("These values change the form of the process.", special)
    if estimates := solution.estimates:
        fitted = estimates.fitted(*markets.estimate(estimates, working))
        solution = DiffusionSolution(replace(fitted, prices=()))
    sheet, process = Sheet(solution, working), solution.process
    if needs := solution.conditions():
        working.assume(say("The levels lie in this order: {}.", listed(needs)), *needs)
    working.section("The model")
    sheet.describe(_name(solution))
    sheet.state_formula()
    if solution.gaussian:
        transient.gaussian_law(sheet, solution.gaussian)
    elif process.is_free and solution.moments.closes(1):
        moment_equations.over_time(sheet)
    if not solution.gaussian:
        transient.other_law(sheet)
    _martingale(sheet)
    _own_functions(sheet)
    if process.is_continuous and process.is_homogeneous:
        steady.stationary_law(sheet)
        hitting.passage(sheet)
    elif process.is_homogeneous:
        moment_equations.in_the_long_run(sheet)
    markets.options(sheet)
    stated = (plain(statement) for step in working.steps for statement in step.statements)
    if needs := nonzero_divisors(stated, working.domain, working.values):
        working.assume(say("Where it divides a formula, {}.", listed(needs)))


def _name(solution: DiffusionSolution) -> str:
    process, form = solution.process, solution.form
    if not process.is_continuous:
        return "a diffusion with jumps" if process.variance != 0 else "a process with no Brownian noise"
    if form and form.is_brownian and form.shift is None:
        return "a Brownian motion" + " with drift" * (form.alpha != 0)
    if form and form.is_brownian and form.shift == 0:
        return "a geometric Brownian motion"
    if form and process.is_homogeneous and form.shift is None:
        return "an Ornstein–Uhlenbeck process"
    return "a square-root diffusion" if SquareRootLaw.of(solution.moments, TIME) else "a diffusion"


def _martingale(sheet: Sheet) -> None:
    form, working = sheet.solution.gaussian, sheet.working
    if form and form.is_brownian and form.shift is None:
        fair, rate = x - form.alpha * TIME, None
    else:
        try:
            rate = sheet.solution.martingale_rate()
        except LcderiveError:
            return
        fair = sp.exp(-rate * TIME) * x
    working.section("The martingale condition")
    lead = "A martingale is a fair game: given the path so far, its mean at any later time is its present value. "
    applied = sheet.ito(fair, lead) if fair != x else None
    why: Prose | str = "The mean of this change is zero, since each stream fires at its rate and " * bool(
        sheet.process.jumps
    )
    why = why or say("There is no {} term, and ", dt)
    text = say(
        "{}{}the Brownian increment has mean zero whatever the past. So {} is a martingale",
        *(lead * (applied is None), why, fair.xreplace({x: sheet.path(TIME)})),
    )
    if fair != x:
        text += say(", and the level itself is one only if {} is zero", form.alpha if form and rate is None else rate)
    working.theorem(
        "Itô integrals are martingales", "a martingale", text + ".", uses=[applied], gives=["martingale_rate"]
    )


def _own_functions(sheet: Sheet) -> None:
    process, working = sheet.process, sheet.working
    functions = [process.timed(function) for function in process.model.functions]
    working.section("Functions of the process")
    steps = [sheet.ito(function, boxed=True) for function in functions]
    if len(functions) < 2 or process.jumps:
        return
    first, second = map(sheet.of_path, functions[:2])
    whole = sheet.ito(functions[0] * functions[1], "Now multiply the first two functions. ", boxed=True)
    cross = sheet.of_path(process.shortest(process.ito(functions[0])[1] * process.ito(functions[1])[1]))
    text = say(
        "Compare this with {} and {}. As {} allows, the ordinary product rule gains a term, which is the product of "
        "the two coefficients of the Brownian increment:",
        *(*steps[:2], sheet.formula),
    )
    with working.supposing(*(side.xreplace({x: sheet.X}) for side in process.stretch.inside)):
        rule = Terms(Factors(first, d(second)), Factors(second, d(first)), Factors(cross, dt))
        working.follows(
            "the product rule", text, equation(d(first * second), rule), uses=[*steps[:2], whole], gives=["ito"]
        )
