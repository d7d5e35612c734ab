"""Boxes as LaTeX that pdflatex, KaTeX and MathJax all read."""

import re
from collections.abc import Callable, Sequence

from lcderive.render.formulas.atoms import primes_in
from lcderive.render.formulas.boxes import (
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
    within,
)
from lcderive.render.formulas.latex_text import COMMANDS, text_for_print
from lcderive.render.formulas.lines import Group

_SPACES = {"": "", "thin": r"\,", "word": r"\ ", "quad": r"\quad ", "wide": r"\qquad "}
_FENCE_SIZES = ("", r"\big", r"\Big", r"\bigg", r"\Bigg")
_OPERATOR_NAMES = {"exp", "ln", "sin", "cos", "tan", "cot", "sinh", "cosh", "tanh", "coth", "min", "max", "det", "arg"}


def latex(box: Box, text: Callable[[str], str] = text_for_print) -> str:
    def write(box: Box, nested: bool = False) -> str:
        """`nested` says that TeX would shrink a fraction or a sum here, unless told not to."""
        match box:
            case Atom():
                return _atom(box, text)
            case Row(items):
                return "".join(write(item, nested) for item in items)
            case Fenced(Fraction(top, bottom, False)):
                return rf"\{'d' * nested}binom{{{write(top, True)}}}{{{write(bottom, True)}}}"
            case Fenced():
                return write(box.row, nested)
            case Fence(sign, opens, step):
                return (_FENCE_SIZES[step] + "rl"[opens] if step else "") + _sign(sign)
            case Fraction(top, bottom):
                return rf"\{'d' * nested}frac{{{full_size(top)}}}{{{full_size(bottom)}}}"
            case Scripts(base, lower, upper):
                return (write(base, nested) or "{}").rstrip() + scripts(lower, upper)
            case Operator(sign, lower, upper):
                return _sign(sign).rstrip() + scripts(lower, upper) + " "
            case Radical(body, index):
                return rf"\sqrt{f'[{write(index)}]' if index else ''}{{{write(body, nested)}}}"
            case Accent(base, mark):
                return rf"\{mark if isinstance(base, Atom) else 'overline'}{{{write(base, nested)}}}"
        return grid(box)

    def full_size(box: Box) -> str:
        large = any(isinstance(part, Operator) and not part.small for part in within(box))
        return r"\displaystyle " * large + write(box, True).strip()

    def scripts(lower: Box | None, upper: Box | None) -> str:
        below = f"_{{{write(lower).strip()}}}" if lower else ""
        if upper and primes_in(upper):
            return below + "'" * primes_in(upper)
        return below + (f"^{{{write(upper).strip()}}}" if upper else "")

    def grid(box: Grid) -> str:
        if box.style == "stack":
            return r"\substack{" + r" \\ ".join(write(Row(cells)) for cells in box.rows) + "}"
        tall = any(Row(cells).size.height > 1.5 for cells in box.rows)
        body = (r" \\[2ex] " if tall else r" \\ ").join(
            " & ".join(guarded(full_size(c)) for c in cells) for cells in box.rows
        )
        if box.style == "matrix" and len(box.rows[0]) > 10:  # the most that amsmath's matrices take
            return rf"\left(\begin{{array}}{{{'c' * len(box.rows[0])}}} {body} \end{{array}}\right)"
        name = "cases" if box.style == "cases" else "pmatrix"
        return rf"\begin{{{name}}} {body} \end{{{name}}}"

    return re.sub(r"(?<!\\) +(?=[ })])", "", write(box)).strip()


def aligned_lines(group: Group, text: Callable[[str], str] = text_for_print) -> list[str]:
    return [f"{guarded(latex(line.left, text))} &{latex(line.right, text)}".lstrip() for line in group]


def stacked(groups: Sequence[Group], boxed: bool = False, text: Callable[[str], str] = text_for_print) -> str:
    """The lines of a display as one formula."""
    parts = [
        guarded(latex(Row((group[0].left, group[0].right)), text))
        if len(group) == 1
        else _environment("aligned", aligned_lines(group, text))
        for group in groups
    ]
    body = parts[0] if len(parts) == 1 else _environment("gathered", parts)
    return rf"\boxed{{{body}}}" if boxed else body


def _environment(name: str, lines: list[str]) -> str:
    return f"\\begin{{{name}}}\n" + " \\\\\n".join(lines) + f"\n\\end{{{name}}}"


def guarded(source: str) -> str:
    """After a line break, TeX would take an opening square bracket for an option."""
    return "{}" + source if source.startswith("[") else source


def _sign(sign: str) -> str:
    return rf"\{COMMANDS[sign]} " if sign in COMMANDS else sign.replace("−", "-")


def _atom(atom: Atom, text: Callable[[str], str]) -> str:
    match atom.kind:
        case "space" | "joint":
            return _SPACES[atom.text]
        case "binary" | "relation":
            return f" {_sign(atom.text).strip()} "
        case "punctuation":
            return atom.text + " "
        case "function" if atom.text in _OPERATOR_NAMES:
            return rf"\{atom.text} "
        case "word" | "function" if atom.text.isascii() and atom.text.isalnum():
            return rf"\mathrm{{{atom.text}}}"
        case "word" | "function" | "text":
            return text(atom.text)
    return _sign(atom.text)
