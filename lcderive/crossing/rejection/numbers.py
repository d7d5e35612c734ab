"""The worked numbers of a density in series, and its checks by a quadrature that knows nothing of the series."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from operator import attrgetter

import sympy as sp
from flint import acb, arb, ctx

from lcderive.algebra.balls import enclose
from lcderive.algebra.digits import approximate, to_float
from lcderive.algebra.nodes import Computed, Factors, Terms
from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.checks import RULE, state_no_trend
from lcderive.crossing.outline import Region, inner_level
from lcderive.crossing.quadrature_check import QuadratureCheck, state_put_back
from lcderive.crossing.rejection.basis import Basis
from lcderive.crossing.rejection.series import LEAST_BITS, Start
from lcderive.crossing.rejection.steps import Formed, GeneralSeries
from lcderive.crossing.route import Answer, mark_unknowns
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import Approx, Mean, equation, less
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.kernel.warrants.quadrature import ByQuadrature
from lcderive.laws.distribution import Distribution
from lcderive.rules.lengths import in_steps
from lcderive.rules.working import Working
from lcderive.rules.writing import DIGITS

NEGLIGIBLE, ENOUGH_BITS = 10, 30
FAINT = 1e-100

Balls = dict[sp.Symbol, acb]


def _decimal(value: sp.Expr) -> sp.Expr:
    found = approximate(value, DIGITS)
    return sp.Float(found.text, found.digits) if found.text != "0" else sp.S.Zero


def _in_decimals(name: sp.Expr, value: sp.Expr) -> sp.Basic:
    return equation(name, value) if value.is_Rational else Approx(name, _decimal(value))


def _settled(value: Callable[[], acb]) -> acb:
    """Some constants are 0, which no precision would show. So each is worked out once, and kept as that ball."""
    for bits in (LEAST_BITS, 2 * LEAST_BITS, 4 * LEAST_BITS):
        with ctx.workprec(bits):
            if (ball := value()).rel_accuracy_bits() > ENOUGH_BITS or _is_negligible(ball):
                break
    return ball


def _is_negligible(ball: acb) -> bool:
    return ball.contains(0) and abs(ball) < 10.0**-NEGLIGIBLE


def _named_values(formed: Formed, basis: Basis, solved: Mapping[sp.Basic, sp.Expr]) -> tuple[Balls, Balls]:
    """Of the roots, and of the constants. The two real solutions of a complex pair share theirs."""

    def constant(start: Start) -> acb:
        own = [each.factor * enclose(solved[each.unknown.name]) for each in basis.solutions if each.start is start]
        return sum(own, acb(0)) / len(own)

    def named(names: list[sp.Symbol], value: Callable[[Start], acb]) -> Balls:
        balls = [(each.factor == 1, _settled(partial(value, each.start))) for each in basis.solutions]
        return dict(
            zip(names, (ball if is_upper else ball.conjugate(exact=True) for is_upper, ball in balls), strict=True)
        )

    return named(formed.roots, attrgetter("root")), named(formed.constants, constant)


def _parts(ball: acb) -> list[sp.Expr]:
    def fixed(part: arb) -> sp.Expr:
        return sp.S.Zero if part.is_zero() else Computed(lambda bits: part)

    return [fixed(ball.real), fixed(ball.imag)]


def _stated(name: sp.Symbol, ball: acb) -> Iterator[sp.Basic]:
    real, imaginary = _parts(ball)
    if ball.is_zero():
        yield equation(name, 0)
    elif _is_negligible(ball):
        yield less(sp.Abs(name), sp.Float(f"1e-{NEGLIGIBLE}", 1))
    elif ball.is_exact() and ball.imag == 0 and ball.real.is_integer():
        yield equation(name, int(ball.real.unique_fmpz()))
    elif ball.rel_accuracy_bits() > ENOUGH_BITS:
        yield Approx(name, Terms(_decimal(real), _decimal(imaginary) * sp.I))


def state_constants(
    working: Working, regions: Sequence[GeneralSeries], solved: Mapping[sp.Basic, sp.Expr], law: Distribution
) -> None:
    """Where an exponent meets a root, the constants depend on a choice that the document leaves open."""
    for series in (series for series in regions if series.told(working).roots):
        formed = series.told(working)
        roots, constants = _named_values(formed, series.basis, solved)
        parts = {name: _parts(ball) for name, ball in (roots | constants).items()}
        values = {name: real + sp.I * imaginary for name, (real, imaginary) in parts.items()}
        warrant = Evaluates(working.values, {**working.implicit, **values})
        shown, what = (roots, "roots") if series.may_meet else (roots | constants, "roots and the constants")
        for place, group in enumerate(in_steps(each for pair in shown.items() for each in _stated(*pair))):
            text = say("and") if place else say("The {} in {} are", what, formed.step)
            working.step(warrant, "roots and constants", text, *group, uses=[formed.polynomial])
        if formed.summed:
            level = inner_level(series.basis.low, series.basis.high)
            text = say("The function in {} gives the same as the terms, added up one by one:", formed.summed)
            statement = _in_decimals(series.region.density(level), law.pdf(level))
            working.attempt(warrant, "the sum in numbers", text, statement, uses=[formed.step], detail=Detail.FULL)


class SeriesCheck(QuadratureCheck):
    def _with_restarts(self) -> ByQuadrature:
        warrant, layout = self._warrant(), self.numeric.layout
        own = {} if layout.restarts is None else {self.layout.restarts: to_float(self.numeric.value(layout.restarts))}
        return replace(warrant, values={**warrant.values, **own})

    def _meet_generator(self, warrant: ByQuadrature, answer: Answer, settings: Prose | str = "") -> None:
        """Each way of moving has its own integral, which keeps one sign and so can be had to many digits."""
        generator, wording = self.route.problem.generator, self.route.problem.description.wording
        moves = ((term.source, term.action(x, x)) for term in generator.terms)
        spread = (
            sp.Integral(Factors(speed, at.density(x)), (x, at.low, at.high))
            for at, speed in moves
            if isinstance(at, Region) and speed != 0
        )
        trend, tried = Terms(*generator.at_points(x), *spread), say("the {} itself{}", wording.noun, settings)
        state_no_trend(self.working, warrant, tried, trend, [answer.density], [wording.quantity])

    def _sources(self, warrant: ByQuadrature) -> list[Step]:
        """What the answer must meet, but for the equations of regions in which it is too small for floats."""
        balance, law = self.route.problem.told(self.working), self.numeric.law
        levels = [sp.Rational(point[x]) for point in warrant.points]
        faint = [level for level in levels if 0 < to_float(law.pdf(level)) < FAINT]
        regions = balance.equations.items()
        left_out = [step for r, step in regions if any(self._number(r.low) < y < self._number(r.high) for y in faint)]
        return [step for step in balance.sources if step not in left_out]

    def try_out(self, answer: Answer) -> None:
        """At values that the document does not have."""
        working, warrant = self.working, self._with_restarts()
        sources = self._sources(warrant)
        settings = say(", say at {}", listed([equation(*pair) for pair in working.values.items()]))
        text = say("As a check, the series was summed and put back into {}{}.", listed(sources), settings)
        working.cross_check(replace(warrant, put_back=tuple(sources)), RULE, text, uses=[answer.density])
        self._meet_generator(warrant, answer, settings)

    def state(self, answer: Answer, with_results: bool = True) -> None:
        working, balance, warrant = self.working, self.route.problem.told(self.working), self._with_restarts()
        summed = "Each series was summed until a proved bound on its remainder was far below the last digit shown."
        sources = self._sources(warrant)
        state_put_back(working, warrant, sources, listed(sources), summed, [answer.density])
        self._meet_generator(warrant, answer)
        mean, restarts = Mean(balance.variable), self.numeric.layout.restarts
        shown = {**self._masses, **({self.layout.restarts: self.numeric.value(restarts)} if restarts else {})}
        statements = (_in_decimals(*pair) for pair in {**shown, mean: self.numeric.law.mean}.items())
        uses = [answer.density, answer.mean and answer.mean[1]]
        step = working.step(
            warrant, "numerical values", "The sums of the series give", *statements, uses=uses, detail=Detail.BRIEF
        )
        mark_unknowns(working, balance, step)
        balance.mark(working, "mean", mean, step)
