"""How well a region predicts a cell: by its waves, the level of what they leave over, and its brightness.

All three are fitted to the region's cells nearby, without the cell itself, so no region gains by having more waves.
Unlike magnitudes over a window, this uses the lattice's phase, and so resolves a fraction of a period.
"""

from dataclasses import dataclass

import numpy as np

from dmdseg.grids.graph import group_medians, on_boundary
from dmdseg.grids.resample import blocks, pool
from dmdseg.grids.windows import around, disc, windows
from dmdseg.regions.partition import Partition
from dmdseg.spectra.waves import CellWaves

# In cells: how far a boundary may move at a time.
REACH = 2
# In cells: the distance over which a wave's amplitude and phase hold.
_FIT_BLUR = 1.7
# A cell on a boundary is partly the neighbour's.
RIM_WEIGHT = 0.35
# The independent samples in a cell. A microscope resolves about this many in a square period.
_FREEDOM = 40
# The wander of the background, relative to the local contrast, that amorphous matter makes.
_WANDER = 0.25
# A lattice fades towards a crystal's surface, so only this share of the amplitude further in is expected there.
_FADING = 0.72
# Student's t with so many degrees of freedom: one bright column in a boundary's core must not outvote its surroundings.
_TAILS = 3
# In nats: the weight of brightness beside the waves, and where it decides alone.
_BRIGHTNESS_WEIGHT, _LAYER_WEIGHT = 4.0, 12.0
# An amorphous region's level is this much that of its whole, or it would adapt to any crystal that it took in.
_UNIFORMITY = 0.7


@dataclass(frozen=True)
class Bids:
    """Pairs of a region and a cell, sorted, with minus the log likelihood of the cell under the region."""

    regions: np.ndarray
    cells: np.ndarray
    costs: np.ndarray  # (bids, n, n): for each of the cell's n x n parts, as if the whole cell were like it


def bid(partition: Partition, contested: np.ndarray, reach: float, parts: int = 1) -> Bids:
    """Have each region within `reach` cells of a `contested` cell bid for it."""
    canvas, labels, waves = partition.canvas, partition.labels, partition.waves
    flat, grid = labels.ravel(), canvas.grid
    cells = np.flatnonzero(contested)
    near = around(labels, cells, disc(reach))
    near.sort(axis=1)
    new = (np.diff(near, axis=1, prepend=-1) > 0).nonzero()
    regions, cells = near[new], cells[new[0]]
    # The cells further in take part too: to fit the waves, and to show how well those fit.
    inland = np.flatnonzero(_dilated(contested, 3) & ~contested & (labels >= 0))
    regions, cells = np.divmod(
        np.sort(np.append(regions, flat[inland]) * np.int64(flat.size) + np.append(cells, inland)), flat.size
    )

    own, cover = flat[cells] == regions, canvas.cell_cover.ravel()[cells]
    trust = np.where(on_boundary(labels).ravel()[cells], np.float32(RIM_WEIGHT), np.float32(1))
    nearby = windows(labels, cells, regions, _FIT_BLUR, hollow=True)

    def summed(values: np.ndarray) -> np.ndarray:
        field = np.zeros((flat.size, values.shape[1]), np.float32)
        field[cells[own]] = values[own] * trust[own, None]
        return nearby @ field

    def averaged(values: np.ndarray) -> np.ndarray:
        """Far from any of the region's cells, the cell can only be compared with itself."""
        return (summed((values * cover)[:, None])[:, 0] + 1e-4 * values) / (weight + 1e-4)

    weight = summed(cover[:, None])[:, 0]
    local = CellWaves(canvas, waves, regions, cells)
    # Few cells give a noisy amplitude, which is better shrunk.
    noise = (4 * waves.noise / (waves.amplitudes**2 * grid.cell**2 + 1e-30))[:, : local.count].astype(np.float32)
    fitted = summed(local.amplitudes().view(np.float32)).view(np.complex64)
    fitted /= weight[:, None] + 0.5 * noise[regions] + np.float32(1e-3)
    at_rim = _dilated(np.append(~waves.crystalline, False)[labels], 2 * REACH + 1).ravel()[cells]
    left = local.without(fitted * np.where(at_rim, np.float32(_FADING), np.float32(1))[:, None])
    left *= left
    # No model is exact, and a blank area must not be infinitely likely.
    floor = np.float32(1e-3 * np.vdot(local.samples, local.samples) / max(local.samples.size, 1) + 1e-20)
    whole = left.mean(axis=1) / np.maximum(cover, 1e-3) + floor
    # A geometric mean, so that a few cells of crystal among the fitted ones do not make vacuum look loud.
    level = averaged(np.log(whole))
    usual = group_medians(np.log(whole)[own, None], regions[own], len(waves))[regions, 0]
    level = np.where(waves.crystalline[regions], level, level + _UNIFORMITY * (usual - level))
    variance = np.exp(level)[:, None, None]

    place = np.divmod(cells, labels.shape[1])
    brightness = blocks(canvas.background, grid.dots_per_cell)[place]
    mean = brightness.mean(axis=(1, 2))
    if parts == 1:
        left, brightness, held = whole[:, None, None], mean[:, None, None], cover[:, None, None]
    else:
        left = pool(left.reshape(-1, grid.cell, grid.cell), grid.dot) + floor
        held = blocks(canvas.dot_cover, parts)[place]
    offset = (brightness - averaged(mean)[:, None, None]) / (_WANDER * canvas.contrast[place][:, None, None])
    by_brightness = np.log1p(offset**2 / 8)
    by_waves = _FREEDOM / 2 * (np.log(variance / floor) + (_TAILS + 1) * np.log1p(left / (_TAILS * variance)))
    # Layers of one stack predict each other's waves too well, so their brightness alone decides.
    layered = partition.inside_stacks(REACH)[place][:, None, None]
    costs = np.where(layered, _LAYER_WEIGHT * by_brightness, by_waves + _BRIGHTNESS_WEIGHT * by_brightness)
    return Bids(regions, cells, costs * held)


def _dilated(inside: np.ndarray, steps: int) -> np.ndarray:
    for _ in range(steps):
        inside = inside | on_boundary(inside)
    return inside
