"""The kinds of argument that public methods accept, and how names and lists are read."""

from __future__ import annotations

import numbers
import re
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

from sage.structure.element import Element

from sage_diffres.syntax.tokens import is_name
from sage_diffres.syntax.trees import is_sympy

if TYPE_CHECKING:
    import sympy
    from sage.rings.derivation import RingDerivation

# Text, a number, an element of a Sage ring, or a symbolic or SymPy expression.
ElementLike: TypeAlias = "str | int | Element | sympy.Basic"
# One or several of those; a text may hold several equations.
Equations: TypeAlias = "ElementLike | Iterable[ElementLike]"
# Text, or a generator or symbol that prints as that text.
Name: TypeAlias = "str | Element"
# Names in one text, or a list of names.
Names: TypeAlias = "Name | Iterable[Name]"
# What to put for each name or derivative.
Substitutions: TypeAlias = "Mapping[str, ElementLike] | Mapping[Element, ElementLike]"
DerivationLike: TypeAlias = "Substitutions | RingDerivation"
# Any number will do for these: a seed is rounded, and a limit may be infinite.
Seed: TypeAlias = int
SizeLimit: TypeAlias = int


def split_names(names: Any) -> tuple[str, ...]:
    """Return names given as text or as a sequence; refuse those the parser would not read."""
    if names is None:
        raise TypeError("the names are missing")
    is_text = isinstance(names, str)
    words = re.split(r"[,\s]+", names.strip(" ,")) if is_text else map(str, as_list(names))
    found = tuple(word for word in words if word)
    for word in found:
        if not is_name(word):
            raise ValueError(f"{word!r} is not a valid name")
    return found


def is_integer(given: Any) -> bool:
    return isinstance(given, numbers.Integral)


def as_list(given: Any) -> list[Any]:
    """Return a collection as a list, and anything else as a list of one."""
    single = isinstance(given, (str, Element)) or is_sympy(given) or not isinstance(given, Iterable)
    return [given] if single else list(given)
