"""Markdown whose formulas suit both KaTeX and MathJax. Figures travel inside the file."""

import re
from base64 import b64encode
from collections.abc import Mapping

from lcderive.kernel.exhibits import Figure
from lcderive.render import blocks as b
from lcderive.render.formats.typst import figure_image
from lcderive.render.formats.writer import Writer
from lcderive.render.formulas.boxes import Box
from lcderive.render.formulas.latex import latex, stacked
from lcderive.render.formulas.latex_text import text_for_web
from lcderive.render.formulas.lines import Group
from lcderive.render.formulas.unicode import printable
from lcderive.render.tables import Panel
from lcderive.render.verdicts import ALERTS

# Entities are used where a backslash would not stop a formula or a tag from being recognised.
_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", "$": "<span>&#36;</span>", "\\": "<span>&#92;</span>"}
_ESCAPES |= {"[": "&#91;", "]": "&#93;"} | {character: "\\" + character for character in "`*_#|~{}"}


class MarkdownWriter(Writer):
    width = 38.0

    def __init__(self, numbers: Mapping[str, str] | None = None) -> None:
        super().__init__(numbers)
        self.images: dict[str, str] = {}

    def whole(self, chunks: list[str]) -> str:
        return super().whole(
            [*chunks, *(f"[{name}]: data:image/png;base64,{data}" for name, data in self.images.items())]
        )

    def text(self, text: str, room: float | None = None) -> str:
        return "".join(_ESCAPES.get(character, character) for character in printable(text))

    def strong(self, text: str) -> str:
        return f"**{text}**"

    def formula(self, box: Box, large: bool) -> str:
        style = r"\displaystyle " if large and box.size.height > 1.5 else ""
        return f"${style}{latex(box, text_for_web) or '{}'}$"

    def link(self, label: str) -> str:
        return f"({self.numbers[label]})"

    def title(self, text: str, subtitle: str) -> str:
        anchor = f'<a id="part-{self.chapter}"></a>\n\n' * bool(self.chapter)
        return f"{anchor}# {text}" + f"\n\n{_unlisted(subtitle)}" * bool(subtitle)

    def contents(self, entries: list[tuple[int, str]]) -> str:
        return "\n".join(f"{number}. [{text}](#part-{place})" for number, (place, text) in enumerate(entries, 1))

    def heading(self, text: str, number: int | None) -> str:
        return f"## {number}. {text}" if number else f"## {text}"

    def paragraph(self, text: str, tone: str, leads_in: bool) -> str:
        return {"plain": "", "note": "> ", "alert": "> ⚠ "}[tone] + _unlisted(text)

    def bullets(self, items: list[str]) -> str:
        return "\n".join(f"- {_unlisted(item)}" for item in items)

    def display(self, groups: list[Group], block: b.Display, number: str | None) -> str:
        colour = "red" if block.verdict in ALERTS else "gray"
        verdict = rf" \quad {{\color{{{colour}}}{{\scriptsize\text{{{block.verdict}}}}}}}" if block.verdict else ""
        tag = rf" \tag{{{number}}}" if number else ""
        # A line that opened with a sign would be read as a list item.
        body = re.sub(r"\n(?=[-+] )", "\n{}", "\n" + stacked(groups, block.boxed, text_for_web))
        return f"$${body}{verdict}{tag}\n$$"

    def details(self, block: b.Details, chunks: list[str]) -> str:
        if not block.folded:
            return "\n\n".join(chunks)
        summary = re.sub(r"\\(.)", r"\1", self.text(block.summary))
        return "\n\n".join([f"<details><summary>{summary}</summary>", *chunks, "</details>"])

    def answer_space(self, lines: int) -> str:
        return "<br>" * lines

    def page_break(self) -> str:
        return "---"

    def figure(self, figure: Figure, caption: str) -> str:
        name = f"figure-{len(self.images) + 1}.png"
        self.images[name] = b64encode(figure_image([figure], "png", ppi=120)).decode()
        return f"{self.image(name)}\n\n{caption}".strip()

    def image(self, name: str) -> str:
        return f"![Figure][{name}]"

    def table(self, panels: list[Panel], caption: str) -> str:
        return "\n\n".join(filter(None, [caption, *map(_panel, panels)]))


def _unlisted(text: str) -> str:
    """The text, kept from opening a list or a rule."""
    return re.sub(r"^(\d+(?=[.)]\s)|(?=[-+=]))", r"\1\\", text.lstrip())


def _panel(panel: Panel) -> str:
    rule = [":-:" if centred else ":--" for centred in panel.centred]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (panel.header or [""] * len(rule), rule, *panel.rows))
