"""Find what stands out from the support by more than the support's own grain does."""

import numpy as np
from scipy import ndimage

from dmdseg.particles.field import Field, blurred, local_mean, widened

# In standard deviations of the support at the same blur: what proves a particle, and what may belong to one.
PROOF, _PART = 5.0, 2.0
# A particle has an edge, at which this much of its contrast is lost. A thicker patch of film fades away.
_STEP = 3.0
# A particle ends where it has this share of the contrast just inside. Half would cut off the thin rim of a round one.
_EDGE_LEVEL = 0.42
# Less than this share of a particle's contrast is its glow.
_GLOW = 0.12
# Of the image's range. Smaller differences are the steps of rounding, or errors of the fitted lighting.
_QUIETEST = 0.004
_BLURS = (1, 2, 4)
# In squares of the blur: the least support on which its grain can be measured.
_FEWEST_SAMPLES = 40
# The least distance over which it is measured locally.
_LOCAL_GRAINS = 12
# In blurs: how far a piece's surroundings reach.
_AROUND = 4


def outstanding(field: Field, excess: np.ndarray, known: np.ndarray, least_contrast: float) -> np.ndarray:
    """Return each point's evidence, in standard deviations, of lying in a particle; 0 outside them.

    Sharp particles are outlined at the least blur, and faint ones at more. `known` points are no sample of the support.
    """
    evidence = np.zeros(excess.shape, np.float32)
    sharpest = local_mean(excess, field.held, field.grain)
    graininess = _graininess(field, sharpest, field.held & ~widened(known, 2 * field.grain))
    for sigma in field.grain * np.array(_BLURS):
        found = evidence > 0
        # What was found must not spread into its surroundings at the next blur.
        counted = field.held & ~widened(found, sigma / 2)
        bare = counted & ~widened(known | found, sigma)
        bare = bare if np.count_nonzero(bare) > _FEWEST_SAMPLES * sigma**2 else counted
        if not bare.any():
            break
        smooth = local_mean(excess, counted, sigma)
        scores = _scores(smooth, blurred(counted, sigma), bare, graininess, max(least_contrast / PROOF, _QUIETEST))
        just_inside = ndimage.maximum_filter(smooth, 2 * round(2.5 * sigma) + 1)
        glow = _GLOW * ndimage.maximum_filter(sharpest, 2 * round(4 * sigma + 4 * field.grain) + 1)
        parts = (scores > _PART) & (smooth > np.maximum(_EDGE_LEVEL * just_inside, glow)) & ~found
        evidence += _proven(parts, scores, bare, sigma)
    return evidence


def _scores(
    smooth: np.ndarray, cover: np.ndarray, bare: np.ndarray, graininess: np.ndarray, quietest: float
) -> np.ndarray:
    """Scale by the support's spread, from the side that no particle adds to. It grows where less is averaged."""
    centred = (smooth - np.median(smooth[bare])) * cover
    spread = np.sqrt(2 * np.mean(np.minimum(centred[bare], 0) ** 2))
    return centred / np.maximum(spread * graininess, quietest)


def _graininess(field: Field, sharpest: np.ndarray, bare: np.ndarray) -> np.ndarray:
    """Return how much grainier than the whole support each part is, from 1: a film beside vacuum, or a thick patch."""
    if not bare.any():
        return np.ones(bare.shape, np.float32)
    fine = np.abs(sharpest - local_mean(sharpest, field.held, field.grain))
    # Particles that are yet to be found add little at this scale, and only a few points at their edges.
    fine = np.minimum(fine, np.quantile(fine[bare], 0.9))
    reach = max(min(bare.shape) / 12, _LOCAL_GRAINS * field.grain)
    nearby = ndimage.maximum_filter(local_mean(fine, bare, reach, prior=0.05), round(2 * reach) | 1)
    return np.maximum(nearby / (fine[bare].mean() + 1e-20), 1)


def _proven(parts: np.ndarray, scores: np.ndarray, bare: np.ndarray, sigma: float) -> np.ndarray:
    """Give each piece its best score, if that is proof. Only a core counts: a fringe along an edge has none."""
    labels, count = ndimage.label(parts)
    core = parts & (blurred(parts, sigma) > 0.75)
    # Where the support is a little raised, as the fitted lighting leaves it in places, that much does not count.
    around = local_mean(scores, bare & ~widened(core, sigma), _AROUND * sigma, prior=0.05)
    best = np.zeros(count + 1, np.float32)
    np.maximum.at(best, labels[core], (scores - np.maximum(around, 0))[core])
    return np.where((best >= PROOF) & (_steps(labels, count, scores, sigma) >= _STEP), best, 0)[labels]


def _steps(labels: np.ndarray, count: int, scores: np.ndarray, sigma: float) -> np.ndarray:
    """Return how far the scores fall across each piece's outline."""
    reach = 2 * round(2 * sigma) + 1
    fall = scores - ndimage.minimum_filter(scores, reach)
    rim = (labels > 0) & (ndimage.minimum_filter(labels, reach) == 0)
    return np.bincount(labels[rim], fall[rim], count + 1) / np.bincount(labels[rim], minlength=count + 1).clip(1)
