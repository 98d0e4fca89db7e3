"""Resultants in one variable, for projection."""

from __future__ import annotations

from collections.abc import Sequence

from sage_diffres.kernel import determinants, work
from sage_diffres.kernel.polynomials import Poly, coefficients_in, context_of, gcd, gcd_of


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


def _bezout_rows(f: Sequence[Poly], g: Sequence[Poly]) -> list[list[Poly]]:
    """Return Bézout's matrix for ``f`` of degree at least that of ``g``, with shifts of ``g``."""
    zero, n, m = context_of(f[0]).zero, len(f) - 1, len(g) - 1
    rows = [[zero] * k + list(g) + [zero] * (n - m - 1 - k) for k in range(n - m)]
    raised = [zero] * (n - m) + list(g)
    row = [zero] * n
    for k in range(n, n - m, -1):
        row = [low + f[k] * b - raised[k] * a for low, a, b in zip([zero, *row], f[:n], raised)]
        rows.append(row)
    return rows


def resultant_factors(f: Poly, g: Poly, index: int) -> list[Poly]:
    """Return polynomials whose product vanishes wherever the resultant does.

    Both must involve the variable. Factors that show on the way are kept apart.
    """
    low, high = sorted((coefficients_in(g, index), coefficients_in(f, index)), key=len)
    if len(low) == 2:
        return [low[1], _at_root(high, *low)]
    work.checkpoint(len(f) * len(g))
    found, rows = [], _bezout_rows(high, low)
    for _ in range(2):
        commons = [gcd_of(row) for row in rows]
        if not all(map(len, commons)):
            return [context_of(f).zero]
        found += [common for common in commons if not common.is_constant()]
        rows = [
            list(line) for line in zip(*([e / c for e in row] for row, c in zip(rows, commons)))
        ]
    return [*found, determinants.determinant(rows)]
