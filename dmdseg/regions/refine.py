"""Place the boundaries to the pixel.

Each region's plane waves are fitted just inside its boundary and continued across it. A dot goes to
the region whose waves, and whose level of what is left over, explain it best. Unlike magnitudes over a
window, this uses the lattice's phase, and so resolves a fraction of a period.
"""

import numpy as np
from scipy import ndimage

from dmdseg.grids.canvas import Canvas
from dmdseg.grids.cells import cores, depths
from dmdseg.grids.graph import on_boundary
from dmdseg.grids.resample import blocks, enlarge, grown, pool, repeat, scaled
from dmdseg.grids.runs import label_type
from dmdseg.runtime.threads import stream, strips
from dmdseg.spectra.lattice import Lattice

# All in cells, which are about one period wide.
_REACH = 2  # how far a boundary may move
_FIT_DEPTH = 5
_FIT_BLUR = 1.8
_EVIDENCE_BLUR = 0.4
_OUTLINE_BLUR = 1.3
# Where the image favours neither side, a boundary stays where the features put it.
_INERTIA = 0.05

Box = tuple[slice, ...]


def refine(canvas: Canvas, labels: np.ndarray, lattices: list[Lattice]) -> np.ndarray:
    """Turn labels of cells, from 0, into labels of the pixels that they cover, from 1."""
    grid = canvas.grid
    if labels.max() == 0:
        return np.ones([n * grid.cell_pixels for n in labels.shape], np.uint16)
    dots, lead = _smooth(_assign_dots(canvas, labels, lattices), _OUTLINE_BLUR * grid.dots_per_cell)
    return _to_pixels((dots + 1).astype(label_type(len(lattices))), lead, grid.dot * grid.binning)


def _assign_dots(canvas: Canvas, labels: np.ndarray, lattices: list[Lattice]) -> np.ndarray:
    per_cell = canvas.grid.dots_per_cell
    depth = depths(labels, _FIT_DEPTH + 1)
    fitted = np.where((depth <= _FIT_DEPTH) & (canvas.cell_cover > 0), cores(labels, depth, clear=1), -1)
    boxes = ndimage.find_objects(labels + 1)

    def bid(label: int) -> tuple[Box, np.ndarray]:
        box = grown(boxes[label], _REACH + 1, labels.shape)
        own = labels[box] == label
        contested = ndimage.maximum_filter(own, 2 * _REACH + 1) & (depth[box] < _REACH)
        scored = ndimage.maximum_filter(contested, 3) | (fitted[box] == label)
        cost = _misfit(canvas.cropped(box), lattices[label], fitted[box] == label, scored)
        cost = ndimage.gaussian_filter(cost, _EVIDENCE_BLUR * per_cell, mode="nearest", truncate=2.5)
        cost -= _INERTIA * enlarge(ndimage.gaussian_filter(own.astype(np.float32), 1.0), per_cell)
        return scaled(box, per_cell), np.where(repeat(contested, per_cell), cost, np.inf)

    dots = repeat(labels, per_cell)
    lowest = np.full(dots.shape, np.inf, np.float32)
    for label, (box, cost) in enumerate(stream(bid, range(len(boxes)))):
        dots[box][cost < lowest[box]] = label
        np.minimum(lowest[box], cost, out=lowest[box])
    return dots


def _misfit(canvas: Canvas, lattice: Lattice, fitted: np.ndarray, scored: np.ndarray) -> np.ndarray:
    """Return, for the dots of the `scored` cells, minus the log likelihood of a model of the `fitted` ones."""
    grid = canvas.grid
    rows, columns = np.nonzero(scored)
    patches = blocks(canvas.samples, grid.cell)[rows, columns].reshape(len(rows), -1)
    cover = canvas.cell_cover[rows, columns]

    def spread(values: np.ndarray) -> np.ndarray:
        """Average (cells, n) over the fitted cells nearby; far from any, over them all."""
        known = np.column_stack([values, cover]) * fitted[rows, columns][:, None]
        field = np.zeros((*scored.shape, known.shape[1]), np.float32)
        field[rows, columns] = known
        near = ndimage.gaussian_filter(field, _FIT_BLUR, mode="constant", axes=(0, 1), truncate=3.4)[rows, columns]
        near += 1e-4 * known.mean(axis=0)
        return near[:, :-1] / np.maximum(near[:, -1:], 1e-12)

    # No model is exact, and a blank area must not be infinitely likely.
    floor = 1e-3 * float(np.vdot(patches, patches)) / patches.size + 1e-20
    if lattice:
        within = np.indices((grid.cell, grid.cell)).reshape(2, -1).T @ lattice.frequencies.T
        waves = np.exp(-2j * np.pi * within).astype(np.complex64).view(np.float32)
        turns = np.column_stack([rows, columns]) * grid.cell @ lattice.frequencies.T
        phases = np.exp(-2j * np.pi * turns).astype(np.complex64)
        local = (patches @ waves).view(np.complex64) * phases * np.float32(2 / grid.cell**2)
        amplitudes = np.ascontiguousarray(spread(local.view(np.float32))).view(np.complex64)
        patches -= (amplitudes * phases.conj()).view(np.float32) @ waves.T
    dot_cover = blocks(canvas.dot_cover, grid.dots_per_cell)[rows, columns]
    squares = patches.reshape(-1, grid.cell, grid.cell)
    # The subtracted background smears a step in brightness into a halo. Put it back, and fit each side's own.
    flat = pool(squares, grid.dot)
    brightness = flat + blocks(canvas.background, grid.dots_per_cell)[rows, columns]
    offset = brightness - spread(np.mean(brightness * dot_cover, axis=(1, 2))[:, None])[:, :, None]
    left_over = (np.maximum(pool(squares * squares, grid.dot) - flat**2, 0) + offset**2) * dot_cover
    # A geometric mean, so that a few cells of crystal among the fitted ones do not make vacuum look loud.
    levels = np.log(left_over.mean(axis=(1, 2)) / np.maximum(cover, 1e-6) + floor)
    variance = np.exp(spread((levels * cover)[:, None]))[:, :, None]
    # Student's t, so that one bright column in a boundary's core does not outvote its surroundings.
    cost = np.zeros(canvas.dot_cover.shape, np.float32)
    likelihood = np.log(variance) + 3 * np.log1p(left_over / (2 * variance))
    blocks(cost, grid.dots_per_cell)[rows, columns] = likelihood * dot_cover
    return cost


def _smooth(dots: np.ndarray, blur: float) -> tuple[np.ndarray, np.ndarray]:
    """Let each dot's surroundings vote. Returns the winners, and their lead over the runners-up."""
    reach = int(2.8 * blur)
    offsets = np.arange(-reach, reach + 1) / blur
    # Unlike a Gaussian, this kernel has no second moment, so it does not shrink round grains.
    kernel = (3 - offsets**2) * np.exp(-(offsets**2) / 2)
    kernel /= kernel.sum()

    def votes(item: tuple[int, Box]) -> tuple[int, Box, np.ndarray]:
        label, box = item[0], grown(item[1], int(blur) + 1, dots.shape)
        share = (dots[box] == label).astype(np.float32)
        for axis in (0, 1):
            share = ndimage.correlate1d(share, kernel, axis, mode="nearest")
        return label, box, share

    winners, best, second = dots.copy(), np.zeros(dots.shape, np.float32), np.zeros(dots.shape, np.float32)
    present = [(label, box) for label, box in enumerate(ndimage.find_objects(dots + 1)) if box]
    for label, box, share in stream(votes, present):
        winners[box][share > best[box]] = label
        np.maximum(second[box], np.minimum(share, best[box]), out=second[box])
        np.maximum(best[box], share, out=best[box])
    best -= second
    return winners, best


def _to_pixels(dots: np.ndarray, lead: np.ndarray, factor: int) -> np.ndarray:
    """Enlarge the labels, with each boundary where the interpolated lead changes hands."""
    pixels = repeat(dots, factor)
    if factor == 1:
        return pixels
    rows, columns = np.nonzero(on_boundary(dots))
    position = (np.arange(factor) + 0.5) / factor - 0.5
    along = np.clip(1 - np.abs(position - np.array([[-1], [0], [1]])), 0, None)
    weights = np.einsum("ay,bx->abyx", along, along).reshape(9, -1).astype(np.float32)
    down, across = np.indices((3, 3)).reshape(2, 9) - 1
    for part in strips(len(rows), 9 * max(factor**2, 9)):
        near = (
            (rows[part, None] + down).clip(0, len(dots) - 1),
            (columns[part, None] + across).clip(0, dots.shape[1] - 1),
        )
        names = dots[near]
        support = ((names[:, :, None] == names[:, None, :]) * (lead[near] + 1e-6)[:, None, :]) @ weights
        chosen = np.take_along_axis(names, support.argmax(axis=1), axis=1)
        blocks(pixels, factor)[rows[part], columns[part]] = chosen.reshape(-1, factor, factor)
    return pixels
