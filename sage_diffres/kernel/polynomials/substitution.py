"""Putting short fractions into a polynomial, where the result is far longer than all of them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sage_diffres.kernel.polynomials.arithmetic import (
    Poly,
    context_of,
    degree_in,
    exponents_of,
    factorization,
)
from sage_diffres.runtime import work


def _factored(
    images: Sequence[tuple[Poly, Poly]], variables: Sequence[Poly]
) -> tuple[list[Poly], Any, list[Any]]:
    """Return all irreducible factors, the variables first, and each image's powers and number."""
    found, rows, numbers = list(variables), [], []
    for num, den in images:
        (above, upper), (below, lower) = factorization(num), factorization(den)
        powers = [*upper, *((factor, -power) for factor, power in lower)]
        found += [factor for factor, _ in powers if factor not in found]
        rows.append({found.index(factor): power for factor, power in powers})
        numbers.append(above / below)
    return found, np.array([[row.get(i, 0) for i in range(len(found))] for row in rows]), numbers


def substituted(
    poly: Poly, images: Sequence[tuple[Poly, Poly]], varying: Sequence[int], kept: int
) -> Poly:
    """Put a quotient for each variable, and drop denominators and shared factors free of ``kept``.

    Each term becomes a power product of the quotients' factors. Horner's rule then multiplies out, so
    that a long polynomial is only ever multiplied by a short one. The longer factors go inside, and
    innermost those without a ``varying`` variable, among which most terms cancel.
    """
    ring = context_of(images[0][0])
    factors, powers, numbers = _factored(images, [ring.gen(i) for i in range(ring.count)])

    def depth_of(i: int) -> tuple[bool, int]:
        return not any(degree_in(factors[i], j) for j in varying), len(factors[i])

    sums = sorted(range(ring.count, len(factors)), key=depth_of)
    old = exponents_of(poly)
    new = np.array(old) @ powers
    shared = new.min(axis=0)
    new -= np.where([degree_in(f, kept) > 0 for f in factors], np.minimum(shared, 0), shared)
    scaled = [(i, number) for i, number in enumerate(numbers) if number != 1]
    tree: dict[Any, Any] = {}  # by the power of each sum in turn, and then by monomials
    rows = zip(old, poly.coeffs(), new[:, sums].tolist(), map(tuple, new[:, : ring.count].tolist()))
    for exponents, coefficient, path, monomial in rows:
        branch = tree
        for power in path:
            branch = branch.setdefault(power, {})
        number = coefficient * math.prod(base ** exponents[i] for i, base in scaled)
        branch[monomial] = branch.get(monomial, 0) + number

    def horner(branch: dict[Any, Any], depth: int) -> Poly:
        if depth == len(sums):
            return ring.from_terms(branch)
        factor, result = factors[sums[depth]], horner(branch[max(branch)], depth + 1)
        for power in reversed(range(max(branch))):
            if depth < len(sums) // 2:
                work.checkpoint(len(result) * len(factor))
            result *= factor
            if power in branch:
                result += horner(branch[power], depth + 1)
        return result

    return horner(tree, 0)
