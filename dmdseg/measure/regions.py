"""The size and the planes of each region."""

from dataclasses import dataclass

import numpy as np

from dmdseg.grids.runs import Runs
from dmdseg.measure.doubts import Doubts
from dmdseg.measure.units import Units
from dmdseg.spectra.lattice import Lattice


@dataclass(frozen=True)
class Reflection:
    """One set of lattice planes."""

    spacing_px: float
    spacing_nm: float | None
    angle_deg: float  # of their normal, counter-clockwise from +x as displayed, in [0, 180)
    amplitude: float  # of their cosine, in the image's units


@dataclass(frozen=True)
class Region:
    """One connected area. Values in nm are None without calibration."""

    label: int
    class_: int | None  # None without classes, and for a texture that the model does not know
    area_px: int
    area_nm2: float | None
    equivalent_diameter_px: float
    equivalent_diameter_nm: float | None
    centroid_px: tuple[float, float]  # (y, x)
    touches_edge: bool  # of the image or of a masked area, so that its true size is unknown
    crystalline: bool
    reflections: tuple[Reflection, ...]  # strongest first
    doubtful: bool
    doubts: tuple[str, ...]  # why the region should be looked at


def measure_regions(
    runs: Runs, lattices: list[Lattice], classes: list[int | None], doubts: Doubts, units: Units
) -> list[Region]:
    height, width = runs.shape
    lengths, areas = runs.lengths, runs.areas()
    rows, columns = np.divmod(runs.starts, width)
    sums = [np.bincount(runs.labels, lengths * middle) for middle in (rows, columns + (lengths - 1) / 2)]
    cut_off = np.zeros(len(areas), bool)
    cut_off[runs.labels[(rows == 0) | (rows == height - 1) | (columns == 0) | (columns + lengths == width)]] = True
    if areas[0]:
        neighbours = runs.labels[runs.touching()[0]]
        cut_off[neighbours[neighbours.min(axis=1) == 0]] = True

    regions = []
    for label, (lattice, class_) in enumerate(zip(lattices, classes, strict=True), start=1):
        area = int(areas[label])
        area_nm2 = area * units.pixel_size_nm[0] * units.pixel_size_nm[1] if units.pixel_size_nm else None
        y, x = (float(total[label] / area + shift) for total, shift in zip(sums, units.origin, strict=True))
        regions.append(
            Region(
                label=label,
                class_=class_,
                area_px=area,
                area_nm2=area_nm2,
                equivalent_diameter_px=_diameter(area),
                equivalent_diameter_nm=None if area_nm2 is None else _diameter(area_nm2),
                centroid_px=(y, x),
                touches_edge=bool(cut_off[label]),
                crystalline=bool(lattice),
                reflections=_reflections(lattice, units),
                doubtful=bool(doubts.of_regions[label - 1]),
                doubts=doubts.of_regions[label - 1],
            )
        )
    return regions


def _diameter(area: float) -> float:
    return float(2 * np.sqrt(area / np.pi))


def _reflections(lattice: Lattice, units: Units) -> tuple[Reflection, ...]:
    spacings = units.binning / np.hypot(*lattice.frequencies.T)
    reflections = [
        Reflection(
            spacing_px=float(spacing),
            spacing_nm=float(1 / abs(wave)) if units.pixel_size_nm else None,
            # Rounded first, or a hair below 0 would come out as 180.
            angle_deg=round(round(float(np.angle(wave, deg=True)), 4) % 180, 4),
            amplitude=float(amplitude),
        )
        for spacing, wave, amplitude in zip(spacings, units.waves(lattice), units.amplitudes(lattice), strict=True)
    ]
    return tuple(sorted(reflections, key=lambda reflection: -reflection.amplitude))
