"""The model and its start, and the forward equations as the balance across each cut."""

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Terms
from lcderive.algebra.variables import COUNT
from lcderive.kernel.checker import Multiple
from lcderive.kernel.exhibits import Figure, Label, Plot, Series
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import Probability, equation, greater
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems import counts as theorems
from lcderive.kernel.warrants.ranges import on_range
from lcderive.kernel.warrants.solving import Combines
from lcderive.model.queue import Queue
from lcderive.queues.birth_death.steps.figures import rate_diagram
from lcderive.queues.birth_death.steps.notation import rate_letters
from lcderive.queues.birth_death.steps.opening import queue_in_words, rate_statements
from lcderive.queues.birth_death.transient.steps.notation import Notation
from lcderive.rules.sought import FEATURES

n = COUNT
# The time and the way of each move in the sketch, the time that it marks, and its end.
_MOVES = ((0.6, 1), (1.1, 1), (1.9, -1), (2.3, -1), (2.8, -1), (3.5, 1), (3.9, 1), (4.5, 1), (5.6, -1), (6.2, 1))
_MARKED, _END = 5, 6.8
_EVENTS = {"pmf": "", "atom": "", "cdf": "at most ", "sf": "above "}


def state_model(notation: Notation) -> None:
    working, rates, model, nouns = notation.working, notation.rates, notation.course.model, notation.nouns
    is_first = not working.steps
    working.section("The model" if is_first else "From the start to a given time")
    if is_first:
        words = queue_in_words(model, rates) if isinstance(model, Queue) else _chain_in_words(notation)
        working.given("the model", words + _aim(notation), detail=Detail.BRIEF)
    if rates.facts.whole:
        working.assume(say("The thresholds of the rates are whole numbers."), *rates.facts.wholeness)
    for condition in notation.course.conditions():
        if condition not in working.domain.conditions:
            working.assume(say("We take {}.", condition), condition)
    notation.stated = _rates(notation)
    P, t = notation.chance, notation.t
    text = say(
        "Let {} be the {} at time {}, and write {} for {}. ",
        notation.count, nouns.count, t, P(t, n), Probability(equation(notation.count, n)),
    )  # fmt: skip
    is_empty = notation.start == 0 and nouns.count != "count"
    text += say("The system starts empty:") if is_empty else say("At time 0 the {} is {}:", nouns.count, notation.start)
    begun = equation(P(0, notation.start), 1)
    notation.begun = working.given("the start", text, begun, exhibits=[_sketch(notation)], detail=Detail.BRIEF)


def _aim(notation: Notation) -> Prose:
    phrases = []
    for ask in notation.asks:
        time, point, method = ask.point(of=0), ask.point(), ask.names[-1]
        count = say("the {} at ", notation.nouns.count) + ("any given time" if time is None else say("time {}", time))
        if point is not None and method in _EVENTS:
            phrases.append(say("the chance that {} is {}{}", count, _EVENTS[method], point))
        else:
            phrases.append(say("{} of {}", FEATURES.get(method, "the law"), count))
    return say("We seek {}.", listed(list(dict.fromkeys(phrases))))


def _chain_in_words(notation: Notation) -> Prose:
    rates, nouns = notation.rates, notation.nouns
    text = say("A count moves one step at a time, up with each {} and down with each {}. ", nouns.birth, nouns.death)
    if rates.bottom == rates.top:
        return text
    text += say("From its start it cannot fall below {}. ", rates.bottom) if rates.bottom != 0 else ""
    return text + (say("It cannot rise above {}. ", rates.top) if rates.top != sp.oo else "")


def _rates(notation: Notation) -> Step:
    """Those of the steady state serve again, unless they were stated for other states or in other symbols."""
    working, rates, model, nouns = notation.working, notation.rates, notation.course.model, notation.nouns
    earlier = next((step for step in working.steps if step.rule == "the rates"), None)
    notation.birth, notation.death = rate_letters(model, working)
    if earlier and list(earlier.statements) == rate_statements(rates, notation.birth, notation.death):
        return earlier
    if earlier:
        notation.birth, notation.death = rate_letters(model, working, anew=True)
    opening = "Every time in the model is exponential, so the number in the system is a birth-death process. "
    moves = "In state {}, {}s come at the rate {} and {}s at the rate {}:" if rates.segments else "It never moves."
    text = opening * isinstance(model, Queue) + say(
        moves, n, nouns.birth, notation.birth[n], nouns.death, notation.death[n]
    )
    statements = rate_statements(rates, notation.birth, notation.death)
    exhibits = [rate_diagram(rates, nouns, has_cut=True)] if rates.segments and not earlier else []
    return working.given("the rates", text, *statements, exhibits=exhibits, detail=Detail.BRIEF)


def _sketch(notation: Notation) -> Figure:
    rates, start = notation.rates, notation.start
    times, heights = [0.0], [0]
    for time, way in _MOVES:
        state = start + heights[-1]
        pieces, end = (rates.births, rates.top) if way == 1 else (rates.deaths, rates.bottom)
        rate = next((piece.at(state) for piece in pieces if rates.facts.at_most(state, piece.last) is not False), 0)
        if state != end and rate != 0:
            times, heights = [*times, time, time], [*heights, heights[-1], heights[-1] + way]
    then = float(heights[sum(time < _MARKED for time in times) - 1])
    ticks: list[tuple[float, Label]] = [(height, start + height) for height in range(min(heights), max(heights) + 1)]
    series = [
        Series([*times, _END], [*heights, heights[-1]], colour=0),
        Series([_MARKED] * 2, [min(heights) - 0.4, max(heights) + 0.4], "dashed", colour=-1),
        Series([_MARKED], [then], "dots", notation.count, colour=1),
    ]
    caption = say(
        "A sketch of one path from the start. Its height at the marked time {} is {}.", notation.t, notation.count
    )
    marks: list[tuple[float, Label]] = [(0, "0"), (_MARKED, notation.t)]
    return Figure(caption, lambda: Plot(series, "time", notation.nouns.count, marks, ticks, zoomed=True))


def forward_equations(notation: Notation) -> None:
    working, P, t, nouns = notation.working, notation.chance, notation.t, notation.nouns
    low, top, birth, death = notation.rates.bottom, notation.rates.top, notation.birth, notation.death
    tail = sp.Function(working.names.family("T", "S", "U") + "_index")
    working.section("The balance across a cut, over time")
    text = say(
        "Write {} for {}, the probability above the cut between {} and {}. It gains only by {} in state {}, and loses "
        "only by a {} in state {}. In a steady state these two flows would be equal. At time {}, their difference is "
        "the rate at which it changes:",
        tail(t, n), Probability(greater(notation.count, n)), n, n + 1, nouns.a_birth, n, nouns.death, n + 1, t,
    )  # fmt: skip
    ground = theorems.cut_balance(tail, P, t, birth, death, low, top)
    notation.cuts = cuts = working.theorem(
        ground, "balance across a cut over time", text, uses=[notation.stated, notation.begun], detail=Detail.BRIEF
    )
    rows = [(low, low), *[(low + 1, top - 1)] * (top != low + 1), *[(top, top)] * (top != sp.oo)]
    differences, statements, sums = [], [], []
    for first, last in rows:
        k, below, above = first if first == last else n, first != low, last != top or top == sp.oo
        slopes = Terms(Prime(tail(t, k - 1)) * int(below), -Prime(tail(t, k)) * int(above))
        leaving = Factors(Terms(birth[k] * int(above), death[k] * int(below)), P(t, k))
        rising, falling = Factors(birth[k - 1], P(t, k - 1)), Factors(death[k + 1], P(t, k + 1))
        flows = Terms(*[rising] * below, -leaving, *[falling] * above)
        differences.append(on_range(equation(Prime(P(t, k)), slopes), first, last))
        statements.append(on_range(equation(Prime(P(t, k)), flows), first, last))
        sums.append([*[Multiple(cuts, at=((n, k - 1),))] * below, *[Multiple(cuts, -1, at=((n, k),))] * above])
    text = say("Each probability is the difference of two tails, so")
    parts = working.given("differences of tails", text, *differences, detail=Detail.FULL)
    warrant = Combines(tuple((Multiple(parts, statement=place), *own) for place, own in enumerate(sums)))
    text = say(
        "A state lies between two cuts, so {} is {}. Subtracting their balances gives Kolmogorov's forward equations:",
        P(t, n), Terms(tail(t, n - 1), -tail(t, n)),
    )  # fmt: skip
    notation.forward = working.step(warrant, "forward equations", text, *statements, uses=[cuts], detail=Detail.BRIEF)
