"""The length and misorientation of each boundary."""

from dataclasses import dataclass

import numpy as np

from dmdseg.grids.graph import distinct_pairs
from dmdseg.grids.outlines import Outlines
from dmdseg.grids.runs import Runs
from dmdseg.measure.doubts import Doubts
from dmdseg.measure.units import Units
from dmdseg.spectra.lattice import Lattice

# How far, relative to its length, a reflection may lie from its match: scans distort by a few per cent.
_MATCH = 0.04
_STRONG = 0.5


@dataclass(frozen=True)
class Boundary:
    """All that two regions share."""

    labels: tuple[int, int]
    length_px: float
    length_nm: float | None
    misorientation_deg: float | None  # None unless both sides show the same lattice
    doubtful: bool
    doubts: tuple[str, ...]


def measure_boundaries(runs: Runs, lattices: list[Lattice], doubts: Doubts, units: Units) -> list[Boundary]:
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
            doubtful=(first, second) in doubts.of_boundaries,
            doubts=doubts.of_boundaries.get((first, second), ()),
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
