"""Names and numbers as boxes, by the convention of `kernel.statements`."""

import re
from decimal import Decimal
from functools import lru_cache

import sympy as sp
from mpmath.libmp import prec_to_dps, to_str

from lcderive.model.tokens import unquoted
from lcderive.render.formulas.boxes import (
    COMMA,
    MINUS,
    NEGATIVE,
    PLUS,
    SPACE,
    THIN,
    TIMES,
    Accent,
    Atom,
    Binding,
    Box,
    Fenced,
    Row,
    Scripts,
    joined,
    row,
    scripted,
    within,
)

_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi "
    "omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega ell"
)
GREEK = dict(zip(_GREEK_NAMES.split(), "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩℓ", strict=True))
GREEK |= {"lamda": "λ", "varphi": "φ", "varepsilon": "ε"}

STAR, PRIME = Atom("symbol", "∗"), Atom("symbol", "′")
COMPUTED_DIGITS = 6
LONGEST_WORD = 24
LONGEST_UNBROKEN_NUMBER = 30
MOST_DIGITS = 240

_CUSTOMARY = {"Lq": "L_q", "Wq": "W_q"}
_DECORATED = re.compile(r"(.+?)(bar|hat|tilde|dot|star|prime|\*|')")
_NUMBERED = re.compile(r"([^\W\d_]+)(\d+(?:,\d+)*)")
_INDEX_TOKEN = re.compile(r"[-+,_]|[^-+,_]+")


class Alias(sp.Symbol):
    """The user's name for one of our symbols. It keeps that symbol's place in a formula."""

    __slots__ = ("original",)
    original: sp.Symbol

    def __new__(cls, name: str, original: sp.Symbol) -> "Alias":
        alias: Alias = sp.Symbol.__xnew__(cls, name, **original.assumptions0)
        alias.original = original
        return alias

    def __getnewargs_ex__(self) -> tuple[tuple[str, sp.Symbol], dict[str, bool]]:
        return (self.name, self.original), {}

    def _hashable_content(self) -> tuple[object, ...]:
        return *super()._hashable_content(), self.original.name


def customary_name(symbol: sp.Basic) -> str:
    return str(getattr(symbol, "original", symbol).name)


def symbol_box(symbol: sp.Symbol) -> Box:
    if isinstance(symbol, Alias) and is_differential(symbol.original.name) and symbol.name[0] == "d":
        return row(Atom("letter", "d"), name_box(symbol.name[1:]))
    return name_box(symbol.name)


@lru_cache(maxsize=4096)
def name_box(name: str) -> Box:
    name = _CUSTOMARY.get(name, name)
    if letter := _letter(name):
        return letter
    if '"' in name:  # a user's own name, which is not to be read as markup
        stem, _, lower = name.partition("_")
        if (letter := _letter(stem)) and unquoted(lower) != lower:
            return scripted(letter, Atom("text", unquoted(lower)))
        return words(name)
    if is_differential(name):
        return row(Atom("letter", "d"), name_box(name[1:]))
    head, caret, upper = name.partition("^")
    if caret and head and upper:
        return scripted(name_box(head), upper=_index(upper))
    stem, _, lower = name.partition("_")
    if stem and lower and (letter := _letter(stem) or (name_box(stem) if len(stem) < 3 or _is_index(lower) else None)):
        return scripted(letter, _index(lower))
    return words(name, "word" if name.isalnum() else "text")


def _is_index(text: str) -> bool:
    """Whether what follows an underscore is a subscript, and not the second word of a name."""
    return len(text) == 1 or text[0].isdigit()


def is_differential(name: str) -> bool:
    return bool(re.fullmatch(r"d[xyztsuvA-Z](_\w+|\d*)", name))


def _letter(name: str) -> Box | None:
    """One letter with any marks and digits, or None for a name that is something else."""
    if name in GREEK or name in GREEK.values() or (len(name) == 1 and name.isascii() and name.isalpha()):
        return Atom("letter", GREEK.get(name, name))
    if (match := _NUMBERED.fullmatch(name)) and (base := _letter(match[1])):
        return scripted(base, _index(match[2]))
    if (match := _DECORATED.fullmatch(name)) and (base := _letter(match[1])):
        if match[2] in ("star", "*", "prime", "'"):
            return marked(base, STAR if match[2] in ("star", "*") else PRIME)
        if isinstance(base, Scripts):
            return Scripts(Accent(base.base, match[2]), base.lower, base.upper)
        return Accent(base, match[2])
    return None


def marked(base: Box, mark: Box) -> Box:
    """The base with a star or primes, after any that it has."""
    if isinstance(base, Scripts) and base.upper:
        return Scripts(base.base, base.lower, row(base.upper, mark))
    return scripted(base, upper=mark)


def primes_in(script: Box) -> int:
    """How many primes a script has, if it has nothing else."""
    marks = [part for part in within(script) if not isinstance(part, Row)]
    return len(marks) if all(mark == PRIME for mark in marks) else 0


def _index(text: str) -> Box:
    if text[0] + text[-1] in ("()", "{}") and len(text) > 2:
        return Fenced(_index(text[1:-1])) if text[0] == "(" else _index(text[1:-1])
    marks: dict[str, Box] = {"+": PLUS, "-": MINUS, ",": COMMA, "_": COMMA, "*": STAR}
    marks |= dict.fromkeys(("oo", "inf", "infty"), Atom("symbol", "∞"))
    parts: list[Box] = []
    for token in _INDEX_TOKEN.findall(text):
        if token in marks:
            parts.append(marks[token])
        elif token.isascii() and token.isdigit():
            parts.append(Atom("number", token))
        elif re.fullmatch(r"ij|ji|jk|ik|ii|jj|kj|xx|\d+[a-z]", token):
            parts.extend(Atom("number" if part.isdigit() else "letter", part) for part in re.findall(r"\d+|.", token))
        else:
            parts.append(name_box(token))
    return row(*parts)


def words(text: str, kind: str = "text") -> Box:
    """Upright text, in pieces that a line can break between if it is long."""
    if len(text) <= LONGEST_WORD:
        return Atom("word" if kind == "word" else "text", text)
    unbroken = [
        joined([Atom("text", piece) for piece in re.findall(f".{{1,{LONGEST_WORD}}}", word)], Atom("space", ""))
        for word in text.split()
    ]
    return joined(unbroken, SPACE, binding=Binding.TIGHT)


def integer_box(number: int) -> Box:
    """A long integer is set in groups of five digits, and the middle of a huge one is left out."""
    if number < 0:
        return row(NEGATIVE, integer_box(-number), binding=Binding.SUM)
    digits = format(Decimal(number), "f")  # `str` refuses very long integers
    if len(digits) <= LONGEST_UNBROKEN_NUMBER:
        return Atom("number", digits)
    if len(digits) > MOST_DIGITS:
        left_out = Fenced(Atom("text", f"{len(digits) - 20} more digits"), "[]")
        return row(Atom("number", digits[:10]), THIN, left_out, THIN, Atom("number", digits[-10:]))
    first = len(digits) % 5 or 5
    groups = [digits[:first], *re.findall(".{5}", digits[first:])]
    return joined([Atom("number", group) for group in groups], THIN, binding=Binding.TIGHT)


def float_text(number: sp.Float) -> str:
    return str(to_str(number._mpf_, max(prec_to_dps(number._prec), 1), min_fixed=-5, max_fixed=15))


def decimal_box(text: str) -> Box:
    """A decimal with no trailing zeros, and with its exponent as a power of ten."""
    if text.startswith("-"):
        return row(NEGATIVE, decimal_box(text[1:]), binding=Binding.SUM)
    mantissa, _, exponent = text.partition("e")
    if "." in mantissa:
        mantissa = mantissa.rstrip("0").rstrip(".")
    size = 5 if len(mantissa) > LONGEST_UNBROKEN_NUMBER else LONGEST_UNBROKEN_NUMBER
    pieces: list[Box] = [Atom("number", piece) for piece in re.findall(rf"(?:\d+\.)?\d{{1,{size}}}", mantissa)]
    digits = joined(pieces, THIN, binding=Binding.TIGHT)
    if not exponent or int(exponent) == 0:
        return digits
    power = Scripts(Atom("number", "10"), None, integer_box(int(exponent)))
    return power if mantissa == "1" else Row((digits, TIMES, power), Binding.PRODUCT)
