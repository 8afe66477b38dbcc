"""Read microscopes' own formats through RosettaSciIO, which is optional because it is under the GPL."""

import importlib
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from dmdseg.errors import InputError, missing_extra
from dmdseg.readers.formats import VENDOR_PLUGINS
from dmdseg.readers.signals import Calibration, Frame, Signal, to_grey

_SPECTRAL_UNITS = ("eV", "keV", "meV")


@contextmanager
def open_vendor(path: Path) -> Iterator[list[Signal]]:
    suffix = path.suffix.lower()
    # An EDS stream would be decoded whole, only to be passed over.
    options = {"select_type": "images"} if suffix == ".emd" else {}
    try:
        plugin = importlib.import_module(f"rsciio.{VENDOR_PLUGINS[suffix]}")
        entries = plugin.file_reader(str(path), lazy=True, **options)
    except ImportError as error:
        raise missing_extra(f"reading {suffix} files", "formats") from error
    if not entries and suffix == ".emi":
        raise InputError("its pixels are in .ser files, and none was found beside it; give the .ser file")
    yield [_signal(entry, suffix[1:]) for entry in entries if _is_image(entry)]


def _axes(entry: dict[str, Any]) -> list[dict[str, Any]]:
    axes = entry["axes"]
    return sorted(axes, key=lambda axis: axis["index_in_array"]) if all("index_in_array" in a for a in axes) else axes


def _is_image(entry: dict[str, Any]) -> bool:
    data, axes = entry["data"], _axes(entry)
    if data.ndim < 2 or data.dtype.kind == "c" or any(axis.get("units") in _SPECTRAL_UNITS for axis in axes[-2:]):
        return False
    # A spectrum at each position has one axis that is not navigated; an image has two.
    return sum(axis.get("navigate") is False for axis in axes) != 1 or not any(axis.get("navigate") for axis in axes)


def _signal(entry: dict[str, Any], source: str) -> Signal:
    data = entry["data"]
    outer = data.shape[:-2]

    def load(frame: int) -> Frame:
        part = data[np.unravel_index(frame, outer) if outer else ()]
        # On a worker of a cluster, Dask would otherwise send this read back to the scheduler.
        pixels = np.array(part.compute(scheduler="synchronous") if hasattr(part, "compute") else part)
        return to_grey(structured_to_unstructured(pixels), alpha=False) if pixels.dtype.names else (pixels, None)

    scales = [(axis.get("scale", 0.0), axis.get("units")) for axis in _axes(entry)[-2:]]
    return Signal(
        name=str(entry["metadata"].get("General", {}).get("title") or "image"),
        shape=tuple(int(n) for n in data.shape[-2:]),
        frames=int(math.prod(outer)),
        load=load,
        calibration=Calibration.of(source, *scales) if len(scales) == 2 else Calibration(),
        preview=bool(data.dtype.names),
    )
