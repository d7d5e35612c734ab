"""Formulas read as a textbook writes them."""

import pytest
import sympy as sp
from flint import arb
from specimens import P0, A, B, C, W, alpha, beta, c, f, k, lam, mu, n, r, rho, s, t, x, y

from lcderive.algebra.nodes import Computed, Factors, Prime, Quotient, SumOverRoots, Terms
from lcderive.kernel.statements import Approx, Chain, Mean, Probability, Where, equation, less
from lcderive.render.formulas.notation import to_latex, to_text

z = sp.Symbol("z")

TEXT = [
    (mu - lam, "μ − λ"),
    (1 - rho, "1 − ρ"),
    (1 + rho + rho**2, "1 + ρ + ρ²"),
    (n + 1, "n + 1"),
    (c * mu - lam, "cμ − λ"),
    (s + mu, "s + μ"),
    (s + mu - lam, "s + μ − λ"),
    (sp.expand((lam - mu) ** 2), "λ² − 2λμ + μ²"),
    (r**2 + (2 * mu - lam) * r + mu * (mu - 2 * lam), "r² + (2μ − λ)r + μ(μ − 2λ)"),
    (sp.expand(((r + mu) ** 3 * (r - lam) + lam * mu**3) / r), "r³ + (3μ − λ)r² + 3μ(μ − λ)r + μ²(μ − 3λ)"),
    (sp.Derivative(f(x, t), x, 2) + sp.Derivative(x * f(x, t), t), "∂²f/∂x² + (∂/∂t) [x f(x, t)]"),
    (mu * sp.Symbol("dt") * x, "μx dt"),
    ((1 - rho) * rho**n, "(1 − ρ)ρⁿ"),
    (lam * P0 * sp.exp(x * (lam - mu)), "λP₀ e^(−(μ−λ)x)"),
    (sp.exp(lam * x - mu * x), "e^(−(μ−λ)x)"),
    (sp.exp(x * (-lam - mu)), "e^(−(λ+μ)x)"),
    (sp.exp(beta * (2 * x - beta * t) / 2), "e^(βx−β²t/2)"),
    (sp.exp(Factors(sp.Rational(-3, 2), x - 1)), "e^(−3(x−1)/2)"),
    (sp.exp(-A * (mu - lam)), "e^(−(μ−λ)A)"),
    (sp.sqrt(sp.Symbol("Delta1")), "√Δ₁"),
    (sp.log(f(t)), "ln f(t)"),
    (sp.Piecewise((lam, x < A), (mu, True)), "{λ if x < A; μ otherwise}"),
    (1 - rho * sp.exp(-mu * x), "1 − ρ e^(−μx)"),
    (-lam / (mu * (lam - mu)), "λ/(μ(μ − λ))"),
    (1 / sp.sqrt(2 * sp.pi * beta), "1/√(2πβ)"),
    (sp.exp(alpha * x) * (C * sp.sin(beta * x) + B * sp.cos(beta * x)), "e^(αx) (B cos(βx) + C sin(βx))"),
    (f(x) * mu + Prime(f(x), 2) - Prime(f(x)), "f″(x) − f′(x) + μ f(x)"),
    (alpha - sp.I * beta, "α − i β"),
    (sp.Float(1) * x + sp.Float(2), "x + 2"),
    (sp.Symbol("e") * sp.exp(-x), "e exp(−x)"),
    ((rho - 1) ** 2, "(1 − ρ)²"),
    (2 * 3**n, "2·3ⁿ"),
    (Terms(-lam, mu, -mu), "−λ + μ − μ"),
    (Terms(A, -Terms(B, C)), "A − (B + C)"),
    (Terms(A, Quotient(-B, C)), "A − B/C"),
    (Factors(x, -mu), "x(−μ)"),
    (-Factors(-2, x), "2x"),
    (Quotient(2 * lam, 2 * mu), "2λ/(2μ)"),
    (less(sp.re(z), 0), "Re z < 0"),
    (Where(equation(f(x), 0), sp.And(x > 0, x <= A)), "f(x) = 0,   0 < x ≤ A"),
    (Chain(Mean(W, W > 0), Probability(sp.Lt(t, W))), "E[W ∣ W > 0] = P(W > t)"),
    (Approx(A, sp.Float("1.25e-9", 6)), "A ≈ 1.25 × 10⁻⁹"),
    (equation(A, Computed(lambda bits: -arb(2).sqrt())), "A ≈ −1.41421"),
]


@pytest.mark.parametrize(("formula", "expected"), TEXT, ids=[expected for _, expected in TEXT])
def test_text(formula, expected):
    assert to_text(formula) == expected


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("lambda", r"\lambda"),
        ("mu1", r"\mu_{1}"),
        ("mu_12", r"\mu_{12}"),
        ("Bbar_2", r"\bar{B}_{2}"),
        ("fhat", r"\hat{f}"),
        ("Wstar", r"W^{\ast}"),
        ("P_wait", r"P_{\mathrm{wait}}"),
        ("r_1,2", "r_{1, 2}"),
        ("Lq", "L_{q}"),
        ("speed", r"\mathrm{speed}"),
        ("polestar", r"\mathrm{polestar}"),
    ],
)
def test_names(name, expected):
    assert to_latex(sp.Symbol(name)) == expected


LATEX = [
    (lam * (mu - lam) * sp.exp(-mu * x) / mu, r"\frac{\lambda (\mu - \lambda)}{\mu}\,e^{-\mu x}"),
    (sp.Integral(f(y) + y, (y, 0, sp.oo)), r"\int_{0}^{\infty} (y + f(y))\,dy"),
    (sp.Sum(rho**k, (k, 0, n)) ** 2, r"\Biggl(\sum_{k = 0}^{n} \rho^{k}\Biggr)^{2}"),
    (SumOverRoots(z**5 + 1, z, z, -1), r"\sum_{\substack{z^{5} + 1 = 0 \\ \mathrm{Re}\,z < 0}} z"),
    (sp.ImmutableMatrix([[-lam, sp.S.Half]]), r"\begin{pmatrix} -\lambda & 1/2 \end{pmatrix}"),
    (sp.binomial(n, k), r"\binom{n}{k}"),
]


@pytest.mark.parametrize(("formula", "expected"), LATEX)
def test_latex(formula, expected):
    assert to_latex(formula) == expected


def test_an_integer_too_long_for_python_to_print_shows_its_ends():
    assert to_text(sp.Integer(10) ** 5000 + 7) == "1000000000 [4981 more digits] 0000000007"
