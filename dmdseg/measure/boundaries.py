"""The length and misorientation of each boundary."""

from dataclasses import dataclass

import numpy as np

from dmdseg.grids.graph import distinct_pairs
from dmdseg.grids.outlines import Outlines
from dmdseg.grids.runs import Runs
from dmdseg.measure.doubts import Doubts
from dmdseg.measure.patterns import Patterns
from dmdseg.measure.units import Units


@dataclass(frozen=True)
class Boundary:
    """All that two regions share."""

    labels: tuple[int, int]
    length_px: float
    length_nm: float | None
    misorientation_deg: float | None  # None unless both sides show the same lattice
    doubtful: bool
    doubts: tuple[str, ...]
    twin_plane: tuple[int, int, int] | None = None  # in the first phase of both sides, if they are twins


def measure_boundaries(runs: Runs, patterns: Patterns, doubts: Doubts, units: Units) -> list[Boundary]:
    sides, steps = Outlines.trace(runs).smooth_steps()
    pairs, which = distinct_pairs(sides)
    in_pixels = np.bincount(which, np.hypot(*steps.T))
    in_nm = np.bincount(which, np.hypot(*(steps * units.pixel_size_nm).T)) if units.pixel_size_nm else None
    turns = np.abs(patterns.least_turns(pairs - 1))
    return [
        Boundary(
            labels=(first, second),
            length_px=float(in_pixels[index]),
            length_nm=None if in_nm is None else float(in_nm[index]),
            misorientation_deg=None if np.isnan(turns[index]) else float(turns[index]),
            doubtful=(first, second) in doubts.of_boundaries,
            doubts=doubts.of_boundaries.get((first, second), ()),
        )
        for index, (first, second) in enumerate(pairs.tolist())
    ]
