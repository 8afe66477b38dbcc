"""Read Gatan's, Velox's and HyperSpy's files through RosettaSciIO, which is optional because it is under the GPL."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from dmdseg.errors import InputError
from dmdseg.readers.arrays import Axis, image_signals
from dmdseg.readers.signals import Signal

Entry = dict[str, Any]


@contextmanager
def open_gatan(path: Path) -> Iterator[list[Signal]]:
    from rsciio.digitalmicrograph import file_reader

    with _quietly():
        entries = _lazily(partial(file_reader, str(path)))
    yield _signals(entries, path)


@contextmanager
def open_hdf5(path: Path) -> Iterator[list[Signal]]:
    """The layout goes by the content: .h5 and .hdf5 are used for all of them."""
    import h5py
    import rsciio.emd
    import rsciio.hspy

    with ExitStack() as stack:
        file = stack.enter_context(h5py.File(path, "r"))
        with _quietly():
            if "Experiments" in file:
                entries = _lazily(partial(rsciio.hspy.file_reader, str(path)))
            elif "Version" in file and "Data" in file:
                entries = _lazily(partial(_velox_images, file))
            else:
                # In a tree, what lies under a dataset is made from it, and is no further frame of it.
                is_tree = "emd_group_type" in file.attrs or any("4DSTEM" in name for name in file)
                entries = _lazily(partial(rsciio.emd.file_reader, str(path), stack_group=not is_tree))
        # RosettaSciIO leaves a file open for as long as its lazy arrays might be used.
        for entry in entries:
            for node in dict(getattr(entry["data"], "dask", {})).values():
                if isinstance(dataset := getattr(node, "value", node), h5py.Dataset):
                    stack.callback(dataset.file.close)
        yield _signals(entries, path)


def _lazily(read: Callable[..., list[Entry]]) -> list[Entry]:
    try:
        return read(lazy=True)
    except (ValueError, NotImplementedError):
        # Colour images, and datasets that are not stored in chunks, can only be read whole.
        return read(lazy=False)


def _velox_images(file: Any, lazy: bool) -> list[Entry]:
    """The public reader asks for the package that decodes EDS streams even when told to pass them over."""
    from rsciio.emd._emd_velox import FeiEMDReader

    reader = FeiEMDReader(lazy=lazy, select_type="images")
    try:
        reader.read_file(file)
    except ModuleNotFoundError:
        if not reader.dictionaries:
            raise InputError("it holds no image, only spectra; export an image") from None
    return reader.dictionaries


@contextmanager
def _quietly() -> Iterator[None]:
    """RosettaSciIO logs to standard output, which is for results."""
    logger = logging.getLogger("rsciio")
    with ExitStack() as stack:
        for handler in list(logger.handlers):
            logger.removeHandler(handler)
            stack.callback(logger.addHandler, handler)
        logger.addHandler(silent := logging.NullHandler())
        stack.callback(logger.removeHandler, silent)
        yield


def _signals(entries: list[Entry], path: Path) -> list[Signal]:
    arrays = [
        (str(entry["metadata"].get("General", {}).get("title") or "image"), entry["data"], _axes(entry))
        for entry in entries
    ]
    return image_signals(arrays, path.suffix.lower()[1:])


def _axes(entry: Entry) -> list[Axis]:
    axes = entry["axes"]
    if all("index_in_array" in axis for axis in axes):
        axes = sorted(axes, key=lambda axis: int(axis["index_in_array"]))
    return [Axis.of(axis) for axis in axes]
