"""LaTeX for pdflatex, with only the packages of a base installation. Figures are drawn in PDF's own operators."""

from lcderive.kernel.exhibits import Figure
from lcderive.render import blocks as b
from lcderive.render.figures.drawing import FONT_SIZE, Drawing, Path, Text
from lcderive.render.figures.layout import HALF_LINE, lay_out
from lcderive.render.formats.writer import Writer
from lcderive.render.formulas.boxes import Box
from lcderive.render.formulas.latex import aligned_lines, latex, stacked
from lcderive.render.formulas.latex_text import escape
from lcderive.render.formulas.lines import Group, is_tall
from lcderive.render.labels import unbreakable_runs, with_quotes
from lcderive.render.tables import Panel, stays_whole

_KEEP = r"\par\nopagebreak"
_HOLD = r"\begingroup\postdisplaypenalty=10000"
_DISPLAYS = (r"\verdict", r"\begin{equation", r"\begin{align")
_PREAMBLE = r"""\documentclass[11pt,a4paper]{article}
\usepackage[T1]{fontenc}
\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
\usepackage[margin=25mm]{geometry}
\usepackage{amsmath,array,booktabs,graphicx,longtable,xcolor}
\usepackage[hidelinks,bookmarks=false,hypertexnames=false]{hyperref}
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.5\baselineskip plus 2pt}
\setlength{\partopsep}{0pt}
\makeatletter
\def\subsection{\@startsection{subsection}{2}{0pt}{-2ex plus -1ex}{0.1ex}{\large\bfseries\raggedright}}
\def\@listI{\leftmargin=2em \topsep=0pt \parsep=0.3em \itemsep=0pt}
\makeatother
\raggedbottom"""

COMMANDS = r"""\allowdisplaybreaks
\setlength{\fboxsep}{0.5em}
\setlength{\jot}{0.5em}
\tolerance=1000 \emergencystretch=0.5\linewidth
\def\fitwidth#1{{\sbox0{#1}\ifdim\wd0>\linewidth\resizebox{\linewidth}{!}{\usebox0}\else\usebox0\fi}}
\def\drawpdf#1{\special{pdf:\ifdefined\XeTeXversion content \fi q #1 Q}}"""

# For a file of its own, which may change how an equation's number is set.
OWN_COMMANDS = r"""\makeatletter
% \verdict{word} puts the word in the margin beside the next equation number.
\def\verdict#1{\def\lcd@verdict{\rlap{\enspace\normalfont\scriptsize\color{black!55}#1}}}
\def\lcd@verdict{}
\def\tagform@#1{\maketag@@@{(#1)\lcd@verdict}}
\makeatother
\def\fitcaption#1{{\centering\small\sbox0{#1}%
  \ifdim\wd0>0.92\linewidth\parbox[t]{0.92\linewidth}{#1}\else\leavevmode\box0\fi\par}}"""


class LatexWriter(Writer):
    widest_figure = 440
    tie = "\xa0"
    table_width = 45.0
    pairs_plots = True

    def whole(self, chunks: list[str]) -> str:
        return "\n".join(
            [_PREAMBLE, COMMANDS, OWN_COMMANDS, r"\begin{document}", "", joined(chunks), r"\end{document}", ""]
        )

    def text(self, text: str, room: float | None = None) -> str:
        return r"\allowbreak{}".join(map(escape, unbreakable_runs(with_quotes(text), 0.85 * (room or 22))))

    def strong(self, text: str) -> str:
        return rf"\textbf{{{text}}}"

    def formula(self, box: Box, large: bool) -> str:
        if large and box.size.height > 1.5:
            _, above, below = box.size
            return rf"$\displaystyle\rule[-{below + 0.3:.1f}em]{{0pt}}{{{above + below + 0.6:.1f}em}}{latex(box)}$"
        return f"${latex(box) or '{}'}$"

    def key(self, label: str) -> str:
        return f"eq:{self.anchor(label)}"

    def link(self, label: str) -> str:
        return rf"(\ref{{{self.key(label)}}})"

    def title(self, text: str, subtitle: str) -> str:
        opening = "\\clearpage\n" * bool(self.chapter) + rf"\phantomsection\label{{part:{self.chapter}}}" * (
            len(self.titles) > 1
        )
        below = rf"\medskip {subtitle}" if subtitle else ""
        return opening + rf"\begin{{center}}{{\LARGE\bfseries {text}\par}}{below}\end{{center}}"

    def contents(self, entries: list[tuple[int, str]]) -> str:
        return "\n\n".join(
            rf"\hyperref[part:{place}]{{{text}}} \dotfill\ \pageref{{part:{place}}}" for place, text in entries
        )

    def heading(self, text: str, number: int | None) -> str:
        return r"\subsection*{" + (rf"{number}\quad " if number else "") + text + "}"

    def paragraph(self, text: str, tone: str, leads_in: bool) -> str:
        if tone == "alert":
            return rf"\noindent\fcolorbox{{red!70!black}}{{red!6}}{{\parbox{{\dimexpr\linewidth-1.1em}}{{{text}}}}}"
        if tone == "note":
            return rf"{{\small\leftskip=1.5em\noindent {text}\par}}"
        return text + _KEEP * leads_in

    def bullets(self, items: list[str]) -> str:
        return "\n".join([r"\begin{itemize}", *(rf"\item {item}" for item in items), r"\end{itemize}"])

    def display(self, groups: list[Group], block: b.Display, number: str | None) -> str:
        tag = rf"\tag{{{number}}}" if number else r"\notag"
        if block.label and self.first_sight(block.label):
            tag += rf"\label{{{self.key(block.label)}}}"
        verdict = rf"\verdict{{{block.verdict or ''}}}" if number else ""
        if not is_tall(groups):
            name = "equation" if number else "equation*"
            return "\n".join(
                [rf"{verdict}\begin{{{name}}}{tag if number else ''}", stacked(groups, block.boxed), rf"\end{{{name}}}"]
            )
        tags = [*[r"\notag"] * (len(groups) - 1), tag]
        return verdict + "\n".join(map(_breakable, groups, tags))

    def details(self, block: b.Details, chunks: list[str]) -> str:
        return joined(chunks)

    def afterword(self, chunks: list[str], unbroken: bool) -> str:
        opening = r"\nopagebreak\bigskip\begingroup\footnotesize" + r"\samepage" * unbroken
        heading = r"\def\subsection*#1{\noindent\textbf{#1}\par\nopagebreak}"
        body = "\n\\par\\nopagebreak\n".join(chunks) if unbroken else "\n\n".join(chunks)
        return "\n".join([opening + heading, r"\hrule\nopagebreak\smallskip", body, r"\par\endgroup"])

    def kept_with_next(self, chunk: str) -> str:
        if chunk.startswith(_DISPLAYS):
            return f"{_HOLD}\n{chunk}\\par\\endgroup"
        return chunk.removesuffix(r"\medskip")

    def answer_space(self, lines: int) -> str:
        return rf"\par\nopagebreak\vbox to {1.6 * min(lines, 36):.1f}em{{}}" if lines else ""

    def page_break(self) -> str:
        return r"\clearpage"

    def caption(self, word: str, number: int, text: str) -> str:
        return rf"\fitcaption{{{super().caption(word, number, text)}}}"

    def figure(self, figure: Figure, caption: str) -> str:
        picture = self.picture(lay_out(figure.content, self.widest_figure))
        return _unbroken([picture, caption])

    def side_by_side(self, figures: list[tuple[Figure, str]]) -> str:
        pictures = [rf"\vspace{{0pt}}{self.picture(lay_out(figure.content, HALF_LINE))}" for figure, _ in figures]
        rows = (pictures, [caption for _, caption in figures])
        return _unbroken(
            ["\\hfill\n".join(rf"\parbox[t]{{0.49\linewidth}}{{\centering {cell}}}" for cell in row) for row in rows]
        )

    def table(self, panels: list[Panel], caption: str) -> str:
        short = stays_whole(panels)
        if not short:
            return "\n".join([r"\medskip", caption, r"\par\nopagebreak", *(tabular(p, "longtable") for p in panels)])
        return _unbroken([caption, *map(tabular, panels)])

    def picture(self, drawing: Drawing) -> str:
        strokes = "\n".join(_path(item, drawing.height) for item in drawing.items if isinstance(item, Path))
        labels = [self._label(item, drawing.height) for item in drawing.items if isinstance(item, Text)]
        lines = [
            rf"\setlength{{\unitlength}}{{1bp}}\fontsize{{{FONT_SIZE}}}{{{FONT_SIZE}}}\selectfont",
            rf"\begin{{picture}}({drawing.width:.1f},{drawing.height:.1f})",
            rf"\put(0,0){{\drawpdf{{1 j {strokes}}}}}",
            *labels,
            r"\end{picture}",
        ]
        return ("{" if drawing.scale == 1 else rf"\scalebox{{{drawing.scale:.3f}}}{{") + "\n".join(lines) + "}"

    def _label(self, label: Text, height: float) -> str:
        baseline = height - label.y - (1 - label.down) * 0.68 * FONT_SIZE
        side = {0: "l", 1: "r"}.get(int(label.across) if label.across != 0.5 else 2, "c")
        return rf"\put({label.x:.1f},{baseline:.1f}){{\makebox[0pt][{side}]{{{self.inline(label.label, 1000)}}}}}"


def joined(chunks: list[str]) -> str:
    """A display goes on from its paragraph, so no blank line stands before it, nor before words that go on from it."""
    source = ""
    for chunk in chunks:
        if chunk.startswith((*_DISPLAYS, _HOLD)):
            source = source.removesuffix(_KEEP) + "\n" + chunk
        else:
            goes_on = chunk[:1].islower() and source.endswith(("{equation}", "{equation*}"))
            source += "\n" * (2 - goes_on) + chunk
    return source.strip()


def _breakable(group: Group, tag: str) -> str:
    body = " \\notag\\\\\n".join(aligned_lines(group))
    return f"\\begin{{align}}\n{body} {tag}\n\\end{{align}}"


def _unbroken(parts: list[str]) -> str:
    body = "\n\\par\\medskip\n".join(filter(None, parts))
    return "\n".join([r"\medskip\noindent\begin{minipage}{\linewidth}\centering", body, r"\end{minipage}\par\medskip"])


def tabular(panel: Panel, environment: str = "tabular") -> str:
    specification = "".join(
        rf">{{\{'centering' if centred else 'raggedright'}\arraybackslash}}m{{{width:.2f}em}}"
        if width
        else "lc"[centred]
        for width, centred in zip(panel.widths, panel.centred, strict=True)
    )
    header, *rows = (
        r"\relax " * cells[0].startswith(("*", "(")) + " & ".join(cells) + r" \\" if cells else ""
        for cells in (panel.header, *panel.rows)
    )
    top = [header, r"\midrule" + r"\endhead" * (environment == "longtable")] if header else []
    return "\n".join(
        [
            rf"{{\small\begin{{{environment}}}{{{specification}}}",
            r"\toprule",
            *top,
            *(["\n\\addlinespace[0.3em]\n".join(rows)] if any(panel.widths) else rows),
            r"\bottomrule",
            rf"\end{{{environment}}}}}",
        ]
    )


def _path(path: Path, height: float) -> str:
    operators = [f"{_colour(path.colour)} RG {path.width} w [{' '.join(map(str, path.dash))}] 0 d"]
    for place, segment in enumerate(path.segments):
        points = " ".join(f"{x:.2f} {height - y:.2f}" for x, y in segment)
        operators.append(
            "\n" * (place % 6 == 5) + f"{points} {'m' if place == 0 else 'l' if len(segment) == 1 else 'c'}"
        )
    return (f"{_colour(path.fill)} rg " if path.fill else "") + " ".join(operators) + (" b" if path.fill else " S")


def _colour(code: str) -> str:
    return " ".join(f"{int(code[place : place + 2], 16) / 255:.2f}" for place in (0, 2, 4))
