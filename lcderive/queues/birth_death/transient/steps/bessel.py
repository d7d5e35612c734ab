"""Constant rates: the transform, its root inside the unit disc, and inversion by the table of Bessel functions."""

from typing import NamedTuple

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.algebra.variables import COUNT
from lcderive.kernel.prose import say
from lcderive.kernel.statements import equation, greater
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems import counts as theorems
from lcderive.kernel.theorems.transforms import laplace
from lcderive.kernel.warrants.ranges import OnRanges, for_each
from lcderive.kernel.warrants.solving import Solves
from lcderive.queues.birth_death.transient.bessel import Bessel
from lcderive.queues.birth_death.transient.law import free_index
from lcderive.queues.birth_death.transient.steps.notation import Notation

n = COUNT


def by_bessel_functions(notation: Notation, bessel: Bessel) -> None:
    _Inversion(notation, bessel).write()


class _Root(NamedTuple):
    """The steps that name ρ and z, that write s and R in z, and that place z inside the unit disc."""

    load: Step
    named: Step
    in_z: Step
    inside: Step


class _Inversion:
    def __init__(self, notation: Notation, bessel: Bessel) -> None:
        self.notation, self.working, names = notation, notation.working, notation.working.names
        self.birth, self.death, self.start = bessel.birth, bessel.death, bessel.start
        self.s = names.symbol("s", "theta", "sigma", positive=True)
        self.hat = sp.IndexedBase(f"{notation.letter}hat")
        self.z, self.gap = names.symbol("z", "zeta", "w", positive=True), names.symbol("R", "Delta", positive=True)
        self.rho, self.constant = names.symbol("rho", "r", positive=True), names.symbol("C", "A", "B")
        self.total = Terms(self.s, self.birth, self.death)

    def write(self) -> None:
        notation, working, t = self.notation, self.working, self.notation.t
        working.section("The transform in time")
        text = say(
            "For {}, let {} be the Laplace transform {}. A derivative becomes {} times the transform, less the value "
            "at time 0, which is 1 in state {} and 0 in the others. So {} becomes",
            greater(self.s, 0), self.hat[n],
            laplace(notation.chance(t, n), t, self.s), self.s, self.start, notation.forward,
        )  # fmt: skip
        ground = theorems.transformed(self.hat, self.s, self.birth, self.death, self.start)
        equations = working.theorem(
            ground, "forward equations transformed", text, uses=[notation.forward], detail=Detail.BRIEF
        )
        root = self._root(equations)
        law = self._inverse(root, *self._solution(equations, root))
        notation.result(f"pmf({n})", notation.chance(t, n), law)
        notation.confirm(law)
        notation.knows(law)
        if notation.highest_moment:
            self._mean(law)

    def _mean(self, law: Step) -> None:
        notation, working, t = self.notation, self.working, self.notation.t
        working.section("The mean")
        (m, named), u = notation.moment_named(1), working.variable("u", "y", "v", positive=True)
        text = say(
            "The tails add up to the mean, so add {} over all cuts. {}s raise the mean at the rate {} all the time, "
            "and {}s lower it at the rate {} except in state 0. Integrating from the start,",
            notation.cuts, notation.nouns.birth.capitalize(), self.birth, notation.nouns.death, self.death,
        )  # fmt: skip
        ground = theorems.mean_by_rates(m(t), notation.chance, t, self.start, self.birth, self.death, u)
        step = working.theorem(ground, "mean", text, uses=[notation.cuts, named, law], boxed=True)
        notation.result("mean", m(t), step)
        notation.confirm(step)

    def _root(self, equations: Step) -> _Root:
        working, z, gap, rho, birth, death = self.working, self.z, self.gap, self.rho, self.birth, self.death
        load = working.given("an abbreviation", "Write", equation(rho, birth / death))
        quadratic = Terms(Factors(birth, z**2), -Factors(self.total, z), death)
        text = say(
            "Away from the start, {} is a recurrence with constant coefficients. It is solved by {} whenever {}. Take "
            "the smaller root:",
            equations, equation(self.hat[n], z**-n), equation(quadratic, 0),
        )  # fmt: skip
        radical = sp.sqrt(Terms(self.total**2, -4 * birth * death))
        named = working.given(
            "root inside the disc", text, equation(z, Quotient(Terms(self.s, birth, death, -gap), 2 * birth)),
            equation(gap, radical), uses=[equations], detail=Detail.BRIEF,
        )  # fmt: skip
        in_z = working.follows(
            "sum and difference of the roots",
            say("The other root is {}. The sum and the difference of the two give", Quotient(1, Factors(rho, z))),
            equation(self.s, Terms(Factors(birth, z), Quotient(death, z), -birth, -death)),
            equation(gap, Terms(Quotient(death, z), -Factors(birth, z))),
            uses=[named],
        )
        text = say(
            "The quadratic is positive at 0, and is {} at 1. So {} lies between 0 and 1, and the other root above 1:",
            -self.s, z,
        )  # fmt: skip
        inside = working.theorem(theorems.root_inside(z, rho), "the place of the roots", text, uses=[named, load])
        return _Root(load, named, in_z, inside)

    def _solution(self, equations: Step, root: _Root) -> tuple[Step, sp.Expr]:
        working, z, gap, rho, i, constant = self.working, self.z, self.gap, self.rho, self.start, self.constant
        known, decays = [root.in_z, root.load, root.inside], Factors(rho, z)
        text = say(
            "So the solution {} grows with {}, and the other one, {}, decays. The transform of a probability is at "
            "most {}, so above the start only the second can appear. ",
            z**-n, n, decays**n, 1 / self.s,
        )  # fmt: skip
        text += say(
            "Join the two at the start, where the equation of that state asks for the height {}. Then add any "
            "multiple {} of the one that decays:"
            if i != 0 else "To suit the tables, write its multiple as {} plus a constant {}:",
            1 / gap, constant,
        )  # fmt: skip
        ground = theorems.bounded_solution(self.hat, z, rho, gap, constant, i)
        form = working.theorem(ground, "general solution", text, uses=[equations, *known], detail=Detail.BRIEF)
        text = say("Put back, {} meets each of the equations for the states above 0.", form)
        working.cross_check(OnRanges(), "answer put back", text, *equations.statements[1:], uses=[form, *known])
        floor = equation(
            Factors(self.birth, Terms(Quotient(z ** (i + 1), gap), Quotient(constant, decays))),
            Factors(self.death, Terms(Quotient(z**i, gap), constant)),
        )
        text = say(
            "The equation for state 0 is left. It differs from the others in that nothing crosses the cut below 0, and "
            "comes to"
        )
        boundary = working.step(OnRanges(), "boundary condition", text, floor, uses=[form, equations, *known])
        value = Quotient(Factors(z ** (i + 1), Terms(1, -decays)), Factors(gap, Terms(1, -z)))
        fixed = working.step(
            Solves((boundary,)), "the constant", "So", equation(constant, value), uses=[boundary, *known]
        )
        k = free_index("kjl", *working.domain.parameters)
        series = Terms(
            Factors(rho ** (n - i), z ** (n - i)),
            Factors(rho**n, z ** (n + i + 1)),
            Factors(Terms(1, -rho), rho**n, sp.Sum(z**k, (k, n + i + 2, sp.oo))),
        )
        text = say("Expand {} as a geometric series. Then the transform is a sum of powers of {}:", 1 / (1 - z), z)
        statement = for_each(equation(self.hat[n], Factors(1 / gap, series)), i + int(i != 0))
        uses = [form, fixed, root.inside]
        return working.step(
            OnRanges(), "the transform as a series", text, statement, uses=uses, detail=Detail.BRIEF
        ), series

    def _inverse(self, root: _Root, expanded: Step, series: sp.Expr) -> Step:
        notation, working, t = self.notation, self.working, self.notation.t
        working.section("Inversion")
        a, k = working.names.symbol("a", "omega", "b", positive=True), free_index("kjl", *working.domain.parameters)
        text = say("Each term of {} is in the tables of Laplace transforms. Write", expanded)
        named = working.given("an abbreviation", text, equation(a, 2 * sp.sqrt(Factors(self.birth, self.death))))
        damping = sp.exp(-Factors(self.birth + self.death, t), evaluate=False)
        pair = theorems.Pair(self.z, self.gap, self.rho, damping, a * t)
        text = say(
            "Let {} be the modified Bessel function of order {}. For {}, the tables give",
            sp.Symbol(f"I_{k}"), k, sp.Ge(k, 0, evaluate=False),
        )  # fmt: skip
        table = working.theorem(
            theorems.bessel_pair(pair, k, self.s, t), "a tabled transform", text, uses=[root.named, named]
        )
        text = say("Invert {} term by term. ", expanded)
        if self.start != 0:
            text += say(
                "For {} its first term has {} instead, which leads to the same formula because {}. ",
                sp.Le(n, self.start, evaluate=False),
                self.z ** (self.start - n),
                equation(sp.besseli(-k, a * t, evaluate=False), sp.besseli(k, a * t)),
            )
        ground = theorems.term_by_term(notation.chance(t, n), pair, series)
        uses = [expanded, table, named, root.load]
        text += "The first term is the law of a walk that could go below 0, and the others put that right:"
        return working.theorem(ground, "the law at a time", text, uses=uses, boxed=True)
