"""A region's lattice as it is reported: its certain waves, at their amplitudes in the image."""

from dataclasses import field

import numpy as np

from dmdseg.grids.canvas import Canvas
from dmdseg.records import record
from dmdseg.spectra.waves import HALO_RADII, Waves

# Two reflections span the plane if the sine between them is above this.
CROSSED = 0.25


@record
class Lattice:
    """A region's plane waves, strongest first; none if it is not crystalline."""

    frequencies: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))  # ky, kx in cycles per sample
    amplitudes: np.ndarray = field(default_factory=lambda: np.empty(0))
    share: float = 0.0  # of the region's variance that the waves make
    # The logarithm of the power between the peaks, at a few radii, less its mean.
    halo: np.ndarray = field(default_factory=lambda: np.zeros(len(HALO_RADII)))

    def __bool__(self) -> bool:
        return len(self.amplitudes) > 0


def lattices_of(canvas: Canvas, waves: Waves) -> list[Lattice]:
    amplitudes = waves.recorded(canvas)
    lattices = []
    for frequencies, own, kept, variance, halo in zip(
        waves.frequencies, amplitudes, waves.certain, waves.variance, waves.halo, strict=True
    ):
        order = np.flatnonzero(kept)[np.argsort(-own[kept], kind="stable")]
        share = min(float(own[kept] @ own[kept] / (2 * variance + 1e-30)), 1.0)
        lattices.append(Lattice(frequencies[order], own[order], share, halo - halo.mean()))
    return lattices
