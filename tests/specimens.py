"""Documents that exercise the renderers, built without any theory."""

import math

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Quotient, Root, SumOverRoots, Terms
from lcderive.kernel.checker import Given
from lcderive.kernel.document import Document, Result
from lcderive.kernel.exhibits import Arrow, Diagram, Figure, Node, Plot, Series, Table
from lcderive.kernel.prose import as_prose, say
from lcderive.kernel.statements import Approx, Chain, Mean, Probability, Variance, Where, equation, less
from lcderive.kernel.step import Detail, Finding, Step, Verdict

lam, mu, rho, P0, A, B, C, alpha, beta = sp.symbols("lambda mu rho P0 A B C alpha beta", positive=True)
x, y, r, s, t, W = sp.symbols("x y r s t W", real=True)
n, k, c = sp.symbols("n k c", integer=True, nonnegative=True)
f, Bbar, Wstar = sp.symbols("f Bbar Wstar", cls=sp.Function)

AWKWARD = r'50% & \input{x} #read("y") <script>alert(1)</script> $x$ *b* _i_ [a](b) `c` ~^ @ref // ]'


def step(
    id, text, *statements, verdict=Verdict.EXACT, note="", section="The argument", rule="balance", uses=(), **more
):
    return Step(
        id, rule, section, as_prose(text), statements, tuple(uses), Given(), finding=Finding(verdict, note), **more
    )


def document(*statements, title="Specimen", exhibits=(), boxed=False):
    steps = [step(str(i), "Then", each, boxed=boxed) for i, each in enumerate(statements, 1)]
    return Document(title, (), (*steps, step(str(len(steps) + 1), "That is all.", exhibits=tuple(exhibits))))


def curves():
    grid = [i / 10 for i in range(50)]
    series = [
        Series(grid, [math.exp(-v) for v in grid], label=f(x)),
        Series(grid, [0.4] * 50, "dashed", "level", colour=-1),
        Series([0], [0.6], "stems", "atom"),
        Series([1, 2], [0.4, 0.4], "up", "upcrossing"),
        Series([3, 4], [0.2, 0.1], "circles", "simulated", [0.05, 0.04]),
    ]
    return Plot(series, x, "density")


def ladder():
    nodes = [Node(sp.Integer(i), i) for i in range(4)] + [Node("…", 4, shape="none")]
    arrows = [Arrow(i, i + 1, lam) for i in range(4)] + [Arrow(i + 1, i, (i + 1) * mu) for i in range(4)]
    return Diagram(nodes, [*arrows, Arrow(0, 0, 1 - rho), Arrow(3, 0, alpha)], [1.5])


def lesson():
    """A short argument with substeps, a hidden step, figures and a table."""
    convolution = sp.Integral(Bbar(x - y) * f(y), (y, 0, x))
    model = step(
        "1",
        say("Customers arrive at rate {}, and the load is {}.", lam, equation(rho, lam / mu)),
        verdict=Verdict.GIVEN,
        section="The model",
        exhibits=(Figure("The rates.", ladder),),
    )
    balance = step(
        "2",
        "The two crossing rates are equal:",
        Where(equation(f(x), lam * P0 * Bbar(x) + lam * convolution), x > 0),
        verdict=Verdict.THEOREM,
        note="the crossing theorem",
    )
    tail = step(
        "3", say("In {} the tail is", balance), equation(Bbar(x), sp.exp(-mu * x)), rule="the tail", uses=[balance]
    )
    inner = step("4a", "Differentiate:", equation(Prime(Bbar(x)), -mu * Bbar(x)), detail=Detail.FULL, uses=[tail])
    answer = step(
        "4",
        say("With {} this gives", tail),
        equation(f(x), lam * (mu - lam) / mu * sp.exp((lam - mu) * x)),
        equation(P0, 1 - rho),
        uses=[tail, balance],
        substeps=(inner,),
        boxed=True,
        detail=Detail.BRIEF,
    )
    rows = [[Mean(W), lam / (mu * (mu - lam)), "0.0833333"], [Probability(W > 0), rho, "2.5e-7"]]
    exhibits = (
        Table("The results.", ["Quantity", "Formula", "Value"], rows),
        Figure(say("The density {}.", f(x)), curves),
    )
    numbers = step(
        "5",
        "At the values given,",
        Approx(Mean(W), sp.Float("0.0833333", 6)),
        verdict=Verdict.NUMERIC,
        note="to 6 digits",
        section="Worked numbers",
        uses=[answer],
        exhibits=exhibits,
    )
    stable = say("The queue is stable: {}.", less(lam, mu))
    return Document(
        "The M/M/1 queue", (stable,), (model, balance, tail, answer, numbers), (Result("P0", 1 - rho, "0.75"),)
    )


def notations():
    """One of each kind of formula."""
    p, R = sp.IndexedBase("pi"), sp.MatrixSymbol("R", 2, 2)
    fraction = s + mu
    for level in range(3):
        fraction = Terms(s + lam, -Quotient(lam * mu * (3 - level), fraction))
    cubic = sp.expand(((r + mu) ** 3 * (r - lam) + lam * mu**3) / r)
    return [
        equation(f(x), A * sp.exp(r * x) + sp.exp(alpha * x) * (B * sp.cos(beta * x) + C * sp.sin(beta * x))),
        equation(Prime(f(x), 3) + (3 * mu - lam) * Prime(f(x), 2) + mu**2 * (mu - 3 * lam) * f(x), 0),
        equation(Bbar(x), sp.exp(-mu * x) * (1 + mu * x + (mu * x) ** 2 / 2)),
        equation(f(x), SumOverRoots(cubic, r, (r + mu) ** 3 / cubic.diff(r) * sp.exp(r * x), -1)),
        Where(less(sp.re(r, evaluate=False), 0), equation(cubic, 0)),
        equation(sp.Symbol("r1"), Root(r**5 + r + 1, r, 1)),
        equation(r, alpha + sp.I * sp.sqrt(3) / 2 * (A ** sp.Rational(1, 3) - beta)),
        equation(
            p[0], 1 / (sp.Sum(rho**n / sp.factorial(n), (n, 0, c - 1)) + rho**c / sp.factorial(c) / (1 - rho / c))
        ),
        equation(p[n + 1], p[0] * sp.binomial(c, n) * sp.Product(lam / (mu * k), (k, 1, n))),
        equation(f(x), sp.Piecewise((lam / (mu + x), (x > 0) & (x <= A)), (0, True))),
        equation(R, sp.ImmutableMatrix([[-lam - mu, lam / (lam + mu)], [sp.Rational(1, 2), 0]])),
        equation(R**2 + R.T * (sp.Identity(2) - R).inv(), sp.ZeroMatrix(2, 2)),
        equation(Wstar(s), Quotient(mu, fraction)),
        Chain(Variance(W), Mean(W**2) - Mean(W) ** 2, Factors(2, sp.Integer(3) ** n), sp.Float("1.5e-9")),
        equation(Probability(t < W, W > 0), sp.Limit(sp.Derivative(f(x, t), x, 2, t), x, 0)),
        equation(f(t), sp.besseli(1, 2 * t * sp.sqrt(lam * mu)) * sp.exp(-(lam + mu) * t) / (t * sp.sqrt(rho))),
        equation(f(x), sp.exp(-((x - mu * t) ** 2) / (2 * beta**2 * t)) / sp.sqrt(2 * sp.pi * t) + sp.erfc(x)),
        equation(sp.Symbol("P_wait"), sp.Max(sp.Abs(x), sp.floor(x / 2)) + sp.uppergamma(c, x) * sp.log(x) ** 2),
        equation(A, sp.hyper([1, alpha], [beta], x) + sp.rf(alpha, n) + sp.Symbol("fhat") * sp.Symbol("speed")),
    ]


def oversized():
    """Formulas that no line can hold as they are."""
    long = sp.expand((lam + 2 * mu + 3 * r) ** 6)
    other = sp.expand((lam - mu + y) ** 5)
    return [
        equation(f(r), long),
        equation(long, other),
        Chain(A, long / other, sp.sqrt(long), sp.Integer(0)),
        equation(f(x), sp.Integral(sp.exp(-other) * f(y) / other, (y, 0, x)) + (long + 1) ** 3 * lam),
        equation(f(x), SumOverRoots(long, r, sp.exp(r * x) / long.diff(r), -1)),
        equation(A, sp.Rational(7**200, 11**150 + 1)),
        equation(A, sp.Integer(7) ** 9000),
        equation(B, sp.ImmutableMatrix(18, 18, lambda i, j: sp.Rational(i + 1, j + 11) * lam)),
        equation(B, sp.ImmutableMatrix(70, 1, lambda i, j: i * mu)),
        equation(B, sp.ImmutableMatrix([[long, 1], [other, lam]])),
        equation(f(x), sp.Piecewise((long / other, x < 1), (long, True))),
        equation(A, sp.Mul(*(r + i * mu for i in range(1, 30)))),
        equation(sp.Symbol("W" * 150), sp.Float("1.2345678901" + "23" * 70, 150)),
        equation(f(*sp.symbols("a1:40")), sp.Add(*(sp.Symbol(f"M{i}") for i in range(400)))),
    ]


def oversized_tables():
    long = sp.expand((lam + 2 * mu + 3 * r) ** 5)
    return [
        Table("Many columns.", ["state", *(f"station {i}" for i in range(20))], [["idle", *["0.123456789"] * 20]] * 3),
        Table("Many rows.", [n, "value"], [[sp.Integer(i), sp.Rational(1, i + 2)] for i in range(90)]),
        Table(
            say("Wide cells, as {}.", long),
            ["a", "b", "c"],
            [["word " * 40, long, long / (long + 1)], ["W" * 90, "", ""]],
        ),
    ]
