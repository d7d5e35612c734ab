"""Boxes as LaTeX that pdflatex, KaTeX and MathJax all read, and any text as LaTeX that only prints it."""

import re
import unicodedata
from collections.abc import Callable, Sequence

from lcderive.render.formulas.atoms import GREEK, primes_in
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
from lcderive.render.formulas.lines import Group

_COMMANDS = {letter: name for name, letter in reversed(GREEK.items())} | {"ε": "varepsilon", "φ": "varphi"}
_COMMANDS |= {"∞": "infty", "×": "times", "·": "cdot", "≈": "approx", "≠": "ne", "≤": "le", "≥": "ge", "∈": "in"}
_COMMANDS |= {"→": "to", "↓": "downarrow", "↑": "uparrow", "⇒": "Rightarrow", "∣": "mid", "∂": "partial", "±": "pm"}
_COMMANDS |= {"⋯": "cdots", "⋮": "vdots", "⋱": "ddots", "…": "ldots", "∗": "ast", "′": "prime", "𝟏": "mathbf{1}"}
_COMMANDS |= {"∑": "sum", "∏": "prod", "∫": "int", "lim": "lim", "⌊": "lfloor", "⌋": "rfloor", "⌈": "lceil"}
_COMMANDS |= {"⌉": "rceil", "{": "lbrace", "}": "rbrace", "|": "vert", "√": "surd", "←": "leftarrow", "∼": "sim"}
_COMMANDS |= {"ς": "varsigma", "ϕ": "phi", "ϵ": "epsilon", "ϑ": "vartheta", "µ": "mu", "↔": "leftrightarrow"}
_SPACES = {"": "", "thin": r"\,", "word": r"\ ", "quad": r"\quad ", "wide": r"\qquad "}
_FENCE_SIZES = ("", r"\big", r"\Big", r"\bigg", r"\Bigg")
_OPERATOR_NAMES = {"exp", "ln", "sin", "cos", "tan", "cot", "sinh", "cosh", "tanh", "coth", "min", "max", "det", "arg"}

_IN_TEXT = {character: "\\" + character for character in "#$%&_{}"}
_IN_TEXT |= {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "`": r"\textasciigrave{}",
}
_IN_TEXT |= {
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\textquotedbl{}",
    "[": "{[}",
    "]": "{]}",
}
_IN_TEXT |= {"–": "--", "—": "---", "‘": "`", "’": "'", "“": "``", "”": "''", "\xa0": "~", "−": "$-$", "…": r"\ldots{}"}
_IN_TEXT |= dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
_AS_TYPED = set("ßæÆœŒøØłŁđĐðÐþÞıŋŊ¡¿£€¥¢§¶©®°«»„‚†‡•™½¼¾÷")
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0326\u0327\u0328",
        "`'^~=u.\"rHvdcck",
        strict=True,
    )
)
_MATH_ACCENTS = {"\u0301": "acute", "\u0308": "ddot", "\u0304": "bar", "\u0302": "hat", "\u0303": "tilde"}


def escape(text: str) -> str:
    """For pdflatex. A character that its fonts lack is shown by its code."""
    text = re.sub(r"\s", lambda space: space[0] if space[0] == "\xa0" else " ", unicodedata.normalize("NFC", text))
    return (
        re.sub(r"(?<=[-,])(?=[-,])", "{}", "".join(map(_character, text)))
        if "--" in text or ",," in text
        else "".join(map(_character, text))
    )


def _character(character: str) -> str:
    if character in _IN_TEXT:
        return _IN_TEXT[character]
    if character.isascii() or character in _AS_TYPED:
        return character if character.isprintable() else ""
    if character in _COMMANDS:
        return rf"\ensuremath{{\{_COMMANDS[character]}}}"
    base, *marks = list(unicodedata.normalize("NFKD", character))
    if (shape := unicodedata.decomposition(character).partition(" ")[0]) in ("<sub>", "<super>"):
        return rf"\text{shape[1:-1]}script{{{_character(base)}}}"
    if marks and base in _COMMANDS:
        accent = _MATH_ACCENTS.get(marks[0], "relax")
        return rf"\ensuremath{{\{accent}{{\{_COMMANDS[base]}}}}}"
    if base != character:
        written = _character(base)
        for mark in marks:
            written = rf"\{_ACCENTS[mark]}{{{written}}}" if mark in _ACCENTS else written + _character(mark)
        return written
    return "" if unicodedata.category(character) in ("Mn", "Cf", "Cc") else rf"{{\tiny U+{ord(character):04X}}}"


def text_for_print(text: str) -> str:
    return rf"\text{{{escape(text)}}}"


def text_for_web(text: str) -> str:
    """KaTeX and MathJax read commands inside \\text differently, so special characters are set outside it."""
    special = {"\\": r"\backslash ", "~": r"\sim ", "^": r"\wedge ", "<": r"\lt ", ">": r"\gt ", "|": r"\vert "}
    special |= {character: "\\" + character for character in "#%&_{}"} | {"$": r"\text{＄}", "`": "'"}
    pieces = re.findall(r"[\\~^<>|#$%&_{}`]|[^\\~^<>|#$%&_{}`]+", " ".join(text.splitlines()))
    return "".join(f"{{{special[piece]}}}" if piece in special else rf"\text{{{piece}}}" for piece in pieces)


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
    return rf"\{_COMMANDS[sign]} " if sign in _COMMANDS else sign.replace("−", "-")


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
