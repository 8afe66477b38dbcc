"""Measure a region's lattice from the spectrum of its interior."""

from dataclasses import dataclass, field
from itertools import product

import numpy as np
from scipy import ndimage

from dmdseg.grids.canvas import Canvas
from dmdseg.grids.resample import enlarge, repeat
from dmdseg.runtime.threads import each
from dmdseg.spectra.peaks import Peaks, find_peaks, power_at, power_spectrum, ring_background, rings

MOST_REFLECTIONS = 12
# Below this share of the strongest amplitude, a peak may be an echo of the taper or of binning.
_FAINTEST = 0.06
_TILE_SAMPLES = 512
_MOST_TILES = 4
_TAPER_CELLS = 2
# In cycles per window.
_HALO_RADII = np.array([2.0, 3.0, 4.5, 6.5, 9.0])


@dataclass(frozen=True)
class Lattice:
    """A region's plane waves, strongest first; none if it is not crystalline."""

    frequencies: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))  # ky, kx in cycles per sample
    amplitudes: np.ndarray = field(default_factory=lambda: np.empty(0))
    share: float = 0.0  # of the region's variance that the waves make
    # The logarithm of the power between the peaks, at a few radii, less its mean.
    halo: np.ndarray = field(default_factory=lambda: np.zeros(len(_HALO_RADII)))

    def __bool__(self) -> bool:
        return len(self.amplitudes) > 0


def find_lattices(canvas: Canvas, labels: np.ndarray, wanted: list[int]) -> list[Lattice]:
    """Measure the `wanted` regions of a partition of the cells."""
    boxes = ndimage.find_objects(labels + 1, max(wanted, default=0) + 1)

    def measure(label: int) -> Lattice:
        box = boxes[label]
        return Lattice() if box is None else _lattice(canvas.cropped(box), labels[box] == label)

    return each(measure, wanted)


@dataclass(frozen=True)
class Survey:
    """A partition of the cells with each region's lattice."""

    labels: np.ndarray
    lattices: list[Lattice]

    def revised(self, canvas: Canvas, labels: np.ndarray, count: int | None = None, small: float = 0) -> "Survey":
        """Survey another partition, or its first `count` regions.

        Only regions that changed by more than their rims are measured again, and those below `small` cells.
        """
        count = count or int(labels.max()) + 1
        used = labels >= 0
        codes, shared = np.unique(labels[used] * np.int64(len(self.lattices)) + self.labels[used], return_counts=True)
        new, old = np.divmod(codes, len(self.lattices))
        same = shared > 0.8 * np.maximum(np.bincount(new, shared)[new], np.bincount(old, shared)[old])
        same &= shared >= small
        known = {int(n): self.lattices[o] for n, o in zip(new[same], old[same], strict=True)}
        wanted = [label for label in range(count) if label not in known]
        known.update(zip(wanted, find_lattices(canvas, labels, wanted), strict=True))
        return Survey(labels, [known[label] for label in range(count)])


@dataclass(frozen=True)
class _Patch:
    """A tile of a region, faded out towards the region's edge."""

    samples: np.ndarray  # already multiplied by the taper
    taper: np.ndarray
    core: np.ndarray  # of its cells: those clear of the edge
    width: float  # of the largest disc in it, in samples

    @classmethod
    def cut(cls, canvas: Canvas, inside: np.ndarray) -> "_Patch":
        cell = canvas.grid.cell
        distance = ndimage.distance_transform_edt(np.pad(inside, 1)) - 0.5
        ramp = np.clip(distance / min(distance.max(), max(_TAPER_CELLS, distance.max() / 3)), 0, 1)
        taper = enlarge(np.sin(np.pi / 2 * ramp).astype(np.float32) ** 2, cell)[cell:-cell, cell:-cell]
        core = distance[1:-1, 1:-1] >= min(_TAPER_CELLS, 0.7 * distance.max())
        return cls(canvas.samples * taper, taper, core, 2 * distance.max() * cell)

    def sums(self, frequencies: np.ndarray) -> np.ndarray:
        """Return (2, n + 1), for all of it and for its core: each wave's magnitude, then the taper's weight."""
        core = repeat(self.core, len(self.taper) // len(self.core))
        down, across = (
            np.exp(-2j * np.pi * np.outer(np.arange(n), k)) for n, k in zip(core.shape, frequencies.T, strict=True)
        )
        waves = across.astype(np.complex64, order="C").view(np.float32)
        sums = [
            np.sum((part @ waves).view(np.complex64) * down, axis=0) for part in (self.samples, self.samples * core)
        ]
        return np.column_stack([np.abs(sums), [self.taper.sum(), np.sum(self.taper * core)]])


def _lattice(canvas: Canvas, inside: np.ndarray) -> Lattice:
    grid = canvas.grid
    inside = inside & (canvas.cell_cover > 0.5)
    if not inside.any():
        return Lattice()
    patches = [
        _Patch.cut(canvas.cropped(box), inside[box]) for box in _tiles(inside, max(_TILE_SAMPLES // grid.cell, 4))
    ]
    oversampling = float(np.clip(160 / min(patches[0].taper.shape), 1, 1.5))
    power = np.sum([power_spectrum(patch.samples, oversampling) for patch in patches], axis=0)
    extent = max(patch.width for patch in patches)
    weight = sum(float(np.vdot(patch.taper, patch.taper)) for patch in patches)
    variance = sum(float(np.vdot(patch.samples, patch.samples)) for patch in patches)
    background = ring_background(power)
    peaks = find_peaks(power, background, extent, lowest=max(2 / extent, 1.5 / grid.span))
    if len(peaks.power):
        # A neighbour's lattice shows on the rim alone. The region's own is as strong in the core.
        whole, core = np.sum([patch.sums(peaks.frequencies) for patch in patches], axis=0)
        own = core[:-1] / core[-1] > 0.6 * whole[:-1] / whole[-1]
        peaks = Peaks(peaks.frequencies[own], peaks.power[own], peaks.contrast[own])
    halo = np.interp(_HALO_RADII / grid.span * rings(power.shape)[1], np.arange(len(background)), np.log(background))
    halo -= halo.mean()
    # One speck of crystal in a wide amorphous area makes a peak too, but one that most windows would not see.
    if not len(peaks.power) or peaks.contrast.max() * grid.span**2 < weight:
        return Lattice(halo=halo)

    frequencies, energy = _centroids(power, peaks, extent)
    amplitudes = 2 * np.sqrt(energy / weight)
    order = np.argsort(-amplitudes, kind="stable")[:MOST_REFLECTIONS]
    order = order[amplitudes[order] >= _FAINTEST * amplitudes.max()]
    return Lattice(frequencies[order], amplitudes[order], min(2 * float(energy.sum()) / variance, 1.0), halo)


def _tiles(inside: np.ndarray, most: int) -> list[tuple[slice, ...]]:
    """Cover the region with equal tiles of at most `most` cells a side, and keep the fullest."""
    spans = []
    for length in inside.shape:
        count = -(-length // most)
        size = -(-length // count)
        spans.append([slice(start, start + size) for start in np.linspace(0, length - size, count).astype(int)])
    boxes = sorted(product(*spans), key=lambda box: -int(inside[box].sum()))
    return [box for box in boxes[:_MOST_TILES] if inside[box].any()]


def _centroids(power: np.ndarray, peaks: Peaks, extent: float) -> tuple[np.ndarray, np.ndarray]:
    """Return each peak's centre of power, and that power.

    Strain smears a peak or splits it. Its centre of power is still the region's mean frequency.
    """
    size = np.array([len(power), 2 * (power.shape[1] - 1)])
    frequencies, energy = np.empty_like(peaks.frequencies), np.empty(len(peaks.power))
    for index, (peak, height, contrast) in enumerate(zip(peaks.frequencies, peaks.power, peaks.contrast, strict=True)):
        reach = max(2 / extent, 0.05 * np.hypot(*peak))
        rows, columns = (
            np.arange(np.ceil((k - reach) * n), (k + reach) * n).astype(int) for k, n in zip(peak, size, strict=True)
        )
        around = power_at(power, rows[:, None], columns)
        noise = height / contrast
        weights = np.clip(around - max(0.01 * height, 4 * noise), 0, None)
        frequencies[index] = (
            np.array([weights.sum(axis=1) @ rows, weights.sum(axis=0) @ columns]) / weights.sum() / size
        )
        energy[index] = np.sum(around[weights > 0] - noise) / size.prod()
    return frequencies, energy
