"""Open any image file, choose the image in it, and read a frame."""

import math
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from dmdseg.errors import InputError, naming
from dmdseg.micrograph import Micrograph, check_size
from dmdseg.readers.formats import VENDOR_PLUGINS
from dmdseg.readers.plain import open_npy, open_picture
from dmdseg.readers.signals import Signal
from dmdseg.readers.tiff import open_tiff

_PICTURES = {b"\x89PNG": "Png", b"\xff\xd8\xff": "Jpeg", b"BM": "Bmp"}


def read(path: str | os.PathLike[str], frame: int = 0, signal: int | str | None = None) -> Micrograph:
    """Read one image, with its calibration.

    Args:
        path: a TIFF, PNG, JPEG, BMP or .npy file; with the "formats" extra also .dm3, .dm4, .emd,
            .ser, .emi, .mrc or .hspy.
        frame: which frame of a stack, from 0. The result's `frames` tells how many there are.
        signal: the name or the number, from 0, of an image in a file that holds several.

    Raises:
        InputError: the file cannot be read; the message names it and the cause.
    """
    with naming(os.fspath(path)):
        return read_frame(Path(path), frame, signal)


def inspect(path: Path, choice: int | str | None) -> tuple[tuple[int, ...], int]:
    """Return the shape of a frame and the number of frames, from the header."""
    with _opened(path) as signals:
        signal = signals[_choose(signals, choice)]
        check_size(*signal.shape)
        return signal.shape, signal.frames


def read_frame(path: Path, frame: int, choice: int | str | None) -> Micrograph:
    with _opened(path) as signals:
        index = _choose(signals, choice)
        signal = signals[index]
        check_size(*signal.shape)
        if not 0 <= frame < signal.frames:
            raise InputError(f"there is no frame {frame}; its frames count from 0 to {signal.frames - 1}")
        pixels, valid = signal.load(frame)

    if signal.inverted_bits:
        kind = pixels.dtype.kind
        pixels = (2**signal.inverted_bits - 1) - pixels if kind == "u" else -pixels if kind == "f" else ~pixels
    calibration, notes = signal.calibration, []
    if len(signals) > 1 and choice is None:
        notes.append(f"read {signal.name!r}; --signal chooses among {_listed(signals)}")
    if calibration.diffraction:
        notes.append("this is a diffraction pattern, not a micrograph; no lengths are reported from its calibration")
    if signal.data_rows:
        valid = np.ones(pixels.shape, bool) if valid is None else valid
        valid[signal.data_rows :] = False
    return Micrograph(
        pixels.astype(pixels.dtype.newbyteorder("="), copy=False),
        calibration.pixel_size_nm,
        calibration.source,
        valid,
        frame=frame if signal.frames > 1 else None,
        frames=signal.frames,
        signal=f"{index}: {signal.name}" if len(signals) > 1 else None,
        notes=tuple(notes),
        calibration_doubt=calibration.doubt,
    )


def read_mask(path: Path, micrograph: Micrograph) -> np.ndarray:
    """Read a mask's stored values. Fiji and Python both save masks with 0 shown as white, and mean 0 by it."""
    with _opened(path) as signals:
        signal = signals[_choose(signals, None)]
        if signal.frames not in (1, micrograph.frames):
            raise InputError(
                f"the mask has {signal.frames} frames and the image {micrograph.frames}; give one or as many"
            )
        values, opaque = signal.load((micrograph.frame or 0) % signal.frames)
    return values if opaque is None else values * opaque


def restricted(micrograph: Micrograph, keep: np.ndarray) -> Micrograph:
    """Leave out the pixels at which `keep` is 0."""
    if keep.shape != micrograph.shape:
        sizes = (" x ".join(map(str, shape[::-1])) for shape in (keep.shape, micrograph.shape))
        raise InputError("the mask is {} pixels and the image {}; they must be the same".format(*sizes))
    valid = np.nan_to_num(keep) != 0
    return replace(micrograph, valid=valid if micrograph.valid is None else valid & micrograph.valid)


@contextmanager
def _opened(path: Path) -> Iterator[list[Signal]]:
    try:
        with _opener(path) as signals:
            yield signals
    except (InputError, MemoryError):
        raise
    except FileNotFoundError as error:
        raise InputError("there is no such file; check the path") from error
    except (PermissionError, IsADirectoryError) as error:
        raise InputError(f"it cannot be opened ({error.strerror}); check the path and its permissions") from error
    except Exception as error:
        # Decoders raise errors of every type on bytes that they do not expect.
        cause = str(error)[:100] or type(error).__name__
        raise InputError(f"the file is truncated or damaged ({cause}); copy or export it again") from error


def _opener(path: Path) -> AbstractContextManager[list[Signal]]:
    """Go by the content where it tells, since files get renamed."""
    with open(path, "rb") as file:
        start = file.read(8)
    if not start:
        raise InputError("the file is empty; copy or export it again")
    if start[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"):
        return open_tiff(path)
    if start.startswith(b"\x93NUMPY"):
        return open_npy(path)
    if path.suffix.lower() in VENDOR_PLUGINS:
        from dmdseg.readers.vendor import open_vendor

        return open_vendor(path)
    for magic, kind in _PICTURES.items():
        if start.startswith(magic):
            return open_picture(path, kind)
    raise InputError("it is not an image in a format that dmdseg reads; export it as TIFF")


def _choose(signals: list[Signal], choice: int | str | None) -> int:
    """By default take data before previews and micrographs before diffraction, then the largest, then the first."""
    usable = [index for index, signal in enumerate(signals) if signal.frames]
    if not usable:
        raise InputError("it holds no image, only spectra or other data; export an image")
    if choice is None:
        largest = max(math.prod(signal.shape) for signal in signals)

        def merit(index: int) -> tuple[bool, bool, bool, int]:
            signal, size = signals[index], math.prod(signals[index].shape)
            return not signal.calibration.diffraction, 4 * size > largest, not signal.preview, size

        return max(usable, key=merit)
    for names in ([str(index) for index in range(len(signals))], [signal.name.casefold() for signal in signals]):
        if str(choice).casefold() in names:
            return names.index(str(choice).casefold())
    raise InputError(f"it holds no signal {choice!r}; choose among {_listed(signals)}")


def _listed(signals: list[Signal]) -> str:
    return ", ".join(f"{index}: {signal.name}" for index, signal in enumerate(signals))
