"""The second route to a chain's chances and mean times: a sum over all paths, which solves no equation of its own."""

from collections.abc import Sequence

import sympy as sp

from lcderive.chains.steps.notation import MOST_STATES_WRITTEN_OUT, Notation
from lcderive.kernel.matrix_terms import times
from lcderive.kernel.products import MOST_ROWS_IN_A_POWER
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Mean, equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems.chains import Phases, gained, or_at_once
from lcderive.kernel.warrants.matrices import InMatrices
from lcderive.rules.phase_type import unprinted

PATHS = "A geometric series of matrices adds up the paths of every length, and so gives the mean time in each state. "


def confirm(notation: Notation, found: Step, left: sp.Expr, at_once: sp.Expr, gains: dict[int, sp.Expr]) -> None:
    """`left` is what is had `at_once`, and the `gains` of each unit of time in their states until those are left."""
    if paths := _paths(notation, notation.chain.start, gains):
        check = equation(left, or_at_once(at_once, paths.total()))
        _summed(notation, found, paths, "A second route counts visits.", check)


def confirm_entry(notation: Notation, found: Step, chance: sp.Expr, target: tuple[int, ...]) -> None:
    if (chain := notation.chain).model.start is not None:
        arrivals = {i: gained(chain.model.matrix, i, {}, target) for i in chain.way(target).states}
        confirm(notation, found, chance, chain.starts_in(target), arrivals)


def confirm_cycle(notation: Notation, found: Step, name: sp.Expr, state: int, by_time: bool = True) -> None:
    """`name` is the share of a state, or the Mean of a time of return. Without `by_time`, each stay counts as 1."""
    holding, stay = notation.model.holding if by_time else (), notation.stay(state) if by_time else sp.S.One
    gains = {i: holding[i].mean if holding else sp.S.One for i in notation.graph.class_of(state) if i != state}
    jumps = [move if notation.discrete else move * stay for move in notation.model.matrix[state]]
    if sp.oo not in (stay, *gains.values()) and (paths := _paths(notation, jumps, gains)):
        text = say(
            "A second route follows one cycle: a stay in {}, and the time until the next.", notation.where(state)
        )
        cycle, is_share = or_at_once(stay, paths.total()), not isinstance(name, Mean)
        check = equation(stay, times(name, cycle)) if is_share else equation(name, cycle)
        _summed(notation, found, paths, text + " The stay is that state's share of the cycle." * is_share, check)


def _paths(notation: Notation, start: Sequence[sp.Expr], gains: dict[int, sp.Expr]) -> Phases | None:
    if not 0 < len(gains) <= (MOST_STATES_WRITTEN_OUT if notation.chain.worked.symbolic else MOST_ROWS_IN_A_POWER):
        return None
    return notation.paths(notation.chain, list(gains), start, list(gains.values()), in_full=notation.is_small)


def _summed(notation: Notation, found: Step, paths: Phases, opening: Prose | str, check: sp.Basic) -> None:
    warrant, legend = InMatrices(), say("Weight these by what each brings:")
    if not notation.is_small:
        warrant = unprinted(notation.working).warrant().at({}, {})
        words = "Here {} holds the start, {} the moves among the states on the way, and {} what each brings:"
        legend = say(words, *paths.start, paths.rates, *paths.end)
    notation.working.cross_check(warrant, "sum over paths", f"{opening} {PATHS}" + legend, check, uses=[found])
