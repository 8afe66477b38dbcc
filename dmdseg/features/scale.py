"""Choose the window and the binning from the image's own spectrum."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import ndimage

from dmdseg.grids.resample import pool
from dmdseg.runtime.threads import each
from dmdseg.spectra.peaks import Peaks, power_beside, summits, tall_bins, without_shoulders
from dmdseg.spectra.power import Spectra, flanks, power_spectra, ring_background, rings

SMALLEST_WINDOW = 8
_TILE = 512
_TILES_PER_AXIS = 3
_LONGEST_PERIOD = 110.0
# These few periods part a lattice's own reflections; more would only blur its boundaries.
_FEWEST_PERIODS, _MOST_PERIODS = 3.6, 6.0
# A bin of noise passes 25 times its mean once in 7e10 bins.
_OVER_RING = 25.0
_SHORTEST_AUTOMATIC_WINDOW = 20
_DEFAULT_PERIOD = 8.0


@dataclass(frozen=True)
class Scale:
    """The length scale of an image's texture, in its own pixels."""

    period: float  # of the coarsest strong planes
    finest_period: float  # of the finest planes that binning must keep
    periods_needed: float  # for a window to lift the lattice out of the noise
    zoom: int = 1  # the image's pixels to one that it was recorded with

    def window(self, shape: tuple[int, ...]) -> int:
        """Return an even window that spans enough periods and fits the image."""
        wanted = max(self.period * self.periods_needed, _SHORTEST_AUTOMATIC_WINDOW * self.zoom)
        return max(2 * round(min(wanted, min(shape) / 2) / 2), SMALLEST_WINDOW)

    def binning(self, window: int, rank: int | None) -> int:
        """Return the largest binning that keeps the finest planes, and enough samples in a scan."""
        samples = max(_SHORTEST_AUTOMATIC_WINDOW, rank or 0)
        binning = int(min(self.finest_period / 2.6, self.period / 5.5, window / samples))
        # Only a multiple of the zoom leaves no trace of its grid.
        return max(binning - binning % self.zoom, min(self.zoom, window // samples), 1)


def estimate_scale(pixels: np.ndarray, valid: np.ndarray | None, zoom: int = 1) -> Scale:
    """Measure the lattice periods on tiles spread over the image; without a lattice, the texture's."""
    scale, periodic = _scale_of(pixels[::zoom, ::zoom], None if valid is None else valid[::zoom, ::zoom])
    step = zoom
    # A tile cannot hold a very coarse lattice, but one of the binned image can.
    if not periodic and (factor := min(pixels.shape) // (_TILE * zoom) * zoom) > zoom:
        whole = tuple(slice(n - n % factor) for n in pixels.shape)
        coarse, periodic = _scale_of(
            pool(pixels[whole], factor), None if valid is None else pool(valid[whole], factor) == 1
        )
        scale, step = (coarse, factor) if periodic else (scale, zoom)
    return Scale(scale.period * step, scale.finest_period * step, scale.periods_needed, zoom)


def _scale_of(pixels: np.ndarray, valid: np.ndarray | None) -> tuple[Scale, bool]:
    """Also says whether the scale is a lattice's."""
    size = tuple(min(_TILE, n) for n in pixels.shape)
    spectra = np.array(each(lambda box: _tile_spectrum(pixels, valid, box), _tiles(pixels.shape, size, valid)))
    lowest = max(1 / _LONGEST_PERIOD, 4 / min(size))
    peaks = _powder_peaks(spectra, min(size), lowest)
    if not len(peaks.height):
        period = _texture_period(np.mean(spectra, axis=0), lowest)
        return Scale(period, period / 2, _FEWEST_PERIODS), False

    radius, power = np.hypot(*peaks.frequencies.T), peaks.height
    period = 1 / _weighted_quantile(radius, power, 0.25)
    clear = radius[power > 0.01 * power.max()]
    finest, longest = 1 / float(clear.max()), 1 / float(radius[power > 0.1 * power.max()].min())
    # A large unit cell shows in weak, long periods. A window that cannot hold them sees its parts as regions.
    return Scale(period, finest, float(np.clip(2.5 * longest / period, _FEWEST_PERIODS, _MOST_PERIODS))), True


def _powder_peaks(power: np.ndarray, width: int, lowest: float) -> Peaks:
    """Find the tiles' peaks. Many grains fill a ring, so its flanks are a yardstick too."""
    background = ring_background(power)
    background = np.minimum(background, flanks(background))
    each_tile = np.ones(len(power))
    spectra = Spectra.of([power], 0.7 * width * each_tile)
    peaks = summits(spectra, *tall_bins(power, background, lowest * each_tile, _OVER_RING * each_tile))
    along_radius = np.median(power_beside(spectra, peaks)[:, 0], axis=1)
    return without_shoulders(spectra, peaks[peaks.height > _OVER_RING / 2 * along_radius])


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
    return power_spectra((tile - mean) * taper)


def _flat_top(length: int) -> np.ndarray:
    """A Tukey window: grains near the tile's edge count too."""
    from_edge = np.minimum(np.arange(length), np.arange(length)[::-1]) + 0.5
    return (np.sin(np.pi / 2 * np.minimum(from_edge / (length / 4), 1)) ** 2).astype(np.float32)


def _weighted_quantile(values: np.ndarray, weights: np.ndarray, share: float) -> float:
    return float(np.quantile(values, share, weights=weights.astype(float), method="inverted_cdf"))


def _texture_period(power: np.ndarray, lowest: float) -> float:
    """Return the period that holds the most power per octave, beyond that of white noise."""
    per_cycle = rings(power.shape)[1]
    background = ring_background(power[None])[0, : per_cycle // 2]
    frequency = np.arange(len(background)) / per_cycle
    excess = ndimage.uniform_filter1d((background - 2 * np.median(background[frequency > 0.35])) * frequency**2, 5)
    excess[frequency < max(lowest, 1 / 32)] = 0
    return float(1 / frequency[excess.argmax()]) if excess.max() > 0 else _DEFAULT_PERIOD
