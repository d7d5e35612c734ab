"""Derives each quantity that was asked for from what a theory has stated: its results, and its random variables."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from math import log10

import sympy as sp

from lcderive.algebra.calculus import substitute
from lcderive.algebra.digits import approximate
from lcderive.algebra.nodes import Computed, Root, SumOverRoots, Terms
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.errors import LcderiveError, NeedsValues
from lcderive.kernel.checker import Theorem
from lcderive.kernel.premises import as_premises, range_of
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Approx, Variance, Where, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.probability import infinite
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.laws.distribution import Distribution, compare
from lcderive.rules.asked import Asked, Operated
from lcderive.rules.found import Found, with_formulas_of
from lcderive.rules.queries import Queries
from lcderive.rules.requests import Reader
from lcderive.rules.variables import Formula, Variable
from lcderive.rules.working import Working, covers
from lcderive.rules.writing import DIGITS, is_number, shown, without_two_minuses

HEADING, ARITHMETIC = "The quantity asked for", "the quantity asked for"
BY_RANGE = "the range of values"
COMPLEMENT = "For {}, the tail and the distribution function add up to one:"
LONGEST_CLOSED_FORM = 60
SEARCHED_DIGITS = 12
MEANS = {"Wq": "wait", "W": "sojourn", "L": "number"}
_RULES = {
    "pdf": "density", "pmf": "probability of a value", "atom": "probability of a value", "cdf": "distribution function",
    "sf": "tail", "lst": "transform", "pgf": "generating function", "moment": "moment",
}  # fmt: skip


class Features:
    """`symbolic` has the quantities in the document's symbols, and `numeric` at the given values.

    `further` derives the features of a variable that have modules of their own; see further.py.
    """

    def __init__(
        self, working: Working, reader: Reader, symbolic: Queries, numeric: Queries | None, further: "Further"
    ) -> None:
        self.working, self._reader, self.symbolic, self.numeric = working, reader, symbolic, numeric
        self._further, self.heading = further, HEADING
        self.at_values = numeric or symbolic  # a document that keeps a symbol which has a value sets this
        self._found: dict[Asked, Found | None] = {}

    def find(self, ask: Asked) -> Found | None:
        """With any steps that it takes. None if nothing that the theory stated leads to it."""
        if ask not in self._found:
            self._found[ask] = None  # two features may each be had from the other
            self._found[ask] = self._at_an_end(ask) or self._marked(ask) or self._alike(ask) or self._of_variable(ask)
        return self._found[ask]

    def number(self, ask: Asked) -> sp.Expr | None:
        with suppress(LcderiveError):
            if self.numeric and not ask.variables and is_number(value := self.numeric.of(ask, self.working.values)):
                return value
        return None

    def variables(self) -> list[tuple[Asked, Variable]]:
        named = ((self._reader.quantity(name), variable) for name, variable in self.working.variables.items())
        return [(owner, variable) for owner, variable in named if owner and not callable(self.law(owner))]

    def has_formula(self, ask: Asked) -> bool:
        """Whether `eval` gives it in its variable, at the given values if there are any."""
        with suppress(LcderiveError):
            return isinstance((self.numeric or self.symbolic).of(ask, self.working.values), sp.Expr)
        return False

    def closed_form(self, ask: Asked) -> list[sp.Expr]:
        """Its value in the document's symbols, if that is worth reading."""
        if isinstance(ask, Operated) or not self.working.domain.parameters <= set(self.symbolic.model.parameters):
            return []  # it writes a number of the model as a symbol, as c for 100 servers
        with suppress(LcderiveError):
            if isinstance(value := self.symbolic.of(ask), sp.Expr):
                return short(value)
        return []

    def _marked(self, ask: Asked) -> Found | None:
        """A result of the theory, or one of its formulas at the arguments asked for."""
        if (known := self.variable(ask.owner)) and known[0].is_degenerate:
            return None
        for name, (left, step) in sorted(self.working.results.items(), key=lambda result: result[0] != ask.text):
            pattern = self._reader.quantity(name) if covers(name, ask.path) else None
            if pattern is None or (named := pattern.bindings(ask)) is None:
                continue
            symbols = sp.Tuple(*step.statements, *step.supposed).free_symbols - self.working.domain.parameters
            binding = {each: named[each.name] for each in symbols if each.name in named}
            binding = {each: value for each, value in binding.items() if str(value) != each.name}
            if self._is_in_range(left, step, binding):
                found = Found(left, (step,)).at(binding)
                return self._specialised(ask, found) if binding and not (found.settings or ask.variables) else found
        return None

    def _is_in_range(self, left: sp.Basic, step: Step, binding: Mapping[sp.Basic, sp.Expr]) -> bool:
        stating = (each for each in step.statements if any(part.args[0] == left for part in as_premises(each)))
        ranges = [(*step.supposed, *range_of(statement)) for statement in stating] or [step.supposed]
        return any(self._may_hold(tests, binding) for tests in ranges)

    def _may_hold(self, tests: Iterable[sp.Basic], binding: Mapping[sp.Basic, sp.Expr]) -> bool:
        return all(self.working.decides(substitute(test, binding)) is not False for test in tests)

    def _specialised(self, ask: Asked, found: Found) -> Found:
        """A formula at one point, where it still has symbols in it."""
        for value in self.closed_form(ask):
            if value.free_symbols:
                text = say("At the point asked for, {} gives", found.steps[0])
                self.working.section(self.heading)
                statement = equation(found.left, value)
                if step := self.working.attempt(
                    self.working.evaluators[0]({}, {}), "one value", text, statement, uses=found.steps, boxed=True
                ):
                    return Found(found.left, (step,))
        return found

    def _alike(self, ask: Asked) -> Found | None:
        return next(filter(None, map(self._marked, self._other_names(ask))), None)

    def _other_names(self, ask: Asked) -> Iterator[Asked]:
        owner, name, at = ask.owner, ask.names[-1], ask.point()
        if name == "mean" or (name == "moment" and at == 1):
            yield from (owner.member("mean"), owner.member("moment", sp.S.One))
            for measure, variable in MEANS.items():
                # Where some give up, the two can be means over different customers. One step must give both.
                mean = owner.owner.member(measure)
                if owner.names[-1:] == (variable,) and self._gives_both(mean, owner.member("mean")):
                    yield mean
        elif name in MEANS and self._gives_both(ask, mean := owner.member(MEANS[name]).member("mean")):
            yield mean
        elif name in ("atom", "pmf"):
            yield owner.member("pmf" if name == "atom" else "atom", *ask.arguments[-1])

    def _gives_both(self, first: Asked, second: Asked) -> bool:
        return any({first.path, second.path} <= set(step.gives) for step in self.working.steps)

    def variable(self, owner: Asked) -> tuple[Variable, dict[sp.Symbol, sp.Expr], Asked] | None:
        """The variable that a theory knows under this name or a general one, the values in that name, and the name."""
        for name, variable in self.working.variables.items():
            pattern = self._reader.quantity(name) if owner.names and covers(name, owner.path) else None
            if pattern is not None and (named := pattern.bindings(owner)) is not None:
                symbols = (each for each in self.working.domain.variables if each.name in named)
                binding = {each: named[each.name] for each in symbols if str(named[each.name]) != each.name}
                supposed = (test for step in variable.steps if step for test in step.supposed)
                if self._may_hold(supposed, binding):
                    return variable, binding, pattern
        return None

    def settings(self, owner: Asked) -> dict[sp.Symbol, sp.Expr]:
        """The values that a variable's name gives to the letters of the general one, as hitting(2) does to a."""
        return known[1] if (known := self.variable(owner)) else {}

    def _at_an_end(self, ask: Asked) -> Found | None:
        """What the range of a variable settles, as P(X ≤ -1) = 0."""
        method, at = ask.names[-1], ask.point()
        if at is None or method not in (*_RULES, "ppf") or not (known := self.variable(ask.owner)):
            return None
        law, variable = self.law(ask.owner), known[0]
        if law is None or (variable.may_be_infinite and (at == sp.oo or method == "lst")):
            return None
        point, case = at.xreplace(self.working.values), None
        if method in ("moment", "lst", "pgf"):
            reason, settled = say("The mean of 1 is 1:"), point == (method == "pgf")
        elif method == "ppf":
            reason, settled = (
                say("This is the {} value that {} can come near:", "greatest" if at else "least", variable.noun),
                at in (0, 1),
            )
        elif compare(point, law.lower) == -1 or point == -sp.oo:
            reason, settled = say("As {} is never below {},", variable.noun, low := self._end(ask, law, 0)), True
            case = sp.Lt(at, low, evaluate=False)
        elif compare(point, law.upper) in (1, *[0] * (method in ("cdf", "sf") or point == sp.oo)):
            reason, settled = say("As {} is never above {},", variable.noun, high := self._end(ask, law, 1)), True
            case = (sp.Ge if method in ("cdf", "sf") else sp.Gt)(at, high, evaluate=False)
        else:
            reason = say("As {} is whole,", variable.noun)
            settled = law.discrete and method in ("pmf", "atom") and point.is_integer is False
        if (
            not settled
            or (value := self.number(ask) if self.numeric else next(iter(self.closed_form(ask)), None)) is None
        ):
            return None
        left = self._quantile_name(at) if method == "ppf" else variable.left(self.working, method, at)
        # It may be only the given values that put the point there.
        cases = [case] if case is not None and at.is_finite and not Algebra(self.working.domain).holds(case) else []
        reason += say(" and here {},", case) if cases else ""
        self.working.section(self.heading)
        with self.working.supposing(*cases):
            step = self.working.given(BY_RANGE, reason, equation(left, shown(value)), uses=variable.steps)
        return Found(left, (step,), known[1])

    def _end(self, ask: Asked, law: Distribution, side: int) -> sp.Expr:
        """The lower or the upper end of the range, in the document's symbols if it can be had in them."""
        end = (law.lower, law.upper)[side]
        with suppress(LcderiveError):
            own = self.symbolic.of(ask.owner) if self.working.domain.parameters else law
            general = (own.lower, own.upper)[side] if isinstance(own, Distribution) else end
            return general if general.xreplace(self.working.values) == end else end
        return end

    def law(self, owner: Asked) -> Distribution | None:
        with suppress(LcderiveError):
            return (self.numeric or self.symbolic).of(owner, self.working.values)
        return None

    def _of_variable(self, ask: Asked) -> Found | None:
        method, owner = ask.names[-1], ask.owner
        if not (known := self.variable(owner)):
            return None
        variable, settings, general = known
        self.working.section(self.heading)
        if method in ("var", "std"):
            found = self._spread(ask, variable, general if settings else owner)
        elif method in ("ppf", "median"):
            found = self._quantile(ask, variable, sp.S.Half if method == "median" else ask.point())
        elif method == "mean":
            found = self.find(owner.member("moment", sp.S.One))
        elif method not in _RULES:
            found = self._further(self, ask, variable)
        elif (at := ask.point()) is None:
            found = self._in_general(ask, variable, settings)
        elif variable.discrete and method in ("cdf", "sf") and at.is_number and at.is_finite and not at.is_Integer:
            found = self.find(owner.member(method, sp.floor(at)))
        else:
            found = self._at_point(ask, variable, at, settings)
        return found and replace(found, settings={**settings, **found.settings})

    def _in_general(self, ask: Asked, variable: Variable, settings: Mapping[sp.Symbol, sp.Expr]) -> Found | None:
        """The formula in the usual variable, which is then given the name that was asked for."""
        working, method, arguments = self.working, ask.names[-1], ask.arguments[-1]
        if method == "moment":
            return None if arguments else self.find(ask.owner.member("moment", sp.Integer(2)))
        at = COUNT if variable.discrete else LEVEL
        if method in ("lst", "pgf"):
            at = working.common(*(variable.transform_letters if method == "lst" else ("z", "zeta", "w")), positive=True)
        general = ask.owner.member(method, at)
        found = self._marked(general) or self._at_point(general, variable, at, settings)
        if found and found.left.has(at) and not settings and not callable(self.law(ask.owner)):
            working.result(general.text, found.left, found.steps[0])
        return found and found.at({at: arguments[0]} if arguments and found.left.has(at) else {})

    def _at_point(
        self, ask: Asked, variable: Variable, at: sp.Expr, settings: Mapping[sp.Symbol, sp.Expr]
    ) -> Found | None:
        method = "pmf" if variable.discrete and ask.names[-1] == "atom" else ask.names[-1]
        if method == "moment" and at.free_symbols:
            raise NeedsValues("The steps for a moment need its order.", at.free_symbols)
        other = ask.owner.member({"cdf": "sf", "sf": "cdf"}.get(method, method), at)
        stated = self._marked(other) if method in ("cdf", "sf") else None
        formula, longer = None if stated else variable.formula(self.working, method, at), None
        if formula is None and method in ("cdf", "sf") and (stated := stated or self.find(other)):
            left = variable.left(self.working, method, at)
            text = say(COMPLEMENT, variable.noun)
            formula = Formula(left, equation(left, Terms(1, -stated.left)), text, stated.steps)
            longer = [] if ask.variables else with_formulas_of(1 - stated.left, [stated])
        if formula and formula.ground is not None and at in (LEVEL, COUNT):
            formula = replace(formula, ground=_on(formula.ground, self._support(ask, at)))
        rule = "mean" if (method, at) == ("moment", 1) else _RULES[method]
        return self.stated(ask, rule, formula, bool(settings), longer) if formula else None

    def _support(self, ask: Asked, at: sp.Expr) -> sp.Basic:
        """Where a formula in the usual variable is meant. Outside, it may run on to values that are no chances."""
        with suppress(LcderiveError):
            law = self.symbolic.of(ask.owner)
            if isinstance(law, Distribution) and law.lower != law.upper:
                order = sp.Lt if ask.names[-1] == "pdf" else sp.Le
                ends = [(law.lower, at), (at, law.upper)]
                return sp.And(*(order(*pair).canonical for pair in ends if not sp.Tuple(*pair).has(sp.oo, -sp.oo)))
        return sp.true

    def stated(
        self, ask: Asked, rule: str, formula: Formula, is_general: bool = False, longer: Sequence[sp.Expr] | None = None
    ) -> Found:
        """left = formula = closed form, or as much of that as can be had.

        `longer` is given for one minus a stated formula, and serves if there is no closed form.
        """
        working, uses = self.working, tuple(step for step in formula.uses if step)
        values = [] if is_general else self.closed_form(ask) or list(longer or ())
        if formula.ground is None:
            found = Found(formula.left, uses)
            return found if is_general or found.formula != found.left else self._specialised(ask, found)
        is_aside = longer is not None and bool(ask.variables) and ask.path not in working.wanted
        step = working.worked_out(
            formula.ground,
            rule,
            formula.text,
            *values,
            warrant=formula.warrant or working.evaluators[0]({}, {}),
            optional=True,
            uses=uses,
            boxed=not is_aside,
            detail=Detail.FULL if is_aside else Detail.BRIEF,
        )
        if self.number(ask) == sp.oo:
            step = working.theorem(infinite(formula.left), rule, "This diverges, so", uses=[step], boxed=True)
        return Found(formula.left, (step,))

    def _spread(self, ask: Asked, variable: Variable, stated: Asked) -> Found | None:
        """`stated` is the name that the variable's symbol stands for, which may be more general than that asked."""
        owner, spread = ask.owner, Variance(variable.symbol)
        if ask.names[-1] == "std":
            if not (variance := self.find(owner.member("var"))):
                return None
            left = self.working.names.symbol("sigma", "sd", nonnegative=True)
            text = say("The standard deviation of {} is the square root of its variance:", variable.noun)
            formula = Formula(left, equation(left, sp.sqrt(variance.left)), text, variance.steps)
            return self.stated(ask, "standard deviation", formula, bool(variance.settings))
        mean, second = self.find(stated.member("mean")), self.find(owner.member("moment", sp.Integer(2)))
        if second and not second.settings:  # it was written for the very point
            second = self.find(stated.member("moment", sp.Integer(2)))
        if not (mean and second):
            return None
        text = say("The variance of {} is its second moment less the square of its mean:", variable.noun)
        difference = equation(spread, Terms(second.left, -(mean.left**2)))
        formula = Formula(spread, difference, text, (*second.steps, *mean.steps))
        # Variables with one law, as the number present and the number found, share the step.
        key, is_general = (spread, second.left, second.steps[0]), stated != owner or bool(second.settings)
        found = self.working.once(key, lambda: self.stated(ask, "variance", formula, is_general))
        behind = found.steps[0].ancestors()
        return replace(found, steps=(*found.steps, *(step for step in second.steps if step not in behind)))

    def _quantile_name(self, chance: sp.Expr) -> sp.Symbol:
        label = chance if chance.is_Symbol else 100 * chance if (100 * chance).is_Integer else "p"
        return self.working.names.symbol(*(f"{letter}_{label}" for letter in "xywvu"))

    def _quantile(self, ask: Asked, variable: Variable, chance: sp.Expr | None) -> Found | None:
        """The least x with P(X ≤ x) ≥ p. A search finds it, and it is put back into the distribution function."""
        working, owner = self.working, ask.owner
        p = working.common("p", "alpha", "q", positive=True) if chance is None else chance
        name, point = self._quantile_name(p), self.number(ask)
        definition = say(
            "The quantile {} of {} is the least value at which the distribution function reaches {}.",
            name,
            variable.noun,
            p,
        )
        if point == sp.oo and (ever := self.find(owner.member("cdf", point))):
            step = working.given("quantile", definition + " If it never does,", equation(name, point), uses=ever.steps)
            return Found(name, (step,), ever.settings, (sp.Le(ever.left, p, evaluate=False),))
        if point is not None and (variable.discrete or self.number(owner.member("atom", point)) not in (0, None)):
            below = owner.member("cdf", point - 1) if variable.discrete else owner.member("atom", point)
            if not ((reached := self.find(owner.member("cdf", point))) and (other := self.find(below))):
                return None
            before = other.left if variable.discrete else Terms(reached.left, -other.left)
            working.implicit[name] = point
            step = working.given("quantile", definition, uses=[*reached.steps, *other.steps])
            checks = (sp.Le(before, p, evaluate=False), sp.Ge(reached.left, p, evaluate=False))
            return Found(name, (step,), reached.settings, checks)
        if point is not None:
            # A fraction, as SymPy would run the search again for each sign that it wants.
            working.implicit[name] = (
                point if point.is_Rational else sp.Rational(approximate(point, SEARCHED_DIGITS).text)
            )
        at = owner.member("cdf", name)
        if not (reached := self._marked(at) or self._at_point(at, variable, name, {name: name})):
            return None
        if variable.discrete:
            return Found(name, (working.given("quantile", definition, uses=reached.steps),), reached.settings)
        solved = equation(reached.left, p)
        step = working.given("quantile", definition + " Where no atom lies, it solves", solved, uses=reached.steps)
        for value in self.closed_form(ask):
            value = value.replace(sp.Max, lambda *parts: max(parts, key=sp.count_ops))
            if value.free_symbols and not reached.settings:
                warrant = Evaluates({}, {name: value}, (step,))
                step = (
                    working.attempt(warrant, "quantile", "That is so for", equation(name, value), uses=[step]) or step
                )
        chance = p.xreplace(working.values)
        near = [Approx(reached.left, sp.Float(chance, DIGITS - int(log10(1 - chance))))] if chance.is_Rational else []
        return Found(name, (step,), reached.settings, tuple(near), reached.steps)


Further = Callable[[Features, Asked, Variable], Found | None]


def _on(ground: sp.Basic | Theorem, span: sp.Basic) -> sp.Basic | Theorem:
    """With this range, unless it has one in the same variable."""
    (statement,) = (ground.statements or ()) if isinstance(ground, Theorem) else (ground,)
    bare, *own = statement.args if isinstance(statement, Where) else (statement,)
    if span == sp.true or any(test.has(LEVEL, COUNT) for test in own):
        return ground
    ranged = Where(bare, sp.And(*own, span))
    return replace(ground, statements=(ranged,)) if isinstance(ground, Theorem) else ranged


def short(value: sp.Expr) -> list[sp.Expr]:
    """The value as a last side for a chain, if it can be read at a glance."""
    named = not value.has(Computed, Root, SumOverRoots, sp.Piecewise, sp.Sum, sp.Integral, sp.oo, sp.nan, sp.zoo)
    if named and LONGEST_CLOSED_FORM < sp.count_ops(value) <= 4 * LONGEST_CLOSED_FORM:
        value = sp.signsimp(sp.together(value))  # its terms often share one long denominator
    is_small = all(max(abs(number.p), number.q) < 10**7 for number in value.atoms(sp.Rational))
    return [without_two_minuses(value)] if named and is_small and sp.count_ops(value) <= LONGEST_CLOSED_FORM else []
