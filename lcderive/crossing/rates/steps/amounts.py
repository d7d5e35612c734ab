"""The overflow and the shortfall, cause by cause."""

from functools import partial

import sympy as sp

from lcderive.algebra.nodes import Terms
from lcderive.crossing.pages.places import Spot
from lcderive.crossing.rates.steps.sheet import Sheet
from lcderive.crossing.rates.tallies import Tally
from lcderive.crossing.streams import any_jump
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems.flows import long_run_rate, reflected

_LETTERS = {"overflow": ("O", "Omega", "W"), "shortfall": ("U", "Z", "Delta")}


def state_amount(sheet: Sheet, name: str, key: str) -> tuple[sp.Symbol, Step]:
    working, flows, upward = sheet.working, sheet.flows, name == "overflow"
    bound, side = (sheet.layout.path.upper, "upper") if upward else (sheet.layout.path.lower, "lower")
    working.section(f"The {name}")
    left, noun = working.names.symbol(*_LETTERS[name], nonnegative=True), working.noun("level")
    if bound.is_infinite:
        text = say("The {} has no {} bound, so nothing is cut off there, and the {} is", noun, side, name)
        return left, working.given(name, text, equation(left, 0), boxed=True, gives=[key])
    opening = say(
        "Let {} be the {}: the amount that is cut off at the {} bound {} in a unit of time.", left, name, side, bound
    )
    total, parts = sheet.closed(partial(flows.amount, name)), sheet.tallies.cut_off(upward, sheet)
    if not parts:
        text = opening + say(" Nothing that happens in the steady state would take the {} past it, so", noun)
        uses = sheet.grounds(left, sheet.layout.cells)
        return left, working.theorem(long_run_rate(left, sp.S.Zero), name, text, uses=uses, boxed=True, gives=[key])

    def part(cause: str, own: sp.Symbol, lead: Prose, values: list[sp.Expr]) -> Step:
        formula, is_whole = sheet.printed(parts[cause]), own == left
        return sheet.worked_out(
            (reflected if cause == "noise" else long_run_rate)(own, formula), name if is_whole else f"{name} by cause",
            lead + _reason(sheet, cause, parts[cause], upward, bound), values,
            uses=sheet.grounds(formula, parts[cause]), boxed=is_whole, gives=[key] * is_whole,
        )  # fmt: skip

    if len(parts) == 1:
        return left, part(next(iter(parts)), left, opening + " ", total)
    names = {cause: working.names.symbol(f"{left}_{cause}", nonnegative=True) for cause in parts}
    written, opening = sheet.tallies.cut_off(upward), opening + " We find the part of each cause. "
    steps = [
        part(cause, own, say("") if k else opening, sheet.closed(partial(flows.value, written.get(cause, {}))))
        for k, (cause, own) in enumerate(names.items())
    ]
    ground = equation(left, Terms(*names.values()))
    return left, sheet.worked_out(
        ground, name, say("In all, the {} is", name), total, uses=steps, boxed=True, gives=[key]
    )


def _reason(sheet: Sheet, cause: str, tally: Tally, upward: bool, bound: sp.Expr) -> Prose:
    noun = sheet.working.noun("level")
    if cause == "jumps":
        starts = (start for start in sheet.tallies.starts if start.place in tally)
        own = (start for start in starts if start.jump.direction != ("down" if upward else "up"))
        nouns = {sheet.layout.jumps[start.jump.stream].noun for start in own}
        one = nouns.pop() if len(nouns) == 1 else any_jump(sheet.layout.path)
        masses = " or by its probability" * any(isinstance(place, Spot) for place in tally)
        return say(
            "At each level, the rate of {} is multiplied by the mean part of one that would pass {}, and by the "
            "density there{}. Adding these gives", one.plural, bound, masses,
        )  # fmt: skip
    if cause == "restarts":
        return say("A restart loses the part of its draw that lies past {}. With their rate, that gives", bound)
    if cause == "drift":
        lost = "all that the drift brings is lost" if upward else "all that the drift would take is missing"
        return say("While the {} rests at {}, {}. So multiply its speed by the share of time there:", noun, bound, lost)
    return say(
        "The bound pushes back the noise that would take the {} past {}, at a rate that is the density there times "
        "half the square of the volatility:", noun, bound,
    )  # fmt: skip
