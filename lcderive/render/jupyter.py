"""What `_repr_mimebundle_` returns in a notebook. Markdown is used, as every front end typesets its formulas."""

from base64 import b64encode
from collections.abc import Sequence

from lcderive.exclusive import exclusive
from lcderive.kernel.document import Document
from lcderive.kernel.exhibits import Figure, Table
from lcderive.kernel.step import Detail, Step
from lcderive.render.blocks import Block
from lcderive.render.composition import cited, document_blocks, step_blocks
from lcderive.render.formats.markdown import MarkdownWriter
from lcderive.render.formats.text import TextWriter
from lcderive.render.formats.typst import figure_image
from lcderive.render.labels import plain_text


class _CellWriter(MarkdownWriter):
    """An output cannot have attachments, so each image holds its own data."""

    def whole(self, chunks: list[str]) -> str:
        return "\n\n".join(chunks)

    def image(self, name: str) -> str:
        return f"![Figure](data:image/png;base64,{self.images[name]})"


@exclusive
def mime_bundle(shown: Document | Step | Figure | Table | Sequence[Block]) -> dict[str, str]:
    if isinstance(shown, Figure):
        picture = b64encode(figure_image([shown], "png", captions=True, ppi=120)).decode()
        return {"image/png": picture, "text/plain": f"<Figure: {plain_text(shown.caption)}>"}
    numbers = None
    if isinstance(shown, Document):
        rich, plain = document_blocks(shown, unfolding=True), document_blocks(shown)
    elif isinstance(shown, Step):
        level = max(shown.detail, Detail.NORMAL)
        rich, plain = step_blocks([shown], level, unfolding=True), step_blocks([shown], level)
        ids = [key for step in shown.with_substeps() for key in (step.id, *cited(step.text))]
        numbers = dict(zip(ids, ids, strict=True))
    else:
        rich = plain = [shown] if isinstance(shown, Table) else list(shown)
    return {"text/markdown": _CellWriter(numbers).write(rich), "text/plain": TextWriter(numbers).write(plain)}
