"""The curves of a simulation as Sage graphics."""

from __future__ import annotations

import math
import numbers
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from sage.all import Graphics, line

import numpy as np
from sage.structure.element import Expression

from sage_diffres.jets.fraction import Symbol
from sage_diffres.modelling.expressions.float_functions import Floats
from sage_diffres.modelling.simulation.instants import Instant
from sage_diffres.modelling.simulation.running import Simulation, checked_times
from sage_diffres.modelling.simulation.solver import Tolerances
from sage_diffres.modelling.simulation.triggers import rounded

_PLOT_POINTS = 500
MOST_PLOTTED = 1_000_000  # points of one curve
_MOST_IN_A_LEGEND = 20


def plot_times(times: Any) -> Floats:
    is_the_end = isinstance(times, numbers.Real | Expression)
    found = checked_times([0, times] if is_the_end else times, MOST_PLOTTED)
    if found[0] == found[-1]:
        raise ValueError("a plot needs an end time after its start")
    return np.linspace(found[0], found[1], _PLOT_POINTS) if len(found) == 2 else found


def default_curves(simulation: Simulation) -> list[str]:
    """An output with a parameter of its own, such as a scale, does not keep the states from view."""
    model = simulation.model
    words, outputs = simulation.followed() or list(model.algebraic), model.outputs

    def lacking(word: str) -> list[Symbol]:
        (start := Instant(simulation.system, {})).value(Symbol(word, 0))
        return [symbol for symbol in start.missing if symbol.name in model.constants]

    left_out = {word: found for word in outputs if (found := lacking(word))}
    kept = [word for word in words if word not in left_out]
    if left_out and kept:
        unset = sorted({symbol.name for found in left_out.values() for symbol in found})
        cause = f"no value is given for {', '.join(unset)}"
        warnings.warn(f"the plot leaves out {', '.join(left_out)}: {cause}", stacklevel=2)
    observed = [word for word in outputs if word not in left_out]
    return observed if observed and len(kept) > _MOST_IN_A_LEGEND else kept or words


def curve_points(
    simulation: Simulation, grid: Floats, words: list[str], tolerances: Tolerances
) -> dict[str, list[tuple[float, float]]]:
    """Return each curve on a grid and on both sides of each event, so that a dose shows in full."""
    columns: list[tuple[float, Floats]] = []

    def note(time: float, before: Floats, after: Floats) -> None:
        if time >= grid[0]:
            columns.extend([(time, before), (time, after)])

    curves = simulation.curves(grid, words, tolerances, note)
    columns += zip(
        map(rounded, grid.tolist()) if columns else grid.tolist(),
        np.transpose(list(curves.values())),
    )
    columns.sort(key=lambda column: column[0])
    return {
        word: [(time, float(column[k])) for time, column in columns if math.isfinite(column[k])]
        for k, word in enumerate(words)
    }


def line_style(index: int) -> dict[str, object]:
    """Ten colours that are easy to tell apart, and then the same ones dashed."""
    from matplotlib import colormaps

    colours = colormaps["tab10"]
    return {"color": colours(index % 10)[:3], "linestyle": ("-", "--", ":")[index // 10 % 3]}


def drawn(
    curves: Mapping[str, Sequence[tuple[float, float]]], axis: str, options: Mapping[str, object]
) -> Graphics:
    """Return a framed picture with a line for each curve, and a legend beside it."""
    picture = Graphics()
    for index, (word, points) in enumerate(curves.items()):
        style = {"thickness": 1.5, "axes_labels": [axis, ""], **line_style(index)}
        if len(curves) <= _MOST_IN_A_LEGEND:  # Matplotlib hides a label that starts with _
            style["legend_label"] = " " * word.startswith("_") + word
        picture += line(points, **(style | {"frame": True, "axes": False} | dict(options)))
    picture.axes_labels_size(1.2)
    picture.set_legend_options(loc="upper left", bbox_to_anchor=(1.01, 1), shadow=False)
    return picture
