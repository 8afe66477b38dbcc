"""The numbers that are reported for regions and for the boundaries between them."""

from dataclasses import dataclass

import numpy as np

from dmdseg.imaging.graph import distinct_pairs
from dmdseg.imaging.lattice import Lattice
from dmdseg.imaging.outlines import Outlines
from dmdseg.imaging.runs import Runs

# How far, relative to its length, a reflection may lie from its match: scans distort by a few per cent.
_MATCH = 0.04
_STRONG = 0.5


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


@dataclass(frozen=True)
class Boundary:
    """All that two regions share."""

    labels: tuple[int, int]
    length_px: float
    length_nm: float | None
    misorientation_deg: float | None  # None unless both sides show the same lattice


@dataclass(frozen=True)
class Units:
    """What turns measures on the canvas into those of the input."""

    binning: int
    gain: float
    origin: tuple[int, ...]
    pixel_size_nm: tuple[float, float] | None

    def waves(self, lattice: Lattice) -> np.ndarray:
        """Return wave vectors as x + iy with y up, in cycles per nm if calibrated, else per pixel."""
        return lattice.frequencies / self.binning / (self.pixel_size_nm or (1.0, 1.0)) @ (-1j, 1)

    def amplitudes(self, lattice: Lattice) -> np.ndarray:
        """Return amplitudes as they were before binning damped them."""
        damping = np.sinc(lattice.frequencies) / np.sinc(lattice.frequencies / self.binning)
        return lattice.amplitudes * self.gain / damping.prod(axis=1)


def measure_regions(runs: Runs, lattices: list[Lattice], classes: list[int | None], units: Units) -> list[Region]:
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


def measure_boundaries(runs: Runs, lattices: list[Lattice], units: Units) -> list[Boundary]:
    sides, steps = Outlines.trace(runs).smooth_steps()
    pairs, which = distinct_pairs(sides)
    in_pixels = np.bincount(which, np.hypot(*steps.T))
    in_nm = np.bincount(which, np.hypot(*(steps * units.pixel_size_nm).T)) if units.pixel_size_nm else None
    patterns = [(units.waves(lattice), lattice.amplitudes) for lattice in lattices]
    return [
        Boundary(
            labels=(first, second),
            length_px=float(in_pixels[index]),
            length_nm=None if in_nm is None else float(in_nm[index]),
            misorientation_deg=misorientation(*patterns[first - 1], *patterns[second - 1]),
        )
        for index, (first, second) in enumerate(pairs.tolist())
    ]


def misorientation(
    waves: np.ndarray, amplitudes: np.ndarray, other_waves: np.ndarray, other_amplitudes: np.ndarray
) -> float | None:
    """Return the least rotation, in degrees, that takes each pattern's strong reflections onto the other's.

    Being the least, it is reduced by the pattern's symmetry. None if no rotation does it.
    """
    if not len(waves) or not len(other_waves):
        return None
    strong, other_strong = (a >= _STRONG * a.max() for a in (amplitudes, other_amplitudes))
    # As complex numbers, the ratio of two waves is the stretch and turn between them; squared, it ignores their sign.
    ratios = (other_waves / waves[:, None]) ** 2
    least = None
    for turn in ratios[0][np.abs(np.log(np.abs(ratios[0]))) < 2 * _MATCH]:
        errors = np.log(ratios * abs(turn) / turn) / 2
        close = np.abs(errors) < 2 * _MATCH
        shift = np.average(errors.imag[close], weights=np.outer(amplitudes, other_amplitudes)[close])
        close = np.abs(errors - 1j * shift) < _MATCH
        if close[strong].any(axis=1).all() and close[:, other_strong].any(axis=0).all():
            angle = abs((np.degrees(np.angle(turn) / 2 + shift) + 90) % 180 - 90)
            least = float(angle if least is None else min(least, angle))
    return least
