"""What the parents share: their functor, and conversion into them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from sage.all import QQ

from sage.categories.pushout import ConstructionFunctor
from sage.categories.rings import Rings
from sage.rings.integer import Integer
from sage.structure.element import RingElement, get_coercion_model, parent
from sage.structure.parent import Parent
from sage.structure.unique_representation import UniqueRepresentation

from sage_diffres.algorithms import quotients
from sage_diffres.jets import tower
from sage_diffres.jets.fraction import JetFraction, Symbol, variable
from sage_diffres.jets.partial import PartialDerivations
from sage_diffres.jets.tower import Tower
from sage_diffres.rings import sizes
from sage_diffres.rings.arguments import as_list, is_integer
from sage_diffres.rings.base_rings import Images
from sage_diffres.rings.door import briefly
from sage_diffres.rings.element import natural
from sage_diffres.runtime import limits, work
from sage_diffres.syntax import reading, shifts, storage
from sage_diffres.syntax.parser import SEVERAL_VARIABLES
from sage_diffres.syntax.partial_reading import PartialReader
from sage_diffres.syntax.tokens import spelled
from sage_diffres.syntax.trees import as_text

if TYPE_CHECKING:
    from sage_diffres.rings.element import JetElement


class DifferentialFunctor(ConstructionFunctor):
    """Builds ``constructor(base, names, derivation)``, so that Sage can find common parents."""

    def __init__(
        self,
        constructor: Any,
        names: tuple[str, ...],
        images: Images,
        rank: float,
        **options: object,
    ) -> None:
        ConstructionFunctor.__init__(self, Rings(), Rings())
        self._data = constructor, names, images, options
        self.rank = rank

    def _apply_functor(self, base: Any) -> Any:
        constructor, names, images, *options = self._data
        return constructor(base, names, **(dict(*options) or {"derivation": dict(images)}))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, DifferentialFunctor) and self._data == other._data

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self._data[:2])

    def _repr_(self) -> str:
        return f"{self._data[0].__name__}[{', '.join(self._data[1])}]"


def _rational(given: Any) -> Any:
    """Convert a number that is not Sage's."""
    if given is not None and not isinstance(given, Iterable):
        with suppress(TypeError, ValueError):
            return QQ(given)
    raise TypeError(f"{briefly(given)} is neither text, nor a number, nor an element of a ring")


class JetParent(UniqueRepresentation, Parent):
    """A differential or difference ring, or its fraction field. Each kind brings its own step."""

    _tower: Tower
    _names_own: tuple[str, ...]
    _kind: str  # "differential" or "difference"
    _steps_word: str  # "derivatives" or "shifts"

    @property
    def _reader(self) -> type[reading.Reader]:
        raise NotImplementedError

    def _reading(self, text: str) -> AbstractContextManager[None]:
        """Return the context in which a text is read."""
        return nullcontext()

    def _jet(self, value: JetFraction, order: int) -> JetFraction:
        """Return some derivative or shift of this order, for examples and tests."""
        return self._tower.derivation.iterate(value, order)

    def _variable(self, given: Any) -> str:
        variables = self._tower.derivation.variables
        if (
            name := next((v for v in variables if spelled(v) == spelled(str(given))), None)
        ) is None:
            raise ValueError(f"{given} is none of the independent variables {', '.join(variables)}")
        return name

    def _wrap(self, value: JetFraction) -> Any:
        return self.element_class(self, quotients.normal(value, self._tower))

    def _wrap_widening(self, value: JetFraction) -> JetElement:
        """Wrap here if the value lies here, and else in the fraction field."""
        value = quotients.normal(value, self._tower)
        return (self.fraction_field() if self._tower.obstacle(value) else self)._wrap(value)

    def _ordinary_base(self) -> Any:
        """Return the first ring down the tower that has no indeterminates."""
        ring = self.base_ring()
        while isinstance(ring, JetParent):
            ring = ring.base_ring()
        return ring

    def _parameter_ring(self, value: JetFraction) -> Any:
        """Return a Sage ring of the tower, free of indeterminates, that suits ``value``."""
        ring = self._ordinary_base()
        if not value.symbols():
            return self._tower.numbers
        return ring.fraction_field() if tower.tower_of(ring).obstacle(value) else ring

    def _foreign_value(self, given: Any) -> JetFraction:
        """Read an element of another ring by its names; ``x_2`` stands for a derivative."""
        source = parent(given)
        if isinstance(given, (float, complex)):
            raise TypeError(f"{given} is inexact; write a fraction, or give the decimal as text")
        if not isinstance(source, Parent) or not hasattr(source, "is_exact"):
            source, given = QQ, _rational(given)
        try:
            described = tower.tower_of(source)
        except ValueError as error:
            raise TypeError(f"cannot convert from {source}: {error}") from None
        is_other_kind = isinstance(source, JetParent) and source._kind != self._kind
        if is_other_kind and given._value.jets(described.indeterminates):
            raise TypeError(
                f"mixed rings: {given} has {source._steps_word}, not {self._steps_word}"
            )
        if not self._tower.field.has_coerce_map_from(described.field):
            return tower.encode(self._tower.numbers, self._tower.numbers(given))

        value = tower.encode(source, given)
        strangers = [s for s in value.symbols() if s.name not in self._tower.names and not s.order]
        images = {s: jet for s in strangers if (jet := self._derivative_called(s.name))}
        if len(set(images.values()).difference(value.symbols())) < len(images):  # x beside x_0
            return value.substitute({s: variable(jet) for s, jet in images.items()})
        return value.renamed(lambda s: images.get(s, s)) if images else value

    @cached_property
    def _separator(self) -> str:
        """What joins a name and an order in ``x_2``: more underscores if the ring has such a name."""
        separator, taken = "_", (*self._tower.names, *self._tower.constants())
        while any(self._split_name(name, separator) for name in taken):
            separator += "_"
        return separator

    def _split_name(self, word: str, separator: str) -> Symbol | None:
        name, _, order = word.rpartition(separator)
        is_jet = order.isdecimal() and name in self._tower.indeterminates
        return Symbol(name, int(order)) if is_jet and not self._tower.derivation.variables else None

    def _derivative_called(self, word: str) -> Symbol | None:
        return self._split_name(word, self._separator) or self._split_name(word, "_")

    def _element_constructor_(self, given: Any) -> Any:
        if (text := as_text(given, self._tower)) is not None:
            with self._reading(text):
                value = work.run(lambda: reading.read_value(text, self._tower, self._reader))
            return self._wrap(value)
        saved = isinstance(given, dict)
        value = storage.load(given, self._tower) if saved else self._foreign_value(given)
        if obstacle := self._tower.obstacle(value):
            raise TypeError(f"the element is not in {self}: {obstacle}")
        return self._wrap(value)

    def _coerce_map_from_(self, source: Any) -> bool:
        if isinstance(source, JetParent):
            return self._tower.embeds(source._tower)
        return bool(self.base_ring().has_coerce_map_from(source))

    def _member(self, given: Any) -> JetFraction:
        """Return the value of text or of an element of this very ring, fractions included."""
        source = parent(given)
        field = self.fraction_field()
        if isinstance(source, JetParent) and not field.has_coerce_map_from(source):
            raise TypeError(f"mixed rings: {given} belongs to {source}, not to {self}")
        return sizes.checked_size(field(given)._value)

    def _members(
        self, given: Any, nonzero: Any = ()
    ) -> tuple[list[JetFraction], list[JetFraction]]:
        """Return the equations and inequations among some texts or elements.

        All of ``nonzero`` are inequations. The texts must agree on the independent variable.
        """
        zeros: list[JetFraction] = []
        inequations: list[JetFraction] = []
        items = [(item, zeros) for item in as_list(given)]
        items += [(item, inequations) for item in as_list(nonzero)]
        time = None
        for item, equations in items:
            if (text := as_text(item, self._tower)) is None:
                if isinstance(item, bool):
                    raise TypeError(
                        "== compares elements; write an equation as lhs - rhs or as text"
                    )
                equations.append(self._member(item).trimmed())
                continue
            if value := reading.read_expanded(text, self._tower, self._reader):
                equations.append(value)
                continue
            reader = self._reader(text, self._tower)
            with self._reading(text):
                for equation in reader.equations():
                    kind = equations if equation.relation == "=" else inequations
                    kind.append(reader.difference(equation))
                    if time and reader.time not in (None, time):
                        cause = f"there is one independent variable, but {time} and {reader.time} are used"
                        raise reader.error(equation.left, f"{cause}; {SEVERAL_VARIABLES}")
            time = time or reader.time
        normal = partial(quotients.normal, tower=self._tower)
        return list(map(normal, zeros)), list(map(normal, inequations))

    def _symbol(self, given: Any) -> Symbol:
        value = self._member(given)
        if len(value.symbols()) != 1 or value != variable(value.symbols()[0]):
            raise ValueError(f"{given} is not an indeterminate, a derivative of one or a parameter")
        return value.symbols()[0]

    def _name(self, given: Any) -> str:
        name, order, *_ = self._symbol(given)
        if order or name not in self._tower.indeterminates:
            raise ValueError(f"{given} is not a {self._kind} indeterminate of {self}")
        return name

    def _name_list(self, given: Any) -> tuple[str, ...]:
        words = given.replace(",", " ").split() if isinstance(given, str) else as_list(given)
        names = tuple(self._name(word) for word in words)
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"{name} is listed twice")
        return names

    def _blocks(self, given: Any) -> list[tuple[str, ...]]:
        """Read the blocks of a ranking. In one text, each name is a block."""
        blocks = self._name_list(given) if isinstance(given, str) else as_list(given)
        return list(map(self._name_list, blocks))

    def _point(self, values: Mapping[Any, Any]) -> dict[Symbol, JetFraction]:
        return {self._symbol(key): self._member(value) for key, value in values.items()}

    def _common_ring(self, elements: Iterable[Any]) -> Any:
        """Return a differential ring that holds this one and the elements, if they ask for one."""
        ring = self
        for source in map(parent, elements):
            if ring.fraction_field().has_coerce_map_from(source):
                ring = ring if ring.has_coerce_map_from(source) else ring.fraction_field()
            elif isinstance(source, JetParent):
                ring = get_coercion_model().common_parent(ring, source)
            else:
                return None
        return ring

    def _an_element_(self) -> Any:
        return self._wrap(self._jet(variable(Symbol(self._names_own[0], 0)), 1) * 2 + 1)

    def gens(self) -> tuple[JetElement, ...]:
        r"""
        Return the indeterminates.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(QQ["a"], "x, y").gens()
            (x, y)
        """
        return tuple(self._wrap(variable(Symbol(name, 0))) for name in self._names_own)

    def gen(self, index: int = 0) -> JetElement:
        r"""
        Return one indeterminate.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(QQ, "x, y").gen(1)
            y
        """
        if natural(index, "the index") >= self.ngens():
            raise IndexError(
                f"the index must be below {self.ngens()}, the number of indeterminates"
            )
        return self._wrap(variable(Symbol(self._names_own[index], 0)))

    def ngens(self) -> int:
        r"""
        Return the number of indeterminates.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(QQ, "x, y").ngens()
            2
        """
        return len(self._names_own)

    def characteristic(self) -> Integer:
        r"""
        Return 0.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(ZZ, "x").characteristic()
            0
        """
        return QQ.characteristic()


class DifferentialParent(JetParent):
    """A differential polynomial ring or its fraction field."""

    _kind, _steps_word = "differential", "derivatives"

    @property
    def _reader(self) -> type[reading.Reader]:
        return PartialReader if self._tower.derivation.variables else reading.Reader

    def _reading(self, text: str) -> AbstractContextManager[None]:
        return shifts.pointing_to("DifferencePolynomialRing", text, self._tower.indeterminates)

    def _check_ordinary(self, purpose: str) -> None:
        if self._tower.derivation.variables:
            raise NotImplementedError(
                f"{purpose} is for ordinary differential rings, and this one is partial"
            )

    def _steps(self, arguments: Sequence[Any]) -> list[str]:
        """Read Sage's arguments of ``derivative``: each variable may be followed by a count."""
        variables, steps, last = self._tower.derivation.variables, list[str](), None
        if len(variables) == 1 and is_integer(arguments[0]):
            arguments = [*variables, *arguments]
        for given in arguments[0] if isinstance(arguments[0], list | tuple) else arguments:
            if not is_integer(given):
                steps.append(last := self._variable(given))
            elif last is None:
                raise ValueError(f"name the variable to differentiate by: {', '.join(variables)}")
            else:
                count = natural(given, "the order of a derivative", limits.MAX_STEPS)
                steps[-1:], last = [last] * count, None
        return steps

    def _differentiated(self, value: JetFraction, arguments: Sequence[Any]) -> JetFraction:
        derivation = self._tower.derivation
        if isinstance(derivation, PartialDerivations):
            return derivation.by(value, self._steps(arguments))
        if len(arguments) > 1:
            raise TypeError(f"an ordinary derivative takes just its order; {SEVERAL_VARIABLES}")
        return sizes.derivative(
            value, natural(arguments[0], "the order of a derivative"), derivation
        )

    def _jet(self, value: JetFraction, order: int) -> JetFraction:
        """Return some derivative of this order, for examples and tests."""
        variables = self._tower.derivation.variables
        steps = [variables[k % len(variables)] for k in range(order)] if variables else [order]
        return self._differentiated(value, steps) if order else value

    def _test_leibniz_rule(self, **options: Any) -> None:
        tester = self._tester(**options)
        elements = tester.some_elements()
        for f, g in zip(elements, elements[1:]):
            for by in self._tower.derivation.variables or [1]:
                tester.assertEqual((f * g)[by], f[by] * g + f * g[by])

    def derivation(self) -> dict[str, RingElement]:
        r"""
        Return the derivative of each parameter.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(QQ["t, a"], "x", derivation={"t": 1}).derivation()
            {'a': 0, 't': 1}
        """
        self._check_ordinary("derivation()")
        images = self._tower.derivation.parameters
        return {name: tower.decode(self.base_ring(), image) for name, image in images.items()}
