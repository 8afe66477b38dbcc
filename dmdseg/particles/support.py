"""What the particles lie on, and how bright it would be without them."""

import numpy as np
from scipy import ndimage

from dmdseg.grids.graph import contacts, nearest_inside
from dmdseg.particles.field import Field, local_mean, widened

# A particle in a corner has 1.3 times as much of the image's edge as outline of its own. A straight edge has more.
_EDGE_OVER_OUTLINE = 1.4
_LEAST_SHEET_SHARE = 0.05
_FITTED_POINTS = 20_000
# In standard deviations: what lies further out on the particles' side is not fitted.
_OUTLYING = 2.5


def is_sheet(inside: np.ndarray, held: np.ndarray) -> bool:
    """Whether an area goes on beyond the image as a film or vacuum does, and not as a particle that is cut off."""
    if np.count_nonzero(inside) < _LEAST_SHEET_SHARE * np.count_nonzero(held):
        return False
    kinds = np.pad(np.where(held, 1 + ndimage.binary_fill_holes(inside), 0), 1)
    sides = kinds.ravel()[contacts(kinds)].sum(axis=1)
    return bool(np.count_nonzero(sides == 2) > _EDGE_OVER_OUTLINE * np.count_nonzero(sides == 3))


def sheets_among(labels: np.ndarray, held: np.ndarray) -> np.ndarray:
    """Flag the points of those labels, from 1, that are sheets."""
    large = np.flatnonzero(np.bincount(labels.ravel())[1:] >= _LEAST_SHEET_SHARE * np.count_nonzero(held)) + 1
    return np.isin(labels, [label for label in large if is_sheet(labels == label, held)])


def support_regions(field: Field, crystalline: np.ndarray) -> np.ndarray:
    """Return the labels of the supports: film and vacuum or, if there is neither, a crystal around the rest."""
    areas = np.bincount(field.regions[field.held], minlength=len(crystalline))
    large = np.flatnonzero(areas >= _LEAST_SHEET_SHARE * areas.sum())
    held = field.regions > 0
    # A film that ends at a foil goes on under it.
    open_ = held & ~bulk_crystals(field.regions * crystalline[field.regions], held)
    sheets = np.array([n for n in large if is_sheet(field.regions == n, held if crystalline[n] else open_)], int)
    if not crystalline[sheets].all():
        return sheets[~crystalline[sheets]]
    if areas[~crystalline].sum() >= _LEAST_SHEET_SHARE * areas.sum():
        return np.array([np.argmax(areas * ~crystalline)])
    return sheets[2 * areas[sheets] > areas.sum()]


def bulk_crystals(crystals: np.ndarray, held: np.ndarray) -> np.ndarray:
    """Flag the crystals that are a foil or a substrate, alone or together with those that they touch."""
    together = sheets_among(ndimage.label(crystals)[0], held)
    alone = sheets_among(crystals, held) & together
    # One small crystal on the rim of a single substrate is a particle. Among several grains it is one more.
    rest = together & ~alone
    return alone if 3 * np.count_nonzero(rest) < np.count_nonzero(alone) else together


def excess_over_support(field: Field, supports: np.ndarray, bare: np.ndarray, sign: int) -> np.ndarray:
    """Return how far each point lies from its support's brightness, towards `sign`. `bare` may be fitted."""
    values = sign * field.brightness
    smooth = local_mean(values, field.held, 2 * field.grain)
    nearest = field.regions[*nearest_inside(np.isin(field.regions, supports))]
    level = np.full(values.shape, -np.inf, np.float32)
    for label in supports:
        own = nearest == label
        if (fitted := own & bare).any():
            # Near a film's edge, a particle must stand out from both sides.
            near = widened(own, 6 * field.grain)
            level[near] = np.maximum(level, _lighting(smooth, fitted))[near]
    return np.where(field.held & np.isfinite(level), values - level, np.float32(0))


def _lighting(smooth: np.ndarray, where: np.ndarray) -> np.ndarray:
    """Fit a slow surface to the lowest values, and take in more until what is left out stands clear of it."""
    y, x = (np.linspace(-1, 1, n, dtype=np.float32) for n in smooth.shape)
    powers = [(a, b) for a in range(3) for b in range(3 - a)]
    rows, columns = (index[:: np.count_nonzero(where) // _FITTED_POINTS + 1] for index in np.nonzero(where))
    terms = np.stack([y[rows] ** a * x[columns] ** b for a, b in powers], axis=1).astype(float)
    values = smooth[rows, columns]
    # Where little support shows, the surface must not bend to meet the particles.
    stiffness = 1e-3 * len(values) * np.diag([(a + b) ** 2 + 1e-9 for a, b in powers])
    kept = np.ones(len(values), bool)
    for turn in range(12):
        weights = np.linalg.solve(terms[kept].T @ terms[kept] + stiffness * kept.mean(), values[kept] @ terms[kept])
        left = values - terms @ weights
        spread = np.sqrt(np.mean(left[left <= 0] ** 2)) if (left <= 0).any() else 0.0
        limit = np.quantile(left, 0.35) if turn < 3 else _OUTLYING * spread
        kept = left <= max(limit, left.min())
    surface = sum(np.float32(w) * np.outer(y**a, x**b) for w, (a, b) in zip(weights, powers, strict=True))
    plain = where & (smooth - surface <= limit)
    return surface + local_mean(smooth - surface, plain, min(smooth.shape) / 6, prior=0.05)
