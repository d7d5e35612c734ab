"""The differential equation of a region whose decay or rates vary, and whose jumps have rational transforms.

Each tail is killed by the denominator of its transform, so their least common multiple Q(D) removes every integral.
What is left is Q(D)[r·f] = Σ N(D)[rate·f], where N/Q is the transform of a stream's tail.
"""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from lcderive.algebra.calculus import differentiate
from lcderive.algebra.nodes import Factors, Prime, SumOverRoots, Terms
from lcderive.algebra.variables import LEVEL as x
from lcderive.algebra.writing import write_polynomial
from lcderive.crossing.exponential.operator import Alphabet, Operator
from lcderive.crossing.flows import left_sign
from lcderive.crossing.outline import Region
from lcderive.crossing.problem import Problem, on
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.rules.node import Node
from lcderive.rules.working import Working

MOST_ORDER = 6


def reduced(problem: Problem, region: Region) -> "Reduction | None":
    layout, flows = problem.layout, problem.generator.flows(region)
    laws = {flow.law for flow in flows if flow.law}
    if region.is_constant or any(flow.target is not None or flow.ceiling is not None for flow in flows):
        return None
    if any(jump.size and jump.size.uses_level for other in layout.regions for jump in other.jumps):
        return None
    if any(law.rational_transform(sp.Dummy()) is None or law.tail(x).has(SumOverRoots) for law in laws):
        return None
    operator = Operator(problem.generator, region, Alphabet(layout, has_constants=False))
    if not 0 < operator.killer.degree(operator.index) <= MOST_ORDER:
        return None
    parts = [(region.decay, operator.killer)]
    for flow in (flow for flow in flows if flow.reaches_x):
        parts.append((flow.rate.xreplace({flow.place: x}), operator.killer * operator.transform(flow)))
    write = operator.algebra.write
    return Reduction(
        problem, operator, [(factor, list(map(write, part.coefficients(operator.index)))) for factor, part in parts]
    )


@dataclass(frozen=True, eq=False)
class Reduction(Node[Step]):
    """Each of `terms` is a function of x that multiplies the density, with the coefficients of its operator."""

    problem: Problem
    operator: Operator
    terms: list[tuple[sp.Expr, list[sp.Expr]]]

    def _sides(self) -> list[sp.Expr]:
        density = self.operator.region.density(x)
        sums = []
        for factor, weights in self.terms:
            constant, varying = factor.as_independent(x, as_Add=False)
            derivatives = (
                sp.Derivative(varying * density, (x, k)) if k else varying * density for k in range(len(weights))
            )
            sums.append([Factors(constant * c, each) for c, each in zip(weights, derivatives, strict=True)][::-1])
        return [Terms(*sums[0]), Terms(*(term for terms in sums[1:] for term in terms))]

    @cached_property
    def collected(self) -> sp.Expr:
        density = self.operator.region.density(x)
        total = sp.Add(
            *(
                (-1 if place else 1) * weight * differentiate(factor * density, x, k)
                for place, (factor, weights) in enumerate(self.terms)
                for k, weight in enumerate(weights)
            )
        )
        primes = [Prime(density, k) for k in reversed(range(len(self.terms[0][1])))]
        marks = [sp.Dummy() for _ in primes]
        total = total.xreplace(dict(zip(primes, marks, strict=True)))
        coefficients = (sp.collect(sp.expand(total.diff(mark)), x, sp.factor) for mark in marks)
        return Terms(*map(Factors, coefficients, primes))

    def state(self, working: Working) -> Step:
        balance, sign = self.problem.told(working), left_sign(self.operator.flows)
        operator, region, symbol = self.operator, self.operator.region, sp.Symbol("D")
        source = balance.equations[region]
        factors = (write_polynomial(f, operator.index, operator.algebra.signs) ** k for f, k in operator.killer_factors)
        killer = Factors(*factors).xreplace({operator.variable: symbol})
        is_first = working.once(Reduction, lambda: self) is self
        text: Prose | str = say("Apply {} to {}:", killer, source)
        if is_first:
            text = say(
                "With {} for the derivative in {}, the operator {} sends every tail in {} to zero. Apply it to both "
                "sides. By Leibniz's rule, each differentiation of an integral leaves its integrand at {}, with a "
                "minus sign if {} is the lower limit, and the integrals cancel:",
                symbol, x, killer, source, equation(balance.layout.start, x), x,
            )  # fmt: skip
        multiples = [Multiple(source, sign * c, (x,) * k) for k, c in enumerate(self.terms[0][1]) if c != 0]
        statement = on(equation(*self._sides()), region)
        applied = working.follows(
            "the integrals removed", text, statement, multiples=multiples, uses=balance.tail_steps.values(),
            detail=Detail.NORMAL if is_first else Detail.FULL,
        )  # fmt: skip
        text = "Working out the derivatives leaves a linear equation whose coefficients vary with the level:"
        text = text if is_first else say("In the same way, {} turns {} into", killer, source)
        statement = on(equation(self.collected, 0), region)
        return working.follows(
            "differential equation", text, statement, multiples=[Multiple(applied)], detail=Detail.BRIEF
        )
