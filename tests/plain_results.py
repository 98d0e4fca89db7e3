"""Any result as one line of text, which can be stored and compared between releases."""

import contextlib
import math
from collections.abc import Mapping

from sage.all import Graphics

import numpy as np
from sage.plot.multigraphics import MultiGraphics
from sage.rings.polynomial.multi_polynomial import MPolynomial
from sage.structure.element import Matrix

import sage_diffres as sd


def one_line(text):
    return " | ".join(" ".join(line.split()) for line in text.splitlines())


def listed(values):
    return ", ".join(map(plain, values))


def rounded(number):
    """Four digits, and zero for what a solver leaves of zero."""
    return "0.0" if math.fabs(number) < 1e-7 else repr(float(f"{number:.4g}"))


def picture(graphics):
    """What is drawn and over which range, with the legend."""
    parts = [(type(part).__name__, part.options().get("legend_label")) for part in graphics]
    counts = {part: parts.count(part) for part in parts}
    drawn = [f"{count} {kind} {label or ''}".strip() for (kind, label), count in counts.items()]
    extent = {side: f"{edge:.2f}" for side, edge in sorted(graphics.get_minmax_data().items())}
    return f"picture of {', '.join(drawn)} in {' '.join(extent.values())}".replace("-0.00", "0.00")


def unprinted(value):
    """Yield what tells apart two objects that print the same."""
    if isinstance(value, MPolynomial):
        yield value.parent().variable_names()
    if isinstance(value, sd.DifferentialSystem):
        yield value.ring()
    if isinstance(value, sd.MixedSubdivision):
        yield from (value.lifting(), value.delta())
    if isinstance(value, sd.Recurrences):
        yield value.leaders()
    if isinstance(value, sd.ODEModel | sd.DiscreteModel):
        with contextlib.suppress(ValueError):  # it has doses or switches, which it prints
            yield value.equations()
    if isinstance(value, sd.ODEModel) and value.nominal_values():
        yield value.nominal_values()


def plain(value):
    """Containers are opened, so that the text does not depend on how Sage displays them."""
    if isinstance(value, Graphics):
        return picture(value)
    if isinstance(value, MultiGraphics):
        return f"panels [{listed(value)}]"
    if isinstance(value, Matrix):
        return f"matrix {[list(row) for row in value.rows()]}"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{plain(k)}: {plain(v)}" for k, v in value.items()) + "}"
    if isinstance(value, np.ndarray):
        return f"array {plain(value.tolist())}"
    if isinstance(value, float):
        return rounded(value)
    if isinstance(value, tuple):
        name = type(value).__name__ if hasattr(value, "_fields") else ""
        return f"{name}({listed(value)})"
    if isinstance(value, list):
        return f"[{listed(value)}]"
    return " | ".join([one_line(repr(value)), *map(plain, unprinted(value))])
