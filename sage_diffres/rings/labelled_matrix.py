"""Matrices whose rows and columns have names."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from sage.all import ZZ, MatrixSpace, matrix

from sage.categories.rings import Rings
from sage.matrix.matrix_generic_dense import Matrix_generic_dense
from sage.rings.integer import Integer
from sage.structure.element import RingElement
from sage.structure.parent import Parent

from sage_diffres.algorithms import quotients
from sage_diffres.jets import matrices, tower
from sage_diffres.jets.fraction import JetFraction
from sage_diffres.rings.door import checked
from sage_diffres.runtime import work
from sage_diffres.runtime.work import in_session, long_running
from sage_diffres.syntax.saving import Public

Labels: TypeAlias = tuple[tuple[Any, ...], tuple[Any, ...]]


@checked
class LabelledMatrix(Matrix_generic_dense):
    r"""
    A Sage matrix with a label for each row and column, and a fast determinant and rank.

    EXAMPLES::

        sage: from sage_diffres import LabelledMatrix
        sage: M = LabelledMatrix(QQ, [[1, 2], [3, 4]], ["f", "g"], ["x", "1"])
        sage: M.det(), M.row_labels(), loads(dumps(M)).column_labels()
        (-2, ('f', 'g'), ('x', '1'))
    """

    _labels: Labels | None = None
    _unread_entries: list[object]  # from __new__, which must know the shape, until __init__

    @staticmethod
    @checked
    def _read(
        ring: Parent,
        entries: Sequence[Sequence[object]],
        row_labels: str | Sequence[object],
        column_labels: str | Sequence[object],
    ) -> tuple[list[object], Labels]:
        flat = [entry for row in entries for entry in row]
        height, width = len(row_labels), len(column_labels)
        if ring not in Rings():
            raise TypeError(f"the entries must lie in a ring, not in {ring}")
        if len(flat) != height * width:
            raise ValueError(f"the labels ask for {height} rows of {width} entries")
        return flat, (tuple(row_labels), tuple(column_labels))

    def __new__(cls, ring: Any, *arguments: Any, **options: Any) -> Any:
        if isinstance(ring, MatrixSpace):
            return Matrix_generic_dense.__new__(cls, ring)
        entries, labels = cls._read(ring, *arguments)
        space = MatrixSpace(ring, *map(len, labels), implementation="generic")
        made = Matrix_generic_dense.__new__(cls, space)
        made._unread_entries, made._labels = entries, labels
        return made

    def __init__(self, ring: Parent, *arguments: Any, **options: Any) -> None:
        """Take a ring, the rows, and the two lists of labels; Sage itself passes a matrix space."""
        if isinstance(ring, MatrixSpace):
            Matrix_generic_dense.__init__(self, ring, *arguments, **options)
            return
        try:
            Matrix_generic_dense.__init__(self, self.parent(), self._unread_entries)
        except TypeError as error:
            raise TypeError(f"the entries must lie in {ring}: {error}") from None
        del self._unread_entries
        self.set_immutable()

    def __reduce__(self) -> tuple[Any, ...]:
        entries = [[self[i, j] for j in range(self.ncols())] for i in range(self.nrows())]
        return Public("LabelledMatrix"), (
            self.base_ring(),
            entries,
            self.row_labels(),
            self.column_labels(),
        )

    def _values(self) -> list[list[JetFraction]]:
        ring, width = self.base_ring(), self.ncols()
        entries = self.list()
        known = {key: tower.encode(ring, e) for key, e in {id(e): e for e in entries}.items()}
        return [[known[id(e)] for e in entries[i * width :][:width]] for i in range(self.nrows())]

    def row_labels(self) -> tuple[object, ...]:
        r"""
        Return what the rows stand for; equations are called ``f1``, ``f2``, and so on.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: S = DifferentialPolynomialRing(QQ, "x, y, u").system("x = u'; y = u", "u")
            sage: S.resultant_matrix("sparse").row_labels()
            ('f1', "f2'", 'f2')
        """
        return self._labels[0] if self._labels else tuple(range(self.nrows()))

    def column_labels(self) -> tuple[object, ...]:
        r"""
        Return the monomials whose coefficients the columns hold.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: S = DifferentialPolynomialRing(QQ, "x, y, u").system("x = u'; y = u", "u")
            sage: S.resultant_matrix("sparse").column_labels()
            (u', u, 1)
        """
        return self._labels[1] if self._labels else tuple(range(self.ncols()))

    @in_session
    def determinant(
        self, algorithm: str | None = None, *, timeout: float | None = None
    ) -> RingElement:
        r"""
        Return the determinant; naming an ``algorithm`` leaves the work to Sage.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: S = DifferentialPolynomialRing(QQ, "x, y, u").system("x = u'; y = u", "u")
            sage: S.resultant_matrix("sparse").determinant()
            x - y'
        """
        if algorithm or not self.is_square() or tower.is_modular(self.base_ring()):
            return Matrix_generic_dense.determinant(self, algorithm)
        return tower.decode(
            self.base_ring(), work.run(lambda: matrices.determinant(self._values()))
        )

    @long_running
    def rank(self, *, timeout: float | None = None) -> Integer:
        r"""
        Return the rank.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: S = DifferentialPolynomialRing(QQ, "x, y, u").system("x = u'; y = u", "u")
            sage: S.principal_matrix("sparse").rank()
            2
        """
        if tower.is_modular(self.base_ring()):
            return ZZ(matrix(self.base_ring(), self.nrows(), self.ncols(), self.list()).rank())
        quotients.check_no_relations(tower.tower_of(self.base_ring()), "the rank")
        return ZZ(matrices.rank(self._values()))


def wrapped_rows(rows: matrices.Rows, wrap: Callable[[JetFraction], Any]) -> list[list[Any]]:
    """Wrap each distinct entry once."""
    distinct = {id(value): value for row in rows for value in row}
    wrapped = {key: wrap(value) for key, value in distinct.items()}
    return [[wrapped[id(value)] for value in row] for row in rows]
