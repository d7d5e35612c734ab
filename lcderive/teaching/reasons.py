"""Says why a refuted claim is wrong, and what is right.

The verdict is settled before this runs. Each reason is itself checked, and one that cannot be is left out.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import combinations, takewhile

import sympy as sp

from lcderive.algebra.asymptotics import limit_at_end
from lcderive.algebra.calculus import substitute
from lcderive.algebra.digits import approximate, sign_of_number
from lcderive.algebra.domain import Domain, Point
from lcderive.algebra.nodes import Computed
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.relations import Undecided
from lcderive.algebra.stretch import Stretch
from lcderive.errors import LcderiveError
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Where, equation
from lcderive.laws.distribution import Distribution
from lcderive.model.syntax import Number
from lcderive.rules.queries import Queries
from lcderive.rules.writing import is_number
from lcderive.teaching.comparing import compare_numbers, shown_number
from lcderive.teaching.density_reasons import DensityClaim
from lcderive.teaching.judgement import Counterexample, Reason
from lcderive.teaching.search import domain_of
from lcderive.teaching.sides import Reading, Sides
from lcderive.teaching.wording import Claim

LONGEST_CORRECTION = 400
LONGEST_SLIP = 6
MOST_SWAPPED = 6
# What students take for one another.
_LOOKALIKES = (
    ("L", "Lq", "W", "Wq"),
    ("P0", "P_wait", "P_block", "utilization"),
    ("wait", "sojourn"),
    ("cdf", "sf", "pdf"),
)
_FAILURES = (LcderiveError, Undecided, ZeroDivisionError)


class Refutation:
    """A claim in its most general reading, and in the reading at the parameters of its counterexample."""

    def __init__(
        self,
        claim: Claim,
        counterexample: Counterexample,
        solved: Queries,
        point: Point,
        general: tuple[Queries, Sides, Domain] | None,
    ) -> None:
        self.claim, self.counterexample = claim, counterexample
        self.local: tuple[Queries, Sides, Domain] | None = None
        with suppress(*_FAILURES):
            reading = Reading(solved, claim, point)
            self.local = solved, reading.sides(), domain_of(solved, reading)
        self.general = general or self.local

    def explained(self) -> tuple[tuple[Reason, ...], tuple[sp.Basic, ...]]:
        """The reasons, and the right formulas."""
        reasons: list[Reason] = []
        corrections: list[sp.Basic] = []
        if self.claim.operator == "==":
            reasons += _attempted(self._rounding)
        if self.general is None:
            return tuple(reasons), ()
        sides = (self.counterexample.left, self.counterexample.right)
        if sp.oo in sides and any(mention.method in ("lst", "pgf") for mention in self.general[1].mentions):
            reasons.append(Reason("divergence", say("The transform is infinite there, though its formula runs on.")))
        if self.claim.operator == "==":
            reasons += _attempted(self._laws_of_probability)
            reasons += _attempted(self._lookalike) or _attempted(self._slip)
            with suppress(*_FAILURES):
                more, corrections = DensityClaim(*self.general, self.counterexample).findings()
                reasons += [reason for reason in more if reason.name != "residual" or not self.claim.conditions]
        return tuple(reasons), tuple(corrections or self._true_formulas(self.general[1]))

    def _true_formulas(self, sides: Sides) -> Iterator[sp.Basic]:
        subject = sides.subject()
        for mention in [subject[0]] if subject else sides.mentions[:4]:
            value = mention.value
            if is_number(value) and (value.has(Computed) or sp.count_ops(value) > 3 * LONGEST_SLIP):
                continue
            if not value.has(Computed) and sp.count_ops(value) <= LONGEST_CORRECTION:
                # The first cases may only mark where the formula is not known to hold.
                cases = list(value.args) if isinstance(value, sp.Piecewise) else []
                known = [~cases.pop(0).cond for _ in list(takewhile(lambda case: case.expr is sp.nan, cases))]
                true = equation(mention.shown, sp.Piecewise(*cases) if known else value)
                if not true.has(sp.nan):
                    yield Where(true, sp.And(*known)) if known else true

    def _rounding(self) -> Iterator[Reason]:
        found = self.counterexample
        if isinstance(self.claim.right, Number) and self.claim.tolerance is None and found.right.q > 1:
            digits = len(approximate(found.right, 60).text.lstrip("-0.").partition("e")[0].replace(".", ""))
            if 1 < digits < 60 and approximate(found.left, digits).text == approximate(found.right, digits).text:
                text = f"It is right to {digits} significant digits, but is not exact. Write ~ for = to claim no more."
                yield Reason("rounding", say(text))

    def _laws_of_probability(self) -> Iterator[Reason]:
        if not (self.local and (subject := self.local[1].subject())) or subject[0].order:
            return
        mention, claimed = subject
        law, method, variable = mention.law, mention.method, mention.argument
        value = self.counterexample.right if claimed is self.local[1].right else self.counterexample.left
        if method in ("pmf", "cdf", "sf", "atom") or method.startswith(("P0", "P_", "stationary", "absorption")):
            if sign_of_number(value) == -1 or sign_of_number(value - 1) == 1:
                yield Reason("range", say("A probability lies between 0 and 1, and {} does not.", shown_number(value)))
        elif (method in ("pdf", "var") or method in _LOOKALIKES[0]) and sign_of_number(value) == -1:
            yield Reason("sign", say("{} cannot be negative.", mention.shown))
        if law and variable and claimed.free_symbols <= {variable} and variable.is_Symbol and not self.claim.conditions:
            yield from _mass(law, method, variable, claimed)

    def _lookalike(self) -> Iterator[Reason]:
        assert self.general
        solved, sides, domain = self.general
        if not (subject := sides.subject()) or not subject[1].free_symbols:
            return
        mention, claimed = subject
        head = str(mention.shown.func if mention.shown.args else mention.shown).split(".")
        for place, name in enumerate(head):
            for other in (other for group in _LOOKALIKES if name in group for other in group if other != name):
                text = ".".join([*head[:place], other, *head[place + 1 :]])
                with suppress(*_FAILURES):
                    value = solved.find(text)
                    value = value(*mention.shown.args) if callable(value) and mention.shown.args else value
                    if isinstance(value, sp.Expr) and Algebra(domain).is_zero(value - claimed):
                        meant = sp.Function(text)(*mention.shown.args) if mention.shown.args else sp.Symbol(text)
                        yield Reason("other quantity", say("This is the formula for {}, not {}.", meant, mention.shown))
                        return

    def _slip(self) -> Iterator[Reason]:
        """A stray factor or term, or two parameters changed about."""
        assert self.general
        _, sides, domain = self.general
        if not (subject := sides.subject()) or subject[0].value.has(Computed, sp.Piecewise, sp.oo):
            return
        (mention, claimed), algebra = subject, Algebra(domain)
        if not claimed.free_symbols or sp.count_ops(mention.value) > LONGEST_CORRECTION:
            return
        slips = [("term", "The claimed formula is the true one plus {}.", algebra.tidy(claimed - mention.value))]
        if mention.value != 0:
            slips += [
                ("factor", "The claimed formula is the true one times {}.", algebra.tidy(claimed / mention.value))
            ]
        name, text, slip = min(slips, key=lambda found: (bool(found[2].free_symbols), sp.count_ops(found[2])))
        if sp.count_ops(slip) <= min(LONGEST_SLIP, max(sp.count_ops(claimed) - 1, 1)):
            yield Reason(name, say(text, shown_number(slip) if is_number(slip) else slip))
            return
        for first, second in combinations(sorted(claimed.free_symbols, key=str)[:MOST_SWAPPED], 2):
            if algebra.is_zero(substitute(claimed, {first: second, second: first}) - mention.value):
                yield Reason("swap", say("It becomes true when {} and {} change places.", first, second))


def _attempted(find: Callable[[], Iterator[Reason]]) -> list[Reason]:
    found = []
    with suppress(*_FAILURES):
        for reason in find():
            found.append(reason)
    return found


def _mass(law: Distribution, method: str, variable: sp.Symbol, claimed: sp.Expr) -> Iterator[Reason]:
    """A density, probabilities, a distribution function and a transform each show the total mass."""
    text = "At these values the total mass would be {}, not 1."
    if method == "pdf":
        atoms = sp.Add(*(mass for _, mass in law.atoms()))
        total = atoms + sp.Integral(claimed, (variable, law.lower, law.upper))
        text = "At these values the total mass, atoms included, would be {}, not 1." if atoms else text
    elif method == "pmf":
        total = sp.Sum(claimed, (variable, law.lower, law.upper))
    elif method == "lst":
        total, text = claimed.xreplace({variable: sp.S.Zero}), "At 0 a transform is the total mass 1; this is {}."
    elif method in ("cdf", "sf") and law.upper == sp.oo:
        yield from _limit(claimed, variable, law.lower, int(method == "cdf"))
        return
    else:
        return
    if not total.has(sp.nan, sp.zoo):
        total = Algebra().tidy(total) if not total.has(sp.Piecewise) else total
        if compare_numbers(total, "==", sp.S.One).holds is False:
            yield Reason("mass", say(text, shown_number(total)))


def _limit(claimed: sp.Expr, variable: sp.Symbol, lower: sp.Expr, wanted: int) -> Iterator[Reason]:

    found = limit_at_end(claimed, Stretch(variable, lower, sp.oo), upper=True)
    if found is not None and compare_numbers(found, "==", sp.Integer(wanted)).holds is False:
        text = "As {} grows it must tend to {}, and at these values it tends to {}."
        yield Reason("limit", say(text, variable, wanted, shown_number(found)))
