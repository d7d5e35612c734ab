"""From the balance across each cut to the probabilities of the states."""

from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.nodes import Computed, Factors, Quotient, Terms, plain
from lcderive.algebra.variables import COUNT
from lcderive.kernel.prose import Prose, as_prose, say
from lcderive.kernel.statements import Chain, Where, equation, less
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.birth_death import cut_balance, finite_weights
from lcderive.kernel.warrants.ranges import ByInduction, OnRanges, for_each, on_range
from lcderive.queues.birth_death.process import Process
from lcderive.queues.birth_death.runs import Run, free_index
from lcderive.queues.birth_death.series import as_series, named_sum, run_sum
from lcderive.queues.birth_death.stability import has_open_tail, weight_tail
from lcderive.queues.birth_death.steps.notation import WRITTEN_OUT, Notation
from lcderive.queues.birth_death.steps.variables import Count
from lcderive.queues.listing import list_states
from lcderive.rules.working import Working

n = COUNT
ONE = sp.S.One
# Past this many terms, the head of the exponential series is also given as an incomplete gamma function.
LONGEST_HEAD = 2000
_LAW = "the law of the number, by cuts"


def balance(notation: Notation) -> None:
    working, rates, p, c = notation.working, notation.rates, notation.p, notation.c
    up, down, bottom, top = notation.birth, notation.death, rates.bottom, rates.top
    cut = notation.steps["cut"] = working.theorem(
        cut_balance(p, up, down, bottom, top),
        "balance across a cut",
        say(
            "Let {} be the long-run fraction of time in state {n}, and make a cut between {n} and {}. The {} "
            "moves by single steps, so it crosses the cut upward only by {} in state {n}, and downward only by a "
            "{} in state {}. Crossings alternate in direction, so their rates are equal. This is level crossing on "
            "the whole numbers:",
            p[n], n + 1, notation.nouns.count, notation.nouns.a_birth, notation.nouns.death, n + 1, n=n,
        ),
        detail=Detail.BRIEF,
    )  # fmt: skip
    if rates.facts.at_most(top, bottom + 1) is not True:
        flows = Terms(Factors(up[n - 1], p[n - 1]), Factors(down[n + 1], p[n + 1]))
        working.step(
            OnRanges((bottom, bottom + 1) if top == bottom + 2 else (n - 1, n)),
            "balance of a state",
            "The cuts on the two sides of a state add up to its usual balance equation, rate out equals rate in:",
            on_range(equation(Factors(up[n] + down[n], p[n]), flows), bottom + 1, top - 1),
            uses=[cut],
            detail=Detail.FULL,
            second_route=True,
        )
    scaled = working.given(
        "the weights",
        say("Measure each probability against the first, by a weight {}:", c[n]),
        equation(p[n], Factors(c[n], notation.least)),
        equation(c[bottom], 1),
    )
    rule = notation.steps["recurrence"] = working.step(
        OnRanges((n,)),
        "recurrence",
        say("By {}, each weight is a known multiple of the one before:", cut),
        for_each(equation(c[n + 1], Factors(Quotient(up[n], down[n + 1]), c[n])), bottom, top - 1),
        uses=[cut, scaled],
    )
    j = free_index(*working.domain.parameters)
    product = sp.Product(up[j - 1] / down[j], (j, bottom + 1, n))
    statement = on_range(equation(c[n], product), bottom, top)
    working.step(
        ByInduction(),
        "product form",
        "So by induction it is a product:",
        statement,
        uses=[rule, scaled],
        gives=["number.pmf"],
    )
    notation.weight_steps = [scaled]


def weights(notation: Notation) -> None:
    working, c = notation.working, notation.c
    if new := notation.name_loads():
        step = working.given(
            "the loads", "To shorten the formulas, write", *(equation(name, notation.loads[name]) for name in new)
        )
        notation.sources |= dict.fromkeys(new, step)
    if not notation.is_listed:
        _by_runs(notation)
        return
    with working.substeps():
        _by_runs(notation)
    each = (equation(c[state], _weight(notation, state)) for state in notation.states[1:])
    notation.check("the weights", "With the rates put in, the weights are", *each, gives=["number.pmf"])


def _weight(notation: Notation, state: sp.Expr) -> sp.Expr:
    """As a product of the rates, which are not multiplied out."""
    rates = notation.rates
    below = notation.states[: notation.states.index(state)]
    return sp.Mul(*(sp.factor(rates.birth(each)) / sp.factor(rates.death(each + 1)) for each in below))


def _by_runs(notation: Notation) -> None:
    working, c, runs = notation.working, notation.c, notation.weights.runs
    for place, run in enumerate(runs):
        last = run.last if run is runs[-1] else run.last + 1
        uses = [
            notation.steps["recurrence"],
            notation.steps["rates"],
            *notation.weight_steps,
            *notation.behind(*notation.loads),
        ]
        if last == run.first + 1:
            statement = equation(c[last], run.at(last))
            text = say("The cut above {} gives", run.first)
            step = working.step(OnRanges((run.first,)), "the weights", text, statement, uses=uses)
        else:
            text = say(
                "{} the factor that leads from {} to {} is {}, which gives",
                "With the rates put in," if place == 0 else say("From {} on,", run.first), c[n], c[n + 1], run.ratio,
            )  # fmt: skip
            if rising := sorted(run.growth.atoms(sp.RisingFactorial, sp.FallingFactorial), key=str):
                start, count = rising[0].args
                way = "rise" if isinstance(rising[0], sp.RisingFactorial) else "fall"
                text += say(
                    " the following. In it, {} is a product of {} factors that start at {} and {} by 1:",
                    rising[0], count, start, way,
                )  # fmt: skip
            statement = on_range(equation(c[n], _term(run)), run.first, last)
            # Rates that are only named leave the product as it was.
            is_bare = len(runs) == 1 and all(isinstance(part, AppliedUndef) for part in sp.fraction(run.ratio))
            detail = Detail.FULL if is_bare else Detail.NORMAL
            step = working.step(ByInduction(), "the weights", text, statement, uses=uses, detail=detail)
        notation.weight_steps.append(step)


def _term(run: Run) -> sp.Expr:
    """The first term and the growth from it, kept apart unless they join into one power."""
    joined = sp.powsimp(run.at(n), combine="exp")
    return (
        joined if sp.count_ops(joined) < sp.count_ops(run.at(n)) or run.lead.is_Atom else Factors(run.lead, run.growth)
    )


def stability(notation: Notation) -> Step | None:
    rates, working, condition = notation.rates, notation.working, notation.process.stability
    if rates.top != sp.oo:
        return None
    if has_open_tail(rates):
        return _open_stability(notation)
    tail, run = weight_tail(rates), notation.weights.runs[-1]
    text = as_prose("There is a steady state exactly when the weights have a finite sum. ")
    if run.shape == 1:
        text += say("They end in a geometric series, which converges when {}", sp.Lt(run.scale, 1, evaluate=False))
    elif tail.limit == 0:
        text += "The ratio of neighbours tends to 0, so by the ratio test the sum is finite"
    elif tail.power is None:
        over = "The ratio of neighbours" if tail.period == 1 else f"The ratio of weights {tail.period} apart"
        text += say(
            "{} tends to {}, and by the ratio test the sum is finite when this is less than 1", over, tail.limit
        )
    else:
        text += say(
            "They behave as {}, and by Gauss's test the sum is finite when the power is below −1", n**tail.power
        )
    if condition is not None:
        text += say(", that is, when {}.", condition)
    else:
        text += " at any load." if tail.limit == 0 else ". That is so here."
    step = working.theorem(finite_weights(), "stability", text, uses=notation.weight_steps, detail=Detail.BRIEF)
    if condition is not None and not notation.is_second:
        working.assume(say("Stability: {}.", condition), condition)
    return step


def _open_stability(notation: Notation) -> Step:
    working, c, limits, nouns = notation.working, notation.c[n], (n, notation.rates.bottom, sp.oo), notation.nouns
    returns = equation(sp.Sum(Quotient(1, Factors(notation.birth[n], c)), limits), sp.oo)
    text = as_prose("Whether there is a steady state depends on the rates. We assume that")
    needs = working.given("the conditions", text, less(sp.Sum(c, limits), sp.oo), returns, detail=Detail.BRIEF)
    working.assume(say("Stability: the weights of the states meet the two conditions {}.", needs))
    text = say(
        "There is one exactly when both parts of {} hold. The first lets the probabilities add up to 1. The second "
        "says that the {} comes back down from every height, and follows from the first if the {} rates are bounded.",
        needs, nouns.count, nouns.birth,
    )  # fmt: skip
    return working.theorem(finite_weights(), "stability", text, uses=notation.weight_steps, detail=Detail.BRIEF)


def normalise(notation: Notation) -> None:
    working, rates, least = notation.working, notation.rates, notation.least
    stable = stability(notation)
    parts, steps = zip(*(_sum_of(notation, run, stable) for run in notation.weights.runs), strict=True)
    whole = sp.Sum(notation.c[n], (n, rates.bottom, rates.top))
    with working.substeps():
        total = sp.Sum(notation.p[n], whole.limits[0])
        one = working.given("total probability", "The probabilities add up to 1:", equation(total, 1))
        scaled = equation(least, Quotient(1, whole))
        working.step(
            OnRanges(), "normalisation", "In the weights, this is", scaled, uses=[one, notation.weight_steps[0]]
        )
    if notation.is_listed:
        forms = [Quotient(1, Terms(*(_weight(notation, state) for state in notation.states)))]
    elif len(parts) > 1 or isinstance(parts[0], Terms):
        forms = notation.forms(Quotient(1, Terms(*parts)))
    else:
        forms = notation.forms(notation.tidy(1 / parts[0]))
    step = notation.check(
        "normalisation",
        say("The probabilities add up to 1, so {} is the reciprocal of the sum of the weights:", least),
        Chain(least, Quotient(1, whole), *forms),
        uses=[*steps, stable],
        boxed=True,
    )
    notation.note(least, forms[0], step)
    if rates.bottom == 0:
        working.result("P0", least, step)
    else:
        notation.plainly({"P0": 0}, f"The {notation.nouns.count} never returns to 0, so", notation.steps["rates"])
    _probabilities(notation)


def _sum_of(notation: Notation, run: Run, stable: Step | None) -> tuple[sp.Expr, Step | None]:
    """The sum of one run of weights, and the step that gives it."""
    working, count = notation.working, run.last - run.first + 1
    series, total = sp.Sum(notation.c[n], (n, run.first, run.last)), notation.weights.sum_of(run)
    if count.is_Integer and count <= WRITTEN_OUT:
        return Terms(*(run.at(run.first + j) for j in range(int(count)))), None
    if not total.has(sp.Sum, sp.hyper, Computed, sp.Piecewise):
        name = "geometric series" if run.shape == 1 else (named_sum(run) or ["telescoping series"])[0]
        is_joined = run.lead.is_Atom or run.last == sp.oo
        value = notation.tidy(total) if is_joined else Factors(run.lead, notation.tidy(total / run.lead))
        apart = say(", so for {}", sp.Ne(run.scale, 1, evaluate=False)) if _has_border(notation, run) else ", so"
        text = say("{} form {} {}{}", _which(notation, run), "an" if name[0] == "e" else "a", name, apart)
        if run.ratio == 1:
            text = say("{} are all equal, so", _which(notation, run))
        return value, notation.check("sum of the weights", text, equation(series, value), uses=[stable])
    symbol = working.names.symbol("S", "A", "R", positive=True)
    written = as_series(run.growth, run.first, run.last)
    open_parts = total.atoms(sp.Sum, sp.hyper)
    if len(open_parts) == 1 and not (multiple := total / run.lead / (part := open_parts.pop())).has(part):
        notation.sums[part] = symbol / multiple
    special, kind = _special_function(notation, run, total / run.lead), "are left as a series"
    if isinstance(special, sp.hyper):
        is_kummer = len(special.ap) == len(special.bq) == 1
        kind = f"""form the series of {"Kummer's confluent" if is_kummer else "a"} hypergeometric function"""
    text = say("{} {}. ", _which(notation, run), kind)
    text += "Their sum is" if run.lead == 1 else say("Their sum is {}, where", Factors(notation.c[run.first], symbol))
    if special is None:
        step = working.given("sum of the weights", text, equation(symbol, written), uses=[stable])
    else:
        with working.substeps():
            working.given("sum of the weights", "By definition,", equation(symbol, written))
        step = notation.check("sum of the weights", text, Chain(symbol, written, special), uses=[stable])
    notation.sources[symbol] = step
    return Factors(run.lead, symbol), step


def _special_function(notation: Notation, run: Run, total: sp.Expr) -> sp.Expr | None:
    if isinstance(total, sp.hyper) and len(total.ap) <= len(total.bq):
        return total
    last = run.last.xreplace(notation.rates.facts.values)
    if run.first == 0 and run.shape == 1 / (n + 1) and last.is_Integer and last > LONGEST_HEAD:
        return sp.exp(run.scale) * sp.uppergamma(run.last + 1, run.scale) / sp.factorial(run.last)
    return None


def _which(notation: Notation, run: Run) -> Prose:
    if len(notation.weights.runs) == 1:
        return as_prose("The weights")
    if run is notation.weights.runs[0]:
        return say("The weights below {}", run.last + 1)
    return say("The weights from {} {}", run.first, "on" if run.last == notation.rates.top else say("to {}", run.last))


def _has_border(notation: Notation, run: Run) -> bool:
    ratio = run.scale.xreplace(notation.loads)
    return run.shape == 1 and run.last != sp.oo and notation.rates.facts.sign(ratio - 1) is None


def _probabilities(notation: Notation) -> None:
    working, rates, runs = notation.working, notation.rates, notation.weights.runs
    least = notation.known[notation.least]
    is_short = sp.count_ops(least) <= 8 and not least.has(*notation.open_names) and (len(runs) == 1 or least.is_number)
    least = least if is_short else notation.least
    cases = []
    for run in runs:
        term = run.lead if run.first == run.last else _term(run)
        value = Factors(least, term) if term.is_Pow or least.is_number else Factors(term, least)
        value = least * plain(term) if term.is_Pow and sp.denom(least).is_Add else value
        cases.append((value, equation(n, run.first) if run.first == run.last else less(n, run.last + 1)))
    formula = sp.Piecewise(*cases[:-1], (cases[-1][0], True), evaluate=False) if len(runs) > 1 else cases[0][0]
    step = notation.steps["pmf"] = notation.check(
        "the probabilities",
        f"So the {notation.nouns.count} has the law",
        on_range(equation(notation.p[n], formula), rates.bottom, rates.top),
        gives=["number.pmf", "number.atom"],
        boxed=True,
        detail=Detail.FULL if notation.is_listed else Detail.BRIEF,
    )
    if notation.is_listed:
        each = (
            equation(notation.p[state], Factors(_weight(notation, state), notation.least))
            for state in notation.states[1:]
        )
        notation.check("the probabilities", "The other probabilities are", *each, gives=["number.pmf"], boxed=True)
    working.result("number.pmf(n)", notation.p[n], step)
    working.once(_LAW, lambda: notation)
    if working.wants("number"):
        noun, uses = notation.count_in_words, [*notation.behind(notation.p[n]), step]
        working.knows("number", Count(notation.count, noun, uses, [(rates.bottom, rates.top, notation.p[n])]))
    if not notation.queue and rates.bottom == 0 and (first := notation.weights.at(ONE)).func is not sp.Piecewise:
        with working.side_argument():
            statement = Chain(notation.p[1], *notation.forms(first * notation.least))
            step = notation.check("the first state", "In particular,", statement)
        working.result("number.pmf(1)", notation.p[1], step)


def told_in(working: Working) -> Notation | None:
    """The notation in which this document has derived the probabilities, if it has."""
    return working.once(_LAW, lambda: None)


def list_probabilities(working: Working, numeric: Process) -> None:
    if (notation := told_in(working)) is not None:
        uses = [notation.steps["pmf"], *notation.behind(*notation.steps["pmf"].statements)]
        list_states(working, notation.p, (numeric.rates.bottom, numeric.rates.top), numeric.state.number.pmf, uses)


def unit_load(notation: Notation) -> None:
    """Where the formulas divide by 1 - ρ, the case ρ = 1."""
    for run in notation.weights.runs:
        if _has_border(notation, run) and notation.is_cut_geometric(run) and run.scale in notation.loads:
            _at_unit_load(notation, run.scale)


def _at_unit_load(notation: Notation, load: sp.Symbol) -> None:
    facts, limits = notation.rates.facts, (n, notation.rates.bottom, notation.rates.top)
    *others, last = notation.weights.runs
    is_line = bool(others) and last.scale == load and last.first == notation.rates.servers
    name, weight, counted = ("Lq", n - last.first, [last]) if is_line else ("L", n, [*others, last])
    totals = []
    for factor, runs in ((ONE, [*others, last]), (weight, counted)):
        parts = []
        for run in runs:
            if run.scale == load and run.shape == 1:
                flat = replace(run, scale=ONE, lead=run.lead.xreplace({load: ONE}))
                parts.append(notation.tidy(run_sum(flat, factor, facts, WRITTEN_OUT)))
            else:
                parts.append(notation.run_sum(run, factor).xreplace({load: ONE}))
        totals.append(Terms(*parts))
    if any(total.has(sp.zoo, sp.nan) for total in totals):
        return
    whole, case = sp.Sum(notation.c[n], limits), equation(load, 1)
    mean = notation.tidy(totals[1] / totals[0]) if len(notation.weights.runs) == 1 else Quotient(totals[1], totals[0])
    weighted = sp.Sum(weight * notation.c[n], (n, counted[0].first, notation.rates.top))
    statements = [Chain(notation.least, Quotient(1, whole), Quotient(1, totals[0]))]
    statements.append(Chain(notation.measures.symbol(name), Quotient(weighted, whole), mean))
    with notation.working.substeps():
        notation.working.given("load one", "As before,", *(equation(*chain.args[:2]) for chain in statements))
    notation.working.step(
        OnRanges(),
        "load one",
        say(
            "The formulas above divide by {}. When {}, the weights of that series are all equal and add up directly, "
            "and the other measures follow from these as before:",
            1 - load, case,
        ),
        *(Where(statement, case) for statement in statements),
        uses=[*notation.weight_steps, *notation.behind(*notation.loads, *totals)],
        gives=["P0", "L", name],
    )  # fmt: skip
