"""The commands, run in this process. Expected values are the textbook formulas for M/M/1 and M/M/2."""

import csv
import json
from decimal import Decimal, localcontext

import pytest
import sympy as sp
from flint import arb

from lcderive import theories
from lcderive.algebra.digits import approximate
from lcderive.algebra.nodes import Computed
from lcderive.cli.main import run
from lcderive.cli.tables import as_csv
from lcderive.errors import NeedsValues, Unsupported
from lcderive.kernel.statements import equation
from lcderive.model import catalogue
from lcderive.model.expressions import build
from lcderive.model.loading import load_model
from lcderive.model.syntax import parse
from lcderive.rules.solution import Solution

lam, mu = sp.symbols("lambda mu", positive=True)
MM1 = ["M/M/1", "--set", "lambda=2", "--set", "mu=3"]


@pytest.fixture
def ask(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def ask(*words, status=0):
        found, said = run(words), capsys.readouterr()
        assert found == status, said.err
        assert "Traceback" not in said.err
        return said

    return ask


@pytest.fixture
def theory(monkeypatch):
    """Makes a stand-in the theory of every model."""

    def install(explain=None, **quantities):
        class StandIn(Solution):
            def __init__(self, model):
                self.model = model

            def quantities(self):
                return {name: lambda get=get: get(self.model) for name, get in quantities.items()}

            def explain(self, working):
                explain(self.model, working)

        monkeypatch.setattr(theories, "_registered", [StandIn])

    return install


def test_eval_gives_every_digit_asked_for(ask):
    found = json.loads(ask("eval", *MM1, "wait.sf(2)", "L - lambda*W", "lq", "--digits", "40", "--format", "json").out)
    with localcontext(prec=60):
        assert abs(Decimal(found["wait.sf(2)"]) - Decimal(-2).exp() * 2 / 3) < Decimal("1e-41")
    assert (found["L - lambda*W"], found["lq"]) == ("0", "1." + "3" * 39)


def test_eval_gives_a_formula_and_its_condition(ask):
    said = ask("eval", "M/M/1", "Wq")
    assert sp.cancel(build(parse(said.out)) - lam / (mu * (mu - lam))) == 0
    assert "lambda" in said.err and "mu" in said.err
    assert ask("eval", *MM1, "Lq", "--exact").out == "4/3\n"


def test_quantities_can_be_summed(ask):
    assert ask("eval", *MM1, "sum(number.pmf(n), n, 0, 3) + (2/3)^4").out == "1\n"


def at(formula, level):
    return float(approximate(build(parse(formula), {"x": sp.Integer(level)})).text)


@pytest.mark.parametrize("phases", [3, 6])
def test_a_long_formula_is_given_in_real_decimals_unless_exact(ask, phases):
    model = [f"M/E{phases}/1", "--set", "lambda=1,mu=7"]
    rounded, exact = (ask("eval", *model, "wait.pdf(x)", *more) for more in ([], ["--exact"]))
    assert "rounded" in rounded.err and "root" not in rounded.out and "." not in exact.out
    # At 0 the crossing equation says that f(0) = lambda P0.
    for formula in (rounded.out, exact.out):
        assert at(formula, 0) == pytest.approx(1 - phases / 7, rel=1e-13)
    assert at(rounded.out, 1) == pytest.approx(at(exact.out, 1), rel=1e-13)


def test_symbolic_ignores_the_file_but_not_the_settings(ask, tmp_path):
    (tmp_path / "q.toml").write_text(ask("show", "M/M/1").out + "lambda = 2\nmu = 3\n")
    assert ask("eval", "q.toml", "L").out == "2\n"
    assert sp.cancel(build(parse(ask("eval", "q.toml", "L", "--symbolic", "--set", "mu=5").out)) - lam / (5 - lam)) == 0


def test_moments_of_a_general_law_take_values(ask):
    assert ask("eval", "M/G/1", "Wq", "--set", "lambda=1/2,B1=1,B2=3").out == "1.5\n"
    assert "steady state" in ask("eval", "M/G/1", "Wq", "--set", "lambda=2,B1=1,B2=3", status=2).err


def test_eval_owns_up_to_fewer_or_estimated_digits(ask, theory):
    theory(rough=lambda model: Computed(lambda bits: arb("1.23456789 +/- 1e-5"), guaranteed=False))
    said = ask("eval", *MM1, "rough")
    assert said.out == "1.235\n"
    assert "only 4" in said.err and "estimated" in said.err


def test_a_quantity_beyond_the_engine_does_not_hide_the_others(ask, theory):
    def refuse(model):
        raise Unsupported("Too hard.")

    theory(easy=lambda model: sp.S.One, hard=refuse)
    said = ask("eval", *MM1, "hard", "easy", status=3)
    assert (said.out, said.err) == ("easy = 1\n", "hard: Too hard.\n")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["eval", *MM1, "Wqq"], "Did you mean 'Wq'"),
        (["eval", *MM1, "wait"], "wait.mean"),
        (["eval", *MM1, "wait.cfd(1)"], "Did you mean 'cdf'"),
        (["eval", *MM1, "wait.cdf"], "wait.cdf(x)"),
        (["eval", *MM1, "wait.cdf(0,5)"], "0.5"),
        (["eval", *MM1, "wait.ppf(2)"], "probability"),
        (["eval", *MM1, "L.mean"], "is a number"),
        (["eval", *MM1, "wait.__class__"], "no meaning"),
        (["eval", *MM1, "L = 2"], "check"),
        (["eval", *MM1], "Lq"),
        (["eval", "M/M/1", "L", "--set", "lamda=1"], "Did you mean 'lambda'"),
        (["eval", "M/M/1", "L", "--set", "lambda"], "NAME=VALUE"),
        (["eval", "M/M/1", "L", "--set", "lambda=3", "--set", "mu=3"], "no steady state"),
        (["eval", *MM1, "L", "--sweep", "nu=1:2:2"], "'nu' is not a parameter"),
        (["eval", *MM1, "L", "--sweep", "mu=1:2:10^9"], "limit"),
        (["derive", *MM1, "--for", "Wqq"], "Did you mean 'Wq'"),
        (["derive", *MM1, "--method", "magic"], "no such method"),
        (["derive", *MM1, "-o", "a.docx"], ".pdf"),
        (["derive", *MM1, "-o", "nowhere/a.md"], "does not exist"),
        (["plot", "M/M/1", "wait"], "lambda, mu"),
        (["drive"], "Did you mean 'derive'"),
    ],
)
def test_bad_requests_name_the_mend(ask, words, message):
    assert message in ask(*words, status=2).err


def test_a_sweep_keeps_the_stable_points(ask):
    said = ask("eval", "M/M/1", "L", "--set", "mu=1", "--sweep", "λ=0.5:1.25:4", "--format", "csv")
    assert list(csv.reader(said.out.splitlines())) == [
        ["lambda", "L"],
        ["0.5", "1"],
        ["0.75", "3"],
        ["1", ""],
        ["1.25", ""],
    ]
    assert "lambda = 1.25" in said.err
    grid = ask(
        "eval", "M/M/c", "P_wait", "--set", "mu=2", "--sweep", "c=1:2", "--sweep", "lambda=1,3", "--format", "json"
    )
    assert [row["P_wait"] for row in json.loads(grid.out)] == ["0.5", None, "0.1", f"{9 / 14:.15}"]


def test_no_cell_of_a_csv_is_a_spreadsheet_formula():
    assert as_csv([["-1.5e-3", "-mu + 1", "+L", "=A1", "@x"]]) == "-1.5e-3,(-mu + 1),(+L),(=A1),(@x)\n"


def test_a_failure_leaves_the_output_whole(ask, tmp_path):
    (tmp_path / "kept.md").write_text("mine")
    ask("derive", "M/M/1", "--set", "lambda=4", "--set", "mu=3", "-o", "kept.md", status=2)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("kept.md", "mine")]


def test_for_keeps_fewer_steps_and_all_that_they_use(ask):
    whole, part = (json.loads(ask("derive", "M/E2/1", *more, "--format", "json").out) for more in ([], ["--for", "P0"]))
    ids = {step["id"] for step in part["steps"]}
    assert 0 < len(part["steps"]) < len(whole["steps"])
    assert all(used in ids for step in part["steps"] for used in step["uses"])


def boxed(formula):
    def explain(model, working):
        shown = sp.Symbol("A")
        working.result("A", shown, working.given("claim", "We have", equation(shown, formula(model))))

    return explain


def test_worked_numbers_refute_a_wrong_printed_formula(ask, theory):
    theory(boxed(lambda model: 1 / model.arrival.rate), A=lambda model: 1 / model.service.rate)
    assert "refuted" in ask("derive", *MM1, status=1).err
    theory(boxed(lambda model: 1 / model.service.rate), A=lambda model: 1 / model.service.rate)
    assert "1/3" in ask("derive", *MM1).out


def test_values_are_put_in_only_where_a_theory_needs_them(ask, theory):
    def load(model):
        if model.service.rate.is_Symbol:
            raise NeedsValues("The rate must be a number.", [mu])
        return model.arrival.rate / model.service.rate

    theory(boxed(load), A=load)
    assert "λ/3" in ask("derive", *MM1).out
    assert "--set mu=" in ask("derive", "M/M/1", status=3).err


def test_a_booklet_keeps_the_good_models(ask, tmp_path):
    said = ask("derive", "Exp(mu)", "M/X/1", "Erlang(2, nu)", "--set", "mu=2,nu=3", "-o", "all.md", status=2)
    assert "M/X/1 is left out" in said.err
    written = (tmp_path / "all.md").read_text(encoding="utf-8")
    assert written.index("The law Exp") < written.index("The law Erlang") and "2/3" in written.replace("}{", "/")


@pytest.mark.parametrize(
    "words",
    [["derive", "M/E2/1"], ["derive", "M/E2/1", "stock"], ["worksheet", "M/E2/1", "--part", "solution"]],
    ids=["one", "booklet", "worksheet"],
)
def test_verdicts_and_figures_can_be_left_out(ask, words):
    text = ask(*words, "--no-verdicts", "--no-figures").out
    assert "f(x)" in text and not any(word in text for word in (") exact\n", "What was checked", "Figure"))


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["derive", "M/E2/1"], "g(w)"),
        (["derive", "M/E2/1", "Exp(mu)"], "g(w)"),
        (["worksheet", "M/E2/1"], "g(w)"),
        (["check", "M/E2/1", "P0 + f(x) = f(x) + 1 - 2*lambda/mu", "--format", "latex"], "g(w)"),
        (["plot", *MM1, "wait"], "─ w"),
        (["plot", "M/M/1", "L", "--set", "mu=3", "--sweep", "lambda=1,2"], "─ α"),
        (["simulate", "M/E2/1", "--set", "lambda=1,mu=4", "-n", "5000"], "─ w"),
    ],
    ids=lambda each: each[0],
)
def test_one_file_of_notation_serves_every_command_and_is_never_overwritten(ask, tmp_path, words, expected):
    (tmp_path / "mine.txt").write_text(table := 'f = "g"\nx = "w"\nlambda = "alpha"\n', encoding="utf-8")
    assert expected in ask(*words, "--notation", "mine.txt").out
    assert "--notation" in ask(*words, "--notation", "mine.txt", "-o", "mine.txt", status=2).err
    assert (tmp_path / "mine.txt").read_text(encoding="utf-8") == table


def test_plot_writes_a_picture(ask, tmp_path):
    ask("plot", *MM1, "wait.cdf", "sojourn.cdf(t)", "--range", "0:4", "-o", "cdfs.svg")
    assert "<svg" in (tmp_path / "cdfs.svg").read_text(encoding="utf-8")


def test_the_catalogue_is_listed_and_shown(ask):
    listed = {line.split()[0] for line in ask("list").out.splitlines()}
    assert listed == catalogue.entries().keys() and listed
    assert load_model(ask("show", min(listed)).out) == load_model(min(listed))
