"""The objects that stand for quantities in Python: groups, functions and random variables."""

import operator
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import sympy as sp

from lcderive.algebra.nodes import plain, with_formulas
from lcderive.algebra.powers import folded
from lcderive.api.numbers import also_callable, for_python
from lcderive.api.queries import Queries, assumptions_for, choose
from lcderive.errors import InputError, Unsupported
from lcderive.model.entries import Entry
from lcderive.model.symbols import VARIABLES
from lcderive.model.tokens import canonical_name
from lcderive.proof.distribution import Distribution
from lcderive.proof.solution import ByName

if TYPE_CHECKING:
    import numpy as np

# How to make an object again, which is also how it is pickled.
Recipe = tuple[Callable[..., Any], tuple[Any, ...]]


class Bridge:
    """Carries values between the user and a solution. Symbols come back as the user made them."""

    def __init__(self, queries: Queries, own_symbols: Iterable[sp.Symbol] = ()) -> None:
        self.queries = queries
        self.own_symbols = {canonical_name(symbol.name): symbol for symbol in own_symbols}

    def inward(self, argument: Any, assumptions: Mapping[str, bool]) -> sp.Expr:
        value = Entry(argument).expression()
        parameters = {symbol.name for symbol in self.queries.model.parameters}

        def meant(symbol: sp.Symbol) -> sp.Expr:
            if symbol.name in parameters:
                return self.queries.names[symbol.name]
            return (
                symbol if symbol.is_real and symbol not in VARIABLES.values() else sp.Symbol(symbol.name, **assumptions)
            )

        return value.xreplace({symbol: meant(symbol) for symbol in value.free_symbols})

    def exact(self, value: sp.Basic, arguments: Iterable[Any] = ()) -> sp.Basic:
        given = (symbol for part in arguments if isinstance(part, sp.Basic) for symbol in part.free_symbols)
        own = {**VARIABLES, **self.own_symbols, **{canonical_name(symbol.name): symbol for symbol in given}}
        value = folded(plain(value))
        value = value.xreplace({s: own[s.name] for s in value.free_symbols if own.get(s.name, s) != s})
        return with_formulas(value) if value.free_symbols else value

    def outward(self, found: Any, name: str, recipe: Recipe, arguments: Iterable[Any] = ()) -> Any:
        if isinstance(found, sp.Basic):
            return for_python(self.exact(found, arguments))
        kind = RandomVariable if isinstance(found, Distribution) else Group if isinstance(found, Mapping) else Function
        return kind(found, name, self, recipe)

    def call(self, function: Any, name: str, arguments: tuple[Any, ...], recipe: Recipe) -> Any:
        if any(map(_is_array, arguments)):
            import numpy as np

            return np.vectorize(lambda *point: float(self.call(function, name, point, recipe)), [float])(*arguments)
        assumptions, first = assumptions_for(name, function), []
        if isinstance(function, ByName) and arguments:
            function, first, arguments = function.function, [choose(str(arguments[0]), function.names)], arguments[1:]
        found = function(*first, *(self.inward(argument, assumptions) for argument in arguments))
        return self.outward(found, f"{name}({', '.join(map(str, [*first, *arguments]))})", recipe, arguments)


class _Quantity:
    def __init__(self, found: Any, name: str, bridge: Bridge, recipe: Recipe) -> None:
        self._found, self._name, self._bridge, self._recipe = found, name, bridge, recipe

    def __reduce__(self) -> Recipe:
        return self._recipe

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self._name}>"


class Group(_Quantity):
    """Quantities that belong together, such as those of one station or class."""

    def __getitem__(self, name: str) -> Any:
        found = self._bridge.queries.member(self._found, name, self._name)
        return self._bridge.outward(found, f"{self._name}.{name}", (operator.getitem, (self, name)))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._found:
            raise AttributeError(f"{self._name} has no quantity '{name}'. It has: {', '.join(self._found)}.")
        return self[name]

    def __dir__(self) -> list[str]:
        return list(self._found)


class Function(_Quantity):
    """A quantity with arguments, such as `ruin(u)` or `stationary("up")`. Arrays give arrays."""

    def __call__(self, *arguments: Any) -> Any:
        return self._bridge.call(self._found, self._name, arguments, (operator.call, (self, *arguments)))


class RandomVariable(_Quantity):
    """A law, with the method names of scipy.stats. A number gives a number, a symbol a formula, an array an array."""

    def _at(self, method: str, argument: Any) -> Any:
        if _is_array(argument):
            import numpy as np

            return self._in_numbers().on_array(method, np.asarray(argument, dtype=float))
        if isinstance(argument, int | float):
            return self._bridge.call(partial(self._found.number, method), method, (argument,), self._recipe)
        return self._bridge.call(getattr(self._found, method), method, (argument,), self._recipe)

    def _property(self, name: str) -> Any:
        return also_callable(for_python(self._bridge.exact(getattr(self._found, name))))

    def pdf(self, x: Any) -> Any:
        """The density of the continuous part. A formula holds inside the support."""
        return self._at("pdf", x)

    def pmf(self, n: Any) -> Any:
        """P(X = n), for a count."""
        return self._at("pmf", n)

    def atom(self, x: Any) -> Any:
        """P(X = x)."""
        return self._at("atom", x)

    def cdf(self, x: Any) -> Any:
        """P(X ≤ x)."""
        return self._at("cdf", x)

    def sf(self, x: Any) -> Any:
        """P(X > x), with all its digits far out in the tail."""
        return self._at("sf", x)

    def ppf(self, p: Any) -> Any:
        """The least x with P(X ≤ x) ≥ p."""
        return self._at("ppf", p)

    def isf(self, p: Any) -> Any:
        """The least x with P(X > x) ≤ p."""
        return _each(self.isf, p) if _is_array(p) else self.ppf(1 - Entry(p).expression())

    def lst(self, s: Any) -> Any:
        """E exp(-sX)."""
        return self._at("lst", s)

    def moment(self, order: int) -> Any:
        """E X^order."""
        return self._bridge.call(self._found.moment, "moment", (order,), self._recipe)

    def _logarithm(self, method: str, x: Any) -> Any:
        if _is_array(x):
            return _each(lambda point: self._logarithm(method, point), x)
        value = getattr(self._found, method)(self._bridge.inward(x, assumptions_for("", self._found.cdf)))
        return -float("inf") if value == 0 else for_python(self._bridge.exact(sp.log(value), [x]))

    def logpdf(self, x: Any) -> Any:
        return self._logarithm("pdf", x)

    def logpmf(self, n: Any) -> Any:
        return self._logarithm("pmf", n)

    def logcdf(self, x: Any) -> Any:
        return self._logarithm("cdf", x)

    def logsf(self, x: Any) -> Any:
        return self._logarithm("sf", x)

    @property
    def mean(self) -> Any:
        return self._property("mean")

    @property
    def var(self) -> Any:
        return self._property("var")

    @property
    def std(self) -> Any:
        return self._property("std")

    @property
    def median(self) -> Any:
        return self._property("median")

    def support(self) -> tuple[Any, Any]:
        """The least and the greatest value."""
        low, high = (for_python(self._bridge.exact(self._found.ppf(end))) for end in (sp.S.Zero, sp.S.One))
        return low, high

    def interval(self, confidence: Any) -> tuple[Any, Any]:
        """The ends of the range that holds this much, and leaves out the same on each side."""
        left_out = (1 - Entry(confidence).expression()) / 2
        if left_out.is_negative or (left_out - sp.S.Half).is_positive:
            raise InputError(f"A confidence is from 0 to 1, not {confidence}.")
        return self.ppf(left_out), self.isf(left_out)

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Any:
        """Random draws, by inverting the distribution function. `random_state` is a seed or a NumPy generator."""
        import numpy as np

        from lcderive.api.draws import quantiles

        source = random_state if hasattr(random_state, "random") else np.random.default_rng(random_state)
        draws = quantiles(self._in_numbers(), np.atleast_1d(source.random(size)))
        return draws.item() if size is None else draws

    def expect(self, function: Callable[[float], float] = lambda x: x) -> float:
        """E function(X), in floating point, by quadrature or summation."""
        from lcderive.api.draws import expectation

        return expectation(self._in_numbers(), function)

    def _in_numbers(self) -> Distribution:
        model = self._bridge.queries.model
        if missing := [symbol.name for symbol in model.parameters if symbol not in model.values]:
            raise Unsupported(f"This needs values for {', '.join(missing)}.")
        return self._found


def _is_array(argument: Any) -> bool:
    return isinstance(argument, list | tuple | range) or (
        hasattr(argument, "__array__") and hasattr(argument, "__len__")
    )


def _each(function: Callable[[Any], Any], points: Any) -> "np.ndarray":
    import numpy as np

    return np.vectorize(lambda point: float(function(point)), [float])(points)
