"""A document in the user's story, nouns and symbols says the same as it does in ours."""

import json
import pickle
import random
import re
from functools import cache
from unicodedata import normalize

import pytest
import sympy as sp

import lcderive
from lcderive.algebra.nodes import plain
from lcderive.errors import InputError, InputNote
from lcderive.kernel.exhibits import Table
from lcderive.kernel.statements import Where
from lcderive.model.loading import with_notation
from lcderive.model.voice import noun_forms
from lcderive.render.formulas.notation import to_text
from lcderive.render.labels import plain_text
from lcderive.render.voice.letters import Letters, names_in
from lcderive.render.voice.nouns import in_own_nouns
from lcderive.render.voice.retelling import formulas_in

RAIN = {"rate": "lambda", "direction": "up", "size": "Exp(mu)"}
DAM = {"level": {"upper": "K"}, "jump": [RAIN], "parameters": {"lambda": 1, "mu": 2, "K": 3}}
RESERVOIR = DAM | {
    "description": "Rain fills a reservoir, and a town draws on it.",
    "source": "Lecture 4",
    "words": {"level": "content", "jump": "rainfall"},
    "notation": {"X": "W", "f": "g", "x": "w"},
}


@cache
def reservoir():
    return lcderive.derive(RESERVOIR)


def names_of(document):
    return names_in(formula for step in document.all_steps() for formula in formulas_in(step))


@pytest.mark.parametrize("form", ["text", "latex", "fragment", "beamer", "markdown", "html", "ipynb", "json"])
def test_every_format_has_the_story_and_the_words(form):
    written = " ".join(reservoir().render(form).split())
    assert all(words in written for words in ("a town draws", "Lecture 4.", "Brill", "rainfall", "the content"))
    assert not re.search(r"\bf\(x\)", written) and ("g(w)" in written or form == "html")


def test_none_of_our_renamed_letters_or_nouns_is_left():
    text = reservoir().render("text", "full")
    assert names_of(reservoir().document).isdisjoint({"x", "f", "X", "dx"}) and " dw" in text
    assert not re.search(r"\b[xX]\b|\b[Jj]umps?\b", text.partition("What was checked")[0])


def test_figures_sheets_and_reports_use_them_too():
    (figure,) = reservoir().plot().figures
    assert plain_text(figure.content.x_label) == "w" and "content" in plain_text(figure.caption)
    sheet = str(reservoir().worksheet())
    assert "a town draws" in sheet and "g(w)" in sheet and "f(x)" not in sheet
    assert "density of the content in" in sheet and "of the level in" not in sheet
    report = lcderive.derive(DAM | {"notation": {"mu": "nu"}}).check("level.atom(0) = 1 - lambda/mu")
    assert not report and "ν" in str(report) and "μ" not in str(report)


def test_words_and_notation_change_no_value_and_no_verdict():
    ours, theirs = (json.loads(each.render("json")) for each in (lcderive.derive(DAM), reservoir()))
    for part, fields in (("results", ("name", "value")), ("steps", ("id", "verdict", "uses"))):
        assert [[each[f] for f in fields] for each in ours[part]] == [
            [each[f] for f in fields] for each in theirs[part]
        ]


@pytest.mark.parametrize("name", ["me2", "erlang-a", "weather-chain", "qbd-setup-time", "ornstein-uhlenbeck"])
def test_renaming_changes_only_the_letters_of_a_formula(name):
    """Each letter is swapped for a Cyrillic one, and swapping back in the printed text must give the first text."""
    formulas = [formula for step in lcderive.derive(name).document.all_steps() for formula in formulas_in(step)]
    used = names_in(formulas)
    swaps = dict(zip(random.Random(name).sample("xtnfPLR", 4), "жщюя", strict=True))
    letters, back = Letters(swaps, used, ()), {ord(new): old for old, new in swaps.items()}

    def bare(text):  # a Cyrillic letter has no raised or lowered form, and is spaced as a word is
        return sorted(re.findall(r"[A-Za-zα-ω0-9+−=<>]", text))

    for formula in formulas:
        renamed = letters.formula(formula)
        assert bare(normalize("NFKC", to_text(renamed)).translate(back)) == bare(normalize("NFKC", to_text(formula)))
        assert names_in([renamed]).isdisjoint(swaps)


@pytest.mark.parametrize(
    ("notation", "used", "kept", "printed"),
    [
        ({"f": "g"}, ["f", "f_1", "fbar", "F"], [], ["g", "g_1", "gbar", "F"]),
        ({"f": "g_A"}, ["f_1"], [], ["g_A,1"]),
        ({"P_0": "p"}, ["P_0", "P_1"], [], ["p", "P_1"]),
        ({"x": "y", "y": "x"}, ["x", "y", "dx"], [], ["y", "x", "dy"]),
        ({"n": "k"}, ["n", "pi_n"], [], ["k", "pi_k"]),
        ({"V": "W"}, ["V", "W", "W_q"], [], ["W", "Y", "Y_q"]),
        ({"lambda": "r"}, ["lambda", "r", "r_1"], ["lambda"], ["r", "h", "h_1"]),
        ({"V": "W"}, ["V", "W", "W_1"], ["W_1"], ["W", "Y", "W_1"]),
    ],
)
def test_our_letters_give_way(notation, used, kept, printed):
    assert list(map(Letters(notation, used, kept).name, used)) == printed


def test_a_special_function_is_spelt_out_beside_a_parameter_with_its_letter():
    a, z = sp.symbols("a z")
    letters = Letters({}, (), ["K", "gamma"])
    formula = sp.besselk(1, z) + sp.lowergamma(a, z) + sp.besseli(1, z)
    assert sorted(re.findall(r"(\w+)\(", to_text(letters.formula(formula)))) == ["BesselK", "I₁", "gam"]


@pytest.mark.parametrize(
    ("words", "ours", "theirs"),
    [
        ({"jump": "order"}, "A jump, and jumps, in a jump's wake.", "An order, and orders, in an order's wake."),
        ({"arrival": "call"}, "Arrivals: an arrival finds it so.", "Calls: a call finds it so."),
        ({"customer": "child/kids"}, "Customers, and one customer", "Kids, and one child"),
        ({"state": "floor"}, "The steady state of a state", "The steady state of a floor"),
        ({"birth": "sale"}, "A birth-death process has births.", "A birth-death process has sales."),
        ({"jump": "claim", "claim": "jump"}, "a jump or a claim", "a claim or a jump"),
        ({"jump": "loss", "jump size": "amount"}, "a jump size of jumps", "an amount of losses"),
        ({"server": "unit"}, "a server", "a unit"),
    ],
)
def test_nouns_keep_their_grammar(words, ours, theirs):
    assert in_own_nouns(words)(ours) == theirs


def test_plurals():
    nouns = ["delivery", "day", "box", "call for help", "sick person"]
    assert [noun_forms(n)[1] for n in nouns] == ["deliveries", "days", "boxes", "calls for help", "sick people"]


def last_sides(document, left):
    for statement in (each for step in document.steps for each in step.statements):
        relation = statement.args[0] if isinstance(statement, Where) else statement
        if relation.args and str(relation.args[0]) == left and not relation.has(sp.Float):
            yield plain(relation.args[-1])


@pytest.mark.parametrize("entry", [{"rho": "lambda/mu"}, {"λ/μ": "ρ"}])
def test_results_are_written_in_a_named_group(entry):
    document = lcderive.derive(DAM | {"notation": entry}).document
    empty = next(last_sides(document, "P_0"))
    at = {"rho": sp.Rational(1, 3), "mu": 3, "K": 2}
    # The finite dam: P0 = (1 − ρ)/(1 − ρ e^(−μ(1 − ρ)K)).
    assert float(empty.subs({s: at[s.name] for s in empty.free_symbols})) == pytest.approx(2 / (3 - sp.exp(-4.0)))
    assert not {step.verdict for step in document.all_steps()} & {"unknown", "refuted"}
    assert len({step.id for step in document.all_steps()}) == len(list(document.all_steps()))


def test_a_group_that_the_document_names_already_is_not_named_twice():
    document = lcderive.derive({"jump": [RAIN], "notation": {"a": "lambda/mu"}}).document
    assert "a" in names_of(document) and "rho" not in names_of(document)
    assert len(list(last_sides(document, "a"))) == 1


def test_a_long_group_that_keeps_coming_back_gets_a_name():
    demand = {"rate": "lambda", "direction": "down", "size": "HyperExp([p, 1 - p], [mu1, mu2])"}
    cash = lcderive.derive({"level": {"upper": "S", "decay": 0, "at_lower": {"restart": "S"}}, "jump": [demand]})
    working, _, _ = cash.render().partition("What the results mean")  # a limit there is given in the parameters
    assert working.count("μ₁ − μ₁p + μ₂p") <= 2


def test_a_whole_document_ends_with_a_table_of_its_results():
    (table,) = (each for step in reservoir().document.steps for each in step.exhibits if isinstance(each, Table))
    rows = {plain_text(row[0]): plain_text(row[-1]) for row in table.rows}
    assert float(rows["probability that the content is 0"]) == pytest.approx(1 / (2 - sp.exp(-3.0)), rel=1e-5)
    assert "mean content" in rows


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"words": {"levl": "stock"}}, "Did you mean 'level'"),
        ({"words": {"jump": ""}}, "A noun is needed"),
        ({"words": "stock"}, "A table is needed"),
        ({"notation": {"f": 3}}, "A symbol in quotes"),
        ({"notation": {"f(x)": "g(w)"}}, "One side must be a symbol"),
        ({"notation": {"mu": "K"}}, "would both be K"),
        ({"notation": {"x": "K"}}, "would both be written K"),
        ({"notation": {"f": "g", "F": "g"}}, "would both be written g"),
        ({"notation": {"a": "lambda/nu"}}, "'nu' is not a parameter"),
        ({"notation": {"a": "mu*x"}}, "formula in the parameters"),
        ({"notation": {"K": "lambda/mu"}}, "is a parameter already"),
        ({"notation": {"a": "lambda/"}}, "notation.a"),
        ({"jump": [RAIN | {"name": "rain"}] * 2}, "Two jumps are named 'rain'"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(keys, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        lcderive.derive(DAM | keys).render()


def test_an_entry_that_renames_nothing_is_noted_unless_it_is_for_many_models(recwarn):
    shared = with_notation(lcderive.load(DAM | {"notation": {"f": "h"}}), {"f": "g", "N": "Q", "a": "lambda/k"})
    assert "h(x)" in lcderive.derive(shared).render() and not recwarn
    with pytest.warns(InputNote, match="renames N"):
        lcderive.derive(DAM | {"notation": {"N": "Q"}}).render()


def test_a_model_and_its_formulas_keep_their_voice_in_a_pickle():
    model = lcderive.SamplePath(jumps=[lcderive.Jump(**RAIN, name="rain")], words={"level": "content"}, source="A text")
    loaded = pickle.loads(pickle.dumps(lcderive.load(model)))
    assert (loaded.words, loaded.source, loaded.jumps[0].name) == ({"level": "content"}, "A text", "rain")
    statements = [each for step in reservoir().document.steps for each in step.statements]
    assert list(map(to_text, pickle.loads(pickle.dumps(statements)))) == list(map(to_text, statements))


def test_a_story_keeps_its_question_only_where_that_is_answered():
    model = DAM | {"description": "Rain fills a dam. How full is it?"}
    assert lcderive.derive(model).document.description == "Rain fills a dam. How full is it?"
    assert lcderive.derive(model, only="level.atom(0)").document.description == "Rain fills a dam."


def test_a_named_group_is_positive_and_leaves_the_results_true():
    """Under processor sharing a class stays for its mean service time over 1 − ρ, which is 1/(1 − 3/4) here."""
    shared = lcderive.derive("processor-sharing")
    group, stay = (next(last_sides(shared.document, left)) for left in ("m", "W_1"))
    value = group.subs(shared.model.values)
    assert value > 0 and stay.subs({s: value for s in stay.free_symbols if s.name == "m"}) == 4
