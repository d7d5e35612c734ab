"""How a document about time opens: the model in words, its start, and letters for the sizes of its jumps."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from lcderive.crossing.assumptions import assume_order
from lcderive.crossing.description import TAIL_LETTERS, Wording
from lcderive.crossing.pages.places import Passing, Way
from lcderive.crossing.pages.story import Story
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.crossing.streams import together
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.step import Detail, Step
from lcderive.model.laws import Det, Law
from lcderive.rules.law_words import law_in_words
from lcderive.rules.working import Working


def state_model(working: Working, layout: CourseLayout, story: Prose | None = None) -> Step:
    """Once, and not at all where the steady state has told it. Each layout adds what it assumes."""
    for symbol in layout.course.symbols | (layout.origin.free_symbols - working.domain.parameters):
        working.names.reserve_symbol(working.declare(symbol))
    assume_order(working, layout)

    def write() -> Step:
        if working.steps:
            return working.steps[0]
        wording = Wording.of(layout.path)
        told = Story(layout, wording.noun)
        working.section(wording.heading)
        text = story or told.told(working.names.symbol(*wording.symbols))
        return working.given("the model", text, exhibits=() if story else told.tables(), detail=Detail.BRIEF)

    return working.once(state_model, write)


def start_in_words(layout: CourseLayout, noun: str) -> Prose:
    path, name = layout.path, layout.first_page
    page = say(", on {}", layout.notation.label_of(name)) if path.pages[1:] or name in path.lines else ""
    fresh = ", and each interval between jumps has just begun" * any(jump.gap for jump in path.jumps)
    return say("At time 0 the {} is {}{}{}.", noun, layout.origin, page, fresh)


@dataclass(frozen=True)
class Sizes:
    letters: Mapping[Law, sp.Symbol]
    text: Prose


def name_sizes(working: Working, layout: CourseLayout) -> Sizes:
    """The sentence defines those that are new to the document."""
    known: dict[Law, sp.Symbol] = working.once(name_sizes, dict)
    drawn: dict[Law, dict[int | None, None]] = defaultdict(dict)
    for each in layout.transfers:
        if isinstance(each.target, Passing) and each.way is Way.JUMP:
            drawn[each.target.channel.law][each.stream] = None
    parts = []
    for law, streams in drawn.items():
        if law not in known and not isinstance(law, Det):
            known[law] = working.names.symbol(*TAIL_LETTERS[:-1], nonnegative=True)
            nouns = ["a restart" if stream is None else layout.jumps[stream].noun.any for stream in streams]
            varies = any(stream is not None and layout.jumps[stream].size != law for stream in streams)
            case = say(" when that is {}", law_in_words(law, working.noun("level"))) if varies else ""
            parts.append(say("{} for the size of {}{}", known[law], together(nouns, "or"), case))
    return Sizes(known, say(" Write {}.", listed(parts)) if parts else say(""))
