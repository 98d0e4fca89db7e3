"""Resultants in one variable, for projection."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

from sage_diffres.kernel.linear_algebra import determinants
from sage_diffres.kernel.linear_algebra.laplace_minors import Expansion
from sage_diffres.kernel.polynomials.arithmetic import (
    Poly,
    coefficients_in,
    context_of,
    factorization,
    gcd,
    without_gcd,
)
from sage_diffres.runtime import work

_WORTH_MOVING = 300  # terms in both polynomials, from which a change of variable may pay
_MOST_POINTS = 4
_MOST_EXPANDED = 10


def _at_root(coefficients: Sequence[Poly], constant: Poly, lead: Poly) -> Poly:
    """Evaluate at the root of a linear polynomial, clearing only the denominators that remain."""
    root, result = -constant, coefficients[-1]
    power = context_of(lead).one
    for coefficient in reversed(coefficients[:-1]):
        work.checkpoint(len(result) * len(root) + len(coefficient) * len(power))
        common = lead if lead.is_constant() else gcd(lead, result)
        power = power * (lead / common)
        result = (result / common) * root + coefficient * power
    return result


def bezout_rows(f: Sequence[Poly], g: Sequence[Poly]) -> list[list[Poly]]:
    """Return Bézout's matrix for ``f`` of degree at least that of ``g``, with shifts of ``g``."""
    zero, n, m = context_of(f[0]).zero, len(f) - 1, len(g) - 1
    rows = [[zero] * k + list(g) + [zero] * (n - m - 1 - k) for k in range(n - m)]
    raised = [zero] * (n - m) + list(g)
    row = [zero] * n
    for k in range(n, n - m, -1):
        row = [low + f[k] * b - raised[k] * a for low, a, b in zip([zero, *row], f[:n], raised)]
        rows.append(row)
    return rows


def _without_contents(rows: list[list[Poly]], found: list[Poly]) -> list[list[Poly]]:
    """Move the common factor of each row, and then of each column, to ``found``."""
    for _ in range(2):
        commons, divided = zip(*map(without_gcd, rows))
        found += commons
        rows = [list(line) for line in zip(*divided)]
    return rows


def _moved(f: Sequence[Poly], zero: Sequence[Poly], pole: Sequence[Poly]) -> list[Poly]:
    """Change the variable to the ratio of two linear forms, whose roots go to 0 and infinity."""
    ring = context_of(f[0])

    def times(line: list[Poly], low: Poly, high: Poly) -> list[Poly]:
        return [a * low + b * high for a, b in zip([*line, ring.zero], [ring.zero, *line])]

    result, power = [f[-1]], [ring.one]
    for coefficient in reversed(f[:-1]):
        power = times(power, zero[1], -pole[1])
        result = [a + coefficient * b for a, b in zip(times(result, -zero[0], pole[0]), power)]
    return result


def _changes(special: Sequence[Poly], index: int) -> Iterator[tuple[list[Poly], list[Poly]]]:
    """Yield pairs of linear forms, from the factors of ``special`` and the variable itself."""
    ring = context_of(special[0])
    forms = [[ring.one, ring.zero], [ring.zero, ring.one]]
    for poly in special:
        work.checkpoint(100 * len(poly))
        for factor, _ in factorization(poly)[1]:
            if len(form := coefficients_in(factor, index)) == 2 and form not in forms:
                forms.append(form)
    pairs = itertools.combinations(forms[: 2 + _MOST_POINTS], 2)
    yield from ((zero, pole) for pole, zero in itertools.islice(pairs, 1, None))


def _weight(rows: Sequence[Sequence[Poly]]) -> float:
    """Estimate the logarithm of the size of the determinant."""
    return sum(math.log(sum(map(len, line)) + 1) for line in (*rows, *zip(*rows)))


def resultant_factors(f: Poly, g: Poly, index: int, special: Sequence[Poly] = ()) -> list[Poly]:
    """Return polynomials whose product vanishes wherever the resultant does.

    Both must involve the variable. Factors that show on the way are kept apart. A factor that
    comes from a root of a ``special`` polynomial shows once that root is moved to 0 or infinity.
    """
    low, high = sorted((coefficients_in(g, index), coefficients_in(f, index)), key=len)
    if len(low) == 2:
        return [low[1], _at_root(high, *low)]
    work.checkpoint(10 * len(f) * len(g))
    pairs = [(high, low, list[Poly]())]
    if special and len(f) + len(g) > _WORTH_MOVING:
        for zero, pole in _changes(special, index):
            found = [zero[1] * pole[0] - zero[0] * pole[1]]
            commons, (first, second) = zip(
                *(without_gcd(_moved(part, zero, pole)) for part in (high, low))
            )
            pairs.append((first, second, [*found, *commons]))
    matrices = ((_without_contents(bezout_rows(a, b), found), found) for a, b, found in pairs)
    rows, found = min(matrices, key=lambda pair: _weight(pair[0]))
    if len(rows) > _MOST_EXPANDED:
        return [*found, determinants.determinant(rows)]
    columns = [list(line) for line in zip(*rows)]
    sizes = [sorted(sum(map(len, line)) for line in lines) for lines in (columns, rows)]
    work.checkpoint(math.prod(sizes[0][-3:]) // 20)
    lighter = rows if math.prod(sizes[0][:-1]) <= math.prod(sizes[1][:-1]) else columns
    (last,) = Expansion(lighter, 1 << _MOST_EXPANDED).minors(found)
    return [*found, last]
