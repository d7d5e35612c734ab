"""Which steps are shown at each level of detail, how they are numbered, and what is said of their verdicts."""

from dataclasses import replace

import pytest
import sympy as sp
from specimens import A, B, lam, lesson, mu, step

import lcderive
from lcderive.kernel.document import Document
from lcderive.kernel.prose import say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Verdict
from lcderive.render.blocks import Display, Paragraph, Question
from lcderive.render.composition import booklet_blocks
from lcderive.render.output import render, render_blocks


def test_substeps_appear_only_in_full_and_carry_letters():
    assert "Differentiate" not in render(lesson(), detail="normal")
    assert "(3a) exact" in render(lesson(), detail="full")


def test_a_hidden_step_that_is_cited_keeps_its_formula():
    brief = render(lesson(), detail="brief")
    assert "crossing rates" not in brief
    assert "The tail:\n\n    B̄(x) = e^(−μx)." in brief and "With (1) this gives" in brief


def test_the_brief_version_keeps_the_definitions_of_its_letters():
    first = step("1", "A model.")
    defined = step("2", "Write", equation(A, lam / mu))
    unused = step("3", "Also write", equation(sp.Symbol("Z"), mu))
    result = step("4", "So", equation(B, 1 - A), uses=[defined, unused], detail=Detail.BRIEF)
    brief = render(Document("T", (), (first, defined, unused, result)), detail="brief")
    assert "A = λ/μ" in brief and "Z = μ" not in brief


def test_a_step_with_no_number_is_cited_in_words():
    words, absent = step("1", "An argument."), step("9", "", equation(A, 1))
    citing = step("12", say("By {} and {},", words, absent), equation(B, 1))
    text = render(Document("T", (), (words, citing)))
    assert "By the argument above and an earlier result," in text and "(1) exact" in text


@pytest.mark.parametrize(("verdict", "lead"), [(Verdict.UNKNOWN, "Not checked."), (Verdict.REFUTED, "Refuted.")])
def test_a_doubtful_step_is_loud_at_every_level(verdict, lead):
    doubtful = step("2a", "Hence", equation(A, 2), verdict=verdict, note="the residual is 1", detail=Detail.FULL)
    steps = step("1", "A model."), step("2", "So", equation(B, 2), substeps=(doubtful,))
    text = render(Document("T", (), steps), detail="brief")
    assert text.splitlines()[3].startswith("!!!")
    assert f"!!! {lead} Step 2a (balance)" in text and verdict.upper() in text and "the residual is 1" in text


def test_the_closing_section_counts_hidden_steps_and_names_the_theorems():
    closing = " ".join(render(lesson()).partition("What was checked")[2].split())
    assert "has 6 steps" in closing and "Exact: 3 steps" in closing and "the crossing theorem" in closing


def test_a_display_ends_its_sentence_unless_the_text_goes_on():
    steps = step("1", "Let", equation(A, 1)), step("2", "so that", equation(B, 2))
    text = render(Document("T", (), steps))
    assert "A = 1, " in text and "B = 2. " in text


def test_a_booklet_lists_its_parts_and_numbers_each_afresh():
    blocks = booklet_blocks("Both", [lesson(), replace(lesson(), title="Again")])
    text = render_blocks(blocks)
    assert "  1. The M/M/1 queue\n  2. Again" in text and text.count("(1) theorem") == 2
    page = render_blocks(blocks, "html")
    assert page.count('id="eq-1-1"') == page.count('id="eq-2-1"') == 1


def test_questions_are_numbered_and_keep_their_hints():
    blocks = [Question("Find it.", hint="Look."), Paragraph("Then:"), Question("Show", [equation(A, 1)], space=3)]
    text = render_blocks([*blocks, Display([])])
    assert text.startswith("1. Find it.\n\n    Hint. Look.\n\nThen:\n\n2. Show\n\n    A = 1\n\n\n")


def test_a_special_function_is_named_once_where_it_first_appears():
    text = lcderive.derive("impatience").render("text")
    assert text.count("is the lower incomplete gamma function") == 1
    assert text.index("γ(") < text.index("is the lower incomplete gamma function") < text.index("The check")
