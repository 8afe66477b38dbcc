"""The one error that users can mend themselves."""

from collections.abc import Iterator
from contextlib import contextmanager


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


def one_line(error: BaseException) -> str:
    """Say what went wrong, without a traceback."""
    if isinstance(error, InputError):
        text = str(error)
    elif isinstance(error, MemoryError):
        text = "there is not enough memory; run fewer --jobs, or --crop the image"
    elif isinstance(error, OSError) and error.strerror:
        text = f"{error.strerror}: {error.filename}" if error.filename else error.strerror
    else:
        text = f"dmdseg failed on it ({type(error).__name__}: {error}); please report this"
    return " ".join(text.split())
