"""Whether a path comes back from far out, where the pages change as a Markov chain and the level has a mean drift."""

from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.graph import Graph
from lcderive.crossing.pages.chain import PageChain
from lcderive.crossing.pages.places import Cell, Passing, Transfer
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.crossing.passage.readings import BY_AN_END


@dataclass(frozen=True, eq=False)
class FarClass:
    """Cells toward an infinite `end` that lead only to each other. Their mean `drift` toward it has this `sign`."""

    cells: tuple[Cell, ...]
    end: sp.Expr
    chain: PageChain[Cell]
    speeds: dict[Cell, list[sp.Expr]]
    drift: sp.Expr
    sign: int


def far_classes(layout: CourseLayout) -> Iterator[FarClass]:
    """Where symbols leave the sign open, the layout assumes the case that the course prefers."""
    for band in layout.live_bands:
        low, high = layout.levels[band : band + 2]
        cells = [cell for cell in layout.cells if cell.band == band and (high - low).is_infinite]
        changes = {cell: [each for each in layout.leaving[cell] if each.way not in BY_AN_END] for cell in cells}
        numbers: dict[Cell | None, int] = {cell: number for number, cell in enumerate(cells)}
        onward = ([numbers.get(_landing(layout, each), len(cells)) for each in changes[cell]] for cell in cells)
        for members in Graph([*onward, []]).closed:
            if len(cells) not in members:
                own = {cells[k]: changes[cells[k]] for k in members}
                yield _far_class(layout, own, high if high.is_infinite else low)


def _landing(layout: CourseLayout, transfer: Transfer) -> Cell | None:
    """From far out. None for a leap back."""
    target = transfer.target
    if transfer.mark is not None or not isinstance(target, Cell | Passing):
        return None
    return layout.cell(target.state, target.band)


def _far_class(layout: CourseLayout, changes: dict[Cell, list[Transfer]], end: sp.Expr) -> FarClass:
    rates: dict[Cell, dict[Cell, sp.Expr]] = {cell: {} for cell in changes}
    speeds = {cell: [-cell.decay] for cell in changes}
    for cell, transfers in changes.items():
        for each in transfers:
            if (target := _landing(layout, each)) and target != cell:
                rates[cell][target] = rates[cell].get(target, sp.S.Zero) + each.rate
            if isinstance(each.target, Passing):
                speeds[cell].append(each.target.direction * each.whole * each.target.channel.law.mean)
    chain, algebra = PageChain(layout, rates), layout.cases.algebra
    drift = algebra.tidy(sp.sign(end) * sp.Add(*(chain.shares[cell] * sp.Add(*own) for cell, own in speeds.items())))
    number, factors = algebra.ratio(drift).factors() if drift != 0 else (0, [])
    sign, open_part = (number > 0) - (number < 0), sp.S.One
    for factor, power in factors:
        known = algebra.signs.sign(factor)
        sign, open_part = (
            (sign * known ** abs(power), open_part)
            if known
            else (sign, open_part * algebra.write(factor) ** abs(power))
        )
    positive, negative = (
        sp.Add(*(side * term for term in sp.Add.make_args(open_part) if term.could_extract_minus_sign() == (side < 0)))
        for side in (1, -1)
    )
    sign *= layout._compare(positive, negative, sign * (-1 if layout.course.returns else 1) or 1)
    return FarClass(tuple(changes), end, chain, speeds, drift, sign)
