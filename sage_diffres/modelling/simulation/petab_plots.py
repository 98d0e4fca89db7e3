"""The measurements of a problem over its curves, with a panel for each observable."""

from __future__ import annotations

import math
from collections.abc import Sequence

from sage.all import Graphics, graphics_array, line, points

import numpy as np
from sage.plot.multigraphics import GraphicsArray

from sage_diffres.modelling.readers.petab.design import Row
from sage_diffres.modelling.simulation.petab import Simulator
from sage_diffres.modelling.simulation.plots import line_style

_POINTS = 200
_COLUMNS = 3
_MOST_IN_A_LEGEND = 6
_STEADY = 1.1  # where a steady state is drawn, relative to the last time
_PANEL = (4.2, 3.0)  # inches


class _Panels(GraphicsArray):
    """An array whose default size grows with the number of its panels."""

    def __init__(self, array: GraphicsArray) -> None:
        columns = array.ncols()
        super().__init__([list(array)[k : k + columns] for k in range(0, len(array), columns)])

    def matplotlib(
        self, figure: object = None, figsize: object = None, **options: object
    ) -> object:
        size = figsize or (_PANEL[0] * self.ncols(), _PANEL[1] * self.nrows())
        return super().matplotlib(figure, size, **options)


def _label(row: Row) -> str:
    return f"{row.condition} after {row.before}" if row.before else row.condition


def _panel(simulator: Simulator, rows: Sequence[Row], colours: Sequence[str]) -> Graphics:
    observable, picture, labelled = rows[0].observable, Graphics(), set[str]()
    is_log = simulator.design.scales[observable] != "lin"
    end = max((row.time for row in rows if row.time < math.inf), default=0) or 1
    has_legend = 1 < len(set(map(_label, rows))) <= _MOST_IN_A_LEGEND
    is_steady = all(row.time == math.inf for row in rows)
    options = {"frame": True, "axes": False, "title": observable, "fontsize": 8}
    options["axes_labels"] = ["steady state" if is_steady else "time", ""]
    options |= {"scale": "semilogy"} if is_log else {}
    options |= {"ticks": [[], None]} if is_steady else {}
    groups: dict[tuple[str, str, str], list[Row]] = {}
    for row in rows:
        groups.setdefault((row.before, row.condition, row.output), []).append(row)
    for (before, condition, output), group in groups.items():
        label, times = _label(group[0]), {row.time for row in group}
        style = line_style(colours.index(label))
        grid = (
            np.linspace(0, max(times - {math.inf}) or end, _POINTS).tolist()
            if min(times) < math.inf
            else []
        )
        curve = simulator.curves(before, condition, [*grid, *times & {math.inf}], [output])[output]
        pieces = [list(zip(grid, curve.tolist()))] if grid else []
        if math.inf in times:
            pieces.append([(end * (_STEADY + shift), float(curve[-1])) for shift in (-0.04, 0.04)])
        for piece in pieces:
            legend = {"legend_label": " " + label} if has_legend and label not in labelled else {}
            labelled.add(label)
            shown = [(t, y) for t, y in piece if math.isfinite(y) and (y > 0 or not is_log)]
            picture += line(shown, **style, **legend)
        data = [(min(row.time, _STEADY * end), row.value) for row in group]
        picture += points(data, color=style["color"], size=14, zorder=5, **options)
    picture.axes_labels_size(1.1)
    picture.set_legend_options(loc="best", shadow=False, font_size=6, back_color="white")
    return picture


def panels(simulator: Simulator, rows: Sequence[Row]) -> Graphics | GraphicsArray:
    colours = list(dict.fromkeys(map(_label, rows)))
    observables = dict.fromkeys(row.observable for row in rows)
    found = [
        _panel(simulator, [row for row in rows if row.observable == word], colours)
        for word in observables
    ]
    if len(found) == 1:
        return found[0]
    columns = min(_COLUMNS, len(found))
    return _Panels(graphics_array(found, ncols=columns))
