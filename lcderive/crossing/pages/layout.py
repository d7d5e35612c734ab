"""The places of a path with pages in the steady state, which are all but those that it leaves for good.

Its `regions` and `rests` are those of the level alone, whatever the page.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property

from lcderive.algebra.graph import Graph
from lcderive.crossing.outline import STILL
from lcderive.crossing.pages.cut import Cut
from lcderive.crossing.pages.places import Cell, Passing, Place, Restart, Transfer, Way, height
from lcderive.errors import InputError, NoSteadyState
from lcderive.model.sample_path import SamplePath


class PageLayout(Cut):
    def __init__(self, path: SamplePath, reserved: Iterable[str] = ()) -> None:
        super().__init__(path, reserved)
        self.leaving = self._recurrent_part()
        self._refuse_unreached_pages()
        self.lower, self.upper = self.levels[self.bands.start], self.levels[self.bands.stop]
        self.regions, self.rests, self.start = self.densities()

    @cached_property
    def occupied(self) -> set[int]:
        """The states that hold probability."""
        return {cell.state for cell in self.cells} | {spot.state for spot in self.spots}

    def _starts(self) -> Iterator[Place]:
        for number, state in enumerate(self.states):
            if state.level is None:
                bands = range(len(self.levels) - 1)
                yield from (self.cell(self.ways.lands_on(number, band), band) for band in bands)
            else:
                yield self.ways.arrives_at(number, self.position(state.level), False)

    def _explore(self, leaving: dict[Place, list[Transfer]], starts: Iterable[Place]) -> list[list[Place]]:
        """Adds all that can be reached, and gives the sets of places that are never left."""
        waiting = list(starts)
        while waiting:
            if (place := waiting.pop()) not in leaving:
                leaving[place] = self.ways.leaving(place)
                waiting += [transfer.target for transfer in leaving[place]]
        places = list(leaving)
        numbers = {place: number for number, place in enumerate(places)}
        graph = Graph([numbers[transfer.target] for transfer in leaving[place]] for place in places)
        return [[places[number] for number in members] for members in graph.closed]

    def _recurrent_part(self) -> dict[Place, list[Transfer]]:
        leaving: dict[Place, list[Transfer]] = {}
        closed = self._explore(leaving, self._starts())
        if settling := [self.ways.settling(cell) for members in closed for cell in self._settling(members, leaving)]:
            for transfer in settling:
                leaving[transfer.source].append(transfer)
            closed = self._explore(leaving, (transfer.target for transfer in settling))
        for members in closed:
            if all(isinstance(place, Restart) for place in members):
                raise InputError(
                    "The restarts loop at one instant: each leads to a bound that restarts the path again."
                )
        if closed[1:]:
            raise NoSteadyState(
                "The model has more than one steady state, and which it ends in depends on the start. The path can be "
                f"trapped {self._trap(closed[0])}, or else {self._trap(closed[1])}. The one cannot be reached from the "
                "other."
            )
        return {place: leaving[place] for place in closed[0]}

    def _settling(self, members: list[Place], leaving: dict[Place, list[Transfer]]) -> list[Cell]:
        """Cells that only change pages, while the level creeps toward one that it never reaches."""
        cells = [place for place in members if isinstance(place, Cell)]
        keeps_level = all(each.mark is None and each.to is None for cell in cells for each in leaving[cell])
        if (
            len(cells) < len(members)
            or any(cell.is_noisy for cell in cells)
            or not keeps_level
            or len(motions := {cell.motion for cell in cells} - {STILL}) > 1
        ):
            return []
        if not motions:
            raise NoSteadyState(
                f"The model has more than one steady state: {self._trap(members)} the level neither drifts nor jumps, "
                "so it stays wherever it is."
            )
        moving = [cell for cell in cells if cell.motion != STILL]
        return [cell for cell in moving if not self.levels[cell.band + (cell.direction > 0)].is_infinite]

    def _trap(self, members: list[Place]) -> str:
        names = dict.fromkeys(f"'{self.states[place.state].name}'" for place in sorted(members, key=lambda p: p.state))
        heights = [height(place) for place in members]
        low, high = (str(self.levels[k]).replace("oo", "∞") for k in (min(heights) // 2, (max(heights) + 1) // 2))
        return f"on {', '.join(list(names)[:4])} " + (f"at {low}" if low == high else f"between {low} and {high}")

    def _refuse_unreached_pages(self) -> None:
        visited = {self.states[place.state].name for place in self.places}
        for number, state in enumerate(self.states):
            if state.level is not None or state.name in visited or not self.path.pages:
                continue
            if any(self.ways.lands_on(number, band) == number for band in range(len(self.levels) - 1)):
                raise InputError(
                    f"The page '{state.name}' cannot be reached in the long run: once the path is "
                    f"{self._trap(self.places)}, no move or jump leads there. Add one, or leave the page out."
                )

    @cached_property
    def leaps_over(self) -> set[int]:
        """The bands that are crossed, wholly or in part, by something that does not pass through them."""
        crossed: set[int] = set()
        for transfer in self.transfers:
            if transfer.way is Way.LEAP or Restart in (type(transfer.source), type(transfer.target)):
                arrival = height(transfer.target) if transfer.mark is None else 2 * transfer.mark
                start = height(transfer.source) + (isinstance(transfer.source, Passing) and transfer.source.direction)
                if transfer.mark is not None or transfer.to is not None:
                    crossed.update(range(min(start, arrival) // 2, (max(start, arrival) + 1) // 2))
        return crossed
