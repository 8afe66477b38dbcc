"""The quickest zlib that is installed, and the level at which to use it."""

__all__ = ["LEVEL", "zlib"]

# Intel's library packs a noisy picture four times as fast as zlib at its quickest, into a sixth more bytes.
try:
    from isal import isal_zlib as zlib

    LEVEL = 2
except ImportError:
    import zlib  # type: ignore[no-redef]

    LEVEL = 1
