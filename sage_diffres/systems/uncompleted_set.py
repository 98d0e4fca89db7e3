"""Relations among partial derivatives whose characteristic set is too much work."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

from sage_diffres.algorithms.elimination.chains import Chain
from sage_diffres.algorithms.elimination.random_solutions.sampling import Selector
from sage_diffres.algorithms.partial.routes import Uncompleted
from sage_diffres.rings.arguments import ElementLike, Equations
from sage_diffres.rings.door import checked
from sage_diffres.rings.polynomial import DifferentialPolynomial
from sage_diffres.rings.ranking import Ranking
from sage_diffres.runtime.work import long_running
from sage_diffres.syntax.saving import Public
from sage_diffres.systems.characteristic_set import CharacteristicSet, as_public, wrap_chain

if TYPE_CHECKING:
    from sage_diffres.rings.polynomial_ring import DifferentialPolynomialRing


@checked
class UncompletedSet(CharacteristicSet):
    r"""
    The relations that are left when solved unknowns are put into the equations, without their conditions.

    It stands for the part of a prime ideal, the ``source``, that lies in the names of ``ranking``. Its
    :meth:`polynomials` generate that part, up to factors that are not zero. Membership is decided on random
    solutions of the source. Any method that needs leaders first computes what :meth:`complete` does.

    EXAMPLES::

        sage: from sage_diffres import DifferentialPolynomialRing, Ranking, UncompletedSet
        sage: R = DifferentialPolynomialRing(QQ, "v, u", variables="x, y")
        sage: C = UncompletedSet(R.system("v = u_x; v = u_y").decompose()[0], "u_x - u_y", Ranking(R, ["u"])); C
        Relations [u_x - u_y] for [u], not completed to a characteristic set
        sage: "u_xx - u_yy" in C, "v - u_x" in C
        (True, False)
    """

    def __init__(self, source: CharacteristicSet, polynomials: Equations, ranking: Ranking) -> None:
        self._ring, self._ranking, self._source = source._ring, ranking, source
        self._relations = Uncompleted(
            self._ring._members(polynomials)[0], ranking._order, source._chain
        )

    @cached_property
    def _chain(self) -> Chain:  # type: ignore[override]
        return self._relations.completed()

    def __reduce__(self) -> tuple[Any, ...]:
        return Public("UncompletedSet"), (self._source, self.polynomials(), self._ranking)

    def _reduce_for_parent_(self) -> tuple[Any, ...]:
        return wrap_uncompleted, (self._ring, self._relations)

    def __hash__(self) -> int:
        return hash(tuple(self._relations.values))

    def _repr_(self) -> str:
        return (
            "Relations"
            + super()._repr_().removeprefix("Characteristic set")
            + ", not completed to a characteristic set"
        )

    def __len__(self) -> int:
        return len(self._relations.values)

    def _term_count_(self) -> int:
        return sum(map(len, self._relations.values))

    @long_running
    def __contains__(self, polynomial: ElementLike) -> bool:
        value, source = self._ring._member(polynomial).numerator(), self._relations.source
        is_free = value.names().isdisjoint(
            set(source.order.names).difference(self._ranking._order.names)
        )
        return is_free and Selector(source.rules, given=[value]).contains(value)

    def polynomials(self) -> list[DifferentialPolynomial]:
        r"""
        Return the relations, the shortest first.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing, Ranking, UncompletedSet
            sage: R = DifferentialPolynomialRing(QQ, "v, u", variables="x, y")
            sage: UncompletedSet(R.characteristic_set("u_x; v - u"), "u_x", Ranking(R, ["u"])).polynomials()
            [u_x]
        """
        return self._wrapped(self._relations.values)

    @long_running
    def complete(self, *, timeout: float | None = None) -> CharacteristicSet:
        r"""
        Return the characteristic set, however long that takes.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing, Ranking, UncompletedSet
            sage: R = DifferentialPolynomialRing(QQ, "v, u", variables="x, y")
            sage: UncompletedSet(R.characteristic_set("u_x; v - u"), "u_x", Ranking(R, ["u"])).complete()
            Characteristic set [u_x] for [u]
        """
        return wrap_chain(self._ring, self._chain)


def wrap_uncompleted(ring: DifferentialPolynomialRing, found: Uncompleted) -> UncompletedSet:
    values = [ring._wrap(value) for value in found.values]
    return UncompletedSet(wrap_chain(ring, found.source), values, as_public(ring, found.order))
