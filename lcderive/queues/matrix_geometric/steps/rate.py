"""The equation for R, and its solution in closed form or by cyclic reduction."""

import sympy as sp
from flint import ctx

from lcderive.algebra.digits import approximate
from lcderive.algebra.variables import COUNT
from lcderive.kernel.exhibits import Table
from lcderive.kernel.matrix_terms import ones, plus, raised, times
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import equation, less
from lcderive.kernel.step import Step
from lcderive.kernel.theorems import levels as theorems
from lcderive.kernel.warrants.solving import Solves
from lcderive.queues.matrix_geometric.rate_forms import UNKNOWN, RateForm
from lcderive.queues.matrix_geometric.reduction import halvings, largest, regrouped, residual
from lcderive.queues.matrix_geometric.steps.blocks import repeating_names
from lcderive.queues.matrix_geometric.steps.notation import Notation
from lcderive.rules.writing import equalities, require_short

MOST_PHASES_TABULATED = 60
SMALLEST_TABULATED = 1e-30


def explain_rate(notation: Notation, stable: Step) -> Step:
    working, top = notation.working, notation.levels.top
    working.section("The rate matrix")
    blocks, rate, n = repeating_names(notation), notation.rate, COUNT
    rows = [notation.any_row("n" + ("" if k == 1 else f"{k - 1:+d}")) for k in range(len(blocks))]
    balance = working.theorem(
        theorems.flows_balance([zip(rows, blocks, strict=True)]).on(n > top),
        "balance of a level",
        say(
            "Let the row {} hold the stationary probabilities of the phases of level {}. Flow into each state equals "
            "flow out, so",
            rows[1],
            n,
        ),
        uses=[notation.blocks_step],
    )
    geometric = working.theorem(
        theorems.geometric_form(rows[1], notation.row(top), rate, n, top),
        "matrix-geometric form",
        say(
            "An excursion above one level looks just like an excursion above the next. So there is one matrix {R} "
            "that takes each level to the next: its entries are the mean times spent in the phases of the level "
            "above, per unit of time in a phase of this one.",
            R=rate,
        ),
        uses=[stable],
    )
    quadratic = working.theorem(
        theorems.rate_equation(rate, blocks),
        "equation for the rate matrix",
        say(
            "Put {} into {}. It holds at every level if the following does, and {} is the least solution with no "
            "negative entry:",
            geometric,
            balance,
            rate,
        ),
        uses=[balance, geometric],
    )
    if not notation.has_values:
        text: Prose | str = (
            "These blocks give no short formula for the solution. Once the rates have values, cyclic reduction finds "
            "it."
        )
        return working.given("the rate matrix", text, uses=[quadratic], gives=["R"])
    notation.take_values()
    form = notation.solved.form
    if form is None or (form.decays and notation.solved is not notation.solution):
        return _by_reduction(notation, rate, quadratic)
    if form.kind == "one way down":
        formula, source = _one_way_down(notation, form, rate, quadratic)
    else:
        formula, source = _by_roots(notation, form, rate, quadratic)
    value = notation.state(rate, lambda law: law.rate)
    require_short(working, *(entry for statement in value for entry in statement.rhs))
    statements = [equalities(rate, *formula, *(statement.rhs for statement in value))] if formula or value else []
    solves = [quadratic, *[source] * (form.kind == "one way down")]
    text = say("That gives the matrix, and putting it into {} confirms it", listed(solves)) + (
        ":" if statements else "."
    )
    return notation.checked("rate matrix", text, *statements, solves=solves, uses=[source], gives=["R"], boxed=True)


def _one_way_down(
    notation: Notation, form: RateForm, rate: sp.MatrixSymbol, quadratic: Step
) -> tuple[list[sp.MatrixExpr], Step]:
    size, (up, local, down) = notation.levels.phases, repeating_names(notation)
    if size == 1:
        text = "The flows up and down between two neighbouring levels are equal, which picks out the root:"
        flows = theorems.across_a_cut(rate, (up, local, down))
        cut = notation.working.theorem(flows, "balance across a cut", text, uses=[quadratic])
        return [times(up, raised(down, -1))], cut
    landing = notation.matrix(1, size, "beta", "b")
    rank = notation.checked(
        "rank of the downward block",
        say("Wherever a move down starts, it lands in a phase drawn from one row {}:", landing),
        equation(down, times(down, ones(size), landing)),
        *notation.state(landing, lambda law: form.landing(law.field, law.repeating[2])),
    )
    cut = notation.working.theorem(
        theorems.across_a_cut(rate, (up, local, down), landing),
        "balance across a cut",
        say(
            "Every excursion above a level ends with one move down, so the flows up and down between two levels are "
            "equal, phase by phase of the start. With {} this turns the square in {} into a linear term:",
            rank,
            quadratic,
        ),
        uses=[quadratic, rank],
    )
    return [times(sp.S.NegativeOne, up, raised(plus(local, times(up, ones(size), landing)), -1))], cut


def _by_roots(
    notation: Notation, form: RateForm, rate: sp.MatrixSymbol, quadratic: Step
) -> tuple[list[sp.MatrixExpr], Step]:
    working, (up, *others) = notation.working, repeating_names(notation)
    decays = list(dict.fromkeys(form.decays))
    letter = working.names.family("eta", "sigma")
    names = [working.names.symbol(letter + "_" + str(k + 1), positive=True) for k in range(len(decays))]
    names = names if len(names) > 1 else [sp.Symbol(letter, positive=True)]
    notation.aliases = {decay.name: name for decay, name in zip(decays, names, strict=True) if decay.name in form.names}
    if notation.levels.phases == 1:
        text = say(
            "With one phase, {} is a number {}. Leave out of {} any factor with no root in [0, 1). What remains is",
            rate,
            names[0],
            quadratic,
        )
    elif form.kind == "triangular":
        text = say(
            "The blocks are triangular, and so is {}. Each diagonal entry of {} is then an equation in one unknown, "
            "and each other entry is linear once those nearer the diagonal are known. With any factor that has no "
            "root in [0, 1) left out, the diagonal needs",
            rate,
            quadratic,
        )
    else:
        text = say(
            "Every move up lands in a phase drawn from one row, so {R} has rank one, and {} for a number {eta}. That "
            "makes {} linear in {R}. Asking that the trace of its solution be {eta}, and leaving out any factor with "
            "no root in [0, 1), gives",
            equation(raised(rate, 2), times(names[0], rate)),
            quadratic,
            R=rate,
            eta=names[0],
        )
    pairs = list(zip(decays, names, strict=True))
    scalar = working.given(
        "scalar equations",
        text,
        *(equation(decay.polynomial.xreplace({UNKNOWN: name}), 0) for decay, name in pairs),
        uses=[quadratic],
    )
    roots = working.step(
        Solves((scalar,)),
        "roots",
        say("The probabilities must have a finite sum, so the root to take is the one with {}:", less(names[0], 1)),
        *(equation(name, decay.value) for decay, name in pairs),
        uses=[scalar],
    )
    if form.kind == "triangular":
        return [], roots
    return [
        times(sp.S.NegativeOne, up, raised(plus(*(times(names[0] ** k, block) for k, block in enumerate(others))), -1))
    ], roots


def _by_reduction(notation: Notation, rate: sp.MatrixSymbol, quadratic: Step) -> Step:
    levels = notation.levels
    text = say(
        "Cyclic reduction solves it. Watched only on every second level the chain has the same form, with blocks "
        "that cost one inverse to find. Each such halving squares the chance of rising a level, and so doubles the "
        "number of right digits. "
    )
    text += (
        f"(Levels are first taken {levels.reach} at a time, so that no move falls by more than one.) "
        if levels.reach > 1
        else ""
    )
    if levels.phases * levels.reach <= MOST_PHASES_TABULATED:
        caption = "The largest entry of the residual after each halving."
        table = Table(caption, ["halvings", "residual"], _residuals(notation))
        with notation.working.substeps():
            notation.working.given("cyclic reduction", "The residual falls quickly.", exhibits=[table])
    value = notation.state(rate, lambda law: law.rate)
    if notation.solved.arithmetic == "floats":
        text += say("The matrix is found in double precision, and put back into {}.", quadratic)
    else:
        text += say("The result is enclosed with proven error bounds, and put back into {}", quadratic) + (
            ":" if value else "."
        )
    return notation.checked("rate matrix", text, *value, solves=[quadratic], gives=["R"], boxed=bool(value))


def _residuals(notation: Notation) -> list[list]:
    work = notation.solved.law
    rows: list[list] = []
    with ctx.workprec(192):
        law = work.record(work.balls())
        blocks = regrouped(law.field, law.repeating)
        for count, estimate in enumerate(halvings(*blocks), 1):
            left = float(largest(residual(estimate(), blocks)))
            if left < SMALLEST_TABULATED:
                return [*rows, [str(count), say("below {}", sp.Float(SMALLEST_TABULATED, 1))]]
            rows.append([str(count), sp.Float(approximate(sp.Rational(left), 2).text, 2)])
    return rows
