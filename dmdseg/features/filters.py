"""The default method's filters: one mode's y filter followed by another mode's x filter.

Such a pair answers to one signed frequency (ky, kx) over a square window, so it tells a lattice from
its mirror image, which single scans cannot.
"""

import numpy as np
from scipy import sparse

from dmdseg.grids.canvas import Canvas
from dmdseg.grids.resample import gather_lines
from dmdseg.runtime.threads import each, strips

# In cycles per window. Anything slower is shading.
_SLOWEST = 1.5


class FilterBank:
    """Hann-tapered filters at the modes' frequencies, in all pairs."""

    def __init__(self, frequencies: np.ndarray, span: float, cell: int) -> None:
        """`frequencies` are distinct, rising and not negative, in cycles per sample."""
        self.span, self.cell = span, cell
        # An even or odd length like the cell's puts the filter's centre on the cell's.
        self.length = cell + 2 * int(np.ceil((span - cell) / 2))
        offsets = np.arange(self.length) - (self.length - 1) / 2
        self.taper = np.cos(np.pi * np.clip(offsets / (span + 1), -0.5, 0.5)) ** 2
        self.taper /= self.taper.sum()
        phases = 2 * np.pi * frequencies[:, None] * offsets
        self.filters = (np.concatenate([np.cos(phases), np.sin(phases)]) * self.taper).astype(np.float32)

        sign, y, x = np.indices((2, len(frequencies), len(frequencies))).reshape(3, -1)
        pairs = np.stack([frequencies[y] * (1 - 2 * sign), frequencies[x]], axis=1)
        on_axis = (pairs % 0.5 == 0).any(axis=1)
        usable = np.flatnonzero((np.hypot(*pairs.T) * span >= _SLOWEST) & ~(on_axis & (sign == 1)))
        self.pairs = pairs[usable]
        # (real or imaginary, pairs, taps): what turns windows on a y mode's cosine and sine into a pair's amplitude.
        cosines, sines = self.filters.reshape(2, len(frequencies), -1)[:, x[usable]]
        turn = (1 - 2 * sign[usable, None]).astype(np.float32)
        self._across = 2 * np.array([np.hstack([cosines, -turn * sines]), np.hstack([sines, turn * cosines])])
        self._y_modes = y[usable]
        # Modes that crowd together share one bin of the window's resolution, and so share its weight.
        edges = np.concatenate([[-frequencies[0] or -1.0], frequencies, [np.inf]])
        gaps = np.minimum(np.diff(edges) * span, 1.0)
        if frequencies[0] == 0:
            gaps[0] = gaps[1]
        room = (gaps[:-1] + gaps[1:]) / 2
        self.weights = np.sqrt(room[y] * room[x])[usable].astype(np.float32)

    def magnitudes(self, canvas: Canvas, rows: np.ndarray, chosen: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Return (pairs, rows, columns): the amplitude of each `chosen` pair's wave in some rows of cells."""
        height, width = canvas.samples.shape
        count, reach = len(self.filters) // 2, self.length
        along_y = np.zeros((2 * count, len(rows), width + 2 * reach), np.float32)
        for index, top in enumerate(self._starts(canvas, 0)[rows]):
            first, last = max(top, 0), min(top + reach, height)
            along_y[:, index, reach:-reach] = self.filters[:, first - top : last - top] @ canvas.samples[first:last]
        starts = np.arange(len(rows))[:, None] * along_y.shape[2] + self._starts(canvas, 1) + reach
        cosines_and_sines = starts.reshape(-1, 1) + (0, count * along_y[0].size)

        y_modes, across = self._y_modes[chosen], self._across[:, chosen]
        parts = np.empty((2, len(y_modes), starts.size), np.float32)
        for mode in np.unique(y_modes):
            own = gather_lines(along_y, cosines_and_sines + mode * along_y[0].size, reach)
            pairs = np.flatnonzero(y_modes == mode)
            parts[:, pairs] = (across[:, pairs].reshape(-1, 2 * reach) @ own.T).reshape(2, len(pairs), -1)
        parts *= parts
        return np.sqrt(parts[0] + parts[1]).reshape(-1, *starts.shape)

    def _starts(self, canvas: Canvas, axis: int) -> np.ndarray:
        """Each cell's first tap. A filter is cut at the image's edge, but by no more than an eighth."""
        grid = canvas.grid
        starts = np.arange(grid.cells[axis]) * self.cell - (self.length - self.cell) // 2
        overhang = self.length // 8 - grid.margins[axis] // grid.binning
        last = canvas.samples.shape[axis] - self.length + overhang
        return starts.clip(-overhang, max(last, -overhang))

    def cover(self, canvas: Canvas) -> np.ndarray:
        """The share of each cell's window that holds data."""
        down, across = (self._dot_weights(canvas, axis) for axis in (0, 1))

        def of_strip(rows: slice) -> np.ndarray:
            own = down[rows]
            seen = slice(own.indices.min(), own.indices.max() + 1)
            return own[:, seen] @ canvas.dot_cover[seen].astype(np.float32) @ across.T

        return np.concatenate(each(of_strip, strips(down.shape[0], canvas.grid.dots_per_cell * across.shape[1])))

    def _dot_weights(self, canvas: Canvas, axis: int) -> sparse.csr_array:
        """Return (cells, dots): each cell's taper along one axis."""
        dot, dots = canvas.grid.dot, canvas.dot_cover.shape[axis]
        taps = np.interp(np.arange(dot / 2, self.length, dot) - 0.5, np.arange(self.length), self.taper)
        centres = ((self._starts(canvas, axis) + self.length // 2) // dot).clip(0, dots - 1)
        places = centres[:, None] + np.arange(len(taps)) - len(taps) // 2
        cells, tap = np.nonzero((places >= 0) & (places < dots))
        weights = (taps / taps.sum()).astype(np.float32)
        return sparse.csr_array((weights[tap], (cells, places[cells, tap])), shape=(len(centres), dots))
