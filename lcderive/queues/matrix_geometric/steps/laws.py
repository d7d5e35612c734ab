"""The laws of the level and of a busy period, and single entries, as far as `--for` asks for them."""

from dataclasses import replace
from functools import partial

import sympy as sp

from lcderive.algebra.variables import COUNT
from lcderive.chains.steps.features import Formula, LawSteps, state_value, transform_variable
from lcderive.chains.steps.tails import RowLaw
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Probability
from lcderive.kernel.step import Step
from lcderive.queues.matrix_geometric.stationary import Stationary
from lcderive.queues.matrix_geometric.steps.blocks import repeating_names
from lcderive.queues.matrix_geometric.steps.boundary import MOST_LEVELS_WRITTEN, beyond
from lcderive.queues.matrix_geometric.steps.sheet import Sheet
from lcderive.rules.writing import minus, one_minus, ones, plus, raised, times, zero_like

MOST_LEVELS_IN_SYMBOLS = 8


def explain_laws(sheet: Sheet, rate: sp.MatrixSymbol | None, solved: Step) -> None:
    working, quantities = sheet.working, sheet.solved.quantities()
    working.section("The law of the level")
    if asks := [ask for ask in working.asked("number") if ask.names[1:] != ("mean",)]:
        level = working.names.symbol("N", "X")
        named = working.given("the level", say("Write {} for the level at a random time.", level), uses=[solved])
        if rate is None and sheet.levels.top > MOST_LEVELS_WRITTEN:
            row = sheet.level_law
            RowLaw(working, "number", level, quantities["number"], row, named, sheet.warrant()).explain(asks, ("var",))
        else:
            _Number(sheet, level, rate, named).explain(asks, ("pmf", "var"))
    for ask in (*working.asked("state"), *working.asked("R")):
        if (first := ask.point(0)) is not None and (second := ask.point(1)) is not None:
            value = quantities[ask.names[0]]()(first, second)
            _entry(sheet, ask.names[0], ask.text, (int(first), int(second)), value, rate, solved)
    working.section("The busy period")
    if asks := working.asked("busy"):
        _Busy(sheet, solved).explain(asks, ("mean",))


def _entry(
    sheet: Sheet,
    name: str,
    typed: str,
    place: tuple[int, int],
    value: sp.Expr,
    rate: sp.MatrixSymbol | None,
    solved: Step,
) -> None:
    (first, phase), top = place, sheet.levels.top
    width = sheet.levels.phases_at(first if name == "state" else top)
    column = sheet.matrix(width, 1, f"e_{phase}", f"u_{phase}")
    picks = {column: [[sp.Integer(j == phase - 1)] for j in range(width)]}
    if name == "R":
        assert rate is not None
        row = sheet.matrix(1, width, f"u_{first}", f"v_{first}")
        picks[row] = [[sp.Integer(j == first - 1) for j in range(width)]]
        left, right = sp.Symbol(f"{rate.name}_{first}_{phase}"), times(row, rate, column)
        text = say("With {} and {} the unit row and column that pick out the entry,", row, column)
    else:
        if rate is None and top > MOST_LEVELS_WRITTEN:
            sheet.hide(sheet.row(first), partial(Stationary.row, level=first))
        steps = [raised(rate, first - top)] if first > top else []
        left = Probability(sp.Symbol(f"level {first} and phase {phase}"))
        right = times(sheet.row(min(first, top)), *steps, column)
        text = say("With {} the unit column that picks out the phase,", column)
    found = Formula("the definition of a law", text, right, [solved], replace(sheet.warrant(), formulas=picks))
    state_value(sheet.working, "one entry", left, found, lambda: value, typed)


class _Number(LawSteps):
    def __init__(self, sheet: Sheet, level: sp.Symbol, rate: sp.MatrixSymbol | None, step: Step) -> None:
        super().__init__(sheet.working, "number", level, sheet.solved.quantities()["number"], discrete=True)
        self.sheet, self.rate, self.step, self.top = sheet, rate, step, sheet.levels.top

    def _mass(self, level: int, *middle: sp.MatrixExpr, weight: sp.Expr | int = 1) -> sp.MatrixExpr:
        return times(sp.S.One * weight, self.sheet.row(level), *middle, ones(self.sheet.levels.phases_at(level)))

    def formula(self, method: str, at: sp.Expr) -> Formula:
        rate, top, is_symbolic = self.rate, self.top, self.sheet.solved.law.symbolic
        low = range(top + (rate is None))
        is_checked = at.is_number and not (is_symbolic and method != "moment" and at > top + MOST_LEVELS_IN_SYMBOLS)
        if method == "moment":
            text = say("Weight each level {} by {}", COUNT, COUNT**at)
            terms = [self._mass(n, weight=n**at) for n in low if n]
            if rate is not None:
                text += say(". From level {} on, write the weight in binomial coefficients, whose series add up", top)
                differences = [(top + j) ** at for j in range(at + 1)]
                for j in range(at + 1):
                    terms.append(self._mass(top, raised(rate, j), beyond(rate, j + 1), weight=differences[0]))
                    differences = [b - a for a, b in zip(differences, differences[1:], strict=False)]
        elif method == "lst":
            text, terms = say("Weight each level {} by {}", COUNT, sp.exp(-at * COUNT)), []
            terms += [self._mass(n, weight=sp.exp(-at * n)) for n in low]
            if rate is not None:
                series = raised(minus(sp.Identity(rate.rows), times(sp.exp(-at), rate)), -1)
                terms.append(self._mass(top, series, weight=sp.exp(-at * top)))
        elif rate is None and not at.is_number:
            text, row = say("Add over the phases"), self.sheet.any_row("n")
            if method != "pmf":
                return Formula("the definition of a law", "Add up the rows of the levels.", None, [self.step])
            terms = [times(row, ones(row.cols))]
        elif method == "pmf":
            text = say("Add over the phases") + ("" if at.is_number else say(". From level {} on", top))
            is_low = at.is_number and at in low
            terms = [self._mass(int(at))] if is_low else [self._mass(top, raised(rate, at - top))] if rate else []
        else:
            text = say("Add up the levels above {}", at) + (", and take that from 1" if method == "cdf" else "")
            text += "" if at.is_number else say(". From {} on", top - 1)
            terms = [self._mass(n) for n in low if at.is_number and n > at]
            if rate is not None:
                skipped = max(at + 1 - top, 0) if at.is_number else at + 1 - top
                terms.append(self._mass(top, raised(rate, skipped), beyond(rate)))
        right = plus(*terms) if terms else sp.S.Zero
        right = (one_minus(right) if terms else sp.S.One) if method == "cdf" else right
        theorem = "sums of geometric series" if rate is not None else "the definition of a mean"
        return Formula(theorem, text + ":", right, [self.step], self.sheet.warrant() if is_checked else None)


class _Busy(LawSteps):
    def __init__(self, sheet: Sheet, solved: Step) -> None:
        period = sheet.working.names.symbol("T", "Z")
        super().__init__(sheet.working, "busy", period, sheet.solved.quantities()["busy"], discrete=False)
        self.sheet = sheet
        text = say("A busy period {} lasts from a move out of level 0 until the next return to that level.", period)
        self.step = sheet.working.given("busy period", text, uses=[solved])
        self._killed: Step | None = None

    def formula(self, method: str, at: sp.Expr) -> Formula:
        sheet, levels = self.sheet, self.sheet.levels
        if method == "moment" and at == 1:
            leaving = times(sheet.row(0), sheet.block(0, 1), ones(levels.phases_at(1)))
            return Formula(
                "the renewal-reward theorem",
                "Busy periods begin at the rate of the moves out of level 0, and together fill the time spent above "
                "it. The mean is that share of time divided by that rate:",
                times(raised(leaving, -1), one_minus(times(sheet.row(0), ones(levels.phases_at(0))))),
                [self.step],
                sheet.warrant(),
            )
        text = {
            "moment": "Up to its sign, a moment is a derivative of that transform at 0.",
            "lst": "The returns to level 0 that survive, as a share of all departures from it, are the transform.",
        }.get(method, "The transform fixes the law, though it is not inverted here.")
        return Formula("the transform as a chance of survival", text, None, [self._killed_chain()])

    def _killed_chain(self) -> Step:
        if self._killed is None:
            sheet, s, statements = self.sheet, transform_variable(self.working), []
            text = say(
                "Let a catastrophe come at the rate {s}. The transform of the busy period at {s} is the chance that "
                "it ends first. That takes {s} from the diagonal of the generator, and the levels are then eliminated "
                "from the highest down, as before",
                s=s,
            )
            if not sheet.levels.finite:
                rate = sheet.matrix(sheet.levels.phases, sheet.levels.phases, "Rtilde", "Rhat")
                up, local, *down = repeating_names(sheet)
                blocks = up, minus(local, times(s, sp.Identity(rate.rows))), *down
                statements = [zero_like(plus(*(times(raised(rate, k), block) for k, block in enumerate(blocks))))]
                text += say(". The rate matrix becomes the least solution {} of", rate)
            self._killed = self.working.theorem(
                "the transform as a chance of survival",
                "race with a catastrophe",
                text + ("" if statements else "."),
                *statements,
                uses=[self.step],
            )
        return self._killed
