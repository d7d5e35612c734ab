"""M/D/c by looking at the system once every service time."""

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.kernel.checker import Multiple, Theorem
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Probability, Where, equation, less
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems import queues, transforms
from lcderive.model.laws import Det
from lcderive.queues.general.base import SEEN
from lcderive.queues.general.fixed_service import (
    FixedService,
    chance_of_waiting,
    mean_waiting,
    number_waiting,
    root_in_disc,
)
from lcderive.queues.general.steps.checks import confirm, symbols, with_numbers
from lcderive.queues.general.steps.crommelin import MOST_COMPARED, explain_crommelin
from lcderive.queues.general.steps.figures import roots_figure
from lcderive.queues.general.steps.law_steps import NamedLaw
from lcderive.queues.general.steps.means import Measures, other_means, state_empty
from lcderive.queues.general.steps.notation import Notation, marked
from lcderive.queues.general.steps.transformed import Part, Steps, Transformed
from lcderive.queues.general.steps.variables import Moved, defined, offer, offer_seen, sojourn_after
from lcderive.queues.general.steps.weights import by_index
from lcderive.rules.variables import Variable
from lcderive.rules.working import Working

x, n, ONE = LEVEL, COUNT, sp.S.One


def explain(working: Working, solution: FixedService) -> None:
    notation = Notation(working, solution)
    working.common("z", "zeta", "w")  # not positive, as the transform of the wait needs Q(z) below 0
    argument = _Argument(notation, solution)
    roots = argument.find_roots()
    solved = argument.find_means(roots)
    values = explain_crommelin(
        notation, argument.wait, solved, argument.rate, argument.length, solution.servers, [argument.load]
    )
    with_numbers(working, lambda numeric: argument.confirm(roots, numeric))
    measures = Measures(notation, [argument.load])
    measures.served_in_full(argument.rate, argument.length, solution.servers)
    measures.mean_busy_period(Factors(argument.rate, measures.symbol("P0")))
    if notation.wants_law("wait", "sojourn", "number") or working.wants(*SEEN):
        argument.find_transforms(
            roots, solved, values, NamedLaw(notation, Det(solution.length), "service time", "B", "S")
        )


class _Roots(Part):
    """H(z), the polynomial of the roots other than 1, which `named` defines. `root` is one of them."""

    def __init__(self, notation: Notation, root: sp.Indexed, servers: sp.Expr, roots: Step) -> None:
        self.working, self.root, self.servers, self.roots = notation.working, root, servers, roots
        self.function, self._sums = self.working.names.function("H", "J"), list[Step]()
        statement = equation(self.function(notation.z), self._over(sp.Product, notation.z - root))
        text = "Name the polynomial that has these roots:"
        self.named = self.working.given("the product over the roots", text, statement, uses=[roots])

    def _over(self, kind: type, term: sp.Expr) -> sp.Expr:
        (k,) = self.root.indices
        return term.xreplace({k: ONE}) if self.servers == 2 else kind(term, (k, 1, self.servers - 1))

    def sum_of_powers(self, order: int) -> Step:
        for k in range(len(self._sums) + 1, order + 1):
            name = self.working.names.symbol(*(letter + f"_{k}" * (k > 1) for letter in ("h", "eta")))
            what = "The slope of the polynomial needs one" if k == 1 else "Its next derivative needs another"
            statement = equation(name, self._over(sp.Sum, 1 / (1 - self.root) ** k))
            text = f"{what} sum over the roots:"
            self._sums.append(self.working.given("the sum over the roots", text, statement, uses=[self.roots]))
        return self._sums[order - 1]

    def slopes(self, order: int) -> Theorem:
        return queues.slopes_of_product(self.function, [step.statements[0].lhs for step in self._sums[:order]])

    # It comes with the factor z - 1, so one derivative fewer is needed.
    def moments(self, *orders: int) -> Steps:
        return [self.sum_of_powers(order - 1) for order in orders if order > 1]

    def facts(self, order: int) -> Theorem:
        return self.slopes(order - 1)

    def definitions(self) -> Steps:
        return [self.named]


class _Argument:
    def __init__(self, notation: Notation, solution: FixedService) -> None:
        self.notation, self.working, self.c = notation, notation.working, solution.servers
        working, names, c, z = self.working, self.working.names, self.c, notation.z
        self.rate = notation.named(solution.rate, "lambda", "nu")
        self.length = notation.named(solution.length, "D", "d")
        text = say(
            "Customers arrive in a Poisson stream of rate {}. There are {} servers, which take them in order of "
            "arrival, and every service lasts exactly {}.",
            self.rate, c, self.length,
        )  # fmt: skip
        notation.model(text)
        self.wait = notation.random("V", "U")
        self.load = notation.state_load("The load on each server is", self.rate * self.length / c)[-1]
        self.p = p = notation.chances()
        self.P, self.Q, self.R = P, Q, R = [sp.Function(str(p)), *(names.function(*pair) for pair in ("QH", "RS"))]
        self.arriving = sp.exp(Factors(c * notation.rho, z - 1))
        working.section("The generating function")
        self.later = later = working.theorem(
            queues.one_service_later(P(z), Q(z), c * notation.rho, z),
            "one service time later",
            say(
                "Let {} be the probability that {} are present, and let {} and {} be the means of {} to the power of "
                "the number present and of the number waiting. After a time {}, all those now in service have left, "
                "and no other has. So those present then are those waiting now, and the new arrivals, which are "
                "Poisson with mean {} and independent of them. In the steady state,",
                p[n], n, P(z), Q(z), z, self.length, c * notation.rho,
            ),
            detail=Detail.BRIEF,
        )  # fmt: skip
        text = say(
            "With {} present and no server idle, {} are waiting. The other states need a correction, the polynomial",
            n, n - c,
        )  # fmt: skip
        correction = equation(R(z), sp.Sum(Factors(p[n], z**c - z**n), (n, 0, c - 1)))
        self.few = working.given("the states with an idle server", text, correction)
        text = say("Comparing the two generating functions term by term,")
        ground = queues.beyond_servers(Q(z), P(z), R(z), z, c)
        compared = working.theorem(ground, "waiting and present", text, uses=[self.few])
        self.scale = names.symbol("kappa", "xi", positive=True)
        self.denominator = Terms(z**c, -self.arriving)
        self.product = working.follows(
            "the equation of the generating function",
            say("Putting in {} leaves only {} unknown:", later, R(z)),
            equation(Factors(self.denominator, Q(z)), R(z)),
            multiples=[Multiple(compared)],
            uses=[later],
            detail=Detail.BRIEF,
        )

    def find_roots(self) -> _Roots:
        working, c, z, k, rho = self.working, self.c, self.notation.z, self.notation.k, self.notation.rho
        working.section("The roots in the unit disc")
        counted = working.theorem(
            queues.rouche(),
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
        root = sp.IndexedBase(z.name)
        roots = working.given(
            "the roots",
            say("That equation has the form that Lambert's function solves. So for {} from 1 to {}, define", k, c - 1),
            equation(root[k], root_in_disc(rho, k, c)),
            uses=[counted],
            detail=Detail.BRIEF,
        )
        with working.substeps():
            inside = Where(less(sp.Abs(root[ONE]), 1), c > 1)
            working.follows("the size of the roots", "They lie inside the disc:", inside, uses=[roots, self.load])
        checked = working.follows(
            "the roots put back",
            "These are the other roots, since each makes the factor vanish:",
            equation(root[k] ** c, self.arriving.xreplace({z: root[k]})),
            uses=[roots, self.load],
        )
        return _Roots(self.notation, root[k], c, checked)

    def find_means(self, roots: _Roots) -> Step:
        """Returns the step that gives the generating function of the number waiting."""
        working, notation, c, Q = self.working, self.notation, self.c, self.Q
        z, rho = notation.z, notation.rho
        measures, at_one, H, spare = notation.measures, ((z, ONE),), roots.function, Factors(c, 1 - rho)
        factored = working.theorem(
            queues.factored(self.R(z), self.scale, z, H(z)),
            "the polynomial in factors",
            say(
                "A generating function is finite in the disc, so {} vanishes at all {} roots. As its degree is {}, "
                "that fixes it up to a factor. That factor is its leading coefficient {}, the sum of {} over {}, which "
                "is the probability that at least one server is idle:",
                self.R(z), c, c, self.scale, self.p[n], n < c,
            ),
            uses=[roots.named, self.few],
        )  # fmt: skip
        working.section("The probability of waiting and the means")
        waits, Lq = measures.symbol("P_wait"), measures.symbol("Lq")
        meaning = say(
            "At 1 a generating function is the total probability, and its derivative is the mean, here {}:", Lq
        )
        known = working.theorem(transforms.derivatives(Q, [Lq], True), "the generating function at 1", meaning)
        once = working.follows(
            "the first derivative",
            say("Differentiate {} and put {}:", self.product, equation(z, 1)),
            equation(spare, Factors(self.scale, H(1))),
            multiples=[Multiple(self.product, by=(z,), at=at_one)],
            uses=[known, factored],
        )
        step = working.worked_out(
            queues.arrivals_see((waits, 1 - self.scale)), "the probability of waiting",
            "Poisson arrivals see time averages, so they wait unless a server is idle:",
            chance_of_waiting(spare, H(1)), uses=[once], gives=["P_wait", "wait.atom"], boxed=True,
        )  # fmt: skip
        measures.record("P_wait", waits, step)
        solved = working.follows(
            "the generating function",
            "The generating function of the number waiting is",
            equation(Q(z), number_waiting(spare, z, H(z), H(1), self.denominator)),
            uses=[self.product, factored, once],
            gives=["number.lst"],
            boxed=True,
        )
        why = say("At {}, with {}, it gives the probability of an empty system:", equation(z, 0), self.later)
        state_empty(notation, self.P(0), why, Quotient(Factors(spare, H(0)), H(1)), uses=[self.later, solved])
        twice = working.follows(
            "the second derivative",
            say("Differentiate {} twice and put {}:", self.product, equation(z, 1)),
            equation(
                Terms(c * (c - 1), -((c * rho) ** 2), Factors(2 * c, 1 - rho, Lq)), Factors(2, self.scale, Prime(H(1)))
            ),
            multiples=[Multiple(self.product, by=(z, z), at=at_one)],
            uses=[known, factored],
        )
        named = roots.sum_of_powers(1)
        text = "The logarithmic derivative of a product is the sum of those of its factors:"
        slope = working.theorem(roots.slopes(1), "the slope of the product", text, uses=[roots.named, named])
        formula = mean_waiting(named.statements[0].lhs, c, rho)
        text, uses = "So the mean number waiting is", [twice, once, slope]
        step = working.follows(
            "the mean number waiting", text, equation(Lq, formula), uses=uses, gives=["Lq"], boxed=True
        )
        measures.record("Lq", Lq, step)
        measures.by_little("Wq", self.rate, uses=[self.load])
        other_means(notation, self.rate, self.length, [self.load])
        return solved

    def confirm(self, roots: _Roots, numeric: FixedService) -> None:
        """The roots in a picture, and the results against the chances that the power series gives."""
        working, c, p, a, count = self.working, self.c, self.p, self.rate * self.length, int(numeric.servers)
        working.given("the roots", "The figure shows the roots.", exhibits=[roots_figure(numeric)], uses=[roots.roots])
        if count > MOST_COMPARED:
            return
        (L, Lq, waits), law = symbols(working, "L", "Lq", "P_wait"), numeric.quantities()["number"]()
        (q,) = working.giving("wait.cdf")[0].statements[0].atoms(sp.IndexedBase)
        known = {
            p[n]: by_index(lambda state: law.pmf(sp.Integer(state)), 0, count - 1),
            q[n]: by_index(lambda state: numeric.ahead(sp.Integer(state), sp.S.Zero, more=False), 0, count - 1),
        }
        half = sp.S.Half

        def over_idle(weight: sp.Expr) -> sp.Expr:
            return sp.Sum(Factors(weight, p[n]), (n, 0, c - 1))

        text = say(
            "take the chances that a server is idle from the power series. At 1/2 they give {} its factors:", self.few
        )
        factors = Factors(-half, over_idle(ONE), roots.function(half))
        confirm(working, text, equation(self.R(half), factors), uses=[self.few, roots.named], known=known)
        confirm(
            working,
            "those chances give the busy servers and those that do not wait; and over one service time the mean square "
            "of the number present does not change:",
            equation(Terms(L, -Lq), Terms(c, -over_idle(c - n))),
            equation(1 - waits, over_idle(ONE)),
            equation(Probability(sp.Le(self.wait, 0)), over_idle(ONE)),
            equation(Factors(2, c - a, Lq), Terms(a**2, -c * (c - 1), over_idle(c * (c - 1) - n * (n - 1)))),
            uses=working.giving("wait.cdf"),
            known=known,
        )

    def find_transforms(self, roots: _Roots, solved: Step, values: Variable, service: NamedLaw) -> None:
        working, notation, V, facts = self.working, self.notation, self.wait, [self.load]
        working.section("Transforms and moments")
        waiting = Transformed(notation, notation.random("N_q", "M_q"), "the number waiting", solved, [roots], facts)
        Lq, source = working.results["Lq"]
        text: Prose | str = say("The mean of the number waiting, {}, was found in {}:", waiting.symbol, source)
        mean = working.given("the mean", text, equation(waiting.moment(1), Lq), uses=[source])
        waiting.know(1, waiting.moment(1), [mean, source, *facts])
        number = Transformed(notation, notation.random("N", "M"), "the number present", self.later, [waiting], facts)
        offer_seen(working, offer(number, "number"))
        if notation.wants_law("wait", "sojourn"):
            text = say(
                "A customer that starts service leaves waiting those that came during its wait {}. They are Poisson "
                "given {}, and their number has the time average, so the transform of the wait is",
                V, V,
            )  # fmt: skip
            ground = queues.time_from_number(marked(V, "star"), self.Q, self.rate, notation.s)
            offer(wait := defined(notation, V, "the wait", ground, text, [waiting], facts, "wait"), "wait", values)
            if notation.wants_law("sojourn"):
                T, noun = notation.random("T", "Y"), "the time in the system"
                sojourn_after(wait, service, T, values=lambda step: Moved(T, noun, [step], values, service.law.mean))
