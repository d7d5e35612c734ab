"""Files, Kendall strings and Python objects become the same checked models."""

import random
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp

from lcderive.algebra.variables import LEVEL as x
from lcderive.errors import InputError
from lcderive.model import catalogue
from lcderive.model.chain import Chain
from lcderive.model.laws import Det, Erlang, Exp, Gamma, General, HyperExp, Mixture
from lcderive.model.loading import load_model
from lcderive.model.queue import Queue
from lcderive.model.sample_path import Jump, SamplePath

lam, mu, p, mu1, mu2 = sp.symbols("lambda mu p mu1 mu2", positive=True)
c, K, N = sp.symbols("c K N", positive=True, integer=True)

DAM = """title = "Réservoir"
[parameters]
lambda = 0.1
mu = 2
K = 3

[level]
upper = "K"
decay = 1

[[jump]]
direction = "up"
rate = "lambda"
size = "Erlang(2, mu)"
when = "x <= K/2"
"""


@pytest.fixture
def loaded(tmp_path):
    def load(content, values=None):
        path = tmp_path / "model.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_model(path, values)

    return load


def test_a_file_gives_its_description_and_exact_values(loaded):
    top = sp.Symbol("K", positive=True)
    jump = Jump(rate=lam, direction="up", size=Erlang(sp.Integer(2), mu), when=x <= top / 2)
    values = {lam: sp.Rational(1, 10), mu: 2, top: 3}
    assert loaded(DAM) == SamplePath(title="Réservoir", values=values, upper=top, jumps=(jump,))


SAVED = {
    **{code: DAM.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "crlf": DAM.replace("\n", "\r\n"),
    "cr": DAM.replace("\n", "\r"),
    "case": DAM.replace("[level]", "[Level]").replace("rate", "RATE").replace("Erlang", "erlang").replace('up"', 'Up"'),
    "greek": DAM.replace("lambda", "λ").replace("mu", "μ").replace("<=", "≤"),
    "micro sign": DAM.replace("mu", "µ").encode("cp1252"),
    "curly quotes": DAM.replace('= "', "= “").replace('"', "”"),
    "hard spaces": DAM.replace(" = ", "\u00a0=\u00a0"),
    "fenced": f"```toml\n{DAM}```\n",
    "one jump table": DAM.replace("[[jump]]", "[jump]"),
    "named arguments": DAM.replace("2, mu", "rate = mu, k = 2"),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(loaded, way):
    assert loaded(SAVED[way]) == loaded(DAM)


def test_a_typographic_minus_and_infinity_need_no_quotes(loaded):
    model = loaded('kind = "diffusion"\ndrift = −1.5\nupper = ∞\n')
    assert (model.drift, model.upper) == (sp.Rational(-3, 2), sp.oo)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("decay", "dekay", "line 9.*'dekay'.*Did you mean 'decay'"),
        ("0.1", "0,1", "line 3.*comma is ambiguous"),
        ("0.1", '"0,1"', "line 3.*comma is ambiguous"),
        ("0.1", "1/10", 'line 3.*lambda = "1/10"'),
        ("0.1", "nan", "line 3.*not a number"),
        ("decay = 1", 'decay = "oo*x"', "line 9.*oo stands alone"),
        ("0.1", "true", "line 3.*number"),
        ("0.1", "-1", "With lambda = -1:"),
        ("lambda = 0.1", "lamda = 0.1", "line 3.*Did you mean 'lambda'"),
        ("lambda = 0.1", 'lambda = 0.1\n"λ" = 1', "twice"),
        ("mu = 2\nK = 3", 'mu = "K"\nK = "mu"', "written in each other"),
        ("mu = 2", "mu = 2\nx = 1", "x is the level"),
        ("Erlang(2, mu)", "Erlnag(2, mu)", "line 14.*Did you mean 'Erlang'"),
        ("Erlang(2, mu)", "Exp(0,5)", "line 14.*decimal point"),
        ("Erlang(2, mu)", "Erlang(2.5, mu)", "whole number"),
        ("Erlang(2, mu)", "Exp(K^K^K^K)", "K = 3.*limit"),
        ("Erlang(2, mu)", "Exp(1/(mu - 2))", "mu = 2.*divides by zero"),
        ("Erlang(2, mu)", "Exp(n)", "n is the count"),
        ("Erlang(2, mu)", "open('f', 'w')", "not a law"),
        ('"lambda"', '"e*lambda"\nccdf = "e^(-x)"', "not both"),
        ('"up"', '"sideways"', "line 12.*up, down"),
        ("x <= K/2", "K", "line 15.*condition"),
        ('rate = "lambda"\n', "", "line 11.*'rate' is missing"),
        ('title = "Réservoir"', "decay = 2", r"line 1.*under \[level\]"),
    ],
)
def test_a_fault_is_named_with_its_place(loaded, old, new, words):
    with pytest.raises(InputError, match=words):
        loaded(DAM.replace(old, new))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "no model"),
        ('arrival = "Exp(1)"\nservice = "Exp(2)"', 'kind = "queue"'),
        ('[parameters]\ne = 1\n[[jump]]\ndirection = "up"\nrate = "e"\nccdf = "e^(-2x)"', "line 6.*ambiguous"),
        (DAM.replace("Réservoir", "Плотина").encode("cp1251"), "line 1.*UTF-8"),
        (b"PK\3\4\0\0\0", "not a text file"),
        (b"#" * 5_000_001, "limit"),
        ("a = " + "[" * 5000, "nested|TOML"),
    ],
    ids=range(7),
)
def test_what_is_no_model_is_refused(loaded, content, words):
    with pytest.raises(InputError, match=words):
        loaded(content)


def test_a_parameter_is_not_taken_for_the_variable_of_a_tail():
    model = load_model({"jump": {"rate": 1, "direction": "up", "ccdf": "exp(-z*x)"}}, {"z": 3})
    assert model.substituted().jumps[0].size.tail(x) == sp.exp(-3 * x)


def test_values_may_be_written_in_other_names():
    assert load_model("M/M/1", {"lambda": "rho*mu", "rho": 0.8, "mu": 5}).values == {lam: 4, mu: 5}
    open_load = load_model("M/M/1", {"lambda": "p*mu", "mu": 5})
    assert (open_load.arrival, open_load.values) == (Exp(p * mu), {mu: 5})


def test_a_name_is_positive_unless_its_use_or_value_says_otherwise():
    drift, spread = load_model({"kind": "diffusion", "drift": "a", "volatility": "b", "start": 0}).parameters
    assert (drift.is_positive, spread.is_positive) == (None, True)
    falling = load_model(DAM.replace("decay = 1", 'decay = "v"'), {"v": -1})
    assert falling.decay.is_positive is None
    assert load_model({"kind": "birth-death", "birth": "lambda", "death": "mu*min(n, c)"}).parameters == (c, lam, mu)


@pytest.mark.parametrize(
    ("text", "values", "fields"),
    [
        ("M/E3/1", {}, {"service": Erlang(3, mu)}),
        ("m / e_{3} / 1", {}, {"service": Erlang(3, mu)}),
        ("M/E₃/1", {}, {"service": Erlang(3, mu)}),
        ("M/Ek/1", {"k": 3}, {"service": Erlang(3, mu)}),
        ("M/H2/1", {}, {"service": HyperExp((p, 1 - p), (mu1, mu2))}),
        ("D/G/2", {}, {"arrival": Det(1 / lam), "service": General("B"), "servers": 2}),
        ("M/M/∞", {}, {"servers": sp.oo}),
        ("M/M/C/k", {}, {"servers": c, "capacity": K}),
        ("m/m/c/c", {}, {"servers": c, "capacity": c}),
        ("m/m/1/k", {"k": "oo"}, {}),
        ("M/Ek/1/k", {"k": 2}, {"service": Erlang(2, mu), "capacity": K}),
        ("M/M/n", {"n": 4}, {"servers": 4}),
        ("M/M/1/K", {"K": "oo"}, {}),
        ("M/M/2/inf/N", {}, {"servers": 2, "population": N}),
        ("M/M/1-PS", {}, {"discipline": "ps"}),
        ("M/M/1+M", {}, {"patience": Exp(sp.Symbol("theta", positive=True))}),
    ],
)
def test_kendall_strings(text, values, fields):
    assert replace(load_model(text, values), title="") == Queue(**{"arrival": Exp(lam), "service": Exp(mu), **fields})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("M/M", "A/B/c"),
        ("M/X/1", "'X' is not a law"),
        ("M/M/1.5", "whole number"),
        ("M/M/0", "servers"),
        ("M/E0/1", "whole number"),
        ("M/E1000000/1", "limit"),
        ("M/H1000000/1", "limit"),
        ("M/M/10000000000", "limit"),
        ("models/missing.toml", "not a file"),
    ],
)
def test_bad_kendall_strings(text, words):
    with pytest.raises(InputError, match=words):
        load_model(text)


def test_python_objects_are_made_exact_and_checked():
    made = Queue(arrival=Exp(sp.Symbol("λ")), service=Mixture([0.25, Fraction(3, 4)], ["Det(1)", Gamma(2.5, "mu")]))
    laws = (Det(1), Gamma(sp.Rational(5, 2), mu))
    assert load_model(made).laws() == load_model(load_model(made)).laws()
    assert (load_model(made).arrival, load_model(made).service.laws) == (Exp(lam), laws)
    chain = load_model(Chain(states=[0, 1], matrix=np.array([[0.9, 0.1], [1, 0]]), start=0))
    assert (chain.states, chain.matrix[0][1], chain.start) == (("0", "1"), sp.Rational(1, 10), "0")
    with pytest.raises(InputError, match="positive"):
        load_model(Queue(arrival=Exp(-1), service=Exp(1)))


def test_random_kendall_strings_are_read_or_refused():
    generator, read = random.Random(2), 0
    words = [
        "M",
        "M",
        "M",
        "D",
        "G",
        "E2",
        "Ek",
        "H2",
        "H",
        "1",
        "1",
        "2",
        "0",
        "c",
        "K",
        "n",
        "x",
        "∞",
        "-1",
        "",
        "é",
        "٣",
    ]
    for _ in range(1500):
        with suppress(InputError):
            read += load_model("/".join(generator.choices(words, k=generator.randint(2, 4)))).kind == "queue"
    assert read > 10


@pytest.mark.filterwarnings("ignore::lcderive.InputNote")
def test_damaged_catalogue_files_are_read_or_refused():
    generator, refused = random.Random(3), 0
    texts = [DAM, *(path.read_text(encoding="utf-8") for path in catalogue.entries().values())]
    values = ["0", "-1", "inf", "[]", "[[]]", "[1]", '["a"]', "{}", "{ a = 1 }", '""', '"x"', '"n"', '"-oo"', "true"]
    values += ['"Exp(1)"', '"x < 1"', '"[1, 2]"', "1979-05-27", '"1/x"', '"sqrt(-1)"', "1e400"]
    for _ in range(500):
        lines = [line for line in generator.choice(texts).splitlines() if line and not line.startswith("#")]
        place = generator.randrange(len(lines))
        key = lines[place].partition("=")[0]
        lines[place] = generator.choice(["", lines[place][:-1], *[f"{key}= {generator.choice(values)}"] * 6])
        try:
            load_model("\n".join(["#", *lines]))
        except InputError:
            refused += 1
    assert 100 < refused < 500
