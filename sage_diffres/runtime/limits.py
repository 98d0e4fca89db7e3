"""Refusing work that is too large, before it starts."""

from __future__ import annotations

import math
from collections.abc import Sequence

MAX_MATRIX = 2_000
MAX_ITEMS = 1_000_000  # that are drawn from an argument such as a generator, which may have no end
MAX_STEPS = 100_000  # of a computation whose every step raises an order by one
MAX_SYMBOLS = 10_000  # variables or unknown coefficients that one call makes
MAX_DEGREE = 1_000_000  # of a polynomial that is taken apart by its powers
MAX_POWER_BITS = 1 << 35
MAX_NUMBER_BITS = 1 << 29
_MOST_POSSIBLE_TERMS = 10**9


class TooLargeError(ValueError):
    r"""
    A request is past a size limit. For a matrix or an ansatz, the argument ``max_size`` sets that.

    EXAMPLES::

        sage: from sage_diffres import generic_system
        sage: generic_system([1, 1], [3, 3]).resultant()
        Traceback (most recent call last):
        ...
        TooLargeError: the matrix has 100 columns, past the limit of 40; raise max_size, or give
        values to the coefficients (see resultant_at)
    """

    __module__ = "sage_diffres"


def check_count(count: int, limit: int, what: str) -> None:
    """Refuse a count past a fixed limit."""
    if count > limit:
        shown = f"{count:,}" if count < 10**18 else "over 10^18"
        raise TooLargeError(f"{what} is {shown}, past the limit of {limit:,}")


def expansion_limit(symbols: int, max_size: int | None) -> int:
    """Return the largest resultant matrix that is expanded with so many symbols in its entries."""
    if max_size is not None:
        return max_size
    return MAX_MATRIX if symbols <= 2 else 200 if symbols < 20 else 40


def is_affordable(sizes: Sequence[int], degrees: Sequence[int]) -> bool:
    """Tell whether a resultant has few enough possible terms to be expanded, whatever its matrix.

    It has the given degree in each polynomial's coefficients, which have so many terms with a symbol.
    """
    return (
        math.prod(math.comb(size + degree - 1, degree) for size, degree in zip(sizes, degrees))
        <= _MOST_POSSIBLE_TERMS
    )


def check_matrix(size: int, limit: int | None, qualifier: str = "") -> None:
    """Refuse a matrix with more than ``limit`` columns; the default is ``MAX_MATRIX``."""
    limit = MAX_MATRIX if limit is None else limit
    if size > limit:
        hint = ", or give values to the coefficients (see resultant_at)" * (size <= MAX_MATRIX)
        raise TooLargeError(
            f"the matrix has {qualifier}{size:,} columns, past the limit of "
            f"{limit:,}; raise max_size{hint}"
        )
