"""Write the files of one image. Each goes beside a `base` path, with its own ending."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dmdseg.features.analysis import Magnitudes, Modes, describe_modes, rank_warning
from dmdseg.grids.resample import enlarge
from dmdseg.micrograph import Micrograph
from dmdseg.prepare.pixels import Footprint
from dmdseg.runtime.threads import each
from dmdseg.segmentation import Segmentation
from dmdseg.settings import Settings
from dmdseg.writers import reports
from dmdseg.writers.colours import PALETTE, UNKNOWN, colour_regions
from dmdseg.writers.label_tiff import write_labels, write_pages
from dmdseg.writers.overlay import Marks, display_grey, draw_overlay
from dmdseg.writers.png import write_png


@dataclass(frozen=True)
class Wanted:
    kinds: tuple[str, ...]
    label_format: str
    title: str
    command: list[str]  # repeats the run, less its --clusters


def write_segmentation(base: Path, micrograph: Micrograph, result: Segmentation, wanted: Wanted) -> None:
    size, analysis, labels = micrograph.pixel_size_nm, result.findings.analysis, result.labels
    colours = colour_regions(len(result.regions), np.array([b.labels for b in result.boundaries], int).reshape(-1, 2))
    tints = PALETTE[colours]
    if classes := result.parameters["classes"]:
        tints = np.array([PALETTE[(r.class_ - 1) % len(PALETTE)] if r.class_ else UNKNOWN for r in result.regions])
    if {"overlay", "html"}.intersection(wanted.kinds):
        grey = display_grey(micrograph.pixels, labels)

    def path(ending: str) -> Path:
        return Path(f"{base}{ending}")

    def label_maps() -> None:
        write_labels(path(".labels.tif"), labels, colours, size, wanted.label_format)
        if result.classes is not None:
            write_labels(
                path(".classes.tif"), result.classes, np.arange(classes + 1) % len(PALETTE), size, wanted.label_format
            )

    def overlay() -> None:
        write_png(path(".overlay.png"), draw_overlay(grey, labels, tints, size and size[1], _marks(result)))

    def modes() -> None:
        pages = _over_whole_image(analysis.magnitudes, analysis.footprint.box, labels.shape)
        write_pages(
            path(".modes.tif"), pages, analysis.magnitudes.names, pages.shape[1:], size, analysis.magnitudes.step
        )

    def regions() -> None:
        path(".regions.csv").write_bytes(reports.region_table(result.regions).encode())

    def html() -> None:
        from dmdseg.writers.viewer import write_thumbnail, write_viewer

        write_viewer(path(".html"), wanted.title, grey, result, colours, wanted.command)
        write_thumbnail(path(".thumbnail.jpg"), grey, labels, tints)

    def rois() -> None:
        from dmdseg.writers.rois import write_rois

        write_rois(path(".rois.zip"), result.runs, result.units.origin)

    writers: dict[str, Callable[[], None]] = {
        "html": html, "overlay": overlay, "labels": label_maps, "modes": modes, "regions": regions, "rois": rois,
    }  # fmt: skip
    each(lambda kind: writers[kind](), [kind for kind in writers if kind in wanted.kinds])


def _marks(result: Segmentation) -> Marks:
    return Marks(
        doubtful_regions=tuple(region.label for region in result.regions if region.doubtful),
        doubtful_boundaries=tuple(boundary.labels for boundary in result.boundaries if boundary.doubtful),
    )


def _over_whole_image(magnitudes: Magnitudes, box: tuple[slice, ...], shape: tuple[int, ...]) -> np.ndarray:
    """Shift the pages so that their pixel (i, j) covers the input's from (i, j) times the step. NaN outside `box`."""
    pages, step = magnitudes.pages, magnitudes.step
    for axis, (part, length, margin) in enumerate(zip(box, shape, magnitudes.margins, strict=True), start=1):
        if margin == part.start == 0 and pages.shape[axis] == -(-length // step):
            continue
        starts = np.arange(0, length, step)
        position = ((starts - part.start + margin) / step).clip(0, pages.shape[axis] - 1)
        low = position.astype(int)
        share = np.where((starts + step > part.start) & (starts < part.stop), position - low, np.nan).astype(np.float32)
        before, after = pages.take(low, axis), pages.take(low + 1, axis, mode="clip")
        after -= before
        after *= np.expand_dims(share, 2 - axis)
        after += before
        pages = after
    return pages


def write_modes(
    base: Path, source: str, micrograph: Micrograph, settings: Settings, found: tuple[Footprint, Modes, Magnitudes]
) -> dict[str, Any]:
    """Write what `dmdseg modes` makes, and return its report."""
    from dmdseg.writers import plots

    footprint, modes, magnitudes = found

    def full_size() -> Iterator[np.ndarray]:
        within = tuple(slice(m, m + s.stop - s.start) for m, s in zip(magnitudes.margins, footprint.box, strict=True))
        for page in magnitudes.pages:
            whole, part = np.full(micrograph.shape, np.nan, np.float32), enlarge(page, magnitudes.step)[within]
            whole[footprint.box] = part if footprint.valid is None else np.where(footprint.valid, part, np.nan)
            yield whole

    size = micrograph.pixel_size_nm
    write_pages(Path(f"{base}.magnitudes.tif"), full_size(), magnitudes.names, micrograph.shape, size, 1)
    plots.plot_contact_sheet(Path(f"{base}.contact-sheet.png"), magnitudes, size, paired=settings.method == "published")
    plots.plot_singular_values(Path(f"{base}.singular-values.png"), modes)
    plots.plot_eigenvalues(Path(f"{base}.eigenvalues.png"), modes)
    automatic = [name for name in ("window", "rank") if getattr(settings, name) is None]
    return {
        **reports.header(),
        "source": reports.describe_source(source, micrograph, footprint),
        "parameters": {**describe_modes(modes, settings), "automatic": automatic},
        **reports.describe_spectrum(modes),
        "pages": magnitudes.names,
        "warnings": [*footprint.warnings, *rank_warning(modes, settings)],
    }
