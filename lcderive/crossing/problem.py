"""The steady state of a path as a problem: its crossing equations, the balance of its lines, and total probability."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import sympy as sp

from lcderive.algebra.domain import Point
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.description import Description, Letters, Wording
from lcderive.crossing.ends import ByLoad, FarEnd, Stability
from lcderive.crossing.flows import Flow, conserved, crossing_equation
from lcderive.crossing.generator import Generator
from lcderive.crossing.layout import Layout
from lcderive.crossing.named_flows import shortened
from lcderive.crossing.outline import Outline, Region
from lcderive.crossing.picture import can_be_drawn, path_figure, pleasant_values
from lcderive.crossing.stability import far_ends
from lcderive.crossing.story import between, paragraph
from lcderive.crossing.streams import Noun, any_jump, capital, together
from lcderive.crossing.terms import Drift, Jumps, Leaps, Noise, Restarts, Stream
from lcderive.kernel.checker import Multiple
from lcderive.kernel.exhibits import Figure
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import Where
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.crossing import crossing_rate, crossing_rates
from lcderive.rules.node import Node
from lcderive.rules.working import Working


def conservation_in_words(layout: Outline) -> str:
    if layout.path.has_noise:
        return (
            "In a steady state the probability of being below a level does not change, so the flows across it balance"
        )
    return "Crossings of a level alternate between up and down, so in the long run their rates are equal"


# Noise has no crossing rates.
NET_FLOWS = "net flows"


@dataclass(frozen=True)
class Balance(Letters):
    """The steps up to the crossing `equations`, which are written with the named tails. `load` is ρ, with its value."""

    layout: Outline
    wording: Wording
    stability: list[Step]
    load: tuple[sp.Symbol, sp.Expr] | None
    equations: Mapping[Region, Step]
    lines: Step | None
    total: Step | None

    @property
    def sources(self) -> list[Step]:
        """All that the answer must meet."""
        return [step for step in (*self.equations.values(), self.lines, self.total) if step]

    def gives(self, *parts: str) -> list[str]:
        return [f"{self.wording.quantity}.{part}" for part in parts]

    def mark(self, working: Working, feature: str, shown_as: sp.Basic, step: Step) -> None:
        """Makes a result of a feature of the level."""
        working.result(f"{self.wording.quantity}.{feature}", shown_as, step)


def on(statement: sp.Basic, region: Region) -> sp.Basic:
    return statement if region.inside == sp.true else Where(statement, region.inside)


def posed(
    layout: Layout,
    wording: Wording,
    figure: Callable[[], Figure | None] | None = None,
    original: Callable[[Callable[[], Point]], Figure] | None = None,
) -> "Problem":
    """Raises NoSteadyState if the path has none. `original` draws the process that the path stands for, at values."""
    ends, generator = far_ends(layout), Generator(layout)
    averaged = [
        jump.size for end in ends if isinstance(end, ByLoad) and not end.is_one_way for jump in end.region.jumps
    ]

    def figures() -> Iterator[Figure | None]:
        if original and can_be_drawn(layout.path):
            yield original(partial(pleasant_values, layout, ends))
        if not generator.is_absorbed:  # or there are no crossings to show
            yield figure() if figure else path_figure(layout, ends, wording.noun)

    return Problem(Description(generator, wording, figures, averaged), tuple(ends))


@dataclass(frozen=True, eq=False)
class Problem(Node[Balance]):
    """Without `has_total`, the path is part of a larger model, which says what adds up to one."""

    description: Description
    ends: tuple[FarEnd, ...]
    has_total: bool = True

    @property
    def generator(self) -> Generator:
        return self.description.generator

    @property
    def layout(self) -> Layout:
        return self.generator.layout

    def state(self, working: Working) -> Balance:
        layout, letters = self.layout, self.description.told(working)
        stability, load = Stability(self.description, self.ends).told(working)
        working.section("Crossing rates")
        equations = (self._several if layout.regions[1:] else self._single)(working, letters)
        lines = total = None
        if (balances := self.generator.line_balances()).statements:
            text = (
                "Each line is left as often as it is entered. (For a line that the path comes down on, this follows "
                "from the other equations, and is left out.)"
            )
            lines = working.theorem(balances, "balance of the lines", text)
        if self.has_total:
            text, named = "All the probabilities add up to one:", self.description.opening(working)
            total = working.given("total probability", text, self.generator.total_probability(), uses=[named])
        return Balance(
            letters.variable,
            letters.sizes,
            letters.tails,
            letters.tail_steps,
            layout,
            self.description.wording,
            stability,
            load,
            equations,
            lines,
            total,
        )

    def _single(self, working: Working, letters: Letters) -> dict[Region, Step]:
        (region,) = self.layout.regions
        flows, noun = self.generator.flows(region), self.description.wording.noun
        steps, why = list[Step](), conservation_in_words(self.layout)
        for place, (term, flow) in enumerate(self.generator.across(region)):
            word, alike = "up" if flow.upward else "down", [k for k, each in enumerate(flows) if each.sign == flow.sign]
            name = working.names.function(word if len(alike) == 1 else f"{word}_{alike.index(place) + 1}")(LEVEL)
            opening = "" if steps else say("Fix a level {}. ", region.inside if region.inside != sp.true else LEVEL)
            rate = crossing_rate(name, flow.rate, flow.mass, *flow.stated(letters.tail))
            rule = NET_FLOWS if region.is_noisy else f"{word}ward crossing rate"
            steps.append(working.theorem(rate, rule, opening + term.reason(flow, noun)))
        names = {id(flow): step.statements[0].lhs for flow, step in zip(flows, steps, strict=True)}
        with working.substeps():
            equal = working.theorem(conserved(flows, lambda flow: names[id(flow)]), "conservation", why + ":")
        step = working.follows(
            "crossing equation",
            why + ". This is the crossing equation:",
            on(crossing_equation(flows, lambda flow: flow.crossing_rate(letters.tail)), region),
            multiples=[Multiple(equal)],
            uses=steps,
            detail=Detail.BRIEF,
        )
        return {region: step}

    def _several(self, working: Working, letters: Letters) -> dict[Region, Step]:
        layout, generator = self.layout, self.generator
        present = [pair for region in layout.regions for pair in generator.across(region)]
        top, y, reasons = layout.path.upper, layout.start, []
        for kind in (Noise, Drift, Jumps, Leaps, Restarts):
            if terms := [term for term, _ in present if isinstance(term, kind)]:
                nouns = list(dict.fromkeys(term.jump.noun.any for term in terms if isinstance(term, Stream)))
                nouns = nouns if 0 < len(nouns) < min(4, len(layout.jumps)) else [any_jump(layout.path).any]
                one = together([capital(nouns[0]), *nouns[1:]], "or")
                flows = [flow for term, flow in present if isinstance(term, kind)]
                template = (any(flow.ceiling is not None for flow in flows) and kind.REJECTED) or kind.GENERAL
                upward = "" if all(flow.upward for flow in flows) else " on the way up"
                size = any_jump(layout.path).size
                reasons.append(say(template, one=one, size=size, x=LEVEL, y=y, top=top, room=top - y, upward=upward))
        rule = NET_FLOWS if any(region.is_noisy for region in layout.regions) else "crossing rates"
        rates = working.theorem(crossing_rates(), rule, paragraph([*reasons, say(conservation_in_words(layout) + ".")]))
        equations = {}
        for region in layout.regions:
            invoked, names = shortened(working, generator.flows(region), letters.tail)
            down, up = (self._crossers(region, upward) for upward in (False, True))
            text = say("A level {} is crossed downward by {}. It is crossed upward by {}. So", region.inside, down, up)
            if region.is_noisy:
                ways = [
                    say("{}ward by {}", *pair) for pair in (("down", down), ("up", up)) if pair[1] != say("nothing")
                ]
                others = say("Besides the noise, a level {} is crossed {}. So", region.inside, listed(ways))
                text = others if ways else say("Only the noise crosses a level {}. So", region.inside)
            equations[region] = working.theorem(
                invoked.on(region.inside), "crossing equation", text, uses=[rates, *names], detail=Detail.BRIEF
            )
        return equations

    def _crossers(self, region: Region, upward: bool) -> Prose:
        found = [(term, flow) for term, flow in self.generator.across(region) if flow.upward == upward]
        kinds = {type(term) for term, _ in found}
        parts = [say(words) for kind, words in ((Drift, "the drift"), (Restarts, "restarts")) if kind in kinds]
        by_places: dict[Prose, list[Noun]] = {}
        for noun in dict.fromkeys(term.jump.noun for term, _ in found if isinstance(term, Stream)):
            own = [(term, flow) for term, flow in found if isinstance(term, Stream) and term.jump.noun == noun]
            places = say("{} {}", noun.starting(self.description.wording.noun), _places(own))
            by_places.setdefault(places, []).append(noun)
        parts += [
            say("{} {}", together([noun.many for noun in nouns], "and"), places) for places, nouns in by_places.items()
        ]
        return listed([parts[0], *("by " + part for part in parts[1:])]) if parts else say("nothing")


def _places(flows: list[tuple[Stream, Flow]]) -> Prose:
    """Where they start, with neighbouring regions as one."""
    spans: list[tuple[sp.Expr, sp.Expr]] = []
    for low, high in (flow.ends for _, flow in flows if flow.ends):
        spans.append((spans.pop()[0] if spans and spans[-1][1] == low else low, high))
    points = [term.point() for term, flow in flows if not flow.ends]
    return listed([*points, *(between(*span) for span in spans)], "or")
