"""Beamer slides, with one idea to a frame: a sentence and its formula, a figure, or a table.

Heights are estimated in ems, to share a long idea among frames. TeX shrinks a frame that is still too full.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import ceil

from lcderive.kernel.exhibits import Figure, Table
from lcderive.kernel.prose import Prose
from lcderive.render import blocks as b
from lcderive.render.figures.layout import lay_out
from lcderive.render.formats.latex import COMMANDS, OWN_COMMANDS, LatexWriter, joined, tabular
from lcderive.render.formulas.boxes import Box
from lcderive.render.formulas.lines import arrange, cut_to_height, height_of
from lcderive.render.labels import goes_on, plain_text, sentences, width_of
from lcderive.render.tables import Panel, in_parts

HEIGHT = 18.0
LINE, GAP = 1.25, 0.65
LONGEST_PARAGRAPH = 3  # lines
TALLEST_FIGURE = 165  # points
SMALL = 0.85  # the type of a table
MOST_ENTRIES = 9
_LOOKS_BACK = re.compile(r"\b(it|its|they|their|them|this|these|here|again)\b|^(that|then)\b", re.IGNORECASE)

_PREAMBLE = r"""\documentclass[11pt,aspectratio=169,usepdftitle=false,hyperref={hypertexnames=false}]{beamer}
\usepackage[T1]{fontenc}
\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
\usepackage{array,booktabs}
\usefonttheme{serif}
\setbeamersize{text margin left=9mm,text margin right=16mm}
\setbeamertemplate{navigation symbols}{}
\setbeamertemplate{footline}[frame number]
\setbeamertemplate{itemize items}[circle]
\author{}\date{}
% The body of a frame, shrunk if it is too tall.
\newsavebox\slidebox
\newenvironment{slidebody}
  {\begin{lrbox}{\slidebox}\begin{minipage}[b]{\linewidth}\raggedright\setlength{\parskip}{0.6em}%
   \abovedisplayshortskip=\abovedisplayskip}
  {\par\kern0pt\end{minipage}\end{lrbox}\centering
   \ifdim\ht\slidebox>0.82\paperheight\resizebox{!}{0.82\paperheight}{\usebox\slidebox}\else\usebox\slidebox\fi\par}"""


class BeamerWriter(LatexWriter):
    width = 35.0
    table_width = 40.0
    widest_figure = 380

    def __init__(self) -> None:
        super().__init__()
        self._heights: dict[str, float] = {}  # of the chunks that are not running text

    def whole(self, chunks: list[str]) -> str:
        body = "\n\n".join(chunks)
        return "\n".join([_PREAMBLE, COMMANDS, OWN_COMMANDS, r"\begin{document}", "", body, r"\end{document}", ""])

    def chapter_chunks(self, blocks: Sequence[b.Block]) -> Iterator[str]:
        heading = ""
        for idea in _ideas(list(self._shortened(blocks)), self.width):
            match idea[0]:
                case b.Title(text):
                    heading = self.text(text)
                    yield from self.written(idea)
                case b.Contents():
                    yield from self.written(idea)
                case b.Heading(text):
                    heading = self.inline(text)
                    yield rf"\section{{{heading}}}"
                case b.Afterword(closing):
                    title = next((self.inline(part.text) for part in closing if isinstance(part, b.Heading)), heading)
                    paragraphs = [part for part in closing if isinstance(part, b.Paragraph)]
                    yield from self._frames(title, list(self.written(paragraphs)), r"\footnotesize", 1.45 * HEIGHT)
                case _:
                    yield from self._frames(heading, list(self.written(idea)))

    def _shortened(self, blocks: Sequence[b.Block]) -> Iterator[b.Block]:
        """The blocks, with a long paragraph as several."""
        for block in blocks:
            if isinstance(block, b.Details):
                yield from self._shortened(block.blocks)
            elif isinstance(block, b.Paragraph) and block.tone == "plain":
                texts = [Prose(())]
                for sentence in sentences(block.text):
                    if texts[-1].parts and width_of(texts[-1] + sentence) > LONGEST_PARAGRAPH * self.width:
                        texts.append(Prose(()))
                    texts[-1] += sentence
                yield from (b.Paragraph(text, block.lead * (place == 0)) for place, text in enumerate(texts))
            elif isinstance(block, b.Bullets):
                yield from (b.Bullets([item]) for item in block.items)
            else:
                yield block

    def _frames(self, title: str, chunks: list[str], style: str = "", room: float = HEIGHT) -> Iterator[str]:
        frames: list[list[str]] = []
        for chunk in chunks:
            if not frames or sum(map(self._height, [*frames[-1], chunk])) > room:
                # A sentence goes with what it leads to, though the frame may then have to shrink a little.
                led = bool(frames) and chunk in self._heights and frames[-1][-1] not in self._heights
                lead = [frames[-1].pop()] if led and self._height(frames[-1][-1]) < HEIGHT / 3 else []
                frames.append(lead)
            frames[-1].append(chunk)
        for frame in filter(None, frames):
            yield _frame(title, style + "\n" * bool(style) + joined(frame))

    def _height(self, chunk: str) -> float:
        if chunk in self._heights:
            return self._heights[chunk]
        letters = re.sub(r"[{}$^_]", "", re.sub(r"\\ref\{.*?\}|\\[a-zA-Z]+", "x", chunk))
        return GAP + LINE * ceil(0.48 * len(letters) / self.width)

    def _sized(self, chunk: str, height: float) -> str:
        self._heights[chunk] = height
        return chunk

    def title(self, text: str, subtitle: str) -> str:
        names = rf"\title{{{text}}}\subtitle{{{subtitle}}}"
        opening = rf"\begin{{frame}}[plain]\label{{part:{self.chapter}}}"
        return "\n".join([names, opening, r"\begin{slidebody}\titlepage\end{slidebody}", r"\end{frame}"])

    def contents(self, entries: list[tuple[int, str]]) -> str:
        lines = [rf"\hyperlink{{part:{place}}}{{{text}}} \dotfill\ \pageref{{part:{place}}}" for place, text in entries]
        starts = range(0, len(lines), MOST_ENTRIES)
        return "\n\n".join(_frame("Contents", "\n\n".join(lines[start : start + MOST_ENTRIES])) for start in starts)

    def paragraph(self, text: str, tone: str, leads_in: bool) -> str:
        return super().paragraph(text, tone, False)

    def arranged(self, boxes: list[Box], block: b.Display, number: str | None) -> Iterator[str]:
        parts = cut_to_height(arrange(boxes, self.ruler(block.boxed), block.end), HEIGHT - 3)
        for groups in parts[:-1]:
            yield self._sized(self.display(groups, b.Display((), boxed=block.boxed), None), height_of(groups) + 1.5)
        yield self._sized(self.display(parts[-1], block, number), height_of(parts[-1]) + 1.5 + block.boxed)

    def kept_with_next(self, chunk: str) -> str:
        return chunk

    def answer_space(self, lines: int) -> str:
        return ""

    def page_break(self) -> str:
        return ""

    def caption(self, word: str, number: int, text: str) -> str:
        return rf"\fitcaption{{{text}}}"

    def figure(self, figure: Figure, caption: str) -> str:
        drawing = lay_out(figure.content, self.widest_figure)
        scale = min(1.25, self.widest_figure / drawing.width, TALLEST_FIGURE / drawing.height)
        picture = self.picture(replace(drawing, scale=scale))
        return self._sized(_centred([picture, caption]), scale * drawing.height / 11 + self._height(caption))

    def tabulated(self, panels: list[Panel], caption: str) -> Iterator[str]:
        above = self._height(caption)
        for part in in_parts(panels, max(HEIGHT - above, HEIGHT / 2) / SMALL):
            body = [rf"\fitwidth{{{tabular(panel)}}}" for panel in part]
            yield self._sized(_centred([caption, *body]), above + SMALL * sum(panel.height for panel in part))


def _ideas(blocks: list[b.Block], width: float) -> list[list[b.Block]]:
    ideas: list[list[b.Block]] = []
    for block, following in zip(blocks, [*blocks[1:], None], strict=False):
        if not ideas or _opens_an_idea(ideas[-1], block, following, width):
            ideas.append([])
        ideas[-1].append(block)
    return ideas


def _opens_an_idea(idea: list[b.Block], block: b.Block, following: b.Block | None, width: float) -> bool:
    alone = b.Title | b.Contents | b.Heading | b.Afterword | b.PageBreak
    if isinstance(idea[0], alone) or isinstance(block, alone | b.Question) or isinstance(idea[-1], Figure | Table):
        return True
    words = [part for part in idea if isinstance(part, b.Paragraph)]
    is_preamble = len(words) == len(idea) and sum(width_of(part.text) for part in words) < 2 * width
    if isinstance(block, Figure | Table):
        return not is_preamble
    if not isinstance(block, b.Paragraph) or block.tone != "plain" or goes_on(block.text):
        return False
    if len(words) == len(idea):
        return False
    is_short = width_of(block.text) < width
    if isinstance(following, b.Display):  # "Its discriminant is" would mean nothing on a frame of its own
        return not (is_short and _LOOKS_BACK.search(plain_text(block.text)))
    return is_short and isinstance(following, Figure | Table)


def _centred(parts: list[str]) -> str:
    return "{\\centering\n" + "\\par\n".join(filter(None, parts)) + r"\par}"


def _frame(title: str, body: str) -> str:
    fitted = rf"{{\linewidth=0.95\paperwidth\fitwidth{{{title}}}}}" if len(title) > 40 else title
    return "\n".join([rf"\begin{{frame}}{{{fitted}}}", r"\begin{slidebody}", body, r"\end{slidebody}", r"\end{frame}"])
