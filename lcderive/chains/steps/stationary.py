"""The balance equations of each closed class, and their solution."""

from collections.abc import Sequence

import sympy as sp

from lcderive.algebra.calculation import bounded
from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.chains.steps.sheet import Sheet
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Mean, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.warrants.matrices import InMatrices
from lcderive.kernel.warrants.solving import Solves
from lcderive.rules.writing import all_shown, equalities, is_long, require_short, weighted

MOST_CLASSES = 4


def explain_stationary(sheet: Sheet) -> None:
    working, closed, timed = sheet.working, sheet.graph.closed, sheet.solution.timed
    working.section("The stationary law" if len(closed) == 1 else "Stationary laws")
    if len(closed) > 1:
        working.theorem(
            "the stationary laws of a reducible chain",
            "no unique stationary law",
            "No stationary law is unique here. Each closed class has one of its own, which for an absorbing state is "
            "that state alone, and every mixture of these is stationary too. Which one the chain settles into "
            "depends on the class that it enters.",
            uses=[sheet.classes_step],
            gives=["stationary"],
        )
    chosen = [sheet.graph.class_of(state) for state in sheet.asked("long_run", [])]
    larger = [members for members in closed if len(members) > 1 or len(closed) == 1]
    classes = [members for k, members in enumerate(larger) if k < MOST_CLASSES or members in chosen]
    states = [i for members in classes for i in members]
    shares = sheet.symbols(("pi", "varphi", "psi"), states) if sheet.is_small else {}
    visits = sheet.symbols(("nu", "xi", "zeta"), states) if sheet.is_small and timed else shares
    for members in classes:
        if not sheet.is_small:
            sheet.stationary_steps[members] = _in_matrices(sheet, members)
            continue
        step = _written_out(sheet, members, visits)
        step = _weighted_by_time(sheet, members, visits, shares, step) if timed else step
        sheet.stationary_steps[members] = step
        if timed and any(sheet.model.holding[i].mean == sp.oo for i in members):
            continue
        for i in members if len(closed) == 1 else ():
            working.result(sheet.quantity("stationary", i), shares[i], step)
        if len(members) > 1 and _asks_mean_return(sheet, members):
            _return_times(sheet, members, shares, step)


def _asks_mean_return(sheet: Sheet, members: tuple[int, ...]) -> bool:
    asks = sheet.working.asked("return_time")
    return any(ask.names[1:] in ((), ("mean",)) and ask.state(sheet.states) in (*members, None) for ask in asks)


def _return_times(sheet: Sheet, members: tuple[int, ...], shares: dict[int, sp.Symbol], law: Step) -> None:
    working, holding = sheet.working, sheet.model.holding
    times = {i: Mean(sheet.return_time(i)) for i in members}
    stays = {i: holding[i].mean if holding else sp.S.One if sheet.discrete else 1 / sheet.leaving(i) for i in members}
    cycles = working.theorem(
        "the renewal-reward theorem",
        "cycles of return",
        say(
            "The time {} from one visit to a state until the next holds just one stay there. So the state's share of "
            "time is its mean stay divided by the mean time of return:",
            _general(times[members[0]].args[0]),
        ),
        *(equation(shares[i], _over(stays[i], sp.S.One, times[i])) for i in members),
        uses=[law],
    )
    values = all_shown(sheet.tidy(stays[i] / sheet.solution.within_class(i)) for i in members)
    step = working.follows(
        "mean times of return",
        "Therefore",
        *map(equation, times.values(), values),
        uses=[law, cycles],
        gives=["return_time"],
        boxed=True,
    )
    for i in members:
        working.result(sheet.quantity("return_time", i) + ".mean", times[i], step)


def _general(name: sp.Symbol) -> sp.Symbol:
    return sp.Symbol(name.name.partition("_")[0] + "_i")


def _why_balance(sheet: Sheet, members: Sequence[int], name: sp.Basic) -> Prose:
    where = f"Take the class {sheet.chain.named(members)} by itself. " if len(sheet.graph.closed) > 1 else ""
    if sheet.graph.transient and not where:
        where = f"Transient states have probability 0 in the long run, which leaves {sheet.chain.named(members)}. "
    if sheet.solution.timed:
        return say(
            "{}First count only the jumps, which form a Markov chain. The share {} of visits that each state "
            "receives is what the states pass on to it, and the shares add up to 1:",
            where,
            name,
        )
    reason = (
        "A step must not change these, so each is the sum of what flows into its state"
        if sheet.discrete
        else "In a steady state the rate of leaving a state equals the rate of entering it"
    )
    return say(
        "{}Write {} for the stationary probability of each state. {}. The probabilities also add up to 1:",
        where,
        name,
        reason,
    )


def _gives(sheet: Sheet) -> list[str]:
    return ["embedded"] if sheet.solution.timed else ["stationary", *_long_run(sheet)]


def _long_run(sheet: Sheet) -> list[str]:
    return ["long_run"] * (len(sheet.graph.closed) == 1)


def _written_out(sheet: Sheet, members: tuple[int, ...], p: dict[int, sp.Symbol]) -> Step:
    working, first = sheet.working, members[0]
    values = [sheet.chain.within_class(i) for i in members]
    require_short(working, *values)
    if len(members) == 1:
        text = f"The chain ends in {sheet.states[first]} and stays there, so that state has all the probability."
        return working.theorem(
            "the classification of states",
            "stationary law",
            text,
            equation(p[first], 1),
            uses=[sheet.classes_step],
            gives=_gives(sheet),
            boxed=True,
        )
    equations = []
    for j in members:
        inflow = weighted((sheet.entry(i, j), p[i]) for i in members if sheet.discrete or i != j)
        equations.append(equation(p[j] if sheet.discrete else Factors(sheet.leaving(j), p[j]), inflow))
    total = equation(Terms(*(p[i] for i in members)), 1)
    balance = working.theorem(
        "the balance of probability flow",
        "balance equations",
        _why_balance(sheet, members, _general(p[first])),
        *equations,
        total,
        uses=[sheet.classes_step],
    )
    ratios = None
    if not is_long(*values) and all_shown(values) == values:
        ratios = _eliminate(sheet, members, p, balance)
        multiples = [statement.args[-1].xreplace({p[first]: sp.S.One}) for statement in ratios.statements]
        ratios = working.follows(
            "normalisation",
            "These multiples must add up to 1, which fixes the one probability left:",
            equalities(p[first], Quotient(1, Terms(1, *multiples)), values[0]),
            uses=[balance, ratios],
        )
    return working.step(
        Solves((balance,)),
        "stationary law",
        say(
            "{} the following, and putting it back into {} confirms it:",
            "That gives" if ratios else "Eliminating one state after another gives",
            balance,
        ),
        *(equation(p[i], value) for i, value in zip(members, all_shown(values), strict=True)),
        uses=[balance, ratios],
        gives=_gives(sheet),
        boxed=not sheet.solution.timed,
    )


def _eliminate(sheet: Sheet, members: tuple[int, ...], p: dict[int, sp.Symbol], balance: Step) -> Step:
    """Each probability by those before it, as elimination from the last state leaves it, and so by the first."""
    formulas, first = sheet.chain.worked.formulas, p[members[0]]
    with bounded():
        pivots = sheet.chain.worked.record(formulas).generator.within(members).pivots or []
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
    return sheet.working.follows("elimination", text, *statements, uses=[balance])


def _weighted_by_time(
    sheet: Sheet, members: tuple[int, ...], visits: dict[int, sp.Symbol], shares: dict[int, sp.Symbol], jumps: Step
) -> Step:
    working, means = sheet.working, {i: sheet.model.holding[i].mean for i in members}
    if sp.oo in means.values():
        endless = sheet.chain.named([i for i in members if means[i] == sp.oo])
        text = (
            f"The time spent in a state is its number of visits times its mean holding time, which is infinite in "
            f"{endless}. So in the long run all of the time is spent there, and every other state has the share 0."
        )
        gives = ["stationary", *_long_run(sheet)]
        return working.theorem("the renewal-reward theorem", "shares of time", text, uses=[jumps], gives=gives)
    cycle = working.names.symbol("tau", "taubar")
    times = weighted((means[i], visits[i]) for i in members)
    reward = working.theorem(
        "the renewal-reward theorem",
        "shares of time",
        say(
            "Over many jumps, the time spent in a state is its number of visits times its mean holding time. So with "
            "{} the mean time between jumps, the shares {} of time are",
            cycle,
            _general(shares[members[0]]),
        ),
        equation(cycle, times),
        *(equation(shares[i], _over(means[i], visits[i], cycle)) for i in members),
        uses=[sheet.model_step],
    )
    length = sheet.tidy(sp.Add(*(means[i] * sheet.chain.within_class(i) for i in members)))
    values = all_shown([length, *map(sheet.solution.within_class, members)])
    require_short(working, *values)
    return working.follows(
        "stationary law",
        say("Put in the shares of visits from {}. Only the means of the holding times matter.", jumps),
        *map(equation, (cycle, *(shares[i] for i in members)), values),
        uses=[jumps, reward],
        gives=["stationary", *_long_run(sheet)],
        boxed=True,
    )


def _over(mean: sp.Expr, visits: sp.Expr, cycle: sp.Expr) -> sp.Expr:
    above, below = sp.fraction(mean)
    return Quotient(Factors(above, visits), Factors(below, cycle))


def _in_matrices(sheet: Sheet, members: tuple[int, ...]) -> Step:
    working, size, timed = sheet.working, sheet.size, sheet.solution.timed
    law = sheet.named_matrix(("nu", "xi") if timed else ("pi", "varphi"), 1, size)
    flow = equation(sp.MatMul(law, sheet.matrix), law if sheet.discrete else sp.ZeroMatrix(1, size))
    balance = working.theorem(
        "the balance of probability flow",
        "balance equations",
        _why_balance(sheet, members, law),
        flow,
        equation(sp.MatMul(law, sp.OneMatrix(size, 1)), 1),
        uses=[sheet.classes_step],
    )
    warrant = InMatrices(
        (balance,),
        {
            law: sheet.in_balls(
                lambda worked: worked.field.matrix([[worked.stationary(members).get(i, 0) for i in range(size)]])
            ),
        },
        {sheet.matrix: sheet.model.matrix},
    )
    if sheet.chain.worked.symbolic:
        row = [sheet.chain.within_class(i) if i in members else sp.S.Zero for i in range(size)]
        warrant = InMatrices((balance,), formulas={sheet.matrix: sheet.model.matrix, law: [row]})
    columns = [sheet.chain.within_class, *([sheet.solution.within_class] if timed else [])]
    header = ["state", "share of visits", "share of time"] if timed else ["state", "probability"]
    text = say("Eliminating one state after another solves {}, and the solution is put back into it.", balance)
    text += (
        " Each share of time is a share of visits times a mean holding time, scaled to add up to 1." if timed else ""
    )
    if sheet.chain.worked.symbolic and not timed:
        first = sheet.chain.within_class(members[0])
        header[1], columns = "weight", [lambda state: sheet.tidy(sheet.chain.within_class(state) / first)]
        text += " Each probability is the weight of its state, divided by the sum of all the weights."
    chosen = {i for name in ("stationary", "long_run", "embedded") for i in sheet.asked(name, [])} & set(members)
    table = sheet.table("The stationary law.", header, sorted(chosen) or members, *columns)
    return working.step(
        warrant,
        "stationary law",
        text,
        uses=[balance],
        exhibits=[table],
        gives=["stationary", "embedded", *_long_run(sheet)],
        detail=Detail.BRIEF,
    )
