"""Read MRC files by the MRC2014 standard and IMOD's additions to it, a frame at a time."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from dmdseg.errors import InputError
from dmdseg.micrograph import check_frames, check_size
from dmdseg.readers.failures import TRUNCATED
from dmdseg.readers.signals import Calibration, Frame, Signal, to_grey

_HEADER_BYTES = 1024
_COLOUR, _FOUR_BITS, _COMPLEX = 16, 101, (3, 4)
_TYPES = {0: "u1", 1: "i2", 2: "f4", 6: "u2", 12: "f2", _COLOUR: "u1", _FOUR_BITS: "u1"}
_IMOD_STAMP, _IMOD_SIGNED, _IMOD_PACKED = 1146047817, 1, 16
# FEI's older software leaves the cell empty, and writes 1024 records of its own after the header.
_OLD_FEI_BYTES, _OLD_FEI_PIXEL_SIZE = 1024 * 128, 44


class _Header:
    def __init__(self, content: bytes) -> None:
        self._content = content
        # Many programs leave the machine stamp empty. The sizes and the mode make sense in one byte order only.
        for self.order in "<>":
            self.width, self.height, self.frames, self.mode = self.read(0, "4i")
            sizes = sorted((self.width, self.height, self.frames))
            if 0 < sizes[0] < 1 << 16 and 0 <= self.mode <= _FOUR_BITS and all(abs(n) < 5 for n in self.read(64, "3i")):
                break
        else:
            raise InputError("it is not an image: it has no MRC header; export it as TIFF")
        stamp, flags = self.read(152, "2i")
        self.imod_flags = flags if stamp == _IMOD_STAMP else None
        (self.extended_bytes,) = self.read(92, "i")

    def read(self, offset: int, layout: str) -> tuple:
        return struct.unpack_from(self.order + layout, self._content, offset)

    @property
    def has_signed_bytes(self) -> bool:
        if self.imod_flags is not None:
            return bool(self.imod_flags & _IMOD_SIGNED)
        # MRC2014 made bytes signed. Whatever the version, the range that the header states settles it.
        (version,), (low, high) = self.read(108, "i"), self.read(76, "2f")
        return not high > 127 if 20140 <= version < 30000 else low < 0 and low < high

    @property
    def calibration(self) -> Calibration:
        if self.extended_bytes == _OLD_FEI_BYTES and self.read(104, "4s")[0] not in (b"FEI1", b"FEI2", b"SERI"):
            (metres,) = self.read(_HEADER_BYTES + _OLD_FEI_PIXEL_SIZE, "f")
            if 1e-13 < metres < 1e-3:
                return Calibration.of("mrc", (metres, "m"), (metres, "m"))
        steps, cell, axes = self.read(28, "3i"), self.read(40, "3f"), self.read(64, "2i")
        along = [abs(axis) - 1 for axis in axes] if all(0 < abs(axis) < 4 for axis in axes) else [0, 1]
        if not all(steps[axis] > 0 and cell[axis] > 0 for axis in along):
            return Calibration()
        x, y = (cell[axis] / steps[axis] for axis in along)
        found = Calibration.of("mrc", (y, "angstrom"), (x, "angstrom"))
        if x == y == 1:
            doubt = "a pixel size of exactly 1 angstrom is the MRC format's default; if it is wrong, give --pixel-size"
            return replace(found, doubt=doubt)
        return found


@contextmanager
def open_mrc(path: Path) -> Iterator[list[Signal]]:
    with open(path, "rb") as file:
        if len(content := file.read(2 * _HEADER_BYTES)) < _HEADER_BYTES:
            raise InputError("it is not an image: it is shorter than an MRC header; copy or export it again")
        header = _Header(content)
        if header.mode not in _TYPES:
            kind = "complex numbers" if header.mode in _COMPLEX else f"MRC mode {header.mode}"
            raise InputError(f"it holds {kind}, which dmdseg does not support; export the image as TIFF")
        check_size(header.height, header.width)
        check_frames(header.frames)
        in_bytes = header.mode == 0 and (header.imod_flags or 0) & _IMOD_PACKED
        packed, width = in_bytes or header.mode == _FOUR_BITS, header.width * (2 if in_bytes else 1)
        signed = header.mode == 0 and header.has_signed_bytes and not packed
        dtype = np.dtype(header.order + ("i1" if signed else _TYPES[header.mode]))
        shape = header.height, -(-width // 2) if packed else width, 3 if header.mode == _COLOUR else 1
        start, size = _HEADER_BYTES + header.extended_bytes, shape[0] * shape[1] * shape[2]
        if start < _HEADER_BYTES or start + header.frames * size * dtype.itemsize > path.stat().st_size:
            raise InputError(TRUNCATED)

        def load(frame: int) -> Frame:
            file.seek(start + frame * size * dtype.itemsize)
            values = np.fromfile(file, dtype, size).reshape(shape)
            if packed:
                values = np.dstack([values & 15, values >> 4]).reshape(header.height, -1, 1)[:, :width]
            return to_grey(values)

        # IMOD marks rows that run downwards with a row axis of -2.
        upwards = header.read(68, "i") != (-2,)
        yield [Signal("image", (header.height, width), header.frames, load, header.calibration, bottom_up=upwards)]
