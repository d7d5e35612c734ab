"""Rate and routing diagrams. Points are complex numbers here, with the imaginary axis down the page."""

from cmath import phase, rect
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from math import hypot, pi

from lcderive.kernel.exhibits import Arrow, Diagram, Label, Node
from lcderive.render.figures.drawing import (
    FONT_SIZE,
    INK,
    PALETTE,
    Item,
    Path,
    Point,
    Text,
    ellipse,
    label_width,
    on_curve,
    polyline,
)
from lcderive.render.labels import pieces

RADIUS = 12.0
FILL = "eef3fa"
HEAD = 5.5


@dataclass(frozen=True)
class _Shape:
    centre: complex
    wide: float
    tall: float
    square: bool

    def edge(self, direction: complex) -> complex:
        """Where a ray from the centre leaves the shape."""
        u, v = abs(direction.real) / self.wide, abs(direction.imag) / self.tall
        return self.centre + direction / (max(u, v) if self.square else hypot(u, v))


def diagram_items(diagram: Diagram, widest: float) -> Iterator[Item]:
    if not diagram.nodes:
        return
    sizes = [_half_axes(node) for node in diagram.nodes]
    across, down = _spacing(diagram, sizes, widest)
    shapes = [
        _Shape(complex(across * node.x, -down * node.y), *size, node.shape != "circle")
        for node, size in zip(diagram.nodes, sizes, strict=True)
    ]
    items = [item for node, shape in zip(diagram.nodes, shapes, strict=True) for item in _node(node, shape)]
    pairs, drawn = {(arrow.source, arrow.target) for arrow in diagram.arrows}, Counter[tuple[int, int]]()
    curves = []
    for arrow in diagram.arrows:
        ends = arrow.source, arrow.target
        curves.append(
            _loop(arrow, diagram, shapes)
            if arrow.source == arrow.target
            else _arc(arrow, shapes, ends[::-1] in pairs, drawn[ends])
        )
        drawn[ends] += 1
        items += _arrow(curves[-1])
    obstacles = [_at(curve, step / 24) for curve in curves for step in range(25)]
    obstacles += [shape.edge(rect(1, pi * step / 6)) for shape in shapes for step in range(12)]
    top = min(point.imag for point in obstacles) - FONT_SIZE - 8
    bottom = max(point.imag for point in obstacles) + FONT_SIZE + 8
    obstacles += [complex(across * cut, y) for cut in diagram.cuts for y in range(int(top), int(bottom), 4)]
    for arrow, curve in zip(diagram.arrows, curves, strict=True):
        if pieces(arrow.label):
            items.append(text := _label(arrow.label, curve, obstacles))
            (left, upper), (right, lower) = text.corners()
            obstacles += [complex(x, y) for x in range(int(left), int(right) + 1, 3) for y in (upper + 2, lower - 2)]
    yield from items
    for cut in diagram.cuts:
        yield polyline([(across * cut, top), (across * cut, bottom)], PALETTE[1], 0.8, (3.5, 2.5))


def _half_axes(node: Node) -> tuple[float, float]:
    half = label_width(node.label) / 2
    if node.shape == "none":
        return half + 3, 7
    if node.shape == "box":
        return max(half + 6, RADIUS + 3), RADIUS
    radius = max(half + 3, RADIUS)
    return (radius, radius) if radius <= 17 else (radius + 2, 14)


def _spacing(diagram: Diagram, sizes: list[tuple[float, float]], widest: float) -> tuple[float, float]:
    """Roomy if the page allows, and never so tight that nodes or their arrows' labels touch."""
    nodes, least, lowest = diagram.nodes, 40.0, 58.0
    for i, j in combinations(range(len(nodes)), 2):
        dx, dy = abs(nodes[i].x - nodes[j].x), abs(nodes[i].y - nodes[j].y)
        if dx >= dy and dx and dy < 0.6:
            least = max(least, (sizes[i][0] + sizes[j][0] + 18) / dx)
        elif dy and dx < 0.6:
            lowest = max(lowest, (sizes[i][1] + sizes[j][1] + 18) / dy)
    pairs = {(arrow.source, arrow.target) for arrow in diagram.arrows}
    for arrow in diagram.arrows:
        source, target = nodes[arrow.source], nodes[arrow.target]
        if (dx := abs(source.x - target.x)) >= 0.5:
            beside = 0 if (arrow.target, arrow.source) in pairs else sizes[arrow.source][0] + sizes[arrow.target][0]
            least = max(least, (label_width(arrow.label) + beside + 8) / dx)
    span = max(node.x for node in nodes) - min(node.x for node in nodes)
    slanted = any(nodes[i].x != nodes[j].x and nodes[i].y != nodes[j].y for i, j in pairs if (j, i) in pairs)
    across = max(
        least,
        min(
            max(112.0 if slanted else 78.0, 1.15 * least),
            (widest - 2 * max(wide for wide, _ in sizes) - 8) / (span or 1),
        ),
    )
    return across, max(lowest, min(across, 125) * 0.9 if slanted else min(across, 80) * 0.85)


def _node(node: Node, shape: _Shape) -> Iterator[Item]:
    x, y = _point(shape.centre)
    if node.shape == "circle":
        yield ellipse(x, y, shape.wide, shape.tall, INK, FILL)
    elif node.shape == "box":
        corners = [(x + u * shape.wide, y + v * shape.tall) for u, v in ((-1, -1), (1, -1), (1, 1), (-1, 1))]
        yield polyline(corners, INK, 0.7, fill=FILL)
    if node.label in ("…", "⋯", "..."):
        yield from (ellipse(x + offset, y, 0.3, 0.3, INK, INK) for offset in (-4, 0, 4))
    else:
        yield Text(x, y, node.label)


Curve = tuple[complex, complex, complex, complex]


def _arc(arrow: Arrow, shapes: list[_Shape], opposed: bool, earlier: int) -> Curve:
    """Straight, unless there is an arrow back or a node in the way; then it bends to its left."""
    source, target = shapes[arrow.source], shapes[arrow.target]
    chord = target.centre - source.centre
    if not chord:
        chord = 1
    offsets = ((shape.centre - source.centre) / chord for shape in shapes if shape not in (source, target))
    blocked = any(0 < offset.real < 1 and abs(offset.imag * chord) < RADIUS + 5 for offset in offsets)
    bend = (0.85 if blocked else min(0.45, 34 / abs(chord)) if opposed else 0) + 0.45 * earlier
    leaving, arriving = chord * rect(1, -bend), -chord * rect(1, bend)
    start, end = source.edge(leaving), target.edge(arriving)
    reach = min(abs(end - start) / 3, 26 + abs(chord) / 7) / abs(chord)
    return start, start + leaving * reach, end + arriving * reach, end


def _loop(arrow: Arrow, diagram: Diagram, shapes: list[_Shape]) -> Curve:
    """On the side of the node that is farthest from its other arrows, and above it if that is as good."""
    shape = shapes[arrow.source]
    linked = {
        end
        for other in diagram.arrows
        for end in (other.source, other.target)
        if arrow.source in (other.source, other.target)
    }
    taken = [shapes[index].centre - shape.centre for index in linked if shapes[index].centre != shape.centre]
    sides = (-1j, -1, 1, 1j, -1 - 1j, 1 - 1j, -1 + 1j, 1 + 1j)
    side = max(sides, key=lambda way: round(min([abs(phase(other / way)) for other in taken] + [2.3]), 1))
    out, back = side / abs(side) * rect(1, -0.5), side / abs(side) * rect(1, 0.5)
    return shape.edge(out), shape.edge(out) + 24 * out, shape.edge(back) + 24 * back, shape.edge(back)


def _arrow(curve: Curve) -> list[Item]:
    start, first, second, tip = curve
    behind = next((p for step in range(39, -1, -1) if abs((p := _at(curve, step / 40)) - tip) >= HEAD), start)
    way = (tip - behind) / (abs(tip - behind) or 1)
    head = [tip - 0.5 * way, tip - way * complex(HEAD, 1.9), tip - way * complex(HEAD, -1.9)]
    shaft = Path(((_point(start),), (_point(first), _point(second), _point(tip - 2 * way))), INK, 0.7)
    return [shaft, polyline(map(_point, head), INK, 0.3, fill=INK)]


def _label(label: Label, curve: Curve, obstacles: list[complex]) -> Text:
    """Beside the middle of the arrow on its left, or else wherever along it the least is covered."""
    half = label_width(label) / 2
    choices: list[tuple[float, int, complex]] = []
    for side in (1, -1):
        for t in (0.5, 0.38, 0.62, 0.27, 0.73, 0.15, 0.85):
            tangent = _at(curve, t + 0.01) - _at(curve, t - 0.01)
            normal = -1j * side * tangent / (abs(tangent) or 1)
            centre = _at(curve, t) + normal * (2.2 + abs(normal.real) * half + abs(normal.imag) * 5)
            covered = sum(abs(p.real - centre.real) < half + 2 and abs(p.imag - centre.imag) < 5.5 for p in obstacles)
            choices.append((covered + 1.5 * (side < 0), len(choices), centre))
            if choices[-1][0] == 0:
                return Text(*_point(centre), label)
    return Text(*_point(min(choices)[2]), label)


def _at(curve: Curve, t: float) -> complex:
    return complex(*on_curve(_point(curve[0]), tuple(map(_point, curve[1:])), t))


def _point(z: complex) -> Point:
    return z.real, z.imag
