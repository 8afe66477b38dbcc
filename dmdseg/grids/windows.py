"""Gaussian windows of cells that see one region only."""

from functools import lru_cache

import numpy as np
from scipy import sparse

from dmdseg.grids.resample import gather_lines

# In sigmas.
_RADIUS = 2.15


@lru_cache(maxsize=32)
def disc(radius: float) -> np.ndarray:
    """Return (n, 2): the steps to all cells within `radius`."""
    steps = square(int(radius))
    return steps[np.hypot(*steps.T) <= radius]


def around(values: np.ndarray, cells: np.ndarray, reach: int) -> np.ndarray:
    """Return (cells, steps): the `values` in a square of `reach` around each cell, and -1 beyond the edge."""
    side, width = 2 * reach + 1, values.shape[1]
    # Only the rows that are needed, so that a few cells cost little in a large grid.
    top = max(int(cells.min(initial=values.size)) // width - reach, 0)
    part = values[top : int(cells.max(initial=0)) // width + reach + 1]
    padded = np.full((len(part) + 2 * reach, width + 2 * reach), -1, values.dtype)
    padded[reach:-reach, reach:-reach] = part
    cells = cells - top * width
    starts = (cells + cells // width * 2 * reach)[:, None] + np.arange(side) * padded.shape[1]
    return gather_lines(padded, starts, side)


def square(reach: int) -> np.ndarray:
    """Return (n, 2): the steps that `around` takes."""
    return np.indices((2 * reach + 1, 2 * reach + 1)).reshape(2, -1).T - reach


def windows(
    labels: np.ndarray, cells: np.ndarray, regions: np.ndarray, sigma: float, hollow: bool = False
) -> sparse.csr_array:
    """Return (cells, all cells): weights of the cells of `regions[i]` around `cells[i]`, less it if `hollow`."""
    steps = square(reach := int(_RADIUS * sigma))
    distances = np.hypot(*steps.T)
    inside = around(labels, cells, reach) == regions.astype(labels.dtype)[:, None]
    inside &= (distances <= _RADIUS * sigma) & (distances >= hollow)
    entries = np.flatnonzero(inside)
    window = entries // len(steps)
    step = entries - window * len(steps)
    weights = np.exp(-(distances**2) / (2 * sigma**2)).astype(np.float32).take(step)
    seen = cells.take(window) + (steps @ (labels.shape[1], 1)).take(step)
    starts = np.searchsorted(entries, np.arange(len(cells) + 1) * len(steps))
    return sparse.csr_array((weights, seen, starts), shape=(len(cells), labels.size))
