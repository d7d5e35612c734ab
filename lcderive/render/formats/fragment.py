"""LaTeX for \\input. The host numbers everything, and its lines may be those of one column or of two."""

import re
from collections.abc import Iterator
from dataclasses import replace

from lcderive.kernel.exhibits import Figure
from lcderive.render import blocks as b
from lcderive.render.figures.layout import lay_out
from lcderive.render.formats.latex import COMMANDS, LatexWriter, joined, tabular
from lcderive.render.formulas.boxes import Box
from lcderive.render.formulas.latex import stacked
from lcderive.render.formulas.lines import TALLEST_UNBROKEN, Group, Ruler, arrange, cut_to_height
from lcderive.render.tables import Panel, in_parts

PACKAGES = "amsmath,array,booktabs,graphicx,xcolor"
COLUMN, NARROWEST = 22.0, 19.5  # in ems: one of two columns of the article class, at 10 and at 12 points
TALLEST_FIGURE = 400
TALLEST_TABLE = 40.0

# Figures and tables do not float, as the text leads straight into them.
_OWN = r"""\long\def\inplace#1#2{\medskip\noindent\begin{minipage}{\linewidth}\centering
  \expandafter\def\csname @captype\endcsname{#1}#2\end{minipage}\par}
\def\smallprint#1{\hbox{\normalfont\tiny\color{black!55}#1}}
\def\verdict#1{\csname if@fleqn\endcsname\enspace\smallprint{#1}\else
  \vadjust{\nobreak\vskip1pt\hbox to\columnwidth{\hss\smallprint{#1}}}\fi}"""


class FragmentWriter(LatexWriter):
    width = 32.0
    table_width = 33.0
    title_width = 11.5
    widest_figure = 270
    pairs_plots = False

    def __init__(self, prefix: str = "") -> None:
        super().__init__()
        self._named = prefix

    @property
    def prefix(self) -> str:
        name = self._named or "".join(self.titles[:1])[:40]
        return re.sub(r"[^A-Za-z0-9]+", "-", name).strip("-").lower() or "lcderive"

    def whole(self, chunks: list[str]) -> str:
        needs = (
            rf"% Needs \usepackage[T1]{{fontenc}} and \usepackage{{{PACKAGES}}}. Labels begin with '{self.prefix}:'."
        )
        return "\n".join([needs, r"\begingroup", COMMANDS, _OWN, "", joined(chunks), r"\par\endgroup", ""])

    def key(self, label: str) -> str:
        return f"{self.prefix}:{self.anchor(label)}"

    def link(self, label: str) -> str:
        return rf"\eqref{{{self.key(label)}}}"

    def title(self, text: str, subtitle: str) -> str:
        return rf"\section{{{text}}}\label{{{self.prefix}:part{self.chapter}}}" + f"\n{subtitle}" * bool(subtitle)

    def contents(self, entries: list[tuple[int, str]]) -> str:
        return ""

    def heading(self, text: str, number: int | None) -> str:
        return rf"\subsection{'' if number else '*'}{{{text}}}"

    def arranged(self, boxes: list[Box], block: b.Display, number: str | None) -> Iterator[str]:
        """A display that a column cannot hold is broken both ways, and TeX takes the one that suits the line."""
        wide = arrange(boxes, self.ruler(block.boxed), block.end)
        narrow = arrange(boxes, Ruler(COLUMN - 1.2 * block.boxed), block.end)
        *earlier, last = cut_to_height(narrow, TALLEST_UNBROKEN)
        if earlier:
            yield from (self._equation(_in_column(part, False), b.Display(()), None) for part in earlier)
            body = _in_column(last, False)
        elif (roomy := stacked(wide, block.boxed)) == stacked(narrow, block.boxed):
            body = _in_column(narrow, block.boxed)
        else:
            body = "\n".join(
                [rf"\ifdim\linewidth<{self.width:g}em", _in_column(narrow, block.boxed), r"\else", roomy, r"\fi"]
            )
        yield self._equation(body, block, number)

    def _equation(self, body: str, block: b.Display, number: str | None) -> str:
        name = "equation" if number else "equation*"
        label = rf"\label{{{self.key(block.label)}}}" if block.label and self.first_sight(block.label) else ""
        verdict = rf"\verdict{{{block.verdict}}}" if block.verdict else ""
        return "\n".join([rf"\begin{{{name}}}{label}", body, rf"{verdict}\end{{{name}}}"])

    def caption(self, word: str, number: int, text: str) -> str:
        place = f"{self.chapter}-{number}" if len(self.titles) > 1 else number
        return rf"\caption{{{text}}}\label{{{self.prefix}:{word.lower()}{place}}}"

    def figure(self, figure: Figure, caption: str) -> str:
        drawing = lay_out(figure.content, self.widest_figure)
        picture = self.picture(replace(drawing, scale=min(1, TALLEST_FIGURE / drawing.height)))
        return _in_place("figure", [rf"\fitwidth{{{picture}}}", caption])

    def tabulated(self, panels: list[Panel], caption: str) -> Iterator[str]:
        for place, part in enumerate(in_parts(panels, TALLEST_TABLE)):
            body = [rf"\medskip\fitwidth{{{tabular(panel)}}}\par" for panel in part]
            yield _in_place("table", [caption * (place == 0), *body])


def _in_column(groups: list[Group], boxed: bool) -> str:
    """What cannot be broken to the width of a column is shrunk to it."""
    source, ruler = stacked(groups, boxed), Ruler(NARROWEST - 1.2 * boxed)
    fits = all(ruler.span(group) <= ruler.width for group in groups)
    return source if fits else rf"\fitwidth{{$\displaystyle {source}$}}"


def _in_place(kind: str, parts: list[str]) -> str:
    return "\n".join([rf"\inplace{{{kind}}}{{%", *filter(None, parts), r"}\medskip"])
