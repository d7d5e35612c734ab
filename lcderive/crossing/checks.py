"""The two checks of a closed form: it goes back into the crossing equations, and it meets the generator."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Protocol

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.calculus import substitute
from lcderive.algebra.collecting import collected
from lcderive.algebra.nodes import Factors, Terms, plain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.variables import LEVEL
from lcderive.algebra.writing import shortest
from lcderive.crossing.outline import Outline, Region
from lcderive.crossing.problem import Balance, Problem, on
from lcderive.crossing.route import Route
from lcderive.kernel.checker import Follows
from lcderive.kernel.premises import as_premises
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import Chain, Where, equation
from lcderive.kernel.step import Detail, Step, Warrant
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.rules.lengths import fits
from lcderive.rules.working import Working

RULE = "the answer put back"
SHOWN_RULE = "the check"
FALSE_SOLUTIONS = "Differentiating can let in false solutions."
SECOND_ROUTE = "no function has a trend"
NO_TREND = "A second check owes nothing to crossings. In a steady state no function of the level has a trend."
DAMPING = sp.Rational(3, 4)


def put_back(working: Working, balance: Balance, facts: Iterable[Step | None]) -> Step:
    """`facts` must define the densities and the masses, and hold none of the equations themselves."""
    steps = [step for step in facts if step]
    stated = (relation for step in reversed(steps) for each in step.statements for relation in as_premises(each))
    formulas, region = {relation.lhs: relation.rhs for relation in stated}, balance.layout.regions[0]
    formula = formulas.get(region.density(LEVEL))
    is_shown = formula is not None and show_integral(working, balance, region, formula, steps)
    return put_all_back(working, balance, steps, is_shown)


def put_all_back(
    working: Working,
    balance: Balance,
    facts: Iterable[Step | None],
    is_shown: bool,
    warrant: Warrant | None = None,
    settings: Prose | str = "",
) -> Step:
    """Every equation. It is left to full detail where the check `is_shown` already, in part."""
    text = say("With every term put in and every integral worked out, {} hold{}:", listed(balance.sources), settings)
    statements = [statement for step in balance.sources for statement in step.statements]
    return working.step(
        warrant or Follows(), RULE, text if is_shown else say("{} {}", FALSE_SOLUTIONS, text), *statements,
        uses=[*facts, *balance.tail_steps.values()], gives=balance.gives("pdf"),
        detail=Detail.FULL if is_shown else Detail.NORMAL,
    )  # fmt: skip


def put_into(balance: Balance, region: Region) -> Prose:
    """The opening of the check of one region."""
    others = [step for other, step in balance.equations.items() if other is not region]
    rest = say(", leaving out the like working for {}", listed(others)) if others else ""
    return say("{} So, as a check, put this density back into {}{}.", FALSE_SOLUTIONS, balance.equations[region], rest)


def show_integral(
    working: Working,
    balance: Balance,
    region: Region,
    formula: sp.Expr,
    facts: Sequence[Step | None],
    simplify: Callable[[sp.Expr, Algebra], sp.Expr] = collected,
) -> bool:
    """Works out a region's equation for the density `formula`, if it has one integral and that is short."""
    source, laws = balance.equations[region].statements[0], {tail: law for law, tail in balance.tails.items()}
    stated = source.args[0] if isinstance(source, Where) else source
    side, other = sorted(stated.args, key=lambda each: not each.has(sp.Integral))
    terms = side.args if isinstance(side, Terms) else (side,)
    functions = {call.func for call in stated.atoms(AppliedUndef)}
    if (
        other.has(sp.Integral)
        or sum(term.has(sp.Integral) for term in terms) != 1
        or not functions <= {region.density, *laws}
    ):
        return False

    def put_in(term: sp.Expr) -> sp.Expr:
        def value(call: sp.Expr) -> sp.Expr:
            return laws[call.func].tail(*call.args) if call.func in laws else substitute(formula, {LEVEL: call.args[0]})

        return term.xreplace({call: value(call) for call in term.atoms(AppliedUndef)})

    # The integral must be what the other terms leave; the checker works it out for itself.
    left = plain(put_in(other)) - sp.Add(*(plain(put_in(term)) for term in terms if not term.has(sp.Integral)))
    integral = shortest(simplify(left, balance.layout.cases.algebra), left)
    worked = Terms(*(integral if term.has(sp.Integral) else put_in(term) for term in terms))
    way, rest = ("left", "right") if side is stated.lhs else ("right", "left")
    held = next(put_in(term) for term in terms if term.has(sp.Integral))
    forms = {f" With the integral worked out, its {way} side comes to its {rest}:": [put_in(side), worked, other]}
    forms = forms if other.has(region.density) else {}
    forms[" Its integral works out as just what the equation needs:"] = [held, integral]
    for text, sides in forms.items():
        if fits(statement := on(Chain(*dict.fromkeys(sides)), region)):
            uses, words = [*facts, *balance.tail_steps.values()], put_into(balance, region) + text
            return bool(working.attempt(Follows(), SHOWN_RULE, words, statement, uses=uses, gives=balance.gives("pdf")))
    return False


class Posed(Protocol):
    """A route, for one page or for several."""

    @property
    def layout(self) -> Outline: ...

    def conditions(self) -> tuple[sp.Basic, ...]: ...


def at_one_point(
    working: Working, route: Posed, constants: Mapping[sp.Basic, sp.Expr] | None
) -> tuple[Prose, Evaluates]:
    """The warrant for a check at one set of values, and a phrase that names them."""
    point = route.layout.cases.given(*route.conditions()).point
    settings = {symbol: point[symbol] for symbol in sorted(route.layout.path.parameters, key=str) if symbol in point}
    named = say(", say at {}", listed([equation(*pair) for pair in settings.items()])) if settings else say("")
    return named, Evaluates({**settings, **working.values}, {**working.implicit, **(constants or {})})


def meet_generator(
    working: Working,
    route: Route,
    facts: Iterable[Step | None],
    constants: Mapping[sp.Basic, sp.Expr] | None = None,
    exactly: bool = False,
) -> None:
    """E Lφ(X) = 0, which is written from how the path moves and knows nothing of crossings.

    It is shown `exactly`, or at one set of values. `constants` are those that the steps leave unsolved, at that set.
    """
    s = working.common("s", "z", "theta", positive=True) if exactly else DAMPING
    settings, warrant = (say(""), Follows()) if exactly else at_one_point(working, route, constants)
    function, quantity = function_to_try(route.layout, s), route.problem.description.wording.quantity
    trend = route.problem.generator.trend(function)
    state_no_trend(working, warrant, say("{}{}", function, settings), trend, facts, [quantity])


def function_to_try(layout: Outline, s: sp.Expr = DAMPING) -> sp.Expr:
    """A bounded one, if the level has a bound."""
    ends = ((-1, layout.path.lower), (1, layout.path.upper))
    return next((sp.exp(sign * s * LEVEL) for sign, end in ends if not end.is_infinite), LEVEL**2)


def state_no_trend(
    working: Working, warrant: Warrant, tried: Prose, trend: sp.Expr, facts: Iterable[Step | None], gives: list[str]
) -> None:
    """It is left out where it has an integral within another, which would take too long."""
    if not any(inner.function.has(sp.Integral) for inner in plain(trend).atoms(sp.Integral)):
        text = say("{} Add up the mean rates at which the moves of the path change {}:", NO_TREND, tried)
        working.cross_check(warrant, SECOND_ROUTE, text, equation(trend, 0), uses=facts, gives=gives)


def meet_generator_in_means(
    working: Working,
    problem: Problem,
    functions: Mapping[sp.Expr, sp.Expr],
    tried: Iterable[sp.Expr],
    facts: Iterable[Step | None],
    gives: Sequence[str] = (),
) -> None:
    """The same where no density is known, but L takes each function `tried` to a combination of the `functions`.

    Those are one exponential or falling powers, each with its integral against the density. The regions move alike.
    It bears on all that is known of the level, unless it `gives` less.
    """
    generator, region, statements = problem.generator, problem.layout.regions[0], []
    for function in (tried := list(tried)):
        rest, spread = plain(generator.action(function, region)), []
        for shape, integral in functions.items():
            weight = (
                sp.powsimp(sp.expand_mul(rest / shape))
                if shape.has(sp.exp)
                else sp.expand(rest).coeff(LEVEL, sp.degree(shape, LEVEL))
            )
            rest -= weight * shape
            spread.append(Factors(sp.factor_terms(weight), integral))
        statements.append(equation(Terms(*generator.at_points(function), *spread), 0))
    text = say("{} Add up the mean rates at which the moves of the path change {}:", NO_TREND, listed(tried))
    gives = gives or [problem.description.wording.quantity]
    working.cross_check(Follows(), SECOND_ROUTE, text, *statements, uses=facts, gives=gives)
