"""How far a series must be followed, where no theorem bounds its order.

From a generic start, once a derivative of an output tells nothing new, no later one does. From given
initial values the news can *pause*: in y = a*x + b*x^9 with x = t, the orders 2 to 8 say nothing. So
every method goes on past the last order that told something, by the longest pause that the model's
terms allow, and by a few spare orders. That is an estimate, so a verdict that rests on it names the order.
"""

from __future__ import annotations

from typing import Any

SPARE_ORDERS = 6
SPARE_SYMBOLIC_ORDERS = 2  # where each further order multiplies the length of the formulas
_HIGHEST_ORDER = 500  # past the number of coordinates


def longest_pause(delay: Any, states: int = 0, calls: int = 0) -> Any:
    """Return for how many orders nothing new may show, if no term first shows later than at ``delay``.

    A term that first shows at order d may next tell something new at order 2d. Each moving state may
    pass that on one order later, and each call may cancel one more order of a sum.
    """
    return 2 * delay + states + calls


def is_out_of_reach(order: Any, coordinates: int) -> bool:
    """Tell whether series of this order would take too long, so that the answer is "undecided"."""
    return bool(order > coordinates + _HIGHEST_ORDER)
