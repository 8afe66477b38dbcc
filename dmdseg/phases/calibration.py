"""All regions of an image share the microscope's errors of scale and shear. Weigh their fits together."""

from dataclasses import dataclass

import numpy as np

from dmdseg.phases.indexing import Fits

# Standard deviations: the usual one, and that of the one image in ten that is much worse.
_SCALE_ERRORS, _SHEARS, _WORSE = (0.025, 0.06), (0.004, 0.04), 0.1
# How far a crystal departs from its file, by strain, alloying or its surface; and how far one in twenty does.
_STRAINS, _STRAINED = (0.003, 0.015), 0.05
# In standard deviations of the latter. Beyond it, a crystal is not of this phase.
_FARTHEST = 3.0
# The logarithm of the odds, against a region's best pattern, that it is of no candidate at all.
_UNKNOWN = -8.0
_MOST_VOTERS, _PROPOSALS_EACH = 40, 4


@dataclass(frozen=True)
class Calibration:
    scale: float  # the logarithm of the waves' observed length over their true one
    shear: complex
    probabilities: list[np.ndarray]  # of each region's fits
    misfits: list[np.ndarray]  # what is left of each fit's scale and shear


def calibrate(fits: list[Fits], crossed: list[bool]) -> Calibration:
    """`fits` are those of the regions that have any, largest first. Only `crossed` fringes tell a shear."""
    scales, shears = _proposals(fits[:_MOST_VOTERS], crossed)
    totals = np.log(_plausibility(scales, np.abs(shears)))
    for own, is_crossed in zip(fits[:_MOST_VOTERS], crossed, strict=False):
        totals += np.log(_likelihoods(own, is_crossed, scales, shears)[0].sum(axis=1) + np.exp(_UNKNOWN))
    # Whichever calibrations stay in question, what they would name stays in question too.
    likely = np.argsort(-totals, kind="stable")[: np.count_nonzero(totals > totals.max() - 10)]
    weights, scales, shears = np.exp(totals[likely] - totals.max()), scales[likely], shears[likely]
    probabilities, misfits, support = [], [], np.zeros(len(weights))
    for own, is_crossed in zip(fits, crossed, strict=True):
        likelihoods, distances = _likelihoods(own, is_crossed, scales, shears)
        shares = weights[:, None] * likelihoods / (likelihoods.sum(axis=1, keepdims=True) + np.exp(_UNKNOWN))
        probabilities.append(shares.sum(axis=0) / weights.sum())
        support += shares.sum(axis=1)
        misfits.append(distances[shares.argmax(axis=0), np.arange(len(own))])
    # What is reported is the calibration that the matches rest on, even where no match at all is more likely.
    return Calibration(float(scales[support.argmax()]), complex(shears[support.argmax()]), probabilities, misfits)


def _plausibility(scales: np.ndarray, shears: np.ndarray) -> np.ndarray:
    """A scale may be far off by itself. Where the scan is sheared, the scale is not to be trusted either."""
    unsheared = _mixture(scales**2, _SCALE_ERRORS, _WORSE, 1) * np.exp(-((shears / _SHEARS[0]) ** 2) / 2)
    sheared = np.exp(-((scales / _SCALE_ERRORS[1]) ** 2 + (shears / _SHEARS[1]) ** 2) / 2)
    return unsheared + _WORSE * _SCALE_ERRORS[0] / _SCALE_ERRORS[1] * (_SHEARS[0] / _SHEARS[1]) ** 2 * sheared


def _proposals(fits: list[Fits], crossed: list[bool]) -> tuple[np.ndarray, np.ndarray]:
    """Try what the best fits say, each at the nearest place on a grid, so that none is counted twice."""
    places = {(0, 0, 0)}
    for own, is_crossed in zip(fits, crossed, strict=False):
        best = np.argsort(-(own.score - (np.abs(own.shear) / _SHEARS[1]) ** 2), kind="stable")
        best = best[: max(_PROPOSALS_EACH, 200 // len(fits))]
        steps = np.rint(np.stack([own.scale, own.shear.real, own.shear.imag])[:, best] / _STRAINS[0]).astype(int)
        places.update((scale, 0, 0) for scale in steps[0].tolist())
        places.update(map(tuple, steps.T.tolist()) if is_crossed else ())
    scale, real, imaginary = np.array(sorted(places)).T * _STRAINS[0]
    return scale, real + 1j * imaginary


def _likelihoods(fits: Fits, crossed: bool, scales: np.ndarray, shears: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return (calibrations, fits): how likely each fit is, 1 for a perfect one of the best pattern; and its misfit."""
    if crossed:
        squares = (fits.scale - scales[:, None]) ** 2 + np.abs(fits.shear - shears[:, None]) ** 2
    else:
        stretch = (shears[:, None] * np.conj(fits.along) / fits.along).real
        squares = (fits.scale - scales[:, None] - stretch) ** 2
    widths, dimensions = (np.hypot(_STRAINS[0], fits.error), np.hypot(_STRAINS[1], fits.error)), 3 if crossed else 1
    closeness = _mixture(squares, widths, _STRAINED, dimensions) * (squares < (_FARTHEST * widths[1]) ** 2)
    return closeness * np.exp(fits.score - fits.score.max()), np.sqrt(squares)


def _mixture(squares: np.ndarray, widths: tuple, rare: float, dimensions: int) -> np.ndarray:
    """A narrow Gaussian of height 1, and a wide one that holds the `rare` share."""
    narrow, wide = widths
    return np.exp(-squares / (2 * narrow**2)) + rare * (narrow / wide) ** dimensions * np.exp(-squares / (2 * wide**2))
