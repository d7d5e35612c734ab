"""The two sides of a claim as SymPy expressions, read against one solved model."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp
from sympy.logic.boolalg import Boolean

from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.nodes import Prime, plain
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.errors import InputError, LcderiveError, Unsupported, suggestion
from lcderive.laws.distribution import Distribution, compare
from lcderive.model.expressions import CONSTANTS, Builder
from lcderive.model.operations import is_operation, taken, text_of
from lcderive.model.quantity_names import match_name, write_state
from lcderive.model.symbols import VARIABLES
from lcderive.model.syntax import EULER, Attribute, Call, Name, Node, Number, Primed, Text, walk
from lcderive.model.writing import write_expression
from lcderive.rules.arguments import Integrand, Limit, Span, bound_symbols, is_expectation, span_of
from lcderive.rules.queries import Queries
from lcderive.rules.solution import ByName
from lcderive.rules.summed import SummedQueries
from lcderive.teaching.obligations import CarefulBuilder, Obligation
from lcderive.teaching.ranges import Ray, Reach, rays_of
from lcderive.teaching.wording import SHORTHANDS, Claim

MAIN_VARIABLES = ("level", "wait", "law", "residual")
_STRAY_PRIME = "A prime goes on a function of one variable, as in f'(x)."
_CUBIC_SOLVED = re.compile(r"acos|cbrt|\(-?[12]/3\)")

Reaches = Mapping[tuple, Reach]


@dataclass(frozen=True)
class Mention:
    """A quantity that a claim names. `law` and `method` are set when it is a method of a random variable."""

    shown: sp.Expr
    value: sp.Expr
    law: Distribution | None = None
    method: str = ""
    argument: sp.Expr | None = None
    order: int = 0
    owner: str = ""


@dataclass(frozen=True)
class Sides:
    """`written` has a name for each quantity, where `left` and `right` have its value. So it is with the keys and
    the values of the `obligations`."""

    written: tuple[sp.Expr, sp.Expr]
    left: sp.Expr
    right: sp.Expr
    mentions: tuple[Mention, ...]
    obligations: Mapping[Obligation, Obligation]

    @property
    def has_density(self) -> bool:
        """If so, single points do not matter."""
        return any(mention.method == "pdf" or mention.order for mention in self.mentions)

    def subject(self) -> tuple[Mention, sp.Expr] | None:
        """For a claim of the form QUANTITY = FORMULA, those two."""
        for written, other in zip(self.written, (self.right, self.left), strict=True):
            for mention in self.mentions:
                if mention.shown == written:
                    return mention, other
        return None


class Reading(SummedQueries):
    """Reads one claim. Its `variables` are the arguments left open, which meet the `needs`.

    With a `point`, the variables take its values. `reaches` say how far the claim goes past each limit; those of its
    most general reading are handed on, so that it is the same claim at all values of the parameters.
    """

    def __init__(
        self,
        solved: Queries,
        claim: Claim,
        point: Mapping[sp.Basic, sp.Expr] | None = None,
        reaches: Reaches | None = None,
    ) -> None:
        super().__init__(solved, keep_radicals=bool(_CUBIC_SOLVED.search(claim.text)))
        self.claim, self._point, self.reaches = claim, dict(point or {}), dict(reaches or {})
        self._bound = bound_symbols(claim.nodes())
        self.names |= self._bound | {str(name): value for name, value in {**self.model.values, **self._point}.items()}
        self._mentions: dict[Node, Mention] = {}
        self._rays: list[Ray] = []
        self._rays += list(rays_of(claim, self._in_bounds))
        given = set(self.names)
        # Quantities come first, as their arguments say what the variables are. One that fails does so again later.
        limits = (each for each in map(taken, filter(is_operation, claim.nodes())) if each.end is not None)
        moved = {part for each in limits for part in walk(each.quantity)}  # read as the name moves, and not here
        for node in sorted(claim.nodes(), key=is_operation):
            is_called = isinstance(node, Call) and self._is_quantity(self._in_full(node.function)[0])
            if (is_called or is_operation(node)) and node not in moved:
                with suppress(LcderiveError):
                    self._mention(node)
        self.names = {name: VARIABLES[name] for name in claim.names() & VARIABLES.keys()} | self.names
        self.variables = frozenset(value for name, value in self.names.items() if name not in given)
        self.stated = [self._condition(condition) for condition in claim.conditions]
        self.needs += self.stated
        # A parameter stays positive however far the claim takes it, and then that must be said.
        signs = (sp.Gt(symbol, 0, evaluate=False) for symbol in self._free - self._point.keys() if symbol.is_positive)
        self.needs += sorted((sign for sign in signs if self._rays and self._reach((sign,), sign)), key=str)

    def sides(self) -> Sides:
        seen: dict[sp.Expr, Mention] = {}

        def named(node: Node) -> sp.Basic | None:
            if (mention := self._mention(node)) is None:
                return None
            seen[mention.shown] = mention
            return mention.shown

        trees = (self.claim.left, self.claim.right)
        for node in walk(trees):
            if isinstance(node, Attribute) and isinstance(node.owner, Name | Text) and not self._is_quantity(node):
                self.member(self.quantities, node.owner.name)
        builder = CarefulBuilder(self.names, {"positive": True}, named)
        left, right = map(builder.build, trees)
        if not (isinstance(left, sp.Expr) and isinstance(right, sp.Expr)):
            raise InputError("Each side of a claim is a number or a formula.")
        values = {shown: mention.value for shown, mention in seen.items()}
        # A formula may have symbols of its own, such as the moments of a law that was left unspecified.
        own = {symbol.name: symbol for value in values.values() for symbol in value.free_symbols}
        known = {symbol for value in self.names.values() for symbol in value.free_symbols}
        for symbol in sorted((left.free_symbols | right.free_symbols) - known - seen.keys(), key=str):
            if symbol.name not in own:
                raise self._undefined(symbol.name)
            values[symbol] = own[symbol.name]

        def valued(part: sp.Basic) -> sp.Basic:
            return part.xreplace(values).xreplace(self._point)

        try:
            true_left, true_right = valued(left), valued(right)
            obligations = {
                each: replace(each, subject=valued(each.subject), guards=tuple(map(valued, each.guards)))
                for each in ([] if self._point else builder.obligations)
            }
        except (TypeError, ValueError):
            raise InputError("It compares numbers that are undefined or not real.") from None
        return Sides((left, right), true_left, true_right, tuple(seen.values()), obligations)

    def _undefined(self, name: str) -> InputError:
        hint = suggestion(name, [*self.quantities, *(symbol.name for symbol in self.model.parameters)])
        example = "lambda/mu" if name == "rho" else "..."
        return InputError(
            f"'{name}' is neither a quantity nor a parameter. Define it first, as in '{name} = {example}'. {hint}"
        )

    def _condition(self, node: Node) -> sp.Basic:
        condition = Builder(self.names, {"positive": True}, self.resolve).build(self.spelt_out(node))
        if isinstance(condition, sp.Expr) or not isinstance(condition, Boolean):
            raise InputError("After 'for' or 'where' comes a condition, such as n >= 2, or a definition.")
        typed = {part.name for part in walk(node) if isinstance(part, Name)}
        if undefined := typed.intersection(map(str, condition.free_symbols)) - self.names.keys():
            raise self._undefined(min(undefined))
        return condition

    def _in_full(self, function: Node) -> tuple[Node, int]:
        """A function without its primes, and with f and F spelt out."""
        function, order = (function.function, function.order) if isinstance(function, Primed) else (function, 0)
        if isinstance(function, Name) and function.name in SHORTHANDS and function.name not in self.bare_names:
            main = next((name for name in MAIN_VARIABLES if name in self.quantities), None)
            if main is None:
                choices = suggestion("", self.quantities)
                raise InputError(f"This model has no one density for {function.name} to stand for. {choices}")
            return Attribute(Name(main), SHORTHANDS[function.name]), order
        return function, order

    def _mention(self, node: Node) -> Mention | None:
        if node not in self._mentions and (name := self.definitions.named(node)):
            value = Builder(self.names, {"positive": True}, self.resolve_strictly).build(self.spelt_out(node))
            if not isinstance(value, sp.Expr) or value.is_Matrix:
                raise InputError(f"{name} is not a single number or formula.")
            self._mentions[node] = Mention(sp.Symbol(name, real=True), value)
        if is_operation(node) and node not in self._mentions:
            self._mentions[node] = Mention(sp.Symbol(text_of(node), real=True), self.resolve(node))
        if node not in self._mentions:
            function, order = self._in_full(node.function) if isinstance(node, Call) else (node, 0)
            if not self._is_quantity(function):
                return None
            self._mentions[node] = self._called(node, function, order) if isinstance(node, Call) else self._plain(node)
        return self._mentions[node]

    def _plain(self, node: Node) -> Mention:
        value = self.resolve(node)
        if not isinstance(value, sp.Expr) or value.is_Matrix:
            raise InputError(f"{self._spelt(node)} is not a single number or formula.")
        owner = self._follow(node.owner) if isinstance(node, Attribute) else None
        law = owner if isinstance(owner, Distribution) else None
        shown = self._spelt(node)
        return Mention(sp.Symbol(shown, real=True), value, law, shown.rpartition(".")[2])

    def _called(self, call: Call, function: Node, order: int) -> Mention:
        owner = self._follow(function.owner) if isinstance(function, Attribute) else None
        law = owner if isinstance(owner, Distribution) else None
        if order and (len(call.arguments) != 1 or is_expectation(Call(function, call.arguments))):
            raise InputError(_STRAY_PRIME)
        found = None if order else self._plain(Call(function, call.arguments))
        if found and (len(call.arguments) != 1 or is_expectation(call) or isinstance(self._follow(function), ByName)):
            return found
        value = found.value if found else self._derivative(call, function, order)
        argument = self.argument(call.arguments[0], {"positive": True})
        typed = call.function.function if isinstance(call.function, Primed) else call.function
        name = typed.name if isinstance(typed, Name) and typed.name in SHORTHANDS else self._spelt(function)
        whose, _, method = self._spelt(function).rpartition(".")
        shown = Prime(sp.Function(name)(argument), order)
        return Mention(shown, value, law, method if law or order else "", argument, order, whose)

    def _derivative(self, call: Call, node: Node, order: int) -> sp.Expr:
        """At an end of the support it is the derivative from inside."""
        function, name = self._follow(node), self._spelt(node)
        if not callable(function) or isinstance(function, sp.Basic):
            raise InputError(_STRAY_PRIME)
        span = span_of(name, function, 0, self.model)
        if span.whole:
            raise InputError(f"{name} is a function of whole numbers, so it has no derivative.")
        span = replace(span, below=0 * span.below, above=0 * span.above, ends=span.ends.replace("[)", "[]"))

        def derivative(at: sp.Expr) -> sp.Expr:
            point = sp.Dummy("_point", **span.assumptions)
            try:
                formula = plain(function(point))
            except Unsupported:
                raise Unsupported(f"{name} has no formula here, so it has no known derivative.") from None
            if not isinstance(formula, sp.Expr):
                raise InputError(_STRAY_PRIME)
            if at.is_number and (compare(at, span.low) == -1 or compare(at, span.high) == 1):
                return 0 * function(at)
            if at.is_number and not formula.free_symbols - {point} and function(at).is_infinite:
                return sp.nan
            return substitute(differentiate(formula, point, order), {point: at})

        return self._by_cases(lambda: self._applied(derivative, call, [span]))

    def _in_bounds(self, node: Node) -> sp.Basic:
        """A side of a comparison, read before anything is known of the variables."""
        if any(isinstance(part, Call) and self._is_quantity(part) for part in walk(node)):
            raise Unsupported("It is no bound on a variable.")
        unknown = {name: sp.Symbol(name, real=True) for name in VARIABLES}
        return Builder(unknown | self.names, {"real": True}, self.resolve).build(node)

    def _applied(self, function: Callable[..., Any], call: Call, spans: Sequence[Span]) -> Any:
        for node, span in zip(reversed(call.arguments), reversed(spans), strict=False):
            bound = VARIABLES.keys() if isinstance(span, Integrand) else self._bound.keys()
            for name in self._names_outside_quantities(node) - self.names.keys() - CONSTANTS.keys() - bound:
                self._introduce(name, span)
        return super()._applied(function, call, spans)

    def _names_outside_quantities(self, node: Node) -> set[str]:
        inner = {part for whole in walk(node) if self._is_quantity(whole) for part in walk(whole) if part != node}
        called = {part.function for part in walk(node) if isinstance(part, Call)}
        names = {part for part in walk(node) if isinstance(part, Name)} - called - {EULER}
        return {part.name for part in names - inner if part.name not in self.bare_names}

    def _introduce(self, name: str, span: Span) -> None:
        """A new variable has the sign that the function suggests, unless the claim goes further."""
        # Whoever writes floor(x), or a range that ends at 5/2, does not take x for a whole number.
        rounded = {Call(Name(function), (Name(name),)) for function in ("floor", "ceil", "ceiling")}
        ends = (ray.start for ray in self._rays if ray.name == name)
        is_real = not rounded.isdisjoint(self.claim.nodes()) or any(end.is_integer is False for end in ends)
        whole = (span.whole and not (span.steps and is_real)) or name == COUNT.name
        # In ito(x^2) and the like, x is the model's own level.
        if whole or span.low.is_nonnegative or (span.positive and name != LEVEL.name):
            usual = sp.Rel(sp.Symbol(name, real=True), 0, ">=" if whole else ">", evaluate=False)
            sign = ("nonnegative" if whole else "positive", "nonnegative", "real")[self._reach((name,), usual)]
            self.names[name] = sp.Symbol(name, **{sign: True}, **{"integer": True} if whole else {})

    def _reach(self, key: tuple, limit: sp.Basic) -> Reach:
        if key not in self.reaches:
            algebra = self._algebra()
            # Of pmf(-n) no more than a point would be left inside.
            least = Reach.BEYOND if algebra.holds(limit.gts <= limit.lts) else Reach.INSIDE
            self.reaches[key] = max([least, *(ray.reach(limit, algebra) for ray in self._rays)])
        return self.reaches[key]

    def _respect(self, limit: Limit, call: Call) -> None:
        """The argument is kept inside the limit, as far as the claim allows. There is a case for what is left."""
        condition = limit.condition
        if limit.inside is None or condition.has(*self._bound.values()):
            reach = Reach.BEYOND
        elif limit.kind == "convergence":
            # A transform has no natural range, so one that is stated is taken as it stands.
            arguments = set(walk(call.arguments) if is_expectation(call) else call.arguments)
            is_stated = any(Name(ray.name) in arguments for ray in self._rays)
            reach = Reach.BEYOND if is_stated else Reach.INSIDE
        else:
            reach = self._reach((call, limit.kind), condition)
        if reach == Reach.INSIDE:
            self.needs.append(limit.inside)
            return
        if reach == Reach.EDGE:
            self.needs.append(condition.weak if isinstance(condition, sp.Lt | sp.Gt) else condition)
        if reach == Reach.BEYOND or "=" not in condition.rel_op:
            self._cases.append((limit.outside, ~condition))

    def _spelt(self, node: Node) -> str:
        match node:
            case Attribute(owner, name):
                found = self._follow(owner)
                names = found.OFFERED if isinstance(found, Distribution) else found
                return f"{self._spelt(owner)}.{match_name(name, names)}"
            case Call(function, (argument,)) if is_expectation(node):
                return f"{self._spelt(function)}({write_expression(self.integrand(argument, {'positive': True}))})"
            case Call(function, arguments):
                return f"{self._spelt(function)}({', '.join(map(self._spelt_argument, arguments))})"
            case Name() | Text():
                return match_name(node.name, self.quantities) or node.name
        raise InputError(_STRAY_PRIME)

    def _spelt_argument(self, node: Node) -> str:
        match node:
            case Name(text):
                return text
            case Text(text):
                return write_state(text)
            case Number(value):
                return str(value)
        return write_expression(Builder(self.names, {"positive": True}, self.resolve).build(node))
