"""Steps for the features of a law that `--for` asks for: its probabilities, moments, transform and quantiles."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.nodes import Computed, Terms
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.errors import NeedsValues, Unsupported
from lcderive.kernel.prose import Prose, as_prose, say
from lcderive.kernel.statements import Mean, Probability, Variance, equation
from lcderive.kernel.step import Step, Verdict, Warrant
from lcderive.kernel.warrants.second_route import WorksOut
from lcderive.laws.distribution import Distribution
from lcderive.rules.asked import Asked
from lcderive.rules.working import Working
from lcderive.rules.writing import decimals, equalities, is_long, shown

_RULES = {
    "pdf": "density",
    "pmf": "probability of a value",
    "atom": "probability of a value",
    "cdf": "distribution function",
    "sf": "tail",
    "lst": "transform",
    "moment": "moment",
}


@dataclass(frozen=True)
class Formula:
    """Why a quantity equals `right`. The `warrant` can check its value; with none the value is only reported."""

    theorem: str
    text: Prose | str
    right: sp.Expr | None
    uses: Sequence[Step | None]
    warrant: Warrant | None = None


def state_value(
    working: Working, rule: str, left: sp.Expr, found: Formula, value: Callable[[], sp.Expr], *gives: str
) -> Step:
    """Writes left = formula = value, or as much of that as can be had. The first of `gives` names the result."""
    if found.right is not None and any(_is_left_open(used, found.right) for used in found.uses if used):
        found = replace(found, warrant=None)
    is_general = not left.free_symbols.isdisjoint(working.domain.variables)
    number = None if is_general and found.warrant is None else _attempted(value)
    is_checked = number is not None and found.warrant is not None and found.right is not None
    if working.values and gives and not (is_checked or is_general) and (number is None or number.free_symbols):
        raise NeedsValues("This has no short formula.")
    statements = [] if found.right is None else [equation(left, found.right)]
    if number is None or found.warrant is None or found.right is None:
        text = as_prose(found.text)
        if number is not None and number.is_number and not number.is_infinite:
            text = say(
                "{} Worked out, {}{}", _closed(text), equation(left, decimals(number)), ", from" if statements else "."
            )
        text = text if statements else _closed(text)
        return working.theorem(
            found.theorem, rule, text, *statements, uses=found.uses, gives=gives, boxed=bool(statements)
        )
    with working.substeps():
        working.theorem(found.theorem, rule, "In general,", *statements, uses=found.uses)
    sides = equalities(left, *[found.right][: found.right != number], number)
    step = working.step(found.warrant, rule, found.text, sides, uses=found.uses, gives=gives, boxed=bool(gives))
    if gives:
        working.result(gives[0], left, step)
    return step


def _is_left_open(step: Step, formula: sp.Expr) -> bool:
    """Whether the formula has a name for which the step gave no value, as that was too long."""
    names = (statement.lhs for statement in step.statements if isinstance(statement, sp.Eq))
    return step.verdict == Verdict.THEOREM and any(
        formula.has(name.func if isinstance(name, AppliedUndef) else name) for name in names if not name.is_Matrix
    )


def _attempted(value: Callable[[], sp.Expr]) -> sp.Expr | None:
    try:
        found = value()
    except Unsupported:
        return None
    return None if is_long(found) else shown(found)


def _closed(text: Prose) -> Prose:
    """A sentence that led into a formula, ended by a full stop."""
    *opening, last = text.parts
    return Prose((*opening, last.removesuffix(":") + "." * last.endswith(":"))) if isinstance(last, str) else text


class LawSteps(ABC):
    """`name` is the variable as `eval` knows it, and `law` gives its distribution."""

    def __init__(
        self, working: Working, name: str, variable: sp.Expr, law: Callable[[], Distribution], discrete: bool
    ) -> None:
        self.working, self.name, self.variable, self.law, self.discrete = working, name, variable, law, discrete
        self._moments: dict[int, Step] = {}
        self._density: sp.FunctionClass | None = None

    @abstractmethod
    def formula(self, method: str, at: sp.Expr) -> Formula:
        """For a method among pdf, pmf, atom, cdf, sf, lst and moment, at a point that is not negative."""

    def value(self, method: str, at: sp.Expr) -> sp.Expr:
        return getattr(self.law(), method)(at)

    def explain(self, asks: Iterable[Asked], usual: Sequence[str] = ("sf", "var")) -> None:
        """`usual` are the features written for a variable that is asked for as a whole."""
        for ask in asks:
            if ask.names[-1] in Distribution.OFFERED:
                self.feature(ask.names[-1], ask.point(), ask.text)
            else:
                for method in usual:
                    self.feature(method)

    def feature(self, method: str, at: sp.Expr | None = None, typed: str = "") -> None:
        if method in ("mean", "moment"):
            self.moment(int(at) if at is not None and at.is_Integer and at > 0 else 1 + (method == "moment"))
        elif method in ("var", "std"):
            self._variance(method)
        elif method in ("ppf", "median"):
            self._quantile(method, sp.S.Half if method == "median" else at)
        else:
            self._asked_at(method, at, typed)

    def _asked_at(self, method: str, at: sp.Expr | None, typed: str) -> None:
        is_count = self.discrete and method != "lst"
        if at is None or not (at.is_nonnegative and at.is_finite) or (is_count and not at.is_Integer):
            at = COUNT if is_count else transform_variable(self.working) if method == "lst" else LEVEL
            typed = f"{self.name}.{method}({at})"
        kinds = {"atom": "pmf", "pdf": "pmf"} if self.discrete else {"pmf": "atom"}
        self.at_point(kinds.get(method, method), at, typed, f"{self.name}.{method}")

    def at_point(self, method: str, at: sp.Expr, *gives: str) -> Step:
        left, found = self._left(method, at), self.formula(method, at)
        return state_value(self.working, _RULES[method], left, found, lambda: self.value(method, at), *gives)

    def _left(self, method: str, at: sp.Expr) -> sp.Expr:
        if method == "pdf":
            self._density = self._density or self.working.names.function("f", "g", "varphi")
            return self._density(at)
        if method == "lst":
            return Mean(sp.exp(-at * self.variable, evaluate=False))
        relation = {"cdf": sp.Le, "sf": sp.Gt}.get(method, sp.Eq)
        return Probability(relation(self.variable, at, evaluate=False))

    def moment(self, order: int) -> Step:
        if order not in self._moments:
            k, names = sp.Integer(order), [f"{self.name}.mean"] * (order == 1) + [f"{self.name}.moment({order})"]
            left, rule = Mean(self.variable**order), "mean" if order == 1 else "moment"
            self._moments[order] = state_value(
                self.working, rule, left, self.formula("moment", k), lambda: self.value("moment", k), *names
            )
        return self._moments[order]

    def _variance(self, method: str) -> None:
        moments, mean = [self.moment(1), self.moment(2)], Mean(self.variable)
        are_stated = all(f"{self.name}.{name}" in self.working.results for name in ("mean", "moment(2)"))
        text = "The variance is the second moment less the square of the mean"
        text += ", and the standard deviation is its square root:" if method == "std" else ":"
        difference = Terms(Mean(self.variable**2), -(mean**2))
        found = Formula("the definition of the variance", text, difference, moments, WorksOut() if are_stated else None)
        if _attempted(lambda: self.law().var) == sp.oo:
            found = replace(found, text="As the second moment is infinite, so is the variance.", right=None)
        names = f"{self.name}.var", f"{self.name}.std"
        state_value(self.working, "variance", Variance(self.variable), found, lambda: self.law().var, *names)

    def _quantile(self, method: str, chance: sp.Expr | None) -> None:
        point = None if chance is None else _attempted(lambda: self.law().ppf(chance))
        text = say("A quantile is the least value at which the distribution function reaches the chance asked for. ")
        if point is None or not (point.is_number and not point.is_infinite):
            if self.working.values and chance is not None:
                raise NeedsValues("A quantile has no formula.")
            at = COUNT if self.discrete else LEVEL
        else:
            at = point
            text += say("For {} a search finds {}, and this is put back. ", chance or 0, point)
        found = self.formula("cdf", at)
        found = replace(found, text=text + found.text)

        def value() -> sp.Expr:
            return chance if isinstance(at, Computed) and chance else self.value("cdf", at)

        known = dict(self.working.results)
        state_value(self.working, "quantile", self._left("cdf", at), found, value, f"{self.name}.{method}")
        # The step states the chance, which is not the quantity.
        self.working.results = known


def transform_variable(working: Working) -> sp.Symbol:
    """One symbol for the whole document."""
    known = (variable for variable in working.domain.variables if variable.name in ("s", "theta"))
    return next(known, None) or working.variable("s", "theta", positive=True)
