"""Steps for a finite list of probabilities that a recurrence gives one by one, and for the means that follow."""

from collections.abc import Callable

import sympy as sp

from lcderive.algebra.nodes import Factors, Terms, plain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.variables import COUNT
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import say
from lcderive.kernel.reading import MOST_TERMS_READ
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.laws.counts import Tabulated
from lcderive.queues.general.batches import ExponentialBatches
from lcderive.queues.general.steps.means import Measures, little_time
from lcderive.queues.general.steps.notation import Notation, if_short
from lcderive.queues.general.steps.transformed import Steps
from lcderive.rules.variables import ByMasses
from lcderive.rules.working import Working

n = COUNT
MOST_SHOWN, MOST_SEARCHED = 8, 30


def explain_weights(
    notation: Notation, p: sp.IndexedBase, cut: Step, inputs: list[sp.Basic], solution: ExponentialBatches, uses: Steps
) -> list[Step]:
    """Each p[n] as a multiple of p[0], from the equation `cut` in n. Of a long finite list, only the first."""
    working, last, gives = notation.working, len(inputs), ["number.pmf"]
    steps: list[Step] = []
    shown = min(last, MOST_SHOWN) if solution.finite else last
    detail = Detail.NORMAL if shown <= MOST_SHOWN else Detail.FULL
    if shown:
        steps.append(
            working.given("the coefficients", "For this law of the batch size,", *inputs[:shown], detail=detail)
        )
        with working.substeps():
            relation = cut.statements[0].args[0]
            for state in map(sp.Integer, range(1, shown + 1)):
                written = equation(*(side.xreplace({n: state}) for side in relation.args))
                at = [Multiple(cut, at=((n, state),))]
                working.follows("one cut", say("At {},", equation(n, state)), written, multiples=at)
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
                "the probabilities in turn",
                text,
                *ratios,
                uses=[*steps, *uses],
                gives=gives * solution.finite,
                detail=detail,
            )
        )
    if not solution.finite:
        return steps[1:]
    total = working.given(
        "total probability",
        "They add up to 1:",
        equation(sp.Sum(p[n], (n, 0, last)), 1),
        uses=steps[-1:],
        gives=[*["P0"] * (shown < last), *gives],
    )
    if shown < last:
        working.result("P0", p[0], total)
        return [total]
    step = working.follows(
        "the probability of an empty system",
        "So",
        equation(p[0], solution.masses[0]),
        uses=[steps[-1], total],
        gives=["P0"],
        boxed=True,
    )
    working.result("P0", p[0], step)
    return [steps[-1], step]


class FiniteMeasures(Measures):
    """Measures as sums over p[0], ..., p[last]. They are `worked` out if `uses` state every probability."""

    def __init__(self, notation: Notation, p: sp.IndexedBase, last: int, uses: Steps, worked: bool) -> None:
        super().__init__(notation, uses)
        self.p, self.last, self._worked = p, last, worked
        self._listing = uses
        notation.working.implicit[p[n]] = p[n]
        notation.working.section("The measures")

    def _written_out(self, name: str, formula: sp.Expr) -> list[sp.Expr]:
        if not self._worked or formula == 0:
            return []
        self.facts[:0] = [step for _, step in self.working.results.values() if step.section == "The measures"]
        return if_short(self.notation.law("busy").mean if name == "busy.mean" else self.notation.quantities[name]())

    def total(self, function: sp.Expr, low: int = 0) -> sp.Expr:
        return sp.Sum(Factors(function, self.p[n]), (n, low, self.last))

    def busy(self, servers: int) -> sp.Expr:
        return self.total(n if servers >= self.last else sp.Min(n, servers), 1)

    def means(self, served: sp.Expr, mean_service: sp.Expr, servers: int) -> None:
        L = self.state("L", "The mean number present is", self.total(n, 1))
        text = "By Little's law the mean time in the system of an admitted customer is"
        self.state("W", text, little_time(L, served))
        if servers < self.last:
            waiting = self.total(Terms(n, -servers), servers + 1)
            Lq = self.state("Lq", "The mean number waiting is", waiting)
            self.state("Wq", "By Little's law the mean wait is", little_time(Lq, served))
        else:
            self.nobody_waits("An admitted customer has a server at once")
        self.utilization(served, mean_service, sp.Integer(servers))
        self.nobody_is_lost(blocked=True)
        if self.notation.wants_law("number"):
            N, pieces = self.notation.random("N", "M"), [(sp.S.Zero, sp.Integer(self.last), self.p[n])]
            self.working.knows("number", ByMasses(N, say("the number {} present", N), self._listing, pieces))


def by_index(entry: Callable[[int], sp.Expr], low: int, high: int) -> sp.Expr:
    """The entries as one formula in n, which is searched by halves."""
    if low == high:
        return entry(low)
    middle = (low + high) // 2
    halves = (by_index(entry, low, middle), n <= middle), (by_index(entry, middle + 1, high), True)
    return sp.Piecewise(*halves, evaluate=False)


def give_probabilities(working: Working, masses: Tabulated, last: int) -> None:
    """Lets the worked numbers read probabilities that the document fixes by a recurrence."""
    lists = [name.base for name in working.implicit if isinstance(name, sp.Indexed)]
    working.implicit |= {base[n]: by_index(masses.__getitem__, 0, last) for base in lists}
    if last > MOST_SEARCHED:
        measures = (stated for step in working.steps for stated in step.statements if stated.is_Equality)
        for name, formula in (stated.args for stated in measures if isinstance(stated.lhs, sp.Symbol)):
            if formula.has(*lists):
                working.implicit[name] = _added_up(plain(formula), masses)


def list_probabilities(working: Working, masses: Tabulated, last: int) -> None:
    """The same one by one, which is far quicker for a list that the checker can read term by term."""
    if last >= MOST_TERMS_READ:
        give_probabilities(working, masses, last)
        return
    for name in [name for name in working.implicit if isinstance(name, sp.Indexed)]:
        del working.implicit[name]
        working.implicit |= {name.base[state]: masses[state] for state in range(last + 1)}


def _added_up(formula: sp.Expr, masses: Tabulated) -> sp.Expr:
    """With each sum over the list carried out, which is far quicker than searching it term by term."""

    def total(printed: sp.Sum) -> sp.Expr:
        (entry,), ((_, low, high),) = printed.atoms(sp.Indexed), printed.limits
        weight = printed.function.xreplace({entry: sp.S.One})
        return masses.total(lambda place: int(weight.xreplace({n: sp.Integer(place)})), range(low, high + 1))

    formula = formula.xreplace({printed: total(printed) for printed in formula.atoms(sp.Sum)})
    return formula.xreplace({entry: masses[entry.indices[0]] for entry in formula.atoms(sp.Indexed)})
