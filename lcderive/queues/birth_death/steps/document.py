"""The order of a birth-death document."""

from contextlib import nullcontext
from dataclasses import replace
from functools import partial

import sympy as sp
from flint import arb

from lcderive.algebra.nodes import Computed
from lcderive.errors import NeedsValues
from lcderive.kernel.prose import listed, say
from lcderive.kernel.theorems.birth_death import absorbed
from lcderive.kernel.warrants.recurrences import Unrolls
from lcderive.model.parameters import unspecified_functions
from lcderive.model.queue import Queue
from lcderive.queues.birth_death.process import Process, of_markovian
from lcderive.queues.birth_death.rates import Rates
from lcderive.queues.birth_death.stability import assume_finite_means, has_open_tail, weight_tail
from lcderive.queues.birth_death.steps import cuts
from lcderive.queues.birth_death.steps.busy.law import BusyLaw, levels_asked
from lcderive.queues.birth_death.steps.checks import against_generator
from lcderive.queues.birth_death.steps.means import Means
from lcderive.queues.birth_death.steps.notation import WRITTEN_OUT, Notation
from lcderive.queues.birth_death.steps.opening import state_rates
from lcderive.queues.birth_death.steps.times import Times
from lcderive.queues.birth_death.steps.variables import Count
from lcderive.queues.birth_death.steps.waits import Waits
from lcderive.rules.working import Working

LARGEST_WRITTEN = 12
MOST_TERMS_CHECKED = 30_000
LETTERS = {"servers": ("c", "m"), "capacity": ("K", "M"), "population": ("N", "M")}


def by_cuts(process: Process, working: Working) -> None:
    process, counts = as_written(process, working)
    notation = Notation(process, working)
    state_rates(notation, counts)
    if process.state.rates.segments:
        measures(notation)
    else:
        _single_state(notation)
    conclude(notation)


def as_written(process: Process, working: Working) -> tuple[Process, dict[sp.Symbol, sp.Expr]]:
    """The process in the document's symbols, and the values of those that stand for large counts."""
    process, counts = _in_general_size(process, working)
    _require_general_values(process)
    if any(ask.names[0] in ("number", "seen") and ask.names[1:] != ("pmf",) for ask in working.asks):
        _require_light_tail(process.state.rates)
    for level in levels_asked(working):
        # This places it among the thresholds, before the assumptions are listed.
        assert process.channel_busy(level).descent.bands and process.channel_busy(level).weights
    is_long = working.asks and any(count > MOST_TERMS_CHECKED for count in counts.values())
    working.evaluators[0] = partial(Unrolls, most_terms=MOST_TERMS_CHECKED if is_long else None)
    return process, counts


def measures(notation: Notation) -> Waits:
    working = notation.working
    if not notation.is_second:
        working.section("Balance across cuts")
    cuts.balance(notation)
    cuts.weights(notation)
    if not notation.is_second:
        working.section("The probabilities")
    cuts.normalise(notation)
    working.section("Mean numbers and times" if notation.has_customers else "The mean")
    if conditions := assume_finite_means(notation.rates):
        working.assume(say("The means are finite when {}, which we take to hold.", listed(conditions)), *conditions)
    if has_open_tail(notation.rates):
        nouns = notation.nouns
        working.assume(f"The series for the mean {nouns.count} and the mean {nouns.birth} rate are taken to converge.")
    means = Means(notation)
    means.write()
    cuts.unit_load(notation)
    waits = Waits(means)
    waits.write()
    if means.has_line and notation.state.stages is not None:
        with working.side_argument():
            Times(waits, notation.state.stages).write()
    return waits


def conclude(notation: Notation) -> None:
    """The busy periods, and the check of all that is not yet confirmed."""
    working, rates = notation.working, notation.rates
    is_usual = notation.process.dies_out or not unspecified_functions(notation.process.model)
    is_wanted = rates.bottom == 0 and (working.wants("busy") or (is_usual and not working.wanted))
    if is_wanted or (working.wants("channel_busy") and rates.top != rates.bottom):
        with nullcontext() if notation.process.dies_out else working.side_argument():
            BusyLaw(notation).write()
    if rates.top != rates.bottom:
        against_generator(notation)


def _single_state(notation: Notation) -> None:
    working, rates, state = notation.working, notation.rates, notation.rates.bottom
    count = notation.nouns.count
    text = say(
        "The {} comes down from every height, and never leaves {}. So in the long run it is there:", count, state
    )
    uses = [notation.steps["rates"]]
    step = working.theorem(absorbed(notation.least), "absorption", text, uses=uses, gives=["number"], boxed=True)
    working.result(f"number.pmf({state})" if state else "P0", notation.least, step)
    plain = ["admission_rate", "throughput", "P_abandon", "P_block", "P_full", "L", *["P0"] * (state != 0)]
    plain += ["Lq", "utilization"] * (rates.servers is not None)
    values = {name: notation.process.quantities()[name]() for name in filter(working.wants, plain)}
    notation.plainly(values, say("The {} stays at {}, so", count, state), step)
    if working.wants("number"):
        noun = notation.count_in_words
        working.knows("number", Count(notation.count, noun, [step], [(state, state, notation.least)]))


def _in_general_size(process: Process, working: Working) -> tuple[Process, dict[sp.Symbol, sp.Expr]]:
    """Large counts become symbols, so that no formula holds 100!, and take their values in the worked numbers."""
    model = process.model
    sizes = {key: getattr(model, key, None) for key in (LETTERS if isinstance(model, Queue) else ["capacity"])}
    whole = {key: size for key, size in sizes.items() if size is not None and size.is_Integer}
    most = LARGEST_WRITTEN if all(size <= LARGEST_WRITTEN for size in whole.values()) else WRITTEN_OUT
    large = {key: size for key, size in whole.items() if size > most}
    if any(segment.last.free_symbols for segment in process.rates.segments):
        # A sum up to a number would be written out, and its terms could not be placed against a symbolic threshold.
        large |= {key: size for key, size in whole.items() if key != "servers"}
    names: dict[sp.Expr, sp.Symbol] = {}
    for key, size in large.items():
        if size not in names:
            names[size] = working.names.symbol(*LETTERS[key], integer=True, positive=True)
    counts = {name: size for size, name in names.items()}
    if counts:
        model = replace(model, values={**model.values, **counts}, **{key: names[size] for key, size in large.items()})
        process = of_markovian(model) or process
        domain = working.domain
        working.domain = replace(domain, parameters=domain.parameters.union(counts)).given(*model.conditions())
        working.values |= counts
    for name, size in list(working.values.items()):
        if name.is_integer and size > cuts.LONGEST_HEAD:  # as a ball, so that no power to it is taken exactly
            working.implicit[name] = Computed(partial(_as_ball, int(size)))
            counts[name] = working.values.pop(name)
    return process, counts


def _require_general_values(process: Process) -> None:
    rates = process.rates
    if rates.top.free_symbols and rates.facts.sign_at_values(rates.top - rates.bottom - 2) == -1:
        raise NeedsValues("With only two states, the general formulas have empty ranges.", rates.top.free_symbols)
    if rates.top.is_Integer and (loose := set().union(*(segment.last.free_symbols for segment in rates.segments))):
        raise NeedsValues(f"Each of the states up to {rates.top} must be placed against the thresholds.", loose)
    for ratio in process.state.borders(WRITTEN_OUT):
        if process.rates.facts.sign_at_values(ratio - 1) == 0:
            raise NeedsValues("At these values the load is exactly 1, which is a case of its own.", ratio.free_symbols)


def _require_light_tail(rates: Rates) -> None:
    """Sums of terms that fall as a power are slow to add up, but have closed forms once the power is a number."""
    power = weight_tail(rates).power if rates.top == sp.oo and not has_open_tail(rates) else None
    if power is not None and power.free_symbols and power.free_symbols <= rates.facts.values.keys():
        raise NeedsValues("Which moments are finite depends on the values.", power.free_symbols)


def _as_ball(size: int, bits: int) -> arb:
    return arb(size)
