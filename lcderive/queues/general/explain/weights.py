"""Steps for a finite list of probabilities that a recurrence gives one by one, and for the means that follow."""

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.algebra.normal_form import Algebra
from lcderive.model.symbols import COUNT
from lcderive.proof.checker import Follows, Multiple
from lcderive.proof.prose import Prose, say
from lcderive.proof.solution import NeedsValues, Solution
from lcderive.proof.statements import equation
from lcderive.proof.step import Detail, Step
from lcderive.proof.working import Working
from lcderive.queues.general.batches import ExponentialBatches
from lcderive.queues.general.counts import Tabulated
from lcderive.queues.general.explain.sheet import Sheet, if_short
from lcderive.queues.measures import MEASURES

n = COUNT
MOST_IN_SYMBOLS, MOST_SHOWN = 4, 8


def require_values_beyond(working: Working, last: int) -> None:
    if last > MOST_IN_SYMBOLS and working.values:
        raise NeedsValues("With so many states the formulas are too long to read.")


def explain_weights(
    sheet: Sheet,
    p: sp.IndexedBase,
    cut: Step,
    inputs: list[sp.Basic],
    solution: ExponentialBatches,
    last: int,
    uses: list[Step | None],
) -> list[Step]:
    """Each p[n] as a multiple of p[0], from the equation `cut` in n. Of a long finite list, only the first."""
    working = sheet.working
    steps: list[Step] = []
    shown = min(last, MOST_SHOWN) if solution.finite else last
    detail = Detail.NORMAL if shown <= MOST_SHOWN else Detail.FULL
    if shown:
        steps.append(working.given("the coefficients", "Here", *inputs[:shown], detail=detail))
        with working.substeps():
            relation = cut.statements[0].args[0]
            for state in map(sp.Integer, range(1, shown + 1)):
                written = equation(*(side.xreplace({n: state}) for side in relation.args))
                working.step(
                    Follows((Multiple(cut, at=((n, state),)),)),
                    "one cut",
                    say("At {},", equation(n, state)),
                    written,
                    uses=[cut],
                )
        text = say(
            "Taken in turn, the equations give each probability as a multiple of {}{}:",
            p[0],
            "" if shown == last else ". The first few are",
        )
        algebra = Algebra()
        weights = solution.weights(algebra.ratio, shown)
        ratios = [equation(p[i], Factors(algebra.write(weights[i]), p[0])) for i in range(1, shown + 1)]
        steps.append(
            working.follows(
                "the probabilities in turn", text, *ratios, uses=[*steps, *uses], gives=["number"], detail=detail
            )
        )
    if not solution.finite:
        return steps[1:]
    empty = sheet.measures.symbol("P0")
    total = working.theorem(
        "total probability",
        "total probability",
        "They add up to 1:",
        equation(sp.Sum(p[n], (n, 0, last)), 1),
        equation(empty, p[0]),
    )
    if shown < last:
        working.result("P0", empty, total)
        return [total]
    step = working.follows(
        "the probability of an empty system",
        "So",
        equation(p[0], solution.masses[0]),
        equation(empty, p[0]),
        uses=[steps[-1], total],
        gives=["P0"],
        boxed=True,
    )
    working.result("P0", empty, step)
    return [steps[-1], step]


class FiniteMeasures:
    """Measures as sums over p[0], ..., p[last]. They are `worked` out if `uses` state every probability."""

    def __init__(
        self, sheet: Sheet, solution: Solution, p: sp.IndexedBase, last: int, uses: list[Step | None], worked: bool
    ) -> None:
        self.sheet, self.p, self.last, self.uses, self._quantities = sheet, p, last, uses, solution.quantities()
        self._worked = worked
        if not worked:
            sheet.working.implicit[p[n]] = p[n]
        sheet.working.section("The measures")

    def busy(self, servers: int) -> sp.Expr:
        return sp.Sum(Factors(n if servers >= self.last else sp.Min(n, servers), self.p[n]), (n, 1, self.last))

    def state(
        self, name: str, text: Prose | str, formula: sp.Expr, fact: str = "the meaning of a time average"
    ) -> sp.Symbol:
        symbol = self.sheet.measures.symbol(name)
        values = if_short(self._quantities[name]()) if self._worked else []
        gives = [name, *{"L": ["number.mean"], "W": ["sojourn.mean"], "Wq": ["wait.mean"]}.get(name, [])]
        step = self.sheet.argued(
            fact, f"the {MEASURES[name][1]}", text, symbol, formula, *values, uses=self.uses, gives=gives, boxed=True
        )
        self.sheet.working.result(name, symbol, step)
        self.uses = [step, *self.uses]
        return symbol

    def means(self, served: sp.Expr, servers: int) -> None:
        L = self.state("L", "The mean number present is", sp.Sum(Factors(n, self.p[n]), (n, 1, self.last)))
        self.state(
            "W",
            "By Little's law the mean time in the system of an admitted customer is",
            Quotient(L, served),
            "Little's law",
        )
        if servers < self.last:
            waiting = sp.Sum(Factors(Terms(n, -servers), self.p[n]), (n, servers + 1, self.last))
            Lq = self.state("Lq", "In the same way the mean number waiting is", waiting)
            self.state("Wq", "and the mean wait is", Quotient(Lq, served), "Little's law")


def give_probabilities(working: Working, masses: Tabulated, last: int) -> None:
    """Lets the worked numbers read probabilities that the document fixes by a recurrence."""

    def between(low: int, high: int) -> sp.Expr:
        middle = (low + high) // 2
        if low == high:
            return masses[low]
        return sp.Piecewise((between(low, middle), n <= middle), (between(middle + 1, high), True), evaluate=False)

    working.implicit |= {name: between(0, last) for name in working.implicit}
