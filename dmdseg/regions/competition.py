"""Move boundaries cell by cell, to where each side predicts its cells best."""

import numpy as np

from dmdseg.grids.windows import around, disc
from dmdseg.regions.partition import Partition
from dmdseg.regions.prediction import REACH, bid

# In nats: what a boundary costs for each cell of its length.
_TENSION = 1.5
_SWEEPS = 6


def compete(partition: Partition, active: np.ndarray) -> np.ndarray:
    """Let the regions contest the `active` cells near a boundary."""
    labels, contested = partition.labels, active & partition.contested(REACH)
    if not contested.any():
        return labels
    bids = bid(partition, contested, REACH)
    beliefs = _beliefs(labels, bids.regions, bids.cells, bids.costs[:, 0, 0])
    order = np.argsort(beliefs, kind="stable")
    moved = labels.copy()
    # Of a cell's bids, the last to be written is the best.
    moved.ravel()[bids.cells[order]] = bids.regions[order]
    return moved


def _beliefs(labels: np.ndarray, regions: np.ndarray, cells: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """Return the chance that each bid wins, given its cost and that neighbours tend to agree (mean-field Potts)."""
    codes = regions * labels.size + cells
    steps = disc(1.5)[disc(1.5).any(axis=1)]
    beside = around(np.arange(labels.size).reshape(labels.shape), cells, steps)
    wanted = regions[:, None] * labels.size + beside
    allies = np.searchsorted(codes, wanted.T).T.clip(0, len(codes) - 1)
    allies[(codes[allies] != wanted) | (beside < 0)] = len(codes)
    # These weights make the cost of a line nearly the same in every direction.
    pull = (_TENSION / (1 + 2**0.5) / np.hypot(*steps.T)).astype(np.float32)
    cell = np.unique(cells, return_inverse=True)[1]
    lowest = np.full(cell.max() + 1, np.inf, np.float32)
    np.minimum.at(lowest, cell, costs)
    likelihood = np.exp(np.maximum(lowest[cell] - costs, -30))
    beliefs = np.append(labels.ravel()[cells] == regions, 0).astype(np.float32)
    for _ in range(_SWEEPS):
        odds = likelihood * np.exp(beliefs[allies] @ pull)
        beliefs[:-1] = 0.3 * beliefs[:-1] + 0.7 * odds / np.bincount(cell, odds)[cell]
    return beliefs[:-1]
