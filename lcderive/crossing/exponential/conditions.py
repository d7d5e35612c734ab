"""The conditions at one threshold or bound, as steps with their reasons."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import sympy as sp

from lcderive.algebra.collecting import collected
from lcderive.algebra.nodes import Factors, Terms, plain
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.exponential.joins import AREA, Condition, Join, Reading
from lcderive.crossing.exponential.reduction import operator_in_words
from lcderive.crossing.flows import left_sign
from lcderive.crossing.named_flows import names_in
from lcderive.crossing.problem import Problem
from lcderive.crossing.streams import any_jump
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.warrants.solving import Combines
from lcderive.rules.lengths import in_steps, length
from lcderive.rules.node import Node
from lcderive.rules.working import Working

MOST_IN_TURN = 4
ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth")


Stated = list[tuple[Condition, Multiple]]


@dataclass(frozen=True, eq=False)
class Conditions(Node[Stated]):
    """It tells a condition for each of the `chosen`, as a multiple of the statement that is printed for it."""

    problem: Problem
    join: Join
    chosen: Sequence[Condition]

    def state(self, working: Working) -> Stated:
        join, chosen = self.join, list(self.chosen)
        if join.is_bound:
            shortest = min(self._in_turn(), chosen, key=lambda each: length(*(self._written(c)[0] for c in each)))
            return self._stated(working, "conditions at a bound", self._at_a_bound(working), shortest)
        rule, sources = "conditions at a threshold", listed(self._sources(working))
        flux, slopes = chosen[: chosen[0].order == 0], [each for each in chosen if each.order]
        found = []
        if flux and working.once("the flow at a threshold", lambda: self) is self:
            found, chosen = self._stated(working, rule, self._by_flow(sources), flux), slopes
        if slopes and working.once("the slopes at a threshold", lambda: self) is self:
            text = say(
                "Compare {} at {}. The integrals are the same on both sides, so they cancel, which leaves",
                _derivatives(sources, chosen, "their"), equation(LEVEL, join.place),
            )  # fmt: skip
        else:
            text = say("In the same way, at {}, {} give", join.place, _derivatives(sources, chosen, "their"))
        return [*found, *self._stated(working, rule, text, chosen)]

    def _in_turn(self) -> list[Condition]:
        """Each with the lower derivatives put in from those before it, as far as they give them."""
        found: list[Condition] = []
        solved: dict[Reading | sp.Expr, Condition] = {}
        algebra = self.join.sides[0].algebra
        for each in self.chosen:
            if len(self.chosen) <= MOST_IN_TURN:
                known = (key for key in each.terms if key in solved)
                each = replace(each, lower=tuple((solved[k], -each.terms[k] / solved[k].terms[k]) for k in known))
            readings = [k for k, c in each.terms.items() if isinstance(k, Reading) and not algebra.is_zero(c)]
            if len(readings) == 1 and algebra.sign(each.terms[readings[0]]):
                solved[readings[0]] = each
            found.append(each)
        return found

    def _sources(self, working: Working) -> list[Step]:
        return [self.problem.told(working).equations[side.region] for side in self.join.sides]

    def _by_flow(self, sources: Prose) -> Prose:
        place, terms = self.join.place, self.chosen[0].terms
        noun = any_jump(self.problem.layout.path)
        move = say("{}{}", noun.any, " or a restart" * (self.problem.layout.restarts is not None))
        same = say("At the threshold {p}, {} that crosses just below {p} also crosses just above it", move, p=place)
        if self.join.sides[0].region.is_noisy:
            if not self.problem.generator.moves(self.join.sides[0].region) + self.problem.generator.moves(
                self.join.sides[1].region
            ):
                return say("By {}, the net flow is the same on both sides of {}:", sources, place)
        elif all(isinstance(key, Reading) and key.order == 0 for key in terms):
            if len({side.region.motion for side in self.join.sides}) > 1:
                return say("{}. So the terms for {} in {} agree there, which leaves", same, noun.plural, sources)
            return say("{}. So by {}, the drift carries the same flow on both sides:", same, sources)
        return say("{}, unless it starts or ends there. So all the other terms of {} cancel, leaving", same, sources)

    def _at_a_bound(self, working: Working) -> Prose:
        join, (operator,) = self.join, self.join.sides
        equations = _derivatives(listed(self._sources(working)), self.chosen, "its")
        near, far = ("below", "above") if join.place == operator.region.low else ("above", "below")
        empty = [flow for flow in operator.flows if flow.reaches_x and join.place in (flow.ends or ())]
        vanish = say(
            "The integral{} between {} and {} vanish{}",
            *_plural(empty[1:] or self.chosen[1:], join.place, near == "below"),
        )
        if not join.removing.involves(operator.index):
            text = say("Let {} tend to {} in {}", LEVEL, join.place, equations)
            return say("{}. {}, which leaves", text, vanish) if empty else text + ". This gives"
        return say(
            "{} removes the terms for {} from {} {}. Apply it to {}, and let {} tend to {}{}",
            operator_in_words(working, operator, join.removing), any_jump(self.problem.layout.path).plural,
            far, LEVEL, equations, LEVEL, join.place,
            say(", where the integrals from {} are empty. This gives", near) if empty else ". This gives",
        )  # fmt: skip

    def _stated(self, working: Working, rule: str, text: Prose, chosen: Sequence[Condition]) -> Stated:
        balance, found = self.problem.told(working), Stated()
        written = {statement: (each, scale) for each in chosen for statement, scale in [self._written(each)]}
        groups = list(in_steps(written))
        if groups[1:]:
            text += say(" {} conditions, which begin with", len(chosen))
        for group in groups:
            sums = tuple(
                tuple(
                    Multiple(
                        balance.equations[side.region],
                        left_sign(side.flows) * weight / scale,
                        (LEVEL,) * order,
                        ((LEVEL, self.join.place),),
                    )
                    for side, order, weight in each.parts
                )
                for each, scale in map(written.__getitem__, group)
            )
            sources = self._sources(working)
            uses = [*sources, *(name for source in sources for name in names_in(source)), *balance.tail_steps.values()]
            words, detail = (say("The next are"), Detail.FULL) if found else (text, Detail.BRIEF)
            step = working.step(Combines(sums), rule, words, *group, uses=uses, detail=detail)
            pairs = enumerate(map(written.__getitem__, group))
            found += [(each, Multiple(step, scale, statement=place)) for place, (each, scale) in pairs]
        return found

    def _written(self, condition: Condition) -> tuple[sp.Eq, sp.Expr]:
        """The statement, and the factor that was taken out of it."""
        join, algebra = self.join, self.join.sides[0].algebra
        terms = {key: c for key, value in condition.terms.items() if (c := plain(collected(value, algebra))) != 0}
        regions, cases = self.problem.layout.regions, self.problem.layout.cases
        keys = sorted(
            terms,
            key=lambda key: (
                (key.order == AREA, regions.index(key.region), -key.order) if isinstance(key, Reading) else (2, 0, 0)
            ),
        )
        shared = set.intersection(*({*sp.Mul.make_args(-c if _is_negative(c) else c)} for c in terms.values()))
        scale = sp.Mul(*(factor for factor in shared if algebra.sign(factor) == 1))
        scale *= -1 if _is_negative(terms[keys[0]]) else 1
        terms = {key: c / scale for key, c in terms.items()}
        if condition.highest == 0 and not join.sides[0].region.is_noisy:
            left = [key for key in keys if key == keys[0] or not _is_negative(terms[key])]
        else:
            below = [k for k in keys if isinstance(k, Reading) and k.order != AREA and k.region is join.sides[0].region]
            left = below if below and len(below) < len(keys) and not join.is_bound else keys[:1]

        def term(key: Reading | sp.Expr, sign: int) -> sp.Expr:
            weight = algebra.tidy(sign * terms[key]) if terms[key].is_rational_function() else sign * terms[key]
            name = key.shown(join.place) if isinstance(key, Reading) else key
            return (
                -Factors(-weight, name)
                if _is_negative(weight) or (weight.is_Add and cases.sign(weight) < 0)
                else Factors(weight, name)
            )

        sides = [term(key, 1) for key in left], [term(key, -1) for key in keys if key not in left]
        return equation(*(Terms(*side) for side in sides)), scale


def stated_in_order(working: Working, problem: Problem, needed: Collection[Condition]) -> Stated:
    """The conditions at the bounds, and then those at the thresholds."""
    places = dict.fromkeys(each.join for each in needed)
    return [
        pair
        for join in sorted(places, key=lambda join: (not join.is_bound, problem.layout.position(join.place)))
        for pair in Conditions(problem, join, [each for each in needed if each.join is join]).told(working)
    ]


def _is_negative(weight: sp.Expr) -> bool:
    return all(term.as_coeff_Mul()[0] < 0 for term in sp.Add.make_args(weight))


def _plural(several: Sequence[object], place: sp.Expr, is_below: bool) -> tuple[str | sp.Expr, ...]:
    ends = (place, LEVEL) if is_below else (LEVEL, place)
    return ("s", *ends, "") if several else ("", *ends, "es")


def _derivatives(sources: Prose, chosen: Sequence[Condition], whose: str) -> Prose:
    """The equations that the conditions come from, as in "(3) and its first and second derivatives"."""
    orders = [each.order for each in chosen if each.order]
    if not orders:
        return sources
    noun = "derivatives" if orders[1:] or whose == "their" else "derivative"
    if orders == list(range(1, len(orders) + 1)) and len(orders) > 2:
        which = say("first {} {}", len(orders), noun)
    elif orders[-1] <= len(ORDINALS):
        which = say("{} {}", listed([ORDINALS[order - 1] for order in orders]), noun)
    else:
        which = say("{} of order {}", noun, listed(orders))
    return say("the {} of {}", which, sources) if chosen[0].order else say("{} and {} {}", sources, whose, which)
