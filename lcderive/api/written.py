"""What Python users can do with anything that has a document."""

import os
from typing import TYPE_CHECKING

from lcderive.exclusive import all_exclusive

if TYPE_CHECKING:
    from lcderive.kernel.document import Document


@all_exclusive
class Written:
    @property
    def document(self) -> "Document":
        raise NotImplementedError

    def render(
        self, format: str = "text", detail: str = "normal", *, verdicts: bool = True, figures: bool = True
    ) -> str | bytes:
        """The document as text, latex, fragment, beamer, markdown, json, html, ipynb or pdf."""
        from lcderive.render.extras import Extras
        from lcderive.render.output import render

        return render(self.document, format, detail, extras=Extras(verdicts, figures))

    def save(
        self,
        path: str | os.PathLike[str],
        format: str | None = None,
        detail: str = "normal",
        *,
        verdicts: bool = True,
        figures: bool = True,
    ) -> None:
        """Writes the document, in the format that the file's ending names."""
        from lcderive.render.extras import Extras
        from lcderive.render.output import save

        save(self.document, path, format, detail, Extras(verdicts, figures))
