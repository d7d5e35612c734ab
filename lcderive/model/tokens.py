"""Cuts text into tokens, reading the characters that people paste from papers as their ASCII spellings."""

import re
import unicodedata
from typing import Literal, NamedTuple

from lcderive.errors import InputError
from lcderive.model import limits

_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma tau upsilon"
)
_LOWER_GREEK = dict(zip("αβγδεζηθικλμνξοπρστυφχψω", f"{_GREEK_NAMES} phi chi psi omega".split(), strict=True))
GREEK = _LOWER_GREEK | {letter.upper(): name.title() for letter, name in _LOWER_GREEK.items()}

_PASTED = str.maketrans(
    dict.fromkeys("−–—‐‑‒", "-")
    | dict.fromkeys("×·⋅∗∙", "*")
    | dict.fromkeys("÷⁄∕", "/")
    | dict.fromkeys("’‘′", "'")
    | dict.fromkeys("“”„", '"')
    | dict.fromkeys("≤⩽≦", "<=")
    | dict.fromkeys("≥⩾≧", ">=")
    | dict.fromkeys("\u200b\u2060\ufeff\u00ad", "")
    | {"≠": "!=", "∞": " oo ", "{": "(", "}": ")", "∧": " and ", "∨": " or "}
)
_LETTER = rf"[^\W\d{''.join(GREEK)}]"
# Inside double quotes, a backslash goes before a double quote or a backslash.
QUOTED = r"""(?<![\w')])'[^']*'|"(?:[^"\\]|\\.)*\""""
_TOKEN = re.compile(
    rf"""(?P<number>(?:[0-9]+(?:\.(?!{_LETTER}{{2}})[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<name>[{"".join(GREEK)}](?:_\w+|[0-9]*)|(?!_){_LETTER}(?:{_LETTER}|[0-9])*)
      | (?P<text>{QUOTED})
      | (?P<operator>\*\*|<=|>=|==|!=|[-+*/^()\[\],.<>='!√])
      | (?P<space>\s+)
      | (?P<other>.)""",
    re.VERBOSE,
)
_KEYWORDS = ("if", "else", "and", "or", "not")


class Token(NamedTuple):
    kind: Literal["number", "name", "text", "operator", "end"] | str
    text: str


def quoted(name: str) -> str:
    return '"' + re.sub(r'["\\]', r"\\\g<0>", name) + '"'


def unquoted(text: str) -> str:
    if not re.fullmatch(QUOTED, text):
        return text
    return re.sub(r'\\(["\\])', r"\1", text[1:-1]) if text[0] == '"' else text[1:-1]


def masked(text: str) -> str:
    """With an underscore for each character in quotes, so that a search for a sign or a word does not look inside."""
    return re.sub(QUOTED, lambda found: "_" * len(found[0]), text)


def ascii_spelling(text: str) -> str:
    """Pasted operators, superscripts, subscripts and fractions in ASCII. Greek letters stay, and all in quotes."""
    parts = re.split(f"({QUOTED})", text)
    return "".join(part if place % 2 else _in_ascii(part) for place, part in enumerate(parts))


def _in_ascii(text: str) -> str:
    if not text.isascii():
        text = re.sub("[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹ⁿˣ]+", r"^(\g<0>)", text)
        text = re.sub("(?<=[^\\W_])[ₐ-ₜᵢ-ᵥⱼ]+", r"_\g<0>", text)  # λₙ is one name, and not λ times n
        text = re.sub("([0-9]*)([¼-¾⅐-⅞])", lambda found: f"({found[1] or 0}+{found[2]})", text)
        text = unicodedata.normalize("NFKC", text)
    text = re.sub(r"_\{(\w+)\}", r"_\1", text)
    return re.sub(rf"\\(?=({'|'.join(GREEK.values())})(?![a-z]))", " ", text).translate(_PASTED)


def canonical_name(name: str) -> str:
    """The one spelling of a name: `μ₁` is `mu1`."""
    return "".join(GREEK.get(letter, letter) for letter in _in_ascii(name).strip())


def tokenize(text: str) -> list[Token]:
    limits.LENGTH.enforce(len(text))
    tokens = []
    for found in _TOKEN.finditer(ascii_spelling(text)):
        kind, word = found.lastgroup or "", found[0]
        if kind == "other":
            mend = " Write a percentage as a fraction, such as 0.05." if word == "%" else ""
            raise InputError(f"The character {word!r} has no meaning in an expression.{mend}")
        if word.lower() in _KEYWORDS:
            tokens.append(Token("operator", word.lower()))
        elif kind == "name":
            tokens.append(Token(kind, word if word.isascii() else canonical_name(word)))
        elif kind != "space":
            tokens.append(Token(kind, "^" if word == "**" else word))
    return [*tokens, Token("end", "")]
