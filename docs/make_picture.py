"""Writes the README's picture: two pages of the derivation of M/E3/1, as the built-in PDF sets them."""

from io import BytesIO
from pathlib import Path

from PIL import Image, ImageOps

import lcderive
from lcderive.render.composition import document_blocks
from lcderive.render.formats.typst import TypstWriter, compiled

DOTS_PER_INCH = 100

document = lcderive.derive("M/E3/1", {"lambda": 1, "mu": 4}).document
pictures = compiled(TypstWriter().write(document_blocks(document)), "png", DOTS_PER_INCH)
pages = [ImageOps.expand(Image.open(BytesIO(picture)).convert("RGB"), 1, "silver") for picture in pictures[:2]]
spread = Image.new("RGB", (2 * pages[0].width, pages[0].height))
for place, page in enumerate(pages):
    spread.paste(page, (place * page.width, 0))
spread.quantize(method=Image.Quantize.MAXCOVERAGE).save(Path(__file__).with_name("derivation.png"), optimize=True)
