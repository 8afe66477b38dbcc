"""Write an RGB PNG, compressing its strips on all cores. The libraries use one, and take twice as long."""

import struct
from pathlib import Path

import numpy as np

from dmdseg.runtime.threads import stream, strips
from dmdseg.writers.overlay import Overlay

# Intel's library packs a noisy picture four times as fast as zlib at its quickest, into a sixth more bytes.
try:
    from isal import isal_zlib as zlib

    _LEVEL = 2
except ImportError:
    import zlib  # type: ignore[no-redef]

    _LEVEL = 1


def write_png(path: Path, picture: np.ndarray | Overlay) -> None:
    """`picture` is uint8 of (height, width, 3)."""
    height, width, _ = picture.shape

    def compress(rows: slice) -> tuple[np.ndarray, bytes]:
        # Each line starts with its filter. A tinted grey has few colours, which pack best with none.
        lines = np.pad(picture[rows].reshape(-1, 3 * width), ((0, 0), (1, 0)))
        packer = zlib.compressobj(_LEVEL, wbits=-15)
        # After a full flush, the next strip's data can follow as if from the same stream.
        return lines, packer.compress(lines.data) + packer.flush(
            zlib.Z_FINISH if rows.stop == height else zlib.Z_FULL_FLUSH
        )

    with open(path, "wb") as file:

        def chunk(kind: bytes, content: bytes) -> None:
            file.write(struct.pack(">I", len(content)) + kind + content + struct.pack(">I", zlib.crc32(kind + content)))

        file.write(b"\x89PNG\r\n\x1a\n")
        chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0))
        chunk(b"IDAT", b"\x78\x01")
        checksum = zlib.adler32(b"")
        for lines, packed in stream(compress, strips(height, 3 * width)):
            checksum = zlib.adler32(lines.data, checksum)
            chunk(b"IDAT", packed)
        chunk(b"IDAT", struct.pack(">I", checksum))
        chunk(b"IEND", b"")
