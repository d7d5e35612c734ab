"""One web page that needs no network and no script: MathML for formulas, and SVG for figures."""

from base64 import b64encode
from html import escape

from lcderive.kernel.exhibits import Figure
from lcderive.render import blocks as b
from lcderive.render.formats.typst import figure_image
from lcderive.render.formats.writer import Writer
from lcderive.render.formulas.boxes import Box
from lcderive.render.formulas.lines import Group
from lcderive.render.formulas.mathml import mathml
from lcderive.render.labels import plain_text, with_quotes
from lcderive.render.tables import Panel

_STYLE = """
body { font: 18px/1.5 "Latin Modern Roman", "STIX Two Text", Cambria, Georgia, serif; color: #1a1a1a; background: #fff;
  max-width: 46em; margin: 2em auto; padding: 0 1em; overflow-wrap: break-word; }
math { font-family: "Latin Modern Math", "STIX Two Math", "Cambria Math", "DejaVu Math TeX Gyre", math; }
h1 { text-align: center; font-size: 1.6em; line-height: 1.25; } h2 { font-size: 1.2em; margin: 1.6em 0 0.5em; }
.subtitle { text-align: center; } a { color: #1f5fa8; text-decoration: none; } a:hover { text-decoration: underline; }
.display { display: flex; align-items: center; gap: 0.6em; scroll-margin: 30vh; }
.display:target { background: #fff6d6; }
.formulas { flex: 1; overflow: auto hidden; padding: 0.2em 0; }
.lines { display: grid; grid-template-columns: auto auto; align-items: baseline; row-gap: 0.45em; width: max-content;
  margin: 0.3em auto; }
.lines > :nth-child(odd) { justify-self: end; }
.boxed { border: 1px solid; padding: 0.2em 0.6em; width: max-content; margin: auto; }
.tag { width: 5.5em; text-align: right; line-height: 1.15; }
.tag small { display: block; color: #707070; font: 11px/1.3 system-ui, sans-serif; }
.tag .unknown, .tag .refuted { color: #b00020; font-weight: bold; }
.alert { border: 2px solid #b00020; background: #fdecee; padding: 0.5em 0.8em; }
.note { margin-left: 1.5em; font-size: 0.92em; color: #444; }
details { border-left: 3px solid #dde3ea; padding-left: 0.8em; margin: 0.8em 0; }
footer { margin-top: 2em; border-top: 1px solid; font-size: 0.85em; } footer h2 { margin-top: 0.8em; }
summary { cursor: pointer; color: #1f5fa8; font: 13px system-ui, sans-serif; }
figure { margin: 1.4em 0; text-align: center; overflow-x: auto; } img { max-width: 100%; zoom: 1.2; }
figcaption { font-size: 0.9em; display: table; margin: 0.4em auto; text-align: left; }
table { border-collapse: collapse; margin: 0.6em auto; border-block: 1.5px solid; }
th { font-weight: normal; border-bottom: 1px solid; } td, th { padding: 0.2em 0.6em; } .words { text-align: left; }
.bar { padding-top: 0.13em; background: linear-gradient(currentColor 0 0) 80% 0 / 75% 0.06em no-repeat;
  print-color-adjust: exact; }
.accent { font-size: 1.1em; padding: 0 0 0.08em 0.15em; }
mtd { padding: 0.2em 0.5em; } .stack mtd { padding: 0; } .cases mtd { text-align: -webkit-left; text-align: left; }
@media print { hr, h1:not(:first-child) { break-before: page; } .display, figure { break-inside: avoid; } }
"""


class HtmlWriter(Writer):
    def whole(self, chunks: list[str]) -> str:
        head = [
            '<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{escape(self.titles[0] if self.titles else '')}</title>",
            f"<style>{_STYLE}</style>",
        ]
        return "\n".join(
            [
                "<!DOCTYPE html>",
                '<html lang="en">',
                "<head>",
                *head,
                "</head>",
                "<body>",
                *chunks,
                "</body>",
                "</html>",
                "",
            ]
        )

    def text(self, text: str, room: float | None = None) -> str:
        return escape(with_quotes(text))

    def strong(self, text: str) -> str:
        return f"<strong>{text}</strong>"

    def formula(self, box: Box, large: bool) -> str:
        return ('<math displaystyle="true">' if large else "<math>") + mathml(box) + "</math>"

    def link(self, label: str) -> str:
        return f'<a href="#eq-{self.anchor(label)}">({self.numbers[label]})</a>'

    def title(self, text: str, subtitle: str) -> str:
        return f'<h1 id="part-{self.chapter}">{text}</h1>' + f'\n<p class="subtitle">{subtitle}</p>' * bool(subtitle)

    def contents(self, entries: list[tuple[int, str]]) -> str:
        items = "".join(f'<li><a href="#part-{place}">{text}</a></li>' for place, text in entries)
        return f"<nav><ol>{items}</ol></nav>"

    def heading(self, text: str, number: int | None) -> str:
        return f"<h2>{f'{number}&ensp;' if number else ''}{text}</h2>"

    def paragraph(self, text: str, tone: str, leads_in: bool) -> str:
        return f"<p>{text}</p>" if tone == "plain" else f'<p class="{tone}">{text}</p>'

    def bullets(self, items: list[str]) -> str:
        return f"<ul>{''.join(f'<li>{item}</li>' for item in items)}</ul>"

    def display(self, groups: list[Group], block: b.Display, number: str | None) -> str:
        body = "".join(f'<div class="lines">{self._lines(group)}</div>' for group in groups)
        if block.boxed:
            body = f'<div class="boxed">{body}</div>'
        tag = f"({number})" if number else ""
        if block.verdict:
            tag += f'<small class="{block.verdict}">{block.verdict}</small>'
        if uses := [self.link(label) for label in block.uses if label in self.numbers]:
            tag += f"<small>from {' '.join(uses)}</small>"
        name = f' id="eq-{self.anchor(block.label)}"' if block.label and self.first_sight(block.label) else ""
        return f'<div class="display"{name}><div class="formulas">{body}</div><div class="tag">{tag}</div></div>'

    def _lines(self, group: Group) -> str:
        return "".join(f"<span>{self.formula(side, True)}</span>" for line in group for side in (line.left, line.right))

    def details(self, block: b.Details, chunks: list[str]) -> str:
        opening = "<details>" if block.folded else "<details open>"
        return "\n".join([f"{opening}<summary>{self.text(block.summary)}</summary>", *chunks, "</details>"])

    def afterword(self, chunks: list[str], unbroken: bool) -> str:
        return "\n".join(["<footer>", *chunks, "</footer>"])

    def answer_space(self, lines: int) -> str:
        return f'<div style="height: {1.6 * lines:.1f}em"></div>' if lines else ""

    def page_break(self) -> str:
        return "<hr>"

    def figure(self, figure: Figure, caption: str) -> str:
        data = b64encode(figure_image([figure], "svg")).decode()
        image = f'<img alt="{escape(plain_text(figure.caption))}" src="data:image/svg+xml;base64,{data}">'
        return f"<figure>{image}<figcaption>{caption}</figcaption></figure>"

    def table(self, panels: list[Panel], caption: str) -> str:
        return f"<figure><figcaption>{caption}</figcaption>{''.join(map(_panel, panels))}</figure>"


def _panel(panel: Panel) -> str:
    def cells(texts: list[str], tag: str) -> str:
        openings = (f"<{tag}>" if centred else f'<{tag} class="words">' for centred in panel.centred)
        return f"<tr>{''.join(f'{opening}{text}</{tag}>' for opening, text in zip(openings, texts, strict=True))}</tr>"

    header = f"<thead>{cells(panel.header, 'th')}</thead>" if panel.header else ""
    return f"<table>{header}<tbody>{''.join(cells(row, 'td') for row in panel.rows)}</tbody></table>"
