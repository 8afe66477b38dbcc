"""The paper's features: the magnitudes of the left eigenvectors, for each pixel's x and y scans."""

import numpy as np
from scipy import ndimage


def published_features(pixels: np.ndarray, valid: np.ndarray | None, filters: np.ndarray) -> np.ndarray:
    """Return (modes, 2, height, width): the magnitude of each of `filters` (taps, modes) along x, then along y.

    Scans are mirrored at the image's edge, which single scans cannot tell, and see the mean where there is no data.
    """
    if valid is not None:
        pixels = np.where(valid, pixels, pixels[valid].mean())
    # Of an even number of taps, the extra one falls after the pixel.
    origin = len(filters) % 2 - 1
    magnitudes = np.empty((filters.shape[1], 2, *pixels.shape), np.float32)
    for mode, taps in zip(magnitudes, filters.T, strict=True):
        for image, axis in zip(mode, (1, 0), strict=True):
            real, imaginary = (
                ndimage.correlate1d(pixels, t, axis, mode="mirror", origin=origin) for t in (taps.real, taps.imag)
            )
            np.hypot(real, imaginary, out=image)
    return magnitudes
