"""The balance equations of each closed class, and their solution."""

from collections.abc import Sequence

import sympy as sp

from lcderive.algebra.calculation import bounded
from lcderive.algebra.fields import Matrix
from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.chains.steps.description import classified, from_the_classes
from lcderive.chains.steps.notation import Notation, general
from lcderive.chains.steps.visits import confirm_cycle, confirm_entry
from lcderive.kernel.matrix_terms import times
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Mean, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems import chains as theorems
from lcderive.kernel.theorems.probability import by_cases
from lcderive.kernel.warrants.solving import Solves
from lcderive.rules.features import short
from lcderive.rules.phase_type import unprinted
from lcderive.rules.writing import all_shown, equalities, is_long, require_short, weighted

MOST_CLASSES = 4
TIME, VISITS = ("pi", "varphi", "psi"), ("nu", "xi", "zeta")
_SHARES = ("stationary", "long_run", "embedded")


def explain_stationary(notation: Notation) -> None:
    working, closed = notation.working, notation.graph.closed
    working.section("The stationary law" if len(closed) == 1 else "Stationary laws")
    if len(closed) > 1:
        working.theorem(
            theorems.mixtures(),
            "no unique stationary law",
            "The stationary law is not unique. Each closed class has one of its own, which for an absorbing state is "
            "that state alone, and every mixture of these is stationary too. Which one the chain settles into "
            "depends on the class that it enters.",
            uses=[classified(notation)],
            gives=["stationary"],
        )
    for members in [members for members in closed if len(members) > 1 or len(closed) == 1][:MOST_CLASSES]:
        _law(notation, members, by_time=True)
    if len(closed) == 1:
        usual = closed[0] if notation.is_small and not _has_endless_stays(notation, closed[0]) else ()
        chosen = [
            *(("stationary", i) for i in usual),
            *((name, i) for name in _SHARES for i in notation.asked(name, [])),
        ]
        for name, state in chosen:
            working.result(notation.quantity(name, state), *share_of(notation, state, by_time=name != "embedded"))


def share_of(notation: Notation, state: int, by_time: bool = True) -> tuple[sp.Symbol, Step]:
    """The stationary probability of a state given its class, or without `by_time` its share of the jumps."""
    working, members = notation.working, notation.graph.class_of(state)
    by_time = by_time and notation.process.timed is not None
    name = notation.symbol(TIME if by_time else _visits(notation), state)

    def write() -> Step:
        if members not in notation.graph.closed:
            text = say("The chain leaves {} for good, so in the long run it has the share", notation.where(state))
            return from_the_classes(notation, theorems.never(name), text)
        step = _law(notation, members, by_time)
        if notation.is_small:
            return step
        if by_time:
            step = _weighted_by_time(notation, members, [state])
        else:
            column = notation.picking(state)
            text = say("The column {} picks out {}:", column, notation.where(state))
            step = working.given("one entry", text, equation(name, times(_row(notation, members), column)), uses=[step])
        confirm_cycle(notation, step, name, state, by_time or not notation.process.timed)
        return step

    return name, working.once(name, write)


def mean_return(notation: Notation, state: int) -> bool:
    """Writes it from the state's share of time, if that gives it."""
    working, members = notation.working, notation.graph.class_of(state)
    if members not in notation.graph.closed or len(members) == 1 or _has_endless_stays(notation, members):
        return False
    (share, law), time = share_of(notation, state), Mean(notation.return_time(state))
    stay, quantity = notation.stay(state), notation.quantity("return_time", state) + ".mean"
    text = say(
        "The time {} from one visit to {} until the next holds just one stay there. So the share of time in that "
        "state is its mean stay divided by the mean time of return, which gives",
        time.args[0],
        notation.where(state),
    )
    values = short(notation.tidy(stay / notation.process.within_class(state)))
    ground, warrant = theorems.mean_return(time, stay, share), working.evaluators[0]({}, {})
    solved = working.worked_out(ground, "mean times of return", text, *values, warrant=warrant, uses=[law], boxed=True)
    working.result(quantity, time, solved)
    confirm_cycle(notation, solved, time, state)
    return True


def _visits(notation: Notation) -> tuple[str, ...]:
    return VISITS if notation.process.timed else TIME


def _has_endless_stays(notation: Notation, members: Sequence[int]) -> bool:
    return any(law.mean == sp.oo for i, law in enumerate(notation.model.holding) if i in members)


def _law(notation: Notation, members: tuple[int, ...], by_time: bool) -> Step:
    solve = _written_out if notation.is_small else _in_matrices
    jumps = notation.working.once(("visits", members), lambda: solve(notation, members))
    if not (by_time and notation.process.timed and notation.is_small):
        return jumps
    return notation.working.once(("time", members), lambda: _weighted_by_time(notation, members, members))


def _gives(notation: Notation, by_time: bool) -> list[str]:
    return ["stationary", *["long_run"] * (len(notation.graph.closed) == 1)] if by_time else ["embedded"]


def _why_balance(notation: Notation, members: Sequence[int], name: sp.Basic) -> Prose:
    where = say("")
    if len(notation.graph.closed) > 1:
        where = say("Take the class {} by itself. ", notation.among(members))
    elif notation.graph.transient:
        where = say("Transient states have probability 0 in the long run, which leaves {}. ", notation.among(members))
    if notation.process.timed:
        return say(
            "{}First count only the jumps, which form a Markov chain. The share {} of visits that each state "
            "receives is what the states pass on to it, and the shares add up to 1:",
            where,
            name,
        )
    reason = (
        "A step must not change these, so each is the sum of what flows into its state"
        if notation.discrete
        else "In a steady state the rate of leaving a state equals the rate of entering it"
    )
    return say(
        "{}Write {} for the stationary probability of each state. {}. The probabilities also add up to 1:",
        where,
        name,
        reason,
    )


def _written_out(notation: Notation, members: tuple[int, ...]) -> Step:
    working, first, gives = notation.working, members[0], _gives(notation, not notation.process.timed)
    p = {i: notation.symbol(_visits(notation), i) for i in members}
    values = [notation.chain.within_class(i) for i in members]
    require_short(working, *values)
    if len(members) == 1:
        text = say(
            "The chain ends in {} and stays there, so that state has all the probability.", notation.where(first)
        )
        ground = theorems.surely(p[first])
        step = working.theorem(ground, "stationary law", text, uses=[classified(notation)], gives=gives, boxed=True)
        if len(notation.graph.closed) == 1:
            confirm_entry(notation, step, p[first], members)
        return step
    balance = working.theorem(
        notation.read_off(theorems.balance, notation.discrete, p),
        "balance equations",
        _why_balance(notation, members, general(p[first])),
        uses=[classified(notation)],
    )
    ratios = None
    if not is_long(*values) and all_shown(values) == values:
        ratios = _eliminate(notation, members, p, balance)
        multiples = [statement.args[-1].xreplace({p[first]: sp.S.One}) for statement in ratios.statements]
        ratios = working.follows(
            "normalisation",
            "These multiples must add up to 1, which fixes the one probability left:",
            equalities(p[first], Quotient(1, Terms(1, *multiples)), values[0]),
            uses=[balance, ratios],
        )
    text = say(
        "With that, the solution of {} is" if ratios else "Eliminating one state after another from {} gives", balance
    )
    solved, is_final = map(equation, p.values(), all_shown(values)), not notation.process.timed
    step = working.step(
        Solves((balance,)), "stationary law", text, *solved, uses=[balance, ratios], gives=gives, boxed=is_final
    )
    if is_final or working.wants("embedded"):
        confirm_cycle(notation, step, p[first], first, by_time=is_final)
    return step


def _eliminate(notation: Notation, members: tuple[int, ...], p: dict[int, sp.Symbol], balance: Step) -> Step:
    """Each probability by those before it, as elimination from the last state leaves it, and so by the first."""
    formulas, first = notation.chain.worked.formulas, p[members[0]]
    with bounded():
        pivots = notation.chain.worked.record(formulas).generator.within(members).pivots or []
    multiples, statements = [formulas.one], []
    for state, pivot in zip(members[1:], pivots[1:], strict=True):
        shares = {i: rate / pivot.out for i, rate in sorted(pivot.inward.items())}
        multiples.append(formulas.total(share * multiples[i] for i, share in shares.items()))
        by_earlier = weighted((formulas.write(share), p[members[i]]) for i, share in shares.items())
        sides = p[state], by_earlier, Factors(formulas.write(multiples[-1]), first)
        statements.append(equalities(*sides))
    text = say(
        "Solve the last state's equation for its probability and put that into the others, and so on up to the second "
        "state. Each probability is then given by those before it, and so is a multiple of {}:"
        if len(members) > 2
        else "Either balance equation gives the second probability as a multiple of {}:",
        first,
    )
    return notation.working.follows("elimination", text, *statements, uses=[balance])


def _weighted_by_time(notation: Notation, members: tuple[int, ...], states: Sequence[int]) -> Step:
    """The shares of time in these states of a class."""
    working, means = notation.working, {i: notation.model.holding[i].mean for i in members}
    shares, jumps = {i: notation.symbol(TIME, i) for i in states}, _law(notation, members, by_time=False)
    gives = _gives(notation, by_time=True)
    if sp.oo in means.values():
        endless = notation.among([i for i in members if means[i] == sp.oo])
        text = say(
            "The time spent in a state is its number of visits times its mean holding time, which is infinite in "
            "{}. So in the long run all of the time is spent there, and every other state has the share 0.",
            endless,
        )
        ground = theorems.shares_with_endless_stays(shares, means)
        return working.theorem(ground, "shares of time", text, uses=[classified(notation)], gives=gives)
    visits = {i: share_of(notation, i, by_time=False) for i in states}
    cycle, defined = working.once(("cycle", members), lambda: _between_jumps(notation, members, jumps))
    words = say(
        "Over many jumps, the time spent in a state is its number of visits times its mean holding time. So the "
        "shares {} of time are",
        general(shares[states[0]]),
    )
    ground = theorems.shares_of_time((shares[i], means[i], visits[i][0], cycle) for i in states)
    reward = working.theorem(ground, "shares of time", words, uses=[defined, *(step for _, step in visits.values())])
    if not notation.is_small:
        return reward
    length = notation.tidy(sp.Add(*(means[i] * notation.chain.within_class(i) for i in members)))
    values = all_shown([length, *map(notation.process.within_class, members)])
    require_short(working, *values)
    text = say("Put in the shares of visits from {}. Only the means of the holding times matter.", jumps)
    statements = map(equation, (cycle, *shares.values()), values)
    step = working.follows("stationary law", text, *statements, uses=[jumps, defined, reward], gives=gives, boxed=True)
    confirm_cycle(notation, step, shares[members[0]], members[0])
    return step


def _between_jumps(notation: Notation, members: tuple[int, ...], jumps: Step) -> tuple[sp.Symbol, Step]:
    working, means = notation.working, [law.mean for law in notation.model.holding]
    cycle = working.names.symbol("tau", "taubar")
    text = say("The mean time {} between jumps is an average of the mean holding times", cycle)
    if notation.is_small:
        ground = by_cases(cycle, ((notation.symbol(VISITS, i), means[i]) for i in members))
        return cycle, working.theorem(ground, "time between jumps", text + ":", uses=[jumps])
    column = notation.unprinted(("h", "m"), [[mean if i in members else sp.S.Zero] for i, mean in enumerate(means)])
    statement = equation(cycle, times(_row(notation, members), column))
    return cycle, working.given(
        "time between jumps", text + say(", in the column {}:", column), statement, uses=[jumps]
    )


def _row(notation: Notation, members: tuple[int, ...]) -> sp.MatrixSymbol:
    """The stationary law of a class of a large chain, which is not printed."""
    working, chain, size = notation.working, notation.chain, notation.size

    def in_balls() -> Matrix:
        worked = chain.worked.record(chain.worked.balls())
        return worked.field.matrix([[worked.stationary(members).get(i, 0) for i in range(size)]])

    def name() -> sp.MatrixSymbol:
        letter = general(notation.symbol(_visits(notation), members[0])).name.removesuffix("_i")
        place = notation.graph.closed.index(members)
        row = sp.MatrixSymbol(working.names.fresh(f"{letter}_C{place + 1}") if place else letter, 1, size)
        if chain.worked.symbolic:
            shares = [chain.within_class(i) if i in members else sp.S.Zero for i in range(size)]
            unprinted(working).formulas[row] = [shares]
        else:
            unprinted(working).balls[row] = in_balls
        return row

    return working.once(("row", members), name)


def _in_matrices(notation: Notation, members: tuple[int, ...]) -> Step:
    working, timed, law = notation.working, notation.process.timed, _row(notation, members)
    balance = working.theorem(
        theorems.balance_in_matrices(notation.matrix, notation.discrete, law),
        "balance equations",
        _why_balance(notation, members, law),
        uses=[classified(notation)],
    )
    columns = [notation.chain.within_class, *([notation.process.within_class] if timed else [])]
    header = ["state", "share of visits", "share of time"] if timed else ["state", "probability"]
    text = say("Eliminating one state after another solves {}, and the solution is put back into it.", balance)
    if timed:
        text += " Each share of time is a share of visits times a mean holding time, scaled to add up to 1."
    elif notation.chain.worked.symbolic:
        first = notation.chain.within_class(members[0])
        header[1], columns = "weight", [lambda state: notation.tidy(notation.chain.within_class(state) / first)]
        text += " Each probability is the weight of its state, divided by the sum of all the weights."
    chosen = {i for name in _SHARES for i in notation.asked(name, [])} & set(members)
    return working.step(
        unprinted(working).warrant(balance),
        "stationary law",
        text,
        uses=[balance],
        exhibits=[notation.table("The stationary law.", header, sorted(chosen) or members, *columns)],
        gives=[*_gives(notation, by_time=True), "embedded"],
        detail=Detail.BRIEF,
    )
