"""The methods of a characteristic set that concern its Chow form."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

from sage.all import ZZ

from sage.rings.integer import Integer

from sage_diffres.algorithms import quotients
from sage_diffres.algorithms.chow import direct, search
from sage_diffres.algorithms.chow.hyperplanes import Hyperplanes
from sage_diffres.rings.arguments import ElementLike, Seed, SizeLimit
from sage_diffres.rings.element import natural
from sage_diffres.rings.polynomial import DifferentialPolynomial
from sage_diffres.runtime import limits
from sage_diffres.runtime.work import long_running
from sage_diffres.syntax.saving import reduce_record

if TYPE_CHECKING:
    from sage_diffres.rings.polynomial_ring import DifferentialPolynomialRing
    from sage_diffres.systems.characteristic_set import CharacteristicSet


class ChowSearch(NamedTuple):
    r"""
    A Chow form, and the steps of the search that found it.

    A step is an order, a total degree, the number of unknowns in the paper's ansatz, and the
    number left by homogeneity and symmetry.

    EXAMPLES::

        sage: from sage_diffres import DifferentialPolynomialRing
        sage: DifferentialPolynomialRing(QQ, "y").characteristic_set(["y' - 4*y"]).chow_search(1).steps
        [(1, 1, 4, 2), (1, 2, 10, 4)]
    """

    form: DifferentialPolynomial
    steps: list[tuple[int, int, int, int]]

    def __reduce__(self) -> tuple[Any, ...]:
        return reduce_record(self)


def _hyperplanes(
    self: CharacteristicSet, name: str
) -> tuple[Hyperplanes, DifferentialPolynomialRing]:
    """Return the ideal with generic hyperplanes, and the ring of their coefficients."""
    quotients.check_no_relations(self._ring._tower, "a Chow form")
    planes = Hyperplanes(self._chain, name)
    own, ranked = set(self._ring._names_own), set(self._chain.order.names)
    if not ranked <= own or any(v.jets(own - ranked) for v in self._chain.values):
        raise ValueError("a Chow form needs a ranking of just the ring's own indeterminates")
    self._chain.check_prime("a Chow form")
    return planes, self._ring._with_names(planes.coefficients)


@long_running
def chow_form(
    self: CharacteristicSet,
    algorithm: int | str | None = None,
    name: str = "u",
    max_size: SizeLimit | None = None,
    *,
    timeout: float | None = None,
) -> DifferentialPolynomial:
    r"""
    Return the differential Chow form of a prime ideal, in ``u00``, ``u01``, and so on.

    The hyperplanes are ``ui0 + ui1*y1 + ... + uin*yn``, with the indeterminates in the ring's
    order. Without an ``algorithm`` the fastest route is taken; see :meth:`chow_search`.

    EXAMPLES::

        sage: from sage_diffres import DifferentialPolynomialRing
        sage: DifferentialPolynomialRing(QQ, "y").characteristic_set("y' = 4*y").chow_form()
        u00'*u01 - u00*u01' - 4*u00*u01
    """
    if algorithm is not None:
        return self.chow_search(algorithm, name, max_size).form
    planes, ring = _hyperplanes(self, name)
    return ring._wrap(planes.primitive(direct.chow_form(planes)))


@long_running
def chow_search(
    self: CharacteristicSet,
    algorithm: int | str,
    name: str = "u",
    max_size: SizeLimit | None = None,
    seed: Seed = 0,
    *,
    timeout: float | None = None,
) -> ChowSearch:
    r"""
    Find the Chow form by one of Li and Li's searches, and return a :class:`ChowSearch`.

    ``algorithm`` is 1 or ``"orderly"`` (for an orderly ranking), 2 or ``"order_first"``, or 3
    or ``"degree_first"``. An ansatz with more than ``max_size`` unknowns, by default 2,000,
    is refused. The result is confirmed by exact reduction.

    EXAMPLES::

        sage: from sage_diffres import DifferentialPolynomialRing
        sage: R.<y> = DifferentialPolynomialRing(QQ["t"], derivation={"t": 1})
        sage: R.characteristic_set("y' = t*y").chow_search("degree_first").form
        u00'*u01 - u00*u01' - t*u00*u01
    """
    method = next((m for m, k in search.ALGORITHMS.items() if algorithm in (m, k, str(k))), None)
    if method is None:
        raise ValueError(f"the algorithm must be 1, 2, 3 or one of {', '.join(search.ALGORITHMS)}")
    planes, ring = _hyperplanes(self, name)
    state = search.Search(planes, max_size, seed)
    form = getattr(state, method)()
    return ChowSearch(
        ring._wrap(form), [(s.order, s.degree, s.plain_size, s.size) for s in state.steps]
    )


def chow_degree_bound(self: CharacteristicSet, order: int | None = None) -> Integer:
    r"""
    Bound the degree of the Chow form: by Theorem 24 of Li and Li for an orderly ranking, else by
    their Theorem 30, with ``order`` in place of the Jacobi number if it is given.

    EXAMPLES::

        sage: from sage_diffres import DifferentialPolynomialRing
        sage: DifferentialPolynomialRing(QQ, "y").characteristic_set("y' = 4*y").chow_degree_bound()
        4
    """
    planes = Hyperplanes(self._chain, "u")
    if order is not None:
        return ZZ(planes.degree_bound(natural(order, "the order", limits.MAX_STEPS)))
    return ZZ(planes.degree_bound(self._chain.jacobi_number, self._chain.is_orderly))


@long_running
def is_chow_form(
    self: CharacteristicSet, form: ElementLike, name: str = "u", *, timeout: float | None = None
) -> bool:
    r"""
    Tell whether ``form`` is the Chow form, by the test of Li and Li's Theorem 33.

    Its memberships are decided on random solutions, with an error probability below 2^-64.

    EXAMPLES::

        sage: from sage_diffres import DifferentialPolynomialRing
        sage: C = DifferentialPolynomialRing(QQ, "y").characteristic_set("y' = 0")
        sage: C.is_chow_form("u00'*u01 - u00*u01'"), C.is_chow_form("u00''*u01 - u00*u01''")
        (True, False)
    """
    planes, ring = _hyperplanes(self, name)
    value = ring(form)._value
    return bool(value) and planes.is_chow_form(value.numerator())
