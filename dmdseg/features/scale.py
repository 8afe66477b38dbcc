"""Choose the window and the binning from the image's own spectrum."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import ndimage

from dmdseg.runtime.threads import each
from dmdseg.spectra.peaks import Peaks, find_peaks, power_spectrum, ring_background, rings

SMALLEST_WINDOW = 8
_TILE = 512
_TILES_PER_AXIS = 3
_LONGEST_PERIOD = 90.0
# Four periods part a lattice's own reflections; more would only blur its boundaries.
_FEWEST_PERIODS, _MOST_PERIODS = 4.0, 6.0
# The power of a reflection over that of the noise that a window should reach.
_WANTED_CONTRAST = 10.0
_SHORTEST_AUTOMATIC_WINDOW = 20
_DEFAULT_PERIOD = 8.0


@dataclass(frozen=True)
class Scale:
    """The length scale of an image's texture, in its own pixels."""

    period: float  # of the coarsest strong planes
    finest_period: float  # of the finest planes that binning must keep
    periods_needed: float  # for a window to lift the lattice out of the noise

    def window(self, shape: tuple[int, ...]) -> int:
        """Return an even window that spans enough periods and fits the image."""
        wanted = max(self.period * self.periods_needed, _SHORTEST_AUTOMATIC_WINDOW)
        return max(2 * round(min(wanted, min(shape) / 2) / 2), SMALLEST_WINDOW)

    def binning(self, window: int, rank: int | None) -> int:
        """Return the largest binning that keeps the finest planes, and enough samples in a scan."""
        samples = max(_SHORTEST_AUTOMATIC_WINDOW, rank or 0)
        return max(1, int(min(self.finest_period / 2.6, self.period / 5.5, window / samples)))


def estimate_scale(pixels: np.ndarray, valid: np.ndarray | None) -> Scale:
    """Measure the lattice periods on tiles spread over the image; without a lattice, the texture's."""
    size = tuple(min(_TILE, n) for n in pixels.shape)
    spectra = each(lambda box: _tile_spectrum(pixels, valid, box), _tiles(pixels.shape, size, valid))
    lowest = max(1 / _LONGEST_PERIOD, 4 / min(size))
    by_tile = each(lambda s: find_peaks(s, ring_background(s), min(size), lowest, powder=True), spectra)
    found = [peaks for peaks in by_tile if len(peaks.power)]
    if not found:
        period = _texture_period(np.mean(spectra, axis=0), lowest)
        return Scale(period, period / 2, _FEWEST_PERIODS)

    radius = np.concatenate([np.hypot(*peaks.frequencies.T) for peaks in found])
    power = np.concatenate([peaks.power for peaks in found])
    period = 1 / _weighted_quantile(radius, power, 0.25)
    clear = radius[power > 0.01 * power.max()]
    finest, longest = 1 / float(clear.max()), 1 / float(clear.min())
    # A large unit cell shows in weak, long periods. A window that cannot hold them sees its parts as regions.
    return Scale(period, finest, max(_periods_needed(found, period, size), min(3 * longest / period, _MOST_PERIODS)))


def _tiles(shape: tuple[int, ...], size: tuple[int, ...], valid: np.ndarray | None) -> list[tuple[slice, ...]]:
    """Spread tiles evenly over the part of the image that holds data."""
    spans = []
    for axis, (length, tile) in enumerate(zip(shape, size, strict=True)):
        used = np.arange(length) if valid is None else np.flatnonzero(valid.any(axis=1 - axis))
        extent = used[-1] + 1 - used[0]
        count = min(int(np.ceil(extent / tile - 0.25)) or 1, max(_TILES_PER_AXIS, extent // (3 * tile)))
        centres = used[0] + (np.arange(count) + 0.5) * extent / count
        starts = np.rint(centres - tile / 2).astype(int).clip(0, length - tile)
        spans.append([slice(start, start + tile) for start in starts])
    return list(product(*spans))


def _tile_spectrum(pixels: np.ndarray, valid: np.ndarray | None, box: tuple[slice, ...]) -> np.ndarray:
    tile = pixels[box]
    taper = np.outer(*(_flat_top(n) for n in tile.shape))
    if valid is not None and not valid[box].all():
        tile = np.where(valid[box], tile, 0)
        taper *= np.clip(2 * ndimage.uniform_filter(valid[box].astype(np.float32), 33) - 1, 0, 1) * valid[box]
    mean = np.sum(tile * taper) / max(taper.sum(), np.float32(1e-6))
    return power_spectrum((tile - mean) * taper)


def _flat_top(length: int) -> np.ndarray:
    """A Tukey window: grains near the tile's edge count too."""
    from_edge = np.minimum(np.arange(length), np.arange(length)[::-1]) + 0.5
    return (np.sin(np.pi / 2 * np.minimum(from_edge / (length / 4), 1)) ** 2).astype(np.float32)


def _weighted_quantile(values: np.ndarray, weights: np.ndarray, share: float) -> float:
    return float(np.quantile(values, share, weights=weights.astype(float), method="inverted_cdf"))


def _periods_needed(found: list[Peaks], period: float, size: tuple[int, ...]) -> float:
    """A reflection's contrast grows with the window's area."""
    # Summed over grains, contrast is that of one lattice filling the tile, shared by about three reflections.
    tile_contrast = max(float(peaks.contrast.sum()) for peaks in found) / 3
    needed = np.sqrt(_WANTED_CONTRAST / tile_contrast * np.prod(size)) / period
    return float(np.clip(needed, _FEWEST_PERIODS, _MOST_PERIODS))


def _texture_period(power: np.ndarray, lowest: float) -> float:
    """Return the period that holds the most power per octave, beyond that of white noise."""
    per_cycle = rings(power.shape)[1]
    background = ring_background(power)[: per_cycle // 2]
    frequency = np.arange(len(background)) / per_cycle
    excess = ndimage.uniform_filter1d((background - 2 * np.median(background[frequency > 0.35])) * frequency**2, 5)
    excess[frequency < max(lowest, 1 / 32)] = 0
    return float(1 / frequency[excess.argmax()]) if excess.max() > 0 else _DEFAULT_PERIOD
