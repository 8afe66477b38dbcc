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
    # Only the rows that are needed, so that a few cells cost little in a large grid.
    top = max(int(cells.min(initial=values.size)) // width - reach, 0)
    padded = np.pad(values[top : int(cells.max(initial=0)) // width + reach + 1], reach, constant_values=-1)
    cells = cells - top * width
    centres = cells + cells // width * 2 * reach + reach * (padded.shape[1] + 1)
    return padded.ravel().take(centres[:, None] + steps @ (padded.shape[1], 1))


def windows(
    labels: np.ndarray, cells: np.ndarray, regions: np.ndarray, sigma: float, hollow: bool = False
) -> sparse.csr_array:
    """Return (cells, all cells): weights of the cells of `regions[i]` around `cells[i]`, less it if `hollow`."""
    steps = disc(2.15 * sigma)
    steps = steps[steps.any(axis=1)] if hollow else steps
    inside = around(labels, cells, steps) == regions.astype(labels.dtype)[:, None]
    counts = inside.view(np.uint8).sum(axis=1, dtype=np.int32)
    which = np.broadcast_to(np.arange(len(steps), dtype=np.int16), inside.shape)[inside]
    weights = np.exp(-np.sum(steps**2, axis=1) / (2 * sigma**2)).astype(np.float32)
    seen = cells.astype(np.int32).repeat(counts) + (steps @ (labels.shape[1], 1)).astype(np.int32).take(which)
    starts = np.append(0, np.cumsum(counts)).astype(np.int32 if len(seen) < 1 << 31 else np.int64)
    return sparse.csr_array((weights.take(which), seen, starts), shape=(len(cells), labels.size))
