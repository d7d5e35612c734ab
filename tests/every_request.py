"""Asks `derive --for` every quantity that `eval` gives of a model, and lists what does not end in a checked number.

    python tests/every_request.py PATTERN [--each] [NAME=VALUE ...]    catalogue entries that match, or one model

All are asked in one document, or with --each in one apiece.
"""

import inspect
import math
import re
import sys
import time
import warnings
from collections.abc import Mapping
from contextlib import suppress

import sympy as sp

import lcderive
from lcderive.api.answers import answer_to
from lcderive.api.documents import Request, doubts, write_document
from lcderive.api.solving import with_values_put_in
from lcderive.errors import LcderiveError
from lcderive.kernel.theorems.probability import reported
from lcderive.laws.distribution import Distribution
from lcderive.model import catalogue
from lcderive.model.quantity_names import write_state
from lcderive.rules.solution import ByName

OF_ANY = ("mean", "var", "std", "median", "moment(3)", "ppf(0.9)", "cdf(2)", "sf(1)", "atom(0)", "lst(1/2)")
ARGUMENTS = {0: "", 1: "2", 2: "1, 2", 3: "1, 2, 1"}


def texts(queries, name, found):
    """Requests for everything under a name."""
    if isinstance(found, sp.Basic | int):
        yield name
    elif isinstance(found, Distribution):
        own = ("pmf(1)", *["pgf(1/2)"] * ("pgf" in found.OFFERED)) if found.discrete else ("pdf(3/2)",)
        yield from (f"{name}.{method}" for method in (*OF_ANY, *own))
    elif isinstance(found, Mapping):
        for key in found:
            with suppress(LcderiveError):
                yield from texts(queries, f"{name}.{key}".lstrip("."), queries.member(found, key))
    else:
        first = [write_state(found.names[-1])] if isinstance(found, ByName) else []
        parameters = inspect.signature(found.function if first else found).parameters.values()
        count = sum(each.default is each.empty for each in parameters) - len(first)
        call = f"{name}({', '.join(filter(None, [*first, ARGUMENTS.get(count, '')]))})"
        yield from texts(queries, call, queries.find(call))


def evaluated(model, choose=list):
    """Each request that `eval` answers with a number, with that number."""
    queries, values = with_values_put_in(model), {}
    for text in choose(list(texts(queries, "", queries.quantities))):
        with suppress(LcderiveError, ValueError):
            values[text] = float(answer_to(queries, text, 9).text.replace("oo", "inf"))
    return values


def faults(model, values):
    """Of one document that is asked for them all."""
    try:
        document = write_document(model, Request(tuple(values)))
    except LcderiveError as error:
        if len(values) == 1:
            return [f"{next(iter(values))}: {str(error)[:100]}"]
        pairs = list(values.items())
        missing = [pair for pair in pairs if f"written for {re.sub(r'[(][^)]*[)]', '', pair[0])}," in str(error)]
        if missing:
            rest = dict(pair for pair in pairs if pair not in missing)
            return [f"{missing[0][0]}: no steps", *(faults(model, rest) if rest else ())]
        return [fault for half in (pairs[::2], pairs[1::2]) for fault in faults(model, dict(half))]
    given = {result.name: float(result.value.replace("oo", "inf")) for result in document.results if result.value}
    found = [
        f"{text}: wanted {value}, got {given.get(text)}"
        for text, value in values.items()
        if not math.isclose(given.get(text, math.nan), value, rel_tol=1e-5, abs_tol=1e-12)
    ]
    unchecked = [str(s.statements[-1].args[0])[:50] for s in document.all_steps() if s.finding.note == reported.name]
    return [
        *found,
        *(text[:200] for _, text in doubts(document)),
        *[f"unchecked: {'; '.join(unchecked)}"] * bool(unchecked),
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore", lcderive.InputNote)
    settings = dict(word.split("=") for word in sys.argv[2:] if "=" in word)
    for name in [name for name in catalogue.entries() if re.search(sys.argv[1], name)] or sys.argv[1:2]:
        start, model = time.process_time(), lcderive.derive(name, settings).model
        values = evaluated(model)
        groups = [dict([pair]) for pair in values.items()] if "--each" in sys.argv else [values] * bool(values)
        found = [fault for group in groups for fault in faults(model, group)]
        print(f"{name}: {len(values)} requests, {time.process_time() - start:.0f} s", *found, sep="\n    ", flush=True)
