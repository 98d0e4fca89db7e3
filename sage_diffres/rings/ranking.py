"""Rankings, for users."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import permutations
from typing import TYPE_CHECKING, Any

from sage.structure.sage_object import SageObject

from sage_diffres.jets import shift
from sage_diffres.jets.fraction import JetFraction, Symbol, variable
from sage_diffres.jets.partial import block_order
from sage_diffres.jets.ranking import is_reduced
from sage_diffres.rings.arguments import ElementLike, Equations, Names, as_list, split_names
from sage_diffres.rings.door import checked
from sage_diffres.syntax.saving import Public

if TYPE_CHECKING:
    from sage_diffres.rings.polynomial import JetPolynomial
    from sage_diffres.rings.polynomial_ring import JetPolynomialRing


@checked
class Ranking(SageObject):
    r"""
    A total order on derivatives, by blocks of indeterminates. ``R.ranking`` is the usual way to one.

    Every derivative in a block is above all those of later blocks. Within a block the order of
    derivation decides, and then the place in the list, first highest. Indeterminates in no block
    count as coefficients. Partial derivatives that are still equal are ranked by how often they use the
    ring's first variable, then its second, and so on. If ``variables`` are listed, those decide in that
    way before the names do. In a difference ring the shifts are ranked as derivatives are.

    EXAMPLES::

        sage: from sage_diffres import DifferentialPolynomialRing, Ranking
        sage: R.<x,y,u> = DifferentialPolynomialRing(QQ)
        sage: Ranking(R, [[u], [x, y]])
        Ranking [u] > [x, y]
    """

    def __init__(
        self, ring: JetPolynomialRing, blocks: str | Iterable[Names], variables: Names = ()
    ) -> None:
        self._ring = ring
        preferred = list(map(ring._variable, split_names(variables)))
        self._order = block_order(ring._tower.derivation, ring._blocks(blocks), preferred)
        for name in ring._name_list(self._order.names):
            if name in ring._tower.invertible:
                raise ValueError(f"{name} belongs to the coefficient field and cannot be ranked")

    def __reduce__(self) -> tuple[Any, ...]:
        variables = [self._order.preferred] * bool(self._order.preferred)
        return Public("Ranking"), (self._ring, self._order.blocks, *variables)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Ranking) and self.__reduce__()[1] == other.__reduce__()[1]

    def __hash__(self) -> int:
        return hash(self._order.blocks)

    def _repr_(self) -> str:
        blocks = " > ".join(f"[{', '.join(block)}]" for block in self._order.blocks) or "[]"
        preferred = self._order.preferred
        return f"Ranking {blocks}" + f" with {' > '.join(preferred)}" * bool(preferred)

    def _led(self, polynomial: Any) -> tuple[JetFraction, Symbol]:
        value = self._ring(polynomial)._value
        if (leader := self._order.leader(value)) is None:
            raise ValueError(f"{polynomial} involves no ranked indeterminate, so it has no leader")
        return value, leader

    def blocks(self) -> list[list[JetPolynomial]]:
        r"""
        Return the blocks, highest first.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(QQ, "x, y").ranking("elimination").blocks()
            [[x], [y]]
        """
        return [
            [self._ring._wrap(variable(Symbol(n, 0))) for n in block]
            for block in self._order.blocks
        ]

    def key(self, polynomial: ElementLike) -> tuple[int, ...]:
        r"""
        Return a sort key that grows with the rank of a polynomial.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: R.<x,y> = DifferentialPolynomialRing(QQ)
            sage: sorted([y[1], x^2, x, y], key=R.ranking("orderly").key)
            [y, x, x^2, y']
        """
        return self._order.rank(self._ring(polynomial)._value)

    def leader(self, polynomial: ElementLike) -> JetPolynomial:
        r"""
        Return the highest derivative that occurs.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: R.<x,y> = DifferentialPolynomialRing(QQ)
            sage: R.ranking("orderly").leader(x + y[1]), R.ranking("elimination").leader(x + y[1])
            (y', x)
        """
        return self._ring._wrap(variable(self._led(polynomial)[1]))

    def rank(self, polynomial: ElementLike) -> JetPolynomial:
        r"""
        Return the highest power of the leader.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(QQ, "y").ranking().rank("y*y'^2 - 1")
            y'^2
        """
        value, leader = self._led(polynomial)
        return self._ring._wrap(variable(leader) ** value.degree(leader))

    def initial(self, polynomial: ElementLike) -> JetPolynomial:
        r"""
        Return the coefficient of :meth:`rank`.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(QQ, "y").ranking().initial("y*y'^2 - 1")
            y
        """
        value, leader = self._led(polynomial)
        return self._ring._wrap(value.leading(leader))

    def separant(self, polynomial: ElementLike) -> JetPolynomial:
        r"""
        Return the partial derivative by the leader.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(QQ, "y").ranking().separant("y*y'^2 - 1")
            2*y*y'
        """
        value, leader = self._led(polynomial)
        return self._ring._wrap(value.partial(leader))

    def is_reduced(self, polynomial: ElementLike, divisor: ElementLike) -> bool:
        r"""
        Tell whether a polynomial has no derivative of the divisor's leader, and a lower degree in it.

        In a difference ring it must have a lower degree in the leader and in each shift of that.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: r = DifferentialPolynomialRing(QQ, "y").ranking()
            sage: r.is_reduced("y*y'", "y'^2 - y"), r.is_reduced("y''", "y'^2 - y")
            (True, False)
        """
        test = shift.is_reduced if self._ring._tower.derivation.index else is_reduced
        return test(self._ring(polynomial)._value, *self._led(divisor))

    def is_autoreduced(self, polynomials: Equations) -> bool:
        r"""
        Tell whether each polynomial is reduced with respect to each other one.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: r = DifferentialPolynomialRing(QQ, "x, y").ranking()
            sage: r.is_autoreduced(["x' - y", "y' - x"]), r.is_autoreduced(["x' - y", "y - x''"])
            (True, False)
        """
        return all(self.is_reduced(f, g) for f, g in permutations(as_list(polynomials), 2))


def as_ranking(ring: JetPolynomialRing, given: Ranking | str | None) -> Ranking:
    """Return the ranking that ``given`` is or names; the default is orderly."""
    if given is None or isinstance(given, str):
        return ring.ranking(given or "orderly")
    if given._ring is not ring:
        raise TypeError(f"mixed rings: the ranking is for {given._ring}")
    return given
