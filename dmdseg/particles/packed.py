"""Particles packed so regularly that they are the image's lattice: colloidal crystals and rafts of nanocrystals."""

import numpy as np
from scipy import ndimage
from skimage.segmentation import watershed

from dmdseg.particles.field import Field, local_mean

# Hardly any crystal of atoms has its strongest planes this far apart.
LEAST_SPACING_NM = 2.0
POINTS_PER_SPACING = 16
# The share of a particle that its inscribed circle covers: 0.79 for a square. Layers and moire fringes give less.
_COMPACT = 0.5


def packed_particles(field: Field, rafts: np.ndarray, spacing: float) -> tuple[np.ndarray, int] | None:
    """Return labels from 1 and the sign of their contrast, or None if the lattice is not made of compact things.

    The rows of particles in `rafts` lie `spacing` points apart.
    """
    by_sign = {sign: _around_centres(field, rafts, spacing, sign) for sign in (-1, 1)}
    # The gaps between particles are less round than they are.
    compactness = {sign: _compactness(labels * rafts) for sign, labels in by_sign.items()}
    sign = max(compactness, key=compactness.__getitem__)
    return (by_sign[sign], sign) if compactness[sign] > _COMPACT else None


def _around_centres(field: Field, rafts: np.ndarray, spacing: float, sign: int) -> np.ndarray:
    """Outline each particle halfway between its own brightness and that of the gaps around it."""
    sharp, smooth, slow = (local_mean(sign * field.brightness, field.held, spacing / parts) for parts in (16, 4, 3))
    # Or a pale particle would be only a shoulder of its strong neighbour.
    smooth -= slow
    is_centre = (smooth == ndimage.maximum_filter(smooth, 2 * round(spacing / 3) + 1)) & field.held
    centres, count = ndimage.label(is_centre)
    basins = watershed(-smooth, centres, mask=field.held, compactness=float(np.std(smooth[rafts])) / spacing)
    near = (ndimage.distance_transform_edt(~is_centre) < 0.75 * spacing) & field.held
    order = np.lexsort((sharp[near], basins[near]))
    sizes = np.bincount(basins[near], minlength=count + 1)
    starts = np.cumsum(sizes) - sizes
    gap, body = (sharp[near][order].take(starts + (share * sizes).astype(int), mode="clip") for share in (0.05, 0.8))
    # Bare support has its ups and downs too, but far smaller ones.
    clear = body - gap > np.median((body - gap)[basins[rafts]]) / 2
    own = near & clear[basins] & (sharp > ((gap + body) / 2)[basins])
    own &= ndimage.minimum_filter(basins, 2) == ndimage.maximum_filter(basins, 2)
    pieces, _ = ndimage.label(ndimage.binary_fill_holes(own) & field.held)
    pieces[~np.isin(pieces, pieces[is_centre])] = 0
    # Give back the line that kept neighbours apart.
    beside = ndimage.maximum_filter(pieces, 3) * (sharp > ((gap + body) / 2)[basins]) * field.held
    return np.where(pieces > 0, pieces, beside)


def _compactness(labels: np.ndarray) -> float:
    inner = ndimage.minimum_filter(labels, 3) == ndimage.maximum_filter(labels, 3)
    radii = np.zeros(labels.max() + 1)
    np.maximum.at(radii, labels, ndimage.distance_transform_edt(inner & (labels > 0)) + 0.5)
    return float(np.pi * np.sum(radii[1:] ** 2) / max(np.count_nonzero(labels), 1))
