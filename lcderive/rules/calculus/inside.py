"""How the quantity inside a derivative or a limit is read."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import sympy as sp

from lcderive.algebra.nodes import PositiveRoot, plain
from lcderive.errors import Unsupported
from lcderive.laws.distribution import Distribution
from lcderive.model.quantity_names import match_name
from lcderive.model.syntax import Attribute, Call, Node
from lcderive.rules.arguments import Integrand, Limit, Span
from lcderive.rules.queries import Queries
from lcderive.rules.summed import SummedQueries


class Inside(SummedQueries):
    """Reads the quantity. An argument with one of the `roaming` symbols has a case for each part of its range.

    A quantile with no formula is the root of an equation, so that it can be differentiated.
    """

    def __init__(self, solved: Queries, names: Mapping[str, Any], roaming: Iterable[sp.Symbol] = ()) -> None:
        super().__init__(solved)
        self.names, self._roaming = {**names, **self.names}, tuple(roaming)
        self.spans: list[tuple[Node, Span]] | None = None  # if it is a list, those of the arguments are noted in it

    def _respect(self, limit: Limit, call: Call) -> None:
        if not limit.outside.has(sp.nan) and (steady := self._without_roaming(limit.condition)) is not None:
            self.needs.append(steady)
        elif not limit.outside.has(sp.nan) and limit.condition.has(*self._roaming):
            self._cases.append((limit.outside, ~limit.condition))
        else:
            super()._respect(limit, call)

    def _without_roaming(self, test: sp.Basic) -> sp.Basic | None:
        """x/(1 - rho) >= 0 is a condition on x alone."""
        if not (isinstance(test, sp.Ge | sp.Gt) and test.rhs == 0 and test.has(*self._roaming)):
            return None
        fixed, moving = test.lhs.as_independent(*self._roaming, as_Add=False)
        return sp.Gt(fixed, 0) if fixed.free_symbols and self._algebra().sign(moving) == 1 else None

    def _applied(self, function: Callable[..., Any], call: Call, spans: Sequence[Span]) -> Any:
        if self.spans is not None and not any(isinstance(span, Integrand) for span in spans):
            self.spans += zip(reversed(call.arguments), reversed(spans), strict=False)
        return super()._applied(function, call, spans)

    def resolve(self, node: Node) -> sp.Basic | None:
        try:
            return super().resolve(node)
        except Unsupported:
            method, arguments = (node.function, node.arguments) if isinstance(node, Call) else (node, ())
            if not (isinstance(method, Attribute) and match_name(method.name, ("ppf", "median"))):
                raise
            chance = self.argument(arguments[0], {"positive": True}) if arguments else sp.S.Half
            if not isinstance(law := self._follow(method.owner), Distribution) or law.discrete:
                raise
            if not (chance.free_symbols or self._free):
                raise
            return self._as_root(law, chance)

    def _as_root(self, law: Distribution, chance: sp.Expr) -> sp.Expr:
        y, low, high = sp.Dummy("y", positive=True), law.lower, law.upper
        if low.is_infinite:
            place = y - 1 / y if high.is_infinite else high - 1 / y
        else:
            place = low + y if high.is_infinite else (low + high * y) / (1 + y)
        for point, mass in law.atoms():  # the quantile stays at an atom for a whole range of chances
            reached = plain(law.cdf(point))
            sides = [sp.Gt(chance, reached)] * (point != high) + [sp.Lt(chance, reached - mass)] * (point != low)
            self.needs.append(sp.Or(*sides))
        return place.xreplace({y: PositiveRoot(plain(law.cdf(place)) - chance, y)})
