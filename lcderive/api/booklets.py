"""Many derivations in one document. A model that fails is reported, and the others are kept."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from lcderive.api.documents import Request, doubts, write_document
from lcderive.api.parallel import in_parallel
from lcderive.errors import InputError, LcderiveError, Unsupported
from lcderive.kernel.document import Document
from lcderive.kernel.step import Detail
from lcderive.model.loading import Notation, load_model, with_notation
from lcderive.model.parameters import UnknownParameter
from lcderive.model.tokens import canonical_name
from lcderive.render.composition import booklet_blocks
from lcderive.render.extras import EVERYTHING, Extras
from lcderive.render.output import UNFOLDING, render, render_blocks


@dataclass
class Booklet:
    """`documents` are those that could be derived, each with the name of its model."""

    extras: Extras = EVERYTHING
    documents: list[tuple[str, Document]] = field(default_factory=list)
    errors: list[LcderiveError] = field(default_factory=list)

    def rendered(self, title: str, form: str, detail: str) -> str | bytes:
        documents = [document for _, document in self.documents]
        if form == "json":
            return json.dumps([json.loads(render(document, form, detail)) for document in documents], indent=2)
        blocks = booklet_blocks(title, documents, Detail[detail.upper()], form in UNFOLDING, self.extras)
        return render_blocks(blocks, form)

    def doubts(self, form: str, detail: str) -> list[tuple[str, str]]:
        return [
            (verdict, f"{source}: {line}")
            for source, document in self.documents
            for verdict, line in doubts(document, form, detail)
        ]


def write_booklet(
    sources: Sequence[str],
    values: Mapping[str, str],
    request: Request,
    seconds: float = 0,
    extras: Extras = EVERYTHING,
    notation: Notation = None,
) -> Booklet:
    """Each value goes to those of the models that have its parameter. Each model may take `seconds`."""
    own = {source: _own_values(source, values) for source in sources}
    for name in values:
        if not any(name in taken for taken in own.values()):
            raise InputError(f"--set {name}: none of these models has this parameter.")

    def written(source: str) -> Document:
        model = with_notation(load_model(source, own[source]), notation)
        return extras.applied(write_document(model, request))

    booklet = Booklet(extras)
    outcomes = in_parallel(written, sources, seconds, "Deriving")
    for source, outcome in zip(sources, outcomes, strict=True):
        if isinstance(outcome, LcderiveError):
            kind = InputError if isinstance(outcome, InputError) else Unsupported
            booklet.errors.append(kind(f"{source} is left out. {outcome}"))
        else:
            booklet.documents.append((source, outcome))
    return booklet


def _own_values(source: str, values: Mapping[str, str]) -> Mapping[str, str]:
    while values:
        try:
            load_model(source, values)
        except UnknownParameter as unknown:
            values = {name: value for name, value in values.items() if canonical_name(name) != unknown.name}
            continue
        except LcderiveError:  # it is met again, and reported, when the model is derived
            pass
        break
    return values
