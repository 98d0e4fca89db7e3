"""The plain data in which values are saved. Every later release must read every format here.

Format 1 is a dict: ``variables`` lists (name, order) pairs, and ``numerator`` and
``denominator`` list (exponents, coefficient) pairs. A coefficient is a (numerator,
denominator) pair of ints, or an element of the ring's number field. A partial derivative has
the tuple of its variables in place of its order. In a difference ring the order is the shift.
"""

from __future__ import annotations

from typing import Any

from sage.all import QQ

from sage_diffres.jets.fraction import JetFraction, Symbol, from_terms
from sage_diffres.jets.partial import Partial
from sage_diffres.jets.tower import Tower, absolute
from sage_diffres.kernel.polynomials.arithmetic import terms


def dump(value: JetFraction, tower: Tower) -> dict[str, Any]:
    """Return a value as plain data."""
    field, back, _ = absolute(tower.numbers)
    value = value.trimmed()
    count = len(value.symbols())
    num, den = (
        [
            (
                key[:count],
                tuple(map(int, QQ(c).as_integer_ratio())) if field is QQ else back(field(c)),
            )
            for key, c in terms(poly)
        ]
        for poly in (value.num, value.den)
    )
    return {
        "format": 1,
        "variables": [(symbol.name, symbol.by or symbol.order) for symbol in value.symbols()],
        "numerator": num,
        "denominator": den,
    }


def load(data: dict[str, Any], tower: Tower) -> JetFraction:
    """Undo ``dump``."""
    if not isinstance(data.get("format"), int):
        raise TypeError("a dict is not a differential polynomial")
    if data["format"] != 1:
        raise ValueError(f"saved in format {data['format']}, which needs a later sage_diffres")
    field, _, into = absolute(tower.numbers)
    symbols = [
        Symbol(name, by) if isinstance(by, int) else Partial(name, by)
        for name, by in data["variables"]
    ]
    num, den = (
        from_terms(((tuple(zip(symbols, key)), into(c)) for key, c in data[part]), field)
        for part in ("numerator", "denominator")
    )
    return num if den == 1 else num / den
