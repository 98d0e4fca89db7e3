"""A differential system and some of its derivatives, as ordinary polynomials."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from sage_diffres.algorithms.polyhedral import families
from sage_diffres.algorithms.resultants import essential
from sage_diffres.algorithms.resultants.koszul import Polynomial
from sage_diffres.algorithms.resultants.linear_forms import row_label
from sage_diffres.jets import orders
from sage_diffres.jets.fraction import ONE, ZERO, JetFraction, Symbol, align, from_terms
from sage_diffres.jets.problem import Problem


@dataclass(frozen=True)
class Prolongation:
    """``keys`` gives the equation and the order of derivation of each polynomial."""

    keys: Sequence[tuple[int, int]]
    symbols: Sequence[Symbol]
    polynomials: Sequence[Polynomial]

    @property
    def names(self) -> list[str]:
        return [row_label(*key) for key in self.keys]

    def specialized(self, point: Mapping[Symbol, JetFraction]) -> Prolongation:
        """Give values to symbols in the coefficients, and keep the supports."""
        polynomials = [{p: c.substitute(point) for p, c in f.items()} for f in self.polynomials]
        return replace(self, polynomials=polynomials)


def values(problem: Problem, keys: Sequence[tuple[int, int]]) -> list[JetFraction]:
    """Return the given derivatives of the equations."""
    known = {
        i: problem.derivation.sequence(problem.equations[i], max(k for h, k in keys if h == i))
        for i in {i for i, _ in keys}
    }
    return [known[i][k] for i, k in keys]


def collected(value: JetFraction, symbols: Sequence[Symbol]) -> Polynomial:
    """Return the coefficients of ``value`` in ``symbols``, in a frame of their own."""
    parts = value.collect(symbols)
    return dict(zip(parts, align(parts.values())))


def prolong(
    problem: Problem, keys: Sequence[tuple[int, int]], symbols: Sequence[Symbol]
) -> Prolongation:
    """Return the given derivatives as polynomials in ``symbols``."""
    return Prolongation(
        keys, symbols, [collected(value, symbols) for value in values(problem, keys)]
    )


def jacobi_keys(problem: Problem) -> list[tuple[int, int]]:
    """Return the derivatives that suffice for a super essential subsystem, highest first.

    Each equation is differentiated up to the Jacobi number of the others.
    """
    table = orders.order_matrix(problem.equations, problem.unknowns)
    rows = essential.last_circuit([[order >= 0 for order in row] for row in table])
    if rows is None:
        raise ValueError("a resultant needs more equations than unknowns; see eliminate()")
    tops = {i: orders.jacobi_number([table[k] for k in rows if k != i]) or 0 for i in rows}
    return [
        (i, top - drop)
        for drop in range(max(tops.values()) + 1)
        for i, top in tops.items()
        if top >= drop
    ]


def first_circuit(polynomials: Sequence[Polynomial]) -> list[int]:
    """Return the essential subfamily that needs the fewest of the first polynomials."""
    last = len(polynomials) - 1
    circuit = families.circuits([list(poly) for poly in reversed(polynomials)])[0]
    return sorted(last - i for i in circuit)


def sparse_prolongation(problem: Problem) -> Prolongation:
    """Return an essential prolongation, with the supports that generic coefficients would give.

    Every support holds the constant term, so that the sparse resultant also vanishes on
    solutions with a zero derivative.
    """
    keys = jacobi_keys(problem)
    shapes = []
    for i, k in keys:
        jets = problem.equations[i].jets(problem.unknowns)
        shape = (
            from_terms((tuple(zip(jets, p)), 1) for p in problem.equations[i].collect(jets)) + ONE
        )
        for _ in range(k):
            shape += problem.derivation(shape)
        shapes.append(shape)
    present = {symbol for shape in shapes for symbol in shape.symbols()}
    symbols = sorted(present, key=lambda s: (s.order, problem.unknowns.index(s.name)))
    chosen = first_circuit([shape.collect(symbols) for shape in shapes])
    symbols = [s for s in symbols if any(s in shapes[i].symbols() for i in chosen)]
    actual = prolong(problem, [keys[i] for i in chosen], symbols)
    polynomials = [
        {point: poly.get(point, ZERO) for point in sorted(shapes[i].collect(symbols))}
        for i, poly in zip(chosen, actual.polynomials)
    ]
    return replace(actual, polynomials=polynomials)
