"""A sample path in words."""

import sympy as sp

from lcderive.algebra.variables import LEVEL
from lcderive.crossing.layout import FALLS, RISES, STILL, Layout, Region
from lcderive.kernel.prose import Prose, listed, say
from lcderive.model.laws import Law
from lcderive.model.sample_path import PAGE, Jump
from lcderive.rules.law_words import law_in_words


def story(layout: Layout, variable: sp.Symbol) -> Prose:
    path = layout.path
    sentences = [_motion(layout, variable), *(_jump(layout, jump) for jump in path.jumps), *_bounds(layout)]
    if path.lines:
        lines = listed([rest.mass for rest in layout.rests if rest.line])
        sentences.append(say("At {} it rests on one of the lines, whose probabilities are {}.", path.lower, lines))
    names = {rest.line: rest.mass for rest in layout.rests}
    moves = [say("from {} to {} at rate {}", names[move.source], names[move.target], move.rate) for move in path.moves]
    if moves:
        sentences.append(say("It moves {}.", listed(moves)))
    return paragraph(sentences)


def paragraph(sentences: list[Prose]) -> Prose:
    joined = Prose(())
    for sentence in sentences:
        joined = joined + " " + sentence if joined.parts else sentence
    return joined


def _motion(layout: Layout, variable: sp.Symbol) -> Prose:
    runs: list[Region] = []
    for region in layout.regions:
        if runs and (runs[-1].decay, runs[-1].motion) == (region.decay, region.motion):
            region = Region(runs.pop().low, region.high, region.decay, region.motion, ())
        runs.append(region)
    verbs = {FALLS: "falls at speed {}", RISES: "rises at speed {}", STILL: "stands still"}
    phrases = [say(verbs[run.motion], run.speed) for run in runs]
    if len(runs) > 1:
        phrases = [say("{} for {}", phrase, run.inside) for phrase, run in zip(phrases, runs, strict=True)]
    varies = len(runs) > 1 or runs[0].decay.has(LEVEL)
    where = say(", where {} is its value", LEVEL) if varies else ""
    return say("Between jumps the level {} {}{}.", variable, listed(phrases), where)


def _jump(layout: Layout, jump: Jump) -> Prose:
    masses = {rest.line: rest.mass for rest in layout.rests}
    starts = ["the page" if source == PAGE else say("line {}", masses[source]) for source in jump.sources]
    circumstances = say(" from {}", listed(starts)) if layout.path.lines else say("")
    when = "" if jump.when == sp.true else say(" while {}", jump.when)
    if jump.size is None:
        return say("At rate {}{} it jumps{} to {}.", jump.rate, when, circumstances, jump.to)
    template = "At rate {}{} it jumps {}{}, by an amount that is {}."
    return say(template, jump.rate, when, str(jump.direction), circumstances, law_in_words(jump.size))


def _bounds(layout: Layout) -> list[Prose]:
    path, sentences = layout.path, []
    falls_there = layout.regions[0].motion == FALLS or any(jump.direction != "up" for jump in path.jumps)
    if isinstance(path.restart, Law):
        template = "On reaching {} it starts again at once, higher by an amount that is {}."
        sentences.append(say(template, path.lower, law_in_words(path.restart)))
    elif path.restart is not None:
        sentences.append(
            say("When it reaches {} or jumps past it, it starts again at once from {}.", path.lower, path.restart)
        )
    elif path.landing:
        landing = next(rest.mass for rest in layout.rests if rest.line == path.landing)
        sentences.append(say("On coming down to {} it enters line {}.", path.lower, landing))
    elif layout.lower == path.lower != -sp.oo and layout.regions[0].motion == FALLS and not _rests_at_lower(layout):
        sentences.append(say("It slows down so much near {} that it never gets there.", path.lower))
    elif not path.lower.is_infinite and falls_there:
        sentences.append(say("It never goes below {}.", path.lower))
    if not path.upper.is_infinite and any(jump.direction == "up" for jump in path.jumps):
        fate = "does not happen" if path.at_upper == "reject" else "is cut off there"
        sentences.append(say("A jump that would pass {} {}.", path.upper, fate))
    elif not path.upper.is_infinite and layout.regions[-1].motion == RISES:
        arrives = any(rest.place == path.upper for rest in layout.rests)
        text = "It stops rising at {}." if arrives else "It slows down so much near {} that it never gets there."
        sentences.append(say(text, path.upper))
    return sentences


def _rests_at_lower(layout: Layout) -> bool:
    return any(rest.place == layout.lower for rest in layout.rests)
