"""A Jupyter notebook: Markdown cells, one for each step, with the figures attached."""

import json
from typing import Any

from lcderive.render.formats.markdown import MarkdownWriter


class NotebookWriter(MarkdownWriter):
    def whole(self, chunks: list[str]) -> str:
        sources: list[str] = []
        for chunk in chunks:
            if sources and chunk.startswith(("$$", "where", "- ", "> ")):
                sources[-1] += "\n\n" + chunk
            else:
                sources.append(chunk)
        notebook = {
            "cells": [self._cell(place, source) for place, source in enumerate(sources, 1)],
            "metadata": {
                "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
                "language_info": {"name": "python"},
            },
            "nbformat": 4,
            "nbformat_minor": 5,
        }
        return json.dumps(notebook, indent=1, ensure_ascii=False) + "\n"

    def image(self, name: str) -> str:
        return f"![Figure](attachment:{name})"

    def _cell(self, place: int, source: str) -> dict[str, Any]:
        cell: dict[str, Any] = {"cell_type": "markdown", "id": f"cell-{place}", "metadata": {}, "source": source}
        if attached := {name: {"image/png": data} for name, data in self.images.items() if self.image(name) in source}:
            cell["attachments"] = attached
        return cell
