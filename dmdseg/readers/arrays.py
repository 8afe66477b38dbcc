"""Find the images among arrays whose axes are described as HyperSpy describes them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from dmdseg.errors import InputError
from dmdseg.readers.signals import Calibration, Frame, Signal, to_grey

_SPECTRAL_UNITS = ("ev", "kev", "mev")


@dataclass(frozen=True)
class Axis:
    step: float  # NaN if the steps are uneven
    units: str
    navigate: bool | None

    @classmethod
    def of(cls, described: dict[str, Any]) -> "Axis":
        step, units, navigate = (described.get(key) for key in ("scale", "units", "navigate"))
        if step is None:
            steps = np.diff(np.asarray(described.get("axis", ()), float))
            step = steps.mean() if len(steps) and np.allclose(steps, steps.mean(), rtol=1e-2, atol=0) else math.nan
        return cls(float(step), units if isinstance(units, str) else "", None if navigate is None else bool(navigate))


def image_signals(arrays: list[tuple[str, Any, list[Axis]]], source: str) -> list[Signal]:
    """Each array comes with its name and its axes."""
    real = [(name, data, axes) for name, data, axes in arrays if data.ndim >= 2 and data.dtype.kind != "c"]
    signals = [_signal(name, data, axes, source) for name, data, axes in real if not _holds_spectra(axes)]
    if not signals and any(data.ndim > 2 for _, data, _ in real):
        raise InputError("it is a spectrum image, with a spectrum at each position; export a map or the survey image")
    return signals


def _holds_spectra(axes: list[Axis]) -> bool:
    # A spectrum at each position has one axis that is not navigated; an image has two.
    is_line = sum(axis.navigate is False for axis in axes) == 1 and any(axis.navigate for axis in axes)
    return is_line or any(axis.units.lower() in _SPECTRAL_UNITS for axis in axes)


def _signal(name: str, data: Any, axes: list[Axis], source: str) -> Signal:
    outer = data.shape[:-2]

    def load(frame: int) -> Frame:
        part = data[np.unravel_index(frame, outer) if outer else ()]
        # On a worker of a cluster, Dask would otherwise send this read back to the scheduler.
        pixels = np.array(part.compute(scheduler="synchronous") if hasattr(part, "compute") else part)
        return to_grey(structured_to_unstructured(pixels), alpha=False) if pixels.dtype.names else (pixels, None)

    steps = [(axis.step, axis.units) for axis in axes[-2:]]
    calibration = Calibration.of(source, *steps) if len(steps) == 2 else Calibration()
    if calibration.doubt and any(math.isnan(step) for step, _ in steps):
        calibration = Calibration(doubt="its axes are not evenly spaced, so it has no pixel size; give --pixel-size")
    shape = tuple(int(n) for n in data.shape[-2:])
    return Signal(name, shape, int(math.prod(outer)), load, calibration, preview=bool(data.dtype.names))


def from_hyperspy(signal: Any) -> Signal:
    """Take what a HyperSpy signal holds by its public attributes, so that HyperSpy need not be imported."""
    manager = signal.axes_manager
    axes = sorted([*manager.navigation_axes, *manager.signal_axes], key=lambda axis: axis.index_in_array)
    described = [Axis.of({key: getattr(a, key, None) for key in ("scale", "axis", "units", "navigate")}) for a in axes]
    if not (signals := image_signals([("image", signal.data, described)], "HyperSpy")):
        raise InputError("the signal is not an image of real numbers; pass a Signal2D")
    return signals[0]
