"""Mend what the camera got wrong, hot pixels and defective lines, and notice an enlargement."""

import numpy as np
from scipy import ndimage

from dmdseg.grids.graph import row_medians
from dmdseg.runtime.threads import each, strips

_WIDEST_LINE = 4
_SAMPLED_LINES = 128


def mend_hot_pixels(pixels: np.ndarray) -> int:
    """Replace the pixels that lie many times the image's whole range beyond it, and beyond their neighbours."""
    parts = strips(*pixels.shape)
    found = each(lambda rows: np.flatnonzero(np.abs(pixels[rows]) > 6) + rows.start * pixels.shape[1], parts)
    rows, columns = np.divmod(np.concatenate(found), pixels.shape[1])
    down, across = np.delete(np.indices((3, 3)).reshape(2, 9) - 1, 4, axis=1)
    around = pixels[
        (rows[:, None] + down).clip(0, len(pixels) - 1), (columns[:, None] + across).clip(0, pixels.shape[1] - 1)
    ]
    usual = np.median(around, axis=1)
    hot = np.abs(usual) < 0.1 * np.abs(pixels[rows, columns])
    pixels[rows[hot], columns[hot]] = usual[hot]
    return int(hot.sum())


def mend_lines(pixels: np.ndarray) -> int:
    """Interpolate across, and count, the rows and columns that stand apart from those beside them all along."""
    return sum(_mend_rows(lines) for lines in (pixels, pixels.T))


def _mend_rows(pixels: np.ndarray) -> int:
    sample = pixels[:, :: max(1, pixels.shape[1] // _SAMPLED_LINES)]
    levels = row_medians(sample)
    excess = levels - ndimage.median_filter(levels, 2 * _WIDEST_LINE + 1, mode="mirror")
    spread = np.subtract(*np.percentile(sample[:: max(1, len(sample) // _SAMPLED_LINES)], [84, 16])) / 2
    odd = np.abs(excess) > max(spread, 8 * np.percentile(np.abs(excess), 90), 1e-6)
    mended = 0
    for (rows,) in ndimage.find_objects(ndimage.label(odd)[0]):
        above = pixels[rows.start - 1 if rows.start else rows.stop]
        below = pixels[rows.stop] if rows.stop < len(pixels) else above
        jumps = np.sign(excess[rows.start]) * (pixels[rows].mean(axis=0) - np.array([above, below]))
        if np.mean(jumps.min(axis=0) > 0) > 0.8 and np.median(jumps.min(axis=0)) > 0.7 * abs(excess[rows].mean()):
            pixels[rows] = np.linspace(above, below, rows.stop - rows.start + 2)[1:-1]
            # At the very edge, it is the remnant of a frame.
            mended += (rows.stop - rows.start) * (_WIDEST_LINE < rows.start < len(pixels) - 2 * _WIDEST_LINE)
    return mended


def find_zoom(pixels: np.ndarray) -> int:
    """Return about how many times each pixel was repeated, in both directions, to enlarge the image."""
    middle = pixels[tuple(slice(max(n // 2 - 120, 0), n // 2 + 120) for n in pixels.shape)]
    zooms = []
    for lines in (middle, middle.T):
        repeats = np.diff(np.flatnonzero(np.any(lines[1:] != lines[:-1], axis=1)))
        zooms.append(repeats.mean() if len(repeats) > 8 and np.ptp(repeats) <= 1 else 1)
    return round(min(zooms))
