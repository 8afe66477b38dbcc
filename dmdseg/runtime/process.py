"""Set up a process that is dmdseg's alone: the command, or one of its workers. Never called by the library."""

import atexit
import contextlib
import ctypes
import gc
import logging
import os
import sys
import warnings
from importlib import import_module
from types import ModuleType

DEBUG_VARIABLE = "DMDSEG_DEBUG"
_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD, _ARENAS = -1, -2, -3, -8


def take_over() -> None:
    """Call this before NumPy is imported."""
    # Starting BLAS's threads costs time, and they would never be used.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")
    # Imports make many objects and no garbage, and arrays are freed without the collector.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "mallopt"):
        # Or glibc hands every strip's memory back to the system, and takes a page fault to get each page again.
        libc.mallopt(_MMAP_THRESHOLD, 16 << 20)
        libc.mallopt(_TRIM_THRESHOLD, 64 << 20)
        libc.mallopt(_TOP_PAD, 32 << 20)
        libc.mallopt(_ARENAS, 1)
    if not os.environ.get(DEBUG_VARIABLE):
        # What matters in libraries' complaints reaches the user as our own warnings and errors.
        logging.getLogger().addHandler(logging.NullHandler())
        warnings.simplefilter("ignore")


def import_lean() -> None:
    """Import the numerical libraries without the parts that a command never uses, which outlast a small image."""
    _postpone_numpy_tools()
    _import_higra_without_plotting()
    _keep_scipy_from_rewriting_its_help()


def _import_higra_without_plotting() -> None:
    hidden = [name for name in ("matplotlib", "scipy.cluster") if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        with contextlib.suppress(ImportError):
            import higra  # noqa: F401
    finally:
        for name in hidden:
            del sys.modules[name]


class _Postponed(ModuleType):
    def __getattr__(self, name: str) -> object:
        return getattr(import_module(self.__name__), name)


def _postpone_numpy_tools() -> None:
    """SciPy copies all of NumPy's names, which would load even its Fortran wrapper and its test helpers."""
    import numpy

    for name in ("f2py", "testing", "polynomial", "ctypeslib", "char", "rec", "typing"):
        vars(numpy).setdefault(name, _Postponed(f"numpy.{name}"))


class _UnreadHelp(dict[str, list[str]]):
    def __init__(self, function: object) -> None:
        super().__init__(Notes=[])
        self._text = function.__doc__

    def __str__(self) -> str:
        return f"signature\n{self._text}"


def _keep_scipy_from_rewriting_its_help() -> None:
    """It parses hundreds of docstrings to add a note to each. That is private, so only known versions are touched."""
    import scipy

    if scipy.__version__.startswith(("1.16.", "1.17.", "1.18.")):
        vars(import_module("scipy._lib._array_api"))["FunctionDoc"] = _UnreadHelp
