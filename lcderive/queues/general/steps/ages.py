"""The crossings of the age of a customer in G/M/c, and the root that they lead to."""

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import equation, greater
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems import queues, transforms
from lcderive.kernel.theorems.crossing import conservation, rate_across
from lcderive.kernel.warrants.solving import Solves
from lcderive.model.laws import Det
from lcderive.queues.general.renewal_arrivals import RenewalArrivals, greater_root
from lcderive.queues.general.steps.checks import confirm
from lcderive.queues.general.steps.figures import age_figure
from lcderive.queues.general.steps.law_steps import NamedLaw
from lcderive.queues.general.steps.notation import Notation, chain
from lcderive.rules.law_words import law_in_words

x, n = LEVEL, COUNT
LONGEST_POLYNOMIAL = 6


class Ages:
    def __init__(self, notation: Notation, solution: RenewalArrivals) -> None:
        self.notation, self.working, self.solution = notation, notation.working, solution
        names, self.servers, self.single = notation.working.names, solution.servers, solution.servers == 1
        self.gap = NamedLaw(notation, solution.gap, "gap", "A", "G")
        self.mu = notation.named(solution.service_rate, "mu", "nu")
        self.full, self.moves_on = self.servers * self.mu, "leaves" if self.single else "starts service"
        self.decay, self.ratio = names.symbol("kappa", "eta", positive=True), names.symbol("sigma", "xi", positive=True)
        self.facts: list[Step | None] = []
        self.root: Step | None = None
        self._describe()
        self.basics = list(self.facts)
        self.root_equation = self._balance()
        self.named_ratio, self.defined = self._ratio()
        self._find_root()

    def _describe(self) -> None:
        notation, gap = self.notation, self.gap
        law = (
            say("of any law, with the mean {}", gap.moment(1))
            if gap.is_general
            else say("each is {}", law_in_words(gap.law))
        )
        who = "in service" if self.single else "at the head of the line"
        text = say(
            "The gaps {} between arrivals are independent, and {}. {} customers in order of arrival, and each service "
            "is exponential with rate {}. We follow the age of the customer {}: the time since the arrival. The "
            "age rises at speed 1. When that customer {}, which happens at rate {}, the next takes over, and the age "
            "drops by the gap between them. If the gap is longer than the age, there is no such customer for a while.",
            gap.variable,
            law,
            "One server takes" if self.single else say("There are {} servers, which take", self.servers),
            self.mu,
            who,
            self.moves_on,
            self.full,
        )
        notation.model(text, exhibits=[age_figure(isinstance(gap.law, Det))])
        which = "the" if self.single else "each"
        text = say("Customers arrive at the rate {}, so the load on {} server is", 1 / gap.moment(1), which)
        self.facts += notation.state_load(text, 1 / (self.full * gap.moment(1)), gap.moments(1))

    def _balance(self) -> Step:
        working, gap, y, decay, full = self.working, self.gap, self.notation.y, self.decay, self.full
        working.section("Crossing rates")
        f, scale = working.names.function("f", "g"), working.names.symbol("C", "K", positive=True)
        crossing = working.theorem(
            conservation([f(x)], [rate_across(full, f(x + y), gap.tail(y), (y, sp.S.Zero, sp.oo))]).on(x > 0),
            "crossing equation",
            say(
                "Let {} be the steady-state density of the age. It rises at speed 1, so it crosses a level {} upward "
                "at the rate {}. While it is at {}, drops occur at the rate {}, and one carries it down across {} if "
                "the gap exceeds {}, which has the probability {}. Crossings alternate between up and down, so their "
                "rates are equal:",
                f(x), x, f(x), x + y, full, x, y, gap.tail(y),
            ),
            detail=Detail.BRIEF,
        )  # fmt: skip
        shape = working.theorem(
            queues.exponential_shape(f(x), scale, decay, x),
            "the form of the density",
            say(
                "The age reaches a level only by rising through it, and services have no memory, so what it does "
                "above a level is the same for every level. Only an exponential density has that property. So for "
                "some {} and a constant {},",
                greater(decay, 0),
                scale,
            ),
        )
        damped = sp.Integral(sp.exp(-decay * y) * gap.tail(y), (y, 0, sp.oo))
        reduced = working.follows(
            "the equation of the rate",
            say("Put this into {} and divide by {}. The level drops out:", crossing, f(x)),
            equation(1, full * damped),
            multiples=[Multiple(crossing, sp.exp(decay * x) / scale)],
            uses=[shape],
        )
        s = self.notation.s
        by_parts = working.theorem(
            transforms.of_tails(decay, (damped, gap.star)),
            "the transform of the tail",
            say(
                "Integration by parts turns the integral into the transform {} of the gap, the mean of {}:",
                gap.star(s),
                sp.exp(-s * gap.variable),
            ),
        )
        text = say("So the rate {} is a positive root of", decay)
        return working.follows(
            "the root",
            text,
            equation(decay, Factors(full, 1 - gap.star(decay))),
            uses=[reduced, by_parts],
            detail=Detail.BRIEF,
        )

    def _ratio(self) -> tuple[Step, Step]:
        working, gap, ratio, decay, full = self.working, self.gap, self.ratio, self.decay, self.full
        working.section("The root")
        with working.substeps():
            named = working.given("the ratio", "Define", equation(ratio, 1 - decay / full))
        return named, working.follows(
            "the equation of the ratio",
            say("It is usual to write {} for {}. Then", ratio, 1 - decay / full),
            equation(ratio, 1 - decay / full),
            equation(ratio, gap.star(Factors(full, 1 - ratio))),
            uses=[self.root_equation],
            gives=["sigma"],
            boxed=True,
        )

    def _find_root(self) -> None:
        working, gap, ratio, decay, full, z = self.working, self.gap, self.ratio, self.decay, self.full, self.notation.z
        h = working.names.function("h", "phi")
        with working.substeps():
            text: Prose | str = "The derivative of a transform at 0 is minus the mean:"
            working.theorem(transforms.derivatives(gap.star, [gap.moment(1)], first=1), "the slope", text)
            working.given("the function", "Name the function", equation(h(z), gap.star(full * (1 - z))))
        slope = working.follows(
            "the slope at 1",
            say(
                "The function {} is a mean of exponentials, so it rises and is convex. It is positive at 0, and is 1 "
                "at 1, where its slope is",
                equation(h(z), gap.star(Factors(full, 1 - z))),
            ),
            chain(Prime(h(1)), full * gap.moment(1), 1 / self.notation.rho),
            uses=self.facts,
        )
        unique = working.theorem(
            queues.one_root(),
            "why there is one root",
            say(
                "That slope exceeds 1, so just below 1 the function lies under the diagonal, while at 0 it lies "
                "above. Being convex, it meets the diagonal exactly once between 0 and 1. The root 1 would give {}, "
                "which is no density, so {} is the root between 0 and 1.",
                equation(decay, 0), ratio,
            ),
            uses=[slope, self.defined],
            gives=["sigma"],
        )  # fmt: skip
        self.facts.append(self.defined)
        if not gap.is_general:
            self.root = self._own_root(unique)
            self.facts.insert(0, self.root)
            text = say(
                "watch the number that arrivals find. While no server is idle, the departures in a gap {} are Poisson "
                "with the mean {}. The chances {} balance that chain only if the mean of {} to their power is {}:",
                gap.variable, full * gap.variable, ratio**n, ratio, ratio,
            )  # fmt: skip
            confirm(working, text, equation(gap.closed_transform(full * (1 - ratio)), ratio), uses=self.facts)
            source = self.defined
            if working.wants("sigma"):
                known = say("With the rate known, so is {}:", ratio)
                source = working.given("the ratio", known, self.defined.statements[0], uses=self.facts, gives=["sigma"])
            working.result("sigma", ratio, source)

    def _own_root(self, unique: Step) -> Step | None:
        working, decay, solution, known = self.working, self.decay, self.solution, self.gap.transform_step
        uses, gives = [self.root_equation, known, unique, *self.basics], ["sigma"]
        if isinstance(solution.gap, Det):
            text: Prose | str = say(
                "With it, {} has the form {} for {}. Of its two real solutions, the principal branch of Lambert's "
                "function gives the positive rate:",
                self.root_equation,
                equation((w := sp.Symbol("w")) * sp.exp(w), -sp.exp(-1 / self.notation.rho) / self.notation.rho),
                equation(w, Factors(solution.gap.value, decay - self.full)),
            )
            return working.step(
                Solves((self.root_equation,)),
                "the rate",
                text,
                equation(decay, solution.decay),
                uses=uses,
                gives=gives,
                boxed=True,
            )
        polynomial = solution.polynomial(decay)
        coefficients = [] if polynomial is None else sp.Poly(polynomial, decay).all_coeffs()
        if 2 < len(coefficients) <= LONGEST_POLYNOMIAL + 1:
            ordered = Terms(
                *(Factors(sp.factor(c), decay**k) for k, c in reversed(list(enumerate(reversed(coefficients)))))
            )
            text = say(
                "Put it into {}, clear the fractions, and take out the root 0. The rate is the one positive root of",
                self.root_equation,
            )
            cleared = working.step(
                Solves((self.root_equation,)), "the polynomial", text, equation(ordered, 0), uses=uses, gives=gives
            )
        if 1 < len(coefficients) <= 3:
            source = cleared if len(coefficients) == 3 else self.root_equation
            text = (
                say("The quadratic formula gives it as")
                if len(coefficients) == 3
                else say("With it, the positive root of {} is", source)
            )
            root = equation(decay, _laid_out(coefficients))
            step = working.step(
                Solves((source,)), "the rate", text, root, uses=[source, *uses[1:]], gives=gives, boxed=True
            )
            working.follows(
                "the sign of the rate",
                "It is positive, as the queue is stable:",
                greater(decay, 0) if not root.rhs.free_symbols else greater(root.rhs, 0),
                uses=[step],
                detail=Detail.FULL,
            )
            return step
        working.implicit[decay] = decay
        text = "The root has no short closed form, and is found numerically once the parameters have values."
        return working.given("the root", text, uses=[known, unique], gives=gives)


def _laid_out(coefficients: list[sp.Expr]) -> sp.Expr:
    """The greater root as one fraction, with the discriminant in the shorter of its two forms."""
    if len(coefficients) == 2 or not sp.Tuple(*coefficients).free_symbols:
        return greater_root(coefficients)
    _, b, c = coefficients
    discriminant = min(sp.factor(b**2 - 4 * c), Terms(sp.factor(b) ** 2, sp.factor(-4 * c)), key=sp.count_ops)
    return Quotient(
        Terms(
            *sorted(sp.Add.make_args(sp.expand(-b)), key=lambda term: term.could_extract_minus_sign()),
            sp.sqrt(discriminant),
        ),
        2,
    )
