"""A solution as weights at levels, on a quadrature of its own, for the test of the whole."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import log

import numpy as np

from lcderive.crossing.numeric.generator import Window
from lcderive.crossing.numeric.mesh import Point
from lcderive.crossing.numeric.noise import Edge
from lcderive.crossing.numeric.profile import Profile
from lcderive.crossing.numeric.states import Place, Post
from lcderive.model.zones import UP

NODES = 9


@dataclass(frozen=True)
class Source:
    """Levels that share their state and their jumps, with the logarithm and the sign of the probability at each."""

    state: int
    place: Place
    levels: np.ndarray
    logs: np.ndarray
    signs: np.ndarray

    @property
    def is_instant(self) -> bool:
        return isinstance(self.place, Post) and self.place.instant


def sources_of(profile: Profile, breaks: np.ndarray, halvings: int) -> list[Source]:
    """The rule starts afresh at each of the `breaks`. The weight of a restart is its rate."""
    parts: dict[tuple[int, Place], list[tuple[np.ndarray, np.ndarray, int]]] = {}
    for cell, readings in profile.scaled.items():
        if isinstance(cell, Point):
            levels, masses = np.array([cell.level]), readings[0]
        else:
            cuts = np.union1d(cell.strips, breaks - cell.origin)
            cuts = cuts[(cuts >= cell.ends[0]) & (cuts <= cell.ends[1])]
            for _ in range(halvings + (len(cuts) == 2)):
                cuts = np.union1d(cuts, (cuts[1:] + cuts[:-1]) / 2)
            offsets, weights = (part.ravel() for part in cell.rule(NODES, cuts))
            levels, masses = cell.origin + offsets, weights * (readings[0] @ cell.basis(offsets, profile.degree).T)
        for key, own in zip(profile.mesh.places(cell).items(), masses, strict=True):
            parts.setdefault(key, []).append((levels, own, profile.powers[cell]))
    return [
        Source(
            state,
            place,
            np.concatenate([levels for levels, _, _ in pieces]),
            np.concatenate([np.log(np.abs(masses)) + power * log(2) for _, masses, power in pieces]),
            np.sign(np.concatenate([masses for _, masses, _ in pieces])),
        )
        for (state, place), pieces in parts.items()
    ]


def kinks_of(profile: Profile, window: Window) -> Iterator[tuple[int, float, float, int]]:
    """The terms of E Lφ from the kink of half a step: each with its page and level, as a value and a power of 2."""
    mesh, level = profile.mesh, window.high if window.cut == UP else window.low
    for page, zone in mesh.zones(panel := mesh.beside[level, -window.cut]).items() if window.cut else ():
        edge = Edge(mesh, panel, page, window.cut)
        if zone.is_noisy and not edge.absorbs:
            edge = edge.other or edge
            unknowns = profile.scaled[edge.panel][0, edge.place]
            yield (
                page,
                level,
                -window.cut * float(edge.height(profile.degree)[0] @ unknowns),
                profile.powers[edge.panel],
            )
