"""The region stage, and all that it finds before a number of regions is chosen."""

from dataclasses import dataclass

import numpy as np

from dmdseg.features.analysis import Analysis
from dmdseg.grids.runs import Runs
from dmdseg.regions.hierarchy import Hierarchy, RegionHierarchy, cell_labels
from dmdseg.regions.merging import find_regions
from dmdseg.runtime import progress
from dmdseg.spectra.lattice import Lattice, Survey


@dataclass(frozen=True)
class Findings:
    """Label maps cover only the box that holds data."""

    analysis: Analysis
    survey: Survey
    hierarchy: Hierarchy
    supported: int  # the number of regions that the image gives reason for

    def full_size(self, runs: Runs) -> np.ndarray:
        shape, box = self.analysis.footprint.shape, self.analysis.footprint.box
        if runs.shape == shape:
            return runs.decode()
        return np.pad(runs.decode(), [(s.start, n - s.stop) for s, n in zip(box, shape, strict=True)])

    def lattices(self, runs: Runs, count: int) -> list[Lattice]:
        """Measure the first `count` regions."""
        canvas, grid = self.analysis.canvas, self.analysis.canvas.grid
        # For a small region, the refined boundary makes a difference to the planes.
        return self.survey.revised(canvas, cell_labels(runs, grid), count, 20 * grid.cells_per_window**2).lattices


def find(analysis: Analysis) -> Findings:
    progress.begin("regions")
    survey = find_regions(analysis.canvas, analysis.features)
    progress.begin("boundaries")
    hierarchy = RegionHierarchy(analysis.canvas, analysis.features, survey, analysis.footprint.valid)
    return Findings(analysis, survey, hierarchy, hierarchy.natural)
