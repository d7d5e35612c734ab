"""The mode. Expected values are textbook formulas, or are worked out here in mpmath."""

import warnings

import mpmath as mp
import pytest
import sympy as sp

import lcderive
from lcderive.algebra.digits import approximate
from lcderive.api.documents import Request, doubts, write_document
from lcderive.api.solving import with_values_put_in
from lcderive.errors import NeedsValues, NoSuchValue, Unsupported


def law(text, folder):
    (file := folder / "law.toml").write_text(f'kind = "law"\nlaw = "{text}"\n')
    return lcderive.load(file)


def path(rate, size, **level):
    return lcderive.load(lcderive.SamplePath(jumps=[lcderive.Jump(rate=rate, direction="up", size=size)], **level))


def asked(model, name):
    """The mode, and all that is noted of it."""
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always", lcderive.InputNote)
        value = with_values_put_in(model, [f"{name}.mode"]).value(f"{name}.mode")
    return value, " ".join(str(each.message) for each in notes)


def assert_digits(value, expected, fewest):
    found = approximate(value, 15)
    assert found.digits >= fewest
    assert found.text == approximate(sp.Rational(mp.nstr(expected, 25)), found.digits).text


def test_formulas(tmp_path):
    a, lam, mu = sp.symbols("a lambda mu", positive=True)
    assert asked(law("Gamma(a, mu)", tmp_path), "law")[0] == sp.Max(0, (a - 1) / mu)
    assert asked(lcderive.load("M/M/inf"), "number")[0] == sp.ceiling(lam / mu) - 1
    assert asked(lcderive.load("M/M/c"), "number")[0] == sp.ceiling(lam / mu) - 1
    with pytest.raises(NeedsValues):
        asked(law("HypoExp([a, b, c])", tmp_path), "law")


def test_two_exponentials_have_a_case_for_each_shape():
    """The time in M/M/2 rises at first only if more than half of those who come must wait."""
    formula = asked(lcderive.load("M/M/2"), "sojourn")[0]
    lam, mu = sp.symbols("lambda mu", positive=True)
    assert formula.xreplace({lam: sp.Rational(3, 2), mu: sp.S.One}) == 0
    with mp.workdps(30):
        load = mp.mpf(9) / 5
        waits, drain = load**2 / (2 + load), 2 - load
        share = waits / (1 - drain)
        top = mp.findroot(lambda t: (1 - share) * mp.exp(-t) + share * drain**2 * mp.exp(-drain * t), 1)
        assert_digits(formula.xreplace({lam: sp.Rational(9, 5), mu: sp.S.One}), top, 15)


@pytest.mark.parametrize(
    ("queue", "load", "least", "noted"),
    [
        ("M/M/inf", "7/2", 3, ""),
        ("M/M/inf", 4, 3, "tie for the mode: 3, and 4."),
        ("M/M/inf", "4.000000000000000000001", 4, ""),
        ("M/M/inf", 10000, 9999, "9999, and 10000"),
        ("M/M/1", "0.999999", 0, ""),
        ("M/M/1/5", 1, 0, "tie"),
        ("M/M/1/1000", 1, 0, "all from 0 to 1000"),
        ("M/M/1/1000", "1.0001", 1000, ""),
    ],
)
def test_counts(queue, load, least, noted):
    value, notes = asked(lcderive.load(queue, **{"lambda": load, "mu": 1}), "number")
    assert value == least
    assert noted in notes and bool(noted) == bool(notes)


@pytest.mark.parametrize(
    ("text", "least", "noted"),
    [
        ("Discrete([1, 2, 500], [0.3, 0.3, 0.4])", 500, ""),
        ("Mixture([1/2, 1/2], [Det(3/2), Det(1/2)])", "1/2", "0.5, and 1.5"),
        ("Mixture([1/2, 1/2], [Uniform(0, 1), Uniform(2, 3)])", 0, "all from 0 to 1, and all from 2 to 3"),
        ("Mixture([0.7, 0.3], [Det(5), Uniform(2, 3)])", 2, "hold 0.7 at 5"),
        ("Mixture([0.99999, 0.00001], [Gamma(2.5, 1), Uniform(7, 7.00001)])", 7, ""),
        ("Mixture([0.999, 0.001], [Gamma(5.5, 1), Gamma(0.99, 1)])", 0, "scan"),
        ("Gamma(1.000001, 1)", "1/1000000", ""),
    ],
)
def test_ends_jumps_poles_and_atoms(text, least, noted, tmp_path):
    value, notes = asked(law(text, tmp_path), "law")
    assert value == sp.Rational(least)
    assert noted in notes


def test_a_narrow_peak_is_found_by_what_it_holds(tmp_path):
    value, _ = asked(law("Mixture([0.9999, 0.0001], [Gamma(2.5, 1), LogNormal(2, 0.00001)])", tmp_path), "law")
    with mp.workdps(50):

        def density(x):
            narrow = mp.npdf(mp.log(x), 2, mp.mpf(10) ** -5) / x
            return 9999 * x**1.5 * mp.exp(-x) / mp.gamma(2.5) + narrow

        assert_digits(value, mp.findroot(lambda x: mp.diff(density, x), (mp.e**2, mp.e**2 + 1e-8), tol=1e-40), 12)


def test_the_higher_of_two_peaks_that_nearly_tie():
    """The density is x·exp(-x) below b and (x/b)^7·x·exp(-x) above, so the peaks at 1 and 8 tie where b = 8^(8/7)/e."""
    for shift, least in ((-1, 8), (1, 1)):
        threshold = sp.Rational(str(sp.N(8 ** sp.Rational(8, 7) / sp.E, 25))) + sp.Rational(shift, 10**20)
        assert asked(path(f"2 if x < {threshold} else 9", "Exp(1)", decay="x"), "level")[0] == least


def test_shot_noise_with_fixed_jumps():
    """Dickman's density is level up to 1. At twice the rate it goes on as x(1 - 2 ln x) + 2(x - 1), up to 2."""
    value, notes = asked(path(1, "Det(1)", decay="x"), "level")
    assert value == 0 and "all from 0 to 1" in notes
    assert_digits(asked(path(2, "Det(1)", decay="x"), "level")[0], mp.sqrt(mp.e), 6)


def test_a_level_on_a_lattice():
    """Half a Poisson count with mean 3, for which 2 and 3 tie."""
    value, notes = asked(path("3/2", "Det(1/2)", decay=0, start=0), "at(2)")
    assert value == 1 and "1, and 1.5" in notes


def test_a_busy_period_by_inversion():
    """That of M/E2/1 is a sum over the number served."""
    with mp.workdps(30):

        def density(t):
            terms = (t ** (3 * n - 2) * 9**n / mp.factorial(n) / mp.factorial(2 * n - 1) for n in range(1, 25))
            return mp.exp(-4 * t) * mp.fsum(terms)

        top = mp.findroot(lambda t: mp.diff(density, t), 0.3)
        assert_digits(asked(lcderive.load("M/E2/1", **{"lambda": 1, "mu": 3}), "busy")[0], top, 12)


def test_refusals(tmp_path):
    with pytest.raises(NoSuchValue, match="never finite"):
        asked(lcderive.load("age-replacement"), "hitting(2)")
    with pytest.raises(Unsupported, match="infinitely many atoms"):
        asked(law("Mixture([1/2, 1/2], [Geometric(1/2), Exp(1)])", tmp_path), "law")


def test_in_python():
    assert lcderive.derive("M/M/inf", **{"lambda": 7, "mu": 2}).number.mode == 3


@pytest.mark.filterwarnings("ignore::lcderive.InputNote")
@pytest.mark.parametrize(
    ("name", "values", "text", "number", "rule"),
    [
        ("M/M/3", {"lambda": 5, "mu": 2}, "number.mode", "2", "ratio of successive probabilities"),
        ("gamma-law", {}, "law.mode", "0.375", "level point"),
        ("brownian-motion", {"mu": 0, "sigma": 2}, "hitting(3).mode", "0.75", "level point"),
        ("M/D/1", {"lambda": "1/2", "mu": 1}, "number.mode", "0", "mode"),
    ],
)
def test_documents(name, values, text, number, rule):
    document = write_document(lcderive.load(name, **values), Request((text,)))
    assert not list(doubts(document))
    assert rule in {step.rule for step in document.all_steps()}
    assert [result.value for result in document.results if result.name == text] == [number]
