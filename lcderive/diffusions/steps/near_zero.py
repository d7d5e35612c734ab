"""A second route to the transform of a hitting time: near s = 0, it must give what the scale function gave."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace

import sympy as sp
from flint import arb, ctx

from lcderive.algebra.balls import enclose
from lcderive.algebra.digits import approximate
from lcderive.algebra.nodes import Computed, Prime
from lcderive.crossing.noise.arrival import ArrivalLaw
from lcderive.diffusions.motion import Motion
from lcderive.diffusions.steps.notation import Notation
from lcderive.diffusions.steps.stopping import Stop
from lcderive.errors import LcderiveError
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import Mean, Probability, equation, less
from lcderive.kernel.step import Step
from lcderive.kernel.warrants.second_route import Agrees

DIGITS, BITS = 6, 1024
# Two small values of s, as powers of 2 below the reciprocal of the mean. Their difference is the error of the limit.
SMALL = (80, 100)


def confirm_near_zero(
    notation: Notation, stop: Stop, time: sp.Expr, targets: Mapping[int, sp.Expr], L: sp.FunctionClass, step: Step
) -> Step | None:
    """At the given values, and at sample values of any other symbol."""
    working, model = notation.working, notation.process.model
    symbols = {*model.parameters, *sp.Tuple(notation.process.start, *targets.values()).free_symbols}
    if (point := next(working.domain.points(symbols, working.values), None)) is None:
        return None
    with suppress(LcderiveError):
        fixed = replace(model, start=notation.process.start, values={each: point[each] for each in symbols})
        law = ArrivalLaw(Motion(fixed.substituted()).scale, {way: a.xreplace(point) for way, a in targets.items()})
        values, stated = {}, []
        if (mean := law.mean) != sp.oo:
            unit = sp.Rational(approximate(mean, DIGITS).text)
            if law.formula is not None:  # a wrong solution might have no slope to compare
                values[L(0)], stated = _limit(law.lst(1 / unit / 2**k) for k in SMALL), [equation(L(0), 1)]
            name, other, known, source = -Prime(L(0)), Mean(time), mean, stop.moment(1)
            slopes = ((1 - law.lst(1 / unit / 2**k)) * unit * 2**k for k in SMALL)
            limit = law.marched_moment(1) if law.formula is None else _limit(slopes)
            what = "the transform must fall from 1 at the rate of the mean time"
        elif law.formula is None and law.chance() == 1:
            return None  # a path that wanders so far cannot be followed at so small an s
        else:
            name, other, known, source = L(0), Probability(less(time, sp.oo)), law.chance(), stop.ever()
            limit = _limit([law.lst(sp.Integer(2) ** -k) for k in SMALL])
            what = "the transform must tend at 0 to the chance of ever arriving"
        decimal = sp.Float(approximate(known, DIGITS).text, DIGITS)
        settings = [equation(each, point[each]) for each in sorted(symbols, key=str)]
        text = say("As a check, {}, which {} gives by way of the scale function. ", what, source)
        text += (say("For {}, both", listed(settings)) if settings else say("Both")) + say(" routes give {}:", decimal)
        return working.attempt(
            Agrees({name: limit, other: known, **values}, "the scale function"),
            "the transform near 0",
            text,
            *stated,
            equation(name, other),
            uses=[step, source],
            second_route=True,
        )
    return None


def _limit(values: Iterable[sp.Expr]) -> Computed:
    """The later value, with an error that allows for slow convergence."""
    with ctx.workprec(BITS):
        rough, fine = (enclose(value).real for value in values)
        ball = fine + arb(0, 100 * (fine - rough).abs_upper())
    return Computed(lambda bits: ball, guaranteed=False)
