"""The least operator that annihilates all products of solutions of given operators."""

from __future__ import annotations

import math
from collections.abc import Sequence

from sage_diffres.algorithms.operators.dependence import Span
from sage_diffres.jets import factors, matrices, operators
from sage_diffres.jets.derivation import Derivation
from sage_diffres.jets.fraction import ONE, ZERO, JetFraction, Symbol, hidden, product, variable
from sage_diffres.jets.operators import Normal, Operator
from sage_diffres.kernel import modular


def _first_relation(
    rows: Sequence[Sequence[JetFraction]], normal: Normal | None
) -> dict[int, JetFraction]:
    """The rows must be dependent. Minors are faster than elimination, but know no relations."""
    if normal:
        span = Span(normal)
        return next(filter(None, (span.add(k, dict(enumerate(row))) for k, row in enumerate(rows))))
    for image, prime in matrices.images(rows):
        basis = modular.independent_rows(image, prime)
        last = min(set(range(len(rows))).difference(basis))
        if found := matrices.dependency(rows, image, prime, range(last), last):
            return found
    raise AssertionError("unreachable: images() raises when it gives up")


def annihilator(
    powers: Sequence[tuple[Operator, int]], derivation: Derivation, normal: Normal | None
) -> Operator:
    """Return the operator for the products with so many factors that solve each operator.

    The derivatives of one such product are written in the solutions' derivatives of low order.
    """
    if not all(a for a, count in powers if count):
        return ()
    if any(len(a) == 1 for a, count in powers if count):
        return (ONE,)
    powers = [(a, count) for a, count in powers if count]
    jets = [[Symbol(hidden(f"y{i}"), k) for k in range(len(a))] for i, (a, _) in enumerate(powers)]
    highest = {
        own[-1]: -matrices.dot(a[:-1], list(map(variable, own[:-1]))) / a[-1]
        for own, (a, _) in zip(jets, powers)
    }
    size = math.prod(math.comb(len(a) - 2 + count, count) for a, count in powers)
    values = [product(variable(own[0]) ** count for own, (_, count) in zip(jets, powers)).trimmed()]
    for _ in range(size):
        values.append(derivation(values[-1]).substitute(highest))
    parts = [value.collect([symbol for own in jets for symbol in own[:-1]]) for value in values]
    monomials = sorted({key for part in parts for key in part})
    weights = _first_relation(
        [[part.get(key, ZERO) for key in monomials] for part in parts], normal
    )
    return operators.operator(
        factors.primitive_vector([weights.get(k, ZERO) for k in range(max(weights) + 1)])
    )
