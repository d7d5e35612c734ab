"""From the transform of a busy period to its moments and its density."""

import sympy as sp

from lcderive.algebra.digits import approximate
from lcderive.algebra.nodes import Computed, Factors, Prime, Quotient, Root, SumOverRoots, Terms
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.variables import COUNT
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Approx, Chain, Mean, Variance, Where, equation, greater
from lcderive.kernel.step import Step
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.kernel.warrants.ranges import ByPowers, for_each
from lcderive.queues.birth_death.series import as_series
from lcderive.queues.birth_death.stability import as_comparison, weight_tail
from lcderive.queues.busy.explain import BusySteps
from lcderive.queues.busy.period import BusyPeriod
from lcderive.rules.working import Options

n = COUNT
ZERO, ONE = sp.S.Zero, sp.S.One
DIGITS_COMPARED, DIGITS_SHOWN = 10, 6
MOST_EXPONENTIALS = 6
LARGEST_COEFFICIENT = 10**9
OF_DENSITY = [f"busy.{name}" for name in ("pdf", "cdf", "sf", "atom", "ppf", "median")]
OF_MOMENTS = ["busy.moment", "busy.var", "busy.std"]


class BusyLaw:
    def __init__(self, busy: BusySteps) -> None:
        self.busy, self.sheet, self.working, self.rates = busy, busy.sheet, busy.working, busy.rates
        self.period, self.length = busy.period, busy.length
        self.steps_down = sp.IndexedBase(self.length.name)
        self.density, self.t = self.working.names.function("b", "g", "beta"), self.sheet.variable("t", "tau")

    def write(self) -> None:
        busy, dies_out = self.busy, self.sheet.solution.dies_out
        if busy.closed and busy.descent.has_exact_start and self.period.mean != sp.oo:
            by_slope = self._by_derivatives(busy.closed)
            if not dies_out:
                self._mean_by_cycles(by_slope)
        else:
            if not dies_out:
                self._mean_by_cycles(None)
            recurrence = self._by_recurrence()
            if dies_out:
                self._mean_by_series(recurrence)
        self.density_step = self._density(busy.stated or busy.steps[-1])
        self._channels()

    def _by_derivatives(self, closed: Step) -> Step:
        working, at_zero = self.working, self.busy.transform(ZERO)
        mean, second = Mean(self.length), Mean(self.length**2)
        moments = [(mean, -Prime(at_zero)), (second, Prime(at_zero, 2))]
        values = [self._shortest(self.period.moment(sp.Integer(order))) for order in (1, 2)]
        with working.substeps():
            text = "Differentiating a transform brings down powers of its variable, so"
            working.theorem("moments from a transform", "moments", text, *(equation(*moment) for moment in moments))
        step = self.sheet.check(
            "moments of the busy period",
            "Its slope and its curvature at 0 give the first two moments:",
            *(Chain(*sides, value) for sides, value in zip(moments, values, strict=True)),
            uses=[closed],
            gives=["busy.mean", *OF_MOMENTS],
            boxed=True,
        )
        self.busy.result("mean", mean, step)
        self.busy.result("moment(2)", second, step)
        if working.wants("busy.var", "busy.std"):
            spread, definition = Variance(self.length), Terms(second, -(mean**2))
            with working.substeps():
                working.given("variance", "By definition,", equation(spread, definition))
            chain = Chain(spread, definition, self._shortest(self.period.var))
            self.busy.result("var", spread, self.sheet.check("variance", "So the variance is", chain, uses=[step]))
        return step

    def _shortest(self, value: sp.Expr) -> sp.Expr:
        return min(self.sheet.tidy(value), self.sheet.in_loads(value), key=sp.count_ops)

    def _mean_by_cycles(self, by_slope: Step | None) -> None:
        sheet, working, mean = self.sheet, self.working, Mean(self.length)
        rate = self.rates.birth(self.rates.bottom)
        value = Quotient(1 - sheet.least, Factors(rate, sheet.least))
        text = say(
            "Busy periods alternate with idle periods of mean {}, and the idle ones fill the fraction {} of time. ",
            1 / rate, sheet.least,
        )  # fmt: skip
        if by_slope:
            text += "That gives the mean in a second way, and the two agree:"
            sheet.check("check of the mean", text, equation(mean, value), uses=[by_slope])
            return
        with working.substeps():
            share = equation(sheet.least, Quotient(1 / rate, Terms(1 / rate, mean)))
            uses = [self.busy.meaning]
            working.theorem("the renewal-reward theorem", "mean busy period", "In one cycle,", share, uses=uses)
        chain = Chain(mean, *sheet.forms(value))
        step = sheet.check("mean busy period", text + "So", chain, gives=["busy.mean"], boxed=True)
        self.busy.result("mean", mean, step)

    def _by_recurrence(self) -> Step:
        busy, sheet, working, s, step = self.busy, self.sheet, self.working, self.busy.s, self.steps_down
        up, down, ends = sheet.birth[n], sheet.death[n], (busy.level, self.rates.top - 1)
        series = Terms(1, -Factors(s, Mean(step[n])), Factors(s**2 / 2, Mean(step[n] ** 2)))
        with working.substeps():
            text = say("Up to the second power of {},", s)
            expansion = working.theorem("moments from a transform", "moments", text, equation(busy.phi[n], series))
        first = Quotient(Terms(1, Factors(up, Mean(step[n + 1]))), down)
        second = Terms(Factors(2, Mean(step[n]) ** 2), Factors(Quotient(up, down), Mean(step[n + 1] ** 2)))
        text = say(
            "Let {} be the length of the step down from {}, so that {}. Its moments appear in the power series of "
            "{} in {}. ",
            step[n], n, equation(self.length, step[busy.level]), busy.phi[n], s,
        )  # fmt: skip
        if self.rates.top != sp.oo:
            text += say(
                "At the top, {} is exponential with rate {}. ", step[self.rates.top], sheet.death[self.rates.top]
            )
        return working.step(
            ByPowers(busy.rule, s, expansion),
            "moments of the busy period",
            text + say("Comparing coefficients in {} gives each moment from those of the step above:", busy.rule),
            for_each(equation(Mean(step[n]), first), *ends),
            for_each(equation(Mean(step[n] ** 2), second), *ends),
            uses=[busy.rule, sheet.steps["rates"]],
            gives=OF_MOMENTS,
        )

    def _mean_by_series(self, recurrence: Step) -> None:
        """For a population that dies out, and so has no cycle to average over."""
        sheet, working, mean, pace = self.sheet, self.working, Mean(self.length), self.rates.death(ONE)
        series = sp.Add(*(as_series(run.at(n) / pace, run.first, run.last) for run in self.period.weights.runs))
        text = say(
            "Putting the first of {} into itself, again and again, gives the mean as a series. Its terms start from {} "
            "and grow by the factor {}",
            recurrence, 1 / sheet.death[1], sheet.birth[n] / sheet.death[n + 1],
        )  # fmt: skip
        name, value = "the mean passage time of a birth-death process", self.period.mean
        if value == sp.oo:
            text += ". Here it diverges: extinction is certain, but its mean time is infinite."
            working.theorem(name, "mean time to extinction", text, uses=[recurrence], gives=["busy.mean", *OF_MOMENTS])
            return
        conditions = []
        if self.rates.top == sp.oo and self.rates.facts.sign(margin := weight_tail(self.rates).margin) is None:
            conditions.append(as_comparison(margin, strict=True))
            text += say(". It converges when {}", conditions[0])
        closed = [] if value.has(sp.Sum, sp.Piecewise, Computed) else [sheet.tidy(value)]
        statement, rule = equation(mean, series), "mean time to extinction"
        options: Options = {"uses": [recurrence], "gives": ["busy.mean"], "boxed": True}
        if not closed:
            step = working.theorem(name, rule, text + ":", statement, **options)
        else:
            with working.substeps():
                working.theorem(name, rule, "Term by term,", statement)
            with working.supposing(*conditions):
                step = sheet.check(rule, text + ":", Chain(mean, series, *closed), **options)
        if closed or not series.has(sp.oo) or weight_tail(self.rates).power is None:
            self.busy.result("mean", mean, step)

    def _density(self, source: Step) -> Step:
        working, t, s, size = self.working, self.t, self.busy.s, self.rates.top - self.rates.bottom
        rule = "density of the busy period"
        if self.period.is_bessel or size == 1:
            text: Prose | str = "This is the transform of one exponential time:"
            if size != 1:
                text = "This transform is in the tables. Its inverse holds the modified Bessel function of order 1:"
            statement = Where(equation(self.density(t), self.period.pdf(t)), greater(t, 0))
            step = working.theorem(
                "a tabulated transform", rule, text, statement, uses=[source], gives=OF_DENSITY, boxed=True
            )
            if working.wants("busy.pdf"):
                self.busy.result(f"pdf({t})", self.density(t), step)
            return step
        if size == sp.oo:
            text = "The density and the distribution function come from inverting the transform numerically."
            return working.theorem("Bromwich's inversion formula", rule, text, uses=[source], gives=OF_DENSITY)
        top, bottom = (working.names.function(*letters) for letters in (("Y", "U"), ("D", "E")))
        r = sp.IndexedBase(working.names.family("r", "xi"))
        k = sp.Symbol("k" if working.names.is_free("k") else "kappa", integer=True)
        term = Factors(Quotient(top(r[k]), Prime(bottom(r[k]))), sp.exp(Factors(r[k], t)))
        text = say(
            "Cleared of fractions, the transform is a ratio {} of polynomials, and {} has degree {}. Its roots {} "
            "are real, negative and simple, as for any birth-death chain. So the density is a sum of exponentials:",
            top(s) / bottom(s), bottom(s), size, r[k],
        )  # fmt: skip
        statement = Where(equation(self.density(t), sp.Sum(term, (k, 1, size))), greater(t, 0))
        return working.theorem("Heaviside's expansion theorem", rule, text, statement, uses=[source], gives=OF_DENSITY)

    def _channels(self) -> None:
        busy, sheet, rates = self.busy, self.sheet, self.rates
        is_usual = rates.servers not in (None, 1) and rates.top != 1 and not sheet.solution.dies_out
        if not (is_usual or self.working.wants("channel_busy")):
            return
        i = self.working.names.symbol("i", "m", integer=True, positive=True)
        text = say(
            "The {i}-channel busy period {} runs from an arrival that brings the count to {i} until it is next {}. It "
            "is one step down, so its transform is {}.",
            self.steps_down[i], i - 1, busy.phi[i], i=i,
        )  # fmt: skip

        def mean_of(level: sp.Expr) -> sp.Eq:
            above = sp.Sum(sheet.p[n], (n, level, rates.top))
            return equation(Mean(self.steps_down[level]), Quotient(above, Factors(sheet.death[level], sheet.p[level])))

        statements = []
        if not sheet.solution.dies_out:
            ending = Factors(sheet.death[i], sheet.p[i])
            text += say(" Such periods end at the rate {}, and fill the time with {} or more present. So", ending, i)
            statements = [mean_of(i)]
        law, rule = "the renewal-reward theorem", "busy periods of several channels"
        uses = [busy.meaning, *busy.steps, sheet.steps.get("pmf")]
        general = self.working.theorem(law, rule, text, *statements, uses=uses, gives=["channel_busy"])
        last = busy.descent.bands[-1]
        if is_usual and last.is_constant and last.first == rates.servers != busy.level and last.last == sp.oo:
            with self.working.substeps():
                self.working.theorem(law, rule, say("By {},", general), mean_of(last.first))
            text = say("With {}, this is the time for which all servers stay busy:", equation(i, last.first))
            statement = equation(mean_of(last.first).lhs, Quotient(1, Terms(last.death, -last.birth)))
            sheet.check("mean time with all servers busy", text, statement, uses=sheet.behind(mean_of(i).rhs))

    def write_numbers(self, numeric: BusyPeriod) -> None:
        if self.working.wanted and not self.working.wants(*OF_DENSITY):
            return
        if self.period.is_bessel:
            self._check_by_inversion(numeric)
        elif self.busy.stated and 1 < numeric.rates.top <= MOST_EXPONENTIALS:
            self._exponentials(numeric, self.busy.stated)

    def _check_by_inversion(self, numeric: BusyPeriod) -> None:
        """Compares the Bessel formula with a numerical inversion of the transform, which shares nothing with it."""
        step, time = self.density_step, 1 / numeric.rates.death(ONE)
        inverted = approximate(numeric.inverted_density(time), DIGITS_COMPARED)
        self.working.step(
            Evaluates(self.working.values, self.working.implicit),
            "check of the density",
            say("Inverting the transform of the busy period numerically gives a value that agrees with {}:", step),
            Approx(self.density(time), sp.Float(inverted.text, inverted.digits)),
            uses=[step],
        )

    def _exponentials(self, numeric: BusyPeriod, stated: Step) -> None:
        working, s, t = self.working, self.busy.s, self.t
        formula = numeric.descent.formula(s)
        if formula is None or formula.atoms(sp.Function, sp.NumberSymbol) or not formula.is_rational_function(s):
            return
        top, bottom = (sp.expand(part) for part in sp.fraction(Algebra().tidy(formula)))
        coefficients = [number for part in (top, bottom) for number in sp.Poly(part, s).coeffs()]
        if not all(number.is_Rational and abs(number.p) < LARGEST_COEFFICIENT for number in coefficients):
            return
        warrant = Evaluates(working.values, working.implicit)
        ratio = working.step(
            warrant,
            "transform of the busy period",
            "Cleared of fractions, the transform of the busy period is",
            equation(self.busy.transform(s), Quotient(top, bottom)),
            uses=[stated],
        )
        residue = top / bottom.diff(s)
        with working.substeps():
            total = equation(self.density(t), SumOverRoots(bottom, s, residue * sp.exp(s * t)))
            working.theorem("Heaviside's expansion theorem", "density of the busy period", "Over its roots,", total)
        roots = (Root(bottom, s, place + 1) for place in range(sp.degree(bottom, s)))
        terms = (Factors(_decimal(residue.xreplace({s: root})), sp.exp(_decimal(root) * t)) for root in roots)
        working.step(
            warrant,
            "density of the busy period",
            say("With the roots of this denominator, {} becomes", self.density_step),
            Approx(self.density(t), Terms(*terms)),
            uses=[ratio],
        )


def _decimal(number: sp.Expr) -> sp.Expr:
    found = approximate(number, DIGITS_SHOWN)
    return sp.Float(found.text, found.digits)
