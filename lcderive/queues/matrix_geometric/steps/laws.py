"""The law of the level, and single entries, as far as `--for` asks for them."""

from dataclasses import KW_ONLY, dataclass
from functools import partial

import sympy as sp

from lcderive.algebra.variables import COUNT
from lcderive.kernel.matrix_terms import times
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Probability, equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems.levels import Term, added, beyond, over_levels
from lcderive.queues.matrix_geometric.stationary import Stationary
from lcderive.queues.matrix_geometric.steps.boundary import MOST_LEVELS_WRITTEN
from lcderive.queues.matrix_geometric.steps.notation import Notation
from lcderive.rules.asked import Asked
from lcderive.rules.features import short
from lcderive.rules.phase_type import ByMatrices, ByRow, unprinted
from lcderive.rules.variables import Formula
from lcderive.rules.working import Working


def explain_laws(notation: Notation, solved: Step) -> None:
    working, levels = notation.working, notation.levels
    working.section("The law of the level")
    if any(ask.names[1:] != ("mean",) for ask in working.asked("number")):
        level = working.names.symbol("N", "X")
        named = working.given("the level", say("Write {} for the level at a random time.", level), uses=[solved])
        if levels.finite and levels.top > MOST_LEVELS_WRITTEN:
            working.knows("number", ByRow(level, "the level", [named], notation.level_law))
        else:
            working.knows("number", ByLevels(level, "the level", [named], notation))
    for ask in (*working.asked("state"), *working.asked("R")):
        if (first := ask.point(0)) is not None and (second := ask.point(1)) is not None:
            _entry(notation, ask, first, second, solved)


def _entry(notation: Notation, ask: Asked, first: sp.Expr, phase: sp.Expr, solved: Step) -> None:
    working, rate, top, formulas = notation.working, notation.rate, notation.levels.top, notation.unprinted.formulas
    first, phase = first.xreplace(working.values), phase.xreplace(working.values)
    value = notation.solved.quantities()[ask.names[0]]()(first, phase)
    width = notation.levels.phases_at(int(first) if ask.names[0] == "state" else top)
    column = working.once((phase, width), lambda: notation.matrix(width, 1, f"e_{phase}", f"u_{phase}"))
    formulas[column] = [[sp.Integer(j == phase - 1)] for j in range(width)]
    if ask.names[0] == "R":
        row = notation.matrix(1, width, f"u_{first}", f"v_{first}")
        formulas[row] = [[sp.Integer(j == first - 1) for j in range(width)]]
        left, right = sp.Symbol(f"{rate}_{first}_{phase}"), times(row, rate, column)
        text = say("With {} and {} the unit row and column that pick out the entry,", row, column)
    else:
        row = notation.row(min(int(first), top))
        if rate is None and top > MOST_LEVELS_WRITTEN:
            notation.hide(row, partial(Stationary.row, level=int(first)))
        left = Probability(sp.Symbol(f"level {first} and phase {phase}"))
        right = added([Term(row, steps=max(first - top, 0), after=[column], is_number=True)], rate)
        text = say("With {} the unit column that picks out the phase,", column)
    values, warrant = short(value) * bool(value.free_symbols), notation.unprinted.evaluates({}, {})
    step = working.worked_out(
        equation(left, right), "one entry", text, *values, warrant=warrant, optional=True, uses=[solved], boxed=True
    )
    working.result(ask.text, left, step)


@dataclass(frozen=True)
class ByLevels(ByMatrices):
    """A count with a row for each of its lowest values, and from the top one on, unless it ends there, powers of R."""

    notation: Notation
    _: KW_ONLY
    discrete: bool = True

    def formula(self, working: Working, method: str, at: sp.Expr) -> Formula | None:
        left, rate, top = self.left(working, method, at), self.notation.rate, self.notation.levels.top
        if method == "moment":
            terms, text = self._moment(int(at))
        elif method in ("lst", "pgf"):
            terms, text = self._transform(sp.exp(-at) if method == "lst" else at)
        elif at.is_number or rate is not None:
            terms, text = self._mass(at) if method == "pmf" else self._above(at)
        elif method == "pmf":
            terms, text = [Term(self.notation.any_row(str(at)))], say("Add over the phases")
        else:
            return None
        ground = over_levels(left, terms, rate, complement=method == "cdf")
        text += ", and take that from 1:" if method == "cdf" else ":"
        if not at.is_number and rate is not None and method in ("pmf", "cdf", "sf"):
            return Formula(
                left, ground.on(at >= top - (method != "pmf")), text, self.steps, unprinted(working).evaluates({}, {})
            )
        is_series = rate is not None and method != "pmf"
        return self.in_matrices(working, ground if is_series else (ground.statements or ())[0], text)

    @property
    def ruling_matrix(self) -> sp.MatrixExpr | None:
        return self.notation.rate

    @property
    def _low(self) -> range:
        """The levels that are added one by one."""
        return range(self.notation.levels.top + self.notation.levels.finite)

    def _moment(self, order: int) -> tuple[list[Term], Prose]:
        top, text = self.notation.levels.top, say("Weight each level {} by {}", COUNT, COUNT**order)
        if top not in self._low:
            text += say(". From level {} on, write the weight in binomial coefficients, whose series add up", top)
        return self.notation.mean_of(lambda n: n**order, order), text

    def _transform(self, z: sp.Expr) -> tuple[list[Term], Prose]:
        row, top, rate = self.notation.row, self.notation.levels.top, self.notation.rate
        terms = [Term(row(n), z**n) for n in self._low]
        terms += [] if rate is None else [Term(row(top), z**top, after=[beyond(rate, 1, z)])]
        return terms, say("Weight each level {} by {}", COUNT, z**COUNT)

    def _mass(self, n: sp.Expr) -> tuple[list[Term], Prose]:
        row, top = self.notation.row, self.notation.levels.top
        return [Term(row(int(n))) if n in self._low else Term(row(top), steps=n - top)], say("Add over the phases")

    def _above(self, n: sp.Expr) -> tuple[list[Term], Prose]:
        row, top = self.notation.row, self.notation.levels.top
        terms = [Term(row(level)) for level in self._low if n.is_number and level > n]
        skipped = max(n + 1 - top, 0) if n.is_number else n + 1 - top
        terms += [] if top in self._low else [Term(row(top), steps=skipped, order=1)]
        return terms, say("Add up the levels above {}", n)
