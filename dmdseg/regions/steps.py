"""Judge each boundary: does the texture step there, or did Ward draw it through a slope or through noise?

Distances are in feature space, where unrelated lattices lie about 1 apart.
"""

from dataclasses import dataclass

import numpy as np

from dmdseg.grids.cells import CLEAR, cores, depths
from dmdseg.grids.graph import contacts, distinct_pairs, group_sums, means

# Thickness, tilt and strain move the features this far within one crystal. Where the lattice is
# broken along the boundary (a seam), far less is enough: a tilt of about two degrees.
_LEAST_JUMP_BY_SEAM = ((0.04, 0.10), (0.20, 0.08))
# Regions this unlike on the whole stay apart, however gently one fades into the other.
_UNLIKE = 0.4
# A steady slope gives a jump of 3 times the regions' own variance in its direction.
_OVER_SLOPE = 5.0
_LONG_BOUNDARY = 3  # windows
_FEW_SAMPLES = 8


@dataclass(frozen=True)
class Steps:
    """How the features differ across each boundary."""

    pairs: np.ndarray  # (m, 2) labels
    jumps: np.ndarray  # (m,): the distance between the two sides, just clear of the boundary
    real: np.ndarray  # (m,) bool
    costs: np.ndarray  # (m,): Ward's criterion for merging the two


def measure_steps(features: np.ndarray, labels: np.ndarray, cells_per_window: float) -> Steps:
    count, depth = labels.max() + 1, depths(labels)
    core = cores(labels, depth)
    pairs, lengths, across, seam = _profiles(features, labels, depth)
    centres, core_sizes = means(features, core, count)
    apart = centres[pairs[:, 0]] - centres[pairs[:, 1]]
    distances = np.linalg.norm(apart, axis=1)

    # A short boundary lies near a junction, where windows see a third region. There the means speak too.
    trust = np.minimum(lengths / (_LONG_BOUNDARY * cells_per_window), 1)
    across = trust[:, None] * across + (1 - trust[:, None]) * apart
    directions = across / np.maximum(np.linalg.norm(across, axis=1, keepdims=True), 1e-9)
    # A jump far beyond the distance of the means is a defect between two parts of one crystal.
    jumps = np.minimum(np.linalg.norm(across, axis=1), 1.25 * distances)

    slope, scatter = _unevenness(features, core, count, round(cells_per_window), pairs, directions)
    noise_along = scatter / (1 + lengths / cells_per_window)
    noise_of_means = scatter / (1 + 2 * core_sizes[pairs].min(axis=1) / cells_per_window**2)
    seam -= directions * np.sum(seam * directions, axis=1, keepdims=True)
    least = np.interp(np.sqrt(np.clip(np.sum(seam**2, axis=1) - 0.3 * noise_along, 0, None)), *_LEAST_JUMP_BY_SEAM)
    noise = trust**2 * noise_along + (1 - trust**2) * noise_of_means
    real = jumps**2 > least**2 + _OVER_SLOPE * slope + noise
    # The last feature, contrast, is left out: shading alone can move it any distance.
    real |= np.sum(apart[:, :-1] ** 2, axis=1) > _UNLIKE**2 + 2 * noise_of_means
    areas = np.bincount(labels.ravel())[pairs]
    return Steps(pairs, jumps, real, distances**2 * areas.prod(axis=1) / areas.sum(axis=1))


def _profiles(features: np.ndarray, labels: np.ndarray, depth: np.ndarray) -> tuple[np.ndarray, ...]:
    """Average the features along each boundary, on it and clear of it on both sides.

    Returns the pairs of labels, their boundary's length in cells, the first side less the second,
    and the boundary itself less the mean of the sides.
    """
    flat, values = labels.ravel(), features.reshape(labels.size, -1)
    touching = contacts(labels)
    touching = np.where(flat[touching[:, :1]] < flat[touching[:, 1:]], touching, touching[:, ::-1])
    pairs, which = distinct_pairs(flat[touching])
    lengths = np.bincount(which, minlength=len(pairs))
    first, second = (
        group_sums(values, _inland(labels, depth, *ends.T), which, len(pairs)) for ends in (touching, touching[:, ::-1])
    )
    on = group_sums(values, touching.ravel(), which.repeat(2), len(pairs))
    return pairs, lengths, (first - second) / lengths[:, None], (on - first - second) / (2 * lengths[:, None])


def _inland(labels: np.ndarray, depth: np.ndarray, cells: np.ndarray, opposite: np.ndarray) -> np.ndarray:
    """Walk from each boundary cell away from its `opposite`, until the boundary is clear."""
    here = np.stack(np.divmod(cells, labels.shape[1]))
    stride = here - np.stack(np.divmod(opposite, labels.shape[1]))
    for _ in range(CLEAR + 1):
        ahead = (here + stride).clip(0, np.array(labels.shape)[:, None] - 1)
        go = (labels[*ahead] == labels[*here]) & (depth[*ahead] >= depth[*here]) & (depth[*here] < CLEAR)
        here = np.where(go, ahead, here)
    return here[0] * labels.shape[1] + here[1]


def _unevenness(
    features: np.ndarray, core: np.ndarray, count: int, lag: int, pairs: np.ndarray, directions: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the variance within each pair of regions: in the direction of their jump, and in all directions."""
    covariances, numbers = _covariances(features, core, count, lag)
    along = np.stack([np.einsum("mi,mij,mj->m", directions, covariances[side], directions) for side in pairs.T], axis=1)
    total = np.trace(covariances, axis1=1, axis2=2)[pairs]
    # A region too small to tell is taken to be as uneven as its neighbour.
    weights = numbers[pairs] + 1e-3
    along, total = (
        (own * weights + _FEW_SAMPLES * np.average(own, 1, weights, keepdims=True)) / (weights + _FEW_SAMPLES)
        for own in (along.clip(0), total)
    )
    # With the geometric mean, a rough region cannot hide the edge of a smooth one.
    return 2 * np.sqrt(along.prod(axis=1)), total.sum(axis=1)


def _covariances(features: np.ndarray, core: np.ndarray, count: int, lag: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each region's covariance from the differences of cells `lag` apart, and their number."""
    values, index = features.reshape(core.size, -1), np.arange(core.size).reshape(core.shape)
    ends = []
    for near, far in ((np.s_[:-lag:2, ::2], np.s_[lag::2, ::2]), (np.s_[::2, :-lag:2], np.s_[::2, lag::2])):
        same = (core[near] == core[far]) & (core[near] >= 0)
        ends.append(np.stack([index[near][same], index[far][same]]))
    first, second = np.concatenate(ends, axis=1)
    owners = core.ravel()[first]
    numbers = np.bincount(owners, minlength=count)
    order, stops = np.argsort(owners, kind="stable"), np.cumsum(numbers)
    sums = np.zeros((count, values.shape[1], values.shape[1]), np.float32)
    for label in np.flatnonzero(numbers):
        own = order[stops[label] - numbers[label] : stops[label]]
        differences = values[first[own]] - values[second[own]]
        # Outliers are reined in. Else a region that took in one foreign patch would take in anything.
        sizes = np.sqrt(np.einsum("ij,ij->i", differences, differences)) + np.float32(1e-9)
        differences *= np.minimum(1, 1.3 * np.sort(sizes)[len(own) // 2] / sizes)[:, None]
        sums[label] = differences.T @ differences / 2
    typical = sums.sum(axis=0) / max(len(first), 1)
    return (sums + typical) / (numbers + 1).astype(np.float32)[:, None, None], numbers
