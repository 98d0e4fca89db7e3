"""The way back from a differential Chow form to its ideal."""

from __future__ import annotations

from typing import TYPE_CHECKING

from sage_diffres.algorithms.chow import hyperplanes, recovery
from sage_diffres.rings.door import checked
from sage_diffres.rings.fraction_field import DifferentialFraction
from sage_diffres.rings.polynomial import DifferentialPolynomial
from sage_diffres.rings.ranking import Ranking
from sage_diffres.runtime.work import long_running
from sage_diffres.systems.characteristic_set import CharacteristicSet, wrap_chain

if TYPE_CHECKING:
    from sage_diffres.rings.polynomial_ring import DifferentialPolynomialRing


def _blocks(form: DifferentialPolynomial, count: int | None = None) -> list[tuple[str, ...]]:
    """Split the indeterminates of a form's ring into those of each hyperplane, and check the form."""
    names = form.parent()._names_own
    letter = hyperplanes.letter_of(names[0])
    for size in range(2, len(names) + 1) if count is None else [count + 1]:
        blocks = hyperplanes.block_names(len(names) // size - 1, size - 1, letter)
        if tuple(name for block in blocks for name in block) == names:
            if not hyperplanes.has_chow_shape(form._value, blocks, form.parent()._tower.field):
                raise ValueError(
                    "the polynomial is not irreducible and differentially homogeneous, "
                    "of one order in all constant terms, so it is no Chow form"
                )
            return list(map(tuple, blocks))
    raise ValueError(
        "a Chow form's ring has the indeterminates u00, u01, ..., one more in each "
        "hyperplane than its ideal has"
    )


@checked
@long_running
def chow_generic_point(
    form: DifferentialPolynomial, *, timeout: float | None = None
) -> tuple[DifferentialFraction, ...]:
    r"""
    Return the fractions that are a generic point of the ideal, where the form vanishes.

    This is Theorem 10 (5) of Li and Li. The order of the ideal is ``form.order()``.

    EXAMPLES::

        sage: from sage_diffres import DifferentialPolynomialRing, chow_generic_point
        sage: chow_generic_point(DifferentialPolynomialRing(QQ, "y").characteristic_set("y' = y").chow_form())
        (-u00/u01,)
    """
    point = recovery.generic_point(form._value, _blocks(form)[0])
    return tuple(map(form.parent().fraction_field()._wrap, point))


@checked
@long_running
def chow_characteristic_set(
    form: DifferentialPolynomial, ring: DifferentialPolynomialRing, *, timeout: float | None = None
) -> CharacteristicSet:
    r"""
    Return the characteristic set of the ideal together with its hyperplanes, read off the form.

    This is Theorem 10 (3) of Li and Li. ``ring`` is the ring of the ideal.

    EXAMPLES::

        sage: from sage_diffres import DifferentialPolynomialRing, chow_characteristic_set
        sage: R.<y> = DifferentialPolynomialRing(QQ)
        sage: chow_characteristic_set(R.characteristic_set("y' = 0").chow_form(), R).polynomials()
        [u00'*u01 - u00*u01', y*u01 + u00]
    """
    blocks, names = _blocks(form, ring.ngens()), ring._names_own
    both = ring._with_names([*names, *form.parent()._names_own])
    return wrap_chain(both, hyperplanes.form_chain(form._value, blocks, names, both._tower))


@checked
@long_running
def from_chow_form(
    form: DifferentialPolynomial,
    ring: DifferentialPolynomialRing,
    ranking: Ranking | str | None = None,
    *,
    timeout: float | None = None,
) -> CharacteristicSet:
    r"""
    Return a characteristic set, in ``ring``, of the prime ideal whose Chow form is ``form``.

    EXAMPLES::

        sage: from sage_diffres import DifferentialPolynomialRing, from_chow_form
        sage: R.<x,y> = DifferentialPolynomialRing(QQ)
        sage: from_chow_form(R.characteristic_set("x' = y^2").chow_form(), R)
        Characteristic set [x' - y^2] for [x, y]
    """
    blocks = _blocks(form, ring.ngens())
    found = wrap_chain(ring, recovery.ideal(form._value, blocks, ring._names_own, ring._tower))
    return found if ranking is None else found.change_ranking(ranking)
