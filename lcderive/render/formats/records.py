"""JSON, for programs: every step whatever the level of detail, so that each id in `uses` can be looked up."""

import json
from typing import Any

from lcderive.kernel.document import Document, Result
from lcderive.kernel.step import Step
from lcderive.render.formulas.notation import to_latex, to_text
from lcderive.render.labels import plain_text

VERSION = 1


def document_json(document: Document) -> str:
    record = {
        "format": VERSION,
        "title": document.title,
        "description": document.description,
        "source": document.source,
        "credit": document.credit,
        "assumptions": [plain_text(text) for text in document.assumptions],
        "results": [_result(result) for result in document.results],
        "unconfirmed": [step.id for step in document.unconfirmed],
        "steps": [_step(step) for step in document.all_steps()],
    }
    return json.dumps(record, indent=2, ensure_ascii=False) + "\n"


def _result(result: Result) -> dict[str, Any]:
    return {
        "name": result.name,
        "text": to_text(result.formula),
        "latex": to_latex(result.formula),
        "value": result.value,
    }


def _step(step: Step) -> dict[str, Any]:
    return {
        "id": step.id,
        "rule": step.rule,
        "section": step.section,
        "text": plain_text(step.text),
        "latex": r", \qquad ".join(map(to_latex, step.statements)),
        "uses": [used.id for used in dict.fromkeys((*step.uses, *step.substeps))],
        "verdict": str(step.verdict),
        "note": step.finding.note,
        "provided": [test if isinstance(test, str) else to_text(test) for test in step.finding.provided],
        "second_route": step.second_route,
        "detail": step.detail.name.lower(),
    }
