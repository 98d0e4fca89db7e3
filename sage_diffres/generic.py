"""Systems whose coefficients are indeterminates."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from sage.all import QQ

from sage_diffres.differential_element import natural
from sage_diffres.polynomial_ring import DifferentialPolynomialRing


def generic_linear_system(supports: Sequence[Sequence[Iterable[int]]]) -> Any:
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
    rows = [[sorted({natural(k, "an order") for k in entry}) for entry in row] for row in supports]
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
