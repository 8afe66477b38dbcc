"""Apply a filter along both axes of a picture as products of matrices: many times faster than SciPy's loops."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
from scipy import ndimage

_BAND = 48


class Separable:
    def __init__(self, down: Callable[[np.ndarray], np.ndarray], reach: int, factor: int = 1) -> None:
        """`down` filters the columns of an array. It sees `reach` rows each way, and makes `factor` rows of each."""
        self._matrix = cache(lambda size: down(np.eye(size, dtype=np.float32)))
        self._reach, self._factor = reach, factor

    @classmethod
    def of_kernel(cls, kernel: np.ndarray, mode: str) -> "Separable":
        """The kernel is scaled to a sum of 1. `mode` is SciPy's name for what lies beyond the edges."""
        return cls(partial(ndimage.correlate1d, weights=kernel / kernel.sum(), axis=0, mode=mode), len(kernel) // 2)

    @classmethod
    def gaussian(cls, sigma: float, truncate: float, mode: str) -> "Separable":
        reach = int(truncate * sigma + 0.5)
        return cls.of_kernel(np.exp(-((np.arange(-reach, reach + 1) / sigma) ** 2) / 2), mode)

    def __call__(self, values: np.ndarray, rows: slice = slice(None)) -> np.ndarray:
        """Return float32, for all of `values` or for some `rows` of them."""
        if max(values.shape) <= 2 * _BAND and rows == slice(None):
            return self._matrix(len(values)) @ values @ self._matrix(values.shape[1]).T
        top, bottom, _ = rows.indices(len(values))
        tall = np.empty(((bottom - top) * self._factor, values.shape[1]), np.float32)
        self._down(values, tall, top)
        result = np.empty((len(tall), values.shape[1] * self._factor), np.float32)
        self._down(tall.T, result.T, 0)
        return result

    def _down(self, values: np.ndarray, out: np.ndarray, top: int) -> None:
        """Fill `out` band by band, for the rows of `values` from `top` on."""
        factor, bottom = self._factor, top + len(out) // self._factor
        for start in range(top, bottom, _BAND):
            stop = min(start + _BAND, bottom)
            first, last = max(start - self._reach, 0), min(stop + self._reach, len(values))
            matrix = self._matrix(last - first)[(start - first) * factor : (stop - first) * factor]
            band = values[first:last].astype(np.float32, copy=False)
            np.matmul(matrix, band, out=out[(start - top) * factor : (stop - top) * factor])
