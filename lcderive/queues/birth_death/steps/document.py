"""The order of a birth-death document. That of M/M/c opens with the level crossings of the virtual wait."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import sympy as sp
from flint import arb

from lcderive.algebra.nodes import Computed
from lcderive.algebra.variables import LEVEL
from lcderive.errors import NeedsValues
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import Where, equation
from lcderive.model.laws import Exp
from lcderive.model.queue import Queue
from lcderive.queues.birth_death.solve import BirthDeathSolution, solution_of
from lcderive.queues.birth_death.stability import assume_finite_means
from lcderive.queues.birth_death.steps import cuts
from lcderive.queues.birth_death.steps.laws import number_law
from lcderive.queues.birth_death.steps.means import Means
from lcderive.queues.birth_death.steps.opening import state_rates
from lcderive.queues.birth_death.steps.sheet import WRITTEN_OUT, Sheet
from lcderive.queues.birth_death.steps.waits import Waits
from lcderive.queues.busy.explain import BusySteps
from lcderive.queues.busy.explain_law import BusyLaw
from lcderive.rules.working import Working

if TYPE_CHECKING:
    from lcderive.queues.virtual_wait import WaitSteps

LARGEST_WRITTEN = 12
LETTERS = {"servers": ("c", "m"), "capacity": ("K", "M"), "population": ("N", "M")}


def explain(solution: BirthDeathSolution, working: Working, with_crossings: bool) -> BusyLaw | None:
    solution, counts = _in_general_size(solution, working)
    _require_general_values(solution)
    crossings = _by_level_crossing(solution, working) if with_crossings else None
    sheet = Sheet(solution, working, "pi" if crossings else None)
    if crossings:
        sheet.steps["wait"] = crossings.density_step
        working.section("The number in the system, by cuts")
        if any(count > cuts.LONGEST_HEAD for count in counts.values()):
            working.results.clear()  # their sums would be added term by term
    state_rates(sheet, crossings is None, counts)
    if solution.dies_out or not solution.rates.segments:
        _single_state(sheet)
    else:
        _steady_state(sheet, crossings)
    rates = solution.rates
    if rates.bottom != 0 and not (working.wants("channel_busy") and rates.segments):
        return None
    transform = BusySteps(sheet)
    transform.write()
    law = BusyLaw(transform)
    law.write()
    return law


def _steady_state(sheet: Sheet, crossings: "WaitSteps | None") -> None:
    working = sheet.working
    if not crossings:
        working.section("Balance across cuts")
    cuts.balance(sheet)
    cuts.weights(sheet)
    if not crossings:
        working.section("The probabilities")
    cuts.normalise(sheet)
    number_law(sheet)
    working.section("Mean numbers and times")
    if conditions := assume_finite_means(sheet.rates):
        working.assume(say("The means are finite when {}, which we take to hold.", listed(conditions)), *conditions)
    means = Means(sheet)
    means.write()
    cuts.unit_load(sheet)
    waits = Waits(means, crossings is not None)
    waits.write()
    if crossings:
        _compare(waits, crossings)


def _single_state(sheet: Sheet) -> None:
    state = sheet.rates.bottom
    step = sheet.working.theorem(
        "the ergodic theorem for birth-death processes",
        "absorption",
        f"The count comes down from every height, and never leaves {state}. So the steady state is that state alone:",
        equation(sheet.least, 1),
        uses=[sheet.steps["rates"]],
        gives=[
            "number",
            "P0",
            "L",
            "Lq",
            "P_full",
            "P_block",
            "P_abandon",
            "admission_rate",
            "throughput",
            "utilization",
        ],
        boxed=True,
    )
    sheet.working.result(f"number.pmf({state})" if state else "P0", sheet.least, step)


def _by_level_crossing(solution: BirthDeathSolution, working: Working) -> "WaitSteps":
    from lcderive.queues.virtual_wait import VirtualWait

    queue, rates = solution.model, solution.rates
    assert isinstance(queue, Queue)
    return VirtualWait(replace(queue, arrival=Exp(rates.births[0].rate), service=Exp(rates.service))).explain(working)


def _compare(waits: Waits, crossings: "WaitSteps") -> None:
    sheet, y = waits.sheet, waits.sheet.variable("y", "u")
    sheet.working.section("The two routes compared")
    sheet.working.follows(
        "the two routes agree",
        "The crossings of the virtual wait and the cuts between the states are separate arguments. They give the same "
        "probability of an empty system, the same mean wait, and the same tail of the wait:",
        equation(crossings.empty, sheet.least),
        equation(crossings.mean, sheet.measures.symbol("Wq")),
        Where(equation(sp.Integral(crossings.density(y), (y, LEVEL, sp.oo)), waits.tail(LEVEL)), LEVEL > 0),
        uses=[
            crossings.mean_step,
            *crossings.facts,
            *waits.tail_steps,
            *sheet.behind(sheet.least, sheet.measures.symbol("Wq")),
        ],
    )


def _in_general_size(
    solution: BirthDeathSolution, working: Working
) -> tuple[BirthDeathSolution, dict[sp.Symbol, sp.Expr]]:
    """Large counts become symbols, so that no formula holds 100!, and take their values in the worked numbers."""
    model = solution.model
    sizes = {key: getattr(model, key, None) for key in (LETTERS if isinstance(model, Queue) else ["capacity"])}
    whole = {key: size for key, size in sizes.items() if size is not None and size.is_Integer}
    most = LARGEST_WRITTEN if all(size <= LARGEST_WRITTEN for size in whole.values()) else WRITTEN_OUT
    large = {key: size for key, size in whole.items() if size > most}
    if any(segment.last.free_symbols for segment in solution.rates.segments):
        # A sum up to a number would be written out, and its terms could not be placed against a symbolic threshold.
        large |= {key: size for key, size in whole.items() if key != "servers"}
    names: dict[sp.Expr, sp.Symbol] = {}
    for key, size in large.items():
        if size not in names:
            names[size] = working.names.symbol(*LETTERS[key], integer=True, positive=True)
    counts = {name: size for size, name in names.items()}
    if counts:
        model = replace(model, values={**model.values, **counts}, **{key: names[size] for key, size in large.items()})
        solution = solution_of(model)
        domain = working.domain
        working.domain = replace(domain, parameters=domain.parameters.union(counts)).given(*model.conditions())
        working.values |= counts
    for name, size in list(working.values.items()):
        if name.is_integer and size > cuts.LONGEST_HEAD:  # as a ball, so that no power to it is taken exactly
            working.implicit[name] = Computed(partial(_as_ball, int(size)))
            counts[name] = working.values.pop(name)
    return solution, counts


def _require_general_values(solution: BirthDeathSolution) -> None:
    rates = solution.rates
    if rates.top.free_symbols and rates.facts.sign_at_values(rates.top - rates.bottom - 2) == -1:
        raise NeedsValues("With only two states, the general formulas have empty ranges.", rates.top.free_symbols)
    if rates.top.is_Integer and (loose := set().union(*(segment.last.free_symbols for segment in rates.segments))):
        raise NeedsValues(f"Each of the states up to {rates.top} must be placed against the thresholds.", loose)
    for ratio in solution.state.borders(WRITTEN_OUT):
        if solution.rates.facts.sign_at_values(ratio - 1) == 0:
            raise NeedsValues("At these values the load is exactly 1, which is a case of its own.", ratio.free_symbols)


def _as_ball(size: int, bits: int) -> arb:
    return arb(size)
