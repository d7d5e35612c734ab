"""Any text as LaTeX that only prints it."""

import re
import unicodedata

from lcderive.render.formulas.atoms import GREEK

COMMANDS = {letter: name for name, letter in reversed(GREEK.items())} | {"ε": "varepsilon", "φ": "varphi"}
COMMANDS |= {"∞": "infty", "×": "times", "·": "cdot", "≈": "approx", "≠": "ne", "≤": "le", "≥": "ge", "∈": "in"}
COMMANDS |= {"→": "to", "↓": "downarrow", "↑": "uparrow", "⇒": "Rightarrow", "∣": "mid", "∂": "partial", "±": "pm"}
COMMANDS |= {"⋯": "cdots", "⋮": "vdots", "⋱": "ddots", "…": "ldots", "∗": "ast", "′": "prime", "𝟏": "mathbf{1}"}
COMMANDS |= {"∑": "sum", "∏": "prod", "∫": "int", "lim": "lim", "⌊": "lfloor", "⌋": "rfloor", "⌈": "lceil"}
COMMANDS |= {"⌉": "rceil", "{": "lbrace", "}": "rbrace", "|": "vert", "√": "surd", "←": "leftarrow", "∼": "sim"}
COMMANDS |= {"ς": "varsigma", "ϕ": "phi", "ϵ": "epsilon", "ϑ": "vartheta", "µ": "mu", "↔": "leftrightarrow"}

_NAMED = {"\\": "backslash", "~": "asciitilde", "^": "asciicircum", "`": "asciigrave", '"': "quotedbl"}
_NAMED |= {"<": "less", ">": "greater", "|": "bar", "…": "ellipsis"}
_IN_TEXT = {character: rf"\text{name}{{}}" for character, name in _NAMED.items()}
_IN_TEXT |= {character: "\\" + character for character in "#$%&_{}"} | {"[": "{[}", "]": "{]}"}
_IN_TEXT |= {"–": "--", "—": "---", "‘": "`", "’": "'", "“": "``", "”": "''", "\xa0": "~", "−": "$-$"}
_IN_TEXT |= dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
_AS_TYPED = set("ßæÆœŒøØłŁđĐðÐþÞıŋŊ¡¿£€¥¢§¶©®°«»„‚†‡•™½¼¾÷")
_COMBINING = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0326\u0327\u0328"
_ACCENTS = dict(zip(_COMBINING, "`'^~=u.\"rHvdcck", strict=True))
_MATH_ACCENTS = {"\u0301": "acute", "\u0308": "ddot", "\u0304": "bar", "\u0302": "hat", "\u0303": "tilde"}


def escape(text: str) -> str:
    """For pdflatex. A character that its fonts lack is shown by its code."""
    spaced = re.sub(r"[^\S\xa0]", " ", unicodedata.normalize("NFC", text))
    runs = re.split(r"(?<=-)(?=-)|(?<=,)(?=,)", spaced)  # TeX would join each such pair into one sign
    return "{}".join("".join(map(_character, run)) for run in runs)


def _character(character: str) -> str:
    if character in _IN_TEXT:
        return _IN_TEXT[character]
    if character.isascii() or character in _AS_TYPED:
        return character if character.isprintable() else ""
    if character in COMMANDS:
        return rf"\ensuremath{{\{COMMANDS[character]}}}"
    base, *marks = list(unicodedata.normalize("NFKD", character))
    if (shape := unicodedata.decomposition(character).partition(" ")[0]) in ("<sub>", "<super>"):
        return rf"\text{shape[1:-1]}script{{{_character(base)}}}"
    if marks and base in COMMANDS:
        accent = _MATH_ACCENTS.get(marks[0], "relax")
        return rf"\ensuremath{{\{accent}{{\{COMMANDS[base]}}}}}"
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
