"""Find each region's waves in the spectrum of its own pixels."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np
from scipy import ndimage

from dmdseg.grids.canvas import Canvas
from dmdseg.grids.cells import deepest, depths
from dmdseg.grids.graph import group_sums
from dmdseg.grids.resample import scaled
from dmdseg.runtime.threads import each
from dmdseg.spectra.peaks import Peaks, centroids, fast_length, find_peaks, power_spectra, ring_background, rings
from dmdseg.spectra.waves import HALO_RADII, HINT, MOST_WAVES, PROOF, CellWaves, Waves

Box = tuple[slice, ...]

# Below this share of the strongest amplitude, a peak may be an echo of the taper or of binning.
_FAINTEST = 0.06
# In cycles per window. Anything slower is shading.
_SLOWEST = 1.5
_TILE_SAMPLES = 512
_MOST_TILES = 4
# A crystal with this much proof and coherence in one tile needs no other to be told from its neighbours.
_CLEAR_PROOF, _CLEAR_COHERENCE = 50.0, 0.65
_BATCH_SAMPLES = 1 << 19
# Boxes of cells are rounded up to these sides, so that many regions share a transform.
_SIDES = np.array([4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512])
_TAPER_CELLS = 4


@dataclass(frozen=True)
class _Subject:
    """A region, and the equal tiles that stand for it."""

    label: int
    tiles: list[Box]
    ramp: float  # the depth in cells at which its taper reaches 1

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(int(_SIDES[np.searchsorted(_SIDES, part.stop - part.start)]) for part in self.tiles[0])


def glance(canvas: Canvas, labels: np.ndarray, wanted: np.ndarray) -> tuple[Waves, np.ndarray]:
    """Like `survey`, but a large, clear crystal is measured on one tile. Also flags where that was done."""
    sizes = np.bincount(labels.ravel() + 1, minlength=wanted.max(initial=0) + 2)[wanted + 1]
    is_large = sizes * canvas.grid.cell**2 > _TILE_SAMPLES**2 / 2
    waves, glanced = Waves.none(len(wanted)), np.zeros(len(wanted), bool)
    if is_large.any():
        waves[is_large] = survey(canvas, labels, wanted[is_large], tiles=1)
        glanced = (waves.proof > _CLEAR_PROOF) & (waves.coherence > _CLEAR_COHERENCE)
    if not glanced.all():
        waves[~glanced] = survey(canvas, labels, wanted[~glanced])
    return waves, glanced


def survey(canvas: Canvas, labels: np.ndarray, wanted: np.ndarray, tiles: int = _MOST_TILES) -> Waves:
    """Measure the `wanted` regions of a partition of the cells. The table has a row for each of them."""
    tile_cells = max(_TILE_SAMPLES // canvas.grid.cell, 4)
    labels = np.where(canvas.cell_cover > 0.5, labels, -1)
    count = max(int(labels.max()), int(wanted.max(initial=0))) + 1
    boxes = ndimage.find_objects(labels + 1, count)
    depth = depths(np.pad(labels, 1, constant_values=-1), _TAPER_CELLS)[1:-1, 1:-1]
    ramps = np.pad((deepest(labels, depth) + 1) / 2, (0, count)).clip(1)
    by_shape: dict[tuple[int, ...], list[_Subject]] = {}
    for label in wanted.tolist():
        if box := boxes[label]:
            subject = _Subject(label, _tiles(labels, label, box, tile_cells)[:tiles], ramps[label])
            by_shape.setdefault(subject.shape, []).append(subject)
    batches = []
    for (rows, columns), subjects in by_shape.items():
        step = max(1, _BATCH_SAMPLES // (rows * columns * canvas.grid.cell**2))
        batches += [subjects[start : start + step] for start in range(0, len(subjects), step)]
    waves = Waves.none(count)
    for batch, found in zip(batches, each(lambda batch: _measure(canvas, labels, depth, batch), batches), strict=True):
        waves[np.array([subject.label for subject in batch])] = found
    return waves[wanted]


def _tiles(labels: np.ndarray, label: int, box: Box, most: int) -> list[Box]:
    """Cover the region with equal tiles of at most `most` cells a side, the fullest first."""
    if all(part.stop - part.start <= most for part in box):
        return [box]
    spans = []
    for part in box:
        count = -(-(part.stop - part.start) // most)
        size = -(-(part.stop - part.start) // count)
        spans.append([slice(at, at + size) for at in np.linspace(part.start, part.stop - size, count).astype(int)])
    filled = [(np.count_nonzero(labels[tile] == label), tile) for tile in product(*spans)]
    return [tile for cells, tile in sorted(filled, key=lambda item: -item[0]) if cells]


def _measure(canvas: Canvas, labels: np.ndarray, depth: np.ndarray, batch: list[_Subject]) -> Waves:
    grid = canvas.grid
    owners = np.array([index for index, subject in enumerate(batch) for _ in subject.tiles])
    firsts = np.searchsorted(owners, np.arange(len(batch)))
    patches, tapers, weights = _cut_out(canvas, labels, depth, batch)
    patches *= tapers
    squares = np.bincount(owners, np.einsum("nyx,nyx->n", tapers, tapers))
    # Tiles add up in power, not in phase, so a peak is as sharp as one tile makes it.
    area = np.bincount(owners, tapers.sum(axis=(1, 2)).astype(float) ** 2) / squares
    power = power_spectra(patches, tuple(fast_length(n + min(n // 4, 3 * grid.cell)) for n in patches.shape[1:]))
    power = power if len(owners) == len(batch) else np.add.reduceat(power, firsts)
    power /= squares.astype(np.float32)[:, None, None]

    background, widths = ring_background(power, pooled=5), np.sqrt(area)
    lowest = np.maximum(2 / widths, _SLOWEST / grid.span)
    peaks = find_peaks(power, background, widths, lowest, least=np.log(area) + HINT)
    frequencies, energy = centroids(power, peaks, widths)
    peaks, frequencies, energy = peaks[energy > 0], frequencies[energy > 0], energy[energy > 0]
    recorded = energy / canvas.response.at(np.hypot(*frequencies.T)) ** 2
    order = _strongest(peaks, energy, recorded)
    peaks, frequencies, energy = peaks[order], frequencies[order], energy[order]

    waves, place = Waves.none(len(batch)), (peaks.owner, peaks.ranks())
    waves.frequencies[place], waves.amplitudes[place], waves.noise[place] = (
        frequencies,
        2 * np.sqrt(energy),
        peaks.noise,
    )
    waves.evidence[place] = peaks.contrast - np.log(area)[peaks.owner]
    waves.coherent[place] = (peaks.height - peaks.noise) / energy
    waves.area[:] = area
    waves.variance[:], waves.halo[:] = _as_recorded(canvas, power, background)

    tile, rows, columns = np.nonzero(weights)
    corners = np.array([(top.start, left.start) for subject in batch for top, left in subject.tiles])
    places = corners[tile] + np.stack([rows, columns], axis=1)
    own = _widespread(canvas, waves, owners[tile], places, weights[tile, rows, columns])
    strays = ~own & (waves.evidence > PROOF / 2)
    waves.patchy[:] = np.sum(waves.amplitudes**2 * strays, axis=1) / (np.sum(waves.amplitudes**2, axis=1) + 1e-30)
    clear = [a > _FAINTEST * a.max(axis=1, keepdims=True) for a in (waves.amplitudes, waves.recorded(canvas))]
    return waves.only(own & (clear[0] | clear[1]))


def _strongest(peaks: Peaks, whitened: np.ndarray, recorded: np.ndarray) -> np.ndarray:
    """Index the peaks to keep. Whitening lifts harmonics over their fundamentals, so those keep half the places."""
    is_main = np.zeros(len(whitened), bool)
    is_main[np.lexsort((-recorded, peaks.owner))[peaks.ranks() < MOST_WAVES // 2]] = True
    kept = np.lexsort((-whitened, ~is_main, peaks.owner))[peaks.ranks() < MOST_WAVES]
    return kept[np.lexsort((-whitened[kept], peaks.owner[kept]))]


def _cut_out(canvas: Canvas, labels: np.ndarray, depth: np.ndarray, batch: list[_Subject]) -> tuple[np.ndarray, ...]:
    """Return the tiles' samples, their tapers, which fall to 0 at the region's edge, and their cells' weights."""
    cell, (rows, columns) = canvas.grid.cell, batch[0].shape
    tiles = [(subject, tile) for subject in batch for tile in subject.tiles]
    patches = np.zeros((len(tiles), rows * cell, columns * cell), np.float32)
    inwards = np.zeros((len(tiles), rows, columns), np.float32)
    for patch, distance, (subject, tile) in zip(patches, inwards, tiles, strict=True):
        own, samples = labels[tile] == subject.label, canvas.samples[scaled(tile, cell)]
        patch[: samples.shape[0], : samples.shape[1]] = samples
        within = depth[tile] if len(subject.tiles) == 1 else np.minimum(depth[tile], _depth_in_box(own.shape))
        distance[: own.shape[0], : own.shape[1]] = (within + 0.5) * own
    ramps = np.array([subject.ramp for subject, _ in tiles], np.float32)[:, None, None]
    weights = np.sin(np.pi / 2 * np.minimum(inwards / ramps, 1)) ** 2
    tapers = _enlarger(rows, cell) @ weights @ _enlarger(columns, cell).T
    # Half of a rim cell's weight is what interpolation leaves on the edge itself.
    tapers -= np.sin(np.pi / 4 / ramps) ** 2 / 2
    return patches, np.maximum(tapers, 0, out=tapers), weights


def _depth_in_box(shape: tuple[int, ...]) -> np.ndarray:
    return np.minimum.outer(*(np.minimum(np.arange(n), np.arange(n)[::-1]) for n in shape))


@lru_cache(maxsize=64)
def _enlarger(cells: int, cell: int) -> np.ndarray:
    """The matrix that interpolates a line of cells onto its samples, with zeros beyond both ends."""
    centres = (np.arange(cells * cell) + 0.5) / cell - 0.5
    return np.maximum(1 - np.abs(centres[:, None] - np.arange(cells)), 0).astype(np.float32)


def _as_recorded(canvas: Canvas, power: np.ndarray, background: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Undo the whitening, and return each spectrum's variance and halo."""
    ring, per_cycle = rings(power.shape[1:])
    undo = canvas.response.at(np.arange(background.shape[1]) / per_cycle) ** -2
    weights = undo.astype(np.float32)[ring]
    weights[:, 1:-1] *= 2
    variance = power.reshape(len(power), -1) @ weights.ravel() / (2 * ring.shape[0] * (ring.shape[1] - 1))
    at = np.rint(HALO_RADII / canvas.grid.span * per_cycle).astype(int).clip(0, len(undo) - 1)
    return variance, np.log(background * undo)[:, at]


def _widespread(
    canvas: Canvas, waves: Waves, owners: np.ndarray, places: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Flag the waves that most of their region shows. A neighbour's, on the rim, or a speck's make peaks too.

    The cells at `places` are summed in blocks, for each wave just large enough to lift it out of the noise.
    """
    own = np.zeros(waves.amplitudes.shape, bool)
    periodic = waves.amplitudes[owners, 0] > 0
    if not periodic.any():
        return own
    owners, places, weights = owners[periodic], places[periodic], weights[periodic]
    extent = canvas.cell_cover.shape
    local = CellWaves(canvas, waves, owners, np.ravel_multi_index(tuple(places.T), extent)).amplitudes()
    count, cells = local.shape[1], np.arange(len(owners))
    contrast = waves.amplitudes[:, :count] ** 2 * canvas.grid.cell**2 / (4 * waves.noise[:, :count] + 1e-30)
    sides = 2 ** np.ceil(np.log2(np.sqrt(8 / (contrast + 1e-30)))).clip(1, 5) * (contrast > 0)
    for side in np.unique(sides[sides > 0]).astype(int):
        codes, block = np.unique(
            np.ravel_multi_index((owners, *(places // side).T), (len(waves), *extent)), return_inverse=True
        )
        holder, sizes = codes // np.prod(extent), np.bincount(block, weights)[:, None]
        power = np.abs(group_sums(local * weights[:, None], cells, block, len(codes)) / sizes) ** 2
        shown = sizes * (power > waves.amplitudes[holder, :count] ** 2 / 4)
        showing = group_sums(np.hstack([shown, sizes]), np.arange(len(codes)), holder, len(waves))
        own[:, :count] |= (sides == side) & (showing[:, :-1] > 0.45 * showing[:, -1:])
    return own
