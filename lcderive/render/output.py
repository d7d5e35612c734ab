"""The ways out: a document or any blocks, in any format, as a value or as a file."""

from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path
from pkgutil import resolve_name

from lcderive.errors import InputError, suggestion
from lcderive.exclusive import exclusive
from lcderive.kernel.document import Document
from lcderive.kernel.exhibits import Figure
from lcderive.kernel.step import Detail
from lcderive.render.blocks import Block
from lcderive.render.composition import document_blocks
from lcderive.render.extras import EVERYTHING, Extras
from lcderive.render.files import write_atomically
from lcderive.render.formats.records import document_json
from lcderive.render.numbering import display_numbers

FORMATS = ("text", "latex", "fragment", "beamer", "markdown", "json", "pdf", "html", "ipynb")
ENDINGS = {".txt": "text", ".tex": "latex", ".md": "markdown", ".json": "json", ".pdf": "pdf", ".html": "html"}
ENDINGS |= {".ipynb": "ipynb", ".htm": "html", ".markdown": "markdown"}
PICTURE_ENDINGS = (".png", ".svg", ".pdf")

# Each writer is imported when it is asked for, as a short run would feel the cost of them all.
_WRITERS = {
    "text": "text:TextWriter",
    "latex": "latex:LatexWriter",
    "fragment": "fragment:FragmentWriter",
    "beamer": "beamer:BeamerWriter",
    "markdown": "markdown:MarkdownWriter",
    "pdf": "typst:TypstWriter",
    "html": "html:HtmlWriter",
    "ipynb": "notebook:NotebookWriter",
}
UNFOLDING = ("html", "ipynb")  # formats in which substeps are kept, folded away

Target = str | PathLike[str]


@exclusive
def render(
    document: Document,
    format: str = "text",
    detail: Detail | str = Detail.NORMAL,
    prefix: str = "",
    extras: Extras = EVERYTHING,
) -> str | bytes:
    """Bytes for "pdf", and otherwise text. `prefix` opens the labels of a "fragment"; by default the title does."""
    level = _detail(detail)
    if format == "json":
        return document_json(extras.applied(document))
    return render_blocks(document_blocks(document, level, format in UNFOLDING, extras), format, prefix)


def printed_numbers(document: Document, format: str = "text", detail: Detail | str = Detail.NORMAL) -> dict[str, str]:
    """The number that each step's formula is printed with, by id. JSON has none, and a fragment's are its host's."""
    if format in ("json", "fragment"):
        return {}
    return display_numbers(document_blocks(document, _detail(detail), format in UNFOLDING))


@exclusive
def render_blocks(blocks: Sequence[Block], format: str = "text", prefix: str = "") -> str | bytes:
    if format in _WRITERS:
        writer = resolve_name(f"lcderive.render.formats.{_WRITERS[format]}")
        return writer(prefix).content(blocks) if format == "fragment" else writer().content(blocks)
    if format == "json":
        raise InputError("Only a single derivation can be written as JSON. Choose another format, such as pdf.")
    raise InputError(f"'{format}' is not a format. {suggestion(format, FORMATS)}")


def save(
    document: Document,
    path: Target,
    format: str | None = None,
    detail: Detail | str = Detail.NORMAL,
    extras: Extras = EVERYTHING,
) -> Path:
    """The format follows from the file's ending unless it is named. A fragment's labels open with the file's name."""
    return write_atomically(path, render(document, format or format_of(path), detail, Path(path).stem, extras))


@exclusive
def save_figures(figures: Iterable[Figure], path: Target) -> Path:
    """One picture that holds the figures, one under another, each with its caption."""
    from lcderive.render.formats.typst import figure_image

    ending = Path(path).suffix.lower()
    if ending not in PICTURE_ENDINGS:
        raise InputError(
            f"Cannot write a picture as '{Path(path).name}'. End the name in {', '.join(PICTURE_ENDINGS)}."
        )
    if not (chosen := list(figures)):
        raise InputError("There is no figure to save.")
    return write_atomically(path, figure_image(chosen, ending[1:], captions=True))


def format_of(path: Target) -> str:
    if (ending := Path(path).suffix.lower()) in ENDINGS:
        return ENDINGS[ending]
    usual = ", ".join(list(ENDINGS)[:7])
    raise InputError(f"The ending of '{Path(path).name}' names no format. End it in one of {usual}, or name a format.")


def _detail(detail: Detail | str) -> Detail:
    if not isinstance(detail, str):
        return Detail(detail)
    if detail.upper() not in Detail.__members__:
        raise InputError(
            f"'{detail}' is not a level of detail. {suggestion(detail, map(str.lower, Detail.__members__))}"
        )
    return Detail[detail.upper()]
