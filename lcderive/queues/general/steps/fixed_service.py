"""M/D/c by looking at the system once every service time."""

import sympy as sp

from lcderive.algebra.digits import to_float
from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.kernel.checker import Multiple
from lcderive.kernel.exhibits import Figure, Plot, Series
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Approx, Probability, Variance, Where, equation, less
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.model.laws import Det
from lcderive.queues.general.fixed_service import FixedService, root_in_disc
from lcderive.queues.general.steps.figures import decimal
from lcderive.queues.general.steps.law_steps import NamedLaw
from lcderive.queues.general.steps.other_measures import Measures
from lcderive.queues.general.steps.sheet import Sheet
from lcderive.queues.general.steps.variables import OF_MOMENTS, OF_VALUES, Variable, sojourn_after, wants_law
from lcderive.rules.working import Working

x, n, ONE = LEVEL, COUNT, sp.S.One
MOST_ROOTS_DRAWN = 200


def explain(working: Working, solution: FixedService) -> None:
    argument = _Argument(Sheet(working), solution)
    argument.find_roots()
    argument.find_means()
    argument.find_distributions()
    measures = Measures(argument.sheet, [argument.load])
    measures.served_in_full(argument.rate, argument.length, solution.servers)
    measures.mean_busy_period(Factors(argument.rate, measures.symbol("P0")))
    if wants_law(argument.sheet, "wait", "sojourn", "number"):
        argument.find_moments(NamedLaw(argument.sheet, Det(solution.length), "service time", "B", "S"))


class _Argument:
    def __init__(self, sheet: Sheet, solution: FixedService) -> None:
        self.sheet, self.working, self.c = sheet, sheet.working, solution.servers
        working, names, c, z = self.working, self.working.names, self.c, sheet.z
        sheet.assume_stable(solution.needs)
        self.rate, self.length = sheet.named(solution.rate, "lambda", "nu"), sheet.named(solution.length, "D", "d")
        text = say(
            "Customers arrive in a Poisson stream of rate {}. There are {} servers, which take them in order of "
            "arrival, and every service lasts exactly {}.",
            self.rate, c, self.length,
        )  # fmt: skip
        sheet.model(text)
        self.wait = sheet.random("V", "U")
        self.load = sheet.state_load("The load on each server is", self.rate * self.length / c, solution.offered / c)
        self.p, self.P, self.Q, self.R = (
            sheet.sequence("p", "pi"),
            *(names.function(*pair) for pair in ("PG", "QH", "RS")),
        )
        p, P, Q, R, self.arriving = self.p, self.P, self.Q, self.R, sp.exp(Factors(c * sheet.rho, z - 1))
        working.section("The generating function")
        later = working.theorem(
            "the independent increments of the Poisson process",
            "one service time later",
            say(
                "Let {} be the probability that {} are present, and let {} and {} be the means of {} to the power of "
                "the number present and of the number waiting. After a time {}, all who are now in service have left, "
                "and nobody else has. So those present then are those waiting now, and the new arrivals, who are "
                "Poisson with mean {} and independent of them. In the steady state,",
                p[n], n, P(z), Q(z), z, self.length, c * sheet.rho,
            ),
            equation(P(z), Factors(Q(z), self.arriving)),
            detail=Detail.BRIEF,
        )  # fmt: skip
        self.later, self.few = (
            later,
            working.given(
                "the states with an idle server",
                say(
                    "With {} present and no server idle, {} are waiting. The other states need a correction, the "
                    "polynomial",
                    n,
                    n - c,
                ),
                equation(R(z), sp.Sum(Factors(p[n], z**c - z**n), (n, 0, c - 1))),
            ),
        )
        text = say("Comparing the two generating functions term by term,")
        compared = working.theorem(
            "the definition of the number waiting",
            "waiting and present",
            text,
            equation(Factors(z**c, Q(z)), Terms(P(z), R(z))),
            uses=[self.few],
        )
        self.denominator = Terms(z**c, -self.arriving)
        self.product = working.follows(
            "the equation of the generating function",
            say("Putting in {} leaves only {} unknown:", later, R(z)),
            equation(Factors(self.denominator, Q(z)), R(z)),
            multiples=[Multiple(compared)],
            uses=[later],
            detail=Detail.BRIEF,
        )

    def find_roots(self) -> None:
        working, c, z, k, rho = self.working, self.c, self.sheet.z, self.sheet.k, self.sheet.rho
        working.section("The roots in the unit disc")
        counted = working.theorem(
            "Rouché's theorem",
            "the number of roots",
            say(
                "On a circle a little larger than the unit circle, the power in {} is greater in size than the "
                "exponential, because {}. So, like the power, it has exactly {} zeros inside, and one of them is 1. "
                "Each solves {} for its own root of unity {}.",
                self.denominator,
                less(rho, 1),
                c,
                equation(z, Factors(omega := sp.Symbol("omega"), sp.exp(Factors(rho, z - 1)))),
                omega,
            ),
            uses=[self.load, self.product],
        )
        self.root = sp.IndexedBase(z.name)
        formula = root_in_disc(rho, k, c)
        self.roots = working.given(
            "the roots",
            say("Lambert's function solves that equation. For {} from 1 to {} the other roots are", k, c - 1),
            equation(self.root[k], formula),
            uses=[counted],
            detail=Detail.BRIEF,
        )
        with working.substeps():
            working.follows(
                "the size of the roots",
                "They lie inside the disc:",
                Where(less(sp.Abs(self.root[ONE]), 1), c > 1),
                uses=[self.roots, self.load],
            )
        checked = working.follows(
            "the roots put back",
            "Put back, each makes the factor vanish:",
            equation(self.root[k] ** c, self.arriving.xreplace({z: self.root[k]})),
            uses=[self.roots, self.load],
        )
        self.H, self.scale = working.names.function("H", "J"), working.names.symbol("kappa", "xi", positive=True)
        self.named = working.given(
            "the product over the roots",
            "Name the polynomial that has these roots:",
            equation(self.H(z), self._over(sp.Product, z - self.root[k])),
            uses=[self.roots],
        )
        self.factored = working.theorem(
            "the factor theorem",
            "the polynomial in factors",
            say(
                "A generating function is finite in the disc, so {} vanishes at all {} roots, and as its degree is {} "
                "that fixes it. Its leading coefficient {} is the sum of {} over {}, the probability that a server is "
                "idle:",
                self.R(z), c, c, self.scale, self.p[n], n < c,
            ),
            equation(self.R(z), Factors(self.scale, z - 1, self.H(z))),
            uses=[checked, self.named, self.few],
        )  # fmt: skip

    def _over(self, kind: type, term: sp.Expr) -> sp.Expr:
        return term.xreplace({self.sheet.k: ONE}) if self.c == 2 else kind(term, (self.sheet.k, 1, self.c - 1))

    def find_means(self) -> None:
        working, sheet, c, z, rho, H, Q = self.working, self.sheet, self.c, self.sheet.z, self.sheet.rho, self.H, self.Q
        measures, at_one, root, spare = sheet.measures, ((z, ONE),), self.root[sheet.k], Factors(c, 1 - rho)
        working.section("The probability of waiting and the means")
        waits, Lq, empty = (measures.symbol(name) for name in ("P_wait", "Lq", "P0"))
        known = working.theorem(
            "Poisson arrivals see time averages",
            "the generating function at 1",
            "At 1 a generating function is the total probability, and its derivative is the mean. Poisson arrivals see "
            "time averages, so they wait unless a server is idle:",
            equation(Q(1), 1), equation(Lq, Prime(Q(1))), equation(waits, 1 - self.scale),
        )  # fmt: skip
        once = working.follows(
            "the first derivative",
            say("Differentiate {} and put {}:", self.product, equation(z, 1)),
            equation(spare, Factors(self.scale, H(1))),
            multiples=[Multiple(self.product, by=(z,), at=at_one)],
            uses=[known, self.factored],
        )
        step = working.follows(
            "the probability of waiting", "So", equation(waits, Terms(1, Factors(-1, Quotient(spare, H(1))))),
            uses=[once, known], gives=["P_wait", "wait.atom"], boxed=True,
        )  # fmt: skip
        measures.record("P_wait", waits, step)
        self.solved = working.follows(
            "the generating function",
            "and the generating function of the number waiting is",
            equation(Q(z), Quotient(Factors(spare, z - 1, H(z)), Factors(H(1), self.denominator))),
            uses=[self.product, self.factored, once],
            gives=["number.lst"],
            boxed=True,
        )
        step = sheet.argued(
            "Taylor's theorem",
            "the probability of an empty system",
            say("At {}, with {}, it gives the probability of an empty system:", equation(z, 0), self.later),
            empty,
            self.P(0),
            Quotient(Factors(spare, H(0)), H(1)),
            uses=[self.later, self.solved],
            gives=["P0"],
        )
        measures.record("P0", empty, step)
        twice = working.follows(
            "the second derivative",
            say("Differentiate {} twice and put {}:", self.product, equation(z, 1)),
            equation(
                Terms(c * (c - 1), -((c * rho) ** 2), Factors(2 * c, 1 - rho, Lq)), Factors(2, self.scale, Prime(H(1)))
            ),
            multiples=[Multiple(self.product, by=(z, z), at=at_one)],
            uses=[known, self.factored],
        )
        reciprocals = working.names.symbol("h", "eta")
        named = working.given(
            "the sum over the roots",
            "The slope of the polynomial needs one sum over the roots:",
            equation(reciprocals, self._over(sp.Sum, 1 / (1 - root))),
            uses=[self.roots],
        )
        text = "The logarithmic derivative of a product is the sum of those of its factors:"
        statement = equation(Prime(H(1)), Factors(reciprocals, H(1)))
        slope = working.theorem(
            "the product rule", "the slope of the product", text, statement, uses=[self.named, named]
        )
        formula = Terms(reciprocals, Quotient(Terms(c * rho**2, 1 - c), Factors(2, 1 - rho)))
        step = working.follows(
            "the mean number waiting",
            "So the mean number waiting is",
            equation(Lq, formula),
            uses=[twice, once, slope],
            gives=["Lq"],
            boxed=True,
        )
        measures.record("Lq", Lq, step)
        self.derivatives, self.reciprocals = [known, self.factored, once], reciprocals
        measures.by_little("Wq", self.rate, uses=[self.load])
        sheet.times_and_numbers(self.rate, self.length, [self.load])

    def find_distributions(self) -> None:
        working, sheet, c, k, j, D = self.working, self.sheet, self.c, self.sheet.k, self.sheet.j, self.length
        working.section("The distributions")
        below, V = sheet.sequence("q", "b"), self.wait
        series = working.theorem(
            "Taylor's theorem",
            "the probabilities",
            say(
                "Each {} is the coefficient of {} in {}, which {} and {} give. In the same way the probability {} "
                "that at most {} are waiting is a coefficient of {}.",
                self.p[n],
                sheet.z**n,
                self.P(sheet.z),
                self.later,
                self.solved,
                below[n],
                n,
                self.Q(sheet.z) / (1 - sheet.z),
            ),
            uses=[self.later, self.solved],
            gives=[f"number.{part}" for part in OF_VALUES],
        )
        before = Terms(k * D, -x)
        poisson = Quotient(Factors(self.rate, before) ** j, sp.factorial(j))
        working.theorem(
            "the independent increments of the Poisson process",
            "the distribution of the wait",
            say(
                "For the wait {}, take {} between {} and {}, and look a time {} before a customer arrives. From that "
                "moment {} of those waiting or still to come start service in each period {}, as long as there are "
                "any. So the customer starts within {} periods, which is by {} after its arrival, exactly when fewer "
                "than {} are ahead of it: the {} who arrive in between, and those who were waiting. This is "
                "Crommelin's result in a form in which no terms cancel, and a shift by one service gives the sojourn:",
                V,
                x,
                Factors(k - 1, D),
                k * D,
                before,
                c,
                D,
                k,
                x,
                k * c,
                j,
            ),
            equation(
                Probability(sp.Le(V, x)),
                Factors(
                    sp.exp(Factors(-self.rate, before)),
                    sp.Sum(Factors(below[k * c - 1 - j], poisson), (j, 0, k * c - 1)),
                ),
            ),
            uses=[series],
            gives=[f"{name}.{part}" for name in ("wait", "sojourn") for part in OF_VALUES],
            boxed=True,
        )

    def _second_derivative(self) -> tuple[sp.Symbol, Step]:
        """Q''(1), the mean number of ordered pairs waiting."""
        working, sheet, c, z, H, h = self.working, self.sheet, self.c, self.sheet.z, self.H, self.reciprocals
        squares, pairs = working.names.symbol("h_2", "eta_2"), working.names.symbol("m", "r")
        named = working.given(
            "the sum of squares over the roots",
            "The second moments need one more sum over the roots:",
            equation(squares, self._over(sp.Sum, 1 / (1 - self.root[sheet.k]) ** 2)),
            uses=[self.roots],
        )
        curve = working.theorem(
            "the product rule",
            "the curvature",
            say(
                "The product rule gives the second derivative of {} at 1. Call that of {} there {}:",
                H(z),
                self.Q(z),
                pairs,
            ),
            equation(Prime(H(1), 2), Factors(Terms(h**2, -squares), H(1))),
            equation(pairs, Prime(self.Q(1), 2)),
            uses=[named],
        )
        a, Lq = c * sheet.rho, sheet.measures.symbol("Lq")
        rest = Terms(Factors(c, c - 1, c - 2), -(a**3), Factors(3, Terms(Factors(c, c - 1), -(a**2)), Lq))
        return pairs, working.follows(
            "the third derivative",
            say("Differentiate {} three times, put {}, and solve for {}:", self.product, equation(z, 1), pairs),
            equation(pairs, Terms(h**2, -squares, Factors(-1, Quotient(rest, Factors(3 * c, 1 - sheet.rho))))),
            multiples=[Multiple(self.product, 1 / (3 * c * (1 - sheet.rho)), (z, z, z), ((z, ONE),))],
            uses=[curve, *self.derivatives],
        )

    def find_moments(self, service: NamedLaw) -> None:
        working, sheet = self.working, self.sheet
        working.section("Transforms and moments")
        wait = Variable(sheet, self.wait, "the wait", "wait")
        text = say(
            "A customer who starts service leaves waiting those who came during its wait {}. They are Poisson given "
            "{}, and their number has the time average, so the transform of the wait is",
            self.wait, self.wait,
        )  # fmt: skip
        formula = self.Q(Terms(1, -sheet.s / self.rate))
        wait.define("the distributional form of Little's law", text, formula, [], [self.load, self.solved])
        wait.is_explicit, wait.uses = False, [self.load]
        if working.wants(*(f"{name}.{part}" for name in ("wait", "sojourn", "number") for part in OF_MOMENTS)):
            pairs, found = self._second_derivative()
            wait.mean_is("Wq")
            text = say("Differentiating {} twice at 0 gives", wait.step)
            statement = equation(wait.moment(2), pairs / self.rate**2)
            step = working.theorem("differentiation under the mean", "the second moment", text, statement, uses=[found])
            wait.know(2, wait.moment(2), [step])
            Lq, spread = sheet.measures.symbol("Lq"), Variance(sheet.random("N", "M"))
            step = working.theorem(
                "independence",
                "the variance of the number present",
                say(
                    "By {} the number present is the number waiting plus an independent Poisson number, so", self.later
                ),
                equation(spread, Terms(pairs, Lq, -(Lq**2), self.c * sheet.rho)),
                uses=[found, working.results["Lq"][1]],
                gives=[f"number.{part}" for part in OF_MOMENTS],
                boxed=True,
            )
            working.result("number.var", spread, step)
        wait.explain()
        if wants_law(sheet, "sojourn"):
            sojourn_after(wait, service, sheet.random("T", "Y")).explain()


def explain_numbers(working: Working, numeric: FixedService) -> Step:
    """The roots in a picture, and the first balance equation as a check on the probabilities."""
    c, law = int(numeric.servers), numeric.quantities()["number"]()

    def draw() -> Plot:
        import numpy as np

        chosen = np.unique(np.linspace(1, c - 1, MOST_ROOTS_DRAWN).round()).tolist()
        roots = [
            1 + 0j,
            *(
                complex(to_float(root_in_disc(numeric.offered / c, sp.Integer(int(k)), numeric.servers)))
                for k in chosen
            ),
        ]
        circle = np.exp(2j * np.pi * np.linspace(0, 1, 121))
        series = [
            Series(circle.real.tolist(), circle.imag.tolist(), "dashed", colour=-1),
            Series([z.real for z in roots], [z.imag for z in roots], "dots", colour=0),
        ]
        return Plot(series, "real part", "imaginary part", equal_scales=True)

    empty, few = sp.Symbol("p_0"), working.names.symbol("q_0", "b_0")
    return working.step(
        Evaluates({}, {empty: numeric.empty, few: law.cdf(numeric.servers)}),
        "the first balance equation",
        say(
            "As a check, the system is empty after one service time only if nobody was waiting and nobody came. The "
            "product over the roots gives {}, the series gives {}, and they agree on this:",
            Approx(empty, decimal(numeric.empty)), Approx(few, decimal(law.cdf(numeric.servers))),
        ),
        equation(empty, Factors(sp.exp(-numeric.offered), few)),
        exhibits=[Figure("The roots in the unit disc.", draw)],
    )  # fmt: skip
