"""Turn the files, folders and patterns on a command line into a list of files."""

import glob
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from dmdseg.readers.formats import IMAGE_SUFFIXES
from dmdseg.writers.kinds import ENDINGS

_OWN_ENDINGS = tuple(ending for endings in ENDINGS.values() for ending in endings)


def find_inputs(arguments: Sequence[str], recursive: bool, mask: Path | None) -> list[tuple[Path, str | None]]:
    """Return each file once, in order. With a path comes the problem, if it names nothing to read."""
    found: dict[str, tuple[Path, str | None]] = {}
    for argument in arguments:
        path = Path(argument)
        if os.path.isdir(path):
            files = _images(_listing(path, recursive), mask)
            problem = f"the folder holds no image{'' if recursive else '; --recursive looks in its subfolders'}"
        elif os.path.lexists(path):
            # A shell's *.tif takes in earlier results too, when they lie beside their inputs.
            files, problem = [] if len(arguments) > 1 and _is_finished_output(path) else [path], None
        else:
            matches = _matches(os.path.expanduser(argument))
            files = _images(
                (file for match in matches for file in (_listing(match, recursive) if match.is_dir() else [match])),
                mask,
            )
            problem = (
                "no image matches this pattern"
                if re.search(r"[*?]", argument)
                else "there is no such file; check the path"
            )
        for file in files:
            found.setdefault(os.path.normcase(os.path.realpath(file)), (file, None))
        if not files and problem:
            found[argument] = path, problem
    return list(found.values())


def _matches(pattern: str) -> list[Path]:
    """Brackets are far more often a zone axis, as in "Si [110] *.tif", than a set of characters."""
    literal = glob.glob(pattern.replace("[", "[[]"), recursive=True)
    return sorted(map(Path, literal or glob.glob(pattern, recursive=True)), key=_natural)


def _listing(folder: Path, recursive: bool) -> list[Path]:
    files = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if recursive and not name.startswith((".", "__MACOSX"))]
        files += [Path(parent, name) for name in names]
    return sorted(files, key=_natural)


def _natural(path: Path) -> tuple[list[tuple[str, int]], str]:
    """Sort frame 2 before frame 10."""
    return [(text, int(digits or -1)) for text, digits in re.findall(r"([^0-9]*)([0-9]*)", str(path).casefold())], str(
        path
    )


def _images(files: Iterable[Path], mask: Path | None) -> list[Path]:
    kept = [
        file
        for file in files
        if file.suffix.lower() in IMAGE_SUFFIXES
        and not file.name.startswith(".")
        and not file.name.endswith(_OWN_ENDINGS)
        and not (mask and file.name == mask.name and file.resolve() == mask.resolve())
    ]
    # An .emi file only describes the .ser files beside it.
    described = {re.sub(r"_\d+$", "", str(file.with_suffix(""))) for file in kept if file.suffix.lower() == ".ser"}
    return [file for file in kept if file.suffix.lower() != ".emi" or str(file.with_suffix("")) not in described]


def _is_finished_output(path: Path) -> bool:
    return any(
        path.with_name(path.name.removesuffix(ending) + endings[-1]).exists()
        for endings in ENDINGS.values()
        for ending in endings
        if path.name.endswith(ending)
    )
