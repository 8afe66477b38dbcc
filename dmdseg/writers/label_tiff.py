"""Write label maps and mode images as TIFFs that open calibrated in Fiji."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from dmdseg.writers.colours import PALETTE

PixelSize = tuple[float, float] | None


def _calibrated(pixel_size_nm: PixelSize, step: int, metadata: dict[str, Any]) -> dict[str, Any]:
    if pixel_size_nm is None:
        return {"resolution": (1 / step, 1 / step), "metadata": {**metadata, "unit": "pixel"}}
    along_y, along_x = (1 / (size * step) for size in pixel_size_nm)
    return {"resolution": (along_x, along_y), "metadata": {**metadata, "unit": "nm"}}


def write_labels(path: Path, labels: np.ndarray, colours: np.ndarray, pixel_size_nm: PixelSize, viewer: str) -> None:
    """`colours[i]` indexes the palette for label i + 1. `viewer` is "fiji" or "napari"."""
    count = len(colours)
    options = _calibrated(pixel_size_nm, 1, {"min": 0, "max": max(count, 255)})
    packing: dict[str, Any] = {"compression": "zlib", "compressionargs": {"level": 1}, "rowsperstrip": 256}
    if viewer == "napari":
        # napari takes 32-bit integers for labels. ImageJ's format has none, so the pixel size goes in as OME's.
        sizes = zip(("PhysicalSizeY", "PhysicalSizeX"), pixel_size_nm or (), strict=False)
        metadata = {key: value for name, size in sizes for key, value in ((name, size), (f"{name}Unit", "nm"))}
        tifffile.imwrite(path, labels.astype(np.int32), ome=True, metadata={"axes": "YX", **metadata}, **packing)
    elif labels.dtype == np.uint16:
        # Fiji spreads the table's 256 entries over the display range.
        entries = np.rint(np.arange(1, 256) * max(count, 255) / 255).astype(int)
        table = (
            np.vstack([(0, 0, 0), PALETTE[np.resize(colours, entries.max())[entries - 1]]]).T.astype(np.uint16) * 257
        )
        tifffile.imwrite(path, labels, imagej=True, colormap=table, **options, **packing)
    else:
        # Fiji's only type wider than 16 bits. It holds whole numbers up to 16 million exactly.
        tifffile.imwrite(path, labels.astype(np.float32), imagej=True, **options, **packing)


def write_pages(
    path: Path,
    pages: Iterable[np.ndarray],
    names: list[str],
    shape: tuple[int, ...],
    pixel_size_nm: PixelSize,
    step: int,
) -> None:
    """Write a float32 stack whose pixels are `step` of the input's wide."""
    options = _calibrated(pixel_size_nm, step, {"axes": "ZYX", "Labels": names})
    tifffile.imwrite(path, iter(pages), shape=(len(names), *shape), dtype=np.float32, imagej=True, **options)
