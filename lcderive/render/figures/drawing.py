"""A picture as strokes and labels. Lengths are in points, from the top left corner."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from lcderive.kernel.exhibits import Label
from lcderive.render.labels import width_of

FONT_SIZE = 9
INK, GREY, WHITE = "222222", "8a8a8a", "ffffff"
PALETTE = ("1f5fa8", "c8401e", "2a8a4a", "8a4fb0", "d08a00", "1a9aa8", "b0407a", "6b5b3a")

Point = tuple[float, float]


@dataclass(frozen=True)
class Path:
    """The first segment is the start; each other is the end of a line, or the three points of a cubic curve."""

    segments: tuple[tuple[Point, ...], ...]
    colour: str = INK
    width: float = 0.6
    dash: tuple[float, ...] = ()
    fill: str | None = None


@dataclass(frozen=True)
class Text:
    """`across` and `down` say which point of it lies at (x, y): 0 is its left or top, 1 its right or baseline."""

    x: float
    y: float
    label: Label
    across: float = 0.5
    down: float = 0.5

    def corners(self) -> tuple[Point, Point]:
        width, top = label_width(self.label), self.y - self.down * 0.7 * FONT_SIZE
        left = self.x - self.across * width
        return (left, top - 2), (left + width, top + FONT_SIZE)


Item = Path | Text


@dataclass(frozen=True)
class Drawing:
    """It is to be shown at `scale` times its size."""

    width: float
    height: float
    items: tuple[Item, ...]
    scale: float = 1


def label_width(label: Label) -> float:
    return width_of(label) * FONT_SIZE * 1.03


def polyline(
    points: Iterable[Point],
    colour: str = INK,
    width: float = 0.6,
    dash: tuple[float, ...] = (),
    fill: str | None = None,
) -> Path:
    return Path(tuple((point,) for point in points), colour, width, dash, fill)


def ellipse(x: float, y: float, wide: float, tall: float, colour: str, fill: str) -> Path:
    """By its centre and half axes, as four cubic arcs."""
    pull = 0.5523
    quarter = [(1.0, pull), (pull, 1.0), (0.0, 1.0)]
    segments: list[tuple[Point, ...]] = [((x + wide, y),)]
    for _ in range(4):
        segments.append(tuple((x + wide * u, y + tall * v) for u, v in quarter))
        quarter = [(-v, u) for u, v in quarter]
    return Path(tuple(segments), colour, 0.7, fill=fill)


def framed(items: Iterable[Item], widest: float, tallest: float = 520) -> Drawing:
    """The items moved to the corner of a frame that just holds them, and scaled down if they must be."""
    kept = list(items)
    points = [point for item in kept for point in (item.corners() if isinstance(item, Text) else _outline(item))]
    xs, ys = zip(*(points or [(0.0, 0.0)]), strict=True)
    left, top = min(xs) - 1, min(ys) - 1
    width, height = max(xs) + 1 - left, max(ys) + 1 - top
    moved = (
        replace(item, x=item.x - left, y=item.y - top)
        if isinstance(item, Text)
        else replace(item, segments=tuple(tuple((x - left, y - top) for x, y in part) for part in item.segments))
        for item in kept
    )
    return Drawing(width, height, tuple(moved), min(1, widest / width, tallest / height))


def on_curve(start: Point, segment: tuple[Point, ...], t: float) -> Point:
    weights = ((1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3)
    x, y = (sum(w * point[axis] for w, point in zip(weights, (start, *segment), strict=True)) for axis in (0, 1))
    return x, y


def _outline(path: Path) -> Iterable[Point]:
    for before, segment in zip((path.segments[0], *path.segments), path.segments, strict=False):
        yield segment[-1]
        if len(segment) == 3:
            yield from (on_curve(before[-1], segment, step / 8) for step in range(1, 8))
