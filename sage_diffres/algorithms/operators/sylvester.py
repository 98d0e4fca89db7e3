"""Two operators: Sylvester matrix, subresultants, greatest common divisor, least multiple."""

from __future__ import annotations

from collections.abc import Sequence

from sage_diffres.algorithms.operators import modular_gcd
from sage_diffres.jets import factors, matrices, operators
from sage_diffres.jets.derivation import Derivation
from sage_diffres.jets.fraction import ONE, ZERO, JetFraction, align
from sage_diffres.jets.operators import Normal, Operator
from sage_diffres.kernel import modular


def rows(
    a: Operator, b: Operator, derivation: Derivation, index: int = 0
) -> list[list[JetFraction]]:
    """Return the matrix of the subresultant ``index``; index 0 gives Sylvester's."""
    m, n = len(a) - 1, len(b) - 1
    both = align([*a, *b])
    lines = [
        line
        for part, count in ((both[: m + 1], n - index), (both[m + 1 :], m - index))
        for line in reversed(operators.shifts(tuple(part), count, derivation))
    ]
    return [[ZERO] * (m + n - index - len(line)) + list(reversed(line)) for line in lines]


def _split(values: Sequence[JetFraction], first: int) -> tuple[Operator, Operator]:
    return operators.operator(values[:first][::-1]), operators.operator(values[first:][::-1])


def subresultant(
    a: Operator, b: Operator, derivation: Derivation, index: int
) -> tuple[Operator, Operator, Operator]:
    """Return the subresultant of order at most ``index`` as ``s = c*a + d*b``: s, c and d."""
    lines = rows(a, b, derivation, index)
    width = len(lines) - 1
    weights = matrices.cofactors([line[:width] for line in lines])
    tail = [matrices.dot(weights, column) for column in matrices.transposed(lines)[width:]]
    return operators.operator(tail[::-1]), *_split(weights, len(b) - 1 - index)


def _integral(a: Operator) -> tuple[Operator, JetFraction]:
    scale = factors.common_denominator(a)
    return operators.scale(scale, a), scale


def _gcd_order_bound(a: Operator, b: Operator, derivation: Derivation) -> int:
    """Bound the order of the right gcd from above, almost always sharply."""
    lines = rows(_integral(a)[0], _integral(b)[0], derivation)
    image, prime = next(matrices.images(lines))
    return len(lines) - len(modular.independent_rows(image, prime))


def _first_subresultant(
    a: Operator, b: Operator, derivation: Derivation, normal: Normal
) -> tuple[Operator, Operator, Operator]:
    """Return the gcd over a field with relations, where no random point tells its order."""
    for index in range(min(len(a), len(b)) - 1):
        found, left, right = subresultant(a, b, derivation, index)
        if divisor := operators.operator(map(normal, found)):
            return divisor, left, right
    return (a, (ONE,), ()) if len(a) <= len(b) else (b, (), (ONE,))


def right_xgcd(
    a: Operator, b: Operator, derivation: Derivation, normal: Normal | None = None
) -> tuple[Operator, Operator, Operator]:
    """Return a greatest common right divisor ``g = c*a + d*b``, in no set scaling: g, c and d."""
    if not a or not b:
        return (a, (ONE,), ()) if a else (b, (), (ONE,))
    if normal:
        return _first_subresultant(a, b, derivation, normal)
    (left, left_scale), (right, right_scale) = _integral(a), _integral(b)
    found: tuple[Operator, Operator, Operator]
    # The first subresultant that divides both is the gcd; the bound only skips ahead.
    for index in range(_gcd_order_bound(a, b, derivation), -1, -1):
        if index == min(len(a), len(b)) - 1:
            found = (left, (ONE,), ()) if len(a) <= len(b) else (right, (), (ONE,))
        else:
            found = subresultant(left, right, derivation, index)
        if not found[0]:
            continue
        divisor = tuple(factors.primitive_vector(found[0]))
        if index == 0 or not any(operators.right_divide(x, divisor, derivation)[1] for x in (a, b)):
            break
    return (
        found[0],
        operators.multiply(found[1], (left_scale,), derivation),
        operators.multiply(found[2], (right_scale,), derivation),
    )


def right_gcd(
    a: Operator, b: Operator, derivation: Derivation, normal: Normal | None = None
) -> Operator:
    """Return a greatest common right divisor, in no set scaling."""
    if a and b and not normal:
        if found := modular_gcd.right_gcd(_integral(a)[0], _integral(b)[0], derivation):
            return found
        if _gcd_order_bound(a, b, derivation) == 0:
            return (ONE,)
    return right_xgcd(a, b, derivation, normal)[0]


def left_lcm(
    a: Operator, b: Operator, derivation: Derivation, normal: Normal | None = None
) -> Operator:
    """Return a least common left multiple, in no set scaling."""
    if not a or not b:
        return ()
    a, b = _integral(a)[0], _integral(b)[0]
    index = len(right_gcd(a, b, derivation, normal)) - 2
    lines = rows(a, b, derivation, index)
    weights = matrices.cofactors([line[: len(lines) - 1] for line in lines])
    left, _ = _split(factors.primitive_vector(weights), len(b) - 1 - index)
    return operators.multiply(left, a, derivation)


def left_gcd(parts: Sequence[Operator], derivation: Derivation) -> Operator:
    """Return the monic greatest common left divisor of any number of operators."""
    common: Operator = ()
    for part in sorted(parts, key=len):
        common = right_gcd(common, operators.adjoint(part, derivation), derivation)
        common = tuple(factors.primitive_vector(common)) if common else ()
    result = operators.adjoint(operators.monic(common), derivation)
    return operators.monic(result)
