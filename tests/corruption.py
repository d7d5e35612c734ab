"""Corrupts each statement that a result rests on, one at a time, and sees whether the checker notices.

    python tests/corruption.py [PATTERN] [QUANTITY ...]    the catalogue entries that match, or a model file

A right side is doubled (0 becomes 1) and an inequality is turned round. The step and those that rest on it are then
judged again. A theorem is taken to have written the corrupted statement itself, so that only other checks count.
"""

import re
import sys
from collections import Counter
from dataclasses import dataclass, fields, is_dataclass, replace
from unittest.mock import patch

import sympy as sp

import lcderive
from lcderive.api import documents
from lcderive.api.documents import Request, write_document
from lcderive.kernel.checker import Theorem, check
from lcderive.kernel.document import Document
from lcderive.kernel.statements import Approx, Chain, Where
from lcderive.kernel.step import Step, Verdict
from lcderive.model import catalogue
from lcderive.rules import working as sheet

FAILS = (Verdict.UNKNOWN, Verdict.REFUTED)


@dataclass(frozen=True)
class Judged:
    """The steps of a document in order, each with the domain that it was judged in, and those that state results."""

    document: Document
    steps: dict
    results: list

    def statements(self):
        """Each step that a result rests on, with the place of one of its statements."""
        resting = {used for step in self.results for used in (step, *step.ancestors())}
        return [(step, place) for step in self.steps if step in resting for place in range(len(step.statements))]

    def outcome(self, step, place):
        """A function that only a constant ever multiplies may be doubled with no harm, so it has 1 added instead."""
        first = self._outcome(step, place, lambda side: 2 * side)
        is_free = first == "missed" and step.verdict == Verdict.GIVEN and step.statements[place].args[0].is_Function
        return (
            "caught if shifted" if is_free and self._outcome(step, place, lambda side: side + 1) == "caught" else first
        )

    def _outcome(self, step, place, change):
        """ "caught" by a check, noticed only by the theorem's "record", or "missed"."""
        statements = (
            *step.statements[:place],
            corrupted(step.statements[place], change),
            *step.statements[place + 1 :],
        )
        has_record = isinstance(step.warrant, Theorem) and step.warrant.statements is not None
        warrant = replace(step.warrant, statements=None) if has_record else step.warrant
        changed = {step: check(replace(step, statements=statements, warrant=warrant), self.steps[step])}
        for later, domain in self.steps.items():
            if any(new.verdict in FAILS for new in changed.values()):
                break
            if later not in changed and not changed.keys().isdisjoint(
                {*later.uses, *later.substeps, *later.warrant.sources()}
            ):
                parts = {name: swapped(getattr(later, name), changed) for name in ("uses", "substeps", "warrant")}
                changed[later] = check(replace(later, **parts), domain)
        return (
            "caught" if any(new.verdict in FAILS for new in changed.values()) else "record" if has_record else "missed"
        )


def judged(write, *arguments):
    """Of the document that `write` returns."""
    domains, sheets, result = {}, [], sheet.Working.result

    def noting(step, domain):
        domains[step.id] = (found := check(step, domain)), domain
        return found

    def marking(working, quantity, shown_as, step):
        sheets.append(step)
        result(working, quantity, shown_as, step)

    with (
        patch.object(sheet, "check", noting),
        patch.object(sheet.Working, "result", marking),
        patch.object(documents, "in_own_voice", wraps=documents.in_own_voice) as retelling,
    ):
        document = write(*arguments)
    # The steps as they were judged, before they took the model's own words.
    steps = dict(domains[step.id] for step in retelling.call_args.args[0].all_steps())
    return Judged(document, steps, [step for step in steps if step.boxed or step in sheets])


def corrupted(statement, change):
    if isinstance(statement, Where | sp.And):
        return statement.func(corrupted(statement.args[0], change), *statement.args[1:])
    *others, last = statement.args
    if isinstance(statement, sp.Eq | Chain | Approx):
        if last.is_Matrix:
            wrong = (
                sp.OneMatrix(*last.shape) if last.is_ZeroMatrix or getattr(last, "is_zero_matrix", False) else 2 * last
            )
        else:
            wrong = sp.S.One if last == 0 or last.is_infinite else change(last)
        return sp.Eq(*others, wrong, evaluate=False) if isinstance(statement, sp.Eq) else statement.func(*others, wrong)
    return sp.Eq(*statement.args, evaluate=False) if isinstance(statement, sp.Ne) else statement.negated


def swapped(part, changed):
    if isinstance(part, Step):
        return changed.get(part, part)
    if isinstance(part, tuple) and not hasattr(part, "_fields"):
        return tuple(swapped(each, changed) for each in part)
    if is_dataclass(part) and type(part).__module__.startswith("lcderive.kernel"):
        return replace(part, **{each.name: swapped(getattr(part, each.name), changed) for each in fields(part)})
    return part


if __name__ == "__main__":
    pattern, *wanted = sys.argv[1:] or [""]
    counts = Counter()
    for name in [name for name in catalogue.entries() if re.search(pattern, name)] or [pattern]:
        document = judged(write_document, lcderive.load(name), Request(tuple(wanted)))
        for step, place in document.statements():
            counts[outcome := document.outcome(step, place)] += 1
            if outcome != "caught":
                kind = f"{step.verdict}{', boxed' * step.boxed}"
                print(
                    f"{outcome}: {name} {step.id} ({step.rule}; {kind}): {str(step.statements[place])[:110]}",
                    flush=True,
                )
    print(dict(counts))
