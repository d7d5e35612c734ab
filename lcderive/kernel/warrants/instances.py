"""The warrant for general formulas, in which a name such as D_i stands for one value at each index."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.domain import Domain
from lcderive.algebra.nodes import plain
from lcderive.kernel.checker import judge_relation, weakest
from lcderive.kernel.premises import Premises
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Finding, Step, Warrant

Indices = Mapping[sp.Basic, int]


@dataclass(frozen=True)
class Instance(Warrant):
    """The equations of the steps `put_back` hold `at` these indices, with their sums and products written out.

    `meanings` gives the value of each general symbol or function, from the indices and any arguments.
    """

    put_back: tuple[Step, ...]
    at: Indices
    meanings: Mapping[sp.Basic | sp.FunctionClass, Callable[..., sp.Expr | int]]

    def judge(self, step: Step, domain: Domain) -> Finding:
        algebra = Premises([], domain)
        sides = (map(plain, statement.args) for source in self.put_back for statement in source.statements)
        claims = (equation(*(self._value(side, self.at) for side in pair)) for pair in sides)
        return weakest(judge_relation(claim, algebra) for claim in claims)

    def _value(self, e: sp.Basic, at: Indices) -> sp.Expr:
        if isinstance(e, sp.Sum | sp.Product):
            *inner, (index, low, high) = e.limits
            body, span = e.func(e.function, *inner) if inner else e.function, range(low, self._value(high, at) + 1)
            return (sp.Add if isinstance(e, sp.Sum) else sp.Mul)(*(self._value(body, {**at, index: k}) for k in span))
        arguments = [self._value(part, at) for part in e.args]
        if meaning := self.meanings.get(e.func if arguments else e):
            return sp.S(meaning(at, *arguments))
        return e.func(*arguments) if arguments else sp.S(at.get(e, e))
