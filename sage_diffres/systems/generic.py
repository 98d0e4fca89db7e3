"""Systems whose coefficients are indeterminates."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import combinations_with_replacement
from string import ascii_lowercase
from typing import TYPE_CHECKING

from sage.all import QQ, PolynomialRing

from sage_diffres.jets.fraction import Symbol, monomial, variable
from sage_diffres.jets.matrices import dot
from sage_diffres.rings.arguments import ElementLike, Names
from sage_diffres.rings.door import checked
from sage_diffres.rings.element import natural
from sage_diffres.rings.polynomial_ring import DifferentialPolynomialRing
from sage_diffres.runtime import limits
from sage_diffres.runtime.work import in_session
from sage_diffres.syntax.parser import MAX_ORDER

if TYPE_CHECKING:
    from sage_diffres.systems.system import DifferentialSystem


@checked
@in_session
def generic_linear_system(
    supports: Sequence[Sequence[Iterable[int]]], *, timeout: float | None = None
) -> DifferentialSystem:
    r"""
    Return the generic linear system in which equation i has the derivatives ``supports[i][j]``
    of unknown j.

    The unknowns are ``u1``, ``u2``, and so on. Equation i has the free term ``ci`` and the
    coefficient ``cijk`` for derivative k of unknown j; from index 10 on they are ``ci_j_k``.

    EXAMPLES::

        sage: from sage_diffres import generic_linear_system
        sage: S = generic_linear_system([[[1]], [[0]]]); S
        Differential system eliminating u1:
          c111*u1' + c1 = 0
          c210*u1 + c2 = 0
        sage: S.resultant()
        c1*c210^2 - c2'*c111*c210 + c2*c111*c210'
    """
    rows = [
        [sorted({natural(k, "an order", MAX_ORDER) for k in entry}) for entry in row]
        for row in supports
    ]
    if len({len(row) for row in rows}) != 1 or not rows[0]:
        raise ValueError("each equation needs one support for each unknown")
    triples = [
        (i, j, k) for i, row in enumerate(rows, 1) for j, entry in enumerate(row, 1) for k in entry
    ]
    separator = "_" if max([len(rows), *map(max, triples)]) > 9 else ""
    names = {triple: "c" + separator.join(map(str, triple)) for triple in triples}
    free = [f"c{i}" for i in range(1, len(rows) + 1)]
    base = DifferentialPolynomialRing(QQ, [*free, *names.values()])
    ring = DifferentialPolynomialRing(base, [f"u{j}" for j in range(1, len(rows[0]) + 1)])
    equations = [
        " + ".join([name, *(f"{names[h, j, k]}*u{j}[{k}]" for h, j, k in triples if h == i)])
        for i, name in enumerate(free, 1)
    ]
    return ring.system(equations, ring.gens())


def _exponents(size: int, degree: int) -> list[tuple[int, ...]]:
    """List the monomials by decreasing degree, and then in lexicographic order."""
    choices = (combinations_with_replacement(range(size), d) for d in range(degree, -1, -1))
    return [tuple(map(factors.count, range(size))) for some in choices for factors in some]


@checked
@in_session
def generic_system(
    orders: Sequence[int] = (),
    degrees: Sequence[int] = (),
    supports: Sequence[Iterable[ElementLike]] = (),
    unknowns: Names | None = None,
    constant: bool = False,
    *,
    timeout: float | None = None,
) -> DifferentialSystem:
    r"""
    Return a system whose equations have a new indeterminate for each coefficient.

    INPUT:

    - ``orders``, ``degrees`` -- for each equation, up to where it has all monomials
    - ``supports`` -- instead, for each equation its monomials, as text; they may have denominators
    - ``unknowns`` -- their names (default: one fewer than equations, ``y`` or ``y1``, ``y2``, ...)
    - ``constant`` -- whether the coefficients are constants

    The coefficients are ``a0``, ``a1``, ... in the first equation, ``b0``, ... in the second, and
    so on, for monomials of decreasing degree, higher derivatives first.

    EXAMPLES::

        sage: from sage_diffres import generic_system
        sage: generic_system([1, 0], [2, 1])
        Differential system eliminating y:
          a0*y'^2 + a1*y*y' + a3*y' + a2*y^2 + a4*y + a5 = 0
          b0*y + b1 = 0
        sage: generic_system(supports=[["y*y'", "1"], ["y^2", "1"]]).resultant()
        a0*b0'*b1 - a0*b0*b1' + 2*a1*b0^2
    """
    count = len(supports or orders)
    if len(orders) != len(degrees) or bool(orders) == bool(supports) or not 2 <= count <= 20:
        raise ValueError(
            "give an order and a degree, or else a support, for each of 2 to 20 equations"
        )
    default = ["y"] if count == 2 else [f"y{j}" for j in range(1, count)]
    plain = DifferentialPolynomialRing(QQ, default if unknowns is None else unknowns)
    rows = [list(map(plain._member, support)) for support in supports]
    for order, degree in zip(orders, degrees):
        top = natural(order, "an order", limits.MAX_SYMBOLS)
        degree = natural(degree, "a degree", limits.MAX_SYMBOLS)
        size = math.comb((top + 1) * plain.ngens() + degree, degree)
        limits.check_count(size, limits.MAX_SYMBOLS, "the number of coefficients of an equation")
        jets = [Symbol(name, k) for k in range(top, -1, -1) for name in plain.variable_names()]
        rows.append([monomial(jets, e) for e in _exponents(len(jets), degree)])
    if any(len(term) != 1 or len(term.den) != 1 for row in rows for term in row):
        raise ValueError("a support consists of monomials")
    names = [
        [f"{letter}{k}" for k in range(len(row))] for letter, row in zip(ascii_lowercase, rows)
    ]
    every = [name for row in names for name in row]
    base = (
        PolynomialRing(QQ, len(every), every) if constant else DifferentialPolynomialRing(QQ, every)
    )
    ring = plain.change_ring(base)
    equations = [
        dot([variable(Symbol(name, 0)) for name in line], row) for line, row in zip(names, rows)
    ]
    return ring.system(map(ring._wrap_widening, equations), ring.gens())
