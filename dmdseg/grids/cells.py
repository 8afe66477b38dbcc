"""Operations on a partition of the cells. Labels count from 0, with -1 for a cell that takes no part."""

import numpy as np

from dmdseg.grids.graph import contacts, means, on_boundary
from dmdseg.grids.runs import Runs

# A cell this many cells in from a boundary has its window, four cells wide, all on one side.
CLEAR = 2


def depths(labels: np.ndarray, most: int = CLEAR + 1) -> np.ndarray:
    """Count the cells between each cell and the nearest other label, up to `most`."""
    near = on_boundary(labels)
    depth = (~near).astype(np.int8)
    for ring in range(1, most):
        # Squares and crosses in turn grow an octagon, which is nearly a disc.
        tall = near.copy()
        tall[1:] |= near[:-1]
        tall[:-1] |= near[1:]
        source = tall.copy() if ring % 2 == 0 else near
        tall[:, 1:] |= source[:, :-1]
        tall[:, :-1] |= source[:, 1:]
        near = tall
        depth += ~near
    return depth


def dilated(inside: np.ndarray, reach: int) -> np.ndarray:
    """Flag the cells that have one `inside` within a square of `reach` cells each way."""
    for _ in range(2):
        wider = inside.copy()
        for step in range(1, reach + 1):
            wider[step:] |= inside[:-step]
            wider[:-step] |= inside[step:]
        inside = wider.T
    return np.ascontiguousarray(inside)


def deepest(labels: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """Return each label's greatest depth."""
    present = np.bincount((labels.ravel() + 1) * np.intp(8) + depth.ravel(), minlength=8 * (labels.max() + 2))
    return 7 - (present.reshape(-1, 8)[1:, ::-1] > 0).argmax(axis=1)


def cores(labels: np.ndarray, depth: np.ndarray | None = None, clear: int = CLEAR) -> np.ndarray:
    """Keep the labels of cells that are clear of every boundary or, in a thin region, as clear as any."""
    depth = depths(labels) if depth is None else depth
    return np.where(depth >= np.minimum(deepest(labels, depth), clear)[labels], labels, -1)


def widths(labels: np.ndarray) -> np.ndarray:
    """Return each region's width in cells: the short side of the rectangle with its area and outline."""
    count = labels.max() + 1
    area = np.bincount(labels.ravel() + 1, minlength=count + 1)[1:]
    # A row of cells with no label below, and a column beside, keep the flat steps from wrapping round.
    flat, row, outline = np.pad(labels, (0, 1), constant_values=-1).ravel(), labels.shape[1] + 1, np.zeros(count)
    for step, length in ((1, 1), (row, 1), (row - 1, 2**0.5), (row + 1, 2**0.5)):
        differing = np.flatnonzero(flat[:-step] != flat[step:])
        sides = flat[np.stack([differing, differing + step])]
        outline += np.bincount(sides[:, np.minimum(*sides) >= 0].ravel(), minlength=count) * np.pi / 8 / length
    return 4 * area / (outline + np.sqrt(np.maximum(outline**2 - 4 * np.pi * area, 0)) + 1e-9)


def connected(labels: np.ndarray, smallest: float = np.inf, least: float = 0) -> np.ndarray:
    """Renumber from 0 so that each label is one piece. Stray pieces below `smallest` cells join a neighbour."""
    return Runs.encode(labels + 1).without_specks(smallest, least).decode().astype(np.int32) - 1


def reassign(features: np.ndarray, labels: np.ndarray, sweeps: int) -> np.ndarray:
    """Move boundaries a cell a sweep, towards where the features pass from one region's mean to the other's.

    A region may shrink to nothing, or come apart.
    """
    centres = means(features, cores(labels), labels.max() + 1)[0]
    values, labels = features.reshape(labels.size, -1), labels.copy()
    flat = labels.ravel()
    for _ in range(sweeps):
        pairs = contacts(labels)
        cells, others = pairs.T.ravel(), flat[pairs[:, ::-1].T.ravel()]
        own, other = centres[flat[cells]], centres[others]
        gain = np.einsum("ij,ij->i", other - own, 2 * values[cells] - own - other)
        order = np.flatnonzero(gain > 0)
        if not len(order):
            break
        order = order[np.argsort(-gain[order], kind="stable")]
        moved, best = np.unique(cells[order], return_index=True)
        flat[moved] = others[order[best]]
    return labels


def dissolve(features: np.ndarray, labels: np.ndarray, doomed: np.ndarray) -> np.ndarray:
    """Let their neighbours grow over the cells of the `doomed` labels, where they fit best first."""
    centres = means(features, cores(labels), labels.max() + 1)[0]
    padded = np.pad(np.where(doomed[labels], -1, labels), 1, constant_values=-1)
    rows, columns = np.nonzero(doomed[labels] & (labels >= 0))
    values, flat, width = features[rows, columns], padded.ravel(), padded.shape[1]
    cells = (rows + 1) * width + columns + 1
    # Each cell's best offer so far. Only cells beside one that was just taken get a new one.
    misfit, bidder, fresh = np.full(len(cells), np.inf), np.full(len(cells), -1), flat >= 0
    tolerance = 0.02
    while True:
        for step in (-width, -1, 1, width):
            offered = np.flatnonzero(fresh[cells + step])
            label = flat[cells[offered] + step]
            distance = np.sum((values[offered] - centres[label]) ** 2, axis=1)
            better = distance < misfit[offered]
            misfit[offered[better]], bidder[offered[better]] = distance[better], label[better]
        if not np.isfinite(misfit).any():
            return np.where(padded[1:-1, 1:-1] < 0, labels, padded[1:-1, 1:-1])
        if misfit.min() > tolerance:
            tolerance = 1.5 * misfit.min()
        taken = misfit <= tolerance
        fresh[:] = False
        flat[cells[taken]], fresh[cells[taken]] = bidder[taken], True
        cells, values, misfit, bidder = cells[~taken], values[~taken], misfit[~taken], bidder[~taken]
