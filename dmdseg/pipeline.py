"""The stages of segmentation, in order."""

from dataclasses import replace

import numpy as np

from dmdseg import progress
from dmdseg.analysis import Magnitudes, Modes, analyse_chained, analyse_published, apply_modes, chained_magnitudes
from dmdseg.findings import Findings
from dmdseg.imaging.canvas import make_canvas
from dmdseg.imaging.hierarchy import Hierarchy, PixelHierarchy, RegionHierarchy
from dmdseg.imaging.measure import Units
from dmdseg.imaging.prepare import Prepared, prepare
from dmdseg.imaging.regions import find_regions
from dmdseg.imaging.scale import estimate_scale
from dmdseg.micrograph import Micrograph
from dmdseg.model import Model
from dmdseg.segmentation import Segmentation
from dmdseg.settings import Settings
from dmdseg.threads import one_blas_thread


@one_blas_thread()
def run(micrograph: Micrograph, settings: Settings, model: Model | None = None) -> Segmentation:
    progress.begin("prepare")
    image = prepare(micrograph.pixels, micrograph.valid)
    published = None
    if model:
        grid, modes = model.adapted(image.pixels.shape, micrograph.pixel_size_nm)
        canvas = make_canvas(image.pixels, image.usable, grid)
        features = apply_modes(canvas, modes.frequencies)
    else:
        scale = estimate_scale(image.pixels, image.usable)
        if settings.method == "published":
            published = analyse_published(image, scale, settings)
        # The published recipe neither counts nor measures its regions. The default's analysis does that for it.
        canvas, modes, features = analyse_chained(image, scale, Settings() if published else settings)
    valid, box, gain, hot_pixels = image.valid, image.box, image.gain, image.hot_pixels
    warnings = (*micrograph.warnings, *image.warnings)
    del image

    progress.begin("regions")
    survey = find_regions(canvas, features.values)
    progress.begin("boundaries")
    supported = RegionHierarchy(canvas, features.values, survey, valid)
    hierarchy: Hierarchy = supported
    if published:
        modes, magnitudes = published
        pixels = np.ones(canvas.grid.shape, bool) if valid is None else valid
        hierarchy = PixelHierarchy(np.moveaxis(magnitudes.pages, 0, 2), pixels)
    else:
        magnitudes = chained_magnitudes(features, canvas.grid, gain)

    progress.begin("measure")
    units = Units(canvas.grid.binning, gain, tuple(s.start for s in box), micrograph.pixel_size_nm)
    findings = Findings(
        micrograph.shape, box, units, canvas, features.values, survey, hierarchy, supported.natural, modes, magnitudes
    )
    # A model that is still being fitted has modes, but no classes yet.
    return Segmentation(findings, settings, model if model and model.centres else None, hot_pixels, warnings)


@one_blas_thread()
def find_modes(micrograph: Micrograph, settings: Settings) -> tuple[Prepared, Modes, Magnitudes]:
    """Stop after the features, for those who want to look at them."""
    progress.begin("prepare")
    image = prepare(micrograph.pixels, micrograph.valid)
    image = replace(image, warnings=(*micrograph.warnings, *image.warnings))
    scale = estimate_scale(image.pixels, image.usable)
    if settings.method == "published":
        return image, *analyse_published(image, scale, settings)
    canvas, modes, features = analyse_chained(image, scale, settings)
    return image, modes, chained_magnitudes(features, canvas.grid, image.gain)
