"""Looks at finished pages: the built-in PDF as pictures, and LaTeX through pdflatex."""

import re
import shutil
import subprocess
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from PIL import Image
from pypdf import PdfReader

from lcderive.kernel.document import Document
from lcderive.kernel.step import Detail
from lcderive.render.composition import document_blocks
from lcderive.render.formats.typst import MARGIN_MM, TypstWriter, compiled

PIXELS_PER_MM = 2
SLACK_MM = 2  # for hanging hyphens and descenders

needs_pdflatex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
needs_beamer = pytest.mark.skipif(
    not shutil.which("kpsewhich")
    or subprocess.run(["kpsewhich", "beamer.cls", "pgf.sty"], capture_output=True).returncode > 0,
    reason="Beamer is not installed, or not PGF, which it loads",
)


def pages_past_margins(content, detail=Detail.NORMAL):
    """The numbers of the pages of the built-in PDF with ink in a margin. `content` is a Document, or blocks."""
    blocks = document_blocks(content, detail) if isinstance(content, Document) else content
    return source_past_margins(TypstWriter().write(blocks))


def source_past_margins(source):
    # Verdicts and page numbers belong in the margins, so they are left out.
    bare = re.sub(r"(#let mark\(.*?\)) = .*", r"\1 = []", source, count=1).replace('numbering: "1"', "numbering: none")
    pictures = compiled(bare, "png", 25.4 * PIXELS_PER_MM)
    edge = (MARGIN_MM - SLACK_MM) * PIXELS_PER_MM
    faulty = []
    for number, picture in enumerate([pictures] if isinstance(pictures, bytes) else pictures, 1):
        ink = np.asarray(Image.open(BytesIO(picture)).convert("L")) < 235
        ink[edge:-edge, edge:-edge] = False
        if ink.any():
            faulty.append(number)
    return faulty


def pdflatex_faults(source, **inputs):
    """The errors and overfull boxes in pdflatex's log. `inputs` are further .tex files, by name."""
    return _compiled(source, inputs, "-draftmode")[0]


def under_pdflatex(source, **inputs):
    """The same faults, and the text of each page."""
    faults, content = _compiled(source, inputs)
    return faults, text_of_pages(content) if content else []


def text_of_pages(content):
    return [" ".join(page.extract_text().split()) for page in PdfReader(BytesIO(content)).pages]


def _compiled(source, inputs, *options):
    with TemporaryDirectory() as folder:
        for name, text in {"main": source, **inputs}.items():
            Path(folder, f"{name}.tex").write_text(text, encoding="utf-8")
        command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", *options, "main"]
        done = subprocess.run(command, cwd=folder, capture_output=True, timeout=120)
        content = made.read_bytes() if (made := Path(folder, "main.pdf")).exists() else b""
    faults = re.findall(r"^(?:!|Overfull|Missing character).*", done.stdout.decode("latin-1"), re.MULTILINE)
    return faults or ([f"pdflatex ended with status {done.returncode}"] if done.returncode else []), content
