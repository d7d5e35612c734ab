"""Boxes as Typst mathematics. Text only ever enters as a string literal, so none of it is read as code."""

from lcderive.render.formulas.boxes import (
    FENCE_HEIGHTS,
    SPACES,
    Accent,
    Atom,
    Box,
    Fence,
    Fenced,
    Fraction,
    Operator,
    Radical,
    Row,
    Scripts,
)

_ACCENTS = {"bar": "macron", "hat": "hat", "tilde": "tilde", "dot": "dot"}
_CLASSES = {"binary": "binary", "relation": "relation", "sign": "normal", "symbol": "normal"}


def string(text: str) -> str:
    printable = "".join(character if character.isprintable() or character == "\xa0" else " " for character in text)
    return '"' + printable.replace("\\", "\\\\").replace('"', '\\"') + '"'


def typst(box: Box, script: bool = False) -> str:
    match box:
        case Atom():
            return _atom(box, script)
        case Row(items):
            return _row(items, script) or "zws"
        case Fenced(Fraction(top, bottom, False)):
            return f"display(binom({typst(top)}, {typst(bottom)}))"
        case Fenced():
            return typst(box.row, script)
        case Fence(sign, opens, step):
            grown = (
                f"stretch(\\{sign}, size: #{FENCE_HEIGHTS[step] - 0.05:.2f}em)" if step and not script else f"\\{sign}"
            )
            return f'class("{"opening" if opens else "closing"}", {grown})'
        case Fraction(top, bottom):
            return f"frac({_full_size(top)}, {_full_size(bottom)})"
        case Scripts(Fenced() as base, lower, upper):
            *inside, closing = base.row.items
            return f"{typst(Row(tuple(inside)), script)} {_attached(typst(closing, script), lower, upper)}"
        case Scripts(base, lower, upper):
            return _attached(typst(base, script), lower, upper)
        case Operator(sign, lower, upper):
            return _attached(sign, lower, upper) + " #h(0.15em)" * (sign in ("lim", "∫") and not script)
        case Radical(body, index):
            return f"root({typst(index)}, {typst(body, script)})" if index else f"sqrt({typst(body, script)})"
        case Accent(base, mark):
            return f"{_ACCENTS[mark] if isinstance(base, Atom) else 'overline'}({typst(base, script)})"
    rows = " ; ".join(
        ", ".join(_full_size(c) if box.style != "stack" else typst(c, True) for c in cells) for cells in box.rows
    )
    options = {
        "matrix": "column-gap: #1em, row-gap: #0.4em",
        "cases": 'delim: #("{", none), align: #left, column-gap: #1em, row-gap: #0.5em',
        "stack": "delim: #none, row-gap: #0.1em",
    }
    written = f"mat({options[box.style]}, {rows})"
    return f"display({written})" if box.style == "stack" and not script else written


def _row(items: tuple[Box, ...], script: bool) -> str:
    """No space is left before a comma, as Typst would print it after a string."""
    written = ((item, typst(item, script)) for item in items)
    spaced = (" " * (not isinstance(item, Atom) or item.kind != "punctuation") + text for item, text in written if text)
    return "".join(spaced).lstrip()


def _full_size(box: Box) -> str:
    return f"display({typst(box)})"


def _attached(base: str, lower: Box | None, upper: Box | None) -> str:
    scripts = [f", {place}: {typst(box, True)}" for place, box in (("b", lower), ("t", upper)) if box]
    return f"attach({base}{''.join(scripts)})" if scripts else base


def _atom(atom: Atom, script: bool) -> str:
    match atom.kind:
        case "space" | "joint":
            return f"#h({SPACES[atom.text]}em)" if atom.text else ""
        case "letter":
            return f"upright({atom.text})" if atom.text in "ΓΔΘΛΞΠΣΥΦΨΩ" else atom.text
        case "number":
            return atom.text
        case "punctuation":
            return "\\" + atom.text
        case "word" | "function" | "text" if atom.text.isascii() and atom.text.isalnum():
            return f"upright({' '.join(atom.text)})"  # Typst would put spaces round a string
        case "word" | "function" | "text":
            return f'class("normal", upright({string(atom.text)}))'
    return f'class("{_CLASSES[atom.kind]}", \\{atom.text})'
