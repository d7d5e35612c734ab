"""The conditions that steps need and that the checker did not show, as a reader wants them. JSON has each in full."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.nodes import plain
from lcderive.kernel.divisors import divisors_in
from lcderive.kernel.document import Document
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import Chain, Unknown, Where, unequal
from lcderive.kernel.step import Proviso, Step
from lcderive.render.blocks import Paragraph
from lcderive.render.verdicts import few_of

LONGEST = 22  # parts of a formula that a line of text can hold
DIVISORS = "No divisor is zero."


def conditions(document: Document, numbered: Collection[str]) -> Iterator[Paragraph]:
    """One paragraph, if there are any. A hidden step's are given to the first printed formula that rests on it."""
    steps = list(document.all_steps())
    shown = [step for step in steps if step.id in numbered]
    parameters = _parameters(document, steps)
    places: dict[Proviso, dict[Step, None]] = defaultdict(dict)
    for step in (step for step in steps if step.finding.provided):
        bound = next((each for each in shown if each is step or step in each.ancestors()), None)
        if bound or not _only_tests(step, steps):
            for proviso in step.finding.provided:
                told = _as_told(proviso, parameters, [step, bound or step])
                negated = unequal(-told.lhs, -told.rhs) if isinstance(told, sp.Ne) else told
                places[negated if negated in places else told] |= {bound: None} if bound else {}
    text = Prose((f" {DIVISORS}",) if places.pop(DIVISORS, None) is not None else ())
    by_places: dict[tuple[Step, ...], list[Proviso]] = defaultdict(list)
    for proviso, needing in places.items():
        by_places[tuple(sorted(needing, key=Step.position))].append(proviso)
    for at, provisos in by_places.items():
        text += say(" In {}, {}.", few_of(at) if at else "the working", listed(provisos))
    if text.parts:
        yield Paragraph(Prose((str(text.parts[0]).lstrip(), *text.parts[1:])), "Conditions assumed.")


def _only_tests(step: Step, steps: Sequence[Step]) -> bool:
    """Whether a step belongs to a second route, on which no result rests."""
    return any(each.second_route and (each is step or step in each.ancestors()) for each in steps)


def _parameters(document: Document, steps: Sequence[Step]) -> set[sp.Basic]:
    """The letters of the first section that no step gives a formula for."""
    opening = [step for step in steps if step.section == steps[0].section]
    texts = (*document.assumptions, *(step.text for step in opening))
    formulas = [part for text in texts for part in text.parts if isinstance(part, sp.Basic)]
    formulas += [statement for step in opening for statement in step.statements]
    stated = (each.args[0] if isinstance(each, Where) else each for step in steps for each in step.statements)
    defined = {each.args[0] for each in stated if isinstance(each, sp.Eq | Chain)}
    return {symbol for formula in formulas for symbol in formula.free_symbols} - defined


def _as_told(proviso: Proviso, parameters: set[sp.Basic], steps: Sequence[Step]) -> Proviso:
    """A divisor is named only if it rules out values of the parameters, and the formula does not show that itself."""
    if isinstance(proviso, str):
        return proviso
    if not isinstance(proviso, sp.Ne):
        return proviso if _is_short(proviso) else "each formula is used within its range"
    derived = proviso.has(AppliedUndef, sp.Indexed, Unknown, sp.Sum, sp.Integral) or proviso.free_symbols - parameters
    if derived or not _is_short(proviso):
        return DIVISORS
    divisor = plain(proviso.lhs - proviso.rhs)
    printed = {each for step in steps for statement in step.statements for each in divisors_in(statement)}
    return DIVISORS if any(_divides(divisor, each) for each in printed if _is_short(each)) else proviso


def _divides(divisor: sp.Expr, other: sp.Expr) -> bool:
    return not other.has(sp.Sum, sp.Integral) and bool(sp.denom(sp.cancel(other / divisor)).is_nonzero)


def _is_short(formula: sp.Basic) -> bool:
    return sum(1 for _ in sp.preorder_traversal(formula)) <= LONGEST
