"""Boxes as MathML Core, which browsers set with no script and no network."""

from html import escape

from lcderive.render.formulas.atoms import primes_in
from lcderive.render.formulas.boxes import (
    FENCE_HEIGHTS,
    SPACES,
    Accent,
    Atom,
    Box,
    Fence,
    Fenced,
    Fraction,
    Grid,
    Operator,
    Radical,
    Row,
    Scripts,
)

_ACCENTS = {"hat": "^", "tilde": "~", "dot": "˙"}


def mathml(box: Box, script: bool = False) -> str:
    match box:
        case Atom():
            return _atom(box, script)
        case Row(items):
            return f"<mrow>{''.join(mathml(item, script) for item in items)}</mrow>"
        case Fenced():
            return mathml(box.row, script)
        case Fence(sign, opens, step):
            height = f"{FENCE_HEIGHTS[step]}em"
            grown = f'stretchy="true" symmetric="true" minsize="{height}" maxsize="{height}"'
            form = "prefix" if opens else "postfix"
            return (
                f'<mo form="{form}" lspace="0" rspace="0" '
                + (grown if step > 1 else 'stretchy="false"')
                + f">{sign}</mo>"
            )
        case Fraction(top, bottom, bar):
            return (
                "<mfrac>" if bar else '<mfrac linethickness="0">'
            ) + f"{_full_size(top)}{_full_size(bottom)}</mfrac>"
        case Scripts(base, lower, upper) if upper and (count := primes_in(upper)):  # already raised
            return mathml(Scripts(Row((base, Atom("symbol", "′" * count))), lower), script)
        case Scripts(base, lower, upper):
            return _scripts(mathml(base, script), lower, upper, ("msub", "msup", "msubsup"))
        case Operator(sign, lower, upper, small):
            tags = ("msub", "msup", "msubsup") if small or sign == "∫" else ("munder", "mover", "munderover")
            return _scripts(f'<mo lspace="0.1em" rspace="0.17em">{sign}</mo>', lower, upper, tags)
        case Radical(body, index):
            inside = mathml(body, script)
            return f"<mroot>{inside}{mathml(index)}</mroot>" if index else f"<msqrt>{inside}</msqrt>"
        case Accent(base, "bar"):  # some browsers draw the character for a bar inside the letter
            return f'<mrow class="bar">{mathml(base, script)}</mrow>'
        case Accent(base, mark):
            return f'<mover>{mathml(base, script)}<mtext class="accent">{_ACCENTS[mark]}</mtext></mover>'
    assert isinstance(box, Grid)
    cells = ([mathml(cell, True) if box.style == "stack" else _full_size(cell) for cell in row] for row in box.rows)
    rows = "".join(f"<mtr>{''.join(f'<mtd>{cell}</mtd>' for cell in row)}</mtr>" for row in cells)
    opening, closing = {"matrix": ("<mo>(</mo>", "<mo>)</mo>"), "cases": ("<mo>{</mo>", ""), "stack": ("", "")}[
        box.style
    ]
    return f'<mrow>{opening}<mtable class="{box.style}">{rows}</mtable>{closing}</mrow>'


def _full_size(box: Box) -> str:
    return f'<mstyle displaystyle="true" scriptlevel="0">{mathml(box)}</mstyle>'


def _scripts(base: str, lower: Box | None, upper: Box | None, tags: tuple[str, str, str]) -> str:
    if not (lower or upper):
        return base
    tag = tags[2] if lower and upper else tags[0] if lower else tags[1]
    return f"<{tag}>{base}{''.join(mathml(box, True) for box in (lower, upper) if box)}</{tag}>"


def _atom(atom: Atom, script: bool) -> str:
    text = escape(atom.text)
    match atom.kind:
        case "space" | "joint":
            return f'<mspace width="{SPACES[atom.text]}em"></mspace>' if atom.text else ""
        case "letter" if atom.text not in "ΓΔΘΛΞΠΣΥΦΨΩ":
            return f"<mi>{text}</mi>"
        case "letter" | "word" | "function" | "symbol":
            return f'<mi mathvariant="normal">{text}</mi>'
        case "number":
            return f"<mn>{text}</mn>"
        case "text":
            return f"<mtext>{text}</mtext>"
    room = 0 if script else {"binary": 0.22, "relation": 0.28, "punctuation": 0.17}.get(atom.kind, 0)
    return f'<mo stretchy="false" lspace="{0 if atom.kind == "punctuation" else room}em" rspace="{room}em">{text}</mo>'
