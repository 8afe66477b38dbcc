"""The one error that users can mend themselves."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec


class InputError(ValueError):
    """An input or an option cannot be used. The message gives the cause and the remedy, in one line."""


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put the name of an input in front of its errors."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from error


def missing_extra(purpose: str, extra: str) -> InputError:
    return InputError(
        f'{purpose} needs the "{extra}" extra; in the dmdseg source folder, run: pip install ".[{extra}]"'
    )


def require(module: str, package: str, purpose: str) -> None:
    """For the packages that are left out where they have no wheels."""
    if find_spec(module) is None:
        raise InputError(f"{purpose} needs {package}, which is not installed; run: pip install {package}")


def is_in_use(error: BaseException) -> bool:
    """Whether another program holds the file: by Windows' rules of sharing, or with a lock, as HDF5 takes."""
    if not isinstance(error, OSError):
        return False
    if getattr(error, "winerror", None) in (32, 33) or error.errno in (errno.EBUSY, errno.EAGAIN, errno.ETXTBSY):
        return True
    # Through open() and os.replace(), Windows calls a file that is in use forbidden.
    file = _blocked_file(error)
    is_allowed = os.path.isfile(file) and os.access(file, os.R_OK | os.W_OK)
    return "unable to lock file" in str(error).lower() or (
        os.name == "nt" and error.errno == errno.EACCES and is_allowed
    )


def _blocked_file(error: BaseException) -> str:
    """Of the two sides of a move, name the one that is not our hidden draft."""
    names = [os.fsdecode(name) for side in ("filename", "filename2") if (name := getattr(error, side, None))]
    return min(names, key=lambda name: ".partial" in name, default="a file")


def one_line(error: BaseException) -> str:
    """Say what went wrong, without a traceback."""
    if isinstance(error, InputError):
        text = str(error)
    elif isinstance(error, MemoryError):
        text = "there is not enough memory; run fewer --jobs, or --crop the image"
    elif is_in_use(error):
        text = f"{_blocked_file(error)} is open in another program, such as Excel; close it, and run this again"
    elif isinstance(error, OSError) and error.strerror:
        text = f"{error.strerror}: {error.filename}" if error.filename else error.strerror
    else:
        text = f"dmdseg failed on it ({type(error).__name__}: {error}); please report this"
    return " ".join(text.split())
