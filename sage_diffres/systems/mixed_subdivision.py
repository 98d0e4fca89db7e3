"""Mixed subdivisions and the Canny-Emiris matrix, for users."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from sage.all import QQ, ZZ, Polyhedron, vector

from sage.modules.free_module_element import FreeModuleElement
from sage.rings.integer import Integer
from sage.rings.rational import Rational
from sage.structure.sage_object import SageObject

from sage_diffres.algorithms.polyhedral import cells, plots, subdivision
from sage_diffres.algorithms.polyhedral.cells import Point
from sage_diffres.algorithms.resultants import koszul
from sage_diffres.rings.arguments import ElementLike, Names, Seed, SizeLimit
from sage_diffres.rings.door import checked
from sage_diffres.rings.labelled_matrix import LabelledMatrix, wrapped_rows
from sage_diffres.runtime import work
from sage_diffres.runtime.work import in_session, long_running
from sage_diffres.syntax.saving import Public, reduce_record
from sage_diffres.systems.ordinary_input import OrdinaryPolynomials, Support, read_supports

if TYPE_CHECKING:
    from sage.geometry.polyhedron.base import Polyhedron_base
    from sage.plot.graphics import Graphics
    from sage.plot.plot3d.base import Graphics3d


# The coefficients of a linear form, the height of each point, or a function that gives it.
Heights: TypeAlias = (
    "Sequence[Rational] | Mapping[Sequence[int], Rational] | Callable[[Point], Rational]"
)


class MixedCell(NamedTuple):
    r"""
    A cell of a :class:`MixedSubdivision`: the sum of the simplices ``faces``, one of each support.

    It ``is_mixed`` if each of them is a vertex or an edge.

    EXAMPLES::

        sage: from sage_diffres import MixedSubdivision
        sage: MixedSubdivision([[(0, 0), (2, 0)], [(0, 0), (0, 3)]]).cells()
        [MixedCell(faces=(((0, 0), (2, 0)), ((0, 0), (0, 3))), volume=6, is_mixed=True)]
    """

    faces: tuple[tuple[Point, ...], ...]
    volume: Rational
    is_mixed: bool

    def __reduce__(self) -> tuple[Any, ...]:
        return reduce_record(self)


def _exact(value: Any) -> Fraction:
    return Fraction(*map(int, QQ(value).as_integer_ratio()))


def _rational(value: Fraction) -> Any:
    return QQ(value.as_integer_ratio())


def _heights(given: Any, support: Sequence[Point]) -> dict[Point, Fraction]:
    if isinstance(given, Mapping):
        if missing := [point for point in support if point not in given]:
            raise ValueError(f"the lifting gives no height to {missing[0]}")
        return {point: _exact(given[point]) for point in support}
    if not hasattr(given, "__len__"):
        return {point: _exact(given(point)) for point in support}
    if len(given) != len(support[0]):
        raise ValueError(f"a linear lifting needs {len(support[0])} coefficients")
    return subdivision.linear_lifting(support, [_exact(x) for x in given])


def _lifting(
    given: str | Sequence[Heights] | None, supports: Sequence[Sequence[Point]]
) -> subdivision.Lifting | str:
    if given is None or isinstance(given, str):
        if given not in (None, "linear", "general"):
            raise ValueError('a lifting by name is "linear" or "general"')
        return given or "linear"
    if len(given) != len(supports):
        raise ValueError("there must be one lifting for each polytope")
    return list(map(_heights, given, supports))


@checked
class MixedSubdivision(SageObject):
    r"""
    A regular mixed subdivision of the Minkowski sum of some Newton polytopes.

    INPUT:

    - ``polynomials`` -- Sage polynomials or Laurent polynomials, or lists of exponent vectors
    - ``variables`` -- the variables of the polytopes (default: all those of the ring)
    - ``lifting`` -- ``"linear"`` or ``"general"`` for a random one, or else for each polytope the
      coefficients of a linear form, a dict of heights, or a function of the point
    - ``delta`` -- the shift of the sum (default: small, positive and random)
    - ``supports`` -- supports to use instead of the polynomials' own
    - ``seed`` -- decides all that is random; a draw that is not generic is repeated
    - ``max_size`` -- the most lattice points allowed (default: 2,000)

    Ties in a given lifting or shift are broken by a seeded, infinitely small change, so that each
    cell is a sum of simplices and each lattice point lies in one cell.

    EXAMPLES::

        sage: from sage_diffres import MixedSubdivision
        sage: P.<x,y> = QQ[]
        sage: T = MixedSubdivision([1 + x*y + 2*x^2*y + x, y + 3*x^2*y^2 + x^2*y + x, 1 + y + x*y - x])
        sage: T.mixed_volumes(), T.matrix().nrows() == len(T.lattice_points())
        ([4, 3, 4], True)
    """

    @in_session
    def __init__(
        self,
        polynomials: Sequence[ElementLike | Support],
        variables: Names | None = None,
        lifting: str | Sequence[Heights] | None = "linear",
        delta: Sequence[Rational] | None = None,
        supports: Sequence[Support] | None = None,
        seed: Seed = 0,
        max_size: SizeLimit | None = None,
        *,
        timeout: float | None = None,
    ) -> None:
        polynomials = list(polynomials)
        self._input = None
        if polynomials and all(isinstance(entry, (list, tuple, set)) for entry in polynomials):
            self._supports = read_supports(polynomials)
        else:
            self._input = OrdinaryPolynomials(polynomials, variables, supports)
            self._supports = read_supports([list(poly) for poly in self._input.polynomials])
        size = len(self._supports[0][0])
        if not size:
            raise ValueError("name at least one variable")
        if (found := subdivision.dimension(self._supports)) < size:
            raise ValueError(
                f"the Minkowski sum has dimension {found}, not {size}; "
                "sparse_resultant handles such polynomials"
            )
        heights = _lifting(lifting, self._supports)
        if delta is not None and len(delta) != size:
            raise ValueError(f"delta needs {size} entries")
        shift = None if delta is None else [_exact(x) for x in delta]
        self._data = work.run(
            lambda: subdivision.subdivide(self._supports, heights, shift, seed, max_size)
        )
        self._arguments = polynomials, variables, supports, seed, max_size

    def __reduce__(self) -> tuple[Any, ...]:
        polynomials, variables, supports, seed, max_size = self._arguments
        arguments = polynomials, variables, self.lifting(), tuple(self.delta()), supports
        return Public("MixedSubdivision"), (*arguments, seed, max_size)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, MixedSubdivision):
            return False
        return self._data == other._data and self._arguments[0] == other._arguments[0]

    def __hash__(self) -> int:
        return hash(self._data.delta)

    def _repr_(self) -> str:
        return (
            f"Mixed subdivision of {len(self._supports)} polytopes in dimension "
            f"{len(self._data.delta)}, with {len(self._data.cells)} cells and "
            f"{len(self._data.points)} lattice points"
        )

    def _cell(self, point: Sequence[int]) -> cells.Cell:
        cell = self._data.points.get(tuple(point))
        if cell is None:
            raise ValueError(f"{tuple(point)} is not a lattice point of the shifted sum")
        return cell

    def _check_count(self, extra: int) -> None:
        size = len(self._data.delta)
        if len(self._supports) != size + extra:
            raise ValueError(f"this needs {size + extra} polytopes in dimension {size}")

    def supports(self) -> list[list[Point]]:
        r"""
        Return the exponent vectors of each polynomial.

        EXAMPLES::

            sage: from sage_diffres import MixedSubdivision
            sage: x = polygen(QQ)
            sage: MixedSubdivision([x^2 + 1, x - 1]).supports()
            [[(0,), (2,)], [(0,), (1,)]]
        """
        return [list(support) for support in self._supports]

    def newton_polytopes(self) -> list[Polyhedron_base]:
        r"""
        Return the convex hulls of the supports.

        EXAMPLES::

            sage: from sage_diffres import MixedSubdivision
            sage: [Q.volume() for Q in MixedSubdivision([[(0,), (2,)], [(0,), (1,)]]).newton_polytopes()]
            [2, 1]
        """
        return [Polyhedron(vertices=support, base_ring=ZZ) for support in self._supports]

    def lifting(self) -> list[dict[Point, Rational]]:
        r"""
        Return the height of each point of each support.

        EXAMPLES::

            sage: from sage_diffres import MixedSubdivision
            sage: MixedSubdivision([[(0,), (2,)], [(0,), (1,)]], lifting=[[3], [1]]).lifting()
            [{(0,): 0, (2,): 6}, {(0,): 0, (1,): 1}]
        """
        return [{p: _rational(h) for p, h in heights.items()} for heights in self._data.lifting]

    def delta(self) -> FreeModuleElement:
        r"""
        Return the shift δ.

        EXAMPLES::

            sage: from sage_diffres import MixedSubdivision
            sage: MixedSubdivision([[(0,), (2,)], [(0,), (1,)]], delta=[1/10]).delta()
            (1/10)
        """
        return vector(QQ, map(_rational, self._data.delta))

    def cells(self) -> list[MixedCell]:
        r"""
        Return the cells of full dimension, not shifted.

        EXAMPLES::

            sage: from sage_diffres import MixedSubdivision
            sage: sorted(cell.volume for cell in MixedSubdivision([[(0,), (2,)], [(0,), (1,)]]).cells())
            [1, 2]
        """
        return [
            MixedCell(c.faces, _rational(c.volume), c.is_mixed) for c in sorted(self._data.cells)
        ]

    def lattice_points(self) -> list[Point]:
        r"""
        Return the lattice points of the shifted sum, which index the columns of :meth:`matrix`.

        EXAMPLES::

            sage: from sage_diffres import MixedSubdivision
            sage: MixedSubdivision([[(0,), (2,)], [(0,), (1,)]]).lattice_points()
            [(1,), (2,), (3,)]
        """
        return list(self._data.points)

    def optimum(self, point: Sequence[int]) -> list[dict[Point, Rational]]:
        r"""
        Return an exact solution of the linear program at a lattice point.

        It writes the point minus δ as a sum of convex combinations of least total height.

        EXAMPLES::

            sage: from sage_diffres import MixedSubdivision
            sage: T = MixedSubdivision([[(0,), (2,)], [(0,), (1,)]], lifting=[[3], [1]], delta=[1/2])
            sage: T.optimum((2,))
            [{(0,): 3/4, (2,): 1/4}, {(1,): 1}]
        """
        found = cells.weights(
            self._cell(point), [int(x) - d for x, d in zip(point, self._data.delta)]
        )
        return [{p: _rational(weight) for p, weight in face.items() if weight} for face in found]

    @long_running
    def degenerate_points(self, *, timeout: float | None = None) -> list[Point]:
        r"""
        Return the lattice points that δ leaves on the boundary of a cell; none if δ is generic.

        EXAMPLES::

            sage: from sage_diffres import MixedSubdivision
            sage: MixedSubdivision([[(0,), (2,)], [(0,), (1,)]], lifting=[[3], [1]], delta=[0]).degenerate_points()
            [(1,), (3,)]
        """
        full = len(self._data.delta) + len(self._supports)
        return [point for point in self._data.points if sum(map(len, self.optimum(point))) < full]

    def row_content(self, point: Sequence[int]) -> tuple[int, Point]:
        r"""
        Return the last polytope that gives just a vertex to the point's cell, and that vertex.

        EXAMPLES::

            sage: from sage_diffres import MixedSubdivision
            sage: MixedSubdivision([[(0,), (2,)], [(0,), (1,)]], lifting=[[3], [1]]).row_content((2,))
            (1, (1,))
        """
        self._check_count(1)
        cell = self._cell(point)
        return cell.vertex_summands[-1], cell.faces[cell.vertex_summands[-1]][0]

    def mixed_volume(self) -> Integer:
        r"""
        Return the mixed volume of n polytopes in dimension n: Bernstein's count of roots.

        EXAMPLES::

            sage: from sage_diffres import MixedSubdivision
            sage: P.<x,y> = QQ[]
            sage: MixedSubdivision([(1 + x)*(1 + y), x^2 + y^2 + 1]).mixed_volume()
            4
        """
        self._check_count(0)
        return ZZ(sum(cell.determinant for cell in self._data.cells if cell.is_mixed))

    def mixed_volumes(self) -> list[Integer]:
        r"""
        For n + 1 polytopes in dimension n, return the mixed volume without each of them.

        Divided by the index of the supports' lattice, these are the degrees of the resultant.

        EXAMPLES::

            sage: from sage_diffres import MixedSubdivision
            sage: MixedSubdivision([[(0,), (2,)], [(0,), (1,)]]).mixed_volumes()
            [1, 2]
        """
        self._check_count(1)
        return list(map(ZZ, self._data.mixed_volumes()))

    @long_running
    def matrix(self, *, timeout: float | None = None) -> LabelledMatrix:
        r"""
        Return the Canny-Emiris matrix, whose determinant is a multiple of the sparse resultant.

        A column's label is its lattice point. A row's label is the index of its polynomial and
        the exponents of its multiplier.

        EXAMPLES::

            sage: from sage_diffres import MixedSubdivision
            sage: x = polygen(QQ)
            sage: M = MixedSubdivision([x^2 + 3, x - 2], lifting=[[3], [1]]).matrix(); M
            [ 3  0  1]
            [-2  1  0]
            [ 0 -2  1]
            sage: M.row_labels(), M.det()
            (((0, (1,)), (1, (1,)), (1, (2,))), 7)
        """
        self._check_count(1)
        if self._input is None:
            raise ValueError("a matrix needs polynomials, not just supports")
        rows, columns = self._data.rows(), self.lattice_points()
        values = koszul.multiples(self._input.polynomials, rows, columns)
        ring = self._input.coefficient_ring
        return LabelledMatrix(ring, wrapped_rows(values, self._input.wrap), rows, columns)

    @in_session
    def plot(
        self, polytopes: bool = False, *, timeout: float | None = None
    ) -> Graphics | Graphics3d:
        r"""
        Draw the shifted subdivision, or else the Newton polytopes, in dimension 2 or 3.

        Lattice points are black. A mixed cell has the colour of the polytope that gives it a vertex.

        EXAMPLES::

            sage: from sage_diffres import MixedSubdivision
            sage: P.<x,y> = QQ[]
            sage: MixedSubdivision([x + y + 1, x*y + 1, x - y]).plot()
            Graphics object consisting of ... graphics primitives
        """
        return (
            plots.plot_polytopes(self._supports)
            if polytopes
            else plots.plot_subdivision(self._data)
        )
