"""The series that solve a region's differential equation under rejection, and why they converge, as steps."""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.algebra.polynomials import irreducible_factors
from lcderive.algebra.variables import COUNT as n
from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.outline import Region
from lcderive.crossing.rejection.basis import Basis
from lcderive.crossing.rejection.equation import WithRejection
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import equation, less
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.crossing import superposition
from lcderive.kernel.theorems.rejection import corrected, corrections, hypergeometric, spanned
from lcderive.kernel.warrants.limits import Tends
from lcderive.kernel.warrants.solving import Characteristic
from lcderive.rules.node import Node
from lcderive.rules.working import Working

MOST_LISTED = 3


def _listed(names: list[sp.Symbol]) -> Prose:
    return say("{} to {}", names[0], names[-1]) if names[MOST_LISTED:] else listed(names)


def _constants(names: list[sp.Symbol]) -> Prose:
    return say("{} {}", "constants" if names[1:] else "a constant", _listed(names))


@dataclass(frozen=True)
class Formed:
    """The `step` states the general solution, with a root and a constant for each solution of the basis.

    `polynomial` states p, and `summed` is the step that sums the series, if there is one.
    """

    step: Step
    polynomial: Step | None
    roots: list[sp.Symbol]
    constants: list[sp.Symbol]
    summed: Step | None = None


@dataclass(frozen=True, eq=False)
class GeneralSeries(Node[Formed]):
    ode: WithRejection

    @property
    def basis(self) -> Basis:
        return self.ode.basis

    @property
    def region(self) -> Region:
        return self.basis.region

    @property
    def r(self) -> sp.Symbol:
        return self.basis.operator.variable

    @property
    def distance(self) -> sp.Expr:
        return Terms(x, -self.basis.capacity) if self.basis.capacity != 0 else x

    def _start(self, root: sp.Expr) -> sp.Expr:
        return sp.exp(Factors(root, self.distance))

    @cached_property
    def _last_ratio(self) -> sp.Expr:
        """Where the path stands still, the bound of series.py on the ratio of one round to the last, far on."""
        room, parts, sizes = self.basis.capacity - self.region.high, self.ode.parts or (), []
        for rate in dict.fromkeys(rate for rate, _, _ in parts):
            own = sp.Add(*(weight * x**j for mu, j, weight in parts if mu == rate))
            slopes = (own.diff(x, j).xreplace({x: -room}) / rate**j for j in range(sp.degree(own, x) + 1))
            sizes.append(sp.Add(*map(sp.Abs, slopes)) * sp.exp(-rate * room))
        return sp.Add(*sizes) / sp.Add(*(jump.rate for jump in self.region.jumps))

    @property
    def needs(self) -> list[sp.Basic]:
        is_geometric = self.region.is_still and self.basis.rejected and self._last_ratio.free_symbols
        return [less(self._last_ratio, 1)] if is_geometric else []

    @cached_property
    def may_meet(self) -> bool:
        """Whether an exponent of a series may be a root of p, at the cases' point."""
        return bool(self.basis.rejected) and any(map(self.basis.equation.meetings, self.basis.starts))

    def _is_first(self, working: Working) -> bool:
        return working.once(GeneralSeries, lambda: self) is self

    def state(self, working: Working) -> Formed:
        (ode, named), r = self.ode.told(working), working.declare(self.r)
        if named is None:
            return self._state_plain(working, ode)
        if not self.ode.problem.layout.regions[1:]:
            working.section("Its solutions, as series")
        p, ratio, phi = (self.ode.name(working, *each) for each in (("p", "chi"), ("R", "Lambda"), ("phi", "psi")))
        text = say(
            "The left side of {} multiplies {} by a polynomial {}. If {} were that exponential, the right side would "
            "be a multiple of it too, and {} would be a solution, where",
            ode, sp.exp(r * x), p(r), named.statements[1].lhs, Factors(ratio(r), sp.exp(r * x)),
        )  # fmt: skip
        response = working.given(
            "the response to an exponential", text if self._is_first(working) else "Here",
            equation(p(r), self.ode.factored(self.basis.p)),
            equation(ratio(r), -Quotient(self.ode.factored(self.basis.q), p(r))),
            uses=[ode], detail=Detail.BRIEF,
        )  # fmt: skip
        series = self._state_series(working, phi, ratio, response, self._state_first(working, ratio, named, response))
        converges = self._state_convergence(working, ratio, response)
        roots, constants = self._letters(working)
        summed = self._state_sum(working, phi, p, roots, [series, response])
        terms = [
            Factors(c, sp.Derivative(phi(root, x), (root, each.start.power)) if each.start.power else phi(root, x))
            for c, root, each in zip(constants, roots, self.basis.solutions, strict=True)
        ]
        each_root = self._each_root(p, roots, "a solution", "derivatives in it")
        each_root = say("Each root gives a solution") if summed else each_root
        text = say("{}. So the general solution, with {}, is", each_root, _constants(constants))
        stated, uses = spanned(self.region.density(x), terms).on(self.region.inside), [ode, series, converges, summed]
        return Formed(working.theorem(stated, "general solution", text, uses=uses), response, roots, constants, summed)

    def _each_root(self, p: sp.FunctionClass, roots: list[sp.Symbol], gives: str, if_repeated: str) -> Prose:
        names = list(dict.fromkeys(roots))
        return say(
            "Let {} be the root{} of {}{}. {} gives {}{}",
            _listed(names), "s" * bool(names[1:]),
            p(self.r), " with a positive real part, as the density dies away far down" * self.region.low.is_infinite,
            "Each" if names[1:] else "It", gives,
            f", and a repeated root gives {if_repeated} too" * (len(names) < len(roots)),
        )  # fmt: skip

    def _letters(self, working: Working) -> tuple[list[sp.Symbol], list[sp.Symbol]]:
        """Of the roots and the constants. Both are numbered through the regions."""
        alphabet, solutions = self.basis.operator.alphabet, self.basis.solutions
        keys = [(str(each.start.factor), each.start.index, each.factor == 1) for each in solutions]
        named = {key: sp.Symbol(alphabet.text("r")) for key in dict.fromkeys(keys)}
        return [named[key] for key in keys], [sp.Symbol(alphabet.text("C")) for _ in solutions]

    def _state_plain(self, working: Working, ode: Step) -> Formed:
        """No jump that starts in the region is rejected."""
        f, (roots, constants) = self.region.density(x), self._letters(working)
        polynomial, text = None, say("The only density that solves it is")
        if roots:
            p = self.ode.name(working, "p", "chi")
            polynomial = working.step(
                Characteristic(ode, f), "characteristic polynomial",
                "Its coefficients are constant, and its characteristic polynomial is",
                equation(p(self.r), self.ode.factored(self.basis.p)), uses=[ode],
            )  # fmt: skip
            text = say(
                "{}. So, with {},",
                self._each_root(p, roots, "an exponential", "powers times it"),
                _constants(constants),
            )
        terms = (
            Factors(c, self.distance**each.start.power, self._start(root))
            for c, root, each in zip(constants, roots, self.basis.solutions, strict=True)
        )
        stated = superposition(f, sp.S.One, terms).on(self.region.inside)
        step = working.theorem(stated, "general solution", text, uses=[ode, polynomial])
        return Formed(step, polynomial, roots, constants)

    def _state_first(self, working: Working, ratio: sp.FunctionClass, named: Step, response: Step) -> Step | None:
        """The first correction, and the check that it makes up for what the first term leaves."""
        if (parts := self.ode.parts) is None:
            return None
        r, distance, name = self.r, self.distance, self.ode.name(working, "u", "v")(x)
        left = Factors(named.statements[0].lhs, self._start(r))
        uses = [named, response, *self.ode.problem.told(working).tail_steps.values()]
        detail = Detail.NORMAL if self._is_first(working) else Detail.FULL
        text = say(
            "If {} is a root of that polynomial, then {} makes the left side zero. But it makes {} {}:",
            r, equation(self.region.density(x), self._start(r)), named.statements[1].lhs,
            "a sum of terms with higher exponents" if parts[1:] else "an exponential with a higher exponent",
        )  # fmt: skip
        spread = Terms(*(Factors(weight, distance**j, self._start(r + rate)) for rate, j, weight in parts))
        first = working.follows("the first term", text, equation(left, spread), uses=uses, detail=detail)
        text = say(
            "{}So by {}, that calls for the correction",
            say("Multiplying an exponential by {} is differentiating it in {}. ", distance, r)
            if any(j for _, j, _ in parts) else "",
            response,
        )  # fmt: skip
        value = corrected(ratio, r, parts, self._start)
        added = working.given("the first correction", text, equation(name, value), uses=[first], detail=detail)
        statement = equation(self.ode.applied(self.basis.p, name), -self.ode.applied(self.basis.q, left))
        text = say("As a check, it makes up for what the first term leaves:")
        return working.follows("the correction put in", text, statement, uses=[added, *uses], detail=Detail.FULL)

    def _state_series(
        self, working: Working, phi: sp.FunctionClass, ratio: sp.FunctionClass, response: Step, first: Step | None
    ) -> Step:
        r, poles = self.r, say("")
        if (self.may_meet or self.ode.problem.layout.path.parameters) and working.once("poles", lambda: self) is self:
            poles = say(
                " (If an exponent is itself a root, {} has a pole there, and the term gains a power of {} instead.)",
                ratio(r), self.distance,
            )  # fmt: skip
        text = say("Write {} for the series that starts from {}.{} It is given by", phi(r, x), self._start(r), poles)
        if first is None:
            text = say(
                "If {} is a root of that polynomial, then {} makes the left side zero. On the right it leaves "
                "exponents that are higher by the rates of the tails. By {} each calls for a correction, which needs "
                "correcting in turn.{} Write {} for the sum of all these terms.",
                r, self._start(r), response, poles, phi(r, x),
            )  # fmt: skip
        elif self._is_first(working):
            text = say(
                "The correction needs correcting in turn, and so on.{} Write {} for the sum of all these terms. They "
                "come one round at a time, as this equation is put into itself again and again:",
                poles, phi(r, x),
            )  # fmt: skip
        stated = corrections(phi, ratio, r, x, self.distance, self.ode.parts or ())
        return working.theorem(stated, "the series of corrections", text, uses=[response, first], detail=Detail.BRIEF)

    def _state_convergence(self, working: Working, ratio: sp.FunctionClass, response: Step) -> Step:
        index, r = self.basis.operator.index, self.r
        power = self.basis.p.degree(index) - self.basis.q.degree(index)
        statements = [equation(sp.Limit(r**power * ratio(r), r, sp.oo), -1 / self.ode.weights(self.basis.p)[-1])]
        if not power:
            statements += [less(self._last_ratio, 1)] * (self.ode.parts is not None)
            text = say(
                "The path stands still here, so {} does not tend to 0, and the terms fall only geometrically. Far on, "
                "a round multiplies their size by at most its limit times the size of the rate of rejection at {}, "
                "taken term by term. The series converges because that product is below 1:",
                ratio(r), self.region.high,
            )  # fmt: skip
        elif working.once(("the series converges", power), lambda: self) is self:
            text = say(
                "After {} rounds the exponents have grown in proportion to {}. By the limit below, the next round then "
                "brings a factor of order {}, so the terms fall like those of an exponential series, as {}. The series "
                "therefore converges at every level, and may be differentiated and integrated term by term:",
                n, n, 1 / n**power, 1 / sp.factorial(n) ** power,
            )  # fmt: skip
        else:
            text = say("Its terms fall like {} too, because", 1 / sp.factorial(n) ** power)
        return working.step(Tends(), "convergence", text, *statements, uses=[response])

    def _state_sum(
        self, working: Working, phi: sp.FunctionClass, p: sp.FunctionClass, roots: list[sp.Symbol], uses: list[Step]
    ) -> Step | None:
        """With one exponential in g, the ratio of each term to the last is rational in its number."""
        operator, parts = self.basis.operator, self.ode.parts or []
        factors = irreducible_factors(self.basis.q, operator.index)
        if len(parts) != 1 or parts[0][1] or self.may_meet or len(set(roots)) != self.basis.p.degree(operator.index):
            return None
        if any(factor.degree(operator.index) > 1 for factor, _ in factors):
            return None
        zeros = [-operator.algebra.write(f.at(operator.index, 0)) for f, times in factors for _ in range(times)]
        (rate, _, weight), lead = parts[0], self.ode.weights(self.basis.p)[-1]
        apart = say(", no two of which differ by a whole multiple of {}", rate)
        text = say(
            "Each term is the last times a ratio of polynomials in its number, so this is a generalised "
            "hypergeometric series. With {} for the roots of {}{},",
            listed(roots), p(self.r), apart if self.ode.problem.layout.path.parameters else "",
        )  # fmt: skip
        stated = hypergeometric(phi, self.r, x, self.distance, rate, -weight / lead, zeros, roots)
        return working.theorem(stated, "the series summed", text, uses=uses, detail=Detail.BRIEF)
