"""Which steps are shown at each level of detail, how they are numbered, and what is said of their verdicts."""

import re
from dataclasses import replace

import pytest
import sympy as sp
from specimens import A, B, lam, lesson, mu, step

import lcderive
from lcderive.api.documents import doubts
from lcderive.kernel.document import Document
from lcderive.kernel.exhibits import Figure, Table
from lcderive.kernel.prose import say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Verdict
from lcderive.render.blocks import Display, Paragraph, Question
from lcderive.render.composition import booklet_blocks
from lcderive.render.extras import Extras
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
    assert f"!!! {lead} Equation (1a) (balance)" in text and verdict.upper() in text and "the residual is 1" in text


def test_the_closing_section_counts_hidden_steps_and_names_the_theorems():
    closing = " ".join(render(lesson()).partition("What was checked")[2].split())
    assert "Of the 6 steps, counting 1 not printed here, 3 were reduced" in closing
    assert "The crossing theorem in (1)." in closing and "to 6 digits" not in closing
    assert "In (4), to 6 digits." in render(lesson(), detail="full")


def needing(made, *provisos):
    return replace(made, finding=made.finding.providing(provisos))


@pytest.mark.parametrize("verdicts", [True, False])
def test_a_condition_is_named_only_if_it_tells_the_reader_something(verdicts):
    model = step("1", say("Rates {} and {}.", lam, mu), equation(B, lam + mu))
    hidden = needing(step("2", "", equation(A, 1), detail=Detail.FULL), sp.Ne(lam - 2 * mu, 0))
    result = needing(step("3", "So", equation(A, 1 / (lam - mu)), uses=[hidden]), sp.Ne(lam - mu, 0), sp.Ne(B - 1, 0))
    test = needing(step("4", "", equation(A, A), detail=Detail.FULL, second_route=True), sp.Ne(mu - 3, 0))
    made = Document("T", (), (model, hidden, result, test))
    text = render(made, extras=Extras(verdicts=verdicts))
    assert text.endswith("Conditions assumed. No divisor is zero. In (2), λ − 2μ ≠ 0.\n")
    assert "μ − 3 ≠ 0" in render(made, "json")


@pytest.mark.parametrize("format", ["text", "latex", "fragment", "beamer", "markdown", "html", "ipynb"])
def test_without_verdicts_only_a_failure_is_marked(format):
    steps = step("1", "So", equation(A, 1)), step("2", "Then", equation(B, 2), verdict=Verdict.REFUTED)
    source = render(Document("T", (), steps), format, extras=Extras(verdicts=False))
    assert not re.search("exact(?!;)", source) and "What was checked" not in source and "failed its check" in source


def test_without_figures_none_is_drawn_or_announced():
    figure, table = Figure("Never drawn.", lambda: 1 / 0), Table("Kept.", ["a"], [["1"]])
    steps = (
        step("1", "A model. The figure shows its path. It is stable.", verdict=Verdict.GIVEN, exhibits=(figure, table)),
        step("2", "The result is below.", verdict=Verdict.GIVEN, exhibits=(figure,), section="Pictures"),
    )
    text = render(Document("T", (), steps), extras=Extras(figures=False))
    assert "A model. It is stable." in text and "Table 1. Kept." in text
    assert not any(word in text for word in ("Figure", "below", "Pictures"))


def test_a_failure_is_reported_by_the_number_that_is_printed():
    false = step("7", "So", equation(A, 1), verdict=Verdict.REFUTED, note="it fails")
    after = step("9", "Then", equation(B, 1), verdict=Verdict.UNKNOWN, note="it rests on step 7, which is refuted")
    made = Document("T", (), (false, after))
    assert [line for _, line in doubts(made)] == [
        "Equation (1) (balance) is refuted: it fails.",
        "Equation (2) (balance) is unknown: it rests on equation (1), which is refuted.",
    ]
    assert "it rests on (1)" in " ".join(render(made).replace("!!!", "").split())
    assert next(doubts(made, "json"))[1].startswith("Step 7 ")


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


def test_python_takes_a_notation_and_leaves_things_out():
    text = lcderive.derive("M/E2/1", notation={"f": "g"}).render(verdicts=False, figures=False)
    assert "g(x)" in text and not any(word in text for word in ("f(x)", "What was checked", "Figure"))


def test_a_special_function_is_named_once_where_it_first_appears():
    text = lcderive.derive("impatience").render("text")
    assert text.count("is the lower incomplete gamma function") == 1
    assert text.index("γ(") < text.index("is the lower incomplete gamma function") < text.index("What was")
