"""Where each label of a map lies, and how large it is."""

from dataclasses import dataclass

import numpy as np

from dmdseg.grids.runs import Runs
from dmdseg.measure.units import Units
from dmdseg.runtime.threads import each, strips


@dataclass(frozen=True)
class Shape:
    area_px: int
    area_nm2: float | None
    equivalent_diameter_px: float
    equivalent_diameter_nm: float | None
    centroid_px: tuple[float, float]
    touches_edge: bool
    edge_weight: float


def measure_shapes(runs: Runs, count: int, units: Units) -> list[Shape]:
    """Measure labels 1 to `count`. Label 0 is masked, and touching it is touching an edge."""
    height, width = runs.shape
    lengths, areas = runs.lengths, runs.areas()
    rows, columns = np.divmod(runs.starts, width)
    sums = np.stack([np.bincount(runs.labels, lengths * middle) for middle in (rows, columns + (lengths - 1) / 2)])
    centroids = (sums / areas.clip(1)).T + units.origin
    low, high = np.full((len(areas), 2), max(runs.shape)), np.zeros((len(areas), 2), np.int64)
    np.minimum.at(low, runs.labels, np.stack([rows, columns], axis=1))
    np.maximum.at(high, runs.labels, np.stack([rows + 1, columns + lengths], axis=1))
    cut_off = ((low == 0) | (high == runs.shape)).any(axis=1)
    if areas[0]:
        neighbours = runs.labels[runs.touching()[0]]
        cut_off[neighbours[neighbours.min(axis=1) == 0]] = True
    # Miles and Lantuejoul: the image's area over that of the places at which this shape would have been whole.
    weights = np.where(cut_off, 0, height * width / (runs.shape - (high - low) - 1).clip(1).prod(axis=1))
    pixel_nm2 = units.pixel_size_nm and units.pixel_size_nm[0] * units.pixel_size_nm[1]
    return [
        Shape(
            area_px=area,
            area_nm2=area * pixel_nm2 if pixel_nm2 else None,
            equivalent_diameter_px=_diameter(area),
            equivalent_diameter_nm=_diameter(area * pixel_nm2) if pixel_nm2 else None,
            centroid_px=(float(centroids[label, 0]), float(centroids[label, 1])),
            touches_edge=bool(cut_off[label]),
            edge_weight=float(weights[label]),
        )
        for label, area in enumerate(areas[1 : count + 1].tolist(), start=1)
    ]


def _diameter(area: float) -> float:
    return float(2 * (area / np.pi) ** 0.5)


def mean_intensities(pixels: np.ndarray, runs: Runs) -> np.ndarray:
    """Average `pixels` over each label, from 1."""

    def sums(rows: slice) -> np.ndarray:
        ends = np.array([rows.start, rows.stop]) * runs.shape[1]
        starts = runs.starts[slice(*np.searchsorted(runs.starts, ends))] - ends[0]
        with np.errstate(invalid="ignore", over="ignore"):
            return np.add.reduceat(pixels[rows].astype(float).ravel(), starts)

    return np.bincount(runs.labels, np.concatenate(each(sums, strips(*runs.shape))))[1:] / runs.areas()[1:]
