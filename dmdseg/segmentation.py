"""The result of segmenting one image."""

from functools import cached_property
from typing import Any

import numpy as np

from dmdseg.analysis import Modes
from dmdseg.errors import InputError
from dmdseg.findings import Findings
from dmdseg.imaging.classes import Texture, group, recognise
from dmdseg.imaging.measure import Boundary, Region, measure_boundaries, measure_regions
from dmdseg.model import Model
from dmdseg.settings import Settings, count_or_auto
from dmdseg.threads import one_blas_thread


class Segmentation:
    """An image's regions, as `dmdseg.segment` returns them.

    Attributes:
        regions: one a label, in order.
        boundaries: one for each two regions that touch.
        parameters: the settings as used; "automatic" lists those that were chosen from the image.
        warnings: what a reader of the numbers should know.
    """

    def __init__(
        self, findings: Findings, settings: Settings, model: Model | None, hot_pixels: int, warnings: tuple[str, ...]
    ) -> None:
        by_class = (model or settings.classes) and not settings.clusters
        self._supported = findings.count_for_classes() if by_class else findings.supported
        count = settings.clusters or max(self._supported, settings.classes or 1)
        self._findings, self._hot_pixels = findings, hot_pixels
        self._runs = findings.hierarchy.cut(count)
        self._lattices = findings.lattices(self._runs, count)
        classes: list[int | None] = [None] * count
        if model:
            classes = recognise(self._textures(), model.centres, model.centre_classes)
        elif settings.classes:
            classes = group(self._textures(), self._runs.areas()[1:], settings.classes).tolist()

        self.regions: list[Region] = measure_regions(self._runs, self._lattices, classes, findings.units)
        self.boundaries: list[Boundary] = measure_boundaries(self._runs, self._lattices, findings.units)
        chosen = ("clusters",) if model else ("window", "rank", "clusters")
        self.parameters: dict[str, Any] = {
            **describe_modes(findings.modes, model.settings if model else settings),
            "clusters": count,
            "classes": model.classes if model else settings.classes,
            "automatic": [name for name in chosen if getattr(settings, name) is None],
        }
        self.warnings: list[str] = [*warnings, *rank_warning(findings.modes, settings), *self._doubts(model)]

    @cached_property
    def labels(self) -> np.ndarray:
        """The image's height and width: regions 1 to N by falling area, and 0 only where masked."""
        return self._findings.full_size(self._runs)

    @cached_property
    def classes(self) -> np.ndarray | None:
        """The same for classes, if any were asked for. One above the last class marks unknown textures."""
        if not self.parameters["classes"]:
            return None
        names = [0, *(region.class_ or self.parameters["classes"] + 1 for region in self.regions)]
        return self._findings.full_size(self._runs.renamed(np.array(names)))

    @one_blas_thread()
    def cut(self, n: int) -> np.ndarray:
        """Return the labels that `clusters=n` gives, without analysing the image again."""
        if (count := count_or_auto("clusters", n)) is None:
            raise InputError("cut needs a number of regions")
        return self._findings.full_size(self._findings.hierarchy.cut(count))

    def __repr__(self) -> str:
        return f"<Segmentation of {self._findings.shape} into {len(self.regions)} regions>"

    def _textures(self) -> list[Texture]:
        return self._findings.textures(self._runs, self._lattices)

    def _doubts(self, model: Model | None) -> list[str]:
        doubts = []
        if not any(region.crystalline for region in self.regions):
            doubts.append(
                "no lattice was found: the image is blank, noise or amorphous, or its planes are not resolved"
            )
        if (extra := len(self.regions) - self._supported) > 0:
            doubts.append(f"{extra} of the {len(self.regions)} regions are there only because that many were asked for")
        if model and (unknown := sum(region.class_ is None for region in self.regions)):
            doubts.append(f"{unknown} of the regions match no class of the model, and are marked unknown")
        return doubts


def describe_modes(modes: Modes, settings: Settings) -> dict[str, Any]:
    return {
        "method": settings.method,
        "solver": settings.solver,
        "window": modes.window,
        "rank": len(modes.eigenvalues),
        "binning": modes.binning,
    }


def rank_warning(modes: Modes, settings: Settings) -> list[str]:
    if settings.rank and len(modes.eigenvalues) < settings.rank:
        return [f"the scans hold only {len(modes.eigenvalues)} modes, so the rank is that and not {settings.rank}"]
    return []
