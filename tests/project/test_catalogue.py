"""Every entry of the catalogue is fit to hand out. Each is derived once, for all of these tests."""

import random
import re
import tomllib
from functools import cache
from pathlib import Path
from runpy import run_path

import pytest
import sympy as sp
from corruption import judged
from pages import needs_pdflatex, pages_past_margins, pdflatex_faults
from reading import LONGEST_STEP, longest_step, undefined_letters

from lcderive.algebra.nodes import plain
from lcderive.api import summary
from lcderive.kernel.checker import Theorem
from lcderive.kernel.step import Detail
from lcderive.model import catalogue
from lcderive.model.loading import load_model
from lcderive.render.blocks import Question
from lcderive.render.composition import document_blocks
from lcderive.render.formulas.notation import to_text
from lcderive.render.labels import pieces, plain_text
from lcderive.render.output import render_blocks
from lcderive.teaching.questions import exercises_of
from lcderive.teaching.worksheets import Variant, Worksheet

gallery = run_path(str(Path(__file__).parents[2] / "docs" / "make_gallery.py"))
theorems = run_path(str(Path(__file__).parents[2] / "docs" / "make_theorems.py"))
# A group stays in one worker process, which then derives its entry only once.
each_entry = pytest.mark.parametrize(
    "name", [pytest.param(name, marks=pytest.mark.xdist_group(name)) for name in catalogue.entries()]
)
LETTERS = {
    "probability that the .* is (empty|0)|probability that none is present": "P₀",
    "mean number (in the \\w+|present)": "L",
    "mean number waiting": "L_q",
    "mean time in the \\w+": "W",
    "mean wait": "W_q",
    "probability of having to wait": "P_wait",
    "probability that .* is turned away": "P_block",
    "fraction of time that .* is busy": "U",
    "density of the (?!.* at time )(?!time).*": "f(x)",
    "distribution function of the (?!.* at time )(?!time).*": "F(x)",
    "variance of the number present": "Var(N)",
}


@cache
def as_judged(name):
    return judged(gallery["derived"], name)


def derived(name):
    return as_judged(name).document


def at_every_detail(name):
    return [block for detail in Detail for block in document_blocks(derived(name), detail)]


@each_entry
def test_every_step_is_settled(name):
    steps = list(derived(name).all_steps())
    assert [(step, step.finding.note) for step in steps if step.verdict in ("unknown", "refuted")] == []
    assert any(step.verdict in ("exact", "numeric") for step in steps)


@each_entry
def test_every_boxed_result_has_a_second_route(name):
    assert [step.id for step in derived(name).unconfirmed] == []


@each_entry
def test_every_theorem_is_on_record(name):
    records = {(record.name, record.conditions, record.source) for record in theorems["records"]()}
    invoked = [step.warrant for step in derived(name).all_steps() if isinstance(step.warrant, Theorem)]
    assert [each.name for each in invoked if (each.name, each.conditions, each.source) not in records] == []
    assert [each.name for each in invoked if each.statements is None] == []


def test_the_list_of_theorems_is_current():
    assert theorems["page"]() == theorems["PAGE"].read_text("utf-8"), "run docs/make_theorems.py"


@each_entry
def test_a_corrupted_statement_is_caught(name):
    document = as_judged(name)
    step, place = random.Random(name).choice(document.statements())
    assert document.outcome(step, place) != "missed", step.statements[place]


@each_entry
def test_no_letter_is_used_before_it_is_defined(name):
    assert undefined_letters(derived(name), load_model(name)) == []


@each_entry
def test_no_step_is_too_long_to_read(name):
    assert longest_step(derived(name)) <= LONGEST_STEP


@each_entry
def test_one_thing_keeps_one_letter(name):
    """Unless the model has that letter for something else."""
    model = load_model(name)
    tables = (each for step in derived(name).steps if step.rule == summary.RULE for each in step.exhibits)
    own = {symbol.name for symbol in model.parameters}
    lines = {to_text(sp.Symbol(line)) for line in getattr(model, "lines", ())}
    for words, formula, *_ in (row for table in tables for row in table.rows):
        printed = to_text(formula.lhs if isinstance(formula, sp.Eq) else formula)
        for meaning, usual in LETTERS.items():
            if re.fullmatch(meaning, plain_text(words)) and own.isdisjoint(usual) and usual not in lines:
                assert printed == usual or printed.startswith("P("), plain_text(words)


@each_entry
def test_it_fits_the_built_in_page(name):
    assert pages_past_margins(at_every_detail(name)) == []


@needs_pdflatex
@each_entry
def test_it_compiles_with_no_overfull_line(name):
    assert pdflatex_faults(render_blocks(at_every_detail(name), "latex")) == []


@each_entry
def test_it_makes_a_worksheet_that_keeps_its_answers_back(name):
    document = derived(name)
    exercises = exercises_of(document)
    made = Worksheet([Variant("", document, exercises)], hints=True)
    asked = [block for block in made.blocks() if isinstance(block, Question)]
    shown = {
        plain(part)
        for block in asked
        for part in pieces(block.text) + pieces(block.hint or "")
        if isinstance(part, sp.Basic)
    }
    answers = {result.formula for result in document.results if sp.count_ops(result.formula) > 2}
    assert not [block for block in asked if "remark" in plain_text(block.text)]
    assert asked and shown.isdisjoint(answers)
    # The solution has the definitions among its steps.
    solved = [block for block in made.blocks("solution") if isinstance(block, Question)]
    assert [each.definitions + q.text for each, q in zip(exercises, solved, strict=True)] == [q.text for q in asked]


@each_entry
def test_the_gallery_is_current(name):
    assert gallery["entry"](name, derived(name)) in gallery["GALLERY"].read_text("utf-8"), "run docs/make_gallery.py"


def test_the_gallery_lists_nothing_else():
    listed = re.findall(r"^### .*\n\n`([\w-]+)`", gallery["GALLERY"].read_text("utf-8"), re.MULTILINE)
    assert sorted(listed) == sorted(catalogue.entries())


def test_each_entry_has_a_title_a_story_and_a_source():
    files = {name: tomllib.loads(path.read_text("utf-8")) for name, path in catalogue.entries().items()}
    assert [name for name, keys in files.items() if not all(map(keys.get, ("title", "description", "source")))] == []
