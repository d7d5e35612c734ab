"""Kendall's A/B/c/K/N, turned into the description that a file of kind "queue" would hold."""

import re
from collections.abc import Collection
from typing import Any

from lcderive.errors import InputError
from lcderive.model import limits
from lcderive.model.tokens import ascii_spelling

_SHAPE = re.compile(
    r"(?:M|D|GI?|[EH]\w{0,2}|[A-Z]{1,4}\d*)(?:\d*|\^?[(\[]?\w+[)\]]?)/\w[^/.]*(?:/[^/]*)*", re.IGNORECASE
)
_INFINITE = ("inf", "oo", "infinity", "infty", "\\infty")
_DISCIPLINES = {"fcfs": "fcfs", "fifo": "fcfs", "ps": "ps"}
_FORM = "A Kendall string is A/B/c, A/B/c/K or A/B/c/K/N, such as M/E3/1 or M/M/2/5."


def looks_like_kendall(text: str) -> bool:
    compact = _compact(text)
    return len(compact) < 200 and not compact.lower().endswith(".toml") and bool(_SHAPE.fullmatch(compact))


def kendall_description(text: str, given: Collection[str] = ()) -> dict[str, Any]:
    """`given` are the names that have values. They settle spellings, such as whether M/M/C has c or C servers."""
    compact = _compact(text)
    description: dict[str, Any] = {"kind": "queue"}
    ending = ""
    if found := re.search(rf"[-/:]({'|'.join(_DISCIPLINES)})$", compact, re.IGNORECASE):
        compact, description["discipline"] = compact[: found.start()], _DISCIPLINES[found[1].lower()]
        ending = " with processor sharing" * (description["discipline"] == "ps")
    if impatient := compact.upper().endswith("+M"):
        compact, description["patience"] = compact[:-2], "Exp(theta)"
    parts = compact.split("/")
    if not 3 <= len(parts) <= 5:
        raise InputError(f"'{text}' has {len(parts)} parts. {_FORM}")
    arrival, service = (part[:1].upper() + (part[1:].lower() if part.upper() != "GI" else "I") for part in parts[:2])
    description["arrival"] = _law(arrival, "lambda", "q" if service[:1] == "H" else "p", "A", given)
    description["service"] = _law(service, "mu", "p", "B", given)
    counts = _counts(parts[2:], {*given} - {"k"} if "Ek" in (arrival, service) else given)
    description |= dict(zip(("servers", "capacity", "population"), counts, strict=False))
    name = "/".join([arrival, service, *("∞" if count == "oo" else count for count in counts)])
    return description | {"title": f"The {name}{'+M' * impatient} queue{ending}"}


def _compact(text: str) -> str:
    return re.sub(r"[\s$]|_\(?(\w+)\)?", lambda found: found[1] or "", ascii_spelling(text))


def _law(letters: str, rate: str, weight: str, general: str, given: Collection[str]) -> str:
    if letters in ("M", "D", "G", "GI"):
        return {"M": f"Exp({rate})", "D": f"Det(1/{rate})"}.get(letters, f"General({general})")
    if found := re.fullmatch(r"E\(?([0-9]+|[a-z])\)?", letters):
        return f"Erlang({_spelled(found[1], given)}, {rate})"
    if not (found := re.fullmatch(r"H\(?([1-9][0-9]*)\)?", letters)):
        raise InputError(
            f"'{letters}' is not a law in a Kendall string. Use M, D, G, Ek or Hk, as in E3 or H2. "
            'Other laws, and batches, go in a file of kind "queue".'
        )
    limits.PHASES.enforce(phases := int(found[1]))
    weights = [f"{weight}{number}" for number in range(1, phases + 1)]
    if phases == 2 and weights[0] not in given:
        weights[0] = weight
    if weights[-1] not in given:
        weights[-1] = " - ".join(["1", *weights[:-1]])
    return f"HyperExp([{', '.join(weights)}], [{', '.join(f'{rate}{number}' for number in range(1, phases + 1))}])"


def _counts(parts: list[str], given: Collection[str]) -> list[str]:
    counts: list[str] = []
    for part in parts:
        if part.lower() in _INFINITE:
            counts.append("oo")
        elif re.fullmatch("[0-9]+", part):
            counts.append(str(int(part)))
        elif re.fullmatch("[a-zA-Z]", part):
            earlier = [count for count in counts if count.lower() == part.lower()]
            usual = part.upper() if counts or part in "NK" else part.lower()
            counts.append(earlier[0] if earlier else part if part in given else _spelled(usual, given))
        else:
            raise InputError(f"'{part}' is not a whole number, a letter or inf. {_FORM}")
    return counts


def _spelled(usual: str, given: Collection[str]) -> str:
    return usual.swapcase() if usual not in given and usual.swapcase() in given else usual
