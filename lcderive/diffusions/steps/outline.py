"""Which arguments a diffusion's derivation holds, and in what order."""

from dataclasses import replace

from lcderive.algebra.nodes import plain
from lcderive.diffusions.moments import SquareRootLaw
from lcderive.diffusions.solve import DiffusionSolution
from lcderive.diffusions.steps import calculus, hitting, markets, moment_equations, steady, transient
from lcderive.diffusions.steps.sheet import Sheet
from lcderive.errors import NeedsValues
from lcderive.kernel.prose import listed, say
from lcderive.laws.integrated import nonzero_divisors
from lcderive.model.diffusion import TIME
from lcderive.rules.working import Working


def explain(solution: DiffusionSolution, working: Working) -> Sheet:
    if special := [name for name, value in working.values.items() if value == 0 or name.name == TIME.name]:
        raise NeedsValues("These values change the form of the process.", special)
    if estimates := solution.estimates:
        fitted = estimates.fitted(*markets.estimate(estimates, working))
        if fitted.start is not None and solution.model.start is None:
            last = working.names.symbol("x_0", positive=True)
            working.implicit[last], fitted = fitted.start, replace(fitted, start=last)
            working.given("the last price", say("The path goes on from the last price, {}.", last))
        solution = DiffusionSolution(replace(fitted, prices=()))
    sheet, process = Sheet(solution, working), solution.process
    if needs := solution.conditions():
        working.assume(say("The levels lie in this order: {}.", listed(needs)), *needs)
    working.section("The model")
    sheet.describe(_name(solution))
    sheet.state_formula()
    calculus.own_functions(sheet)
    timed = not working.wanted or working.wants("at", "covariance", "bridge")
    if solution.gaussian and timed:
        transient.gaussian_law(sheet, solution.gaussian)
    elif not solution.gaussian and process.is_free and solution.moments.closes(1):
        moment_equations.over_time(sheet)
    if not solution.gaussian and timed:
        transient.other_law(sheet)
    calculus.martingale(sheet)
    calculus.stochastic_integrals(sheet)
    if process.is_continuous and process.is_homogeneous:
        if sheet.is_general or working.wants("level") or solution.scale.failing_end() is None:
            steady.stationary_law(sheet)
        hitting.passage(sheet)
    elif process.is_homogeneous:
        moment_equations.in_the_long_run(sheet)
    markets.options(sheet)
    stated = (plain(statement) for step in working.steps for statement in step.statements)
    if needs := nonzero_divisors(stated, working.domain.given(*solution.moments.needs), working.values):
        working.assume(say("Where it divides a formula, {}.", listed(needs)))
    return sheet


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
