"""A fast reader for long polynomials, in the expanded form that the printer writes.

It checks the shape of the text, renames the factors, and lets the kernel's parser do the rest. Each
distinct factor goes once to the full reader, as does any text of another shape.
"""

from __future__ import annotations

import re
from collections.abc import Callable

from sage.all import QQ

from sage_diffres.jets.fraction import JetFraction, align
from sage_diffres.kernel.polynomials import arithmetic as kernel

_NUMBER = r"[0-9]++(?:/[1-9][0-9]*+)?+"
_POWER = r"[A-Za-z]\w*+(?:\[[0-9]++\]|'*+)(?:\^[1-9][0-9]*+)?+"
_PRODUCT = rf"(?:{_NUMBER}|{_POWER})(?:\*{_POWER})*+"
_TERM = rf"(?:{_PRODUCT}|\(-?{_PRODUCT}(?: [-+] {_PRODUCT})*+\)(?:\*{_POWER})*+)"
_EXPANDED = re.compile(rf"-?{_TERM}(?: [-+] {_TERM})*+", re.ASCII)
_POWERS = re.compile(f"({_POWER})", re.ASCII)


def read(text: str, read_factor: Callable[[str], JetFraction]) -> JetFraction | None:
    """Return the polynomial, or ``None`` if the text is not in expanded form."""
    text = text.strip()
    if not _EXPANDED.fullmatch(text):
        return None
    pieces = _POWERS.split(text)
    factors = {word: read_factor(word) for word in set(pieces[1::2])}
    is_power = (
        len(v) == 1 and v.leading_number() == 1 and v.den.is_one() and v.frame.field is QQ
        for v in factors.values()
    )
    if not factors or not all(is_power):
        return None
    aligned = align(factors.values())
    renamed = {word: str(v.num) for word, v in zip(factors, aligned)}
    pieces[1::2] = map(renamed.__getitem__, pieces[1::2])
    home = aligned[0].frame
    return JetFraction(home, kernel.unpack("".join(pieces), home.context))
