"""Tell a narrow region with a structure of its own from the disturbed band along a boundary."""

import numpy as np
from scipy import ndimage

from dmdseg.imaging.canvas import Grid
from dmdseg.imaging.cells import CLEAR, cores, deepest, depths
from dmdseg.imaging.chained import CONTRAST_WEIGHT
from dmdseg.imaging.graph import adjacent_pairs, means
from dmdseg.imaging.lattice import Lattice
from dmdseg.imaging.peaks import friedel_distances
from dmdseg.imaging.resample import grown

# The least width, in windows, of vacuum, of a lattice that no neighbour has, of disorder, and of anything else.
_VACUUM, _OWN_LATTICE, _DISORDER, _ANY = 0.6, 0.7, 1.0, 1.5
_QUIET = CONTRAST_WEIGHT * np.log(1.8)


def find_slivers(features: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Flag the regions no more than two cells wide, unless vacuum. Any boundary makes such a blend of its sides."""
    depth = depths(labels)
    thin = deepest(labels, depth) == 0
    if not thin.any():
        return thin
    pairs = adjacent_pairs(labels)
    mixed = pairs[thin[pairs[:, 0]] != thin[pairs[:, 1]]]
    return thin & ~_quiet(features, labels, depth, mixed) & np.isin(np.arange(len(thin)), mixed)


def find_bands(features: np.ndarray, labels: np.ndarray, lattices: list[Lattice], grid: Grid) -> np.ndarray:
    """Flag the regions that are too narrow for their kind."""
    count, pairs, depth = len(lattices), adjacent_pairs(labels), depths(labels, CLEAR + 3)
    quiet = _quiet(features, labels, depth, pairs)
    boxes = ndimage.find_objects(labels + 1)
    widths = np.full(count, np.inf)
    for label in np.flatnonzero(deepest(labels, depth) < CLEAR + 3):
        widths[label] = _width(labels[grown(boxes[label], 1, labels.shape)] == label) / grid.cells_per_window

    bands = np.zeros(count, bool)
    for label in np.flatnonzero(widths < _ANY):
        if lattices[label]:
            others = pairs[(pairs == label).any(axis=1)].sum(axis=1) - label
            wider = [lattices[other] for other in others if widths[other] >= widths[label]]
            least = _OWN_LATTICE if _is_own(lattices[label], wider, widths[label] * grid.span) else _ANY
        else:
            least = _VACUUM if quiet[label] else _DISORDER
        bands[label] = widths[label] < least
    # Of two that touch, the wider is spared for now: with the other's cells it may be wide enough.
    rank = np.argsort(np.lexsort((np.bincount(labels.ravel()), widths)))
    both = pairs[bands[pairs].all(axis=1)]
    bands[np.where(rank[both[:, 0]] > rank[both[:, 1]], both[:, 0], both[:, 1])] = False
    return bands


def _quiet(features: np.ndarray, labels: np.ndarray, depth: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Flag the regions with clearly less contrast than all that they are paired with."""
    contrast = means(features[..., -1:], cores(labels, depth), labels.max() + 1)[0][:, 0]
    around = np.full(len(contrast), np.inf)
    np.minimum.at(around, pairs.ravel(), contrast[pairs[:, ::-1].ravel()])
    return contrast < around - _QUIET


def _width(inside: np.ndarray) -> float:
    """The diameter of the largest disc in a region. It may stick out of the image, as the region does."""
    inside = np.pad(inside, 1, mode="edge")
    from_others = ndimage.distance_transform_edt(inside)
    inside[[0, -1]] = inside[:, [0, -1]] = False
    return 2 * float(np.minimum(from_others, 2 * ndimage.distance_transform_edt(inside)).max()) - 1


def _is_own(lattice: Lattice, neighbours: list[Lattice], width: float) -> bool:
    """Whether a third of a lattice's power is in reflections that no neighbour has. `width` is in samples."""
    known = np.concatenate([np.zeros((1, 2)), *(other.frequencies for other in neighbours)])
    # The lattice bends towards a boundary, and a narrow band cannot place its peaks exactly.
    tolerance = np.maximum(0.08 * np.hypot(*lattice.frequencies.T), 0.5 / width)
    foreign = friedel_distances(lattice.frequencies, known).min(axis=1) > tolerance
    return bool(np.sum(lattice.amplitudes[foreign] ** 2) > np.sum(lattice.amplitudes**2) / 3)
