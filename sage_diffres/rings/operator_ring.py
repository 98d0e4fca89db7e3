"""Rings of linear differential operators."""

from __future__ import annotations

from typing import Any, cast

from sage.all import QQ, OrePolynomialRing, latex

from sage.categories.domains import Domains
from sage.rings.integer import Integer
from sage.rings.polynomial.ore_polynomial_element import OrePolynomial
from sage.structure.parent import Parent
from sage.structure.unique_representation import UniqueRepresentation

from sage_diffres.algorithms import quotients
from sage_diffres.jets import operators, tower
from sage_diffres.jets.fraction import ONE, ZERO
from sage_diffres.jets.operators import Operator
from sage_diffres.rings.arguments import DerivationLike, Names, split_names
from sage_diffres.rings.base_rings import (
    USUAL_VARIABLES,
    Images,
    derivation_images,
    derivation_text,
    derived_tower,
    warn_of_new_variable,
    warn_of_variable,
)
from sage_diffres.rings.differential_operator import DifferentialOperator
from sage_diffres.rings.door import checked
from sage_diffres.rings.element import natural
from sage_diffres.rings.parent import DifferentialFunctor, DifferentialParent
from sage_diffres.rings.polynomial import DifferentialPolynomial
from sage_diffres.runtime import limits, work
from sage_diffres.syntax import printing, reading, storage
from sage_diffres.syntax.saving import Public
from sage_diffres.syntax.trees import as_text


@checked
class DifferentialOperatorRing(UniqueRepresentation, Parent):
    r"""
    The ring of linear differential operators, in which ``D*a = a*D + a'``.

    INPUT:

    - ``base``, ``derivation`` -- as for :class:`DifferentialPolynomialRing`
    - ``names`` -- the name of the derivation

    The ring converts text, lists of coefficients (lowest first), linear homogeneous differential
    polynomials and Sage's Ore polynomials.

    EXAMPLES::

        sage: from sage_diffres import DifferentialOperatorRing
        sage: K.<t> = QQ[]
        sage: W.<D> = DifferentialOperatorRing(K.fraction_field(), derivation={"t": 1})
        sage: D*t, W("(D - 1/t)*(D + 1/t)"), W([t, 0, 1])
        (t*D + 1, D^2 - 2/t^2, D^2 + t)
        sage: TestSuite(W).run()
    """

    Element = DifferentialOperator

    @staticmethod
    @checked
    def __classcall__(
        cls: Any, base: Parent, names: Names = "D", derivation: DerivationLike | None = None
    ) -> DifferentialOperatorRing:
        own = split_names(names)
        images = derivation_images(base, derivation)
        if derivation is None:
            named = [name[1:].lstrip("_") for name in own if name[0] in "Dd"]  # the s of Ds
            warn_of_variable(base, (*named, *USUAL_VARIABLES))
        return UniqueRepresentation.__classcall__(cls, base, own, images)

    def __init__(
        self, base: Parent, names: Names, derivation: DerivationLike | None = None
    ) -> None:
        names, images = cast(
            "tuple[tuple[str, ...], Images]", (names, derivation)
        )  # normalised above
        if len(names) != 1:
            raise ValueError("an operator ring has exactly one name, that of the derivation")
        self._images = images
        self._coefficients = derived_tower(base, images)
        self._normal = quotients.quotient(self._coefficients)
        self._printed = self._coefficients.with_indeterminates(names)
        Parent.__init__(
            self, base=base, names=names, normalize=False, category=Domains().Infinite()
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Public("DifferentialOperatorRing"), (
            self.base_ring(),
            self.variable_name(),
            dict(self._images),
        )

    def _repr_(self) -> str:
        said = isinstance(self.base_ring(), DifferentialParent)
        return f"Differential operator ring in {self.variable_name()} over {self.base_ring()}" + (
            "" if said else derivation_text(self._coefficients)
        )

    def _latex_(self) -> str:
        return f"{latex(self.base_ring())}[{printing.latex_name(self.variable_name())}]"

    def _wrap(self, coefficients: Operator) -> DifferentialOperator:
        return self.element_class(self, self._reduced(coefficients))

    def _reduced(self, coefficients: Operator) -> Operator:
        return (
            operators.operator(map(self._normal.in_ring, coefficients))
            if self._normal
            else coefficients
        )

    def _with_base(self, base: Parent, derivation: DerivationLike) -> DifferentialOperatorRing:
        return DifferentialOperatorRing(base, self.variable_name(), derivation)

    def _wrap_widening(self, *results: Operator) -> tuple[DifferentialOperator, ...]:
        """Wrap here if all coefficients lie in the base ring, and else over its fractions."""
        results = tuple(map(self._reduced, results))
        outside = any(self._coefficients.obstacle(value) for a in results for value in a)
        ring = self.change_ring(self.base_ring().fraction_field()) if outside else self
        return tuple(ring._wrap(result) for result in results)

    def _coefficient(self, given: Any) -> Any:
        if (text := as_text(given, self._coefficients)) is not None:
            return reading.read_value(text, self._coefficients)
        if isinstance(given, dict) and "format" in given:
            return storage.load(given, self._coefficients)
        return tower.encode(self.base_ring(), self.base_ring()(given))

    def _element_constructor_(self, given: Any) -> Any:
        if (text := as_text(given, self._coefficients)) is not None:
            reader = reading.OperatorReader(text, self._coefficients, self.variable_name())
            result = work.run(reader.whole)
            for obstacle in filter(None, map(self._coefficients.obstacle, result)):
                raise ValueError(f"a coefficient is not in {self.base_ring()}: {obstacle}")
            return self._wrap(result)
        if isinstance(given, DifferentialPolynomial) and not self._coerce_map_from_(given.parent()):
            given = given.operator(self.variable_name())
        if isinstance(given, OrePolynomial):
            source = given.parent()
            if source.twisting_morphism() is not None:
                raise ValueError("the Ore polynomial has a twisting morphism")
            ring = DifferentialOperatorRing(
                source.base_ring(), "D_", source.twisting_derivation() or {}
            )
            given = ring(given.list())
        if isinstance(given, DifferentialOperator):
            self._coefficients.derivation.check_agrees(given._derivation)
            given = given.list()
        parts = given if isinstance(given, (list, tuple)) else [given]
        return self._wrap(operators.operator(map(self._coefficient, parts)))

    def _coerce_map_from_(self, source: Any) -> bool:
        if isinstance(source, DifferentialOperatorRing):
            same_name = source.variable_name() == self.variable_name()
            return bool(same_name and self._coefficients.embeds(source._coefficients))
        return bool(self.base_ring().has_coerce_map_from(source))

    def _an_element_(self) -> Any:
        return self([1, self.base_ring().an_element(), 1])

    def gen(self, index: int = 0) -> DifferentialOperator:
        r"""
        Return the derivation.

        EXAMPLES::

            sage: from sage_diffres import DifferentialOperatorRing
            sage: DifferentialOperatorRing(QQ, "D").gen()
            D
        """
        if index:
            raise IndexError("an operator ring has one generator")
        return self._wrap((ZERO, ONE))

    def gens(self) -> tuple[DifferentialOperator, ...]:
        r"""
        Return the derivation, in a tuple.

        EXAMPLES::

            sage: from sage_diffres import DifferentialOperatorRing
            sage: DifferentialOperatorRing(QQ, "D").gens()
            (D,)
        """
        return (self.gen(),)

    def ngens(self) -> int:
        r"""
        Return 1.

        EXAMPLES::

            sage: from sage_diffres import DifferentialOperatorRing
            sage: DifferentialOperatorRing(QQ, "D").ngens()
            1
        """
        return 1

    def characteristic(self) -> Integer:
        r"""
        Return 0.

        EXAMPLES::

            sage: from sage_diffres import DifferentialOperatorRing
            sage: DifferentialOperatorRing(QQ, "D").characteristic()
            0
        """
        return QQ.characteristic()

    def is_commutative(self) -> bool:
        r"""
        Tell whether the base ring consists of constants.

        EXAMPLES::

            sage: from sage_diffres import DifferentialOperatorRing
            sage: DifferentialOperatorRing(QQ["t"], "D", {"t": 1}).is_commutative()
            False
        """
        described = self._coefficients
        return not described.indeterminates and not any(described.derivation.parameters.values())

    def construction(self) -> tuple[DifferentialFunctor, Parent]:
        r"""
        Return the functor and the base ring that build this ring.

        EXAMPLES::

            sage: from sage_diffres import DifferentialOperatorRing
            sage: DifferentialOperatorRing(ZZ, "D").construction()
            (DifferentialOperatorRing[D], Integer Ring)
        """
        names = self.variable_names()
        return DifferentialFunctor(
            DifferentialOperatorRing, names, self._images, 9.8
        ), self.base_ring()

    def change_ring(self, base: Parent) -> DifferentialOperatorRing:
        r"""
        Return the ring with the same derivation over another base.

        EXAMPLES::

            sage: from sage_diffres import DifferentialOperatorRing
            sage: DifferentialOperatorRing(ZZ, "D").change_ring(QQ)
            Differential operator ring in D over Rational Field
        """
        warn_of_new_variable(base, self._coefficients)
        return self.construction()[0](base)

    def some_elements(self) -> list[DifferentialOperator]:
        r"""
        Return a few elements, for ``TestSuite``.

        EXAMPLES::

            sage: from sage_diffres import DifferentialOperatorRing
            sage: DifferentialOperatorRing(QQ["t"], "D", {"t": 1}).some_elements()
            [0, 1, D, t, D^2 + t*D + 1]
        """
        return [
            self.zero(),
            self.one(),
            self.gen(),
            self(self.base_ring().an_element()),
            self.an_element(),
        ]

    def random_element(self, order: int = 2) -> DifferentialOperator:
        r"""
        Return a random operator of at most the given order.

        EXAMPLES::

            sage: from sage_diffres import DifferentialOperatorRing
            sage: DifferentialOperatorRing(QQ, "D").random_element(3).order() <= 3
            True
        """
        if order != -1:  # that of the zero operator
            natural(order, "the order", limits.MAX_STEPS)
        return self([self.base_ring().random_element() for _ in range(order + 1)])

    def ore_ring(self) -> OrePolynomialRing:
        r"""
        Return Sage's Ore polynomial ring with the same derivation.

        EXAMPLES::

            sage: from sage_diffres import DifferentialOperatorRing
            sage: DifferentialOperatorRing(QQ["t"], "D", {"t": 1}).ore_ring()
            Ore Polynomial Ring in D over Univariate Polynomial Ring in t over Rational Field
             twisted by d/dt
        """
        base = self.base_ring()
        if self._coefficients.indeterminates:
            raise ValueError(
                "Sage's Ore polynomials cannot have differential polynomials as coefficients"
            )
        quotients.check_no_relations(self._coefficients, "Sage's Ore polynomial ring")
        derivation = base.derivation(0)
        for name, image in self._images:
            derivation += image * base.derivation(tower.generator(base, name))
        return OrePolynomialRing(base, derivation, self.variable_name(), polcast=False)
