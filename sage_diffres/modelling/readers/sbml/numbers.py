"""The text of MathML's numbers. Of one that is malformed, libsbml silently reads the beginning."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

_WHOLE = re.compile(r"[-+]?\d+(?:\.0*)?", re.ASCII)
_DECIMAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_PARTS = {  # what a type has before and after <sep/>
    "real": (_DECIMAL,),
    "integer": (_WHOLE,),
    "rational": (_WHOLE, _WHOLE),
    "e-notation": (_DECIMAL, _WHOLE),
}


def fault(attributes: Mapping[str, str], parts: Sequence[str]) -> str | None:
    """Say what is wrong with a ``cn`` element, whose text ``sep`` elements divide into parts."""
    kind = attributes.get("type", "real")
    if kind not in _PARTS:
        return None  # libsbml reports that
    if (base := attributes.get("base", "10").strip()) != "10":
        return f"a number must be in base 10, not {base[:20]}"
    if len(parts) > len(_PARTS[kind]):
        return f"this number has a <sep/> too many for the type {kind}"
    for part, pattern in zip((part.strip(" \t\r\n") for part in parts), _PARTS[kind]):
        if not (found := pattern.fullmatch(part)):
            wanted = "an integer" if pattern is _WHOLE else "a number such as 20.5 or 1e-3"
            return f"{part[:40]!r} is not {wanted}"
        if pattern is _DECIMAL and found[1].strip("0.") and not float(part):
            return f'{part[:40]} is too small for floating point; use type="e-notation"'
    return None
