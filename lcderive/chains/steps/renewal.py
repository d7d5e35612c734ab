"""The document for a renewal process."""

from dataclasses import replace
from typing import TYPE_CHECKING

import sympy as sp

from lcderive.algebra.modes import modes_of
from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.variables import LEVEL
from lcderive.chains.steps.figures import age_path
from lcderive.chains.steps.renewal_laws import MOST_POLES, Lifetimes, Sampled, explain_count, explain_spread
from lcderive.errors import NeedsValues
from lcderive.kernel.exhibits import Table
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Mean, Where, equation
from lcderive.kernel.step import Step
from lcderive.kernel.warrants.solving import Solves
from lcderive.model.laws import Det, General, Geometric
from lcderive.rules.law_words import law_in_words
from lcderive.rules.working import Working
from lcderive.rules.writing import decimals, equalities, is_long

if TYPE_CHECKING:
    from lcderive.chains.renewal import RenewalSolution

TABULATED = (sp.S.Half, sp.S.One, sp.Integer(3))


def explain_renewal(solution: "RenewalSolution", working: Working) -> None:
    law = solution.law
    if law.moment(2).has(sp.Piecewise):
        raise NeedsValues("Whether the lifetime has a mean and a variance depends on the values.")
    document = _Document(solution, working)
    document.renewal_function()
    explain_count(document.known)
    if law.mean == sp.oo:
        document.no_steady_state()
    else:
        document.residual_life(document.age())


class _Document:
    known: Lifetimes
    rate_step: Step

    def __init__(self, solution: "RenewalSolution", working: Working) -> None:
        self.solution, self.working, self.law = solution, working, solution.law
        names, law = working.names, solution.law
        self.tidy = Algebra(working.domain).tidy
        self.life, self.rate = names.symbol("X", "Y"), names.symbol("nu", "gamma", positive=True)
        self.tail = names.function("Fbar", "Gbar")
        working.section("The process")
        self.model = working.given(
            "the process",
            say(
                "An item is put to use at time 0, and each item that fails is replaced at once. The lifetimes {X} are "
                "independent, and each is {}. Write {} for the chance that a lifetime is longer than {x}. Then",
                law_in_words(law),
                self.tail(LEVEL),
                X=self.life,
                x=LEVEL,
            ),
            Where(equation(self.tail(LEVEL), law.tail(LEVEL)), LEVEL >= 0),
            equation(Mean(self.life), law.mean),
        )

    def renewal_function(self) -> None:
        working, law, names = self.working, self.law, self.working.names
        working.section("The renewal function")
        t, s, y = (
            working.variable("t", "u", positive=True),
            working.variable("s", "z", positive=True),
            names.symbol("y", "v"),
        )
        m, hat, star = names.function("m", "M"), names.function("mhat", "Mhat"), names.function("Fstar", "Gstar")
        renewal = working.theorem(
            "the renewal argument",
            "renewal equation",
            say(
                "Let {} be the mean number of renewals up to time {t}, and 0 at negative times. If the first item "
                "fails by time {t}, that is one renewal, and the process starts afresh with the time that is left. "
                "Averaging over the first lifetime gives",
                m(t),
                t=t,
            ),
            equation(m(t), Terms(1, -self.tail(t), self._convolution(m, t, y))),
            uses=[self.model],
        )
        transformed = working.theorem(
            "the convolution theorem",
            "transformed renewal equation",
            say(
                "Let {} be the Laplace transform of {}, and {}. A convolution becomes a product:",
                hat(s),
                m(t),
                equation(star(s), Mean(sp.exp(-s * self.life))),
            ),
            equation(hat(s), Terms(Quotient(star(s), s), Factors(star(s), hat(s)))),
            uses=[renewal],
        )
        general = working.follows(
            "transform of the renewal function",
            "Solve for the transform:",
            equation(hat(s), Quotient(star(s), Factors(s, Terms(1, -star(s))))),
            uses=[transformed],
            gives=["renewals"],
        )
        self.known = Lifetimes(self.solution, working, self.life, self.tail, star, t, s, self.model, None)
        if isinstance(law, General):
            return
        lifetime = working.given(
            "transform of the lifetime",
            say("This lifetime has the transform {}, which is", Mean(sp.exp(-s * self.life))),
            equation(star(s), law.transform(s)),
            uses=[self.model],
        )
        self.known = replace(self.known, transform=lifetime)
        if isinstance(law, Det | Geometric):
            text = (
                "Expanded as a geometric series, the transform is a sum of delayed steps, one for each time at which "
                "a renewal can fall:"
            )
            counted = equation(m(t), self.solution.renewals(t))
            step = working.theorem(
                "the transform of a delay",
                "renewal function",
                text,
                counted,
                uses=[general, lifetime],
                gives=["renewals"],
                boxed=True,
            )
            working.result(f"renewals({t})", m(t), step)
            return
        if (rational := law.rational_transform(s)) is None:
            self._tabulate(m, t, "is not rational, so partial fractions do not invert it", [general, lifetime])
            return
        transform = self.tidy(rational / (s * (1 - rational)))
        if (poles := sp.degree(sp.denom(transform), s)) > MOST_POLES:
            self._tabulate(m, t, f"has {poles} poles, too many to write out its partial fractions", [general, lifetime])
            return
        explicit = working.follows(
            "transform of the renewal function",
            "So the transform is rational:",
            equation(hat(s), transform),
            uses=[general, lifetime],
        )
        modes = modes_of(transform, s, law.conditions(), radicals_up_to=2)
        if is_long(modes.at(t)) and working.values:
            raise NeedsValues("The renewal function is too long to read.")
        ordered = sorted(modes.modes, key=lambda mode: (mode.rate != 0, -mode.power))
        step = working.step(
            Solves((renewal,)),
            "renewal function",
            say(
                "Split {} into partial fractions and invert each. The double pole at 0 gives a straight line, and "
                "any other pole a term that dies away. The result meets the renewal equation {}:",
                explicit,
                renewal,
            ),
            equation(m(t), Terms(*(mode.shown(t) for mode in ordered))),
            uses=[renewal, self.model, explicit],
            gives=["renewals"],
            boxed=True,
        )
        working.result(f"renewals({t})", m(t), step)

    def _convolution(self, m: sp.FunctionClass, t: sp.Symbol, y: sp.Symbol) -> sp.Expr:
        if self.law.rational_transform(y) is None:
            return Mean(m(t - self.life))
        at_once = (Factors(mass, m(t)) for _, mass in self.law.atoms())
        return Terms(*at_once, sp.Integral(Factors(m(t - y), self.tidy(self.law.density(y))), (y, 0, t)))

    def _tabulate(self, m: sp.FunctionClass, t: sp.Symbol, reason: str, uses: list[Step]) -> None:
        from lcderive.chains.renewal import RenewalSolution

        numeric = RenewalSolution(self.solution.model.substituted())
        if numeric.model.parameters:
            return
        unit = (
            numeric.law.mean
            if numeric.law.mean.is_Rational
            else sp.Rational(str(numeric.law.mean.evalf(1)))
            if numeric.law.mean.is_finite
            else 1
        )
        points = (ask.point() for ask in self.working.asked("renewals"))
        times = [at for at in points if at is not None and at.is_number and at.is_positive and at.is_finite]
        times = times or [
            share * unit for share in TABULATED if self.working.wants("renewals") or not self.working.wanted
        ]
        rows = [[time, decimals(numeric.renewals(time))] for time in times]
        self.working.theorem(
            "the uniqueness of Laplace transforms",
            "renewal function",
            f"The transform {reason}. It still fixes the renewal function, of which the table has some values.",
            uses=uses,
            exhibits=[
                Table(
                    "The renewal function" + " at the given values" * bool(self.working.values) + ".", [t, m(t)], rows
                )
            ],
            gives=["renewals"],
        )

    def age(self) -> Step:
        working, x, rate, mean = self.working, LEVEL, self.rate, Mean(self.life)
        working.section("The age, by level crossing")
        self.density = working.names.function("f", "g")
        balance = working.theorem(
            "the level-crossing theorem",
            "crossing balance",
            say(
                "Let {f} be the long-run density of the age of the item in use, and {nu} the rate of renewals. The "
                "age rises at unit speed, so it crosses the level {x} upward at the rate {f}. It crosses downward "
                "once for each lifetime that is longer than {x}. The two kinds of crossing alternate, so their rates "
                "are equal:",
                f=self.density(x),
                nu=rate,
                x=x,
            ),
            Where(equation(self.density(x), Factors(rate, self.tail(x))), x > 0),
            uses=[self.model],
            exhibits=[age_path()],
        )
        total = working.theorem(
            "the mean as the integral of the tail",
            "normalisation",
            "The density has the total 1, and the integral of a tail is the mean:",
            equalities(sp.S.One, Factors(rate, sp.Integral(self.tail(x), (x, 0, sp.oo))), Factors(rate, mean)),
            uses=[balance],
        )
        found = working.follows(
            "renewal rate",
            "So renewals come at the reciprocal of the mean lifetime, which is the elementary renewal theorem:",
            equalities(rate, Quotient(1, mean), self._over_mean(sp.S.One)),
            uses=[total, self.model],
            gives=["rate"],
            boxed=True,
        )
        working.result("rate", rate, found)
        step = working.follows(
            "density of the age",
            say("Put this into {}:", balance),
            Where(equalities(self.density(x), Quotient(self.tail(x), mean), self._over_mean(self.law.tail(x))), x > 0),
            uses=[balance, found, self.model],
            gives=["age.pdf"],
            boxed=True,
        )
        working.result("age.pdf(x)", self.density(x), step)
        self._on_request("age", ("A", "Y"), step)
        self.rate_step = found
        return step

    def _on_request(self, name: str, letters: tuple[str, ...], step: Step, variable: sp.Symbol | None = None) -> None:
        """The features that the usual steps leave out."""
        if not (asks := [ask for ask in self.working.asked(name) if ask.names[1:] not in (("pdf",), ("mean",))]):
            return
        if variable is None:
            variable = self.working.names.symbol(*letters)
            step = self.working.given(
                "the age", say("Write {} for the age, with the density {}.", variable, step), uses=[step]
            )
        Sampled(self.known, name, variable, step).explain(asks, ("sf",))

    def no_steady_state(self) -> None:
        self.working.section("The long run")
        self.working.theorem(
            "the elementary renewal theorem",
            "renewal rate",
            "The mean lifetime is infinite. So the rate of renewals falls to 0, and the age has no long-run law.",
            uses=[self.model],
            gives=["rate"],
        )

    def _over_mean(self, value: sp.Expr) -> sp.Expr:
        quotient = value / self.law.mean
        return self.tidy(quotient) if quotient.is_rational_function() and quotient.free_symbols else quotient

    def residual_life(self, age: Step) -> None:
        working, x = self.working, LEVEL
        working.section("The residual life")
        residual, second = working.names.symbol("R", "Z"), Mean(self.life**2)
        same = working.theorem(
            "the level-crossing theorem",
            "residual life",
            say(
                "The residual life {}, the time to the next renewal, is the same path run backward. It falls at unit "
                "speed, and jumps past {x} when a new lifetime is longer than {x}. The balance is the same, so it "
                "too has the density {}. Its mean follows on integrating by parts:",
                residual,
                age,
                x=x,
            ),
            equalities(
                Mean(residual),
                sp.Integral(Factors(x, self.density(x)), (x, 0, sp.oo)),
                Quotient(second, Factors(2, Mean(self.life))),
            ),
            uses=[age],
            gives=["residual.pdf"],
        )
        self._mean_residual(residual, same)
        self._on_request("residual", (), same, residual)
        explain_spread(self.known, self.rate_step)

    def _mean_residual(self, residual: sp.Symbol, same: Step) -> None:
        working, law = self.working, self.law
        if law.moment(2) == sp.oo:
            text = "The lifetime has an infinite second moment, so the mean residual life is infinite."
            working.given("mean residual life", text, uses=[same], gives=["residual.mean", "age.mean"])
            return
        moment = self.known.moment(sp.Integer(2))
        step = working.follows(
            "mean residual life",
            "That gives the mean residual life, which is also the mean age. It is at least half a mean lifetime, and "
            "more if lifetimes vary, because an observer is more likely to fall in a long one:",
            equation(Mean(residual), self._over_mean(law.moment(2) / 2)),
            uses=[same, moment, self.model],
            gives=["residual.mean", "age.mean"],
            boxed=True,
        )
        working.result("residual.mean", Mean(residual), step)
