"""Pictures of polytopes and mixed subdivisions, in two and three dimensions."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any

from sage.all import QQ, Graphics, Polyhedron, line, point, polygon, vector

from sage_diffres.algorithms.polyhedral.cells import Cell, Support
from sage_diffres.algorithms.polyhedral.subdivision import Subdivision

_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9")
_UNMIXED = "#dddddd"
_VIEW = {"aspect_ratio": 1, "frame": False}


def cell_polyhedron(cell: Cell) -> Any:
    """Return a cell as a Sage polyhedron."""
    corners = [list(map(sum, zip(*choice))) for choice in itertools.product(*cell.faces)]
    return Polyhedron(vertices=corners, base_ring=QQ)


def _solid(shape: Any, colour: str, opacity: float) -> Any:
    if shape.ambient_dim() == 3:
        # Shrunk a little, so that neighbours share no face; unmixed cells are wire frames.
        shape = (shape - shape.center()) * QQ((19, 20)) + shape.center()
        ends = [edge.vertices() for edge in shape.faces(1)]
        wires = sum(line([a.vector(), b.vector()], color="#444444", **_VIEW) for a, b in ends)
        if colour == _UNMIXED or shape.dim() < 2:
            return wires or Graphics()
        return wires + shape.plot(point=False, line=False, polygon=colour, alpha=opacity)
    corners = [vertex.vector() for vertex in shape.vertices()]
    if shape.dim() < 2:
        return line(corners, color=colour, thickness=4)
    centre = shape.center()
    corners.sort(key=lambda corner: math.atan2(*(corner - centre)))
    return polygon(corners, color=colour, alpha=opacity) + line(
        [*corners, corners[0]], color="black"
    )


def _check(size: int) -> None:
    if size not in (2, 3):
        raise ValueError(f"only dimensions 2 and 3 can be drawn, not {size}")


def _finished(picture: Any, size: int) -> Any:
    if size == 2:
        picture.set_aspect_ratio(1)
        picture.axes(False)
    return picture


def plot_subdivision(subdivision: Subdivision) -> Any:
    """Draw the shifted cells, mixed ones in the colour of their vertex summand, and the points."""
    size = len(subdivision.delta)
    _check(size)
    shift = vector(QQ, [QQ(x.as_integer_ratio()) for x in subdivision.delta])
    picture = Graphics()
    for cell in subdivision.cells:
        owner = (cell.vertex_summands or [0])[-1]
        colour = _COLOURS[owner % len(_COLOURS)] if cell.is_mixed else _UNMIXED
        picture += _solid(cell_polyhedron(cell).translation(shift), colour, 0.75)
    if subdivision.points:
        style = {"size": 30, "zorder": 9} if size == 2 else {"size": 8, **_VIEW}
        picture += point(list(subdivision.points), color="black", **style)
    return _finished(picture, size)


def plot_polytopes(supports: Sequence[Support]) -> Any:
    """Draw the Newton polytopes side by side, with their supports."""
    size = len(supports[0][0])
    _check(size)
    picture, left = Graphics(), 0
    for i, support in enumerate(supports):
        start = left - min(p[0] for p in support)
        points = [(p[0] + start, *p[1:]) for p in support]
        colour = _COLOURS[i % len(_COLOURS)]
        picture += _solid(Polyhedron(vertices=points, base_ring=QQ), colour, 0.6)
        picture += point(points, color="black", size=30 if size == 2 else 4)
        left = max(p[0] for p in points) + 1
    return _finished(picture, size)
