"""Reading exp, log, sin, cos and roots, by giving each a name and a rational equation.

Related calls share a name: ``exp(2*x)`` is the square of ``exp(x)``, and the sine and cosine
of an angle are rational in the tangent of its half, so that their relation holds identically.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from sage.all import QQ, matrix, vector

from sage_diffres.formats import printing
from sage_diffres.formats.parser import MAX_EXPONENT, Node
from sage_diffres.formats.reading import Reader
from sage_diffres.jets import factors
from sage_diffres.jets.fraction import (
    ONE,
    ZERO,
    JetFraction,
    Symbol,
    number,
    product,
    total,
    variable,
)
from sage_diffres.jets.tower import Tower

FUNCTIONS = ("exp", "log", "ln", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh")
_LARGEST_MULTIPLE = 200


class Added(NamedTuple):
    """A name for ``exp``, ``log`` or ``tan`` of ``argument``, or for its ``root`` of some degree."""

    name: str
    kind: str
    argument: JetFraction
    degree: int = 1

    @property
    def value(self) -> JetFraction:
        return variable(Symbol(self.name, 0))


class RefineError(Exception):
    """A later call needs a fraction of an earlier one; read again with these divisors."""

    def __init__(self, divisors: Mapping[int, int]) -> None:
        self.divisors = divisors


def _combination(target: Mapping[Any, Any], basis: Sequence[Mapping[Any, Any]]) -> list[Any] | None:
    """Express one sparse rational vector in others, if it can be."""
    keys = list({key: None for row in (target, *basis) for key in row})
    rows = matrix(QQ, len(basis), len(keys), [[row.get(key, 0) for key in keys] for row in basis])
    try:
        return list(rows.solve_left(vector(QQ, [target.get(key, 0) for key in keys])))
    except ValueError:
        return None


class FunctionReader(Reader):
    """Adds a name for each new function value. ``divisors`` refine those, by their position."""

    def __init__(self, text: str, tower: Tower, divisors: Mapping[int, int]) -> None:
        super().__init__(text, tower)
        self.divisors = divisors
        self.added: list[Added] = []

    def _add(self, kind: str, argument: JetFraction, degree: int = 1) -> JetFraction:
        name = f"{kind}{sum(other.kind == kind for other in self.added) + 1}"
        while name in self.tower.names:
            name += "_"
        self.added.append(Added(name, kind, argument, degree))
        if kind != "root" and self.tower.derivation.is_constant(argument):
            self.tower = self.tower.with_parameters((name,))
        else:
            self.tower = self.tower.with_indeterminates((name,))
        return self.added[-1].value

    def _refine(self, node: Node, places: Sequence[int], ratios: Sequence[Any]) -> list[int]:
        """Return the ratios if they are integers, and else start again with finer names."""
        divisors = {
            i: self.divisors.get(i, 1) * int(q.denominator()) for i, q in zip(places, ratios)
        }
        if max([*divisors.values(), *map(abs, ratios)], default=0) > _LARGEST_MULTIPLE:
            raise self.error(
                node, f"this call is related to another by a factor over {_LARGEST_MULTIPLE}"
            )
        if any(q.denominator() > 1 for q in ratios):
            raise RefineError({**self.divisors, **divisors})
        return list(map(int, ratios))

    def _multiples(
        self, node: Node, kind: str, argument: JetFraction
    ) -> list[tuple[JetFraction, int]]:
        """Write ``argument`` as an integer combination of those of the names of this kind."""
        if not argument:
            return []
        is_constant = self.tower.derivation.is_constant
        places = [
            i
            for i, a in enumerate(self.added)
            if a.kind == kind and is_constant(a.argument) == is_constant(argument)
        ]
        values = [argument, *(self.added[i].argument for i in places)]
        # Moving arguments are compared by their derivatives; a constant difference is a new call.
        shapes = values if is_constant(argument) else list(map(self.tower.derivation, values))
        scale = factors.common_denominator(shapes)
        target, *basis = (dict((shape * scale).terms()) for shape in shapes)
        if (ratios := _combination(target, basis)) is None:
            divisor = self.divisors.get(len(self.added), 1)
            return [(self._add(kind, argument / divisor), divisor)]
        counts = self._refine(node, places, ratios)
        rest = argument - total(value * count for value, count in zip(values[1:], counts))
        return [(self.added[i].value, n) for i, n in zip(places, counts)] + self._multiples(
            node, kind, rest
        )

    def _exp(self, node: Node, argument: JetFraction) -> JetFraction:
        result = ONE
        for logarithm in [a for a in self.added if a.kind == "log"]:
            ratio = argument.partial(Symbol(logarithm.name, 0))
            if ratio and ratio.is_number():
                result *= self._rational_power(node, logarithm.argument, ratio.leading_number())
                argument -= ratio * logarithm.value
        return result * product(
            value**count for value, count in self._multiples(node, "exp", argument)
        )

    def _log(self, node: Node, argument: JetFraction) -> JetFraction:
        if not argument or (argument.is_number() and argument.leading_number() < 0):
            raise self.error(node, "the logarithm of a number that is not positive")
        if argument == 1:
            return ZERO
        known = [(a.argument, a.value) for a in self.added if a.kind == "log"]
        known += [(a.value, a.argument) for a in self.added if a.kind == "exp"]
        is_constant = self.tower.derivation.is_constant

        def shape(value: JetFraction) -> dict[JetFraction, int]:
            parts = [
                (f, sign * e)
                for v, sign in ((value, 1), (value.denominator(), -1))
                for f, e in factors.factors(v, QQ)
            ]
            return {
                factors.normalized(f, ()): e
                for f, e in parts
                if is_constant(argument) or not is_constant(f)
            }

        for value, logarithm in known:
            if value == argument:
                return logarithm
        ratios = _combination(shape(argument), [shape(value) for value, _ in known])
        if ratios is None or not any(ratios):
            return self._add("log", argument)
        scale = math.lcm(*(int(q.denominator()) for q in ratios))
        rest = argument**scale / product(
            value ** int(q * scale) for (value, _), q in zip(known, ratios)
        )
        if not is_constant(rest) or (rest.is_number() and rest.leading_number() < 0):
            return self._add("log", argument)
        return (
            total(log * number(q) for (_, log), q in zip(known, ratios))
            + self._log(node, rest) / scale
        )

    def _rational_power(self, node: Node, base: JetFraction, exponent: Any) -> JetFraction:
        if exponent.height() > MAX_EXPONENT or exponent.denominator() > _LARGEST_MULTIPLE:
            raise self.error(node, f"the degree of a root is limited to {_LARGEST_MULTIPLE}")
        degree = int(exponent.denominator())
        if not base and exponent < 0:
            raise self.error(node, "division by zero")
        if degree == 1 or not base:
            return base ** int(exponent.numerator())
        for i, root in [(-1, Added("", "root", ONE)), *enumerate(self.added)]:
            ratio = base / root.argument if root.kind == "root" else ZERO
            if (
                ratio.is_number()
                and ratio.leading_number() > 0
                and ratio.leading_number().is_nth_power(degree)
            ):
                scale = number(ratio.leading_number() ** exponent)
                return (
                    scale * root.value ** self._refine(node, [i], [exponent * root.degree])[0]
                    if i >= 0
                    else scale
                )
        degree *= self.divisors.get(len(self.added), 1)
        return self._add("root", base, degree) ** int(exponent * degree)

    def _cosine_and_sine(self, node: Node, angle: JetFraction) -> tuple[JetFraction, JetFraction]:
        cosine, sine = ONE, ZERO
        for half, count in self._multiples(node, "tan", angle / 2):
            c, s = (ONE - half**2) / (half**2 + 1), half * (2 if count > 0 else -2) / (half**2 + 1)
            for _ in range(abs(count)):
                cosine, sine = cosine * c - sine * s, sine * c + cosine * s
        return cosine, sine

    def call(self, node: Node) -> JetFraction:
        kind = node.value
        if kind not in FUNCTIONS or self.known(kind):
            return super().call(node)
        argument = self.value(node.children[0])
        if kind in ("log", "ln"):
            return self._log(node, argument)
        if kind == "sqrt":
            return self._rational_power(node, argument, QQ((1, 2)))
        if kind == "exp":
            return self._exp(node, argument)
        if kind.endswith("h"):
            up = self._exp(node, argument)
            cosine, sine = (up + up**-1) / 2, (up - up**-1) / 2
        else:
            cosine, sine = self._cosine_and_sine(node, argument)
        return {"cos": cosine, "sin": sine, "tan": sine / cosine}[kind[:3]]

    def general_power(self, node: Node, base: JetFraction, exponent: JetFraction) -> JetFraction:
        if exponent.is_number():
            return self._rational_power(node, base, exponent.leading_number())
        return self._exp(node, exponent * self._log(node, base))


def equation(added: Added, tower: Tower) -> JetFraction:
    """Return the fraction that is zero for a name that is no parameter."""
    if added.kind == "root":
        return added.value**added.degree - added.argument
    rate = {"exp": added.value, "log": ONE / added.argument, "tan": added.value**2 + 1}[added.kind]
    return variable(Symbol(added.name, 1)) - rate * tower.derivation(added.argument)


def meaning(added: Added, tower: Tower) -> str:
    """Return what a name stands for, as text."""
    argument = printing.show(added.argument, tower)
    if added.kind == "root" and added.degree > 2:
        return f"({argument})^(1/{added.degree})"
    return f"{'sqrt' if added.kind == 'root' else added.kind}({argument})"
