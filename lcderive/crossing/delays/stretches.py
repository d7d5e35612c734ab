"""The steps from a delay equation to its sum: the first stretches, the general term, and why the terms add up."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Unpack

import sympy as sp

from lcderive.algebra.calculus import substitute
from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms, plain
from lcderive.algebra.normal_form import Algebra
from lcderive.crossing.checks import RULE
from lcderive.crossing.delays import kernels
from lcderive.crossing.delays.ascent import Zone
from lcderive.crossing.delays.formulas import index_names
from lcderive.crossing.delays.kernels import S
from lcderive.crossing.delays.series import Series, factored, series_of
from lcderive.kernel.checker import Follows, Multiple
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import Where, equation, greater
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.delays import Delayed, by_steps, term_by_term
from lcderive.kernel.warrants.solving import Solves
from lcderive.model.laws import Uniform
from lcderive.model.laws.base import SIZE
from lcderive.rules.working import Options, Working

STRETCH = "one stretch"


def _times(weight: sp.Expr, term: sp.Expr, sign: int = 1) -> sp.Expr:
    """With a minus sign in front, where it cannot turn a difference round."""
    if weight.as_coeff_Mul()[0] < 0:
        weight, sign = -weight, -sign
    return sign * Factors(weight, term) if term != 0 else term


def delayed_terms(zone: Zone, function: sp.FunctionClass, x: sp.Symbol, y: sp.Symbol, low: sp.Expr) -> list[tuple]:
    """Each rate of jumps, with the mean of the function where they come from. The function is 0 below `low`."""
    found = [(rate, function(x - size)) for size, rate in kernels.fixed_sizes(zone.moves).items()]
    for rate, law in kernels.parts(zone.moves):
        if isinstance(law, Uniform):
            found.append((rate, Factors(1 / (law.b - law.a), sp.Integral(function(y), (y, x - law.b, x - law.a)))))
        elif law is None:
            found.append((rate, sp.S.Zero))
        elif not kernels.is_on_points(law):
            spread = sp.Integral(Factors(law.density(SIZE).xreplace({SIZE: x - y}), function(y)), (y, low, x))
            found.append((rate, Terms(*(chance * function(x - size) for size, chance in law.atoms()), spread)))
    return found


@dataclass(frozen=True, eq=False)
class Stretches:
    """`function` of x is 0 below `low`, where it starts from `first`. A brief telling goes straight to the term."""

    working: Working
    zone: Zone
    function: sp.FunctionClass
    x: sp.Symbol
    y: sp.Symbol
    low: sp.Expr
    first: sp.Expr
    is_brief: bool = False

    @cached_property
    def series(self) -> Series:
        found = series_of(self.zone.moves, self.zone.speed)
        assert found
        return found

    @cached_property
    def _indices(self) -> list[sp.Symbol]:
        *counts, inner = index_names(len(self.series.echoes))
        return [self.working.common(*names, integer=True, nonnegative=True) for names in (*counts, inner)]

    @property
    def counts(self) -> list[sp.Symbol]:
        return self._indices[:-1]

    @cached_property
    def term(self) -> sp.FunctionClass:
        return self.working.names.function("phi", "psi", "chi")

    def total(self, change: Callable[[sp.Expr], sp.Expr], end: sp.Expr) -> sp.Expr:
        """The sum, over the terms that have started by the `end`, of what each is changed to."""
        return self.series.summed(change(self.term(*self.counts, self.x)), self.counts, end - self.low)

    def slope(self) -> sp.Expr:
        """With few fixed sizes it is the delay equation's right side, which has a value even where a term starts."""
        series, x, here = self.series, self.x, self.total(lambda term: term, self.x)
        if series.echoes[2:] or series.order > 1:
            return self.total(lambda term: sp.Derivative(term, x), x)
        return self.delayed_slope(lambda level: substitute(here, {x: level}))

    def delayed_slope(self, total: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        """For fixed sizes, in terms of the sum, which `total` gives at any level."""
        x, echoes = self.x, self.series.echoes
        return self._sides(lambda k: total(x), lambda place, k: total(x - echoes[place].delay)).rhs

    def area(self, weight: sp.Expr, end: sp.Expr) -> sp.Expr:
        """The integral of a weight in y against the sum, with each term taken from its own start."""
        start = self.low + self.series.start(self.counts)
        return self.total(lambda term: sp.Integral(weight * term.xreplace({self.x: self.y}), (self.y, start, end)), end)

    def equation_parts(self) -> tuple[sp.Expr, sp.Expr, sp.Expr, Delayed]:
        """For `delay_equation`. The total rate stands in front where the shares of it are short."""
        found, speed = delayed_terms(self.zone, self.function, self.x, self.y, self.low), self.zone.speed
        total = factored(sp.Add(*(rate for rate, _ in found)))
        is_common = all(sp.count_ops(sp.factor(rate / total)) <= sp.count_ops(rate) for rate, _ in found)
        scale = total if is_common else sp.S.One
        shares = [(factored(rate / scale), mean) for rate, mean in found if mean != 0]
        return self.function(self.x), scale / speed, total / scale, shares

    def state(self, delayed: Step, span: sp.Basic, rule: str, **options: Unpack[Options]) -> Step:
        """From the step with the delay equation to that with the sum."""
        plain_equation = delayed if self.series.order == 1 else self._differentiated(delayed, span)
        if not self.is_brief:
            self._first_stretches(plain_equation)
        checked = self._general_term(plain_equation)
        sizes = [echo.delay for echo in self.series.echoes]
        text = say(
            "So a sum of these terms, each switched on at its own {}, is continuous and solves {} on every stretch. "
            "Each stretch fixes the next, so it is the only solution:",
            say("start") if sizes[1:] else say("multiple of {}", *sizes), delayed,
        )  # fmt: skip
        invoked = by_steps(self.function(self.x), self.first, self.total(lambda term: term, self.x)).on(span)
        options["uses"] = [delayed, *checked]
        return self.working.theorem(invoked, rule, "So, as before," if self.is_brief else text, **options)

    def _operated(self, polynomial: sp.Expr, slope: Callable[[int], sp.Expr]) -> list[sp.Expr]:
        """The terms of a polynomial in the derivative, highest first."""
        return [Factors(each, slope(k)) for k, each in enumerate(self.series.coefficients(polynomial))][::-1]

    def _sides(self, own: Callable[[int], sp.Expr], echo: Callable[[int, int], sp.Expr]) -> sp.Eq:
        """The equation with no integral. `own` gives a derivative, and `echo` one for the delay with this number."""
        series, later = self.series, []
        for place, each in enumerate(series.echoes):
            parts = self._operated(series.top**each.power, lambda k, place=place: echo(place, k))  # type: ignore[misc]
            later.append(_times(each.weight, Terms(*parts)))
        if series.order > 1:
            return equation(Terms(*self._operated(series.bottom, own)), Terms(*later))
        rate = -series.coefficients(series.bottom)[0]
        shares = [_times(factored(-each.weight / rate), echo(k, 0), -1) for k, each in enumerate(series.echoes)]
        if any(
            sp.count_ops(plain(share)) > sp.count_ops(plain(whole)) for share, whole in zip(shares, later, strict=True)
        ):
            return equation(own(1), Terms(Factors(rate, own(0)), *later))
        return equation(own(1), Factors(rate, Terms(own(0), *shares)))

    def _differentiated(self, delayed: Step, span: sp.Basic) -> Step:
        x, function, echoes = self.x, self.function, self.series.echoes
        shift, _ = self.series.coefficients(self.series.top)
        statement = self._sides(lambda k: Prime(function(x), k), lambda i, k: Prime(function(x - echoes[i].delay), k))
        lead = "Differentiating" if shift == 0 else say("Its derivative, added to {} times itself,", shift)
        text = say("{} removes the integral:", lead)
        warrant = Follows((Multiple(delayed, by=(x,)), *([Multiple(delayed, shift)] if shift != 0 else [])))
        found = self.working.attempt(
            warrant, "delay equation", text, Where(statement, span), uses=[delayed], detail=self._detail
        )
        return found or delayed

    def _least(self, lengths: Sequence[sp.Expr]) -> sp.Expr | None:
        algebra = Algebra(self.working.domain)
        is_least = (all(one == other or algebra.holds(one <= other) for other in lengths) for one in lengths)
        return next((one for one, holds in zip(lengths, is_least, strict=True) if holds), None)

    def _first_stretches(self, delayed: Step) -> None:
        series, x, function, low = self.series, self.x, self.function, self.low
        sizes, inner = list(dict.fromkeys(echo.delay for echo in series.echoes)), self._indices[-1]
        short, none = self._least(sizes), [sp.S.Zero] * len(series.echoes)
        start = say("the atom") if self.first != 1 else say("{}", self.first)
        several = "terms are" if sizes[1:] else "term is"
        lead = say("Go up in stretches of length {}. ", short) if short is not None else say("Go up in stretches. ")
        text = lead + say("On the first, the delayed {} 0, and {} starts from {}", several, function(x), start)
        values = [equation(function(low), self.first)]
        if series.order > 1:
            slope = series.coefficients(series.top)[0] - series.coefficients(series.bottom)[1]
            values.append(equation(Prime(function(low)), Factors(sp.factor(slope), self.first)))
            text += ", with the slope that the delay equation gives there"
        posed = self._sides(lambda k: Prime(function(x), k), lambda place, k: sp.S.Zero)
        first, end = series.written(none, x - low, inner), low + (sp.Min(*sizes) if short is None else short)
        first = (first.has(sp.hyper) and self._oscillating(x - low)) or first
        if first.has(sp.hyper) or not self._stretch(
            delayed, (text + ":", say("Its solution is")), (low, end), [posed, *values], first
        ):
            return
        after = self._least([2 * short, *(size for size in sizes if size != short)]) if short is not None else None
        if series.order > 1 or after is None or Algebra(self.working.domain).holds(short < after) is not True:
            return
        known, place = Factors(self.first, first), [echo.delay for echo in series.echoes].index(short)
        posed = self._sides(
            lambda k: Prime(function(x), k), lambda i, k: known.xreplace({x: x - short}) if i == place else sp.S.Zero
        )
        rate, once = -series.coefficients(series.bottom)[0], [sp.Integer(k == place) for k in range(len(none))]
        texts = (
            say("On the next, the delayed term is known from the first:"),
            say("With the integrating factor {}, its solution is", sp.exp(-rate * x)),
        )
        statements = [posed, equation(function(end), known.xreplace({x: end}))]
        self._stretch(
            delayed, texts, (end, low + after), statements, Terms(first, series.written(once, x - end, inner))
        )

    def _oscillating(self, t: sp.Expr) -> sp.Expr | None:
        """The first term in sines and cosines, or their hyperbolic kin, where the assumptions tell which."""
        (shift, _), (constant, slope, _) = map(self.series.coefficients, (self.series.top, self.series.bottom))
        square = sp.factor_terms(slope**2 / 4 - constant)
        if not (side := Algebra(self.working.domain).sign(square)):
            return None
        (even, odd), frequency = (
            (sp.cos, sp.sin) if side < 0 else (sp.cosh, sp.sinh),
            sp.Pow(sp.expand(side * square), sp.S.Half, evaluate=False),
        )
        waves = Terms(
            even(frequency * t),
            Factors(Quotient(factored(2 * shift - slope), Factors(2, frequency)), odd(frequency * t)),
        )
        return Factors(sp.exp(-slope * t / 2), waves)

    def _stretch(
        self, delayed: Step, texts: tuple[Prose, Prose], ends: tuple[sp.Expr, sp.Expr], posed: list, solution: sp.Expr
    ) -> bool:
        working, x = self.working, self.x
        span = sp.And(ends[0] <= x, ends[1] > x)
        problem = working.given(STRETCH, texts[0], Where(posed[0], span), *posed[1:], uses=[delayed])
        statement = Where(equation(self.function(x), Factors(self.first, solution)), span)
        return bool(working.attempt(Solves((problem,)), STRETCH, texts[1], statement, uses=[problem]))

    @property
    def _delays_passed(self) -> Prose:
        pairs = zip(self.counts, self.series.echoes, strict=True)
        return listed([say("{} delays of {}", count, echo.delay) for count, echo in pairs])

    def _general_term(self, delayed: Step) -> list[Step | None]:
        working, series, x, counts = self.working, self.series, self.x, self.counts
        start, left = self.low + series.start(counts), self.term(*counts, x)
        if series.order > 1:
            return self._by_transform(delayed, left, start)
        lead = say("Each stretch adds one more term, and the pattern is")
        if counts[1:]:
            lead = say(
                "Each delay carries each term on to a new one. The term that starts after {} is", self._delays_passed
            )
        lead = say("The terms of its sum are") if self.is_brief else lead
        defined = working.given("general term", lead, equation(left, series.term(counts, x - start, S)))
        text = say(
            "Indeed, for {} such a term starts from 0 at {}, and beyond that it meets its share of {}{}:",
            listed([count >= 1 for count in counts]), start, delayed, self._at_the_edge,
        )  # fmt: skip
        share = self._sides(
            lambda k: sp.Derivative(left, x) if k else left,
            lambda place, k: self.term(*self._fewer(place), x - series.echoes[place].delay),
        )
        with working.supposing(*(greater(count, 0) for count in counts), greater(x - start, 0)):
            return [defined, working.follows(RULE, text, share, uses=[defined], detail=self._detail)]

    @property
    def _detail(self) -> Detail:
        return Detail.FULL if self.is_brief else Detail.NORMAL

    @property
    def _at_the_edge(self) -> str:
        return ". That holds where a count is 0 too, if a term with the count −1 is read as 0" * bool(self.counts[1:])

    def _fewer(self, place: int) -> list[sp.Expr]:
        return [count - int(k == place) for k, count in enumerate(self.counts)]

    def _by_transform(self, delayed: Step, left: sp.Expr, start: sp.Expr) -> list[Step | None]:
        working, series, counts = self.working, self.series, self.counts
        s, t = working.common("s", "z", "theta", positive=True), working.common("t", "v", "tau")
        shape, image = working.names.function("h", "q", "eta"), working.names.function("H", "Q", "Psi")
        text = say(
            "Each delay carries a term on to a new one. Let {} be the term that starts after {}, at the distance {} "
            "from its start. Its Laplace transform is",
            shape(*counts, t), self._delays_passed, t,
        )  # fmt: skip
        statement = equation(image(*counts, s), series.transform(counts, s))
        defined = working.given("general term", text, statement, detail=self._detail)
        text = say(
            "Indeed, the first term is right, and for {} the transform meets its share of {}{}:",
            listed([count >= 1 for count in counts]), delayed, self._at_the_edge,
        )  # fmt: skip
        top, bottom = (series.in_order(part, s) for part in (series.top, series.bottom))
        earlier = (
            _times(echo.weight, Factors(top**echo.power, image(*self._fewer(k), s)))
            for k, echo in enumerate(series.echoes)
        )
        with working.supposing(*(greater(count, 0) for count in counts)):
            share = equation(Factors(bottom, image(*counts, s)), Terms(*earlier))
            checked = working.follows(RULE, text, share, uses=[defined], detail=self._detail)
        text = say(
            "{}, which takes out an exponential. Then expand the transform for large {}, and invert each power. That "
            "gives a hypergeometric series, which has a standard name and is elementary for whole counts:",
            "Shift to a root of the divisor" if series.has_plain_roots else "Complete the square in the divisor",
            s,
        )  # fmt: skip
        invoked = term_by_term(shape(*counts, t), series.term(counts, t, self._indices[-1]))
        inverted = working.theorem(
            invoked, "general term", "The terms of its sum come from" if self.is_brief else text, uses=[defined]
        )
        moved = equation(left, shape(*counts, self.x - start))
        return [
            checked,
            inverted,
            working.given("general term", "Put at its own start, that term is", moved, uses=[inverted]),
        ]
