"""The argument for an optimum: the model's own derivation of what is asked, and then the choice."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import product

import sympy as sp

from lcderive.algebra.digits import approximate
from lcderive.algebra.domain import Domain, Point
from lcderive.algebra.sign_changes import inside
from lcderive.api.documents import Request, write_document
from lcderive.decisions import verdicts
from lcderive.decisions.best import Best, Shown
from lcderive.decisions.curves import figures_of
from lcderive.decisions.problem import Constraint, Decision, Range
from lcderive.decisions.telling import HEADING, Telling, in_numbers
from lcderive.errors import InputError, LcderiveError, Unsupported
from lcderive.kernel.document import Document, Result
from lcderive.kernel.prose import Prose, as_prose, listed, say
from lcderive.kernel.statements import Approx, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.optima import best_candidate
from lcderive.kernel.theorems.probability import reported
from lcderive.model import syntax
from lcderive.model.definitions import without_definitions
from lcderive.model.expressions import Builder, is_function
from lcderive.rules.answers import Answers
from lcderive.rules.found import Found
from lcderive.rules.solution import with_values_of
from lcderive.rules.spot_checks import SPOT_CHECK
from lcderive.rules.worked_numbers import HEADING as WORKED
from lcderive.rules.working import Working
from lcderive.rules.writing import is_plain, shown, stated_number

# A point that the model is derived at is printed all through, so it has few digits.
DIGITS_OF_POINT = 4


def document_of(best: Best) -> Document:
    decision = best.decision
    point = {} if best.is_in_symbols else next((each for each in _near(best) if _can_be_solved(best, each)), None)
    if point is None:
        raise InputError(f"{' '.join(verdicts.sentences(best))} So there is nothing to derive.")
    model = decision.family.model_at(point)
    names = {symbol.name: symbol for symbol in model.parameters}
    model = with_values_of(model, fixed) if (fixed := _special_arguments(best.decision, point)) else model
    plain = {text: formula for text in decision.texts if (formula := _without_quantities(text, names)) is not None}

    def sequel(working: Working, answers: Answers, add_numbers: Callable[[], object]) -> None:
        found = {text: answers.found(text) or Found(plain.get(text, sp.Symbol(text)), ()) for text in decision.texts}
        telling = Telling(working, decision, found)
        if put_in := [equation(x, at) for x, at in point.items() if x not in working.domain.parameters]:
            working.assume(say("The steps are shown for {}. Each other choice is solved afresh.", listed(put_in)))
        if any(each.steps and telling.written(text) is None for text, each in found.items()):
            if not point.keys().isdisjoint(working.values):
                working.section(WORKED)
                working.given("a trial point", _trial(best, point), detail=Detail.BRIEF)
            add_numbers()
        _Choice(telling, best, point).state()

    wanted = tuple(text for text in dict.fromkeys(decision.texts) if text not in plain)
    document = write_document(replace(model, asks=()), Request(wanted, sequel=sequel))
    return replace(document, results=tuple(_results(best)))


def _special_arguments(decision: Decision, point: Point) -> set[sp.Symbol]:
    """Those that cannot stay symbols: steps in symbols are for a positive argument, and a diffusion has its own t."""
    arguments = point.keys() - set(without_definitions(decision.model).parameters)
    terms = decision.formulas()
    is_covered = terms is not None and Domain(conditions=terms.conditions).first_broken(point) is None
    negative = {x for x in arguments if point[x].is_negative and not is_covered}
    if negative:  # the steps for a law, as in number.sf(k), follow its cases themselves
        trees = map(decision.family.solved_at(point).parsed, decision.texts)
        calls = (node for tree in trees for node in syntax.walk(tree) if isinstance(node, syntax.Call))
        own = (call for call in calls if isinstance(call.function, syntax.Name) and not is_function(call.function.name))
        inside_them = {node for call in own for node in syntax.walk(call.arguments)}
        negative = {x for x in negative if syntax.Name(x.name) in inside_them}
    return negative | (arguments - set(decision.model.parameters))


def _trial(best: Best, point: Point) -> Prose:
    which = "one near the best" if best.point and verdicts.has_optimum(best) else "one in the range"
    text = "The numbers must be found afresh for each choice of {}. We show the work for {}."
    return say(text, listed(list(point)), which)


def _without_quantities(text: str, names: dict[str, sp.Symbol]) -> sp.Expr | None:
    with suppress(InputError):
        if (formula := Builder(names).build(syntax.parse(text))).free_symbols <= set(names.values()):
            return formula
    return None


def _near(best: Best) -> Iterator[Point]:
    """Short fractions, as near the optimum as may be."""

    def choices(span: Range) -> list[sp.Expr]:
        anywhere = [inside(span.low, span.high, sp.Rational(k, 8)) for k in (4, 7, 1)] if span.low != span.high else []
        anywhere = [sp.floor(value) if span.is_whole else value for value in (*anywhere, span.high, span.low)]
        if best.point is None or (value := best.point[span.symbol]).is_infinite:
            return [value for value in anywhere if value.is_finite]
        if value.is_Integer or is_plain(value):
            return [value, value + sp.Rational(1, 10), value - sp.Rational(1, 10)] if not span.is_whole else [value]
        rounded = sp.Rational(approximate(value, DIGITS_OF_POINT).text)
        return [rounded, *(rounded * (1 + sp.Rational(side, 100)) for side in (1, -1))]

    for values in product(*map(choices, best.decision.ranges)):
        yield dict(zip(best.decision.symbols, values, strict=True))


def _can_be_solved(best: Best, point: Point) -> bool:
    with suppress(Unsupported):
        return best.decision.outcome(point).terms is not None
    return False


def _results(best: Best) -> Iterator[Result]:
    if best.point is not None and best.value is not None and verdicts.has_optimum(best):
        values = {**{each.name: best.point[each.symbol] for each in best.decision.ranges}, "value": best.value}
        for name, value in values.items():
            yield Result(name, shown(value), None if value.free_symbols else approximate(value).text)


class _Choice:
    """The steps that every optimum has, around those of its rule. The model was derived at `near`."""

    def __init__(self, telling: Telling, best: Best, near: Point) -> None:
        self.telling, self.best, self.near = telling, best, near
        self.working, self.decision = telling.working, best.decision
        self.most = verdicts.superlative(best.decision)

    def state(self) -> None:
        working, best = self.working, self.best
        working.section(HEADING)
        working.given("the decision", self._problem(), detail=Detail.BRIEF)
        reasons = best.argue(self.telling)
        self.telling.take_values()
        if best.point is None or best.value is None:
            text = "So no point is feasible." if best.shown != Shown.NOT else "No feasible point was found."
            working.given("no feasible point", text, uses=reasons, detail=Detail.BRIEF)
        else:
            self._conclude(best.point, best.value, reasons)
        if best.is_in_symbols:
            return
        self._compare()
        if figures := figures_of(best, {text: each.left for text, each in self.telling.found.items()}):
            working.given("plot", as_prose(figures[0].caption), exhibits=figures, detail=Detail.BRIEF)

    def _problem(self) -> Prose:
        decision = self.decision
        ranges = listed([_range(each) for each in decision.ranges])
        needs = listed([self.telling.relation(each) for each in decision.constraints])
        aim = say("the {} {}", self.most, self.telling.objective)
        subject = say(", subject to {}", needs) if decision.constraints else ""
        if decision.symbols == (self.telling.objective,):
            return say("We seek the {} {}{}.", self.most, ranges, subject)
        return say("We seek {} for {}{}.", aim, ranges, subject)

    def _conclude(self, point: Point, value: sp.Expr, reasons: list[Step]) -> None:
        working, best, telling = self.working, self.best, self.telling
        if verdicts.is_infinite_throughout(best):
            text = say("So {} is infinite at each of these points, and none of them is best.", telling.objective)
            working.given("no finite value", text, uses=reasons, detail=Detail.BRIEF)
            return
        if isinstance(best.open_end, str):
            places = listed([say("{} tends to {}", symbol, shown(at)) for symbol, at in point.items()])
            trend = "has no bound" if value.is_infinite else say("tends to {}", shown(value))
            trend = say("{} {} as {}", telling.objective, trend, places)
            if telling.objective in point:
                trend = say("{} can come as near to {} as one likes", telling.objective, shown(value))
            text = say(
                ("So there seems to be" if best.shown == Shown.NOT else "So there is") + " no {} value: {}{}.",
                self.most,
                trend,
                verdicts.at_the_end(best),
            )
            working.given("an open end", text, uses=reasons, detail=Detail.BRIEF)
            return
        stars = {symbol: _starred(symbol, working) for symbol in point}
        stated = [_exactly(stars[symbol], at) for symbol, at in point.items()]
        if best.shown == Shown.NOT:
            ground, text = reported(*stated), say("The best point found, though a better one is not ruled out, is")
        else:
            reach = "approached, though not attained," if isinstance(best.open_end, Constraint) else "attained"
            ground, text = (
                best_candidate(stated),
                say("So the {} value over the whole range is {} at", self.most, reach),
            )
            if telling.objective in point and best.open_end is None and not self.decision.ranges[1:]:
                text = say("So the {} feasible {} is", self.most, telling.objective)
        step = working.theorem(ground, "the optimum", text, uses=reasons, boxed=True)
        if telling.objective not in point:
            warrant = telling.warrant(then=point)
            text = say("The value there is" if best.open_end is None else "The limit there is")
            telling.checked(
                warrant, "the best value", text, _exactly(telling.objective, value), uses=[step], boxed=True
            )

    def _compare(self) -> None:
        """The printed formulas against the model, solved afresh at one point."""
        telling = self.telling
        where = listed([equation(*pair) for pair in self.near.items()])
        for text, found in telling.found.items():
            if found.steps and telling.written(text) is not None:
                with suppress(LcderiveError):
                    statement = stated_number(found.left, self.decision.family.solved_at(self.near).value(text))
                    words = say("As a check, solving the model afresh for {} gives", where)
                    if statement is not None:
                        warrant = telling.warrant(then=self.near)
                        self.working.attempt(
                            warrant, SPOT_CHECK, words, statement, uses=found.steps, detail=Detail.FULL
                        )


def _range(span: Range) -> Prose:
    kind = "whole " * span.is_whole
    if span.high.is_infinite:
        return say(
            "{}{}",
            kind,
            span.symbol if span.low.is_infinite else sp.Ge(span.symbol, span.low, evaluate=False),
        )
    if span.low.is_infinite:
        return say("{}{}", kind, sp.Le(span.symbol, span.high, evaluate=False))
    return say("{}{} from {} to {}", kind, span.symbol, span.low, span.high)


def _starred(symbol: sp.Symbol, working: Working) -> sp.Symbol:
    stem, bar, index = symbol.name.removesuffix("_0").partition("_")
    return working.names.symbol(f"{stem}star{bar}{index}")


def _exactly(left: sp.Expr, value: sp.Expr) -> sp.Basic:
    """With its closed form before its decimals, where that is short."""
    if value.free_symbols:
        return equation(left, value)
    statement = in_numbers(left, value)
    is_short = isinstance(statement, Approx) and not value.is_Rational and shown(value) is value and value.args
    return Approx(equation(left, value), statement.args[1]) if is_short else statement
