"""The sum of a run times a formula in n: written out, in closed form, as a series, or as a ball.

Where all is rational, f(n)·t(n) is a constant times t(n) plus a difference, by Gosper's algorithm. That sums every
geometric series outright, and brings the moments of the others down to the one sum of the run itself.
"""

import sympy as sp

from lcderive.algebra.domain import Domain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.powers import built
from lcderive.algebra.telescoping import shifted, telescope
from lcderive.algebra.variables import COUNT
from lcderive.queues.birth_death.ball_sums import ball_sum, power_law_sum
from lcderive.queues.birth_death.convergence import Tail, is_open, tail_of
from lcderive.queues.birth_death.facts import Facts
from lcderive.queues.birth_death.runs import LONGEST_EXACT, Run, free_index

ONE = sp.S.One
MOST_WRITTEN_OUT = 12
STAND_IN = sp.Dummy("z", positive=True)


def run_sum(run: Run, factor: sp.Expr, facts: Facts, written_out: int = MOST_WRITTEN_OUT) -> sp.Expr:
    """Σ factor(n)·t(n), which may be infinite. The factor is positive, except perhaps at the two ends."""
    if factor == 0 or run.lead == 0 or (count := run.last - run.first + 1) == 0:
        return sp.S.Zero
    if not factor.has(COUNT) and factor != 1:
        return factor * run_sum(run, ONE, facts, written_out)
    in_fractions = run.is_numeric and run.scale.is_Rational and run.linear_factors and factor.free_symbols <= {COUNT}
    if count.is_Integer and count <= (LONGEST_EXACT if in_fractions else written_out):
        terms = zip(range(int(count)), run.terms(int(count)), strict=False)
        return run.lead * sp.Add(*(term * factor.xreplace({COUNT: run.first + j}) for j, term in terms))
    if is_open(sp.Tuple(factor, run.ratio)):
        return run.lead * as_series(factor * run.growth, run.first, run.last)
    tail = None
    if run.last == sp.oo:
        tail = tail_of(run.ratio * factor.xreplace({COUNT: COUNT + 1}) / factor, facts)
        if (sign := facts.sign(tail.margin)) in (0, -1):
            return sp.oo
        if sign is None and tail.power is not None:
            return sp.Piecewise((_convergent(run, factor, facts, tail), tail.margin > 0), (sp.oo, True))
    return _convergent(run, factor, facts, tail)


def _convergent(run: Run, factor: sp.Expr, facts: Facts, tail: Tail | None) -> sp.Expr:
    is_rational = run.shape.is_rational_function(COUNT) and factor.is_rational_function(COUNT)
    if is_rational and (found := _reduced(run, factor, facts)) is not None:
        multiple, ends = found
        return run.lead * (ends + (multiple * _basic_sum(run, facts, tail) if multiple != 0 else 0))
    if factor == 1:
        return run.lead * _basic_sum(run, facts, tail)
    first = run.first + int(factor.xreplace({COUNT: run.first}) == 0)
    last = run.last - int(run.last != sp.oo and factor.xreplace({COUNT: run.last}) == 0)
    weighted = run.between(first, last).times(factor)
    if weighted.is_numeric or (last == sp.oo and weighted.linear_factors):
        return weighted.lead * _basic_sum(weighted, facts, tail)
    return run.lead * as_series(factor * run.growth, run.first, run.last)


def as_series(term: sp.Expr, first: sp.Expr, last: sp.Expr) -> sp.Expr:
    """The sum left standing, over a variable of its own, with its constant factor outside."""
    index = free_index(term, first, last)
    constant, varying = term.as_independent(COUNT, as_Add=False)
    return constant * sp.Sum(varying.xreplace({COUNT: index}), (index, first, last))


def _reduced(run: Run, factor: sp.Expr, facts: Facts) -> tuple[sp.Expr, sp.Expr] | None:
    """The m and e with Σ factor·t = m·Σ t + e, relative to the first term."""
    if factor == 1 and run.linear_factors and len(run.linear_factors[0]) != len(run.linear_factors[1]):
        return None
    algebra = Algebra(Domain().given(STAND_IN < 1))  # only so that 1 - ρ is written that way round
    scale = ONE if facts.sign(run.scale - 1) == 0 else run.scale if run.scale.is_Rational else STAND_IN
    n = algebra.index(COUNT)
    ratio, wanted = algebra.ratio(scale * run.shape), algebra.ratio(factor)
    found = telescope(ratio, n, wanted) or (factor != 1 and telescope(ratio, n, wanted, [algebra.ring.one]))
    if not found:
        return None
    multiples, difference = found
    try:
        ends = algebra.write(-difference.at(n, algebra.ratio(run.first)))
        if run.last != sp.oo:
            beyond = (shifted(difference, n, 1) * ratio).at(n, algebra.ratio(run.last))
            ends += algebra.write(beyond) * run.relative(run.last)
    except ZeroDivisionError:
        return None
    if run.last == sp.oo and difference:
        remainder = tail_of(algebra.write(ratio * shifted(difference, n, 1) / difference), Facts())
        if remainder.power is not None and remainder.power.is_nonnegative:
            return None
    multiple = algebra.write(multiples[0]) if multiples else sp.S.Zero
    return multiple.xreplace({STAND_IN: run.scale}), ends.xreplace({STAND_IN: run.scale})


def _basic_sum(run: Run, facts: Facts, tail: Tail | None) -> sp.Expr:
    """Σ t, relative to the first term."""
    if (named := named_sum(run)) is not None:
        return named[1]
    if run.is_numeric:
        slow = tail is not None and tail.power is not None and run.shape.is_rational_function(COUNT)
        return power_law_sum(run, tail_of(run.ratio, facts).power) if slow else ball_sum(run)
    if run.last == sp.oo and (parameters := _parameters(run)):
        above, below, z = parameters
        return sp.hyper([*above, 1], below, z)
    return as_series(run.growth, run.first, run.last)


def _parameters(run: Run) -> tuple[list[sp.Expr], list[sp.Expr], sp.Expr] | None:
    """The a, b and z for which the term j steps on is zʲ·Π(a)ⱼ/Π(b)ⱼ, in rising factorials."""
    if run.linear_factors is None:
        return None
    signs = sp.Mul(*(factor.coeff(COUNT) for factors in run.linear_factors for factor in factors))
    above, below = (
        [f.coeff(COUNT) * f.xreplace({COUNT: run.first}) for f in factors] for factors in run.linear_factors
    )
    return above, below, signs * run.scale


def named_sum(run: Run) -> tuple[str, sp.Expr] | None:
    """The name and the value of a run that is one of the classical series, relative to its first term."""
    if (parameters := _parameters(run)) is None:
        return None
    above, below, z = parameters
    endless = run.last == sp.oo
    if endless and not above and len(below) == 1 and below[0].is_Integer and below[0] <= MOST_WRITTEN_OUT:
        missing = int(below[0]) - 1
        head = sp.Add(*(z**j / sp.factorial(j) for j in range(missing)))
        return "exponential series", sp.factorial(missing) * (sp.exp(z) - head) / z**missing
    is_binomial = len(above) == 1 and below == [1] and z != 1 and (endless or run.last - run.first == -above[0])
    if is_binomial and not (run.is_numeric and abs(above[0]) > LONGEST_EXACT):
        return "binomial series", built(sp.Pow, 1 - z, -above[0])
    if endless and (above, below) == ([1], [2]) and z != 1:
        return "logarithmic series", -sp.log(1 - z) / z
    if endless and len(above) == len(below) == 2 and 1 in below and z == 1:
        (a, b), c = above, sum(below) - 1
        return "Gauss series", sp.gamma(c) * sp.gamma(c - a - b) / (sp.gamma(c - a) * sp.gamma(c - b))
    return None
