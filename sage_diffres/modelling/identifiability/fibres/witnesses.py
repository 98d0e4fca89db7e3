"""Single points of a fibre, which show that a function varies on it.

Once the parameters have finitely many values, the states need not be found for them all. With
numbers for the parameters the Taylor coefficients are easy, and one rival mostly differs everywhere.
"""

from __future__ import annotations

import contextlib
import copy
import math
from collections.abc import Sequence

from sage_diffres.jets.fraction import JetFraction
from sage_diffres.kernel.modular import UnluckyError
from sage_diffres.modelling.identifiability.fibres.narrowing import Fibre

_ATTEMPTS = 6
_FEW_VALUES = 16  # so many are dealt with all at once


def _at_other_parameters(found: Fibre) -> Fibre | None:
    """Return the part of the fibre over one value of the parameters, each another where it can be."""
    part = copy.copy(found)
    part.ideal, part.watcher = found.ideal.copy(), None
    unknown = [s for s in found.space.parameters if s in part.ideal.variables]
    order = found.point.draws.sample(unknown, len(unknown))
    for symbol in [*order, *order]:  # some have too many values the first time
        if not part.ideal.images[symbol].is_constant():
            roots = part.ideal.rational_values(symbol, _FEW_VALUES)
            if others := [root for root in roots if root != found.point[symbol]] or roots:
                part.ideal.waiting.append(
                    part.ideal.images[symbol] - found.point.draws.choice(others)
                )
                part.ideal.complete()
    with contextlib.suppress(UnluckyError):  # the true fibre has no point there
        part.narrow_by_series(at_each_order=True)
        return part
    return None


def show_all_variation(found: Fibre, wanted: Sequence[JetFraction]) -> bool:
    """Tell whether each wanted function that varies on this set is seen to do so on the fibre."""
    unknown = (s for s in found.space.parameters if s in found.ideal.variables)
    if found.space.initial or not found.ideal.is_finite(unknown):
        return False
    if math.prod(f.degree() for f in found.ideal.basis) <= _FEW_VALUES:
        return False
    found.narrow_by_first_orders()
    varying = [value for value in wanted if not found.is_constant(value)]
    for _ in range(_ATTEMPTS):
        if part := _at_other_parameters(found):
            before, varying = varying, list(filter(part.is_constant, varying))
            if not varying or before == varying:
                break
    return not varying
