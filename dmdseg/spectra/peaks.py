"""Find Bragg peaks: sharp spots that neither noise nor an amorphous halo makes.

Everything here takes a stack of half spectra, (n, rows, columns), so that a thousand small regions cost few calls.
"""

from dataclasses import dataclass, fields
from functools import lru_cache

import numpy as np
from scipy import fft, ndimage

_MOST_CANDIDATES = 40
# Where the power beside a peak is read, in widths of the peak.
_BESIDE = np.concatenate([-np.linspace(1, 3, 7), np.linspace(1, 3, 7)])
# Strain and scan distortion move a reflection by up to this share of its length, within one crystal.
_SMEAR = 0.05
_OVERSHADOWED = 4.0


@dataclass(frozen=True)
class Peaks:
    """One peak of each Friedel pair; by spectrum, and in each the strongest first."""

    owner: np.ndarray  # the spectrum that it is in
    frequencies: np.ndarray  # (n, 2): cycles per sample along y and x
    height: np.ndarray
    noise: np.ndarray  # the mean power of its ring
    contrast: np.ndarray  # its height over the power around it, which in noise is exponentially distributed

    def __getitem__(self, chosen: np.ndarray) -> "Peaks":
        return Peaks(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def ranks(self) -> np.ndarray:
        """Each peak's place among those of its spectrum, from 0."""
        return ranks(self.owner)


def ranks(owners: np.ndarray) -> np.ndarray:
    """Count through each run of sorted `owners`."""
    return np.arange(len(owners)) - np.searchsorted(owners, owners)


def power_spectra(patches: np.ndarray, shape: tuple[int, ...] | None = None) -> np.ndarray:
    """Return the half spectra of tapered patches, padded with zeros to `shape`, or to an even, fast size."""
    spectra = fft.rfft2(patches, shape or tuple(map(fast_length, patches.shape[-2:])))
    return spectra.real**2 + spectra.imag**2


def fast_length(least: float) -> int:
    return 2 * fft.next_fast_len(int(np.ceil(least / 2)), real=True)


@lru_cache(maxsize=64)
def rings(shape: tuple[int, ...]) -> tuple[np.ndarray, int]:
    """Number each bin of a half spectrum by its ring. Ring n lies at n / (second value) cycles per sample."""
    height, width = shape[0], 2 * (shape[1] - 1)
    per_cycle = min(height, width)
    ky, kx = fft.fftfreq(height).astype(np.float32), fft.rfftfreq(width).astype(np.float32)
    return (np.sqrt(ky[:, None] ** 2 + kx**2) * per_cycle + 0.5).astype(np.int16), per_cycle


def ring_background(power: np.ndarray, pooled: int = 1) -> np.ndarray:
    """Estimate the mean of every `pooled` rings from their logarithms, which a few peaks hardly move."""
    ring = rings(power.shape[1:])[0].ravel().astype(np.intp)
    flat = power.reshape(len(power), -1)
    logarithms = np.log(flat + (np.float32(1e-10) * flat.max(axis=1, keepdims=True) + np.float32(1e-30)))
    sums = np.array([np.bincount(ring), *(np.bincount(ring, row) for row in logarithms)], float)
    sums = ndimage.uniform_filter1d(sums, pooled, mode="constant")
    return np.exp(sums[1:] / sums[0].clip(1e-3) + np.euler_gamma)


def find_peaks(
    power: np.ndarray, background: np.ndarray, widths: np.ndarray, lowest: np.ndarray, least: np.ndarray
) -> Peaks:
    """Find the peaks above `lowest` cycles per sample whose contrast reaches `least`.

    `widths` are those of the patches, in samples. These three have a value for each spectrum.
    """
    peaks = summits(power, background, lowest, least)
    around = np.maximum(peaks.noise, _surroundings(power, peaks, widths[peaks.owner]))
    peaks = Peaks(peaks.owner, peaks.frequencies, peaks.height, peaks.noise, peaks.height / around)
    return without_shoulders(peaks[peaks.contrast > least[peaks.owner]], widths)


def summits(power: np.ndarray, background: np.ndarray, lowest: np.ndarray, least: np.ndarray) -> Peaks:
    """Find the local maxima that stand `least` times above their ring's `background`."""
    ring, per_cycle = rings(power.shape[1:])
    too_slow = np.arange(background.shape[1]) < lowest[:, None] * per_cycle
    threshold = np.where(too_slow, np.inf, least[:, None] * background).astype(np.float32)
    owner, rows, columns = np.unravel_index(np.flatnonzero(power > threshold.take(ring, axis=1)), power.shape)
    height, width = power.shape[1], 2 * (power.shape[2] - 1)

    def at(down: int, across: int) -> np.ndarray:
        return power_at(power, owner, rows + down, columns + across)

    # The first and last columns hold both members of a Friedel pair.
    is_summit, level = (columns % (width // 2) > 0) | (rows <= height // 2), at(0, 0)
    for down, across in ((0, 1), (1, -1), (1, 0), (1, 1)):
        is_summit &= (level > at(down, across)) & (level >= at(-down, -across))
    best = np.flatnonzero(is_summit)[np.lexsort((-level[is_summit], owner[is_summit]))]
    best = best[ranks(owner[best]) < _MOST_CANDIDATES]
    owner, rows, columns, level = owner[best], rows[best], columns[best], level[best]
    ky = (rows + _vertex(at(-1, 0), level, at(1, 0))) / height
    kx = (columns + _vertex(at(0, -1), level, at(0, 1))) / width
    noise = background[owner, ring[rows, columns]]
    return Peaks(owner, np.stack([(ky + 0.5) % 1 - 0.5, kx], axis=1), level, noise, level / noise)


def without_shoulders(peaks: Peaks, widths: np.ndarray) -> Peaks:
    """A strained lattice's shoulders and, farther out, faint side lobes belong to the stronger peak beside them."""
    places = peaks.ranks()
    weaker = np.repeat(np.arange(len(places)), places)
    stronger = weaker - 1 - ranks(weaker)
    own, other = peaks.frequencies[weaker], peaks.frequencies[stronger]
    reach = np.maximum(1.6 / widths[peaks.owner[stronger]], 1.2 * _SMEAR * np.hypot(*other.T))
    reach *= np.where(peaks.height[weaker] < 0.03 * peaks.height[stronger], 2.5, 1)
    return peaks[np.bincount(weaker[friedel_distances(own, other) < reach], minlength=len(places)) == 0]


def centroids(power: np.ndarray, peaks: Peaks, widths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each peak's centre of power, and that power, as a mean over all bins.

    Strain smears a peak or splits it. Its centre of power is still the region's mean frequency. The side lobe of a
    stronger peak gets no power.
    """
    size = np.array([power.shape[1], 2 * (power.shape[2] - 1)])
    reach = np.maximum(1.3 / widths[peaks.owner], _SMEAR * np.hypot(*peaks.frequencies.T))[:, None]
    # A tenth of the power lies in the first side lobes, which count too where no other peak can be.
    lobes = np.maximum(
        reach, np.minimum(3.2 / widths[peaks.owner], 3 * _SMEAR * np.hypot(*peaks.frequencies.T))[:, None]
    )
    bins, inside, in_lobes = [], [], []
    for centre, length in zip(peaks.frequencies.T[:, :, None], size, strict=True):
        most = int(np.ceil(lobes.max(initial=0) * length))
        bins.append(np.rint(centre * length).astype(np.intp) + np.arange(-most, most + 1))
        inside.append(np.abs(bins[-1] / length - centre) <= np.maximum(reach, 1.01 / length))
        in_lobes.append(np.abs(bins[-1] / length - centre) <= np.maximum(lobes, 1.01 / length))
    around = power_at(power, peaks.owner[:, None, None], bins[0][:, :, None], bins[1][:, None])
    floor = np.minimum(np.maximum(0.01 * peaks.height, 3 * peaks.noise), 0.5 * peaks.height)
    weights = np.maximum(around - floor[:, None, None], 0) * inside[0][:, :, None] * inside[1][:, None]
    centres = np.stack([np.einsum("pyx,py->p", weights, bins[0]), np.einsum("pyx,px->p", weights, bins[1])], axis=1)
    counted = (around > 3 * peaks.noise[:, None, None]) & in_lobes[0][:, :, None] & in_lobes[1][:, None]
    energy = np.sum((around - peaks.noise[:, None, None]) * (counted | (weights > 0)), axis=(1, 2))
    energy[np.max(around * counted, axis=(1, 2), initial=0) > _OVERSHADOWED * peaks.height] = 0
    return centres / weights.sum(axis=(1, 2))[:, None] / size, energy / size.prod()


def friedel_distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the distance from frequencies (..., 2) to others, or to their opposites."""
    (y, x), (other_y, other_x) = np.moveaxis(first, -1, 0), np.moveaxis(second, -1, 0)
    squares = (y * y + x * x) + (other_y * other_y + other_x * other_x) - 2 * np.abs(y * other_y + x * other_x)
    return np.sqrt(np.maximum(squares, 0))


def power_at(power: np.ndarray, owner: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Read half spectra at any bins of the whole ones."""
    width = 2 * (power.shape[2] - 1)
    columns = columns % width
    mirrored = columns > width // 2
    return power[owner, np.where(mirrored, -rows, rows) % power.shape[1], np.where(mirrored, width - columns, columns)]


def _vertex(before: np.ndarray, level: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Locate a Gaussian peak between bins."""
    before, after = np.log(before / level + 1e-12), np.log(after / level + 1e-12)
    return 0.5 * (before - after) / np.minimum(before + after, -1e-9)


def power_beside(power: np.ndarray, peaks: Peaks, widths: np.ndarray) -> np.ndarray:
    """Return (peaks, 4, samples): the power beside each peak, along the radius, the ring, y and x."""
    radius = np.hypot(*peaks.frequencies.T)[:, None]
    radial = peaks.frequencies / radius
    directions = np.stack([radial, radial[:, ::-1] * (1, -1), 0 * radial + (1, 0), 0 * radial + (0, 1)], axis=1)
    steps = np.maximum(1.5 / widths[:, None], 1.6 * _SMEAR * radius) * _BESIDE
    places = peaks.frequencies[:, None, None] + directions[:, :, None] * steps[:, None, :, None]
    bins = np.rint(places * (power.shape[1], 2 * (power.shape[2] - 1))).astype(np.intp)
    return power_at(power, peaks.owner[:, None, None], bins[..., 0], bins[..., 1])


def _surroundings(power: np.ndarray, peaks: Peaks, widths: np.ndarray) -> np.ndarray:
    """Estimate the mean power at each peak from what lies beside it.

    Astigmatism brightens a side of the rings; edges, curved fringes and scan lines make streaks. There the ring is
    no yardstick.
    """
    beside = power_beside(power, peaks, widths)
    streaks = np.median(beside, axis=2)
    # Of exponentially distributed values, two thirds lie below the mean.
    all_round = np.sort(beside.reshape(-1, 4 * len(_BESIDE)))[:, 8 * len(_BESIDE) // 3]
    # The largest of four noisy medians would overstate it. Along an axis, though, a streak is to be expected.
    on_axis = np.abs(peaks.frequencies[:, ::-1]) * widths[:, None] < 1
    return np.maximum(all_round, np.maximum(streaks.max(axis=1) / 2, np.max(2 * streaks[:, 2:] * on_axis, axis=1)))
