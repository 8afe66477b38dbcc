"""Read the formats that carry no calibration: PNG, JPEG, BMP and NumPy's .npy."""

import importlib
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from dmdseg.errors import InputError
from dmdseg.readers.signals import Signal, to_grey

_ORIENTATION_TAG = 274


@contextmanager
def open_picture(path: Path, kind: str) -> Iterator[list[Signal]]:
    """`kind` is "Png", "Jpeg" or "Bmp"."""
    # Not Image.open, whose limit on pixels is lower than ours and can only be lifted for the whole process.
    reader = getattr(importlib.import_module(f"PIL.{kind}ImagePlugin"), f"{kind}ImageFile")
    with open(path, "rb") as file:
        header = file.read(26)
        file.seek(0)
        picture = reader(file)

        def samples(frame: int) -> np.ndarray:
            has_wide_channels = kind == "Png" and header[24] == 16 and header[25] != 0
            if has_wide_channels or ("transparency" in picture.info and picture.mode != "P" and frames == 1):
                # Pillow cuts 16-bit colour to 8 bits, and leaves a transparent value to its caller.
                from imagecodecs import png_decode

                return np.atleast_3d(png_decode(path.read_bytes()))
            picture.seek(frame)
            plain = picture.mode in ("1", "L", "LA", "I", "I;16", "I;16B", "RGB", "RGBA")
            return np.atleast_3d(np.asarray(picture if plain else picture.convert("RGBA")))

        def stored(frame: int) -> np.ndarray:
            picture.seek(frame)
            return np.atleast_3d(np.asarray(picture)) if picture.mode == "P" else samples(frame)

        shape, frames = (picture.height, picture.width), getattr(picture, "n_frames", 1)
        # A PNG would be decoded whole, in search of tags after its pixels.
        turn = picture.getexif().get(_ORIENTATION_TAG) if "exif" in picture.info else None
        orientation = turn if isinstance(turn, int) and 1 <= turn <= 8 else 1
        yield [Signal("image", shape, frames, lambda n: to_grey(samples(n)), orientation=orientation, stored=stored)]


def load_npy(path: Path) -> np.ndarray:
    """Map a .npy file of numbers into memory. One that holds objects is never unpickled."""
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except ValueError as error:
        if "object" in str(error).lower() or "pickle" in str(error):
            raise InputError(
                "it holds Python objects, which are never loaded; save a plain array of numbers"
            ) from error
        raise InputError("the file is truncated, or its header is wrong; save it again") from error
    if array.dtype.kind not in "buifc":
        raise InputError(f"it holds {array.dtype}, not numbers; save a plain array of numbers")
    return array


@contextmanager
def open_npy(path: Path) -> Iterator[list[Signal]]:
    array = load_npy(path)
    if array.ndim < 2 or array.dtype.kind == "c":
        raise InputError(
            f"it holds {array.dtype} of shape {array.shape}, not an image; save a 2-D array of real numbers"
        )
    array = array if array.ndim > 2 and array.shape[-1] in (1, 3, 4) else array[..., None]
    outer = array.shape[:-3]

    def stored(frame: int) -> np.ndarray:
        return np.array(array[np.unravel_index(frame, outer) if outer else ()])

    yield [Signal("array", array.shape[-3:-1], math.prod(outer), lambda frame: to_grey(stored(frame)), stored=stored)]
