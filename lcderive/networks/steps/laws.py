"""The laws at one node that `--for` asks for: of the number there, and in an open network of the wait.

The class None stands for all of them.
"""

from collections.abc import Sequence

import sympy as sp

from lcderive.algebra.fields import Matrix
from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.errors import NeedsValues
from lcderive.kernel.exhibits import Table
from lcderive.kernel.matrix_terms import ones, times
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Mean, Where, equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems import networks as theorems
from lcderive.kernel.theorems.birth_death import tail_with_service
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.kernel.warrants.matrices import InMatrices
from lcderive.networks.counts import ClosedCount, OpenCount
from lcderive.networks.mean_values import MeanValues
from lcderive.networks.steps.description import described
from lcderive.networks.steps.flows import load_step
from lcderive.networks.steps.notation import EMPTY, LOAD, NUMBER, TIME, Notation
from lcderive.networks.steps.open import factor_of, node_step
from lcderive.rules.phase_type import ByRow, unprinted
from lcderive.rules.variables import ByMasses, ByTail, ByTransform, Variable
from lcderive.rules.writing import abridged, all_shown, shown

MOST_COUNTS_PRINTED = 7
MOST_CLOSED_COUNTS = 13


def number_at(notation: Notation, i: int, k: int | None) -> Variable:
    return notation.working.once(("number", i, k), lambda: _number(notation, i, k))


def _number(notation: Notation, i: int, k: int | None) -> Variable:
    working, state, node = notation.working, notation.state, notation.nodes[i]
    count, who = notation.symbol(("Y", "Z"), i, k), notation.of_class(k)
    noun = "the number" + ("" if k is None else f" of class {notation.class_name(k)}") + f" at {node.name}"
    text = say("Write {} for the number of customers{} at {}. ", count, who, node.name)
    if i not in (notation.visited if k is None else notation.traffic[k].visited):
        step = working.given("unused node", text + "In the long run none visit it.", uses=[described(notation)])
        return ByMasses(count, noun, [step], [(sp.S.Zero, sp.S.Zero, sp.Piecewise((1, sp.Eq(COUNT, 0)), (0, True)))])
    law = state.number(i, k)
    if isinstance(law, ClosedCount):
        return ByRow(count, noun, *_closed(notation, law, count, text))
    if isinstance(law, OpenCount):
        return _shared(notation, law, i, k, Variable(count, noun, (), discrete=True), text)
    pieces = factor_of(notation, i, notation.symbol(EMPTY, i))
    chance = notation.function(("p", "pi"), i, k)(COUNT)
    statements = [equation(chance, mass) for _, _, mass in pieces]
    if len(pieces) > 1:
        statements = list(map(Where, statements, (sp.Le(COUNT, node.servers - 1), sp.Ge(COUNT, node.servers))))
    text += say("The chance {} of a number is that of being empty, times the node's factor:", chance)
    step = working.given("law at a node", text, *statements, uses=[node_step(notation, i), load_step(notation, i)])
    return ByMasses(count, noun, [step], [(low, high, chance) for low, high, _ in pieces])


def _closed(notation: Notation, law: ClosedCount, count: sp.Symbol, text: Prose) -> tuple[list[Step], sp.MatrixSymbol]:
    working, size, i, r = notation.working, int(law.upper) + 1, law.node, law.r
    k = None if r is None else notation.state.closed[r]
    row = sp.MatrixSymbol(notation.symbol(("pi", "psi"), i, k).name, 1, size)
    counts = working.once(("counts", size), lambda: sp.MatrixSymbol(working.names.fresh("c", "b"), size, 1))
    chances, is_printed = [law.pmf(sp.Integer(n)) for n in range(size)], size <= MOST_COUNTS_PRINTED
    classes = slice(None) if r is None else slice(r, r + 1)
    mean = law.work.then(MeanValues).value(lambda means: means.field.total(means.table[-1].numbers[i][classes]))

    def in_balls() -> Matrix:
        work = law.work.record(law.work.balls())
        return work.field.matrix([work.law(i, r)])

    matrices = unprinted(working)
    matrices.formulas[counts] = [[sp.Integer(n)] for n in range(size)]
    if not is_printed and law.work.arithmetic == "exact":
        matrices.formulas[row] = [chances]
    elif not is_printed:
        matrices.balls[row] = in_balls
    rows = [["⋮", "⋮"] if n is None else [str(n), shown(chances[n])] for n in abridged(range(size))]
    text += say(
        "The chance of a number is the node's own factor, times the convolution of the others at the population that "
        "is left, over the constant. Let the row {} hold these chances, and the column {} the numbers from 0 to {}. "
        "The total is 1, and the mean is that of mean-value analysis:",
        row,
        counts,
        size - 1,
    )
    step = working.step(
        matrices.warrant(),
        "law at a node",
        text,
        *[equation(row, sp.ImmutableMatrix([all_shown(chances)]))] if is_printed else [],
        equation(times(row, ones(size)), 1),
        equation(times(row, counts), shown(mean)),
        uses=[step for step in working.steps if notation.nodes[i].key in step.gives] or [described(notation)],
        exhibits=[] if is_printed else [Table("The law at the node.", [count, "probability"], rows)],
    )
    return [step], row


def _shared(notation: Notation, law: OpenCount, i: int, k: int | None, count: Variable, text: Prose) -> Variable:
    """For open customers at a node that has others too."""
    working, state = notation.working, notation.state
    uses = [load_step(notation, i, k), load_step(notation, i)]
    if state.closed:
        closed = ClosedCount(state.work, i, None, len(law.closed) - 1)
        others = notation.symbol(("K", "J"), i)
        opening = say("Write {} for the number of closed customers at {}. ", others, law.node.name)
        uses += working.once(("closed", i), lambda: _closed(notation, closed, others, opening))[0]
    text += (
        "In the product form, mark each of these customers with a factor, and add over all numbers of open "
        "customers. That is a negative binomial series once all servers are busy, and an exponential one if they "
        "never are. "
    )
    text += "Average over the number of closed customers. " * bool(state.closed)
    if len(law.closed) > MOST_CLOSED_COUNTS:
        text += "The sum is too long to print."
        step = working.theorem(theorems.bcmp_in_words(), "law at a node", text, uses=uses)
        return Variable(count.symbol, count.noun, [step], discrete=True)
    z, generating = working.common("z", "zeta", "w", positive=True), notation.function(("H", "F"), i, k)
    loads = notation.symbol(LOAD, i, k), notation.symbol(LOAD, i)
    ground = theorems.open_count(generating(z), law.node.servers, *loads, all_shown(law.closed), law.with_closed)
    text += say("The generating function {} is", Mean(z**count.symbol))
    step = working.theorem(ground, "law at a node", text, uses=uses)
    return ByTransform(count.symbol, count.noun, [step], generating, discrete=True)


def delay_chance(notation: Notation, i: int) -> tuple[sp.Symbol, Step]:
    node, chance = notation.nodes[i], notation.symbol(("C", "Pi"), i)

    def write() -> Step:
        ground = theorems.delay_chance(chance, notation.symbol(EMPTY, i), notation.symbol(LOAD, i), node.servers)
        text = say("An arrival at {} sees it in its steady state, and waits if every server is busy:", node.name)
        value, uses = notation.state.at_node(i, None)["P_wait"](), [node_step(notation, i), load_step(notation, i)]
        step = notation.worked_out(ground, "chance of waiting", text, value, *uses, boxed=True)
        load, text = (
            notation.symbol(LOAD, i),
            say("A second route: the line is geometric while all servers are busy, so"),
        )
        check = equation(notation.symbol(NUMBER, i), Terms(load, Quotient(Factors(chance, load), node.servers - load)))
        notation.working.cross_check(InMatrices(), "the mean line", text, check, uses=[step])
        return step

    return chance, notation.working.once(chance, write)


def time_at(notation: Notation, i: int, name: str) -> ByTail:
    """The wait or the sojourn."""
    return notation.working.once((name, i), lambda: _time(notation, i, name))


def _time(notation: Notation, i: int, name: str) -> ByTail:
    working, node, x = notation.working, notation.nodes[i], LEVEL
    rate = next(rate for rate, load in zip(node.rates, node.loads, strict=True) if load != 0)
    uses: Sequence[Step | None]
    if name == "wait":
        (chance, delayed), tail = delay_chance(notation, i), working.names.function("Fbar", "Gbar", "Hbar")
        time, noun, rule = notation.symbol(("V", "Omega"), i), f"the wait at {node.name}", "tail of the wait"
        ground = theorems.wait_tail(tail(x), chance, rate, notation.symbol(LOAD, i), node.servers)
        uses = [delayed, load_step(notation, i)]
        reason = say(
            "One who waits must see a geometric number of services end. That takes an exponential time, whose rate is "
            "that of the busy servers less the throughput:"
        )
    else:
        if (gap := notation.tidy(node.servers - 1 - node.open_load)).free_symbols and gap.xreplace(working.values) == 0:
            raise NeedsValues("At these values a wait and a service end at the same rate.", gap.free_symbols)
        wait, tail = time_at(notation, i, "wait"), working.names.function("Gbar", "Hbar", "Kbar")
        time, noun, rule = notation.symbol(("T", "Gamma"), i), f"the time of a visit to {node.name}", "tail of a visit"
        y, uses = working.common("y", "u", "w"), wait.steps
        ground = tail_with_service(tail, wait.pieces[0][2].func, delay_chance(notation, i)[0], sp.S.Zero, rate, y)
        reason = say(
            "By then the customer is still waiting, or in a service that began at once, or in one that began at {}:", y
        )
    text = say("Let {} be {}, and {} the chance that it is longer than {}. ", time, noun, tail(x), x) + reason
    step = notation.worked_out(ground, rule, text, notation.state.at_node(i, None)[name]().sf(x), *uses, boxed=True)
    text = say("A second route: the integral of a tail is the mean, which Little's law has given.")
    mean = Terms(notation.symbol(TIME, i), -int(name == "wait") / rate)
    check = equation(sp.Integral(tail(x), (x, 0, sp.oo)), mean)
    working.cross_check(
        Evaluates(working.values), "mean from the tail", text, check, uses=[step, node_step(notation, i)]
    )
    return ByTail(time, noun, [step], [(sp.S.Zero, sp.oo, tail(x))])
