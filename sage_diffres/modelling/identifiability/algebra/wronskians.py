"""Linear independence of power products of series, modulo a small prime.

There can be thousands, each with thousands of coefficients, so they stay in NumPy's arrays. The prime
is so small that a floating-point Fourier transform gives exact products.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import scipy  # loads each of its parts on first use

from sage_diffres.kernel import modular
from sage_diffres.kernel.linear_algebra import dense_kernels
from sage_diffres.kernel.series.rational_functions import coefficients
from sage_diffres.kernel.series.solution_arrays import Array
from sage_diffres.runtime import work

BITS = 18
_LARGEST_ROUNDING = 0.25


def power_products(
    factors: Sequence[Any], exponents: Iterable[Sequence[int]], length: int
) -> Array:
    """Return a row of coefficients for each product."""
    prime, size = factors[0].modulus(), scipy.fft.next_fast_len(2 * length, real=True)

    def transform(series: Array) -> Any:
        return scipy.fft.rfft(np.where(2 * series > prime, series - prime, series), size)

    def times(series: Array, factor: Any) -> Array:
        work.checkpoint()
        product = scipy.fft.irfft(transform(series) * factor, size)[:length]
        rounded: Array = np.rint(product).astype(np.int64)
        if np.abs(product - rounded).max() > _LARGEST_ROUNDING:
            raise ArithmeticError("the series are too long for an exact Fourier transform")
        return rounded % prime  # type: ignore[no-any-return]

    transforms = [transform(np.array(coefficients(series, length))) for series in factors]
    one = np.eye(1, length, dtype=np.int64)[0]
    return np.array(modular.power_products(one, transforms, exponents, times))


def are_independent(
    blocks: Sequence[Array], weights: Sequence[Sequence[int]] | None, count: int, prime: int
) -> bool:
    """Tell whether the first rows of the joined blocks, or their weighted sums, are independent."""
    rows = np.hstack(blocks)
    if weights is not None:  # sums of up to 2^17 products of 36 bits are exact
        rows = (np.array(weights, dtype=float) @ rows).astype(np.int64) % prime
    return not count or dense_kernels.first_relation(rows[:count].T, prime) is None
