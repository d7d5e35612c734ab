"""What the text calls each stream of jumps, and each line."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from itertools import count, groupby
from string import ascii_lowercase

import sympy as sp

from lcderive.algebra.variables import LEVEL
from lcderive.kernel.prose import Prose, Verbatim, listed, say
from lcderive.model.factors import Share
from lcderive.model.laws import Law
from lcderive.model.laws.scaled import Scaled
from lcderive.model.sample_path import Jump, SamplePath
from lcderive.model.voice import noun_forms, with_article

ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth")


@dataclass(frozen=True)
class Noun:
    """`is_own` if the user chose it. A demand finds the stock at a level, where a mere jump starts there."""

    one: str
    many: str
    is_own: bool
    size: str = "size"

    @property
    def singular(self) -> Verbatim:
        return Verbatim(self.one)

    @property
    def plural(self) -> Verbatim:
        return Verbatim(self.many)

    @property
    def any(self) -> Verbatim:
        return Verbatim(with_article(self.one))

    def starting(self, level: str) -> Prose:
        """Leads into a place, such as "at 0"."""
        return say("that find the {}", level) if self.is_own else say("that start")


@dataclass(frozen=True, kw_only=True)
class CalledJump(Jump):
    """Streams that act alike are equal, whatever they are called."""

    noun: Noun = field(compare=False)
    whole: "CalledJump | None" = field(default=None, compare=False)  # the stream with a factor that it is a share of


def capital(words: str) -> Verbatim:
    return Verbatim(words[0].upper() + words[1:])


def called_jumps(path: SamplePath) -> tuple[CalledJump, ...]:
    """Where a stream is split into shares, those are its types a, b and so on."""

    def called(jump: Jump, noun: Noun, whole: CalledJump | None = None) -> CalledJump:
        own = {item.name: getattr(jump, item.name) for item in fields(Jump)}
        return replace(CalledJump(**own, noun=noun, whole=whole), name="")

    found, letters = [], (f"{letter}{lap or ''}" for lap in count() for letter in ascii_lowercase)
    for shares, noun in zip(_streams(path), _nouns(path), strict=True):
        whole = called(shares[0].whole, noun) if isinstance(shares[0], Share) else None
        if shares[1:]:
            for share, letter in zip(shares, letters, strict=False):
                own = replace(noun, one=f"{noun.one} of type {letter}", many=f"{noun.many} of type {letter}")
                found.append(called(share, own, whole))
        else:
            found.append(called(shares[0], noun, whole))
    return tuple(found)


def as_described(jumps: Sequence[CalledJump]) -> list[tuple[CalledJump, list[CalledJump]]]:
    """Each stream of the description, with its shares if it was split."""
    runs = (list(run) for _, run in groupby(jumps, lambda jump: jump.whole.noun if jump.whole else object()))
    return [(run[0].whole or run[0], run if run[1:] else []) for run in runs]


def whole_factor(jump: Jump) -> tuple[sp.Expr, Law] | None:
    """A rate and a random factor that stand for a share in a sum. Of the two sides of 1, the upper stands for both."""
    if not isinstance(size := jump.size, Scaled) or size.chance.has(LEVEL):
        return None
    return jump.rate / size.chance if size.grows or size.chance == 1 else sp.S.Zero, size.factor


def _streams(path: SamplePath) -> list[list[Jump]]:
    runs = groupby(path.jumps, lambda jump: jump.number if isinstance(jump, Share) else object())
    return [list(run) for _, run in runs]


def _whole(jump: Jump) -> Jump:
    return jump.whole if isinstance(jump, Share) else jump


def together(names: Sequence[str], last: str) -> Prose:
    """A list of nouns, in which "of the first kind and ... of the second kind" is said once."""
    kinds = [re.fullmatch(r"(.+ of the) (\w+) kind", name) for name in names]
    if names[1:] and all(kinds) and len(stems := {kind[1].lower() for kind in kinds if kind}) == 1:
        ordinals = listed([kind[2] for kind in kinds if kind], last)
        return say("{} {} kind", Verbatim(names[0][: len(stems.pop())]), ordinals)
    return listed([Verbatim(name) for name in names], last)


def any_jump(path: SamplePath) -> Noun:
    """The noun that covers every stream."""
    return nouns[0] if len(nouns := _nouns(path)) == 1 else _common(path)


def _common(path: SamplePath) -> Noun:
    """Of the user's word for a size, such as "volume of an inflow", only "volume" follows "its"."""
    size = noun_forms(path.words.get("jump size", "size"))[0].partition(" of ")[0]
    size = "size" if size.endswith(" size") or size.count(" ") > 1 else size
    return Noun(*noun_forms(path.words.get("jump", "jump")), "jump" in path.words, Verbatim(size))


def _nouns(path: SamplePath) -> list[Noun]:
    """Streams with no name are told apart by their direction, or else by their order."""
    jumps = [_whole(shares[0]) for shares in _streams(path)]
    common, unnamed = _common(path), [place for place, jump in enumerate(jumps) if not jump.name]
    ways = [jumps[place].direction for place in unnamed]
    nouns = {place: _named(jump.name, common) for place, jump in enumerate(jumps) if jump.name}
    for number, place in enumerate(unnamed):
        if len(jumps) == 1 or (len(unnamed) == 1 and common.is_own):
            template = "{}"
        elif all(ways) and len(set(ways)) == len(ways):
            template = f"{ways[number]}ward {{}}"
        elif len(unnamed) == 1:
            template = "other {}" if place else "ordinary {}"
        elif len(unnamed) <= len(ORDINALS):
            template = f"{{}} of the {ORDINALS[number]} kind"
        else:
            template = f"{{}} of kind {number + 1}"
        nouns[place] = Noun(template.format(common.one), template.format(common.many), common.is_own)
    return [replace(nouns[place], size=common.size) for place in range(len(jumps))]


def _named(name: str, common: Noun) -> Noun:
    """A name may be a noun, its plural, or a mere label such as "A" or "s2"."""
    words = " ".join(name.replace("_", " ").split())
    if not re.search(r"[^\W\d]{3}$", words) or words.startswith("/"):
        return Noun(f"{common.one} of type {words or name}", f"{common.many} of type {words or name}", common.is_own)
    if "/" not in words and re.search(r"[^aious]s$", words):
        return Noun(re.sub(r"(?:(?<=ss)|(?<=x)|(?<=ch)|(?<=sh))es$|s$", "", re.sub(r"ies$", "y", words)), words, True)
    return Noun(*noun_forms(words), True)


def line_label(line: str, mass: sp.Expr) -> Prose:
    """A line that is named after its probability, as P0 is, goes by its index."""
    if isinstance(mass, sp.Indexed):
        return say("line {}", mass.indices[0])
    numbered = re.fullmatch(r"[Pp]_?(\d+)", line)
    return say("line {}", Verbatim(numbered[1] if numbered else f"“{line.replace('_', ' ')}”"))
