"""`dmdseg.segment`."""

import os
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from dmdseg.errors import InputError
from dmdseg.micrograph import Micrograph
from dmdseg.models.model_file import load_model
from dmdseg.pipeline import run
from dmdseg.readers.images import read, restricted
from dmdseg.segmentation import Segmentation
from dmdseg.settings import Measures, Settings, count_or_auto
from dmdseg.units import parse_pixel_size

Count = int | Literal["auto"]


def segment(
    image: Micrograph | ArrayLike | str | os.PathLike[str],
    clusters: Count = "auto",
    *,
    window: Count = "auto",
    rank: Count = "auto",
    method: str = "chained",
    solver: str = "ls",
    classes: int | None = None,
    model: str | os.PathLike[str] | None = None,
    pixel_size: str | None = None,
    mask: ArrayLike | None = None,
    particles: bool = False,
) -> Segmentation:
    """Split a micrograph into connected regions by their lattice, and measure them.

    Args:
        image: what `dmdseg.read` returns, a 2-D array, or the path of a single image.
        clusters: the number of regions.
        window: the length of the scans, in pixels: the paper's d.
        rank: the number of modes, conjugates included.
        method: "chained", or "published" for the paper's recipe at every pixel.
        solver: "ls", "tls", "fb" or "esprit".
        classes: group the regions into this many classes that look alike.
        model: a file from `dmdseg fit`, which sets the window, the modes and the classes.
        pixel_size: with its unit, such as "0.05nm". It overrides the file's.
        mask: of the image's shape. Pixels where it is 0 are left out, and get label 0.
        particles: also find and size the particles on a support.

    Raises:
        InputError: the image or an option cannot be used.
    """
    counts = {
        name: count_or_auto(name, value) for name, value in (("clusters", clusters), ("window", window), ("rank", rank))
    }
    settings = Settings(**counts, method=method, solver=solver, classes=classes)
    if model is not None:
        settings.check_fit_for_model()
    micrograph = _as_micrograph(image)
    if pixel_size is not None:
        micrograph = micrograph.with_pixel_size(parse_pixel_size(str(pixel_size)))
    if mask is not None:
        micrograph = restricted(micrograph, np.asarray(mask))
    return run(micrograph, settings, None if model is None else load_model(Path(model)), Measures(bool(particles)))


def _as_micrograph(image: Micrograph | ArrayLike | str | os.PathLike[str]) -> Micrograph:
    if isinstance(image, Micrograph):
        return image
    if isinstance(image, str | os.PathLike):
        micrograph = read(image)
        if micrograph.frames > 1:
            raise InputError(f"{image} is a stack of {micrograph.frames}; pass dmdseg.read(path, frame) for each frame")
        return micrograph
    if isinstance(image, np.ma.MaskedArray):
        return Micrograph(image.data, valid=~np.ma.getmaskarray(image))
    return Micrograph(np.asarray(image))
