"""Exact Taylor coefficients of a model's solution at time 0.

A value that is not rational, such as log(2) or a symbol, is an *atom*. The coefficients are computed
as fractions in the atoms, and become symbolic expressions at the end.
"""

from __future__ import annotations

import random
from collections.abc import Mapping
from typing import Any, NamedTuple

from sage.all import QQ, SR, arctan, exp, log, pi, sqrt, tan

from sage.structure.element import Expression

from sage_diffres.algorithms.functions.added import PI, Added
from sage_diffres.jets.fraction import ZERO, JetFraction, Symbol, hidden, number, variable
from sage_diffres.modelling.forms.rational.form import RationalForm
from sage_diffres.syntax import expressions
from sage_diffres.syntax.printing import symbol_text

_FUNCTIONS = {"exp": exp, "log": log, "tan": tan, "arctan": arctan}


class SingularError(ValueError):
    """The equations have no regular solution through this point, or none that is wanted."""


class _Attempt(NamedTuple):
    """Whether roots may be irrational, and the denominator of the values that are drawn."""

    radicals: bool
    denominator: int


# Integers come first. Only fractions lie in the domain of a function such as arcsin.
_ATTEMPTS = [_Attempt(False, 1)] * 500 + [_Attempt(True, 1)] * 20 + [_Attempt(True, 50)] * 100


class Solution:
    """The derivatives at time 0. Free ones are given, follow from a function, or are drawn."""

    def __init__(
        self,
        model: RationalForm,
        given: Mapping[Symbol, Any],
        rng: random.Random | None,
        attempt: _Attempt,
    ) -> None:
        self.model, self.rng, self.given = model, rng, given
        self.radicals, self.denominator = attempt
        self.values: dict[Symbol, JetFraction] = {}
        self.atoms: dict[Symbol, Any] = {}
        self.added = {added.name: added for added in model.added}

    def _exact(self, value: Any) -> JetFraction:
        if not isinstance(value, Expression):
            return number(QQ(value))
        if not value.is_numeric() and not value.variables() and "log" in str(value):
            value = value.canonicalize_radical()
        if value.is_numeric() and value.pyobject() in QQ:
            return number(QQ(value.pyobject()))
        if value.is_infinity():
            raise SingularError("a function has a pole at the initial point")
        atom = Symbol(hidden(f"atom{len(self.atoms)}"), 0)
        self.atoms[atom] = value
        return variable(atom)

    def result(self, value: JetFraction) -> Any:
        """Return a rational number, or else a symbolic expression."""
        if value.is_number():
            return value.leading_number()
        try:
            found = expressions.symbolic_value(value, self.atoms, self.model.tower)
        except (ZeroDivisionError, ValueError):
            raise SingularError("a denominator vanishes at the initial point") from None
        return QQ(found) if found.is_numeric() and found.pyobject() in QQ else found

    def _evaluate(self, value: JetFraction) -> JetFraction:
        try:
            return value.substitute({symbol: self[symbol] for symbol in value.symbols()})
        except ZeroDivisionError:
            raise SingularError("a denominator vanishes at the initial point") from None

    def _function_value(self, added: Added) -> JetFraction:
        argument = SR(self.result(self._evaluate(added.argument)))
        if added.kind in ("log", "root") and argument.is_numeric() and argument <= 0:
            raise SingularError(
                f"the argument of {added.name} is not positive at the initial point"
            )
        if added.kind != "root":
            return self._exact(_FUNCTIONS[added.kind](argument))
        root = self._exact(argument ** QQ((1, added.degree)))
        if not root.is_number() and not self.radicals and added.argument.names() - set(self.added):
            raise SingularError("a root is irrational")
        return root

    def _free(self, symbol: Symbol) -> JetFraction:
        if symbol in self.given:
            return self._exact(self.given[symbol])
        if symbol.name == self.model.time:
            return ZERO
        if symbol in self.model.initial:
            return self._evaluate(self.model.initial[symbol])
        if symbol.name in self.added:
            return self._function_value(self.added[symbol.name])
        if symbol == PI and self.model.has_pi:
            return self._exact(pi)
        if self.rng is None:
            raise ValueError(
                f"no value is given for {symbol_text(symbol)}; give one, or a seed to draw it"
            )
        return number(QQ((self.rng.randint(1, 30), self.denominator)))

    def _roots(self, coefficients: list[JetFraction]) -> list[JetFraction]:
        """Return the simple roots, the preferred one last."""
        if not coefficients[-1] and len(coefficients) == 2:
            return []
        if len(coefficients) == 2:
            return [-coefficients[0] / coefficients[1]]
        if all(c.is_number() for c in coefficients) and any(coefficients):
            found = QQ["z"]([c.leading_number() for c in coefficients]).roots()
            if found:
                return [number(root) for root, power in sorted(found) if power == 1]
        if len(coefficients) > 3 or not self.radicals or not coefficients[-1]:
            return []
        c, b, a = coefficients
        root = self._exact(sqrt(self.result(b**2 - a * c * 4)))
        return [(root * sign - b) / (a * 2) for sign in (-1, 1)] if root else []

    def _solved(self, symbol: Symbol) -> JetFraction:
        is_set = symbol in self.given or symbol in self.model.initial
        if (
            symbol.name in self.added
            and not symbol.order
            and not is_set
            and self.added[symbol.name].is_algebraic
        ):
            return self._function_value(self.added[symbol.name])
        roots = self._roots([self._evaluate(c) for c in self.model.rules.coefficients(symbol)])
        if is_set:
            wanted = self._free(symbol)
            roots = [root for root in roots if bool(SR(self.result(root - wanted)).is_zero())]
        if not roots:
            raise SingularError(
                f"the equation for {symbol_text(symbol)} has no simple root at the initial point "
                "that is rational or quadratic, or not the given one"
            )
        return roots[-1]

    def __getitem__(self, symbol: Symbol) -> JetFraction:
        if symbol not in self.values:
            solve = self._free if self.model.rules.is_free(symbol) else self._solved
            self.values[symbol] = solve(symbol)
        return self.values[symbol]


def derivatives(
    model: RationalForm, given: Mapping[Symbol, Any], count: int, seed: int | None
) -> dict[Symbol, Any]:
    """Return the parameters, and the first ``count`` derivatives of every other name.

    What is drawn is drawn again, as long as there is hope of rational roots.
    """
    rng = None if seed is None else random.Random(seed)
    wanted = [Symbol(name, k) for k in range(count) for name in model.tower.indeterminates]
    wanted += [Symbol(name, 0) for name in model.tower.parameters]
    attempts = _ATTEMPTS if rng else [_Attempt(True, 1)]
    for count_tried, attempt in enumerate(attempts, 1):
        solution = Solution(model, given, rng, attempt)
        try:
            return {symbol: solution.result(solution[symbol]) for symbol in wanted}
        except SingularError:
            if count_tried == len(attempts):
                raise
    raise AssertionError("unreachable: the last attempt raises")
