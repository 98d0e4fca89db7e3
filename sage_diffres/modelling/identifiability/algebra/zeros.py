"""The finitely many common zeros of polynomials over the rational numbers, exactly.

The ideal is split by the factors of each variable's minimal polynomial, which leaves radical ideals,
mostly of one rational point. In any other, all variables are polynomials in one linear form.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

from sage.all import AA, QQ, PolynomialRing, QQbar, matrix

from sage_diffres.kernel.polynomials.arithmetic import Poly, context_of, terms
from sage_diffres.runtime import work

Algebraic: TypeAlias = Any  # an element of QQ, AA or QQbar
_Member: TypeAlias = Any  # a Sage polynomial
# Terms; a longer equation is first reduced by the others, which keeps the numbers small.
_SHORT = 20


class InfinitelyManyError(ArithmeticError):
    """The zeros are not isolated."""


def _basis(members: Sequence[_Member]) -> list[_Member]:
    work.checkpoint(work.LONG if any(f.degree() > 1 for f in members) else 0)
    ideal = members[0].parent().ideal(members)
    return list(ideal.groebner_basis("libsingular:slimgb"))


def _coordinates(values: Sequence[_Member]) -> Any:
    """Return the matrix with a row for each polynomial, and a column for each monomial."""
    forms = [value.monomial_coefficients() for value in values]
    columns = list({exponents: None for form in forms for exponents in form})
    return matrix(QQ, [[form.get(exponents, 0) for exponents in columns] for form in forms])


def _powers(form: _Member, basis: Sequence[_Member]) -> tuple[list[_Member], Any]:
    """Return the powers of a form that are independent modulo the ideal, and its minimal polynomial."""
    powers = [form.parent().one()]
    while True:
        following = (powers[-1] * form).reduce(basis)
        rows = _coordinates([*powers, following])
        if rows.rank() == len(powers):
            weights = rows[:-1].solve_left(rows[-1])
            return powers, QQ["t"]([*(-weights), 1])
        powers.append(following)


def _roots(polynomial: Any, only_real: bool) -> list[Algebraic]:
    found = []
    for factor, _ in polynomial.factor():
        real = factor.roots(QQ if factor.degree() == 1 else AA, multiplicities=False)
        found += real
        if not only_real and len(real) < factor.degree():
            every = factor.roots(QQbar, multiplicities=False)
            found += sorted(every, key=lambda root: abs(complex(root).imag))[len(real) :]
    return found


def _of_radical(basis: Sequence[_Member], only_real: bool) -> Iterator[list[Algebraic]]:
    variables = basis[0].parent().gens()
    images = [z.reduce(basis) for z in variables]
    if all(image.is_constant() for image in images):
        yield [image.constant_coefficient() for image in images]
        return
    weighted = (sum(k**i * z for i, z in enumerate(variables)) for k in itertools.count(1))
    for form in itertools.chain(reversed(variables), weighted):
        powers, minimal = _powers(form, basis)
        rows = _coordinates([*powers, *images])
        if rows.rank() == len(powers):  # the form separates the zeros
            weights = rows[: len(powers)].solve_left(rows[len(powers) :])
            polynomials = [minimal.parent()(list(row)) for row in weights]
            for root in _roots(minimal, only_real):
                yield [f[0] if f.is_constant() else f(root) for f in polynomials]
            return


def _split(basis: Sequence[_Member], done: int, only_real: bool) -> Iterator[list[Algebraic]]:
    """The first ``done`` variables, counted from the last, have irreducible minimal polynomials."""
    for place, z in list(enumerate(reversed(basis[0].parent().gens())))[done:]:
        if z.reduce(basis).is_constant():
            continue
        parts = _powers(z, basis)[1].factor()
        if len(parts) > 1 or parts[0][1] > 1:
            for factor, _ in parts:
                yield from _split(_basis([*basis, factor(z)]), place + 1, only_real)
            return
    yield from _of_radical(basis, only_real)


def zeros(polys: Sequence[Poly], only_real: bool) -> list[list[Algebraic]]:
    """Return each zero as a value for every variable of the polynomials' ring."""
    ring = PolynomialRing(QQ, context_of(polys[0]).count, "x")
    members = sorted((ring(dict(terms(poly))) for poly in polys), key=lambda f: f.number_of_terms())
    basis = _basis([ring.zero(), *(f for f in members if f.number_of_terms() <= _SHORT)])
    for member in (f for f in members if f.number_of_terms() > _SHORT):
        if rest := member.reduce(basis):
            basis = _basis([*basis, rest])
    if basis == [1]:
        return []
    leaders = {f.lm().variables() for f in basis}
    if not all((z,) in leaders for z in ring.gens()):
        raise InfinitelyManyError("the equations have infinitely many solutions")
    return list(_split(basis, 0, only_real))
