"""Measures of a document as a reader meets it, at normal detail.

python tests/reading.py catalogue [PATTERN]    the entries with an undefined letter, a long step or many pages
python tests/reading.py paths COUNT [FIRST]    the longest step and the page counts of seeded random paths
"""

import re
import sys
from collections import Counter
from statistics import median

import sympy as sp
from random_paths import random_path
from sympy.core.function import AppliedUndef

from lcderive.algebra.nodes import Root, SumOverRoots
from lcderive.api.documents import Request, write_document
from lcderive.api.parallel import in_parallel
from lcderive.crossing.layout import Layout
from lcderive.errors import LcderiveError
from lcderive.kernel.exhibits import Table
from lcderive.kernel.prose import Prose
from lcderive.kernel.statements import Approx, Chain, Where
from lcderive.model import catalogue
from lcderive.model.loading import load_model
from lcderive.render.blocks import Bullets, Display, Paragraph, unfolded
from lcderive.render.composition import document_blocks
from lcderive.render.formats.typst import TypstWriter, compiled
from lcderive.render.formulas.atoms import is_differential
from lcderive.render.formulas.notation import to_latex
from lcderive.render.labels import goes_on
from lcderive.render.voice.letters import names_in
from lcderive.render.voice.retelling import formulas_in

LONGEST_STEP = 700


def _family(name):
    """The letter with its marks: C for C₁ and C₂."""
    return re.sub(r"(_.*|[\d,]+)$", "", name)


def _families(formulas):
    return {
        _family(name)
        for name in names_in(formulas)
        if not is_differential(name) and name[0].isalpha() and " " not in name
    }


def _introduced(statement):
    """The letters that it binds or gives a range, and those of a left side that is only a name."""
    found = [variable for part in statement.atoms(sp.Integral, sp.Sum, sp.Product) for variable in part.variables]
    found += [part.variable for part in statement.atoms(Root, SumOverRoots)]
    while isinstance(statement, Where | Approx):
        found += statement.args[1:] if isinstance(statement, Where) else []
        statement = statement.args[0]
    left = statement.args[0] if isinstance(statement, sp.Eq | Chain) else statement
    return _families([*found, *[left] * isinstance(left, sp.Symbol | sp.Indexed | AppliedUndef | sp.MatrixSymbol)])


def undefined_letters(document, model):
    """Those in a formula that no sentence has named, up to the one after it, and no equation has defined."""
    blocks = list(unfolded(document_blocks(document)))
    known, missing = _families(model.parameters), []
    for block, following in zip(blocks, [*blocks[1:], None], strict=True):
        if isinstance(block, Paragraph | Bullets):
            known |= _families(formulas_in(block))
        elif isinstance(block, Table):
            worded = [cell for row in block.rows for cell in row if cell is row[0] or isinstance(cell, Prose)]
            known |= _families(formulas_in([block.caption, block.header, worded]))
        elif isinstance(block, Display):
            known = known.union(*map(_introduced, block.statements))
            explains = isinstance(following, Paragraph) and (goes_on(following.text) or "Here" in str(following.text))
            new = _families(block.statements) - known - (_families(formulas_in(following)) if explains else set())
            missing += sorted(new)
            known |= new
    return missing


def longest_step(document):
    """In characters of LaTeX."""
    displays = (block for block in unfolded(document_blocks(document)) if isinstance(block, Display))
    return max((len(r", \qquad ".join(map(to_latex, block.statements))) for block in displays), default=0)


def page_count(document):
    pages = compiled(TypstWriter().write(document_blocks(document)), "png", 4)
    return len(pages) if isinstance(pages, list) else 1


def _entry(name):
    document = write_document(model := load_model(name), Request())
    return undefined_letters(document, model), longest_step(document), page_count(document)


def _path(seed):
    try:
        document = write_document(model := load_model(random_path(seed)), Request())
    except LcderiveError:
        return None
    settled = all(step.verdict not in ("unknown", "refuted") for step in document.all_steps())
    regions = len(Layout(model.substituted()).regions)
    return seed, regions, longest_step(document), page_count(document), undefined_letters(document, model), settled


def _report_paths(count, first=0):
    rows, seed = [], first
    while len(rows) < count:
        seeds = range(seed, seed := seed + count - len(rows))
        for each, found in zip(seeds, in_parallel(_path, seeds, 120), strict=True):
            if isinstance(found, tuple):
                rows.append(found)
            elif found is not None:
                print(f"seed {each}: {found}")
    for each, regions, longest, pages, letters, settled in rows:
        if longest > LONGEST_STEP or pages > 8 or letters or not settled:
            print(
                f"seed {each}: {regions} regions, step of {longest}, {pages} pages",
                *letters,
                "unsettled" * (not settled),
            )
    steps = [row[2] for row in rows]
    print(f"{len(rows)} paths, seeds {first} to {seed - 1}. Longest step: {max(steps)}; median {median(steps)}.")
    for regions in sorted({row[1] for row in rows}):
        print(
            f"{regions} regions, paths by pages:", dict(sorted(Counter(r[3] for r in rows if r[1] == regions).items()))
        )


if __name__ == "__main__":
    what, *rest = sys.argv[1:]
    if what == "paths":
        _report_paths(*map(int, rest))
    else:
        names = [name for name in catalogue.entries() if re.search("".join(rest), name)]
        for name, found in zip(names, in_parallel(_entry, names), strict=True):
            if not isinstance(found, tuple) or found[0] or found[1] > LONGEST_STEP or found[2] > 8:
                print(name, found)
