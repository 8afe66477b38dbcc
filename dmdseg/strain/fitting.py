"""Fit one distortion to all of a region's waves at each point, and smooth it as far as the noise makes worthwhile."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from dmdseg.strain.demodulation import Carriers, LocalWaves

# Each try is this much wider than the last. The first already is, to average out what leaks between reflections.
_WIDENING = 1.25
# Of the region's width: beyond this, a map would hold a single value.
_WIDEST = 1 / 6
_MOST_POINTS = 20
_TRACE = np.float32(1e-4)
# The most of a region that is left out when its smoothing is chosen.
_UNRESOLVED = 0.02
# A window that hangs over the outline by more than this is biased, and does not count.
_OVERHANG = 0.1


@dataclass(frozen=True)
class Distortion:
    """At each point, a wave of frequency g has become g + matrix @ g."""

    matrix: np.ndarray  # (2, 2, rows, columns)
    raw: np.ndarray  # the same, before smoothing
    weight: np.ndarray  # how well each point is measured, up to 1
    width: float  # the standard deviation of all smoothing, in samples
    noise: float  # the variance of one of the matrix's elements
    error: float  # that, and what the smoothing blurs

    def mean(self, where: np.ndarray | float = 1.0) -> np.ndarray:
        weight = self.weight * where
        return np.tensordot(self.raw, weight, 2) / weight.sum()


def fit_distortion(local: LocalWaves, carriers: Carriers) -> Distortion:
    frequencies = carriers.frequencies
    information = np.einsum("w,wi,wj->ij", local.precision, frequencies, frequencies)
    # One set of fringes says nothing of displacements along them. Those are set to zero here, and not reported.
    covariance = np.linalg.inv(information) if carriers.crossed else information / np.trace(information) ** 2
    gains = (local.precision[:, None] * frequencies @ covariance).astype(np.float32)
    shares = np.einsum("wi,wi->w", gains, frequencies).astype(np.float32)
    presence = local.presence
    raw = np.einsum("wiyx,wj->ijyx", local.shifts * presence[:, None], gains, optimize=True)
    fading = np.tensordot(shares / shares.sum(), presence, 1)
    raw /= np.maximum(fading, 1e-3)
    cover = local.cover / local.cover.max()
    weight = (np.maximum(1 - (1 - cover) / _OVERHANG, 0) * fading) ** 2
    elements = 4 if carriers.crossed else 2
    return _smoothed(raw, weight, local.step, carriers.window, 2 * np.trace(covariance) / elements, elements)


def _smoothed(raw: np.ndarray, weight: np.ndarray, step: int, window: float, unit: float, elements: int) -> Distortion:
    """Widen the smoothing for as long as Stein's estimate of the error falls. Noise has variance `unit` / width^4."""
    widest = max(_WIDEST * step * np.sqrt(np.count_nonzero(weight)), _WIDENING * window)
    rows, columns = weight.shape
    shape = tuple(fft.next_fast_len(n + round(3 * min(widest / step, _MOST_POINTS)), real=True) for n in weight.shape)
    spectra = fft.rfft2(np.concatenate([raw.reshape(4, rows, columns) * weight, weight[None]]), shape)
    mean = (np.tensordot(raw, weight, 2) / weight.sum()).reshape(4, 1, 1)

    def smoothed(width: float) -> tuple[np.ndarray, np.ndarray]:
        """Also returns the square of what that changes at each point."""
        down, across = (_gains(n, np.sqrt(width**2 - window**2) / step) for n in shape)
        blurred = fft.irfft2(spectra * np.outer(down, across[: spectra.shape[2]]), shape)[:, :rows, :columns]
        # Far from any data, the region's mean stands in.
        matrix = ((blurred[:4] + _TRACE * mean) / (blurred[4] + _TRACE)).reshape(raw.shape)
        return matrix, np.sum((matrix - raw) ** 2, axis=(0, 1)) / elements

    best, width = None, _WIDENING * window
    matrix, change = smoothed(width)
    judged = weight * ~_unresolved(change * weight)
    while True:
        noise, raw_noise, shared = (unit / square**2 for square in (width**2, window**2, (width**2 + window**2) / 2))
        error = float(np.average(change, weights=judged)) - raw_noise + 2 * shared
        if best is not None and error > best.error:
            return best
        best, width = Distortion(matrix, raw, weight, width, noise, error), width * _WIDENING
        if width > min(widest, _MOST_POINTS * step):
            return best
        matrix, change = smoothed(width)


def _gains(length: int, sigma: float) -> np.ndarray:
    """Transform a sampled Gaussian. One that is sampled in frequency would ring, and give negative weights."""
    kernel = np.exp(-((fft.fftfreq(length, 1 / length) / sigma) ** 2) / 2)
    return fft.fft(kernel / kernel.sum()).real.astype(np.float32)


def _unresolved(change: np.ndarray) -> np.ndarray:
    """Flag the few places, such as a dislocation's core, that no smoothing suits, lest they set that of all."""
    around = ndimage.gaussian_filter(change, 2.0)
    worst = around > max(np.quantile(around, 1 - _UNRESOLVED), 3 * np.median(around[change > 0]))
    return ndimage.maximum_filter(worst, 5) if worst.mean() < _UNRESOLVED / 2 else worst
