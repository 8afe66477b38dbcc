"""Measure the waves of thin regions again, in the image as it was recorded.

Whitening lifts what lies beside a lattice's reflections, and so makes every edge of a crystal ring for a few periods.
A region that is mostly edge would get its spacings some per cent wrong from that.
"""

from dataclasses import replace

import numpy as np

from dmdseg.grids.canvas import Canvas
from dmdseg.runtime.threads import each
from dmdseg.spectra.peaks import Peaks, centroids
from dmdseg.spectra.tiles import Batch, Tiling, labels_in, side_by_side
from dmdseg.spectra.waves import Waves


def sharpened(canvas: Canvas, labels: np.ndarray, waves: Waves) -> Waves:
    """Return the `waves` of the first regions among the `labels`, with better frequencies for the thin ones."""
    wanted = np.flatnonzero(waves.thin(canvas) & waves.crystalline)
    if not len(wanted):
        return waves
    tiling, frequencies = Tiling(canvas, labels, wanted), waves.frequencies.copy()

    def measure(batch: Batch) -> None:
        spectra = side_by_side([tiling.transform(tiles, as_recorded=True) for tiles in batch], canvas.grid.cell)
        regions = wanted[labels_in(batch)]
        owner, wave = np.nonzero(waves.amplitudes[regions])
        place = regions[owner], wave
        noise = waves.noise[place] / canvas.response.at(np.hypot(*frequencies[place].T)) ** 2
        # The second time, each window is centred on its peak.
        for _ in range(2):
            height = spectra.at(owner, *np.rint(frequencies[place] * spectra.sizes[owner]).astype(int).T)
            centres, energy = centroids(spectra, Peaks(owner, frequencies[place], height, noise, height / noise))
            frequencies[place] = np.where(energy[:, None] > 0, centres, frequencies[place])

    each(measure, tiling.batches())
    return replace(waves, frequencies=frequencies)
