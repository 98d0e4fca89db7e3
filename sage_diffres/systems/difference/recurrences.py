"""Relations among sequences, with the conditions under which they hold."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

from sage.all import ZZ, latex

from sage.rings.integer import Integer
from sage.structure.sage_object import SageObject

from sage_diffres.algorithms.recurrences import branching, coherence
from sage_diffres.algorithms.recurrences.reduction import Divisors
from sage_diffres.jets.fraction import JetFraction, Symbol, number, variable
from sage_diffres.rings.arguments import ElementLike, Equations
from sage_diffres.rings.difference.elements import DifferencePolynomial
from sage_diffres.rings.door import checked
from sage_diffres.rings.element import JetElement, natural, notebook_latex
from sage_diffres.rings.ranking import Ranking, as_ranking
from sage_diffres.runtime import work
from sage_diffres.runtime.work import in_session, long_running
from sage_diffres.syntax.saving import Public
from sage_diffres.systems.characteristic_set import Reduction

if TYPE_CHECKING:
    from sage_diffres.rings.difference.polynomial_ring import DifferencePolynomialRing


@checked
class Recurrences(SageObject):
    r"""
    Relations among sequences, with the conditions under which they hold.

    The polynomials are zero at each index from :meth:`start` on, if the :meth:`nonzero` factors never are.
    Get them by ``S.eliminate()`` or ``R.characteristic_set``. If they are ``saturated``, they stand for
    the solutions on which no initial is zero, and ``f in C`` tells whether ``f`` reduces to zero. If
    not, it tells whether ``f`` is a combination of those shifts that go no further than it does.

    The :meth:`conditions` hold at some indices only, and take no part in reduction. Two of these objects are
    equal if they say the same from their start on.

    EXAMPLES::

        sage: from sage_diffres import DifferencePolynomialRing
        sage: R = DifferencePolynomialRing(QQ, "x, z, y")
        sage: (C,) = R.system("(n - 2)*x(n+1) = z(n); z(n+1) = 0; y(n) = x(n)", "x, z").eliminate(); C
        Recurrences for n >= 2:
          y(n+2) = 0
        and also:
          y(2) = 0
        sage: "y(n+3)" in C, "y(n+1)" in C
        (True, False)
    """

    @in_session
    def __init__(
        self,
        ring: DifferencePolynomialRing,
        polynomials: Equations,
        ranking: Ranking | str | None = None,
        start: int = 0,
        nonzero: Equations = (),
        saturated: bool = True,
        conditions: Iterable[tuple[ElementLike, range]] = (),
        *,
        timeout: float | None = None,
    ) -> None:
        values, factors = work.run(lambda: ring._members(polynomials, nonzero))
        self._ring, self._ranking, self._is_saturated = ring, as_ranking(ring, ranking), saturated
        self._start = natural(start, "the start")
        self._nonzero = [ring._shift.forward(ring._cleared(value)) for value in factors]
        order, forward = self._ranking._order, map(ring._shift.forward, map(ring._cleared, values))
        self._led: list[tuple[Symbol, JetFraction]] = []
        for value in sorted(forward, key=order.rank):
            self._led.append((self._ranking._led(ring._wrap(value))[1], value))
        self._conditions = [(ring._member(f), indices) for f, indices in conditions]

    @cached_property
    def _divisors(self) -> Divisors:
        return Divisors(self._led, self._ring._shift, self._ranking._order.key)

    def _check(self) -> None:
        """Raise unless reduction decides what follows from the polynomials."""
        work.run(lambda: coherence.check(self._ring._tower, self._ranking._order, self._divisors))

    def _arguments(self) -> tuple[Any, ...]:
        polynomials, nonzero = tuple(self.polynomials()), tuple(self.nonzero())
        return self._ring, polynomials, self._ranking, self._start, nonzero, self._is_saturated

    def _key(self) -> tuple[Any, ...]:
        later = (pair for pair in self._conditions if pair[1].stop > self._start)
        return *self._arguments(), *later

    def __reduce__(self) -> tuple[Any, ...]:
        conditions = [self.conditions()] if self._conditions else []
        return Public("Recurrences"), (*self._arguments(), *conditions)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Recurrences) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _repr_(self) -> str:
        title = f"Recurrences for {self._ring._shift.index} >= {self._start}"
        if self._nonzero:
            title += f", where {', '.join(f'{factor} != 0' for factor in self.nonzero())}"
        relations = [f"{f} = 0" for f in self]
        conditions = list(dict.fromkeys(self._condition_text(*pair) for pair in self._conditions))
        text = "\n  ".join([f"{title}:", *(relations or conditions or ["none"])])
        return (
            "\n  ".join([f"{text}\nand also:", *conditions]) if relations and conditions else text
        )

    def _condition_text(self, value: JetFraction, indices: range) -> str:
        """Write y(2) = 0 for a condition at one index."""
        shift, first = self._ring._shift, indices[0]
        if len(indices) > 1:
            return f"{self._ring._wrap(value)} = 0 for {first} <= {shift.index} <= {indices[-1]}"
        text = str(self._ring._wrap(value.substitute({shift.index_symbol: number(first)})))
        position = rf"\({re.escape(shift.index)}([+-]\d+)?\)"
        return re.sub(position, lambda match: f"({first + int(match[1] or 0)})", text) + " = 0"

    def _latex_(self) -> str:
        lines = [f"{latex(f)} &= 0" for f in self]
        lines += [rf"{latex(factor)} &\neq 0" for factor in self.nonzero()]
        index = latex(self._ring.index())
        lines.append(rf"{index} &\geq {self._start}")
        for f, indices in self.conditions():
            first, last = indices[0], indices[-1]
            where = f"{index} = {first}" if first == last else rf"{first} \leq {index} \leq {last}"
            lines.append(rf"{latex(f)} &= 0 \quad ({where})")
        return r"\left\{\begin{aligned}" + r" \\ ".join(lines) + r"\end{aligned}\right."

    _repr_latex_ = notebook_latex

    def __len__(self) -> int:
        return len(self._led)

    def _term_count_(self) -> int:
        return sum(len(value) for _, value in self._led)

    def __iter__(self) -> Iterator[DifferencePolynomial]:
        return iter(self.polynomials())

    def __getitem__(self, index: int | slice) -> DifferencePolynomial | list[DifferencePolynomial]:
        return self.polynomials()[index]

    @long_running
    def __contains__(self, polynomial: ElementLike) -> bool:
        value = self._ring._member(polynomial).numerator()
        if self._is_saturated:
            return not self._divisors.remainder(value).value
        relations = [relation for _, relation in self._led]
        return branching.is_consequence(value, relations, self._ring._shift)

    def ring(self) -> DifferencePolynomialRing:
        r"""
        Return the ring.

        EXAMPLES::

            sage: from sage_diffres import DifferencePolynomialRing
            sage: R = DifferencePolynomialRing(QQ, "x")
            sage: R.characteristic_set("x(n+1) = x(n)^2").ring() is R
            True
        """
        return self._ring

    def ranking(self) -> Ranking:
        r"""
        Return the ranking.

        EXAMPLES::

            sage: from sage_diffres import DifferencePolynomialRing
            sage: DifferencePolynomialRing(QQ, "x, y").characteristic_set("x(n+1) = y(n)").ranking()
            Ranking [x, y]
        """
        return self._ranking

    def polynomials(self) -> list[DifferencePolynomial]:
        r"""
        Return the polynomials by increasing rank, each shifted up until it does not look back.

        EXAMPLES::

            sage: from sage_diffres import DifferencePolynomialRing
            sage: DifferencePolynomialRing(QQ, "x").characteristic_set("x(n) = n*x(n-1)").polynomials()
            [x(n+1) + (-n - 1)*x(n)]
        """
        return [self._ring._wrap(value) for _, value in self._led]

    def leaders(self) -> list[DifferencePolynomial]:
        r"""
        Return the leader of each polynomial.

        EXAMPLES::

            sage: from sage_diffres import DifferencePolynomialRing
            sage: DifferencePolynomialRing(QQ, "x, y").characteristic_set("x(n) = y(n+1)").leaders()
            [y(n+1)]
        """
        return [self._ring._wrap(variable(leader)) for leader, _ in self._led]

    def start(self) -> Integer:
        r"""
        Return the index from which on the relations hold.

        EXAMPLES::

            sage: from sage_diffres import DifferencePolynomialRing
            sage: R = DifferencePolynomialRing(QQ, "x, y")
            sage: R.system("x(n+1) = x(n)/n; y(n) = x(n)^2", "x").eliminate()[0].start()
            1
        """
        return ZZ(self._start)

    def nonzero(self) -> list[DifferencePolynomial]:
        r"""
        Return the factors that were taken as nonzero, at every index. They may hold the unknowns.

        EXAMPLES::

            sage: from sage_diffres import DifferencePolynomialRing
            sage: R = DifferencePolynomialRing(QQ["K"], "x, y")
            sage: R.system("x(n+1) = x(n)/(K + x(n)); y(n) = 2*x(n)", "x").eliminate()[0].nonzero()
            [x(n) + K]
        """
        return list(map(self._ring._wrap, self._nonzero))

    def conditions(self) -> list[tuple[DifferencePolynomial, range]]:
        r"""
        Return what holds at some indices only, as pairs of a polynomial and the indices at which it is zero.

        They come from the indices at which a coefficient is zero. Those of a large nonlinear system may
        hold the unknowns.

        EXAMPLES::

            sage: from sage_diffres import DifferencePolynomialRing
            sage: R = DifferencePolynomialRing(QQ, "x, y")
            sage: R.system("(n - 3)*x(n) = y(n+1) - y(n)", "x").eliminate()[0].conditions()
            [(y(n+1) - y(n), range(3, 4))]
        """
        return [(self._ring._wrap(value), indices) for value, indices in self._conditions]

    @long_running
    def reduce(
        self, polynomial: ElementLike, certificate: bool = False, *, timeout: float | None = None
    ) -> JetElement | Reduction:
        r"""
        Return Ritt's remainder by the polynomials and their shifts, or with ``certificate`` a :class:`Reduction`.

        The multiplier divides a product of shifted initials. Nothing is shifted down.

        EXAMPLES::

            sage: from sage_diffres import DifferencePolynomialRing
            sage: C = DifferencePolynomialRing(QQ, "x").characteristic_set("x(n)*x(n+1) = 1")
            sage: C.reduce("x(n+2) - x(n)"), C.reduce("x(n+1)", certificate=True)
            (0, Reduction(remainder=1, multiplier=x(n), cofactors=[(1, x(n)*x(n+1) - 1)]))
        """
        value, wrap = self._ring._member(polynomial), self._ring._wrap_widening
        if value.denominator().jets(self._ranking._order.names):
            raise TypeError("a fraction has no remainder; reduce its numerator and its denominator")
        found = self._divisors.remainder(value, certificate)
        if not certificate:
            return wrap(found.value)
        used = (
            (cofactor, self._divisors.divisor(term)) for term, cofactor in found.cofactors.items()
        )
        pairs = [(wrap(cofactor), wrap(divisor)) for cofactor, divisor in used if divisor]
        return Reduction(wrap(found.value), wrap(found.multiplier), pairs)
