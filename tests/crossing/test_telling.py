"""A path is told in the user's nouns, assumes little, and ends with what its results mean."""

import pytest
import sympy as sp
from random_paths import random_path

from lcderive.algebra.nodes import plain
from lcderive.api.documents import Request, write_document
from lcderive.crossing.description import Wording
from lcderive.crossing.layout import Layout
from lcderive.crossing.numeric.solver import solve_numerically
from lcderive.crossing.problem import posed
from lcderive.crossing.solve import solve
from lcderive.crossing.streams import called_jumps
from lcderive.crossing.surplus_picture import surplus_figure
from lcderive.kernel.step import Detail
from lcderive.model.loading import load_model
from lcderive.render.formats.records import plain_text
from lcderive.render.formulas.notation import to_latex
from lcderive.rules.remarks import RULE
from lcderive.rules.working import Working

a, b, c, lam, mu = sp.symbols("a b c lambda mu", positive=True)
STOCK = {
    "words": {"level": "stock"},
    "level": {"lower": "s", "upper": "K", "decay": "c if x < a else 2*c", "at_lower": {"restart": "S"}},
    "jump": [
        {"name": "big_order", "direction": "down", "rate": "lambda if x < b else lambda/2", "size": "Exp(mu)"},
        {"name": "returns", "rate": "nu", "when": "x > a", "to": "a"},
    ],
}


def opening(description):
    """The text up to the crossing equations, and the assumptions."""
    model = load_model(description)
    working = Working(model, provisional=True)
    posed(Layout(model), Wording.of(model)).told(working)
    return " ".join(plain_text(step.text) for step in working.steps), [plain_text(t) for t in working.assumptions]


def test_each_stream_goes_by_its_name_and_a_rate_by_cases_is_in_words():
    text, _ = opening(STOCK)
    assert "Big orders come at rate λ if the stock is below b, and λ/2 otherwise." in text
    assert "Returns come at rate ν while the stock is above a" in text
    assert "the size of a big order" in text and "A return takes" in text
    assert "jump" not in text.lower()


def test_one_order_of_levels_is_one_assumption():
    assert opening(STOCK)[1] == ["The case treated is s < a < b < S < K."]


@pytest.mark.parametrize(
    ("names", "plurals"),
    [
        (["", ""], ["jumps of the first kind", "jumps of the second kind"]),
        (["A", "losses"], ["jumps of type A", "losses"]),
        (["delivery", "child/children"], ["deliveries", "children"]),
    ],
)
def test_streams_are_told_apart_and_stay_equal(names, plurals):
    jumps = [{"direction": "up", "rate": 1, "size": "Exp(3)"} | ({"name": name} if name else {}) for name in names]
    first, second = called_jumps(load_model({"jump": jumps}))
    assert [first.noun.many, second.noun.many] == plurals
    assert first == second


def up(decay="1", rate="lambda", **level):
    return {"level": {"decay": decay, **level}, "jump": [{"direction": "up", "rate": rate, "size": "Exp(mu)"}]}


def remarks(description):
    steps = write_document(load_model(description), Request()).steps
    assert {str(step.verdict) for step in steps if step.rule == RULE} <= {"exact", "numeric"}
    return [plain(statement.args[-1]) for step in steps if step.rule == RULE for statement in step.statements]


def test_a_threshold_is_remarked_on_with_its_ratio_and_the_model_without_it():
    step, mean = remarks(up("a if x < b else c"))
    assert step == a / c * sp.Function("f1")(b)
    assert sp.simplify(mean - lam / (mu * (mu * c - lam))) == 0  # Pollaczek and Khinchine's, at speed c


def test_a_density_that_does_not_jump_is_not_said_to():
    assert not any(each.has(sp.Function("f1")) for each in remarks(up(rate="lambda if x < b else nu")))


def test_heavy_traffic_and_the_two_ends_of_a_gamma_law():
    assert remarks(up()) == [1 / mu]  # Kingman's E[B²]/(2E[B])
    assert [sp.expand(each) for each in remarks(up("c*x"))] == [-mu, lam / c - 1]


def test_the_tail_halves_where_the_solver_says():
    described = up(rate="2 if x < 1 else 1/2") | {"parameters": {"mu": 1}}
    distance, law = float(remarks(described)[0]), solve_numerically(load_model(described).substituted())
    assert float(law.sf(sp.Rational(3 + distance)) / law.sf(sp.Integer(3))) == pytest.approx(0.5, rel=1e-5)


def test_a_power_of_a_parameter_is_printed_as_one():
    model = load_model(up("x", "a*K^H/(K^H + x^H)"))
    (density,) = solve(model).route.proportions.weight.formulas
    assert not density.has(sp.log)


def test_a_numerical_check_does_not_print_its_equations_again():
    described = {"level": {"upper": 2}, "jump": [{"direction": "up", "rate": 1, "size": "Gamma(7/2, 4)"}]}
    steps = write_document(load_model(described), Request()).steps
    (check,) = (step for step in steps if step.second_route and step.rule == "the answer put back")
    assert (check.statements, str(check.verdict)) == ((), "numeric")


@pytest.mark.parametrize("premium", ["2", "1 + x/10", "400"])
def test_the_surplus_is_drawn_up_to_its_ruin(premium):
    risk = load_model({"kind": "risk", "premium": premium, "rate": 1, "claim": "Det(1)"})
    _, path, ruin = surplus_figure(risk, dict).content.series
    assert min(path.y[:-1]) >= 0 > path.y[-1] == ruin.y[0]


def path(level, *jumps):
    return {"level": level, "jump": [{"direction": "up", "rate": 1, "size": "Exp(2)"} | jump for jump in jumps]}


def shown(description):
    """The steps at normal detail, by their rules. Every step must be settled."""
    document = write_document(load_model(description), Request())
    assert not [step.rule for step in document.all_steps() if step.verdict in ("unknown", "refuted")]
    return {step.rule: step for step in document.steps if step.detail < Detail.FULL}


@pytest.mark.parametrize(
    ("description", "words"),
    [
        (path({}, {"rate": "lambda"}), "in a finite mean time"),
        (path({"lower": 1}, {}, {"direction": "down"}), "stops falling at 1"),
        (path({"lower": -2, "upper": 2, "decay": -1}, {}), "never below −2"),
        (path({}, {"rate": "3 if x < 1 else 1/4", "when": "x >= 2"}), "at rate 1/4 while the level is at least 2"),
        (path({"at_lower": {"restart": 1}}, {}, {"when": "x == 0"}), "jumps of the second kind can come, so they play"),
        (path({"upper": 5, "at_upper": "reject"}, {"when": "x < 2"}), "overshooting, which is the tail at 5 − y"),
        (path({"lower": "-1/2"}, {}), "P_min"),
    ],
)
def test_the_opening_tells_all_that_the_equations_use(description, words):
    text, _ = opening(description)
    assert words in text and "assume" not in text


@pytest.mark.parametrize(
    ("description", "end"),
    [(path({"lower": 1}, {"direction": "down"}), 1), (path({"upper": 2, "decay": -1, "at_upper": "reject"}, {}), 2)],
)
def test_a_path_that_moves_one_way_is_said_to_be_absorbed(description, end):
    steps = shown(description)
    assert f"ends at {end} and stays there" in plain_text(steps["the atom"].text)
    assert steps["mean"].statements[0].args[-1] == end
    assert not any(step.exhibits for step in steps.values() if step.rule in ("the model", "plot"))


def test_a_long_equation_names_its_flows_and_is_checked_beside_an_unbounded_density():
    steps = shown(random_path(10, smooth=True))
    assert "what another region sends across" in steps
    assert all(len(to_latex(statement)) < 700 for step in steps.values() for statement in step.statements)
    assert not any("stable region" in plain_text(step.text) for step in steps.values())


def test_an_integrating_factor_ends_with_the_density_in_numbers():
    # Shot noise has a gamma law, here of shape 3 and rate 2.
    description = path({"decay": "x"}, {"rate": "lambda"}) | {"parameters": {"lambda": 3}}
    (statement,) = shown(description)["the density in numbers"].statements
    (x,) = statement.free_symbols
    assert statement.args[0].args[1] == 4 * x**2 * sp.exp(-2 * x)


def test_the_probability_of_ruin_is_given_in_numbers():
    # Exponential claims: (λ/cμ) exp(-(μ - λ/c)u).
    risk = {"kind": "risk", "premium": "c", "rate": 1, "claim": "Exp(1)", "parameters": {"c": 2}}
    empty, ruin = shown(risk)["ruin in numbers"].statements
    (u,) = ruin.free_symbols
    assert empty.rhs == sp.S.Half and ruin.args[0].args[1] == sp.exp(-u / 2) / 2


def test_exponential_integrals_that_cancel_are_not_printed():
    description = path({"decay": "3 - x if x < 1 else 2", "at_lower": {"restart": 1}}, {"rate": 2})
    assert not shown(description)["joining the regions"].statements[0].has(sp.Ei)


def test_quadrature_follows_a_density_with_mass_within_rounding_of_a_level():
    # The release 6(x - 3/2) balances an input of 3/2 times 5/6. Its change far out keeps the mean from being exact.
    jump = {"rate": "3/2", "size": "Coxian([3, 1], [1/2])"}
    steps = shown(path({"decay": "x - 3/2 if x <= 1/2 else 6*(x - 3/2) if x < 60 else 6*x"}, jump))
    assert float(steps["numerical values"].statements[-1].args[1]) == pytest.approx(3 / 2 + 5 / 24, rel=1e-5)
