"""The user's own nouns and symbols: the tables `[words]` and `[notation]`. They change no result."""

import re
from collections.abc import Mapping
from difflib import get_close_matches

import sympy as sp

from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.errors import InputError, suggestion
from lcderive.model.base import Model
from lcderive.model.entries import Entry
from lcderive.model.tokens import canonical_name
from lcderive.model.writing import write_expression

NOUNS = (
    *("level", "jump", "jump size", "restart", "drift", "line", "customer", "server", "service", "arrival", "system"),
    *("queue", "birth", "death", "claim", "premium", "surplus", "state", "node", "lifetime", "renewal", "event"),
    "page",
)
LONGEST_WORD, LONGEST_NAME = 60, 24
_SAME_NOUN = {"size": "jump size"}
_IRREGULAR = {"person": "people", "child": "children", "man": "men", "woman": "women", "aircraft": "aircraft"}
_VOWEL_SOUND = re.compile(r"(?!un[ia]|us[aeu]|uti|eu|one\b)[aeiou]|hour|honest|heir|(?-i:[AEFHILMNORSX][A-Z]+\b)", re.I)


class Offered(str):
    """An entry of a table for many models, which need not apply to each."""


def read_words(table: Entry) -> dict[str, str]:
    """From each of our nouns to the user's, which is "child/children" if its plural is given."""
    words: dict[str, str] = {}
    for key, entry in _entries(table, 'customer = "patient"'):
        ours = key.lower().replace("_", " ")
        ours = _SAME_NOUN.get(ours, ours)
        if ours not in NOUNS and (close := get_close_matches(ours, NOUNS, 1, 0.8)):
            raise entry.error(f"'{key}' is not a noun of the text. Did you mean '{close[0]}'?")
        if not ours.replace(" ", "").isalpha():
            raise entry.error(f"'{key}' is not a noun of the text. {suggestion(key, NOUNS)}")
        forms = [item.text() for item in entry.items()] if entry.is_list() else entry.text().split("/")
        if not 0 < len(forms) < 3 or not all(0 < len(form.strip(" .")) <= LONGEST_WORD for form in forms):
            raise entry.error('A noun is needed here, such as "patient", or with its plural, "child/children".')
        if ours in words:
            raise entry.error(f"'{ours}' is given twice.")
        words[ours] = "/".join(form.strip().rstrip(".") for form in forms)
    return words


def noun_forms(noun: str) -> tuple[str, str]:
    """The singular and the plural. That of "call for help" is "calls for help"."""
    singular, _, plural = noun.partition("/")
    head, *rest = re.split(r"(?= (?:of|for|in|on|at|to) )", singular, maxsplit=1)
    before, space, last = head.rpartition(" ")
    last = _IRREGULAR.get(last) or re.sub(r"(?<=[^aeiou])y$", "ie", re.sub(r"(s|x|z|ch|sh)$", r"\1e", last)) + "s"
    return singular, plural or "".join([before, space, last, *rest])


def with_article(noun: str) -> str:
    return f"{'an' if _VOWEL_SOUND.match(noun) else 'a'} {noun}"


def read_notation(table: Entry) -> dict[str, str]:
    """From a symbol to the user's own, or from a name to the group of parameters that it stands for."""
    notation: dict[str, str] = {}
    for key, entry in _entries(table, 'f = "g"'):
        if not isinstance(entry.value, str | sp.Expr):
            raise entry.error('A symbol in quotes is needed here, such as "g", or a group such as "lambda/mu".')
        typed = entry.value if isinstance(entry.value, str) else write_expression(entry.expression())
        left, right = (_name(side) for side in (key, typed))
        if not (left or right):
            raise entry.error('One side must be a symbol, as in f = "g" or rho = "lambda/mu".')
        if not (left and right):
            entry.holding(typed if left else key).expression()
        name, value = (left, right or typed) if left else (right, key)
        if name in notation:
            raise entry.error(f"'{name}' is given twice.")
        notation[name] = Offered(value) if isinstance(entry.value, Offered) else value
    return notation


def _entries(table: Entry, example: str) -> list[tuple[str, Entry]]:
    if not isinstance(table.value, Mapping):
        raise table.error(f"A table is needed here, with entries such as {example}.")
    return [(str(key).strip(), table.holding(value, str(key))) for key, value in table.value.items()]


def _name(text: str) -> str:
    """Empty if the text is not one symbol."""
    name = re.sub(r"\^?\*$", "star", canonical_name(text.strip().strip("$")))
    return name if re.fullmatch(r"[^\W\d_]\w*", name) and len(name) <= LONGEST_NAME else ""


def letters_of(model: Model) -> dict[str, str]:
    return {ours: theirs for ours, theirs in model.notation.items() if _name(theirs)}


def groups_of(model: Model) -> dict[str, sp.Expr]:
    """Those whose symbols are all parameters still, which they are not once values are written in."""
    parameters = {symbol.name: symbol for symbol in model.parameters}
    return {
        name: group.xreplace({symbol: parameters[symbol.name] for symbol in group.free_symbols})
        for name, group in _groups(model).items()
        if group.free_symbols and all(symbol.name in parameters for symbol in group.free_symbols)
    }


def _groups(model: Model) -> dict[str, sp.Expr]:
    return {name: Entry(text).expression() for name, text in model.notation.items() if not _name(text)}


def validate_notation(model: Model, valued: Mapping[str, object]) -> None:
    """No letter may stand for two of the user's own things. `valued` are the names that were given values."""
    if not model.notation:
        return
    letters, names = letters_of(model), model.letters
    printed: dict[str, str] = {}
    for name in names:
        if (other := printed.setdefault(letters.get(name, name), name)) != name:
            raise InputError(f"notation: the parameters {other} and {name} would both be {letters.get(name, name)}.")
    for name, group in _groups(model).items():
        strays = sorted(symbol.name for symbol in group.free_symbols if symbol.name not in (*names, *valued))
        if isinstance(model.notation[name], Offered) and strays:
            continue
        if group.has(LEVEL, COUNT) or not group.free_symbols:
            raise InputError(f'notation.{name}: a group is a formula in the parameters, such as "lambda/mu".')
        if strays:
            raise InputError(f"notation.{name}: '{strays[0]}' is not a parameter. {suggestion(strays[0], names)}")
        if name in printed:
            raise InputError(f"notation.{name}: '{name}' is a parameter already. Give the group another name.")
