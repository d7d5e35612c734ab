"""Boxes as one line of Unicode. They must have been set flat, with a slash in each fraction."""

import re
import unicodedata

from lcderive.render.formulas.boxes import (
    SLASH,
    Accent,
    Atom,
    Binding,
    Box,
    Fence,
    Fenced,
    Fraction,
    Grid,
    Operator,
    Radical,
    Row,
    Scripts,
    binding_of,
    bracketed,
)

_RAISED = dict(zip("0123456789+−()nijkmxT∗′", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾ⁿⁱʲᵏᵐˣᵀ*′", strict=True))
_LOWERED = dict(zip("0123456789+−=()aeijkmnrstx,", "₀₁₂₃₄₅₆₇₈₉₊₋₌₍₎ₐₑᵢⱼₖₘₙᵣₛₜₓ,", strict=True))
_ACCENTS = {"bar": "\u0304", "hat": "\u0302", "tilde": "\u0303", "dot": "\u0307"}
_SPACES = {"": "", "thin": " ", "word": " ", "quad": "  ", "wide": "    "}
_OPEN_SCRIPT = re.compile(r"[_^][^\s()]*$|[_^]\([^()]*\)$")


def columns(text: str) -> int:
    """The width of the text in a terminal."""
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text)


def printable(text: str) -> str:
    """The text on one line, with nothing that a terminal would obey."""
    return "".join(character if character.isprintable() else " " for character in text)


def unicode(box: Box, tight: bool = False) -> str:
    """`tight` leaves out the spaces round signs, as in a script."""
    match box:
        case Atom("space" | "joint", name):
            return _SPACES[name]
        case Atom("binary" | "relation", sign):
            return sign if tight or sign == "·" else f" {sign} "
        case Atom("punctuation", sign):
            return sign if tight else sign + " "
        case Atom(_, text) | Fence(text):
            return printable(text).replace("𝟏", "1")
        case Row():
            return _row(box, tight)
        case Fenced(body, signs):
            return signs[0] + unicode(body, tight) + signs[1]
        case Fraction(top, bottom):
            return _row(Row((bracketed(top, Binding.PRODUCT), SLASH, bracketed(bottom, Binding.TIGHT))), tight)
        case Scripts(base, lower, upper):
            raised = _script(upper, "^", {} if base == Atom("letter", "e") else _RAISED)
            lowered = _script(lower, "_", _LOWERED)
            marks_first = lowered.startswith("_") and not raised.strip("*′")
            return unicode(base, tight) + (raised + lowered if marks_first else lowered + raised)
        case Operator(sign, lower, upper):
            return f"{sign}{_script(lower, '_', _LOWERED)}{_script(upper, '^', _RAISED)} "
        case Radical(body, index):
            is_name = isinstance(body.base if isinstance(body, Scripts) and not body.upper else body, Atom)
            return ("∛" if index else "√") + unicode(body if is_name else Fenced(body), tight)
        case Accent(base, mark):
            return unicode(base, tight) + _ACCENTS[mark] if isinstance(base, Atom) else f"conj({unicode(base)})"
    assert isinstance(box, Grid)
    entries = "; ".join((" " if box.style == "cases" else ", ").join(map(unicode, cells)) for cells in box.rows)
    return {"matrix": f"[{entries}]", "cases": f"{{{entries}}}", "stack": entries}[box.style]


def _row(row: Row, tight: bool) -> str:
    written = ""
    for place, item in enumerate(row.items):
        piece = unicode(item, tight)
        if isinstance(item, Atom) and item.kind == "joint" and 0 < place < len(row.items) - 1:
            following = row.items[place + 1]
            apart = _OPEN_SCRIPT.search(written) or (not tight and _stands_apart(following))
            piece = " " if apart else piece
        written += piece
    return written


def _stands_apart(factor: Box) -> bool:
    if isinstance(factor, Row) and isinstance(end := factor.items[-1], Atom) and end.kind == "punctuation":
        return _stands_apart(factor.items[0])
    exponential = isinstance(factor, Scripts) and factor.base == Atom("letter", "e")
    return (
        exponential or isinstance(factor, Grid) or (isinstance(factor, Row) and binding_of(factor) != Binding.PRODUCT)
    )


def _script(box: Box | None, mark: str, small: dict[str, str]) -> str:
    if box is None:
        return ""
    text = unicode(box, tight=True)
    word = isinstance(box, Atom) and box.kind in ("word", "text") and len(text) > 1
    if not word and all(character in small for character in text):
        return "".join(small[character] for character in text).replace("′′′", "‴").replace("′′", "″")
    return mark + (text if isinstance(box, Atom | Fenced) and " " not in text else f"({text})")
