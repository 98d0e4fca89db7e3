"""A name that is added for the value of a function, and the rational equation that it satisfies."""

from __future__ import annotations

from typing import Any, NamedTuple

from sage.all import AA, pi, tan

from sage_diffres.jets.derivation import Derivation
from sage_diffres.jets.fraction import ONE, JetFraction, Symbol, number, total, variable
from sage_diffres.jets.tower import Tower
from sage_diffres.syntax import printing

PI = Symbol("pi", 0)
_LARGEST_DENOMINATOR = 25  # of a multiple of π
_INVERSES = ("log", "arctan")


class FunctionError(ValueError):
    """A call that has no value, or is beyond the limits."""


class Added(NamedTuple):
    """A name for ``exp``, ``log``, ``tan`` or ``arctan`` of ``argument``, or for a ``root`` of it.

    A root has a ``degree``, and so has the tangent of a rational multiple of π, which is algebraic.
    """

    name: str
    kind: str
    argument: JetFraction
    degree: int = 1

    @property
    def value(self) -> JetFraction:
        return variable(Symbol(self.name, 0))

    @property
    def is_algebraic(self) -> bool:
        return self.degree > 1

    @property
    def logarithm(self) -> JetFraction:
        """Of the value and the argument, the one that is a logarithm or an angle."""
        return self.value if self.kind in _INVERSES else self.argument

    @property
    def exponential(self) -> JetFraction:
        """The exponential or the tangent of the ``logarithm``; for a root, its radicand."""
        return self.value if self.kind in ("exp", "tan") else self.argument


def slope(kind: str, value: JetFraction, argument: JetFraction) -> JetFraction:
    """Return the derivative of a function by its argument."""
    if kind in _INVERSES:
        return ONE / (argument if kind == "log" else argument**2 + 1)
    return value if kind == "exp" else value**2 + 1


def tangent_polynomial(turns: Any) -> Any:
    """Return the minimal polynomial of the tangent of half an angle, which is this multiple of π."""
    if turns.denominator() > 2 * _LARGEST_DENOMINATOR:
        raise FunctionError(
            f"the denominator of a multiple of pi is limited to {_LARGEST_DENOMINATOR}"
        )
    return AA(tan(pi * turns)).minpoly()


def equation(added: Added, derivation: Derivation) -> JetFraction:
    """Return the fraction that is zero for a name that is no parameter."""
    if added.kind == "root":
        return added.value**added.degree - added.argument
    if added.is_algebraic:
        minimal = tangent_polynomial(added.argument.leading_number())
        return total(added.value**k * number(c) for k, c in enumerate(minimal))
    rate = slope(added.kind, added.value, added.argument) * derivation(added.argument)
    return variable(Symbol(added.name, 1)) - rate


def meaning(added: Added, tower: Tower) -> str:
    """Return what a name stands for, as text."""
    argument = printing.show(added.argument, tower)
    if added.kind == "root" and added.degree > 2:
        return f"({argument})^(1/{added.degree})"
    return f"{'sqrt' if added.kind == 'root' else added.kind}({argument})"
