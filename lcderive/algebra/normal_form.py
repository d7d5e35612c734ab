"""One normal form for the expressions of a derivation, in which zero is recognised on sight.

An expression becomes a sum of exponentials with rational coefficients, modulo the equations assumed.
What has no such form becomes a generator. So "zero" is always right, while "not zero" may only mean
that an identity between special functions went unseen.
"""

from collections.abc import Callable
from functools import cache, partial, reduce
from operator import add, mul

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.definitions import Definitions
from lcderive.algebra.domain import Domain
from lcderive.algebra.elementary import Elementary
from lcderive.algebra.exp_sum import ExpSum
from lcderive.algebra.integrals import Integrals
from lcderive.algebra.nodes import Computed, Held, Prime, Root, SumOverRoots, plain
from lcderive.algebra.obligations import Obligations
from lcderive.algebra.precision import refined, refined_sign, rough_sign
from lcderive.algebra.ratio import Ratio, Ring
from lcderive.algebra.relations import Contradiction, Relations, Undecided
from lcderive.algebra.rewrites import REWRITES
from lcderive.algebra.root_sums import RootSums
from lcderive.algebra.signs import Signs
from lcderive.algebra.sums import Sums
from lcderive.algebra.writing import write_ratio, write_sum
from lcderive.errors import Unsupported


class Algebra:
    """Calculates under a domain's conditions. Definitions come first, then other assumptions, then questions."""

    def __init__(self, domain: Domain | None = None) -> None:
        self.domain = domain or Domain()
        self.ring = Ring()
        self.signs = Signs(self.ring)
        self.obligations = Obligations(self)
        self.definitions = Definitions(self.domain.variables, self.obligations)
        self.relations = Relations(self.ring, self.write)
        self.elementary = Elementary(self)
        self.root_sums = RootSums(self, self.elementary)
        self._integrals = Integrals(self, self.elementary, self.obligations)
        self._sums = Sums(self, self.elementary, self.obligations)
        self._read: dict[sp.Basic, ExpSum] = {}
        self._unlearned = list(self.domain.conditions)
        self.inequalities: list[sp.Basic] = []

    def tidy(self, expression: sp.Expr) -> sp.Expr:
        """The expression with its integrals done, like exponentials gathered and coefficients factored."""
        return self.write(self.relations.reduced(self.read(expression)))

    def is_zero(self, expression: sp.Expr) -> bool:
        """True only when that is shown."""
        try:
            return not self.residual(expression)
        except (Undecided, ZeroDivisionError):
            return False

    def residual(self, expression: sp.Expr) -> ExpSum:
        """A nonzero multiple of the expression, with every assumed equation used."""
        return self.relations.cleared(self.read(expression))

    def sign(self, expression: sp.Expr, strict: bool = True) -> int | None:
        """1, -1 or 0 where that is shown, else None. With `strict` off, 1 means ≥ 0 and -1 means ≤ 0."""
        if expression.is_Number and expression is not sp.nan:
            return int(sp.sign(expression))
        try:
            return self.sign_of(self.read(expression), strict)
        except (Undecided, ZeroDivisionError):
            return None

    def holds(self, condition: sp.Basic) -> bool | None:
        """The truth of a condition throughout the domain, where that is shown."""
        if isinstance(condition, sp.And | sp.Or):
            truths, decisive = [self.holds(part) for part in condition.args], isinstance(condition, sp.Or)
            return decisive if decisive in truths else None if None in truths else not decisive
        if not condition.is_Relational:
            return bool(condition) if condition in (sp.true, sp.false) else None
        difference = plain(condition.lhs) - plain(condition.rhs)
        if (sign := self.sign(difference)) is not None:
            possible = "=><"[sign]
        else:
            possible = {1: ">=", -1: "<="}.get(self.sign(difference, strict=False) or 0, "<=>")
        wanted = {"==": "=", "!=": "<>"}.get(condition.rel_op, condition.rel_op)
        outcomes = {order in wanted for order in possible}
        return outcomes.pop() if len(outcomes) == 1 else None

    def assume(self, relation: sp.Basic) -> None:
        """Takes an equation or an inequality to hold."""
        if relation.is_Relational and not any(side in (sp.oo, -sp.oo) for side in relation.args):
            difference = self.read(relation.lhs) - self.read(relation.rhs)
            if relation.rel_op == "==":
                if self._sign_of_number(self.relations.cleared(difference), real=False):
                    raise Contradiction
                self.relations.add(difference, self._reluctance, self.sign_of)
                roots = ((index, self.ring.meaning(index)) for index in self.relations.algebraic)
                self.signs.complex.update(index for index, root in roots if root.is_Symbol and not root.is_real)
                return
            self.inequalities.append(relation)
            self.signs.contradicted |= relation.rel_op == "!=" and not self.relations.reduced(difference)
            if relation.rel_op != "!=":
                fact = self.elementary.flattened(self.relations.reduced(difference))
                self._learn_reality(fact)
                self.signs.learn(fact if relation.rel_op[0] == ">" else -fact, strict=len(relation.rel_op) == 1)

    def _learn_reality(self, compared: Ratio) -> None:
        """Only real numbers are compared, so r < 0 says that the root r is real."""
        if len(unreal := self.signs.unreal(compared.generators())) == 1:
            (index,) = unreal
            linear = compared.degree(index) == 1 and compared.is_polynomial_in(index)
            if linear and self.ring.meaning(index) != sp.I and self.signs.sign(compared.leading(index)):
                self.signs.real.add(index)

    def sampled_domain(self) -> Domain:
        """The domain with the assumed inequalities, and without the parameters that have been defined."""
        conditions = (
            self.written_out(condition)
            for condition in (*self.domain.conditions, *self.inequalities, *self.obligations.taken)
        )
        return Domain(self.domain.parameters.difference(self.definitions.constants)).given(*conditions)

    def _reluctance(self, index: int) -> float:
        """Equations are solved for what is unknown first, and for a parameter only as a last resort."""
        meaning = self.ring.meaning(index)
        if isinstance(meaning, sp.Integral | sp.Sum) and not meaning.has(AppliedUndef, sp.Indexed):
            return 0.5  # it has a value of its own, which the name that it defines has not
        if meaning.is_Symbol:
            return 2 if meaning in self.domain.parameters or meaning in self.domain.variables else 1
        known = isinstance(meaning, sp.Function | sp.Pow | sp.NumberSymbol) and not isinstance(meaning, AppliedUndef)
        return 2 if known or isinstance(meaning, Computed) else 0

    def sign_of(self, value: ExpSum, strict: bool = True) -> int | None:
        value = self.relations.reduced(value)
        if not value:
            return 0
        if (sign := self.signs.sign(self.elementary.flattened(value), strict)) is not None:
            return sign
        return self._sign_of_number(value, real=bool(self.signs.unreal(value.generators())))

    def _sign_of_number(self, value: ExpSum, real: bool) -> int | None:
        """That of the real part; with `real`, only if the imaginary part is lost in the rounding."""
        if any(self.ring.meaning(index).free_symbols for index in value.generators()):
            return None
        try:
            number = self.write(value)
            if any(integral.function.has(sp.Integral) for integral in number.atoms(sp.Integral)):
                return rough_sign(number)
            if real and not refined(number, 256, is_zero=is_exactly_zero)[0].imag.contains(0):
                return None
            return refined_sign(number, is_zero=is_exactly_zero)
        except Unsupported:
            return None

    def decays(self, rate: Ratio) -> bool:
        """Whether exp(rate·y) is shown to vanish as y grows."""
        real = ExpSum.of(self.elementary.real_part(rate))
        if self.root_sums.real_sign(rate) == -1 or self.sign_of(real) == -1:
            return True
        return self._sign_of_number(real, real=False) == -1

    def write(self, value: ExpSum | Ratio) -> sp.Expr:
        return write_ratio(value, self.signs) if isinstance(value, Ratio) else write_sum(value, self.signs)

    def written_out(self, expression: sp.Expr) -> sp.Expr:
        return self.definitions.unfold(plain(expression), constants=True)

    def index(self, symbol: sp.Expr) -> int:
        index = self.ring.index(symbol)
        if symbol.is_positive:
            self.signs.positive.add(index)
        elif symbol.is_nonnegative:
            self.signs.nonnegative.add(index)
        elif symbol.is_Symbol and symbol.is_complex and not symbol.is_real:  # a bare name stands for a real number
            self.signs.complex.add(index)
        return index

    def ratio(self, expression: sp.Expr) -> Ratio:
        """The expression as a rational function, any exponential in it being a generator."""
        value = self.read(expression)
        if self.relations.hides_a_divisor(value) and (e := plain(expression)).args:
            # In 1/(s + exp(a)) the variable must stay in sight, or it would be taken for a constant.
            if e.is_Add or e.is_Mul:
                return reduce(add if e.is_Add else mul, map(self.ratio, e.args))
            if e.is_Pow and e.exp.is_Integer:
                return self.ratio(e.base) ** int(e.exp)
        return self.elementary.flattened(value)

    def unknown(self, expression: sp.Expr) -> ExpSum:
        """One generator for an expression that is not looked into."""
        expression = self.written_out(expression)
        parts = [self.index(symbol) for symbol in expression.free_symbols if symbol.is_Symbol]
        index = self.ring.index(expression, parts=parts)
        if not self.elementary.is_real(expression):
            self.signs.complex.add(index)
        return ExpSum.of(self.ring.generator(index))

    def name_for(self, value: ExpSum) -> sp.Symbol:
        """A symbol that reads back as this value, to save writing it out."""
        self._read[name := sp.Dummy()] = value
        return name

    def read(self, expression: sp.Expr) -> ExpSum:
        while self._unlearned:
            conditions, self._unlearned = self._unlearned, []
            with self.obligations.inside(None):
                for condition in conditions:
                    self.assume(condition)
        return self._closed(self.definitions.unfold(plain(expression)))

    def _closed(self, expression: sp.Expr) -> ExpSum:
        return self.root_sums.close(self.read_open(expression))

    def read_open(self, expression: sp.Expr) -> ExpSum:
        """Reads an unfolded expression, and leaves its sums over roots open."""
        if (value := self._read.get(expression)) is None:
            before = self.obligations.uses_of_scope
            value = self._convert(expression)
            if self.obligations.uses_of_scope == before:  # otherwise it may read differently between other limits
                self._read[expression] = value
        return value

    def _convert(self, e: sp.Expr) -> ExpSum:
        if e.is_Rational or e.is_Float:
            return ExpSum.of(self.ring.constant(e if e.is_Rational else sp.Rational(e)))
        if e in self.definitions.constants:
            return self.read(self.definitions.constants[e])
        if e.is_Add:
            return ExpSum.total(self.ring, [self.read_open(term) for term in e.args])
        if e.is_Mul:
            return self._product([self.read_open(factor) for factor in e.args])
        if e.is_Pow:
            return self.elementary.power(self._closed(e.base), self._closed(e.exp))
        if e is sp.I:
            return ExpSum.of(self.elementary.i)
        if e is sp.E:
            return ExpSum.of(self.ring.one, self.ring.one)
        if e in (sp.oo, -sp.oo, sp.zoo, sp.nan):
            raise Undecided("it holds an infinite or undefined value")
        if isinstance(e, Held):
            return self.read_open(e.exact)
        if not e.args:
            return ExpSum.of(self.ring.generator(self.index(e)))
        if isinstance(e, sp.Integral) and len(e.limits[-1]) == 3:
            return self._integrals.read(e)
        if isinstance(e, sp.Sum | sp.Product):
            return self._sums.read(e)
        if isinstance(e, SumOverRoots):
            return self.root_sums.open(e)
        if isinstance(e, Root):
            return self._root(e)
        return self._function(e)

    def _product(self, factors: list[ExpSum]) -> ExpSum:
        if self.root_sums.share_a_sum(factors):
            factors = [self.root_sums.close(factor) for factor in factors]
        product = factors[0]
        for factor in factors[1:]:
            product = product * factor
        return product

    def _root(self, root: Root) -> ExpSum:
        value = self.unknown(root)
        (index,) = value.generators()
        polynomial = self.ratio(root.polynomial).at(self.index(root.variable), self.ring.generator(index))
        self.relations.algebraic.setdefault(index, polynomial.numerator)
        return value

    def _function(self, e: sp.Expr) -> ExpSum:
        elementary = {sp.exp: self.elementary.exp, sp.log: self.elementary.log, sp.gamma: self.elementary.gamma}
        if e.func in elementary:
            return elementary[e.func](self._closed(e.args[0]))
        if e.func in REWRITES and (rewritten := REWRITES[e.func](self, *e.args)) is not None:
            return self.read_open(rewritten)
        if isinstance(e, Prime):
            function, arguments = _primed(e.applied.func, e.order), e.applied.args
        elif isinstance(e, sp.Indexed):
            function, arguments = _indexed(e.base), e.indices
        elif isinstance(e, sp.Function) and all(isinstance(part, sp.Expr) and not part.is_infinite for part in e.args):
            function, arguments = e.func, e.args
        else:
            return self.unknown(e)
        return ExpSum.of(self.elementary.opaque(function, *map(self._closed, arguments)))


def is_exactly_zero(number: sp.Expr) -> bool:
    # The normal form asks for the sign of a computed number, which would lead back here.
    return not number.has(Computed) and Algebra().is_zero(number)


@cache
def _primed(function: Callable[..., sp.Expr], order: int) -> Callable[..., sp.Expr]:
    return lambda *arguments: Prime(function(*arguments), order)


@cache
def _indexed(base: sp.IndexedBase) -> Callable[..., sp.Expr]:
    return partial(sp.Indexed, base)
