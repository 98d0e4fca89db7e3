"""Ordinary polynomials as users give them: in Sage rings, as text, or as expressions."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

from sage.all import QQ, ZZ, PolynomialRing

from sage.rings.polynomial.laurent_polynomial_ring import LaurentPolynomialRing_univariate
from sage.rings.polynomial.laurent_polynomial_ring_base import LaurentPolynomialRing_generic
from sage.rings.polynomial.polynomial_element import Polynomial
from sage.rings.polynomial.polynomial_ring import PolynomialRing_generic
from sage.structure.coerce import py_scalar_to_element
from sage.structure.element import get_coercion_model

from sage_diffres.algorithms.polyhedral.cells import Point, subtract
from sage_diffres.algorithms.resultants import koszul, macaulay, prolongation
from sage_diffres.jets import tower
from sage_diffres.jets.fraction import ZERO, JetFraction, Symbol, hidden, monomial, number, total
from sage_diffres.rings.arguments import as_list, split_names
from sage_diffres.rings.parent import JetParent
from sage_diffres.runtime import limits
from sage_diffres.syntax import reading
from sage_diffres.syntax.tokens import spelled, tokenize
from sage_diffres.syntax.trees import as_text

# Exponent vectors; in one variable each may be a plain integer.
Support: TypeAlias = "Iterable[int | Sequence[int]]"
_GENERATOR = Symbol(hidden("generator"), 0)


def read_supports(given: Sequence[Any]) -> list[list[Point]]:
    """Return supports as sorted lists of tuples of ints."""
    supports = [
        sorted({tuple(map(operator.index, p if hasattr(p, "__len__") else [p])) for p in support})
        for support in given
    ]
    if not all(supports):
        raise ValueError("a support is empty; give the zero polynomial one by supports=")
    if len({len(point) for support in supports for point in support}) != 1:
        raise ValueError("the exponent vectors differ in length")
    return supports


def _lifted(ring: Any, element: Any) -> JetFraction:
    """Return a polynomial in positive characteristic as one over the integers.

    A resultant is an integer polynomial in the coefficients, so it commutes with reduction.
    """
    if tower.is_polynomial_ring(ring) or isinstance(ring, LaurentPolynomialRing_generic):
        own = [Symbol(name, 0) for name in ring.variable_names()]
        terms = tower.polynomial_terms(element)
        return total(_lifted(ring.base_ring(), c) * monomial(own, key) for key, c in terms)
    if not ring.is_finite():
        raise ValueError(f"{ring} is not supported; use polynomials over a finite field")
    digits = (
        element.polynomial().list() if ring.cardinality() > ring.characteristic() else [element]
    )
    return total(number(ZZ(c)) * monomial([_GENERATOR], (k,)) for k, c in enumerate(digits))


def _reduced(ring: Any, value: JetFraction) -> Any:
    """Undo ``_lifted``."""
    if tower.is_polynomial_ring(ring) or isinstance(ring, LaurentPolynomialRing_generic):
        parts = value.collect([Symbol(name, 0) for name in ring.variable_names()])
        is_plain = isinstance(ring, (PolynomialRing_generic, LaurentPolynomialRing_univariate))
        return ring(
            {key[0] if is_plain else key: _reduced(ring.base_ring(), c) for key, c in parts.items()}
        )
    digits = [ring(part.leading_number()) for part in value.coefficients(_GENERATOR)]
    return sum((c * ring.gen() ** k for k, c in enumerate(digits)), ring.zero())


def _ring_of_texts(texts: Sequence[str], variables: Any) -> Any:
    """Return the ring of all names in the texts, the variables last."""
    names = {spelled(t.text) for text in texts for t in tokenize(text) if t.kind == "name"}
    chosen = [] if variables is None else [spelled(name) for name in _names(variables)]
    every = [*sorted(names.difference(chosen)), *dict.fromkeys(chosen)]
    return PolynomialRing(QQ, len(every), every)


def _names(variables: Any) -> Sequence[str]:
    return split_names(
        variables if isinstance(variables, str) else list(map(str, as_list(variables)))
    )


class OrdinaryPolynomials:
    """Polynomials as coefficients of the monomials in some variables."""

    def __init__(self, given: Sequence[Any], variables: Any, supports: Any = None) -> None:
        if not given:
            raise ValueError("there are no polynomials")
        given = list(map(py_scalar_to_element, given))
        texts = [text for text in map(as_text, given) if text is not None]
        elements = [item for item in given if as_text(item) is None]
        for univariate in (item for item in elements if isinstance(item, Polynomial)):
            limits.check_count(int(univariate.degree()), limits.MAX_DEGREE, "the degree")
        ring = get_coercion_model().common_parent(ZZ, *elements)
        if texts and (ring is ZZ or ring is QQ):
            ring = _ring_of_texts(texts, variables)
        self.ring, self.laurent = ring, isinstance(ring, LaurentPolynomialRing_generic)
        self.is_modular = tower.is_modular(ring)
        self.exact = ring.polynomial_ring().fraction_field() if self.laurent else ring
        self.symbols = self._symbols(variables)
        self.polynomials = [self._collected(poly) for poly in given]
        if supports is not None:
            self._widen(read_supports(supports))
        own = {Symbol(name, 0) for name in ring.variable_names()}
        plain = self.laurent or tower.is_polynomial_ring(ring)
        self.coefficient_ring = ring.base_ring() if plain and own == set(self.symbols) else ring
        if texts and not all(c.den.is_one() for poly in self.polynomials for c in poly.values()):
            self.coefficient_ring = self.coefficient_ring.fraction_field()

    def _symbols(self, variables: Any) -> list[Symbol]:
        ring = self.ring
        if isinstance(ring, JetParent):
            symbols = list(
                map(ring._symbol, ring.gens() if variables is None else as_list(variables))
            )
        else:
            symbols = [
                Symbol(name, 0) for name in _names(ring.gens() if variables is None else variables)
            ]
        names = ring.gens_dict_recursive() if self.is_modular else tower.tower_of(self.exact).names
        for symbol in symbols:
            if symbol.name not in names or symbols.count(symbol) > 1:
                raise ValueError(f"{symbol.name} is not a variable of {ring}, or is listed twice")
        return symbols

    def _value(self, poly: Any) -> JetFraction:
        if (text := as_text(poly)) is not None:
            if self.is_modular:
                raise TypeError(
                    "over a finite field, give each polynomial as an element of its ring"
                )
            return reading.read_value(text, tower.tower_of(self.exact).with_fractions())
        if self.is_modular:
            return _lifted(self.ring, self.ring(poly))
        if self.laurent:
            base, own = self.ring.base_ring(), [Symbol(n, 0) for n in self.ring.variable_names()]
            terms = tower.polynomial_terms(self.ring(poly))
            return total(tower.encode(base, c) * monomial(own, key) for key, c in terms)
        return tower.encode(self.ring, self.ring(poly))

    def _collected(self, poly: Any) -> koszul.Polynomial:
        value = self._value(poly)
        (shift, below), *others = value.denominator().collect(self.symbols).items()
        if others:
            raise ValueError(f"{poly} is not a Laurent polynomial in the variables")
        parts = prolongation.collected(value.numerator(), self.symbols)
        return {subtract(point, shift): part / below for point, part in sorted(parts.items())}

    def _widen(self, supports: Sequence[Sequence[Point]]) -> None:
        if len(supports) != len(self.polynomials):
            raise ValueError("there must be one support for each polynomial")
        for poly, support in zip(self.polynomials, supports):
            if outside := set(poly).difference(support):
                raise ValueError(f"the exponent {min(outside)} is not in the given support")
        self.polynomials = [
            {point: poly.get(point, ZERO) for point in support}
            for poly, support in zip(self.polynomials, supports)
        ]

    def wrap(self, value: JetFraction) -> Any:
        """Return a value that is free of the variables, in the coefficient ring."""
        ring = self.coefficient_ring
        if self.is_modular:
            return (
                _reduced(ring, value.numerator())
                * _reduced(ring, value.denominator()).inverse_of_unit()
            )
        if self.laurent and ring is self.ring:
            return self.ring(tower.decode(self.exact, value))
        return tower.decode(ring, value)

    def forms(self, degrees: Sequence[int] | None) -> tuple[list[koszul.Polynomial], list[int]]:
        """Return homogeneous forms, as many as their variables, and their degrees."""
        polys, extra = self.polynomials, len(self.polynomials) - len(self.symbols)
        own = [max(map(sum, poly), default=1) for poly in polys]
        degrees = own if degrees is None else list(degrees)
        if not self.symbols:
            raise ValueError("name at least one variable")
        if any(min(point) < 0 for poly in polys for point in poly):
            raise ValueError("a polynomial has a negative exponent; use sparse_resultant")
        if len(degrees) != len(polys) or any(p and d < o for p, d, o in zip(polys, degrees, own)):
            raise ValueError("there must be one degree for each polynomial, at least its own")
        if extra == 1:
            return list(map(macaulay.homogenized, polys, degrees)), degrees
        if extra or any(sum(point) != d for poly, d in zip(polys, degrees) for point in poly):
            raise ValueError("give n homogeneous polynomials in n variables, or any n + 1")
        return polys, degrees
