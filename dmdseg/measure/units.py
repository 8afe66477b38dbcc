"""From the canvas's samples to the input's pixels and nanometres."""

from dataclasses import dataclass

import numpy as np

from dmdseg.features.analysis import Analysis
from dmdseg.spectra.lattice import Lattice


@dataclass(frozen=True)
class Units:
    """What turns measures on the canvas into those of the input."""

    binning: int
    gain: float
    origin: tuple[int, ...]
    pixel_size_nm: tuple[float, float] | None

    @classmethod
    def of(cls, analysis: Analysis, pixel_size_nm: tuple[float, float] | None) -> "Units":
        origin = tuple(part.start for part in analysis.footprint.box)
        return cls(analysis.canvas.grid.binning, analysis.footprint.gain, origin, pixel_size_nm)

    def waves(self, lattice: Lattice) -> np.ndarray:
        """Return wave vectors as x + iy with y up, in cycles per nm if calibrated, else per pixel."""
        return lattice.frequencies / self.binning / (self.pixel_size_nm or (1.0, 1.0)) @ (-1j, 1)

    def amplitudes(self, lattice: Lattice) -> np.ndarray:
        """Return amplitudes as they were before binning damped them."""
        damping = np.sinc(lattice.frequencies) / np.sinc(lattice.frequencies / self.binning)
        return lattice.amplitudes * self.gain / damping.prod(axis=1)
