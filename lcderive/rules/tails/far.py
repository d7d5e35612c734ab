"""One variable's tail on the sheet: its letters, the document's formulas for it, and one point to read them at."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp
from flint import ctx
from sympy.core.function import AppliedUndef

from lcderive.algebra.balls import enclose
from lcderive.algebra.calculus import substitute
from lcderive.algebra.nodes import Factors, PositiveRoot, Quotient, plain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.relations import Undecided
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.errors import LcderiveError
from lcderive.kernel.checker import Given, Theorem
from lcderive.kernel.premises import as_premises, range_of
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.reading import Reading, bindings
from lcderive.kernel.statements import Unknown, Where, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.probability import reported
from lcderive.laws.distribution import Distribution
from lcderive.laws.tails.asymptote import Asymptote
from lcderive.rules.asked import Asked
from lcderive.rules.features import Features, short
from lcderive.rules.variables import Variable
from lcderive.rules.writing import is_number

RATE, CONSTANT = "the exponential rate of the tail", "the constant before that exponential"
MOST_ROUNDS, BITS, SAME = 8, 128, 1e-6
# Stands for any large argument, to tell on which range a formula holds far up.
FAR = sp.Integer(10) ** 30


@dataclass(frozen=True)
class Printed:
    """`left` = `formula` far up, by the `steps`. The `source` is the one to cite."""

    method: str
    left: sp.Expr
    formula: sp.Expr
    steps: tuple[Step, ...]
    source: Step


@dataclass(frozen=True)
class Argued:
    """The steps that give the rate and the constant, or that show that there is none."""

    rate: Step
    constant: Step


class Far:
    """Raises what `eval` does where the tail cannot be told."""

    def __init__(self, features: Features, owner: Asked, variable: Variable) -> None:
        self.features, self.working, self.owner, self.variable = features, features.working, owner, variable
        working, self.discrete = self.working, variable.discrete
        self.x = COUNT if self.discrete else LEVEL
        self._queries = features.numeric or features.symbolic
        self.known = self._queries.asymptote(owner, working.values)
        self.tail = variable.left(working, "sf", self.x)
        self.settings = features.settings(owner)
        self.has_values = working.domain.parameters <= working.values.keys()

    @cached_property
    def rate(self) -> sp.Symbol:
        return self.working.names.symbol("eta", "gamma", "zeta", "kappa", positive=True)

    @cached_property
    def constant(self) -> sp.Symbol:
        return sp.Symbol(self.working.names.family("C", "A", "K", "H", "D"), positive=True)

    @cached_property
    def general(self) -> Asymptote:
        """In the document's symbols, if it can be had in them."""
        symbolic = self.features.symbolic
        with suppress(LcderiveError):
            if self.working.domain.parameters <= set(symbolic.model.parameters):
                return symbolic.of(self.owner).asymptote(Algebra(self.working.domain))
        return self.known

    @cached_property
    def point(self) -> dict[sp.Symbol, sp.Expr]:
        """The given values, and seeded ones for the rest."""
        working = self.working
        domain = working.domain.given(*self.known.needs, *self.known.apart)
        loose = sp.Tuple(*(each for call in self.owner.arguments for each in call if not isinstance(each, str)))
        found = next(domain.points(loose.free_symbols, working.values), working.values)
        found = {name: value for name, value in found.items() if name in domain.parameters | loose.free_symbols}
        return found | {name: value.xreplace(found) for name, value in self.settings.items()}

    @cached_property
    def law(self) -> Distribution | None:
        """At the point. It is solved afresh, as a check on it may be given up halfway."""
        queries = self._queries
        with suppress(LcderiveError):
            if queries.solve:
                values = {name: self.point[name] for name in queries.model.parameters if name in self.point}
                model = replace(queries.model, values={**queries.model.values, **values})
                queries = queries.solve(model, [self.owner.text])
            return queries.of(self.owner, self.point)
        return None

    def there(self, value: sp.Expr | None) -> sp.Expr | None:
        """A formula of the solver's as a number at the point."""
        return value if value is not None and is_number(value := substitute(value, self.point)) else None

    def read(self, formula: sp.Expr, steps: Sequence[Step], rate: sp.Expr | None = None) -> sp.Expr | None:
        """A formula of the document's at the point, with its names written out."""
        asking = Step("0", "", "", Prose(()), (), tuple(steps), Given())
        implicit = {**self.working.implicit, **({} if rate is None else {self.rate: rate})}
        with suppress(Undecided, LcderiveError):
            return Reading(asking, self.working.domain, self.point, implicit).written_out(plain(formula))
        return None

    def printed(self, *methods: str, at: sp.Symbol | None = None) -> Iterator[Printed]:
        """Those of these features for which the document has a formula far up."""
        at = at or self.x
        for method in methods:
            try:
                found = self.variable.formula(self.working, method, at)
            except LcderiveError:
                continue
            if found is None or isinstance(found.ground, Theorem) or not (steps := tuple(filter(None, found.uses))):
                continue
            ground = found.ground.args[0] if isinstance(found.ground, Where) else found.ground
            formula, used = self._unfolded(found.left if ground is None else plain(ground.args[-1]), steps, at)
            if not formula.has(sp.MatrixSymbol, Unknown):
                yield Printed(method, found.left, formula, (*used, *steps), (*used, *steps)[0])

    def _unfolded(self, formula: sp.Expr, steps: Sequence[Step], at: sp.Symbol) -> tuple[sp.Expr, list[Step]]:
        behind = sorted({each for step in steps for each in (step, *step.ancestors())}, key=Step.position, reverse=True)
        variables, used = self.working.domain.variables, []
        equations = [
            (relation, step)
            for step in behind
            for statement in step.statements
            for relation in as_premises(statement)
            if isinstance(relation, sp.Eq) and not relation.rhs.has(sp.Integral) and self._holds_far(statement)
        ]
        for _ in range(MOST_ROUNDS):
            formula = formula.replace(sp.Piecewise, lambda *cases: cases[-1][0]) if at == self.x else formula
            changes = {}
            for call in (call for call in formula.atoms(AppliedUndef, sp.Indexed, Unknown) if call.has(at)):
                for relation, step in equations:
                    is_explicit = relation.lhs.func == call.func and not relation.rhs.has(relation.lhs)
                    if is_explicit and (binding := bindings(relation.lhs, call, variables)):
                        changes[call] = substitute(relation.rhs, binding)
                        used.append(step)
                        break
            if not changes:
                break
            formula = formula.xreplace(changes)
        return formula, used

    def _holds_far(self, statement: sp.Basic) -> bool:
        far = dict.fromkeys(self.working.domain.variables, FAR) | self.point
        return all(self.working.decides(substitute(test, far)) is not False for test in range_of(statement))

    def sought(self) -> Prose:
        """The sentence that names the letters."""
        exponential = Factors(self.constant, sp.exp(Factors(-self.rate, self.x), evaluate=False))
        where = say(" through the whole numbers") if self.discrete else ""
        return say(
            "For {}, we seek a rate {} and a constant {} such that {} tends to 1 as {} grows{}. ",
            self.variable.noun, self.rate, self.constant, Quotient(self.tail, exponential), self.x, where,
        )  # fmt: skip

    def closed(self, name: str) -> list[sp.Expr]:
        """The rate or the constant in the document's symbols, if that is worth reading."""
        with suppress(LcderiveError):
            value = self.general.value(name, Algebra(self.working.domain))
            if value.free_symbols and not (self.settings or value.has(sp.Min, PositiveRoot)):
                return short(value)
        return []

    def moment(self, order: sp.Expr) -> sp.Expr:
        return self.variable.left(self.working, "moment", order)

    def reported(self, name: sp.Symbol, value: sp.Expr, rule: str, uses: Sequence[Step]) -> Step:
        text = "Carried out in symbols by the solver, this gives"
        return self.working.theorem(reported(equation(name, value)), rule, text, uses=uses, boxed=True)

    def result(self, ground: Theorem, name: str, text: Prose, uses: Sequence[Step | None]) -> Step:
        """The rate or the constant, with its closed form if that is short."""
        return self.working.worked_out(
            ground,
            RATE if name == "tail_rate" else CONSTANT,
            text,
            *self.closed(name),
            warrant=self.working.evaluators[0]({}, {}),
            optional=True,
            uses=uses,
            boxed=True,
            detail=Detail.BRIEF,
        )


def is_near(first: sp.Expr | None, second: sp.Expr | None) -> bool:
    """Whether two numbers agree to several digits. It chooses an argument, whose steps are then checked."""
    if first is None or second is None or not (is_number(first) and is_number(second)):
        return False
    with ctx.workprec(BITS), suppress(LcderiveError):
        own, other = enclose(first), enclose(second)
        return own.is_finite() and other.is_finite() and abs(own.mid() - other.mid()) <= SAME * abs(other.mid())
    return False
