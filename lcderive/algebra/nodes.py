"""SymPy nodes for the exact objects that SymPy lacks or handles too slowly."""

import pickle
from collections.abc import Callable
from itertools import count
from typing import Any, ClassVar, Protocol

import sympy as sp
from flint import acb, arb
from sympy.core.cache import cacheit
from sympy.core.function import AppliedUndef

from lcderive.algebra.powers import built
from lcderive.exclusive import exclusive

PICKLED_BITS = 64


class Numerics(Protocol):
    """SymPy asks a node for its digits, and whatever works them out must know every node. The package joins the two."""

    def to_float(self, expression: sp.Expr, bits: int) -> sp.Expr: ...
    def approximate(self, expression: sp.Expr) -> Any: ...
    def refine(self, expression: sp.Expr, bits: int) -> tuple[acb, bool]: ...


class ByBalls:
    """Lets `float`, `evalf` and `lambdify` work through ball arithmetic."""

    __slots__ = ()
    numerics: ClassVar[Numerics]

    def _for_balls(self: Any) -> sp.Expr:
        return self

    @exclusive
    def _eval_evalf(self: Any, prec: int) -> sp.Expr | None:
        return None if self.free_symbols or self.has(AppliedUndef) else self.numerics.to_float(self._for_balls(), prec)

    def _pythoncode(self: Any, printer: Any) -> str:
        in_mpmath = printer.printmethod == "_mpmathcode"
        if not (symbols := sorted(self.free_symbols, key=sp.default_sort_key)):
            return f"({printer._print(self.evalf(50 if in_mpmath else 17))})"
        arguments = [repr(pickle.dumps((self._for_balls(), symbols))), str(in_mpmath), *map(printer._print, symbols)]
        return f"{printer._module_format('lcderive.algebra.portable.evaluated')}({', '.join(arguments)})"

    _numpycode = _mpmathcode = _lambdacode = _pythoncode


class _Evaluated(ByBalls, sp.Expr):
    is_commutative = True

    @property
    def is_number(self) -> bool:
        return not (self.free_symbols or self.has(AppliedUndef))


class _OfPolynomial(_Evaluated):
    """Binds `variable`, which ranges over the roots of `polynomial`."""

    @property
    def polynomial(self) -> sp.Expr:
        return self.args[0]

    @property
    def variable(self) -> sp.Symbol:
        return self.args[1]

    @property
    def free_symbols(self) -> set[sp.Basic]:
        return set(self._unbound())

    @cacheit
    def _unbound(self) -> frozenset[sp.Basic]:
        return frozenset().union(*(arg.free_symbols for arg in self.args)) - {self.variable}

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> sp.Expr | None:
        return self if old == self.variable else None

    def _drift(self, symbol: sp.Symbol) -> sp.Expr:
        """How fast a root moves with a symbol of the polynomial, in terms of that root."""
        polynomial = plain(self.polynomial)
        return -polynomial.diff(symbol) / polynomial.diff(self.variable)


class Root(_OfPolynomial):
    """Root number `index` (from 1) of a squarefree polynomial, by falling real and then imaginary part."""

    def __new__(cls, polynomial: sp.Expr, variable: sp.Symbol, index: int) -> "Root":
        return sp.Expr.__new__(cls, polynomial, variable, sp.Integer(index))

    @property
    def index(self) -> int:
        return int(self.args[2])

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return self._drift(symbol).xreplace({self.variable: self})

    def _latex(self, printer: Any) -> str:
        return rf"\operatorname{{root}}_{{{self.index}}}\left({printer._print(self.polynomial)}\right)"


class PositiveRoot(_OfPolynomial):
    """The positive point at which a formula rises through zero, for one that does so once. It need be no polynomial."""

    is_positive = True

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return self._drift(symbol).subs(self.variable, self)

    def _latex(self, printer: Any) -> str:
        return rf"\operatorname{{root}}_{{+}}\left({printer._print(self.polynomial)}\right)"


class SumOverRoots(_OfPolynomial):
    """The sum of `term` over the roots of a squarefree polynomial.

    A `side` of -1 or 1 keeps only the roots whose real part has that sign.
    """

    def __new__(cls, polynomial: sp.Expr, variable: sp.Symbol, term: sp.Expr, side: int = 0) -> sp.Expr:
        return sp.S.Zero if term == 0 else sp.Expr.__new__(cls, polynomial, variable, term, sp.Integer(side))

    @property
    def term(self) -> sp.Expr:
        return self.args[2]

    @property
    def side(self) -> int:
        return int(self.args[3])

    def with_term(self, term: sp.Expr) -> sp.Expr:
        return SumOverRoots(self.polynomial, self.variable, term, self.side)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        moved = self.term.diff(self.variable) * self._drift(symbol) if self.polynomial.has(symbol) else 0
        return self.with_term(self.term.diff(symbol) + moved)

    def _latex(self, printer: Any) -> str:
        polynomial, root, term = map(printer._print, self.args[:3])
        side = rf" \\ \operatorname{{Re}} {root} {'<' if self.side < 0 else '>'} 0" if self.side else ""
        return rf"\left(\sum_{{\substack{{{polynomial} = 0{side}}}}} \left({term}\right)\right)"


class Computed(_Evaluated, sp.AtomicExpr):
    """A real number known through a procedure: `enclose(bits)` returns a ball that holds it.

    The procedure runs with FLINT's precision already set to `bits`. When its radius is an error
    estimate and no proven bound, `guaranteed` is false. A procedure that cannot do better returns
    the same ball again, and only the digits that the ball fixes are printed.
    """

    is_extended_real = True
    enclose: Callable[[int], arb | acb]
    guaranteed: bool
    _serial: int
    _serials = count()

    def __new__(cls, enclose: Callable[[int], arb | acb], guaranteed: bool = True) -> "Computed":
        self = sp.AtomicExpr.__new__(cls)
        self.enclose, self.guaranteed, self._serial = enclose, guaranteed, next(cls._serials)
        return self

    def _hashable_content(self) -> tuple[int]:
        return (self._serial,)

    def sort_key(self, order: Any = None) -> Any:
        return self.class_key(), (1, (str(self._serial),)), sp.S.One.sort_key(), sp.S.One

    @exclusive
    def _decimal(self) -> sp.Expr:
        found = self.numerics.approximate(self)
        return sp.Float(found.text, max(found.digits, 1))

    def _sympystr(self, printer: Any) -> str:
        text = printer._print(decimal := self._decimal())
        return f"({text})" if decimal < 0 and printer._print_level > 1 else text

    _latex = _sympystr

    def __copy__(self) -> "Computed":
        return self

    def __deepcopy__(self, memo: Any) -> "Computed":
        return self

    @exclusive
    def __reduce_ex__(self, protocol: Any) -> Any:
        """The procedure cannot be stored, so the number comes back as a fixed ball."""
        ball = self.numerics.refine(self, PICKLED_BITS)[0]
        return _enclosed, (ball.real.str(PICKLED_BITS, more=True), self.guaranteed)


def _enclosed(ball: str, guaranteed: bool) -> Computed:
    return Computed(lambda bits: arb(ball), guaranteed)


class Held(Computed):
    """A finite number whose formula, `exact`, is kept out of SymPy's sight because it is long."""

    is_real = True
    exact: sp.Expr

    def __new__(cls, enclose: Callable[[int], arb | acb], guaranteed: bool, exact: sp.Expr) -> "Held":
        self: Any = super().__new__(cls, enclose, guaranteed)
        self.exact = exact
        return self


@cacheit
def with_formulas(expression: sp.Basic) -> sp.Basic:
    """Each held number is written as its formula, and SymPy is not asked to simplify the result."""
    if isinstance(expression, Held):
        return with_formulas(expression.exact)
    parts = [with_formulas(part) for part in expression.args]
    if tuple(parts) == expression.args:
        return expression
    if expression.is_Add or expression.is_Mul:
        parts = [inner for part in parts for inner in (part.args if part.func is expression.func else (part,))]
        numbers = expression.func(*(part for part in parts if part.is_Number))
        rest = [part for part in parts if not part.is_Number]
        return expression.func(*[numbers] * (numbers != expression.identity), *rest, evaluate=False)
    if expression.is_Pow or isinstance(expression, sp.Function):
        return expression.func(*parts, evaluate=False)
    return rebuilt(expression, parts)


class Partial(sp.Derivative):
    """Of a name that depends on other parameters too, so that it is printed with ∂."""


class Prime(sp.Expr):
    """A derivative of an unknown function at any point: `Prime(f(0), 2)` is f''(0)."""

    is_commutative = True
    is_number = False

    def __new__(cls, applied: sp.Expr, order: int = 1) -> sp.Expr:
        if isinstance(applied, Prime):
            applied, order = applied.applied, applied.order + order
        return applied if order == 0 else sp.Expr.__new__(cls, applied, sp.Integer(order))

    @property
    def applied(self) -> sp.Expr:
        return self.args[0]

    @property
    def order(self) -> int:
        return int(self.args[1])

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return Prime(self) * self.applied.args[0].diff(symbol)


class Layout(sp.Expr):
    """A node that only fixes how an expression is printed; `plain` removes it."""

    is_commutative = True
    is_number = False

    def __new__(cls, *parts: sp.Expr | int) -> sp.Expr:
        return sp.Expr.__new__(cls, *(sp.Integer(part) if isinstance(part, int) else part for part in parts))


class Terms(Layout):
    """A sum printed in the order given, with like terms left apart."""

    def __new__(cls, *parts: sp.Expr | int) -> sp.Expr:
        kept = [part for part in parts if part != 0]
        return super().__new__(cls, *kept) if len(kept) > 1 else sp.Add(*kept)


class Factors(Layout):
    """A product printed in the order given, with nothing multiplied out or cancelled."""

    def __new__(cls, *parts: sp.Expr | int) -> sp.Expr:
        kept = [part for part in parts if part != 1]
        return super().__new__(cls, *kept) if len(kept) > 1 and 0 not in kept else sp.Mul(*kept)


class Quotient(Layout):
    """A fraction printed with exactly this numerator and denominator."""


@cacheit
def _has_layout(expression: sp.Basic) -> bool:
    return isinstance(expression, Layout) or any(_has_layout(part) for part in expression.args if part.args)


def plain(expression: sp.Basic) -> sp.Basic:
    """The same mathematics without its layout nodes."""
    if not (expression.args and _has_layout(expression)):
        return expression
    parts = [plain(part) for part in expression.args]
    if isinstance(expression, Terms):
        return sp.Add(*parts)
    if isinstance(expression, Factors):
        return sp.Mul(*parts)
    if isinstance(expression, Quotient):
        return parts[0] / parts[1]
    return changed(expression, parts)


def changed(expression: sp.Basic, parts: list[sp.Basic]) -> sp.Basic:
    """The same node, unless a part is new."""
    is_same = all(new is old for new, old in zip(parts, expression.args, strict=True))
    return expression if is_same else rebuilt(expression, parts)


def rebuilt(expression: sp.Basic, parts: list[sp.Basic]) -> sp.Basic:
    """The node with new parts. A relation stays undecided, except as the condition of a case, where SymPy needs it."""
    if isinstance(expression, sp.Piecewise):
        return sp.Piecewise(*((value, _decided(condition)) for value, condition in parts))
    return expression.func(*parts, evaluate=False) if expression.is_Relational else built(expression.func, *parts)


def _decided(condition: sp.Basic) -> sp.Basic:
    return condition.xreplace(
        {test: test.func(*test.args) for test in condition.atoms(sp.Rel) if not test.free_symbols}
    )
