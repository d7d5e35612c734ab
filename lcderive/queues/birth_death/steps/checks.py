"""The closing check: the printed results against the generator's own equations, at one set of values."""

from dataclasses import replace
from itertools import islice
from random import Random

import sympy as sp

from lcderive.algebra.calculus import substitute
from lcderive.algebra.variables import COUNT
from lcderive.kernel.document import unconfirmed
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import Approx, equation
from lcderive.kernel.step import Step
from lcderive.kernel.warrants.recurrences import Unrolls
from lcderive.model.parameters import unspecified_functions
from lcderive.queues.birth_death.generator import LAST_FIRST, SmallChain
from lcderive.queues.birth_death.steps.notation import Notation

DIGITS = 6
POINTS_TRIED = 8
AS_FEATURES = {"W": "sojourn.mean", "Wq": "wait.mean", "P_wait": LAST_FIRST + "wait.mass"}
OF_DEPARTURES = "the balance of each state, and follow the departures, since as many leave a number behind as find it"
OF_THE_COUNT = "the forward equations of the count during this period"
OF_ITS_PLACE = "the balance of each state, and then the forward equations of one customer's place in the line"
IN_ANOTHER_ORDER = (
    "the balance of each state, and the time that one customer stays if the last to come is the first to leave, an "
    "order that does not change the mean"
)


def against_generator(notation: Notation) -> None:
    """Takes each result on a time that is asked for, or else that a box rests on and nothing has confirmed."""
    working = notation.working
    for quantity, (name, step, *others) in reversed({**working.results, **notation.unlisted}.items()):
        time, _, method = AS_FEATURES.get(quantity, quantity).rpartition(".")
        method = method.partition("(")[0]
        if method not in ("mass", "mean", "sf", "pdf", "lst"):
            continue
        names = ("busy", "channel_busy") if "busy" in time else (time, quantity)
        if not (working.wants(*names) if working.wanted else _is_untested(step, working.steps)):
            continue
        if (chain := working.once("small chain", lambda: _small_chain(notation))) is None:
            return
        at = {"mass": [], "mean": [], "lst": [chain.pace]}.get(method, [1 / chain.pace])
        value, route = chain.value(time, method, *map(float, at)), OF_THE_COUNT if "busy" in time else OF_ITS_PLACE
        route = OF_DEPARTURES if method == "mass" else route
        if value is None and method == "mean":
            value, route = chain.value(LAST_FIRST + time, method), IN_ANOTHER_ORDER
        if value is None:
            continue
        settings = [equation(*pair) for pair in sorted([*chain.point.items(), *_trial(notation).items()], key=str)]
        text = say(
            "As a check on {}, leave the formulas aside and solve in numbers {}{}. That gives the same value:",
            step,
            route,
            say(", say at {}", listed(settings)) if settings else "",
        )
        left = substitute(name, dict(zip(name.free_symbols & working.domain.variables, at, strict=False)))
        statement = Approx(left, sp.Float(f"{value:.{DIGITS}g}", DIGITS))
        uses, rule = [step, *others, *notation.behind(*step.statements)], "check against the generator"
        working.cross_check(Unrolls(chain.point, _trial(notation)), rule, text, statement, uses=uses)


def _is_untested(step: Step, steps: list[Step]) -> bool:
    return any(step in (boxed, *theorems) for boxed, theorems in unconfirmed(steps).items())


def _small_chain(notation: Notation) -> SmallChain | None:
    """At values for which the document holds, and a short stretch of the chain is enough."""
    rates = notation.rates
    if trial := _trial(notation):
        births, deaths = (
            [each._replace(rate=_filled(each.rate, trial)) for each in part] for part in (rates.births, rates.deaths)
        )
        service = rates.service and _filled(rates.service, trial)
        rates = replace(rates, births=births, deaths=deaths, service=service)
    domain = notation.working.domain.given(*(need for need in notation.process.conditions() if not need.has(sp.Sum)))
    for point in islice(domain.points(draw=_modest, tries=40), POINTS_TRIED):
        if (chain := SmallChain(rates, point)).value("busy", "mean") is not None:
            return chain
    return None


def _trial(notation: Notation) -> dict[sp.Expr, sp.Expr]:
    """A formula for each function that is left unspecified. Births fall and deaths rise, to keep the chain short."""
    births = sp.Tuple(*(piece.rate for piece in notation.rates.births))
    calls = enumerate(unspecified_functions(notation.process.model), 2)
    return {call: k / (COUNT + 2) if births.has(call.func) else COUNT + k for k, call in calls}


def _filled(rate: sp.Expr, trial: dict[sp.Expr, sp.Expr]) -> sp.Expr:
    for call, formula in trial.items():
        rate = rate.replace(call.func, sp.Lambda(COUNT, formula))
    return rate


def _modest(symbol: sp.Basic, generator: Random, wide: bool) -> sp.Rational:
    if symbol.is_integer or (wide and generator.random() < 0.5):
        return sp.Integer(generator.randint(2, 7))
    return sp.Rational(generator.choice((3, 7, 11, 13, 17, 19, 23)), 10)
