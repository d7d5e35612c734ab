"""From the description of a path to its crossing equation."""

from dataclasses import dataclass, field

import sympy as sp

from lcderive.algebra.nodes import Factors
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.explain.story import paragraph, story
from lcderive.crossing.flows import Flow, crossing_equation, flows_across, line_balances, total_probability
from lcderive.crossing.layout import Layout, Region, Rest
from lcderive.crossing.route import Wording
from lcderive.kernel.checker import Multiple
from lcderive.kernel.exhibits import Figure
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import Mean, Where, equation
from lcderive.kernel.step import Detail, Step
from lcderive.model.laws import General, Law
from lcderive.rules.law_words import law_in_words
from lcderive.rules.working import Working

TAIL_LETTERS = ("B", "G", "H", "V", "M", "T")


@dataclass
class Balance:
    """The opening of a derivation. `equations` are the crossing equations, written with the named `tails`.

    `tail_steps` give those names their formulas; a law that depends on the level has no name.
    """

    layout: Layout
    wording: Wording
    variable: sp.Symbol
    description: Step
    tails: dict[Law, sp.FunctionClass] = field(default_factory=dict)
    sizes: dict[Law, sp.Symbol] = field(default_factory=dict)
    tail_steps: dict[Law, Step] = field(default_factory=dict)
    stability: list[Step] = field(default_factory=list)
    load: tuple[sp.Symbol, sp.Expr] | None = None
    equations: dict[Region, Step] = field(default_factory=dict)
    lines: Step | None = None
    total: Step | None = None

    def tail(self, law: Law, size: sp.Expr) -> sp.Expr:
        return self.tails[law](size) if law in self.tails else law.tail(size)

    def gives(self, *parts: str) -> list[str]:
        return [f"{self.wording.quantity}.{part}" for part in parts]


def on(statement: sp.Basic, region: Region) -> sp.Basic:
    return statement if region.inside == sp.true else Where(statement, region.inside)


def describe(working: Working, layout: Layout, wording: Wording, figure: Figure | None) -> Balance:
    """The model in words, its picture, and the tails of its laws."""
    working.names.reserve(layout.names)
    working.declare(layout.start)
    for condition in layout.assumed:
        working.assume(say("The case treated is {}.", condition), condition)
    variable = working.names.symbol(*wording.symbols)
    working.section(wording.heading)
    text = wording.opening or story(layout, variable)
    opening = working.given(
        "the model",
        paragraph([text, _unknowns(layout, wording)]),
        exhibits=[figure] if figure else [],
        detail=Detail.BRIEF,
    )
    balance = Balance(layout, wording, variable, opening)
    laws = [flow.law for region in layout.regions for flow in flows_across(layout, region) if flow.law]
    for law in dict.fromkeys(laws):
        if not law.tail(LEVEL).has(layout.start):
            _name_tail(working, balance, law)
    return balance


def _unknowns(layout: Layout, wording: Wording) -> Prose:
    densities = [region.density(LEVEL) for region in layout.regions]
    if len(densities) == 1:
        sought = [say("its density {}", densities[0])]
    else:
        parts = [say("{} for {}", f, region.inside) for f, region in zip(densities, layout.regions, strict=True)]
        sought = [say("its density, which is {}", listed(parts))]
    atoms = [say("the probability {} that it is {}", r.mass, r.place) for r in layout.rests if not r.line]
    rate = say("") if layout.restarts is None else say(" Let {} be the long-run rate of restarts.", layout.restarts)
    if layout.has_unlisted_atoms:
        rate += " Where the path stands still it can have further atoms; the density counts each as a point mass."
    return say("We seek the steady state of the {}: {}.{}", wording.noun, listed([*atoms, *sought]), rate)


def _name_tail(working: Working, balance: Balance, law: Law) -> None:
    if isinstance(law, General):
        size, tail = sp.Symbol(law.name, nonnegative=True), law.tail(LEVEL).func
    else:
        letter = working.names.fresh(*TAIL_LETTERS)
        size, tail = sp.Symbol(letter, nonnegative=True), sp.Function(letter.replace(letter[0], letter[0] + "bar", 1))
    balance.tails[law], balance.sizes[law] = tail, size
    role = "height of a restart" if law == balance.layout.restart else balance.wording.size
    if isinstance(law, General):
        text = say(
            "Let {} be the {}, and {} the probability that it exceeds {}. Write its mean as",
            size,
            role,
            tail(LEVEL),
            LEVEL,
        )
        balance.tail_steps[law] = working.given("the tail", text, equation(Mean(size), law.mean))
        return
    several = len(balance.layout.path.laws) > 1 and role == balance.wording.size
    which = say("a {} that is {}", role, law_in_words(law)) if several else say("the {}", role)
    mean = law.mean
    text = say("Let {} be {}. Its tail, the probability that it exceeds {}, and its mean are", size, which, LEVEL)
    statements = [equation(tail(LEVEL), law.tail(LEVEL)), equation(Mean(size), balance.layout.settled(mean, LEVEL))]
    balance.tail_steps[law] = working.given("the tail", text, *statements)


def write_balance(working: Working, balance: Balance, with_total: bool = True) -> None:
    layout = balance.layout
    working.section("Crossing rates")
    if len(layout.regions) == 1:
        _single_region(working, balance)
    else:
        _several_regions(working, balance)
    if balances := line_balances(layout):
        text = (
            "Each line is left as often as it is entered. (For a line that the page comes down on, this is the "
            "crossing equation just above it, and says nothing new.)"
        )
        balance.lines = working.theorem("rate in equals rate out", "balance of the lines", text, *balances)
    if with_total:
        balance.total = working.given(
            "total probability", "All the probabilities add up to one:", total_probability(layout)
        )


CONSERVATION = "Crossings of a level alternate between up and down, so in the long run their rates are equal"


def _single_region(working: Working, balance: Balance) -> None:
    (region,) = balance.layout.regions
    flows = sorted(flows_across(balance.layout, region), key=lambda flow: flow.kind != "drift")
    named = {}
    steps: list[Step] = []
    for flow in flows:
        alike = [other for other in flows if other.upward == flow.upward]
        word = "up" if flow.upward else "down"
        name = working.names.function(word if len(alike) == 1 else f"{word}_{alike.index(flow) + 1}")
        named[flow] = name(LEVEL)
        text = _reason(flow, balance)
        text = text if steps else say("Fix a level {}. ", region.inside if region.inside != sp.true else LEVEL) + text
        statement = equation(named[flow], flow.crossing_rate(balance.tail))
        steps.append(working.theorem("the crossing theorem", f"{word}ward crossing rate", text, statement))
    with working.substeps():
        conserved = working.theorem(
            "conservation of crossings", "conservation", CONSERVATION + ":", crossing_equation(flows, named.__getitem__)
        )
    balance.equations[region] = working.follows(
        "crossing equation",
        CONSERVATION + ". This is the crossing equation:",
        on(crossing_equation(flows, lambda flow: flow.crossing_rate(balance.tail)), region),
        multiples=[Multiple(conserved)],
        uses=steps,
        detail=Detail.BRIEF,
    )


def _reason(flow: Flow, balance: Balance) -> Prose:
    x, way, dx = LEVEL, "up" if flow.upward else "down", _differential(LEVEL)
    if flow.kind == "drift":
        return say(
            "The path spends a fraction {} of the time in a thin strip at {}, and drifting {} through the strip "
            "takes a time {}. So it drifts {} across {} at the rate",
            Factors(flow.mass, dx), x, way, dx / flow.rate, way, x,
        )  # fmt: skip
    if flow.kind == "restart" and flow.law is None:
        return say("Every restart carries the path up across {}, which gives the rate", x)
    if flow.kind == "restart":
        return say(
            "A restart carries the path up across {} if it is higher than {}, which gives the rate", x, flow.distance
        )
    if flow.ends:
        side = "below" if flow.upward else "above"
        rate = Factors(flow.rate, flow.mass, _differential(flow.place))
        start = say("Jumps {} leave the levels near {}, {} {}, at rate {}", way, flow.place, side, x, rate)
    else:
        start = say("Jumps {} leave {} at rate {}", way, _place(flow), Factors(flow.rate, flow.mass))
    if flow.law is None:
        crosses = say("each crosses {}", x) if flow.target is None else say("one crosses {} if it lands beyond it", x)
    else:
        fits = "" if flow.ceiling is None else say(" but no longer than {}", flow.ceiling - flow.place)
        crosses = say("one crosses {} if it is longer than {}{}", x, flow.distance, fits)
    return say("{}, and {}. {}", start, crosses, say("Adding over {} gives", flow.place) if flow.ends else "This gives")


def _differential(variable: sp.Expr) -> sp.Expr:
    return sp.Symbol(f"d{variable}", positive=True)


def _place(flow: Flow) -> Prose:
    on_line = isinstance(flow.source, Rest) and flow.source.line
    return say("line {}", flow.mass) if on_line else say("the atom at {}", flow.place)


def _several_regions(working: Working, balance: Balance) -> None:
    layout, y = balance.layout, balance.layout.start
    flows = {region: flows_across(layout, region) for region in layout.regions}
    kinds = {flow.kind for found in flows.values() for flow in found}
    reasons = {
        "drift": say("The drift crosses a level {} at its speed there times the density there.", LEVEL),
        "jump": say(
            "A jump from a level {} crosses {} if it is longer than the distance between them; so its rate is "
            "multiplied by the tail at that distance, and by the probability of being at {}, and added over {}.",
            y, LEVEL, y, y,
        ),
        "leap": say("A jump to a given level crosses {} whenever it starts on one side and lands on the other.", LEVEL),
        "restart": say("A restart crosses every level that it ends above."),
    }  # fmt: skip
    text = paragraph([*(reason for kind, reason in reasons.items() if kind in kinds), say(CONSERVATION + ".")])
    rates = working.theorem("the crossing theorem", "crossing rates", text)
    for region, found in flows.items():
        sides = [_sources([flow for flow in found if flow.upward == upward]) for upward in (False, True)]
        balance.equations[region] = working.theorem(
            "conservation of crossings",
            "crossing equation",
            say("For {}, the level is crossed downward by {}, and upward by {}:", region.inside, *sides),
            on(crossing_equation(found, lambda flow: flow.crossing_rate(balance.tail)), region),
            uses=[rates],
            detail=Detail.BRIEF,
        )


def _sources(flows: list[Flow]) -> Prose:
    words = {"drift": "the drift", "restart": "restarts"}
    parts = [say(words[flow.kind]) for flow in flows if flow.kind in words]
    starts = [
        _place(flow) if not flow.ends else say("between {} and {}", *flow.ends)
        for flow in flows
        if flow.kind not in words
    ]
    if starts:
        parts.append(say("jumps from {}", listed(list(dict.fromkeys(starts)))))
    return listed(parts) if parts else say("nothing")
