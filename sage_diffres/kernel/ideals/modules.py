"""Gröbner bases of submodules of a free module, by Singular.

The basis vectors are further variables whose products are zero, so that a matrix can order them freely.
"""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Sequence
from typing import Any, TypeAlias

from sage.all import ZZ, PolynomialRing, TermOrder, matrix

from sage.libs.singular.function import singular_function

from sage_diffres.runtime import work

Vector: TypeAlias = dict[tuple[int, tuple[int, ...]], Any]  # by basis vector and exponents


def _term_order(blocks: Sequence[int], main: int, others: int) -> Any:
    """Compare the block, the degree in the main variables, the basis vector, those variables, the others."""
    rank = sum(blocks)
    width, starts = rank + main + others, [0, *itertools.accumulate(blocks)]
    groups = [*(range(*pair) for pair in itertools.pairwise(starts)), range(rank, rank + main)]
    groups += (range(k, k + 1) for k in range(rank + main))
    groups += (range(rank + main, width - k) for k in range(others))
    rows = matrix(ZZ, [[int(k in group) for k in range(width)] for group in groups])
    return TermOrder(rows.matrix_from_rows(rows.pivot_rows()))


def _effort(vectors: Sequence[Vector], count: int) -> int:
    """Estimate the work, from the monomials up to the degree of a determinant. The parameters count too."""
    degree = sum(max(sum(key) for _, key in vector) for vector in vectors)
    words = sum(1 + len(str(c)) // 20 for vector in vectors for c in vector.values())
    return math.comb(degree + count, count) * words**2


def module_basis(
    vectors: Sequence[Vector], blocks: Sequence[int], main: int, field: Any, first: int = 0
) -> list[Vector]:
    """Return a minimal basis over the field of all but the first ``main`` variables.

    The basis vectors come in ``blocks`` of these sizes, highest first. Only the members that are led by
    the basis vector ``first`` or a later one are returned.
    """
    rank, count = sum(blocks), len(next(iter(vectors[0]))[1])
    work.protect(_effort(vectors, count))
    ring = PolynomialRing(field, rank + count, "x", order=_term_order(blocks, main, count - main))
    units = [tuple(int(j == k) for j in range(rank)) for k in range(rank)]
    generators = [ring({units[k] + key: c for (k, key), c in v.items()}) for v in vectors]
    products = itertools.combinations_with_replacement(ring.gens()[:rank], 2)
    found = singular_function("std")(ring.ideal([*generators, *(a * b for a, b in products)]))
    least: dict[tuple[int, ...], Any] = {}
    for member in sorted(filter(None, found), key=lambda g: g.lm()):
        leading = tuple(member.lm().degrees())[: rank + main]
        is_wanted = sum(leading[:rank]) == sum(leading[first:rank]) == 1
        if is_wanted and not any(all(map(operator.le, other, leading)) for other in least):
            least[leading] = member
    terms = (member.monomial_coefficients().items() for member in least.values())
    return [{(tuple(key).index(1), tuple(key)[rank:]): c for key, c in own} for own in terms]
