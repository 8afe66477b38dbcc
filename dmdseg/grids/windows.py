"""Gaussian windows of cells that see one region only."""

from functools import lru_cache

import numpy as np
from scipy import sparse


@lru_cache(maxsize=32)
def disc(radius: float) -> np.ndarray:
    """Return (n, 2): the steps to all cells within `radius`."""
    reach = int(radius)
    steps = np.indices((2 * reach + 1, 2 * reach + 1)).reshape(2, -1).T - reach
    return steps[np.hypot(*steps.T) <= radius]


def around(values: np.ndarray, cells: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Return (cells, steps): the `values` at those steps from each cell, and -1 beyond the edge."""
    reach, width = int(np.abs(steps).max()), values.shape[1]
    padded = np.pad(values, reach, constant_values=-1)
    centres = cells + cells // width * 2 * reach + reach * (padded.shape[1] + 1)
    return padded.ravel().take(centres[:, None] + steps @ (padded.shape[1], 1))


def windows(
    labels: np.ndarray, cells: np.ndarray, regions: np.ndarray, sigma: float, hollow: bool = False
) -> sparse.csr_array:
    """Return (cells, all cells): weights of the cells of `regions[i]` around `cells[i]`, less it if `hollow`."""
    steps = disc(2.15 * sigma)
    steps = steps[steps.any(axis=1)] if hollow else steps
    inside = around(labels, cells, steps) == regions.astype(labels.dtype)[:, None]
    counts = np.count_nonzero(inside, axis=1)
    which = np.flatnonzero(inside) % len(steps)
    weights = np.exp(-np.sum(steps**2, axis=1) / (2 * sigma**2)).astype(np.float32)
    seen = cells.repeat(counts) + (steps @ (labels.shape[1], 1))[which]
    return sparse.csr_array((weights[which], seen, np.append(0, np.cumsum(counts))), shape=(len(cells), labels.size))
