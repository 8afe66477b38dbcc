"""From how waves change to how the crystal is strained and turned, with x to the right and y up."""

import numpy as np

PAGES = ("exx", "eyy", "exy", "rotation")
# In degrees. Fringes whose normal is this near an axis give the strain along it.
_ALONG_AXIS = 3.0
# A wave continues the reference's if it lies this near, relative to its length: misfits reach some per cent.
_CONTINUES = 0.1


def strain_pages(change: np.ndarray, pixel_size: tuple[float, float]) -> np.ndarray:
    """Return exx, eyy and exy in percent, and rotation in degrees.

    `change` (2, 2, ...) takes a reference wave (y, x), with y down, to the local one.
    """
    aspect = pixel_size[0] / pixel_size[1]
    yy, yx, xy, xx = change[0, 0], -change[0, 1] / aspect, -change[1, 0] * aspect, change[1, 1]
    # Waves change by the inverse transpose of what deforms the crystal.
    determinant = np.maximum(xx * yy - xy * yx, 1e-3)
    fxx, fxy, fyx, fyy = yy / determinant, -yx / determinant, -xy / determinant, xx / determinant
    turn = np.arctan2(fyx - fxy, fxx + fyy)
    cos, sin = np.cos(turn), np.sin(turn)
    stretch = cos * fxx + sin * fyx - 1, cos * fyy - sin * fxy - 1, cos * fxy + sin * fyy
    return np.stack([*(100 * part for part in stretch), np.degrees(turn)]).astype(np.float32)


def fringe_pages(
    change: np.ndarray, wave: np.ndarray, pixel_size: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the pages for one set of fringes, NaN where it does not tell, and the strain across the fringes."""
    local = np.einsum("ij...,j->...i", change, wave) / pixel_size
    across = 100 * (np.linalg.norm(wave / pixel_size) / np.linalg.norm(local, axis=-1) - 1)
    pages = np.full((len(PAGES), *across.shape), np.nan, np.float32)
    angle = np.degrees(np.arctan2(*np.abs(wave / pixel_size)))
    if min(angle, 90 - angle) < _ALONG_AXIS:
        pages[int(angle > 45)] = across
    return pages, across


def continuation(reference: np.ndarray, waves: np.ndarray, power: np.ndarray, crossed: bool) -> np.ndarray | None:
    """Return the matrix that takes the `reference` waves to a region's, or None if its lattice is another."""
    both = np.vstack([reference, -reference])
    distances = np.linalg.norm(waves[:, None] - both, axis=2) / np.linalg.norm(waves, axis=1)[:, None]
    near = distances.min(axis=1) < _CONTINUES
    partners = both[distances.argmin(axis=1)][near]
    if 2 * power[near].sum() <= power.sum():
        return None
    roots = np.sqrt(power[near])[:, None]
    shift, _, rank, _ = np.linalg.lstsq(roots * partners, roots * (waves[near] - partners), rcond=0.05)
    return None if crossed and rank < 2 else np.eye(2) + shift.T
