"""The objects that stand for quantities in Python: groups, functions and random variables."""

import operator
from collections.abc import Callable, Iterable, Mapping
from functools import partial, wraps
from typing import TYPE_CHECKING, Any

import sympy as sp

from lcderive.algebra.nodes import plain, with_formulas
from lcderive.algebra.portable import native, portable
from lcderive.algebra.powers import folded
from lcderive.algebra.variables import LEVEL
from lcderive.api.numbers import also_callable, for_python, handy
from lcderive.errors import InputError, Unsupported
from lcderive.exclusive import all_exclusive
from lcderive.laws.distribution import Distribution, compare
from lcderive.model.entries import Entry
from lcderive.model.symbols import VARIABLES
from lcderive.model.tokens import canonical_name, quoted
from lcderive.rules.arguments import AT_INFINITY, refuse_negative_time
from lcderive.rules.queries import Queries, assumptions_for, choose, takes
from lcderive.rules.solution import ByName
from lcderive.rules.writing import is_number

if TYPE_CHECKING:
    import numpy as np

    from lcderive.api.draws import Quantiles

_SCIPY_OPTIONS = {"points", "epsabs", "epsrel", "limit", "maxcount", "tolerance", "chunksize"}
# How to make an object again, which is also how it is pickled.
Recipe = tuple[Callable[..., Any], tuple[Any, ...]]


class Bridge:
    """Carries values between the user and a solution. Symbols come back as the user made them."""

    def __init__(self, queries: Queries, own_symbols: Iterable[sp.Symbol] = ()) -> None:
        self.queries = queries
        self.own_symbols = {canonical_name(symbol.name): symbol for symbol in own_symbols}
        self.tables: dict[str, Quantiles] = {}

    def inward(self, argument: Any, assumptions: Mapping[str, bool]) -> sp.Expr:
        value = Entry(native(sp.S(argument)) if isinstance(argument, sp.Basic) else argument).expression()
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

    def value(self, found: sp.Basic, arguments: Iterable[Any] = ()) -> Any:
        exact = self.exact(found, arguments)
        return for_python(exact) if is_number(exact) else handy(portable(exact))

    def outward(self, found: Any, name: str, recipe: Recipe, arguments: Iterable[Any] = ()) -> Any:
        if isinstance(found, sp.Basic):
            return self.value(found, arguments)
        kind = RandomVariable if isinstance(found, Distribution) else Group if isinstance(found, Mapping) else Function
        return kind(found, name, self, recipe)

    def call(self, function: Any, name: str, arguments: tuple[Any, ...], recipe: Recipe) -> Any:
        shorthands = self.queries.solution.shorthands
        if len(arguments) == 2 and name in shorthands and not _is_array(arguments[0]):
            (variable, method), (start, time) = shorthands[name], arguments
            refuse_negative_time(name, Entry(_floats(time).min(initial=0) if _is_array(time) else time).expression())
            law = self.call(self.queries.member(self.queries.quantities, variable), variable, (start,), recipe)
            return getattr(law, method)(time)
        if any(map(_is_array, arguments)):
            return self._at_each(function, name, arguments, recipe)
        assumptions, first = assumptions_for(name, function), []
        if isinstance(function, ByName) and arguments:
            function, first, arguments = function.function, [choose(str(arguments[0]), function.names)], arguments[1:]
        found = function(*first, *(self.inward(argument, assumptions) for argument in arguments))
        return self.outward(found, f"{name}({', '.join(map(str, [*first, *arguments]))})", recipe, arguments)

    def mean(
        self,
        law: Distribution,
        function: str | sp.Expr,
        ends: tuple[sp.Expr, sp.Expr],
        given: bool,
        typed: Iterable[Any],
    ) -> Any:
        """Of a formula between two `ends`, or `given` that the variable lies there. The ends were `typed` so."""
        queries, assumptions = self.queries, assumptions_for("expect", law.expect)
        if isinstance(function, str):
            formula = queries.integrand(queries.parsed(function), assumptions)
        elif any(test.has(sp.oo) for test in function.atoms(sp.Rel)):
            raise Unsupported(AT_INFINITY)
        else:
            formula = self.inward(function, assumptions)
            formula = formula.xreplace({s: VARIABLES[s.name] for s in formula.free_symbols if s.name in VARIABLES})
        if compare(*ends) == 1:
            raise InputError(f"lb must not be above ub, and they are {ends[0]} and {ends[1]}.")
        inside = sp.And(
            *(test(LEVEL, end) for test, end in zip((sp.Ge, sp.Le), ends, strict=True) if not end.is_infinite)
        )
        found, *chance = (
            law.expect(sp.Piecewise((value, inside), (0, True)), domain=queries.domain)
            for value in (formula, *[1] * given)
        )
        return float("nan") if chance == [0] else self.value(found / sp.Mul(*chance), [function, *typed])

    def _at_each(self, function: Any, name: str, arguments: tuple[Any, ...], recipe: Recipe) -> "np.ndarray":
        import numpy as np

        def at(*point: Any) -> float:
            if isinstance(found := self.call(function, name, point, recipe), RandomVariable):
                raise InputError(f"{name} gives a random variable, so it takes one value at a time, and no array.")
            return float(found)

        with np.errstate(all="ignore"):  # the engine's own arithmetic may leave a flag set
            return np.vectorize(at, [float])(*arguments)


class _Quantity:
    def __init__(self, found: Any, name: str, bridge: Bridge, recipe: Recipe) -> None:
        self._found, self._name, self._bridge, self._recipe = found, name, bridge, recipe

    def __reduce__(self) -> Recipe:
        return self._recipe

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self._name}>"


@all_exclusive
class Group(_Quantity):
    """Quantities that belong together, such as those of one station or class."""

    def __getitem__(self, name: str) -> Any:
        found = self._bridge.queries.member(self._found, name, self._name)
        return self._bridge.outward(found, f"{self._name}.{name}", (operator.getitem, (self, name)))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not {name, quoted(name)} & self._found.keys():
            raise AttributeError(f"{self._name} has no quantity '{name}'. It has: {', '.join(self._found)}.")
        return self[name if name in self._found else quoted(name)]

    def __dir__(self) -> list[str]:
        return list(self._found)


@all_exclusive
class Function(_Quantity):
    """A quantity with arguments, such as `ruin(u)` or `stationary("up")`. Arrays give arrays."""

    def __call__(self, *arguments: Any) -> Any:
        is_shorthand = len(arguments) == 2 and self._name in self._bridge.queries.solution.shorthands
        if not (is_shorthand or takes(self._found, arguments)):
            raise TypeError(f"Expected {self._bridge.queries.usage(self._name, self._found)}, not {arguments}.")
        return self._bridge.call(self._found, self._name, arguments, (operator.call, (self, *arguments)))


def _itself(x: float) -> float:
    return x


def _also_named(**ours: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Takes an argument under SciPy's name too."""

    def decorate(method: Callable[..., Any]) -> Callable[..., Any]:
        return wraps(method)(lambda *given, **named: method(*given, **{ours.get(k, k): v for k, v in named.items()}))

    return decorate


@all_exclusive
class RandomVariable(_Quantity):
    """A law, with the method names of scipy.stats. A number gives a number, a symbol a formula, an array an array."""

    def _at(self, method: str, argument: Any) -> Any:
        if _is_array(argument):
            return self._in_floats().table.values(method, _floats(argument))
        if isinstance(argument, float) and argument != argument:
            return argument
        if isinstance(argument, int | float):
            return self._bridge.call(partial(self._found.number, method), method, (argument,), self._recipe)
        return self._bridge.call(getattr(self._found, method), method, (argument,), self._recipe)

    def _property(self, name: str) -> Any:
        return also_callable(self._bridge.value(getattr(self._found, name)))

    def pdf(self, x: Any) -> Any:
        """The density of the continuous part. A formula holds inside the support."""
        return self._at("pdf", x)

    @_also_named(k="n")
    def pmf(self, n: Any) -> Any:
        """P(X = n), for a count."""
        return self._at("pmf", n)

    def atom(self, x: Any) -> Any:
        """P(X = x)."""
        return self._at("atom", x)

    @_also_named(k="x")
    def cdf(self, x: Any) -> Any:
        """P(X ≤ x)."""
        return self._at("cdf", x)

    @_also_named(k="x")
    def sf(self, x: Any) -> Any:
        """P(X > x), with all its digits far out in the tail."""
        return self._at("sf", x)

    @_also_named(q="p")
    def ppf(self, p: Any) -> Any:
        """The least x with P(X ≤ x) ≥ p."""
        return self._in_floats().precise(_floats(p)) if _is_array(p) else self._at("ppf", p)

    @_also_named(q="p")
    def isf(self, p: Any) -> Any:
        """The least x with P(X > x) ≤ p."""
        if _is_array(p):
            return self._in_floats().precise(_floats(p), from_above=True)
        return self.ppf(1 - Entry(p).expression())

    def lst(self, s: Any) -> Any:
        """E exp(-sX)."""
        return self._at("lst", s)

    def moment(self, order: int) -> Any:
        """E X^order."""
        return self._bridge.call(self._found.moment, "moment", (order,), self._recipe)

    def _logarithm(self, method: str, x: Any) -> Any:
        if _is_array(x):
            return self._in_floats().table.values(method, _floats(x), logarithm=True)
        value = getattr(self._found, method)(self._bridge.inward(x, assumptions_for("", self._found.cdf)))
        return -float("inf") if value == 0 else self._bridge.value(sp.log(value), [x])

    def logpdf(self, x: Any) -> Any:
        return self._logarithm("pdf", x)

    @_also_named(k="n")
    def logpmf(self, n: Any) -> Any:
        return self._logarithm("pmf", n)

    @_also_named(k="x")
    def logcdf(self, x: Any) -> Any:
        return self._logarithm("cdf", x)

    @_also_named(k="x")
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

    @property
    def mode(self) -> Any:
        """The least value of greatest probability, or where there is a density, the least at which that is greatest."""
        return also_callable(self._bridge.value(self._bridge.queries.member(self._found, "mode")))

    @property
    def tail_rate(self) -> Any:
        """The rate in P(X > x) ~ constant·exp(-rate·x). For a count, x is whole."""
        return also_callable(self._bridge.value(self._bridge.queries.member(self._found, "tail_rate")))

    @property
    def tail_constant(self) -> Any:
        """The constant in the same."""
        return also_callable(self._bridge.value(self._bridge.queries.member(self._found, "tail_constant")))

    def support(self) -> tuple[Any, Any]:
        """The least and the greatest value."""
        low, high = (self._bridge.value(self._found.ppf(end)) for end in (sp.S.Zero, sp.S.One))
        return low, high

    def interval(self, confidence: Any) -> tuple[Any, Any]:
        """The ends of the range that holds this much, and leaves out the same on each side."""
        if _is_array(confidence):
            tails = (1 - _floats(confidence)) / 2
            if ((tails < 0) | (tails > 0.5)).any():
                raise InputError("A confidence is from 0 to 1.")
            return self.ppf(tails), self.isf(tails)
        left_out = (1 - Entry(confidence).expression()) / 2
        if left_out.is_negative or (left_out - sp.S.Half).is_positive:
            raise InputError(f"A confidence is from 0 to 1, not {confidence}.")
        return self.ppf(left_out), self.isf(left_out)

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Any:
        """Random draws. `random_state` is a seed or a NumPy generator; with none, they follow `numpy.random.seed`."""
        import numpy as np

        source: Any = np.random if random_state is None else random_state
        levels = np.atleast_1d((source if hasattr(source, "random") else np.random.default_rng(source)).random(size))
        draws = self._in_floats().draws(levels.ravel()).reshape(levels.shape)
        if self._found.discrete and (np.abs(draws) < 2**63).all():
            draws = draws.astype(np.int64)
        return draws.item() if size is None else draws

    @_also_named(func="function")
    def expect(
        self,
        function: Callable[[float], float] | str | sp.Expr | None = _itself,
        lb: Any = None,
        ub: Any = None,
        conditional: bool = False,
        **options: Any,
    ) -> Any:
        """E[function(X); lb ≤ X ≤ ub], or with `conditional` the mean given that event.

        Text or a SymPy expression, in x or for a count in n, gives an exact number or a formula.
        A Python function gives a float. Of SciPy's further options, `points` names levels where the function jumps,
        and those that tune its quadrature or its sums have no effect.
        """
        if unknown := options.keys() - _SCIPY_OPTIONS:
            raise InputError(f"expect takes no argument '{min(unknown)}'.")
        low, high = (
            end if given is None else self._bridge.inward(given, {}) for given, end in ((lb, -sp.oo), (ub, sp.oo))
        )
        if isinstance(function, str) or (isinstance(function, sp.Expr) and not callable(function)):
            return self._bridge.mean(self._found, function, (low, high), conditional, (lb, ub))
        from lcderive.api.expectations import Expectation

        if not (is_number(low) and is_number(high)):
            raise InputError(f"lb and ub must be numbers, and they are {low} and {high}.")
        breaks = [] if options.get("points") is None else [float(point) for point in options["points"]]
        quantiles, function = self._in_floats(), function or _itself
        try:
            return Expectation(quantiles, function, low, high, breaks).value(conditional)
        except Unsupported:
            from lcderive.api.rough_means import rough_mean
            from lcderive.laws.inverted import ByInversion

            is_inverted = isinstance(self._found, ByInversion)
            if not is_inverted or (found := rough_mean(quantiles, function, low, high, conditional)) is None:
                raise
            return found

    def _in_floats(self) -> "Quantiles":
        """The law's tables, which are kept for as long as the Derivation is."""
        from lcderive.api.arrays import LawInFloats
        from lcderive.api.draws import Quantiles

        model, tables = self._bridge.queries.model, self._bridge.tables
        if missing := [symbol.name for symbol in model.parameters if symbol not in model.values]:
            raise Unsupported(f"This needs values for {', '.join(missing)}.")
        if self._name not in tables:
            tables[self._name] = Quantiles(LawInFloats(self._found))
        return tables[self._name]


def _is_array(argument: Any) -> bool:
    return isinstance(argument, list | tuple | range) or (
        hasattr(argument, "__array__") and hasattr(argument, "__len__")
    )


def _floats(points: Any) -> "np.ndarray":
    import numpy as np

    try:
        return np.asarray(points, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"An array must hold real numbers only: {error}.") from None
