"""Recognise what shows in a map of strain and is none."""

import numpy as np
from scipy import ndimage

from dmdseg.grids.resample import pool
from dmdseg.strain.demodulation import Carriers, LocalWaves
from dmdseg.strain.fitting import Distortion

JITTER = "stripes along the scan lines are likely jitter of the scan, and spoil eyy, exy and rotation"
DRIFT = "shear that changes only from row to row is likely drift during the scan"
DISAGREEMENT = "the reflections disagree in places, where the motif changes and the lattice may not"
CONTRAST = "the fringes' contrast changes, as it does with thickness or tilt, which can shift them too"

# A strain below this misleads nobody.
_NEGLIGIBLE = 1e-3
# In standard deviations of the noise.
_CLEAR = 3.0
# The fewest points across which stripes can be told from strain.
_FEWEST_POINTS = 24
# In windows: the side of the blocks in which reflections are compared.
_BLOCK = 6
# The ratio of a strong wave's power between the parts where it is strongest and weakest.
_UNEVEN = 6.0


def find_artefacts(local: LocalWaves, carriers: Carriers, distortion: Distortion) -> tuple[str, ...]:
    inside = distortion.weight > 0.5
    found = {DISAGREEMENT: False, CONTRAST: False, JITTER: False, DRIFT: False}
    side = round(_BLOCK * carriers.window / local.step)
    whole = np.s_[..., : len(inside) // side * side, : inside.shape[1] // side * side]
    if min(inside.shape) >= side and (blocks := pool(local.cover[whole], side) > 0.97).sum() >= 4:
        found[DISAGREEMENT] = _disagree(local, carriers, pool(local.shifts[whole], side)[..., blocks], side)
        low, high = np.percentile(pool(local.power[:2][whole], side)[:, blocks], [5, 95], axis=1)
        found[CONTRAST] = bool((high > _UNEVEN * low).any())
    if min(np.count_nonzero(inside.sum(axis=axis) >= _FEWEST_POINTS) for axis in (0, 1)) >= _FEWEST_POINTS:
        found[JITTER] = _stripes(distortion.raw[0], inside) > max(
            _CLEAR * _stripes(distortion.raw[1].swapaxes(1, 2), inside.T), _NEGLIGIBLE / 2
        )
        # Jitter blurs the planes that it shifts, and so sets the reflections apart too.
        found[DISAGREEMENT] &= not found[JITTER]
        shear = distortion.matrix[0, 1]
        by_row = np.var(_row_means(shear, inside))
        is_clear = by_row > max(_CLEAR**2 * distortion.noise, _NEGLIGIBLE**2)
        found[DRIFT] = bool(
            is_clear and by_row > 0.85 * np.var(shear[inside]) and not found[JITTER] and not found[DISAGREEMENT]
        )
    return tuple(text for text, holds in found.items() if holds)


def _disagree(local: LocalWaves, carriers: Carriers, shifts: np.ndarray, side: int) -> bool:
    """Whether no one distortion fits the `shifts` (waves, 2, blocks) in a twentieth of the blocks."""
    if len(shifts) <= 1 + carriers.crossed:
        return False
    roots = np.sqrt(local.precision)[:, None]
    design, observed = roots * carriers.frequencies, roots * shifts.reshape(len(shifts), -1)
    left = observed - design @ np.linalg.lstsq(design, observed, rcond=None if carriers.crossed else 0.2)[0]
    worst = np.percentile(np.sum(left.reshape(shifts.shape) ** 2, axis=(0, 1)), 95) / (2 * len(shifts))
    # A block averages as a Gaussian of about a third of its side does.
    noise = 1 / (carriers.window**2 + (side * local.step) ** 2 / 12) ** 2
    as_strain = worst / np.mean(np.sum(design**2, axis=1))
    return bool(worst > _CLEAR**2 * noise and as_strain > _NEGLIGIBLE**2)


def _row_means(values: np.ndarray, inside: np.ndarray) -> np.ndarray:
    long = inside.sum(axis=1) >= _FEWEST_POINTS
    return np.sum(values * inside, axis=-1)[..., long] / inside.sum(axis=1)[long]


def _stripes(slopes: np.ndarray, inside: np.ndarray) -> float:
    """Return the typical ripple from row to row. The median passes over the few steps at a layer's interfaces."""
    means = _row_means(slopes, inside)
    return float(np.median(np.abs(means - ndimage.median_filter(means, (1, 9), mode="nearest")), axis=1).max())
