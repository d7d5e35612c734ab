"""A sample path in words. "Jump" and "restart" stand only as nouns, as the user may have others for them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from operator import attrgetter

import sympy as sp

from lcderive.algebra.variables import LEVEL
from lcderive.crossing.layout import Layout
from lcderive.crossing.outline import FALLS, RISES, STILL, Outline, Region
from lcderive.crossing.streams import CalledJump, any_jump, as_described, capital, line_label, together
from lcderive.kernel.prose import Prose, Verbatim, listed, say
from lcderive.model.laws import Det, Law
from lcderive.model.laws.scaled import Scaled
from lcderive.model.sample_path import PAGE
from lcderive.rules.law_words import in_cases, law_in_words, place_in_words


def story(layout: Layout, variable: sp.Symbol, noun: str) -> Prose:
    """`noun` is what the level is called."""
    streams = [
        sentence
        for jump, shares in as_described(layout.jumps)
        for sentence in (_stream(layout, replace(jump, rate=layout.rate_while_on(jump)), noun), *split(shares, noun))
    ]
    bounds = [*_floor(layout, noun), *_ceiling(layout, noun)]
    told = paragraph([_motion(layout), *_lines(layout, noun), *streams, *bounds, *_idle(layout, noun)])
    uses_value = any(isinstance(part, sp.Basic) and part.has(LEVEL) for part in told.parts)
    value = say(", and write {} for its value at the moment", LEVEL) if uses_value else ""
    return paragraph([say("Let {} be the {}{}.", variable, noun, value), told])


def paragraph(sentences: list[Prose]) -> Prose:
    joined = Prose(())
    for sentence in sentences:
        joined = joined + " " + sentence if joined.parts else sentence
    return joined


def _motion(layout: Layout) -> Prose:
    if not layout.jumps and layout.path.has_noise:
        return say("It {}.", motion_in_words(layout.regions))
    is_alone = len(as_described(layout.jumps)) == 1
    lead = say("Between {}", any_jump(layout.path).plural) if is_alone else say("Left to itself,")
    return say("{} it {}.", lead, motion_in_words(layout.regions))


def motion_in_words(regions: Sequence[Region]) -> Prose:
    if not regions[0].is_noisy:
        return _by_runs(regions, attrgetter("decay", "motion"), _drift)
    noise = say("Brownian noise of volatility {}", _by_runs(regions, attrgetter("volatility"), _volatility))
    if all(region.motion == STILL for region in regions):
        return say("has no drift, but is shaken by {}", noise)
    return say("{}, and is shaken by {}", _by_runs(regions, attrgetter("decay", "motion"), _drift), noise)


def _drift(run: Region, before: Region | None) -> Prose:
    if run.motion == STILL:
        return say("has no drift" if run.is_noisy else "stands still")
    if run.is_noisy and run.decay.has(LEVEL):
        return say("has the drift {}", -run.decay)
    is_said = before and before.motion == run.motion and not (before.is_noisy and before.decay.has(LEVEL))
    return say("{}at speed {}", "" if is_said else "falls " if run.motion == FALLS else "rises ", run.speed)


def _volatility(run: Region, before: Region | None) -> Prose:
    return say("{}", run.volatility)


def _by_runs(
    regions: Sequence[Region], key: Callable[[Region], object], words: Callable[[Region, Region | None], Prose]
) -> Prose:
    """Neighbours with one key are told as one."""
    runs: list[Region] = []
    for region in regions:
        runs.append(replace(region, low=runs.pop().low) if runs and key(runs[-1]) == key(region) else region)
    phrases = []
    for place, run in enumerate(runs):
        phrase = words(run, runs[place - 1] if place else None)
        if len(runs) > 1:
            low, high = run.low if place else -sp.oo, run.high if runs[place + 1 :] else sp.oo
            phrase = say("{} {}", phrase, between(low, high))
        phrases.append(phrase)
    return listed(phrases)


def between(low: sp.Expr, high: sp.Expr) -> Prose:
    if low.is_infinite or high.is_infinite:
        return say("below {}", high) if low.is_infinite else say("above {}", low)
    return say("between {} and {}", low, high)


def _labels(layout: Layout) -> dict[str, Prose]:
    return {rest.line: line_label(rest.line, rest.mass) for rest in layout.rests if rest.line}


def _lines(layout: Layout, noun: str) -> list[Prose]:
    path, labels = layout.path, _labels(layout)
    if not labels:
        return []
    which = "each a separate state that is drawn below that level" if len(labels) > 1 else "drawn below that level"
    sentences = [say("At {} the {} can rest on {}, {}.", path.lower, noun, listed(list(labels.values()), "or"), which)]
    moves = [say("from {} to {} at rate {}", labels[m.source], labels[m.target], m.rate) for m in path.moves]
    return sentences + [say("It moves {}.", listed(moves))] * bool(moves)


def _stream(layout: Layout, jump: CalledJump, noun: str) -> Prose:
    path, labels = layout.path, _labels(layout)
    when = None if jump.when == sp.true else place_in_words(jump.when)
    places = [say("on {}", labels[source]) for source in jump.sources if source != PAGE]
    if labels and PAGE in jump.sources:
        places.append(say("above {}", path.lower) if path.landing else say("on no line"))
    states = [part for part in (when, places and listed(places, "or")) if part]
    during = say(" while the {} is {}", noun, listed(states)) if states else say("")
    if jump.when != sp.true and when is None:
        during += say("{} {}", " and" if states else " while", jump.when)
    is_steady = not (during.parts or jump.rate.has(LEVEL))
    rate = say("as a Poisson process of rate {}" if is_steady else "at rate {}", in_cases(jump.rate, noun))
    what = "it" if states or jump.rate.has(sp.Piecewise) else say("the {}", noun)
    template = "{} come {}{}. Each {}." if jump.rate.has(sp.Piecewise) else "{} come {}{}, and each {}."
    during = ", but only" + during if during.parts and jump.rate.has(sp.Piecewise) else during
    return say(template, capital(jump.noun.many), rate, during, effect(jump, what, noun))


def effect(jump: CalledJump, what: Prose | str, noun: str) -> Prose:
    """What one jump does to `what`, which is the level."""
    if isinstance(jump.factor, Law):
        return say("multiplies {} by a factor that is {}", what, law_in_words(jump.factor, noun))
    if jump.factor is not None:
        return say("multiplies {} by {}", what, in_cases(jump.factor, noun))
    if jump.size is None:
        assert jump.to is not None
        return say("takes {} to {}", what, in_cases(jump.to, noun))
    return say("{} {} by {}", "raises" if jump.direction == "up" else "lowers", what, amount(jump.size, noun))


def split(shares: Sequence[CalledJump], noun: str) -> list[Prose]:
    """How a stream with a random factor is thinned into streams that each move the level one way."""

    def told(share: CalledJump) -> Prose:
        if isinstance(size := share.size, Scaled):
            assert share.whole is not None
            own = say("the factor is {} 1", "above" if size.grows else "at most") if size.chance != 1 else None
            part = size.factor != share.whole.factor and say("the factor is {}", law_in_words(size.factor, noun))
            is_sided = any(other.size == replace(size, distance=-size.distance) for other in shares)
            side = is_sided and say("the {} is {} 0", noun, "at least" if size.distance == LEVEL else "below")
            case = listed([each for each in (part, own, side) if each])
        else:
            case = say("the factor is {}", share.factor)
        return say("{} (when {}) at rate {}", share.noun.plural, case, share.rate)

    return [say("We count them as separate streams: {}.", listed([told(each) for each in shares]))] if shares else []


def amount(law: Law, noun: str) -> Prose:
    if isinstance(law, Det):
        return say("exactly {}", in_cases(law.mean, noun))
    return say("an amount that is {}", law_in_words(law, noun))


def _culprit(layout: Layout, direction: str) -> Verbatim | None:
    """Any one jump of the streams that move the level that way by a size."""
    stays = direction == "down" and layout.path.lower == 0  # no factor takes the level below 0
    nouns = [jump.noun for jump in layout.jumps if jump.direction == direction and not (stays and jump.factor)]
    return capital((any_jump(layout.path) if nouns[1:] else nouns[0]).any) if nouns else None


def noisy_bound(layout: Outline, region: Region, bound: sp.Expr, noun: str, where: Prose | str = "") -> Prose:
    if not layout.noise_reaches(region, bound):
        return say("Near {}{} the noise and the drift never quite take the {} there.", bound, where, noun)
    if layout.is_held_at(region, bound):
        return say("At {}{} the noise dies away, and the {} stops.", bound, where, noun)
    return say("At {}{} the {} is reflected, and spends no time there.", bound, where, noun)


def _floor(layout: Layout, noun: str) -> list[Prose]:
    path, culprit, lowest = layout.path, _culprit(layout, "down"), layout.regions[0]
    falls = say("When the {} falls to {}{},", noun, path.lower, " or below" * bool(culprit))
    if isinstance(path.restart, Law):
        start = say("from {} ", path.lower) if culprit else ""
        return [say("{} a restart raises it at once {}by {}.", falls, start, amount(path.restart, noun))]
    if path.restart is not None:
        return [say("{} a restart takes it at once to {}.", falls, path.restart)]
    if path.landing:
        return [say("{} it enters {}.", falls, _labels(layout)[path.landing])]
    if layout.lower != path.lower:
        return [say("Once above {}, the {} never falls below that again.", layout.lower, noun)]
    if path.lower.is_infinite:
        return []
    if lowest.is_noisy:
        cut = say("{} that would take the {} below {} ends there.", culprit or "", noun, path.lower)
        return [noisy_bound(layout, lowest, path.lower, noun), *[cut] * bool(culprit)]
    if lowest.motion == FALLS and not any(rest.place == layout.lower for rest in layout.rests):
        return [say("The {} falls so slowly near {} that it never gets there.", noun, path.lower)]
    sentences = [say("The {} stops falling at {}.", noun, path.lower)] * (lowest.motion == FALLS)
    if culprit:
        sentences.append(say("{} that would take the {} below {} leaves it at {}.", culprit, noun, *[path.lower] * 2))
    return sentences or [say("The {} is never below {}.", noun, path.lower)]


def _ceiling(layout: Layout, noun: str) -> list[Prose]:
    path, sentences = layout.path, []
    if layout.upper != path.upper and path.restart != layout.upper:
        return [say("Once below {}, the {} never rises above that again.", layout.upper, noun)]
    if path.upper.is_infinite:
        return []
    if layout.regions[-1].is_noisy:
        sentences.append(noisy_bound(layout, layout.regions[-1], path.upper, noun))
    elif layout.regions[-1].motion == RISES:
        arrives = any(rest.place == path.upper for rest in layout.rests)
        text = "The {} stops rising at {}." if arrives else "The {} rises so slowly near {} that it never gets there."
        sentences.append(say(text, noun, path.upper))
    rejects, cut = path.at_upper == "reject", say("leaves it at {}", path.upper)
    for culprit, refusal in (
        (_culprit(layout, "up"), "has no effect"),
        (isinstance(path.restart, Law) and "A restart", "is drawn again"),
    ):
        if culprit:
            fate = refusal if rejects else cut
            sentences.append(say("{} that would take the {} above {} {}.", culprit, noun, path.upper, fate))
    is_told = sentences or path.restart == path.upper
    return sentences if is_told else [say("The {} is never above {}.", noun, path.upper)]


def _idle(layout: Layout, noun: str) -> list[Prose]:
    """On what the model describes and its equations leave out."""
    acting = {
        jump.noun for jumps in (*(r.jumps for r in layout.regions), *(r.jumps for r in layout.rests)) for jump in jumps
    }
    idle = [jump.noun.many for jump in layout.jumps if jump.noun not in acting]
    template = "In the long run the {} spends no time where {} can come, so they play no part."
    sentences = [say(template, noun, together(idle, "or"))] if idle else []
    if layout.restarts is not None and not layout.can_restart:
        sentences.append(
            say("Nothing takes the {} down to {}, so in fact no restart happens.", noun, layout.path.lower)
        )
    return sentences
