"""The verdicts on some claims, as a value and as a document."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import sympy as sp

from lcderive.algebra.digits import to_float
from lcderive.api.answers import answer
from lcderive.api.voice import retold
from lcderive.errors import InputError, LcderiveError
from lcderive.exclusive import all_exclusive
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import Where, equation
from lcderive.model.base import Model
from lcderive.model.writing import write_expression
from lcderive.render.blocks import Block, Bullets, Display, Heading, Paragraph, Title
from lcderive.render.files import write_atomically
from lcderive.render.jupyter import mime_bundle
from lcderive.render.labels import plain_text
from lcderive.render.output import format_of, render_blocks
from lcderive.teaching.judgement import EXIT_STATUS, Counterexample, Judgement, Outcome

MOST_AGREEMENTS_SHOWN = 3


@all_exclusive
@dataclass(frozen=True, repr=False)
class Report:
    """True when every claim holds. `report[0]` is the judgement on the first."""

    title: str
    judgements: tuple[Judgement, ...]
    definitions: tuple[str, ...] = ()
    model: Model | None = field(default=None, compare=False)  # for its notation

    @property
    def verdict(self) -> Outcome:
        """The worst of the verdicts."""
        return max((judgement.verdict for judgement in self.judgements), key=list(EXIT_STATUS).index)

    def __bool__(self) -> bool:
        return self.verdict == "holds"

    def __len__(self) -> int:
        return len(self.judgements)

    def __getitem__(self, index: int) -> Judgement:
        return self.judgements[index]

    def blocks(self, typeset: bool = True) -> list[Block]:
        """With `typeset` off there is no title, and a claim is shown only as it was typed."""
        blocks: list[Block] = [Title("Claims checked", self.title)] if typeset else []
        if typeset and self.definitions:
            blocks.append(Paragraph("; ".join(self.definitions) + ".", lead="Definitions."))
        for judgement in self.judgements:
            if typeset:
                blocks += [
                    Heading(f"The claim {_AS_HEADING[judgement.verdict]}"),
                    Paragraph(judgement.claim, tone="note"),
                ]
                blocks += [Display([judgement.statement])] if judgement.statement is not None else []
            else:
                blocks.append(Paragraph(judgement.claim, lead=f"{judgement.verdict}:"))
            blocks += _findings(judgement, typeset)
        if len(self) > 1:
            verdicts = [judgement.verdict for judgement in self.judgements]
            counts = f"{verdicts.count('holds')} shown, {verdicts.count('refuted')} refuted"
            blocks.append(Paragraph(f"{len(self)} claims: {counts}, {verdicts.count('undecided')} undecided."))
        # Claims are quoted as they were typed, so the nouns are left alone.
        return retold(blocks, replace(self.model, words={})) if self.model else blocks

    def as_data(self) -> dict[str, Any]:
        """What `--format json` prints."""
        return {"title": self.title, "verdict": self.verdict, "claims": list(map(_as_data, self.judgements))}

    def render(self, format: str = "text") -> str | bytes:
        if format == "json":
            return json.dumps(self.as_data(), indent=2, ensure_ascii=False)
        return render_blocks(self.blocks(typeset=format != "text"), format)

    def save(self, path: str | PathLike[str], format: str | None = None) -> None:
        write_atomically(Path(path), self.render(format or format_of(Path(path))))

    def __repr__(self) -> str:
        return str(self.render()).rstrip()

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        return mime_bundle(self.blocks()[1:])


_AS_HEADING = {"holds": "holds", "refuted": "is refuted", "undecided": "is undecided"}


def _findings(judgement: Judgement, typeset: bool) -> Iterator[Block]:
    if judgement.verdict == "holds":
        yield Paragraph(say("Shown by algebra{}.", _scope(judgement)))
    elif judgement.counterexample:
        yield from _refutation(judgement, judgement.counterexample, "−" if typeset else "-")
    elif judgement.agreements:
        yield from _agreements(judgement)
    if judgement.note:
        yield Paragraph(judgement.note)


def _settings(values: Mapping[str, sp.Expr]) -> Prose:
    return listed([equation(sp.Symbol(name), value) for name, value in sorted(values.items())])


def _scope(judgement: Judgement) -> Prose:
    scope = say(" for {}", _settings(judgement.fixed)) if judgement.fixed else say("")
    if judgement.whole:
        scope += say("{} for whole {}", ", and" * bool(judgement.fixed), listed(judgement.whole))
    if judgement.conditions:
        scope += say("{} wherever {}", "," * bool(judgement.fixed or judgement.whole), listed(judgement.conditions))
    return scope


def _refutation(judgement: Judgement, found: Counterexample, minus: str) -> Iterator[Block]:
    values = {**judgement.fixed, **found.values}
    yield Paragraph(say("It fails at {}:", _settings(values)) if values else "It fails:")
    sides = {"left side": found.left, "right side": found.right}
    if found.right != 0 and found.left != 0 and found.difference.is_infinite is not True:
        sides["difference"] = found.difference
    yield Bullets([f"{name}: {re.sub('(?<!e)-', minus, _number(value))}" for name, value in sides.items()])
    if not found.guaranteed:
        yield Paragraph("The error of these numbers is estimated, and is far less than their difference.", tone="note")
    for reason in judgement.reasons:
        yield Paragraph(reason.text)
        if reason.statements:
            yield Display(reason.statements, end=".")
    if judgement.corrections:
        yield Paragraph("What is true is")
        yield Display(judgement.corrections, boxed=True, end=".")
    elif judgement.statement is not None and judgement.statement.free_symbols and found.values:
        yield Paragraph("No short formula can be shown in its place; eval gives what is known.", tone="note")


def _agreements(judgement: Judgement) -> Iterator[Block]:
    digits = [agreement.digits for agreement in judgement.agreements if agreement.digits is not None]
    count = len(judgement.agreements)
    how = f"The two sides agree to {min(digits)} digits or more" if digits else "It is true"
    where = f" at {count} sample point{'s' * (count > 1)}" if judgement.agreements[0].values else ""
    yield Paragraph(f"{how}{where}, but algebra did not show it. That is evidence, and no proof.")
    shown = [{**judgement.fixed, **agreement.values} for agreement in judgement.agreements[:MOST_AGREEMENTS_SHOWN]]
    if shown[0]:
        yield Bullets([_settings(values) for values in shown])


def _number(value: sp.Expr) -> str:
    try:
        decimal = answer(value).text
    except InputError:
        return f"{complex(to_float(value)):.6g}, which is not real".replace("j", "i")
    short = value.is_Rational and 1 < value.q < 10**6 and abs(value.p) < 10**6
    return f"{value} = {decimal}" if short else decimal


def _written(expression: sp.Basic) -> str:
    """In the syntax of claims, so that a correction can be checked in turn."""
    if isinstance(expression, Where):
        return " for ".join(map(_written, expression.args))
    if isinstance(expression, sp.Eq):
        return " = ".join(map(_written, expression.args))
    try:
        return write_expression(expression)
    except LcderiveError:
        return str(expression)


def _as_data(judgement: Judgement) -> dict[str, Any]:
    def values(named: Mapping[str, sp.Expr]) -> dict[str, str]:
        return {name: _written(value) for name, value in {**judgement.fixed, **named}.items()}

    data: dict[str, Any] = {"claim": judgement.claim, "verdict": judgement.verdict, "fixed": values({})}
    data["conditions"] = list(map(_written, judgement.conditions))
    data["whole"] = list(map(str, judgement.whole))
    if found := judgement.counterexample:
        numbers = {name: _number(getattr(found, name)).rpartition("= ")[2] for name in ("left", "right", "difference")}
        data["counterexample"] = {"values": values(found.values), **numbers}
        data["reasons"] = [
            {"name": reason.name, "text": plain_text(reason.text), "formulas": list(map(_written, reason.statements))}
            for reason in judgement.reasons
        ]
        data["corrections"] = list(map(_written, judgement.corrections))
    data["agreements"] = [{"values": values(each.values), "digits": each.digits} for each in judgement.agreements]
    return data | ({"note": plain_text(judgement.note)} if judgement.note else {})
