"""Turn whatever stops a reader into a message that tells the truth about the file."""

import re
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from dmdseg.errors import InputError, is_in_use, missing_extra

TRUNCATED = "the file is truncated; copy or export it again"
_EXTRA = ("rsciio", "h5py")
# Libraries raise errors of every type on bytes that they do not expect, so their words have to tell.
_UNSUPPORTED = re.compile(r"not (yet |currently )?(supported|implemented)|unsupported|not a supported|requires", re.I)
_DAMAGED = re.compile(
    r"truncat|corrupt|broken|checksum|crc|premature|end of (file|data)|failed to read \d+ bytes", re.I
)


@contextmanager
def explained(suffix: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise _explain(error, suffix) from error


def _explain(error: Exception, suffix: str) -> InputError:
    cause = " ".join(str(error).split())[:100] or type(error).__name__
    if is_in_use(error):
        return InputError("it is in use by another program; close it there, or wait until it has been written")
    if isinstance(error, FileNotFoundError):
        return InputError("there is no such file; check the path")
    if isinstance(error, OSError) and error.filename and error.strerror:
        return InputError(f"it cannot be opened ({error.strerror}); check the path and its permissions")
    if isinstance(error, ImportError):
        if (error.name or "").partition(".")[0] in _EXTRA:
            return missing_extra(f"reading {suffix} files", "formats")
        return InputError(f"reading it needs a package that is not installed ({cause}); install that, or export a TIFF")
    if isinstance(error, NotImplementedError) or _UNSUPPORTED.search(str(error)):
        return InputError(f"this kind of {suffix} file is not supported ({cause}); export it as a plain TIFF")
    from_codec = type(error).__module__.startswith("imagecodecs")
    if from_codec or isinstance(error, EOFError | struct.error | zlib.error) or _DAMAGED.search(str(error)):
        return InputError(f"the file is truncated or damaged ({cause}); copy or export it again")
    return InputError(f"dmdseg could not read it ({cause}); if it opens in the program that made it, export a TIFF")
