"""All that the pipeline found in one image, before a number of regions is chosen."""

from dataclasses import dataclass

import numpy as np

from dmdseg.analysis import Magnitudes, Modes
from dmdseg.imaging.canvas import Canvas
from dmdseg.imaging.cells import cores
from dmdseg.imaging.chained import CONTRAST_WEIGHT
from dmdseg.imaging.classes import Texture
from dmdseg.imaging.graph import means
from dmdseg.imaging.hierarchy import Hierarchy, cell_labels
from dmdseg.imaging.lattice import Lattice, Survey
from dmdseg.imaging.measure import Units
from dmdseg.imaging.runs import Runs

_SPLITS_AHEAD = 3


@dataclass(frozen=True)
class Findings:
    """Label maps cover only the `box` that holds data."""

    shape: tuple[int, ...]
    box: tuple[slice, ...]
    units: Units
    canvas: Canvas
    features: np.ndarray
    survey: Survey
    hierarchy: Hierarchy
    supported: int  # the number of regions that the image gives reason for
    modes: Modes
    magnitudes: Magnitudes

    def full_size(self, runs: Runs) -> np.ndarray:
        if runs.shape == self.shape:
            return runs.decode()
        return np.pad(runs.decode(), [(s.start, n - s.stop) for s, n in zip(self.box, self.shape, strict=True)])

    def lattices(self, runs: Runs, count: int) -> list[Lattice]:
        """Measure the first `count` regions."""
        grid = self.canvas.grid
        # For a small region, the refined boundary makes a difference to the planes.
        return self.survey.revised(self.canvas, cell_labels(runs, grid), count, 20 * grid.cells_per_window**2).lattices

    def count_for_classes(self) -> int:
        """Return the number of regions that classes need: more, if a next split parts clean from disordered lattice.

        Contamination lets the lattice show through and thins out gradually, so it may make no step.
        """
        leaves, tree = self.hierarchy.expand(self.supported + _SPLITS_AHEAD)
        grid = self.canvas.grid
        contrast = means(self.features[..., -1:], cell_labels(leaves, grid), tree.leaves)[0][:, 0] / CONTRAST_WEIGHT
        orders = [lattice.share for lattice in self.lattices(leaves, tree.leaves)]
        nodes = list(np.column_stack([orders, contrast, leaves.areas()[1:]]))
        for made, halves in enumerate(tree.children[: tree.leaves - self.supported].tolist()):
            both = np.array(sorted((nodes[half] for half in halves), key=lambda node: node[0]))
            (dirty, clean), (loud, quiet), areas = both.T
            # It adds contrast. A strip that is only too narrow or too dark to show its planes does not.
            if dirty < 0.7 * clean and loud > quiet + np.log(1.1) and areas.min() > 2 * grid.window**2:
                return tree.leaves - made
            nodes.append(np.append(np.average(both[:, :2], axis=0, weights=areas), areas.sum()))
        return self.supported

    def textures(self, runs: Runs, lattices: list[Lattice]) -> list[Texture]:
        grid = self.canvas.grid
        skewness = means(self.features[..., -2:-1], cores(cell_labels(runs, grid)), runs.count)[0][:, 0]
        return [Texture.of(lattice, grid.span, float(s)) for lattice, s in zip(lattices, skewness, strict=True)]
