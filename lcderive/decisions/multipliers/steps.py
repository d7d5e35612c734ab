"""The steps for several real parameters: the first-order conditions, and why their solution is the best."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import combinations_with_replacement

import sympy as sp
from flint import acb, ctx

from lcderive.algebra.balls import Evaluator, enclose
from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.elimination import Solved, eliminated, put_back, shortest
from lcderive.algebra.nodes import Partial
from lcderive.algebra.relations import Undecided
from lcderive.decisions.best import Shown
from lcderive.decisions.multipliers.exclusion import Fate
from lcderive.decisions.multipliers.stationary import BITS, Stationary
from lcderive.decisions.problem import Constraint
from lcderive.decisions.slopes.steps import as_fraction, is_short
from lcderive.decisions.telling import Telling, in_numbers
from lcderive.errors import LcderiveError
from lcderive.kernel.exhibits import Table
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems.multipliers import by_convexity, by_exclusion, first_order
from lcderive.kernel.theorems.optima import by_slopes
from lcderive.rules.effort import TooLong, within

SECONDS, LONGEST_WORKED, LONGEST_LINK = 3.0, 400, 36


def exclusion(telling: Telling, fates: Counter[Fate], uses: list[Step]) -> Step:
    text = "Bounds on the formulas and on their derivatives are worked out over boxes that cover the ranges"
    text += (
        ", and one box is enough. "
        if fates.total() == 1
        else f", each halved until it is settled. That takes {fates.total():,} boxes. "
    )
    text += (
        "Only close around this point can the optimum lie."
        if uses
        else "In each, a constraint or an assumption fails throughout."
    )
    if Fate.CLOSE in fates:
        text += " There, Newton's method with intervals shows that the conditions have no other solution."
    rows = [[fate.capitalize(), sp.Integer(fates[fate])] for fate in Fate if fate in fates]
    tables = [Table("What the bounds show of each box.", ["Finding", "Boxes"], rows)] if rows[1:] else []
    reasons = [*telling.steps_of(), *uses]
    return telling.working.theorem(by_exclusion(), "the other points", text, uses=reasons, exhibits=tables)


class MultiplierSteps:
    """`values` has each unknown of the solution."""

    def __init__(self, telling: Telling, solution: Stationary, values: Mapping[sp.Symbol, sp.Expr]) -> None:
        self.telling, self.working, self.decision = telling, telling.working, telling.decision
        self.solution, self.values = solution, dict(values)
        self.ends = {e.source.symbol: e.end for e in solution.tight if not isinstance(e.source, Constraint)}
        self.held = {**solution.region.fixed, **self.ends}
        self.free = [x for x in solution.symbols if x not in self.ends]
        self.names = {x: self._hatted(x) for x in self.free}
        self.prices: dict[Constraint, tuple[sp.Symbol, int]] = {}
        tight = [each for each in solution.tight if isinstance(each.source, Constraint)]
        for k, each in enumerate(tight, 1):
            assert isinstance(each.source, Constraint)
            letters = (f"{letter}{f'_{k}' * (len(tight) > 1)}" for letter in ("nu", "eta", "kappa", "zeta"))
            name = self.working.names.symbol(*letters)
            # The two sides of an equation are taken in the order that makes its multiplier positive.
            way = -1 if solution.balls[solution.unknowns.index(each.multiplier)] < 0 else 1
            self.prices[each.source] = name, way
            self.values[name], self.names[name] = way * values[each.multiplier], name
        self.has_values = False
        self.formulas = {text: telling.written(text) for text in self.decision.texts}
        self.texts = [self.decision.objective, *(side for each in self.prices for side in (each.left, each.right))]
        self.texts = [text for text in dict.fromkeys(self.texts) if telling.found[text].steps]

    def _hatted(self, x: sp.Symbol) -> sp.Symbol:
        stem, index = re.findall(r"^(.*?)_?(\d*)$" if "_" not in x.name else r"^(.*?)_(.*)$", x.name)[0]
        return self.working.names.symbol(f"{stem}hat{'_' * bool(index)}{index}")

    def state(self, shown: Shown, fates: Counter[Fate]) -> list[Step]:
        if not all(map(self._slopes, self.texts)):
            self._take_values()
        slopes = [step for text in self.texts for step in self._derivatives(text)]
        conditions = self._conditions(slopes)
        closed = self._in_closed_form(conditions, slopes)
        if not self.has_values and self._take_values():
            closed = closed or self._in_closed_form(conditions, slopes)
        steps = [*([self._in_numbers(conditions, closed)] if self.free else []), *self._at_ends()]
        if shown == Shown.MONOTONICITY:
            text = "Algebra shows that each of these derivatives keeps its sign all over the ranges."
            return [*steps, self.working.theorem(by_slopes(), "monotone throughout", text, uses=steps)]
        if shown == Shown.CONVEXITY:
            return [*steps, self._convexity(steps)]
        if shown == Shown.BALLS:
            return [*steps, exclusion(self.telling, fates, steps)]
        text = "No point that a search of the ranges tried is better. But bounds did not rule out all the others."
        return [*steps, self.working.given("the other points", text, uses=steps)]

    def _take_values(self) -> bool:
        """Whether that changes any formula."""
        self.telling.take_values()
        before, self.has_values = self.formulas, True
        self.formulas = {text: self.telling.written(text, at_values=True) for text in before}
        return self.formulas != before

    def _slopes(self, text: str) -> dict[sp.Symbol, sp.Expr]:
        """All of them, or none if one is too long to print."""
        if (formula := self.formulas[text]) is None or sp.count_ops(formula) > LONGEST_WORKED:
            return {}
        slopes = {x: as_fraction(differentiate(shortest(formula), x)) for x in self.solution.symbols}
        return {} if None in slopes.values() else slopes

    def _worked(self, rule: str, text: Prose | str, stated: Iterable[sp.Basic], uses: list[Step]) -> list[Step]:
        step = self.working.attempt(self.telling.warrant(self.has_values), rule, text, *stated, uses=uses)
        return [step] if step else []

    def _derivatives(self, text: str) -> list[Step]:
        if not (slopes := self._slopes(text)):
            return []
        found, uses, formula = self.telling.found[text], self.telling.steps_of(text), shortest(self.formulas[text])
        if is_short(formula) and not found.formula.free_symbols <= formula.free_symbols:
            words = say("Written out in {},", listed(list(slopes)))
            uses += self._worked("written out", words, [equation(found.left, formula)], uses)
        stated = [equation(Partial(found.left, x), slope) for x, slope in slopes.items()]
        return self._worked("derivatives", say("The partial derivatives of {} are", found.left), stated, uses)

    def _slope(self, text: str, x: sp.Symbol) -> sp.Expr:
        found = self.telling.found[text]
        return Partial(found.left, x) if found.steps else differentiate(found.left, x)

    def _pull(self, x: sp.Symbol) -> sp.Expr:
        """What the constraints set against the derivative of the objective."""
        parts = (
            name * way * each.margin(self._slope(each.left, x), self._slope(each.right, x))
            for each, (name, way) in self.prices.items()
        )
        return self.decision.sense * sp.Add(*parts)

    def _conditions(self, uses: list[Step]) -> list[sp.Basic]:
        """Only those on the derivatives are stated, as the others would define their quantities anew."""
        level = [equation(self._slope(self.decision.objective, x), self._pull(x)) for x in self.free]
        met = [self.telling.relation(each, "==") for each in self.prices]
        if level:
            facts = [*(equation(*pair) for pair in self.ends.items()), *met]
            is_given = not self.ends and all(each.operator == "==" for each in self.prices)
            text = (
                Prose(()) if is_given else say("A search in numbers suggests that the optimum has {}. ", listed(facts))
            )
            names = listed([name for name, _ in self.prices.values()])
            if not met:
                text += say("With {} inside the range", listed(self.free)) + "s" * (len(self.free) > 1)
            else:
                text += say("With the multiplier" + "s" * (len(met) > 1) + " {}", names)
                text += say(" for {}", listed(met)) if is_given or self.ends or met[1:] else " for that"
            text += ", the first-order condition" + ("s are" if level[1:] else " is")
            self.working.theorem(first_order(level), "first-order conditions", text, uses=uses)
        return [*level, *met]

    def _chain(self, conditions: list[sp.Basic]) -> tuple[list[Solved], dict[sp.Symbol, sp.Expr]] | None:
        meant = {
            self.telling.found[text].left: formula for text, formula in self.formulas.items() if text in self.texts
        }
        if None in meant.values():
            return None
        gaps = [each.lhs - each.rhs for each in conditions]
        meant |= {d: differentiate(meant[d.expr], d.variables[0]) for d in sp.Tuple(*gaps).atoms(sp.Derivative)}
        gaps = [substitute(gap.xreplace(meant), self.held) for gap in gaps]
        given = sp.Tuple(*gaps).free_symbols - self.names.keys()
        numbers = {**{name: self.telling.number(name) for name in given}, **{x: self.values[x] for x in self.names}}
        prices = [name for name, _ in self.prices.values()]
        with ctx.workprec(BITS):
            balls: dict[sp.Basic, acb] = {name: enclose(value) for name, value in numbers.items()}
            chain = eliminated(gaps, list(self.names), Evaluator(balls), prices)
        is_readable = chain and all(is_short(each) and sp.count_ops(each) <= LONGEST_LINK for _, each in chain)
        return (chain, put_back(chain)) if chain and is_readable else None

    def _in_closed_form(self, conditions: list[sp.Basic], uses: list[Step]) -> Step | None:
        with suppress(Undecided, LcderiveError, TooLong, ZeroDivisionError):
            if self.free and (found := within(SECONDS, lambda: self._chain(conditions))):
                chain, final = found
                then = {**self.held, **{x: final[x] for x in self.free}}
                implicit = {self.names[x]: each for x, each in final.items()}
                warrant = self.telling.warrant(self.has_values, implicit=implicit, then=then, solves=tuple(conditions))
                links = [equation(self.names[x], substitute(each, self.names)) for x, each in chain]
                lead = "Solving for one unknown at a time, on the branch that is feasible, gives"
                text = lead if links[1:] else "Its solution in the range is"
                step = self.working.attempt(
                    warrant, "elimination", text, *links, uses=[*self.telling.steps_of(), *uses]
                )
                back = [x for x, each in chain if x in self.free and each.has(*final) and is_short(final[x])]
                if step and back:
                    stated = (equation(self.names[x], final[x]) for x in back)
                    warrant = self.telling.warrant(self.has_values, implicit=implicit)
                    self.working.attempt(
                        warrant, "putting back", "Putting each back into those before it,", *stated, uses=[step]
                    )
                return step
        return None

    @property
    def _point(self) -> dict[sp.Symbol, sp.Expr]:
        return {**self.held, **{x: self.values[x] for x in self.free}}

    def _in_numbers(self, conditions: list[sp.Basic], closed: Step | None) -> Step:
        telling = self.telling
        telling.named.update({name: self.values[x] for x, name in self.names.items()})
        stated = [in_numbers(name, self.values[x]) for x, name in self.names.items()]
        if closed:
            return telling.checked(
                telling.warrant(implicit={}), "worked numbers", say("By {},", closed), *stated, uses=[closed]
            )
        text = "Newton's method, worked with intervals so that each digit is sure, gives the solution"
        return telling.checked(telling.warrant(then=self._point, solves=tuple(conditions)), "a root", text, *stated)

    def _at_ends(self) -> list[Step]:
        stated = []
        for each in (each for each in self.solution.tight if not isinstance(each.source, Constraint)):
            x = each.source.symbol  # type: ignore[union-attr]
            slope = self.decision.sense * each.margin.diff(x) * self.values[each.multiplier]
            if (left := self._slope(self.decision.objective, x) - self._pull(x)).free_symbols:
                stated.append(in_numbers(left, slope))
        if not stated:
            return []
        place = listed([equation(*pair) for pair in self.ends.items()])
        text = say("A move from {} into the range" + "s" * (len(self.ends) > 1) + " would be worse, as there", place)
        return [self.telling.checked(self.telling.warrant(then=self._point), "an end of a range", text, *stated)]

    def _convexity(self, uses: list[Step]) -> Step:
        telling, bends = self.telling, []
        for text in self.texts:
            if (formula := self.formulas[text]) is not None and sp.count_ops(formula) <= LONGEST_WORKED:
                pairs = combinations_with_replacement(self.solution.symbols, 2)
                found = {pair: as_fraction(differentiate(differentiate(formula, pair[0]), pair[1])) for pair in pairs}
                left = telling.found[text].left
                if None not in found.values():
                    bends += [equation(Partial(left, *pair), each) for pair, each in found.items() if each != 0]
        words = "The second derivatives that do not vanish are"
        steps = self._worked("second derivatives", words, bends, telling.steps_of()) if bends else []
        shape = "convex" if self.decision.sense > 0 else "concave"
        reason = say(
            "By the signs of the second derivatives, {} is {} wherever the formulas hold", telling.objective, shape
        )
        if self.prices:
            reason += ", and each constraint that is just met bounds a convex set and has a positive multiplier"
        reason += ". So the first-order conditions are enough: no feasible point is better."
        return self.working.theorem(by_convexity(), "convexity", reason, uses=[*uses, *steps])
