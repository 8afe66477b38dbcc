"""Find the regions that the cells hold, and with that their number.

Ward's merging goes on to the end, except across boundaries at which the texture really steps.
"""

import numpy as np

from dmdseg.grids.canvas import Canvas
from dmdseg.grids.cells import connected, deepest, depths, dissolve, reassign
from dmdseg.grids.graph import components
from dmdseg.grids.ward import ward_patches
from dmdseg.regions.bands import find_bands, find_slivers
from dmdseg.regions.steps import Steps, measure_steps
from dmdseg.spectra.lattice import Survey, find_lattices

# Per cell of one window. Merges cheaper than this are made unexamined.
PATCH_COST = 0.05
# Amorphous matter varies by chance, and vacuum by what lies next to it. Neither has a seam to show.
# Both matter less the larger the smaller side is, in windows of area.
_LEAST_JUMP_BY_AREA = ((10, 40), (0.45, 0.25))


def find_regions(canvas: Canvas, features: np.ndarray) -> Survey:
    """Partition the cells of `features` (rows, columns, n)."""
    per_window = canvas.grid.cells_per_window
    cost = PATCH_COST * per_window**2
    labels = _tidy(features, ward_patches(features, cost), per_window)
    # Tidying can part what a round has joined. A round that gains nothing ends its loop.
    while not (steps := measure_steps(features, labels, per_window)).real.all():
        # Cheap merges first, so that like patches find each other before a large region takes them one by one.
        cost = max(2 * cost, steps.costs[~steps.real].min())
        before, labels = labels, _tidy(features, _join(labels, steps, ~steps.real & (steps.costs <= cost)), per_window)
        if labels.max() >= before.max() and cost >= steps.costs[~steps.real].max():
            break

    survey = Survey(labels, find_lattices(canvas, labels, list(range(labels.max() + 1))))
    while True:
        count, survey = len(survey.lattices), _prune(canvas, features, survey)
        if len(survey.lattices) >= count:
            return survey


def _prune(canvas: Canvas, features: np.ndarray, survey: Survey) -> Survey:
    """Make the merges that need to know which regions are crystalline, and remove bands."""
    per_window = canvas.grid.cells_per_window
    crystalline = np.array([bool(lattice) for lattice in survey.lattices])
    steps = measure_steps(features, survey.labels, per_window)
    least = np.interp(np.bincount(survey.labels.ravel())[steps.pairs].min(axis=1) / per_window**2, *_LEAST_JUMP_BY_AREA)
    weak = ~steps.real | (~crystalline[steps.pairs].any(axis=1) & (steps.jumps < least))
    if weak.any():
        survey = survey.revised(canvas, _join(survey.labels, steps, weak))
    bands = find_bands(features, survey.labels, survey.lattices, canvas.grid)
    if not weak.any() and not bands.any():
        return survey
    return survey.revised(canvas, _tidy(features, dissolve(features, survey.labels, bands), per_window))


def _tidy(features: np.ndarray, labels: np.ndarray, cells_per_window: float) -> np.ndarray:
    labels = connected(reassign(features, labels, sweeps=2), smallest=cells_per_window**2)
    slivers = find_slivers(features, labels)
    return connected(dissolve(features, labels, slivers)) if slivers.any() else labels


def _join(labels: np.ndarray, steps: Steps, allowed: np.ndarray) -> np.ndarray:
    """Join regions to their cheapest neighbour across the `allowed` boundaries.

    Only the thinner of the two moves, so a band cannot join the two grains beside it.
    """
    rank = np.argsort(np.lexsort((np.bincount(labels.ravel()), deepest(labels, depths(labels)))))
    pairs = steps.pairs[allowed][np.argsort(steps.costs[allowed], kind="stable")]
    offers = np.stack([pairs, pairs[:, ::-1]], axis=1).reshape(-1, 2)
    moves = offers[np.unique(offers[:, 0], return_index=True)[1]]
    moves = moves[rank[moves[:, 0]] < rank[moves[:, 1]]]
    # A region that takes in another stays put this round: its own boundaries are about to change.
    moves = moves[~np.isin(moves[:, 0], moves[:, 1])]
    return components(len(rank), *moves.T).astype(np.int32)[labels]
