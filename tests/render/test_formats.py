"""Each format is what it claims to be, and a user's words stay words in all of them."""

import json
import re
from html.parser import HTMLParser
from io import BytesIO

import nbformat
import pytest
import sympy as sp
from pages import needs_pdflatex, pdflatex_faults
from pypdf import PdfReader
from specimens import AWKWARD, A, curves, document, lesson, notations

from lcderive.errors import InputError
from lcderive.kernel.exhibits import Diagram, Figure, Node, Table
from lcderive.kernel.statements import equation
from lcderive.render.jupyter import mime_bundle
from lcderive.render.output import render


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.open, self.words = [], [], ""
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        self.open += [tag] * (tag not in ("meta", "img", "hr"))

    def handle_endtag(self, tag):
        assert self.open.pop() == tag

    def handle_data(self, data):
        self.words += data

    def values(self, attribute):
        return [attributes[attribute] for _, attributes in self.tags if attribute in attributes]


def named(name):
    """A document with the name in every place where a user's words can stand."""
    symbol = sp.Symbol(name)
    exhibits = [Table(name, [name, symbol], [[name, name]]), Figure(name, lambda: Diagram([Node(name, 0)], []))]
    return document(equation(symbol, sp.IndexedBase("p")[symbol] / A), title=name, exhibits=exhibits)


def pdf_text(content):
    return " ".join(page.extract_text() for page in PdfReader(BytesIO(content)).pages)


def test_the_pdf_holds_the_words():
    text = pdf_text(render(lesson(), "pdf"))
    assert "The M/M/1 queue" in text and "The two crossing rates are equal" in text


def test_a_title_is_printed_and_not_obeyed_in_the_pdf():
    content = render(named(AWKWARD), "pdf")
    assert PdfReader(BytesIO(content)).metadata.title == AWKWARD
    assert "".join(AWKWARD.replace('"y"', "“y”").split()) in "".join(pdf_text(content).split())


@needs_pdflatex
@pytest.mark.parametrize(
    "name", [AWKWARD, "Érdős–Rényi à Łódź, ș ħ ǖ, λόγος Ωμέγα ΐ", "排队 Очередь 😀 x₁² ≤ ∞ \x00\n\n^^M \u0301 -- ,,"]
)
def test_any_name_compiles_under_pdflatex(name):
    source = render(named(name), "latex")
    assert r"\input" not in source and pdflatex_faults(source) == []
    assert render(named(name), "pdf").startswith(b"%PDF")


def test_a_title_is_text_in_html():
    page = Page(render(named(AWKWARD), "html"))
    assert "script" not in dict(page.tags) and AWKWARD in page.words and not page.open


def test_a_title_is_text_in_markdown():
    source = render(named(AWKWARD), "markdown")
    assert not re.search(r"<script|\\input|\[a\]\(b\)|(?<!\\)\*b\*", source.splitlines()[0])
    assert "<script" not in source and "$x$" not in source


def test_text_holds_nothing_that_a_terminal_would_obey():
    assert "\x1b" not in render(named("a\x1b[31mb"), "text")


def test_the_web_page_stands_alone_and_its_links_lead_somewhere():
    page = Page(render(lesson(), "html"))
    assert all(source.startswith("data:") for source in page.values("src"))
    assert {"#eq-1", "#eq-2"} <= set(page.values("href")) <= {f"#{name}" for name in page.values("id")}
    assert ("details", {}) in page.tags and "Differentiate" in page.words
    assert ("details", {"open": None}) in Page(render(lesson(), "html", "full")).tags


def test_json_has_every_step_whatever_the_detail():
    record = json.loads(render(lesson(), "json", "brief"))
    assert (record["format"], record["title"]) == (1, "The M/M/1 queue")
    assert record["assumptions"] == ["The queue is stable: λ < μ."]
    assert record["results"] == [{"name": "P0", "text": "1 − ρ", "latex": r"1 - \rho", "value": "0.75"}]
    assert [step["id"] for step in record["steps"]] == ["1", "2", "3", "4a", "4", "5"]
    third = record["steps"][2]
    assert (third["text"], third["uses"], third["verdict"]) == ("In (2) the tail is", ["2"], "exact")
    assert third["latex"] == r"\bar{B}(x) = e^{-\mu x}"


def test_the_notebook_is_valid_and_carries_its_figures():
    notebook = nbformat.reads(render(lesson(), "ipynb"), as_version=4)
    nbformat.validate(notebook)
    assert sum("attachments" in cell for cell in notebook.cells) == 2


@pytest.mark.parametrize("format", ["text", "latex", "markdown", "html", "json"])
def test_no_name_of_a_sympy_class_is_printed(format):
    source = render(document(*notations()), format)
    assert not re.search(r"RootSum|SumOverRoots|Piecewise|Derivative|Matrix|\bre\(|besseli|uppergamma|- -|− −", source)


def test_jupyter_shows_a_document_a_step_and_a_figure():
    whole, step = mime_bundle(lesson())["text/markdown"], mime_bundle(lesson().steps[3])["text/markdown"]
    assert "<details>" in whole and "data:image/png" in whole
    assert "With (3) this gives" in step and r"\tag{4}" in step and r"\tag{4a}" in step
    assert mime_bundle(Figure("Curves.", curves))["image/png"].startswith("iVBOR")


@pytest.mark.parametrize(("options", "mend"), [({"format": "latx"}, "latex"), ({"detail": "ful"}, "full")])
def test_a_misspelt_option_gets_a_suggestion(options, mend):
    with pytest.raises(InputError, match=f"Did you mean '{mend}'"):
        render(lesson(), **options)
