"""The kinds of argument that public methods accept."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    import sympy
    from sage.rings.derivation import RingDerivation
    from sage.structure.element import Element

# Text, a number, an element of a Sage ring, or a symbolic or SymPy expression.
ElementLike: TypeAlias = "str | int | Element | sympy.Basic"
# One or several of those; a text may hold several equations.
Equations: TypeAlias = "ElementLike | Iterable[ElementLike]"
# Names in one text, or a list of names or of generators.
Names: TypeAlias = "str | Element | Iterable[str | Element]"
# What to put for each name or derivative.
Substitutions: TypeAlias = "Mapping[str, ElementLike] | Mapping[Element, ElementLike]"
DerivationLike: TypeAlias = "Substitutions | RingDerivation"
