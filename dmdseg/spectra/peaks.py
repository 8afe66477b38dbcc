"""Find Bragg peaks in the spectrum of a patch: sharp spots that neither noise nor an amorphous halo makes."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

# A bin of noise is exponentially distributed: it passes 25 times its mean once in 7e10 bins. The
# allowance beyond that is for a mean that is estimated from one ring.
_OVER_RING = 25.0
# Scan-line noise, edges and curved fringes make streaks and arcs. A peak must stand out of those too.
_OVER_STREAK = 12.0
_MOST_CANDIDATES = 48
_STREAK_STEPS = np.concatenate([-np.linspace(1, 3, 7), np.linspace(1, 3, 7)])


@dataclass(frozen=True)
class Peaks:
    """One peak of each Friedel pair, strongest first."""

    frequencies: np.ndarray  # (n, 2): cycles per pixel along y and x
    power: np.ndarray  # (n,)
    contrast: np.ndarray  # (n,): power over that of its ring's background


def power_spectrum(patch: np.ndarray, oversampling: float = 1.0) -> np.ndarray:
    """Return the half spectrum of a tapered patch, padded with zeros to an even, fast size."""
    size = [2 * fft.next_fast_len(int(np.ceil(n * oversampling / 2)), real=True) for n in patch.shape]
    spectrum = fft.rfft2(patch, size)
    return spectrum.real**2 + spectrum.imag**2


@lru_cache(maxsize=8)
def rings(shape: tuple[int, ...]) -> tuple[np.ndarray, int]:
    """Number each bin of a half spectrum by its ring. Ring n lies at n / (second value) cycles per pixel."""
    height, width = shape[0], 2 * (shape[1] - 1)
    per_cycle = min(height, width)
    ky, kx = fft.fftfreq(height).astype(np.float32), fft.rfftfreq(width).astype(np.float32)
    return (np.sqrt(ky[:, None] ** 2 + kx**2) * per_cycle + 0.5).astype(np.intp), per_cycle


def ring_background(power: np.ndarray) -> np.ndarray:
    """Estimate each ring's mean from its logarithms, which a few peaks hardly move."""
    ring = rings(power.shape)[0].ravel()
    logarithms = np.log(power.ravel() + np.float32(1e-10) * power.max() + np.float32(1e-30))
    return np.exp(np.bincount(ring, logarithms) / np.bincount(ring).clip(1) + np.euler_gamma)


def find_peaks(power: np.ndarray, background: np.ndarray, extent: float, lowest: float, powder: bool = False) -> Peaks:
    """Find the peaks above `lowest` cycles per pixel in the half spectrum of a patch `extent` pixels wide.

    `background` is its `ring_background`. With `powder`, so many grains may be in it that their peaks fill a ring.
    """
    ring, per_cycle = rings(power.shape)
    if powder:
        flanks = np.rint(np.arange(len(background)) * np.array([[0.75], [1.25]])).astype(int)
        background = np.minimum(background, background.take(flanks, mode="clip").max(axis=0))
    threshold = (_OVER_RING * background).astype(np.float32)
    threshold[: int(np.ceil(lowest * per_cycle))] = np.inf
    rows, columns = np.nonzero(power > threshold[ring])
    height, width = len(power), 2 * (power.shape[1] - 1)
    # The first and last columns hold both members of a Friedel pair.
    summit = (columns % (width // 2) > 0) | (rows <= height // 2)
    level = power[rows, columns]
    for down, across in ((0, 1), (1, -1), (1, 0), (1, 1)):
        summit &= level > power_at(power, rows + down, columns + across)
        summit &= level >= power_at(power, rows - down, columns - across)
    best = np.flatnonzero(summit)[np.argsort(-level[summit], kind="stable")[:_MOST_CANDIDATES]]
    rows, columns, level = rows[best], columns[best], level[best]

    ky = (rows + _vertex(power_at(power, rows - 1, columns), level, power_at(power, rows + 1, columns))) / height
    kx = (columns + _vertex(power_at(power, rows, columns - 1), level, power_at(power, rows, columns + 1))) / width
    frequencies = np.stack([(ky + 0.5) % 1 - 0.5, kx], axis=1)
    beside = _surroundings(power, frequencies, extent)
    streaks = np.median(beside, axis=2)
    keep = level > _OVER_STREAK * (streaks[:, 0] if powder else streaks.max(axis=1))
    if not powder:
        # Astigmatism brightens a side of the rings, and scan-line noise an axis. There the ring is no yardstick.
        on_axis = np.abs(frequencies[:, ::-1]) * extent < 1
        pooled = np.sort(beside.reshape(-1, 4 * len(_STREAK_STEPS)))
        # Of exponentially distributed values, two thirds lie below the mean.
        around = np.maximum(pooled[:, 2 * pooled.shape[1] // 3], np.max(2 * streaks[:, 2:] * on_axis, axis=1))
        keep &= level > _OVER_RING * around
    # A strained lattice's shoulders and, farther out, faint side lobes belong to the stronger peak beside them.
    reach = np.maximum(2.5 / extent, 0.06 * np.hypot(*frequencies.T))
    reach = reach * np.where(level[:, None] < 0.02 * level, 2.5, 1)
    keep &= ~np.tril(friedel_distances(frequencies, frequencies) < reach, -1).any(axis=1)
    return Peaks(frequencies[keep], level[keep], (level / background[ring[rows, columns]])[keep])


def friedel_distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the distance from each frequency in `first` to each in `second`, or to its opposite."""
    return np.minimum(*(np.linalg.norm(first[:, None] + sign * second, axis=2) for sign in (1, -1)))


def power_at(power: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Read the half spectrum at any bins of the whole one."""
    width = 2 * (power.shape[1] - 1)
    columns = columns % width
    mirrored = columns > width // 2
    return power[np.where(mirrored, -rows, rows) % len(power), np.where(mirrored, width - columns, columns)]


def _vertex(before: np.ndarray, level: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Locate a Gaussian peak between bins."""
    before, after = np.log(before / level + 1e-12), np.log(after / level + 1e-12)
    return 0.5 * (before - after) / np.minimum(before + after, -1e-9)


def _surroundings(power: np.ndarray, frequencies: np.ndarray, extent: float) -> np.ndarray:
    """Return (peaks, 4, samples): the power beside each peak, along the radius, the ring, y and x."""
    radius = np.hypot(*frequencies.T)[:, None]
    radial = frequencies / radius
    directions = np.stack([radial, radial[:, ::-1] * (1, -1), 0 * radial + (1, 0), 0 * radial + (0, 1)], axis=1)
    steps = np.maximum(2.0 / extent, 0.08 * radius) * _STREAK_STEPS
    places = frequencies[:, None, None] + directions[:, :, None] * steps[:, None, :, None]
    bins = np.rint(places * (len(power), 2 * (power.shape[1] - 1))).astype(np.intp)
    return power_at(power, bins[..., 0], bins[..., 1])
