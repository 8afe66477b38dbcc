"""Compare label maps, whatever their numbering."""

import numpy as np
from scipy.optimize import linear_sum_assignment


def match(truth: np.ndarray, labels: np.ndarray) -> tuple[float, dict[int, int]]:
    """Return the share of pixels with truth above 0 that the best one-to-one matching gets right, and that matching."""
    overlap = np.zeros((int(truth.max()) + 1, int(labels.max()) + 1), np.int64)
    for top in range(0, len(truth), 1024):
        codes = truth[top : top + 1024].astype(np.int64) * overlap.shape[1] + labels[top : top + 1024]
        overlap += np.bincount(codes.ravel(), minlength=overlap.size).reshape(overlap.shape)
    rows, columns = (index + 1 for index in linear_sum_assignment(overlap[1:, 1:], maximize=True))
    return overlap[rows, columns].sum() / overlap[1:].sum(), dict(zip(rows.tolist(), columns.tolist(), strict=True))


def accuracy(truth: np.ndarray, labels: np.ndarray) -> float:
    return float(match(truth, labels)[0])


def has_planes(region, planes: list[tuple[float, float]]) -> bool:
    """Whether a region reports each (spacing, angle) within 0.5 % and 0.3 degrees, or nothing if there are none."""
    return region.crystalline == bool(planes) and all(
        any(
            abs(r.spacing_px / spacing - 1) <= 0.005 and abs((r.angle_deg - angle + 90) % 180 - 90) <= 0.3
            for r in region.reflections
        )
        for spacing, angle in planes
    )


def f1(truth: np.ndarray, labels: np.ndarray) -> float:
    """Score region by region. Two match if they share over half of their union."""
    width = int(labels.max()) + 1
    codes, shared = np.unique(truth * np.int64(width) + labels, return_counts=True)
    true, found = np.divmod(codes, width)
    true_areas, found_areas = np.bincount(truth.ravel()), np.bincount(labels.ravel())
    matches = (3 * shared > true_areas[true] + found_areas[found]) & (true > 0) & (found > 0)
    return 2 * matches.sum() / (np.count_nonzero(true_areas[1:]) + np.count_nonzero(found_areas[1:]))
