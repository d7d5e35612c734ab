"""Names each special function where it first appears, unless the text has just done so."""

from collections.abc import Iterator, Sequence

import sympy as sp

from lcderive.kernel.prose import Prose, listed, say
from lcderive.render.blocks import Block, Display, Paragraph
from lcderive.render.labels import plain_text

_PLACE = sp.Symbol("·")  # any letter might be one of the model's
# By class name: the word that shows it has been named, and what to call it.
_NAMES = {
    "gamma": ("gamma function", "the gamma function"),
    "lowergamma": ("incomplete", "the lower incomplete gamma function"),
    "uppergamma": ("incomplete", "the upper incomplete gamma function"),
    "erf": ("error function", "the error function"),
    "erfc": ("error function", "the complementary error function"),
    "erfi": ("error function", "the imaginary error function"),
    "Ei": ("exponential integral", "the exponential integral"),
    "expint": ("exponential integral", "the generalised exponential integral"),
    "besseli": ("Bessel", "the modified Bessel function of the first kind"),
    "besselk": ("Bessel", "the modified Bessel function of the second kind"),
    "besselj": ("Bessel", "the Bessel function of the first kind"),
    "KummerM": ("Kummer", "Kummer's function"),
    "KummerU": ("Kummer", "Tricomi's function"),
    "HermiteH": ("Hermite function", "the Hermite function, the standard solution of Hermite's equation"),
    "LambertW": ("Lambert", "Lambert's function"),
}


def with_functions_named(blocks: Sequence[Block]) -> list[Block]:
    return list(_glossed(blocks))


def _glossed(blocks: Sequence[Block]) -> Iterator[Block]:
    seen: set[str] = set()
    said = ""
    for block, following in zip(blocks, [*blocks[1:], None], strict=False):
        yield block
        if isinstance(block, Paragraph):
            said += plain_text(block.text)
        elif isinstance(block, Display):
            calls = {_kind(call): call for part in block.statements for call in part.atoms(sp.Function)}
            after = plain_text(following.text) if isinstance(following, Paragraph) else ""
            new = [name for name in _NAMES if name in calls and name not in seen]
            # A sentence that runs on past the formula is not broken into.
            if new and not after[:1].islower():
                seen.update(new)
                if notes := [_note(calls[name]) for name in new if _is_unnamed(calls[name], said + after)]:
                    yield Paragraph(say("Here {}.", listed(notes)))


def _note(call: sp.Function) -> Prose:
    general = call.func(*[_PLACE] * len(call.args), evaluate=False)
    return say("{} is {}", general, _NAMES[_kind(call)][1])


def _kind(call: sp.Function) -> str:
    """A function whose letter is the user's is spelt out, and says which it `stands_for`."""
    return str(getattr(call, "stands_for", type(call).__name__))


def _is_unnamed(call: sp.Function, text: str) -> bool:
    return _NAMES[_kind(call)][0] not in text
