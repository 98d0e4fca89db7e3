"""What polynomials and their fractions have in common, and the derivative of the differential ones."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self, TypeAlias, TypeVar, cast

from sage.all import QQ, SR, ZZ, Infinity

from sage.rings.infinity import PlusInfinity
from sage.rings.integer import Integer
from sage.structure.coerce import py_scalar_to_element
from sage.structure.element import (
    CommutativeRingElement,
    Element,
    Expression,
    coerce_binop,
    get_coercion_model,
    parent,
)
from sage.structure.richcmp import op_EQ, op_NE

from sage_diffres.jets import tower
from sage_diffres.jets.fraction import JetFraction, variable
from sage_diffres.rings import sizes
from sage_diffres.rings.arguments import ElementLike, Substitutions
from sage_diffres.runtime import limits, work
from sage_diffres.runtime.work import in_session, long_running
from sage_diffres.syntax import expressions, printing, storage, substitution
from sage_diffres.syntax.trees import is_sympy

if TYPE_CHECKING:
    from sympy import Expr

Method = TypeVar("Method", bound=Callable[..., Any])
# The order of a derivative, or an independent variable.
Step: TypeAlias = "int | ElementLike"
LONGEST_PRINTED = 20_000
LONGEST_TYPESET = 500


def natural(value: Any, what: str, limit: int | None = None) -> int:
    """Return ``value`` as an int, or raise an error that calls it ``what``."""
    try:
        result = operator.index(value)
    except TypeError:
        raise TypeError(f"{what} must be an integer, not {value!r}") from None
    if result < 0:
        raise ValueError(f"{what} must not be negative")
    if limit is not None:
        limits.check_count(result, limit, what)
    return result


def notebook_latex(item: Any) -> str:
    """Serve as ``_repr_latex_``, which Jupyter typesets."""
    return rf"$\displaystyle {item._latex_()}$"


def _check_common_ring(element: Any, other: Any, method: str) -> None:
    """Raise an error unless the two coerce into one ring, whose elements have the method."""
    if parent(other) is element.parent():
        return
    try:
        common, _ = get_coercion_model().canonical_coercion(element, other)
    except TypeError:
        raise TypeError(
            f"mixed rings: {other} has no ring in common with {element.parent()}"
        ) from None
    if not hasattr(common, method):
        raise TypeError(f"mixed rings: {other} leads to {parent(common)}, which has no {method}()")


def check_is_value(value: object, kind: type) -> None:
    """Users make an element by its ring. This test is cheap enough for every result of arithmetic."""
    if not isinstance(value, kind):
        raise TypeError("an element is made by its ring: call the ring, as in R(text)")


def coerced(method: Method) -> Method:
    """Bring ``self`` and ``other`` into one ring first. So the caller's ``other`` may lie in any."""
    in_common_ring = coerce_binop(method)

    @functools.wraps(method)
    def coercing(self: Any, other: Any, *arguments: Any, **options: Any) -> Any:
        _check_common_ring(self, other, method.__name__)
        return in_common_ring(self, other, *arguments, **options)

    coercing.__annotations__ = {**method.__annotations__, "other": "RingElement"}
    return cast(Method, coercing)


def only_ordinary(method: Method) -> Method:
    """Let a method of an object with a ``_ring`` refuse partial derivatives."""

    @functools.wraps(method)
    def checked(self: Any, *arguments: Any, **options: Any) -> Any:
        self._ring._check_ordinary(f"{method.__name__}()")
        return method(self, *arguments, **options)

    return cast(Method, checked)


def wrapped(ring: Any, value: object) -> Any:
    """Unpickle an element that a worker has sent."""
    return ring._wrap(value)


class JetElement(CommutativeRingElement):
    """An element of a differential or difference ring, or of its fraction field.

    In a difference ring, the shifts of an indeterminate stand for its derivatives.
    """

    __iter__ = None
    _appearance: tuple[str, str] | None = None  # text and LaTeX, where they are not the ring's own

    def __init__(self, ring: Any, value: JetFraction) -> None:
        check_is_value(value, JetFraction)
        self._value = value
        CommutativeRingElement.__init__(self, ring)

    def _new(self, value: JetFraction) -> Self:
        return self.parent()._wrap(value)

    def _term_count_(self) -> int:
        return len(self._value) + len(self._value.den)

    @long_running
    def _add_(self, other: Any) -> Self:
        return self._new(self._value + other._value)

    @long_running
    def _sub_(self, other: Any) -> Self:
        return self._new(self._value - other._value)

    @long_running
    def _neg_(self) -> Self:
        return self._new(-self._value)

    @long_running
    def _mul_(self, other: Any) -> Self:
        return self._new(self._value * other._value)

    @long_running
    def _lmul_(self, scalar: Any) -> Self:
        return self._new(self._value * tower.encode(scalar.parent(), scalar))

    @long_running
    def _div_(self, other: Any) -> Any:
        sizes.check_gcd(self._value, other._value)
        return self.parent().fraction_field()._wrap(self._value / other._value)

    def __truediv__(self, other: Any) -> Any:
        if isinstance(other, Element) and not isinstance(other, JetElement):
            return self * ~other  # Sage's own search fails when both rings must grow
        return super().__truediv__(other)

    def __invert__(self) -> Any:
        return self.parent().fraction_field()._wrap(self._value**-1)

    @long_running
    def _pow_int(self, exponent: int) -> Any:
        sizes.check_power(self._value, int(exponent), self.parent()._tower)
        ring = self.parent() if exponent >= 0 else self.parent().fraction_field()
        return ring._wrap(self._value ** int(exponent))

    def _pow_(self, exponent: Any) -> Any:
        if exponent not in ZZ:
            raise ValueError("an exponent must be an integer")
        return self._pow_int(int(ZZ(exponent)))

    def __bool__(self) -> bool:
        return bool(self._value)

    def _richcmp_(self, other: Any, op: int) -> Any:
        if op not in (op_EQ, op_NE):
            return NotImplemented
        return (self._value == other._value) == (op == op_EQ)

    def __hash__(self) -> int:
        ring = self.parent()
        if self._value.jets(ring._tower.indeterminates) or (
            ring._tower.relations and self._value.symbols()
        ):
            return hash(self._value)
        return hash(tower.decode(ring._parameter_ring(self._value), self._value))

    def __reduce__(self) -> tuple[Any, ...]:
        return self.parent(), (storage.dump(self._value, self.parent()._tower),), *self._state()

    def _reduce_for_parent_(self) -> tuple[Any, ...]:
        return wrapped, (self.parent(), self._value), *self._state()

    def _state(self) -> list[tuple[str, str]]:
        return [self._appearance] if self._appearance else []

    def __setstate__(self, appearance: tuple[str, str]) -> None:
        self._appearance = appearance

    def _shown_as(self, text: str, latex: str) -> Self:
        """Return an equal element that prints so."""
        found = self._new(self._value)
        found._appearance = text, latex
        return found

    def _summary(self) -> str:
        names = [name for name in self.parent()._tower.names if name in self._value.names()]
        return f"<{self._term_count_() - 1:,} terms in {', '.join(names)}>"

    def _repr_(self) -> str:
        if self._appearance:
            return self._appearance[0]
        if self._term_count_() > LONGEST_PRINTED:
            return self._summary() + "; text() gives all of it"
        return self.text()

    def _latex_(self) -> str:
        if self._appearance:
            return self._appearance[1]
        if self._term_count_() > LONGEST_TYPESET:
            return r"\text{" + self._summary()[1:-1].replace("_", r"\_") + "}"
        return printing.LatexPrinter(self.parent()._tower, self.parent()._names_own)(self._value)

    _repr_latex_ = notebook_latex

    def _scalar_in(self, ring: Any) -> Any:
        value = self._value
        if jets := value.jets(self.parent()._tower.indeterminates):
            raise TypeError(f"cannot convert to {ring}: the element involves {jets[0].name}")
        return ring(tower.decode(self.parent()._parameter_ring(value), value))

    def _integer_(self, ring: Any = ZZ) -> Any:
        return self._scalar_in(ZZ)

    def _rational_(self) -> Any:
        return self._scalar_in(QQ)

    def _polynomial_(self, ring: Any) -> Any:
        return self._scalar_in(ring)

    def _symbolic_(self, ring: Any) -> Any:
        return self.symbolic()

    def _sympy_(self) -> Any:
        return self.sympy()

    @long_running
    def text(self, *, timeout: float | None = None) -> str:
        r"""
        Return the whole element as text that the ring reads back, however long it is.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: R.<x,y> = DifferentialPolynomialRing(QQ)
            sage: (x[2]*y - x[7]/2).text()
            "-1/2*x[7] + x''*y"
        """
        return printing.Printer(self.parent()._tower, self.parent()._names_own)(self._value)

    @long_running
    def partial_derivative(self, variable: ElementLike, *, timeout: float | None = None) -> Self:
        r"""
        Return the partial derivative by one derivative or shift of an indeterminate, or by a parameter.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: R.<x> = DifferentialPolynomialRing(QQ)
            sage: (x*x[1]^2).partial_derivative(x[1])
            2*x*x'
        """
        return self._new(self._value.partial(self.parent()._symbol(variable)))

    def order(self, indeterminate: ElementLike | None = None) -> Integer:
        r"""
        Return the highest order of a derivative or shift that occurs, of one or of all indeterminates.

        It is -1 if there is none.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: R.<x,y,z> = DifferentialPolynomialRing(QQ)
            sage: f = x[3]*y + y[1]
            sage: f.order(), f.order(y), f.order(z)
            (3, 1, -1)
        """
        ring = self.parent()
        names = ring._names_own if indeterminate is None else [ring._name(indeterminate)]
        return ZZ(self._value.order(names))

    def additive_order(self) -> Integer | PlusInfinity:
        r"""
        Return the order in the additive group.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(QQ, "x").gen().additive_order()
            +Infinity
        """
        return Infinity if self else ZZ.one()

    def variables(self) -> tuple[Self, ...]:
        r"""
        Return the derivatives or shifts of the ring's indeterminates that occur.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(QQ["a"], "x, y")("a*y + x*x''").variables()
            (x, x'', y)
        """
        names = self.parent()._names_own
        return tuple(self._new(variable(s)) for name in names for s in self._value.jets([name]))

    def subs(
        self,
        values: Substitutions | None = None,
        *,
        timeout: float | ElementLike | None = None,
        **named: ElementLike,
    ) -> Element:
        r"""
        Replace indeterminates, and their derivatives or shifts by those of the replacements.

        A replacement is an element of a differential ring, text, a polynomial, rational
        function or power series in the independent variable, or a symbolic expression.
        Parameters may be replaced too. Calling the element does the same.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: R.<x,y> = DifferentialPolynomialRing(QQ["t"], derivation={"t": 1})
            sage: f = R("x'' + x - t")
            sage: f.subs({x: y^2})
            2*y*y'' + 2*y'^2 + y^2 - t
            sage: f(x="t^3")
            t^3 + 5*t
            sage: s = PowerSeriesRing(QQ, "t", default_prec=8).gen()
            sage: f(x=s + sin(s))
            O(t^6)
            sage: f(x=cos(SR.var("t")))
            -t
        """
        if timeout is not None and self.parent()._tower.has_name("timeout"):
            named["timeout"], timeout = timeout, None
        given, seconds = {**(values or {}), **named}, cast("float | None", timeout)
        return work.run(lambda: self._substituted(given), seconds, may_fork=False)

    def _check_derivatives(self, names: Collection[str]) -> None:
        """Each derivative is reached through the lower ones, and a shift at once."""
        if not self.parent()._tower.derivation.index:
            sizes.check_orders(symbol for symbol in self._value.symbols() if symbol.name in names)

    def _substituted(self, values: Mapping[Any, Any]) -> Any:
        ring = self.parent()
        given = {}
        for key, image in values.items():
            name, order, *_ = ring._symbol(key)
            if order:
                raise ValueError(
                    f"subs replaces {name} with all its {ring._steps_word}; use evaluate() "
                    f"to give values to single {ring._steps_word}"
                )
            image = SR(image) if is_sympy(image) else py_scalar_to_element(image)
            given[name] = image if isinstance(image, Element) else ring.fraction_field()(image)
        sizes.check_degree(self._value)
        self._check_derivatives(given)
        target = ring._common_ring(given.values())
        if target is None:
            scalars = ring._parameter_ring(self._value)
            outside = {
                name: image._scalar_in(scalars) if isinstance(image, JetElement) else image
                for name, image in given.items()
            }
            return substitution.substitute_functions(self._value, outside, ring._tower, scalars)
        images = {name: target(image)._value for name, image in given.items()}
        result = work.run(
            lambda: target._tower.derivation.substitute(self._value, images),
            cost=10 * len(self._value),
        )
        return (ring if target is ring.fraction_field() else target)._wrap_widening(result)

    substitute = subs
    __call__ = subs

    @long_running
    def evaluate(self, values: Substitutions, *, timeout: float | None = None) -> JetElement:
        r"""
        Give values to single derivatives, shifts and parameters, as if they were unrelated variables.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: R.<x,y> = DifferentialPolynomialRing(QQ)
            sage: (x*x[1] + y).evaluate({x: 2, "x'": 3})
            y + 6
        """
        sizes.check_degree(self._value)
        return self.parent()._wrap_widening(self._value.substitute(self.parent()._point(values)))

    @in_session
    def symbolic(self, *, timeout: float | None = None) -> Expression:
        r"""
        Return the element as a symbolic expression, each indeterminate a function of time.

        Time is the parameter with derivative 1, or else ``t``. A parameter called ``pi``, ``e``,
        ``I`` or ``lambda`` gets an underscore, so that it hides nothing. The ring converts back.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: R.<x> = DifferentialPolynomialRing(QQ)
            sage: e = (x[2] + 4*x).symbolic(); e
            4*x(t) + diff(x(t), t, t)
            sage: desolve(e, x.symbolic(), ics=[0, 1, 0])
            cos(2*t)
            sage: R(e)
            x'' + 4*x
        """
        self._check_derivatives(self._value.names())
        return expressions.symbolic(self._value, self.parent()._tower)

    @in_session
    def sympy(self, *, timeout: float | None = None) -> Expr:
        r"""
        Return the element as a SymPy expression, like :meth:`symbolic`.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: R.<x> = DifferentialPolynomialRing(QQ["gamma"])
            sage: e = R("x'' + gamma*x").sympy(); e
            gamma*x(t) + Derivative(x(t), (t, 2))
            sage: R(e)
            x'' + gamma*x
        """
        self._check_derivatives(self._value.names())
        return expressions.sympy_expression(self._value, self.parent()._tower)


class DifferentialElement(JetElement):
    """An element of a differential polynomial ring or of its fraction field."""

    @long_running
    def derivative(
        self, order: Step | Sequence[Step] = 1, *more: Step, timeout: float | None = None
    ) -> Self:
        r"""
        Return the derivative of the given order. ``f[order]`` is the same.

        With several independent variables the arguments are those, each with a count after it if needed.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: R.<x> = DifferentialPolynomialRing(QQ["t"], derivation={"t": 1})
            sage: R("t*x^2").derivative()
            2*t*x*x' + x^2
            sage: x[2] == x.derivative(2), (1/x)[1]
            (True, -x'/x^2)
            sage: DifferentialPolynomialRing(QQ, "u", variables="x, t")("u").derivative("x", 2, "t")
            u_xxt
        """
        return self._new(self.parent()._differentiated(self._value, (order, *more)))

    def __getitem__(self, order: Step | Sequence[Step]) -> Self:
        return self.derivative(*order) if isinstance(order, tuple) else self.derivative(order)
