"""Names a long group of constants, or an integral with no formula, that would be printed again and again."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import cache

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.domain import Domain
from lcderive.algebra.nodes import Terms, plain
from lcderive.algebra.variables import LEVEL
from lcderive.kernel.checker import Given, check
from lcderive.kernel.document import Document, with_steps
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Chain, equation
from lcderive.kernel.step import Detail, Step
from lcderive.render.voice.letters import names_in
from lcderive.render.voice.retelling import Retelling, as_written, formulas_in

RULE = "an abbreviation"
LETTERS = ("m", "q", "h", "kappa", "eta", "nu", "xi", "zeta", "omega", "chi")
FUNCTION_LETTERS = ("R", "H", "Q", "Theta")
# A name costs a line and some of the reader's memory, so it must save many symbols.
FEWEST_LETTERS, FEWEST_USES, LEAST_SAVED, MOST_NAMES = 3, 4, 20, 4


def abbreviated(document: Document, parameters: Collection[sp.Symbol], values: Mapping[sp.Symbol, sp.Expr]) -> Document:
    """The group is replaced only where all its terms stand together, so each formula is still what was checked."""
    constants = set(parameters)
    for _ in range(MOST_NAMES):
        shown = _shown(document)
        uses = Counter(group for step in shown for each in step.statements for group in _groups(each, constants))
        saved = {group: (count - 1) * (_length(group) - 1) for group, count in uses.items() if count >= FEWEST_USES}
        if not saved or saved[group := max(saved, key=saved.__getitem__)] < LEAST_SAVED:
            break
        if (letter := _free_letter(document, LETTERS)) is None:
            break
        first = next(step for step in shown if group in _groups(sp.Tuple(*step.statements), constants))
        # A reader takes a letter to be positive.
        at_values = group.xreplace(values)
        is_turned = at_values.is_negative if at_values.is_number else sp.Tuple(*first.statements).has(-group)
        group = -group if is_turned and not group.is_positive else group
        constants.add(name := sp.Symbol(letter, positive=group.is_positive))
        document = _named(document, group, name, first)
    return document


def with_integrals_named(document: Document, functions: Collection[AppliedUndef]) -> Document:
    """Of the `functions` that are left unspecified, up to the level. No rule can work such an integral out."""
    kinds, shown = {call.func for call in functions}, _shown(document) if functions else []

    def integrals(step: Step) -> Iterator[sp.Integral]:
        for part in sp.preorder_traversal(sp.Tuple(*step.statements)):
            if isinstance(part, sp.Integral) and LEVEL in part.limits[0][1:] and not part.function.has(LEVEL):
                calls = {call.func for call in part.atoms(AppliedUndef)}
                yield from [part] if calls and calls <= kinds else []

    for integral, count in Counter(each for step in shown for each in integrals(step)).most_common(1):
        if count >= FEWEST_USES and (letter := _free_letter(document, FUNCTION_LETTERS)):
            first = next(step for step in shown if integral in integrals(step))
            return _named(document, integral, sp.Function(letter)(LEVEL), first, "integral")
    return document


def _shown(document: Document) -> list[Step]:
    """But for the opening, which states the model in the user's own terms."""
    later = (step for step in document.steps if step.section != document.steps[0].section)
    return [step for step in later if step.detail < Detail.FULL and step.rule != RULE]


def _free_letter(document: Document, letters: Collection[str]) -> str | None:
    used = names_in(formula for step in document.all_steps() for formula in formulas_in(step))
    stems = {name.partition("_")[0].rstrip("0123456789") for name in used}
    return next((letter for letter in letters if letter not in stems), None)


def _groups(formula: sp.Basic, constants: set[sp.Symbol]) -> Iterator[sp.Basic]:
    for part in sp.preorder_traversal(formula):
        if not (isinstance(part, sp.Add | Terms) and part.free_symbols and part.free_symbols <= constants):
            continue
        letters = sum(each.is_Symbol for each in sp.preorder_traversal(part))
        is_margin = len(part.args) == 2 and sum(term.could_extract_minus_sign() for term in part.args) == 1
        # A margin such as cμ − λ says more than a letter would.
        if (
            letters >= FEWEST_LETTERS + 2 * is_margin
            and not part.has(AppliedUndef, sp.Float, sp.Indexed)
            and plain(part).is_Add
        ):
            yield max(plain(part), -plain(part), key=_positivity)


def _positivity(group: sp.Expr) -> tuple[object, ...]:
    return bool(group.is_positive), not group.could_extract_minus_sign()


def _length(group: sp.Basic) -> int:
    return sum(part.is_Atom and part != -1 for part in sp.preorder_traversal(group))


def _named(
    document: Document, group: sp.Basic, name: sp.Expr, first: Step, noun: str = "group of constants"
) -> Document:
    @cache
    def shortened(part: sp.Basic) -> sp.Basic | None:
        if isinstance(group, sp.Integral):
            return name if part == group else None
        if isinstance(part, Chain):  # it may have shown the group, and then its name
            sides = tuple(dict.fromkeys(as_written(side, shortened) for side in part.args))
            return Chain(*sides) if len(sides) > 1 else part
        if not (isinstance(part, sp.Add | sp.Mul | sp.Pow | Terms) and part.free_symbols >= group.free_symbols):
            return None
        if isinstance(part, Terms):
            return {group: name, -group: -name}.get(plain(part))
        inner = [as_written(each, shortened) for each in part.args]
        for sign in (1, -1) if part.is_Add else ():
            if (terms := set((sign * group).args)) <= set(inner):
                return sp.Add(sign * name, *(each for each in inner if each not in terms))
        # A minus sign has to join the product that it stands in.
        turned = (new is not old and new.could_extract_minus_sign() for new, old in zip(inner, part.args, strict=True))
        return part.func(*inner) if not part.is_Add and any(turned) else None

    retelling = Retelling(formula=lambda formula: as_written(formula, shortened))
    # The name opens the section, where it breaks into no argument.
    place = document.steps.index(first)
    while document.steps[place - 1].section == first.section:
        place -= 1
    after = {part for step in document.steps[place:] for part in step.with_substeps()}
    number = 1 + max(step.position()[0] for step in document.steps)
    while document.steps[place].rule == RULE:
        place += 1
    is_first = document.steps[place - 1].rule != RULE
    text = say(f"One {noun} keeps coming back in what follows, so write" if is_first else "Likewise, write")
    proposed = Step(str(number), RULE, first.section, text, (equation(name, group),), (), Given(), detail=Detail.BRIEF)

    def changed(step: Step) -> Step:
        told = retelling.step(step) if step in after else step
        # A sentence may become a hint on a worksheet, which defines no such function.
        return replace(told, text=step.text) if isinstance(group, sp.Integral) else told

    document = with_steps(document, changed)
    steps = [*document.steps[:place], check(proposed, Domain()), *document.steps[place:]]
    return replace(document, steps=tuple(steps))
