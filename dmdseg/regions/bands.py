"""Tell a narrow region with a structure of its own from the disturbed band along a boundary."""

import numpy as np
from scipy import ndimage

from dmdseg.features.chained import CONTRAST_WEIGHT
from dmdseg.grids.canvas import Grid
from dmdseg.grids.cells import CLEAR, cores, deepest, depths
from dmdseg.grids.graph import adjacent_pairs, contacts, distinct_pairs, means
from dmdseg.grids.resample import grown
from dmdseg.spectra.lattice import Lattice
from dmdseg.spectra.peaks import friedel_distances

# The least width of each kind of region, in windows.
_VACUUM = 0.6
_OWN_LATTICE = 0.7  # one that no neighbour has
_DISORDER = 1.0
_BETWEEN_GRAINS = 1.2  # a strip with a lattice of its own between two unlike ones
_ANY = 1.5
# How many times less contrast than its neighbours marks a region as vacuum: for a start, and for certain.
_QUIET, _EMPTY = 1.8, 3.0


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
    count, depth = len(lattices), depths(labels, CLEAR + 3)
    pairs, which = distinct_pairs(labels.ravel()[contacts(labels)])
    pairs = pairs[np.argsort(-np.bincount(which), kind="stable")]
    quiet = _quiet(features, labels, depth, pairs)
    boxes = ndimage.find_objects(labels + 1)
    widths, strips = np.full(count, np.inf), np.zeros(count, bool)
    for label in np.flatnonzero(deepest(labels, depth) < CLEAR + 3):
        widths[label], strips[label] = _width(labels[grown(boxes[label], 1, labels.shape)] == label)
    widths /= grid.cells_per_window

    bands = np.zeros(count, bool)
    for label in np.flatnonzero(widths < _ANY):
        least = _VACUUM if quiet[label] else _DISORDER
        if lattices[label]:
            others = pairs[(pairs[:, 0] == label) | (pairs[:, 1] == label)].sum(axis=1) - label
            wider = [lattices[other] for other in others if widths[other] >= widths[label]]
            # Where two grains overlap or bend they make a lattice of their own. A twin has one grain on both sides.
            between_grains = (
                strips[label] and len(wider) > 1 and all(wider[:2]) and _is_own(wider[0], wider[1:2], np.inf)
            )
            own = _is_own(lattices[label], wider, widths[label] * grid.span)
            least = (_BETWEEN_GRAINS if between_grains else _OWN_LATTICE) if own else _ANY
        bands[label] = widths[label] < least
    # Of two that touch, the wider is spared for now: with the other's cells it may be wide enough.
    rank = np.argsort(np.lexsort((np.bincount(labels.ravel()), widths)))
    both = pairs[bands[pairs].all(axis=1)]
    bands[np.where(rank[both[:, 0]] > rank[both[:, 1]], both[:, 0], both[:, 1])] = False
    return bands


def least_widths(features: np.ndarray, labels: np.ndarray, lattices: list[Lattice]) -> np.ndarray:
    """Return the width, in windows, that each region must keep once its boundaries are placed to the pixel.

    A window smears a band to more than its width, so some pass for regions until then.
    """
    quiet = _quiet(features, labels, depths(labels), adjacent_pairs(labels), _EMPTY)
    return 0.7 * np.where([bool(lattice) for lattice in lattices], _OWN_LATTICE, np.where(quiet, _VACUUM, _DISORDER))


def _quiet(
    features: np.ndarray, labels: np.ndarray, depth: np.ndarray, pairs: np.ndarray, factor: float = _QUIET
) -> np.ndarray:
    """Flag the regions with `factor` times less contrast than all that they are paired with."""
    contrast = means(features[..., -1:], cores(labels, depth), labels.max() + 1)[0][:, 0]
    around = np.full(len(contrast), np.inf)
    np.minimum.at(around, pairs.ravel(), contrast[pairs[:, ::-1].ravel()])
    return contrast < around - CONTRAST_WEIGHT * np.log(factor)


def _width(inside: np.ndarray) -> tuple[float, bool]:
    """Return the diameter of the largest disc in a region or, if it is a strip, its mean width; and whether it is.

    A region on the image's edge is taken to go on beyond it.
    """
    sides = np.count_nonzero(inside[1:] != inside[:-1]) + np.count_nonzero(inside[:, 1:] != inside[:, :-1])
    # On average a staircase is 4 / pi times as long as its line.
    mean_width = 2 * inside.sum() / max(sides * np.pi / 4, 1)
    inside = np.pad(inside, 1, mode="edge")
    from_others = ndimage.distance_transform_edt(inside)
    inside[[0, -1]] = inside[:, [0, -1]] = False
    disc = 2 * float(np.minimum(from_others, 2 * ndimage.distance_transform_edt(inside)).max()) - 1
    is_strip = inside.sum() > 2.5 * disc**2
    return min(disc, mean_width) if is_strip else disc, is_strip


def _is_own(lattice: Lattice, neighbours: list[Lattice], width: float) -> bool:
    """Whether a third of a lattice's power is in reflections that no neighbour has. `width` is in samples."""
    known = np.concatenate([np.zeros((1, 2)), *(other.frequencies for other in neighbours)])
    # The lattice bends towards a boundary, and a narrow band cannot place its peaks exactly.
    tolerance = np.maximum(0.08 * np.hypot(*lattice.frequencies.T), 0.5 / width)
    foreign = friedel_distances(lattice.frequencies, known).min(axis=1) > tolerance
    return bool(np.sum(lattice.amplitudes[foreign] ** 2) > np.sum(lattice.amplitudes**2) / 3)
