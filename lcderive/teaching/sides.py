"""The two sides of a claim as SymPy expressions, read against one solved model."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import sympy as sp
from sympy.logic.boolalg import Boolean

from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.nodes import Prime, plain
from lcderive.api.queries import Queries, match_name
from lcderive.errors import InputError, LcderiveError, Unsupported, suggestion
from lcderive.model.expressions import Builder
from lcderive.model.symbols import VARIABLES
from lcderive.model.syntax import Attribute, Call, Comparison, Conditional, Name, Node, Number, Primed, Text
from lcderive.model.writing import write_expression
from lcderive.proof.distribution import Distribution, compare
from lcderive.proof.solution import ByName
from lcderive.teaching.cubics import SummedQueries
from lcderive.teaching.wording import SHORTHANDS, Claim, walk

MAIN_VARIABLES = ("level", "wait", "law", "residual")
_OF_POINTS = ("pdf", "pmf", "cdf", "sf")
_BOUND = {"integral": {"real": True}, "sum": {"integer": True}, "product": {"integer": True}, "root": {}, "rootsum": {}}
_CUBIC_SOLVED = re.compile(r"acos|cbrt|\(-?[12]/3\)")
_POINT = Name("_point")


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
    """`written` has a name for each quantity, where `left` and `right` have its value."""

    written: tuple[sp.Expr, sp.Expr]
    left: sp.Expr
    right: sp.Expr
    mentions: tuple[Mention, ...]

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


class _CaseByCase(Builder):
    """Leaves out the cases that do not apply, whose formulas may divide by zero."""

    def build(self, node: Node) -> sp.Basic:
        if isinstance(node, Conditional):
            live = tuple(branch for branch in node.branches if self.build(branch[1]) != sp.false)
            if not live or self.build(live[0][1]) == sp.true:
                return self.build(live[0][0] if live else node.otherwise)
            node = Conditional(live, node.otherwise)
        return super().build(node)


def _stated_bounds(claim: Claim, variable: Node) -> Iterator[tuple[Node, int]]:
    """Each bound that the claim's range puts on a variable, with 1 if the range lies above it and -1 if below."""
    for node in walk(claim.conditions):
        if isinstance(node, Comparison) and isinstance(variable, Name):
            for (left, right), operator in zip(pairwise(node.operands), node.operators, strict=True):
                direction = {">": 1, "<": -1}.get(operator[0], 0)
                if variable in (left, right) and operator != "!=":
                    yield (right, direction) if left == variable else (left, -direction)


class Reading(SummedQueries):
    """Reads one claim. Its `variables` are the arguments left open, which meet the `conditions`.

    With a `point`, the variables take its values.
    """

    def __init__(self, solved: Queries, claim: Claim, point: Mapping[sp.Basic, sp.Expr] | None = None) -> None:
        super().__init__(solved, keep_radicals=bool(_CUBIC_SOLVED.search(claim.text)))
        self.claim, self._point = claim, dict(point or {})
        self._bound = {
            node.arguments[1].name: sp.Symbol(node.arguments[1].name, **_BOUND[node.function.name.lower()])
            for node in claim.nodes()
            if isinstance(node, Call) and isinstance(node.function, Name) and node.function.name.lower() in _BOUND
            if len(node.arguments) > 1 and isinstance(node.arguments[1], Name)
        }
        self.names |= self._bound | {str(name): value for name, value in {**self.model.values, **self._point}.items()}
        self._mentions: dict[Node, Mention] = {}
        self.needs: list[sp.Basic] = []
        given = set(self.names)
        # Quantities come first, as their arguments say what the variables are. One that fails does so again later.
        for node in claim.nodes():
            if isinstance(node, Call) and self._is_quantity(self._in_full(node.function)[0]):
                with suppress(LcderiveError):
                    self._mention(node)
        self.names = {name: VARIABLES[name] for name in claim.names() & VARIABLES.keys()} | self.names
        self.variables = frozenset(value for name, value in self.names.items() if name not in given)
        self.needs += map(self._condition, claim.conditions)

    def sides(self) -> Sides:
        seen: dict[sp.Expr, Mention] = {}

        def named(node: Node) -> sp.Basic | None:
            if (mention := self._mention(node)) is None:
                return None
            seen[mention.shown] = mention
            return mention.shown

        trees = (self.claim.left, self.claim.right)
        for node in walk(trees):
            if isinstance(node, Attribute) and isinstance(node.owner, Name) and not self._is_quantity(node):
                self.member(self.quantities, node.owner.name)
        left, right = (_CaseByCase(self.names, {"positive": True}, named).build(tree) for tree in trees)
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
        try:
            true_left, true_right = (side.xreplace(values).xreplace(self._point) for side in (left, right))
        except (TypeError, ValueError):
            raise InputError("It compares numbers that are undefined or not real.") from None
        return Sides((left, right), true_left, true_right, tuple(seen.values()))

    def _undefined(self, name: str) -> InputError:
        hint = suggestion(name, [*self.quantities, *(symbol.name for symbol in self.model.parameters)])
        example = "lambda/mu" if name == "rho" else "..."
        return InputError(
            f"'{name}' is neither a quantity nor a parameter. Define it first, as in '{name} = {example}'. {hint}"
        )

    def _condition(self, node: Node) -> sp.Basic:
        condition = Builder(self.names, {"positive": True}, self.resolve).build(node)
        if isinstance(condition, sp.Expr) or not isinstance(condition, Boolean):
            raise InputError("After 'for' or 'where' comes a condition, such as n >= 2, or a definition.")
        typed = {part.name for part in walk(node) if isinstance(part, Name)}
        if undefined := typed.intersection(map(str, condition.free_symbols)) - self.names.keys():
            raise self._undefined(min(undefined))
        return condition

    def _in_full(self, function: Node) -> tuple[Node, int]:
        """A function without its primes, and with f and F spelt out."""
        function, order = (function.function, function.order) if isinstance(function, Primed) else (function, 0)
        if isinstance(function, Name) and function.name in SHORTHANDS and function.name not in self.quantities:
            main = next((name for name in MAIN_VARIABLES if name in self.quantities), None)
            if main is None:
                choices = suggestion("", self.quantities)
                raise InputError(f"This model has no one density for {function.name} to stand for. {choices}")
            return Attribute(Name(main), SHORTHANDS[function.name]), order
        return function, order

    def _mention(self, node: Node) -> Mention | None:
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
        if order and len(call.arguments) != 1:
            raise InputError("A prime goes on a function of one variable, as in f'(x).")
        if not order and (law is None or len(call.arguments) != 1):
            found = self._plain(Call(function, call.arguments))
            if len(call.arguments) != 1 or isinstance(self._follow(function), ByName):
                return found
            argument = self._argument(call.arguments[0], {"positive": True})
            return Mention(sp.Function(self._spelt(function))(argument), found.value, argument=argument)
        method = self._spelt(function).rpartition(".")[2]
        passed = self._ends_passed(call.arguments[0], law) if law and method in _OF_POINTS else set()
        kind = self._kind_of_argument(call.arguments[0], law, method, signed=-1 in passed)
        argument = self._argument(call.arguments[0], kind)
        outside = self._outside(law, method, argument, order, passed) if law and method in _OF_POINTS else []
        if method == "ppf" and argument.free_symbols:
            self.needs += [argument > 0, argument < 1]
        point = sp.Dummy(_POINT.name, **self._kind_of_argument(_POINT, law, method)) if order else argument
        self.names[_POINT.name] = point
        try:
            value = plain(self.resolve(Call(function, (_POINT,))))
        except Unsupported:
            if not order:
                raise
            raise Unsupported(f"{self._spelt(function)} has no formula here, so it has no known derivative.") from None
        finally:
            del self.names[_POINT.name]
        if order:
            value = substitute(differentiate(value, point, order), {point: argument})
        typed = call.function.function if isinstance(call.function, Primed) else call.function
        name = typed.name if isinstance(typed, Name) and typed.name in SHORTHANDS else self._spelt(function)
        value = sp.Piecewise(*outside, (value, True)) if outside else value
        shown = Prime(sp.Function(name)(argument), order)
        return Mention(shown, value, law, method, argument, order, self._spelt(function).rpartition(".")[0])

    def _ends_passed(self, argument: Node, law: Distribution) -> set[int]:
        """The ends of the support, -1 and 1, that the claim's own range for the argument is stated to go past."""
        passed = set()
        for bound, direction in _stated_bounds(self.claim, argument):
            with suppress(LcderiveError):
                value = Builder(self.names, {"real": True}, self.resolve).build(bound)
                for side, end in ((-1, law.lower), (1, law.upper)):
                    if (beyond := compare(value, end)) == side or (beyond == 0 and direction != -side):
                        passed.add(side)
        return passed

    def _kind_of_argument(
        self, argument: Node, law: Distribution | None, method: str, signed: bool = False
    ) -> dict[str, bool]:
        if law is None or method not in (*_OF_POINTS, "atom", "moment"):
            return {"positive": True}
        if not (law.discrete or method == "moment"):
            return {"positive" if law.lower.is_nonnegative and not signed else "real": True}
        whole = {"integer": True} if signed else {"integer": True, "nonnegative": True}
        if isinstance(argument, Name) and (argument.name == "x" or signed):
            self.names.setdefault(argument.name, sp.Symbol(argument.name, **whole))
        return whole

    def _outside(
        self, law: Distribution, method: str, point: sp.Expr, order: int, passed: set[int]
    ) -> list[tuple[int, sp.Basic]]:
        """A formula is for the inside of the support, so a variable is kept there.

        Cases are needed under an integral, and at the ends that the claim's range has `passed`.
        """
        counts = law.discrete
        below = point < law.lower if counts or -1 in passed else point <= law.lower
        above = point > law.upper if counts and method == "pmf" else point >= law.upper
        ends = [(-1, int(method == "sf"), below, law.lower), (1, int(method == "cdf"), above, law.upper)]
        cases = {side: (0 if order else value, test) for side, value, test, end in ends if compare(point, end) is None}
        if point.has(*self._bound.values()):
            return list(cases.values())
        self.needs += [~test for side, (_, test) in cases.items() if side not in passed]
        if point.is_Symbol and point.is_positive and law.lower == 0 and point not in self.model.parameters:
            self.needs.append(sp.Gt(point, 0, evaluate=False))
        return [case for side, case in cases.items() if side in passed]

    def _spelt(self, node: Node) -> str:
        match node:
            case Attribute(owner, name):
                found = self._follow(owner)
                names = found.OFFERED if isinstance(found, Distribution) else found
                return f"{self._spelt(owner)}.{match_name(name, names)}"
            case Call(function, arguments):
                return f"{self._spelt(function)}({', '.join(map(self._spelt_argument, arguments))})"
            case Name(name):
                return match_name(name, self.quantities) or name
        raise InputError("A prime goes on a function of one variable, as in f'(x).")

    def _spelt_argument(self, node: Node) -> str:
        match node:
            case Name(text) | Text(text):
                return text
            case Number(value):
                return str(value)
        return write_expression(Builder(self.names, {"positive": True}, self.resolve).build(node))
