from fractions import Fraction
from functools import cache
from math import isqrt

import pytest
from pages import needs_pdflatex, pages_past_margins, pdflatex_faults

from lcderive.cli.main import run
from lcderive.errors import InputError
from lcderive.kernel.exhibits import Table
from lcderive.model.loading import load_model
from lcderive.render.blocks import Display, Question, unfolded
from lcderive.render.labels import plain_text
from lcderive.teaching.variants import draw_variants
from lcderive.teaching.worksheets import worksheet


@cache
def me2():
    return worksheet(load_model("M/E2/1", {"lambda": 1, "mu": 6}), hints=True)


def questions(blocks):
    return [plain_text(block.text) for block in blocks if isinstance(block, Question)]


def drawn(source, count, asked, values=None, seed=0, fixed=()):
    found = draw_variants(load_model(source, values), count, seed, asked, fixed)
    return [{str(name): Fraction(value.p, value.q) for name, value in each.items()} for each in found]


def test_the_questions_follow_the_stages():
    text = " | ".join(questions(me2().blocks()))
    stages = ["load", "crosses", "differential equation", "roots", "constants", "density", "mean wait", "λ = 1"]
    rest = text
    for stage in stages:
        assert stage in rest
        rest = rest.partition(stage)[2]


def test_answers_are_in_the_solution_and_not_on_the_sheet():
    sheet, solution = ("".join(me2().render(part=part).split()) for part in ("sheet", "solution"))
    for answer in ["2λ/μ", "(2μ−λ)f′(x)", "λ(λ+4μ)", "3λ/(μ(μ−2λ))", "e^(−8x)", "11/24"]:
        assert answer in solution and answer not in sheet


def test_each_question_stands_before_its_own_answer():
    blocks = list(unfolded(me2().blocks("solution")))
    assert questions(blocks) == questions(me2().blocks())
    number, under = 0, {}
    for block in blocks:
        number += isinstance(block, Question)
        if isinstance(block, Display):
            under[block.label] = number
        elif isinstance(block, Table):
            under["table"] = number
    exercises = me2().variants[0].exercises
    worked = exercises[: [each.section for each in exercises].index("Worked numbers")]
    assert under["table"] == len(worked) + 1
    for number, exercise in enumerate(worked, 1):
        assert {under[step.id] for step in exercise.asked} == {number}


def test_a_question_says_what_its_letters_mean():
    asked = questions(worksheet(load_model("weather-chain"), only=["hitting"]).blocks())
    assert any("the time until" in text and "Find E[T" in text for text in asked)


def test_a_constant_is_not_called_a_density():
    asked = questions(worksheet(load_model("shot-noise")).blocks())
    assert all("f(x)" in text for text in asked if ", the density of" in text)


@pytest.mark.parametrize("source", ["erlang-arrivals", "M/M/1/4"])
def test_variants_are_not_one_model_in_other_units(source):
    assert len({each["lambda"] / each["mu"] for each in drawn(source, 3, ["L"], seed=1)}) == 3


def test_hints_are_optional():
    assert "Hint" in me2().render() and "Hint" not in worksheet(load_model("M/M/1")).render()


def test_the_pages_fit():
    assert pages_past_margins(me2().blocks() + me2().blocks("key")) == []


@needs_pdflatex
def test_the_sheet_compiles():
    assert pdflatex_faults(me2().render("latex")) == []


def test_variants_are_stable_distinct_and_have_rational_roots():
    variants = drawn("M/E2/1", 6, ["wait.pdf(x)", "Wq"])
    assert len({each["lambda"] / each["mu"] for each in variants}) == 6
    for each in variants:
        discriminant = each["lambda"] * (each["lambda"] + 4 * each["mu"])
        assert 2 * each["lambda"] < each["mu"]
        assert all(isqrt(part) ** 2 == part for part in discriminant.as_integer_ratio())


def test_variants_are_seeded_and_keep_counts_and_fixed_values():
    options = {"values": {"lambda": 1, "mu": 2, "c": 3}, "fixed": ["mu"]}
    first = drawn("M/M/c", 4, ["Wq"], **options)
    assert first == drawn("M/M/c", 4, ["Wq"], **options) != drawn("M/M/c", 4, ["Wq"], seed=1, **options)
    assert all(each["c"] == 3 and each["mu"] == 2 and each["lambda"] < 6 for each in first)


def test_probabilities_stay_probabilities():
    chain = {"kind": "chain", "states": ["A", "B"], "matrix": [["1 - p", "p"], ["q", "1 - q"]]}
    assert all(0 < value < 1 for each in drawn(chain, 8, ["stationary(A)"]) for value in each.values())


def test_the_key_has_the_answers_of_each_variant():
    made = worksheet(load_model("M/M/1"), variants=2, only=["L"])
    table = made.blocks("key")[1]
    for row in (dict(zip(map(plain_text, table.header), row, strict=True)) for row in table.rows):
        assert float(row["L"]) == pytest.approx(float(row["λ"] / (row["μ"] - row["λ"])), rel=1e-4)
    assert len(table.rows) == 2


def test_nothing_to_vary():
    with pytest.raises(InputError, match="parameter to vary"):
        worksheet(load_model("M/M/1", {"lambda": 1, "mu": 2}), variants=2, fixed=["lambda", "mu"])


def test_the_command_writes_separate_files(tmp_path):
    assert run(["worksheet", "M/M/1", "--for", "L", "--variants", "2", "-o", str(tmp_path / "week.md")]) == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["week-key.md", "week-solution.md", "week.md"]
    assert "variant 2" in (tmp_path / "week.md").read_text("utf-8")


def test_an_unstable_model_writes_nothing(tmp_path):
    assert run(["worksheet", "M/M/1", "--set", "lambda=2", "--set", "mu=1", "-o", str(tmp_path / "a.pdf")]) == 2
    assert not list(tmp_path.iterdir())
