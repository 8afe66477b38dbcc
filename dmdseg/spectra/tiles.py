"""Cut regions out of the image, as tapered tiles in stacks that share a transform."""

from bisect import bisect_left
from functools import lru_cache
from itertools import product

import numpy as np
from scipy import ndimage

from dmdseg.grids.canvas import Canvas
from dmdseg.grids.cells import deepest, depths
from dmdseg.grids.resample import scaled
from dmdseg.records import record
from dmdseg.spectra.power import Spectra, fast_length, power_spectra
from dmdseg.spectra.whitening import unwhitened

Box = tuple[slice, ...]

TILE_SAMPLES = 512
_MOST_TILES = 4
_BATCH_SAMPLES = 1 << 19
# Boxes of cells are rounded up to these sides, so that many regions share a transform.
_SIDES = (4, 6, 8, 12, 16, 24, 32, 40, 48, 56, 64, 80, 96, 128, 192, 256, 384, 512)
_TAPER_CELLS = 4
# In cells. A peak that is drawn out further than one of a region this narrow is a streak.
_NARROWEST = 3.5


@record
class Subject:
    """A region, and the equal tiles that stand for it."""

    label: int
    tiles: list[Box]
    ramp: float  # the depth in cells at which its taper reaches 1


# What a thread takes at a time. The subjects of each inner list share a transform.
Batch = list[list[Subject]]


@record
class Stack:
    """The spectra of regions that share a transform, and the cells that went into them."""

    power: np.ndarray  # (regions, rows, columns), as a mean over all bins gives the variance
    area: np.ndarray  # (regions,): in samples. Tiles add up in power, not in phase, so this is one tile's
    owners: np.ndarray  # (cells,): the region of each cell
    tiles: np.ndarray  # (cells,): and its tile
    places: np.ndarray  # (cells, 2)
    weights: np.ndarray  # (cells,)


class Tiling:
    """The `wanted` regions of a partition of the cells, ready to be cut out. Here they count from 0, in that order."""

    def __init__(self, canvas: Canvas, labels: np.ndarray, wanted: np.ndarray) -> None:
        names = np.full(max(labels.max(), wanted.max(initial=0)) + 2, -1, np.int32)
        names[wanted] = np.arange(len(wanted))
        self._canvas, self._labels = canvas, np.where(canvas.cell_cover > 0.5, names.take(labels), -1)
        self._boxes = ndimage.find_objects(self._labels + 1)
        self._depth = depths(np.pad(self._labels, 1, constant_values=-1), _TAPER_CELLS)[1:-1, 1:-1]
        held = self._labels >= 0
        self._ramps = ((deepest(self._labels[held], self._depth[held]) + 1) / 2).clip(1) if held.any() else np.empty(0)

    def batches(self, one_tile: np.ndarray | None = None) -> list[Batch]:
        """Group the regions that have cells into stacks, and those into batches that fit the cache."""
        by_shape: dict[tuple[int, ...], list[Subject]] = {}
        for label in (label for label, box in enumerate(self._boxes) if box):
            most = 1 if one_tile is not None and one_tile[label] else _MOST_TILES
            subject = Subject(label, self._tiles(label)[:most], self._ramps[label])
            by_shape.setdefault(_rounded(subject.tiles[0]), []).append(subject)
        batches: list[Batch] = []
        room = 0
        for (rows, columns), subjects in sorted(by_shape.items(), key=lambda item: -item[0][0] * item[0][1]):
            samples = rows * columns * self._canvas.grid.cell**2
            step = max(1, _BATCH_SAMPLES // samples)
            for stack in (subjects[start : start + step] for start in range(0, len(subjects), step)):
                if samples * len(stack) > room:
                    batches.append([])
                    room = 2 * _BATCH_SAMPLES
                batches[-1].append(stack)
                room -= samples * sum(len(subject.tiles) for subject in stack)
        # Small regions take longest, so they should not be left to one thread at the end.
        return batches[::-1]

    def _tiles(self, label: int) -> list[Box]:
        """Cover the region with equal tiles, the fullest first."""
        box, most = self._boxes[label], max(TILE_SAMPLES // self._canvas.grid.cell, 4)
        if max(_shape(box)) <= most:
            return [box]
        spans = []
        for part, length in zip(box, _shape(box), strict=True):
            count = -(-length // most)
            size = -(-length // count)
            spans.append([slice(at, at + size) for at in np.linspace(part.start, part.stop - size, count).astype(int)])
        filled = [(np.count_nonzero(self._labels[tile] == label), tile) for tile in product(*spans)]
        return [tile for cells, tile in sorted(filled, key=lambda item: -item[0]) if cells]

    def transform(self, subjects: list[Subject], as_recorded: bool = False) -> Stack:
        cell, tiles = self._canvas.grid.cell, [tile for subject in subjects for tile in subject.tiles]
        owners = np.repeat(np.arange(len(subjects)), [len(subject.tiles) for subject in subjects])
        weights, patches = self._tapers(subjects)
        squares = np.bincount(owners, np.einsum("nyx,nyx->n", patches, patches))
        area = np.bincount(owners, np.einsum("nyx->n", patches).astype(float) ** 2) / squares
        for patch, tile in zip(patches, tiles, strict=True):
            box = scaled(tile, cell)
            samples = unwhitened(self._canvas, box) if as_recorded else self._canvas.samples[box]
            patch[: samples.shape[0], : samples.shape[1]] *= samples
        padded = (side * cell + min(side * cell // 4, 3 * cell) for side in _rounded(tiles[0]))
        power = _added_up(power_spectra(patches, tuple(map(fast_length, padded))), owners)
        power /= squares.astype(np.float32)[:, None, None]

        which, rows, columns = np.nonzero(weights)
        weights = weights[which, rows, columns]
        places = np.array([(top.start, left.start) for top, left in tiles])[which] + np.stack([rows, columns], axis=1)
        return Stack(power, area, owners[which], which, places, weights)

    def _tapers(self, subjects: list[Subject]) -> tuple[np.ndarray, np.ndarray]:
        """Return the weights of the tiles' cells, and those of their samples, which fall to 0 at the region's edge."""
        tiles = [(subject, tile) for subject in subjects for tile in subject.tiles]
        rows, columns = map(max, zip(*(_shape(subject.tiles[0]) for subject in subjects), strict=True))
        inwards = np.zeros((len(tiles), rows, columns), np.float32)
        for distance, (subject, tile) in zip(inwards, tiles, strict=True):
            own, depth = self._labels[tile] == subject.label, self._depth[tile]
            within = depth if len(subject.tiles) == 1 else np.minimum(depth, _depth_in_box(own.shape))
            distance[: own.shape[0], : own.shape[1]] = (within + 0.5) * own
        ramps = np.array([subject.ramp for subject, _ in tiles], np.float32)[:, None, None]
        weights, cell = np.sin(np.pi / 2 * np.minimum(inwards / ramps, 1)) ** 2, self._canvas.grid.cell
        tapers = _enlarger(rows, cell) @ weights @ _enlarger(columns, cell).T
        # Half of a rim cell's weight is what interpolation leaves on the edge itself.
        tapers -= np.sin(np.pi / 4 / ramps) ** 2 / 2
        return weights, np.maximum(tapers, 0, out=tapers)


def labels_in(batch: Batch) -> np.ndarray:
    return np.array([subject.label for subjects in batch for subject in subjects])


def side_by_side(stacks: list[Stack], cell: int) -> Spectra:
    widths = np.sqrt(np.concatenate([stack.area for stack in stacks]))
    spread = np.concatenate([_spread(stack) for stack in stacks])
    return Spectra.of([stack.power for stack in stacks], widths, _narrowness(spread, widths / cell))


def _narrowness(spread: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Return `Spectra.narrowness` from regions' second moments, and their `widths` in cells."""
    yy, xx, yx = spread.T
    unevenness = (np.hypot(yy - xx, 2 * yx) / (yy + xx + 1e-30)).clip(0, 1)
    # The short side over the long one is also the square of the short side over the width.
    aspect = np.maximum(np.sqrt((1 - unevenness) / (1 + unevenness)), (_NARROWEST / widths) ** 2)
    lengthwise = np.arctan2(2 * yx, xx - yy) / 2
    return np.sqrt(1 - aspect.clip(0, 1))[:, None] * np.stack([np.cos(lengthwise), -np.sin(lengthwise)], axis=1)


def _spread(stack: Stack) -> np.ndarray:
    """Return (regions, 3): the moments yy, xx and yx of the weights about each tile's centre, up to a factor."""
    total = np.bincount(stack.tiles, stack.weights)
    y, x = (place - (np.bincount(stack.tiles, stack.weights * place) / total)[stack.tiles] for place in stack.places.T)
    return np.stack([np.bincount(stack.owners, stack.weights * moment) for moment in (y * y, x * x, y * x)], axis=1)


def _added_up(power: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """Add the spectra of each owner's tiles."""
    is_first = np.diff(owners, prepend=-1) > 0
    if is_first.all():
        return power
    sums = power[is_first]
    for tile in np.flatnonzero(~is_first):
        sums[owners[tile]] += power[tile]
    return sums


def _shape(box: Box) -> tuple[int, int]:
    return box[0].stop - box[0].start, box[1].stop - box[1].start


def _rounded(box: Box) -> tuple[int, ...]:
    return tuple(_SIDES[bisect_left(_SIDES, side)] for side in _shape(box))


def _depth_in_box(shape: tuple[int, ...]) -> np.ndarray:
    return np.minimum.outer(*(np.minimum(np.arange(n), np.arange(n)[::-1]) for n in shape))


@lru_cache(maxsize=128)
def _enlarger(cells: int, cell: int) -> np.ndarray:
    """The matrix that interpolates a line of cells onto its samples, with zeros beyond both ends."""
    centres = (np.arange(cells * cell) + 0.5) / cell - 0.5
    return np.maximum(1 - np.abs(centres[:, None] - np.arange(cells)), 0).astype(np.float32)
