"""Turn what follows --phase into structures."""

import difflib
from collections.abc import Iterable
from pathlib import Path

from dmdseg.errors import InputError, naming
from dmdseg.phases.cif import read_cif
from dmdseg.phases.materials import MATERIALS, OTHER_NAMES, material
from dmdseg.phases.structures import Structure

MOST_CANDIDATES = 500
_NAMES = {name.casefold(): name for name in MATERIALS} | OTHER_NAMES
_FORMULAS = {"tio2": ["anatase", "rutile"], "c": ["graphite"]}


def resolve(given: Iterable[str]) -> tuple[str, ...]:
    """Return each candidate once: a material's name, or the absolute path of a file. A folder stands for its CIFs."""
    found: list[str] = []
    for text in given:
        path = Path(text)
        is_name = text.casefold() in _NAMES
        files = sorted(path.iterdir()) if path.is_dir() else []
        if cifs := [file for file in files if file.suffix.lower() == ".cif" and not file.name.startswith(".")]:
            found += [str(file.absolute()) for file in cifs]
        elif is_name:
            found.append(_NAMES[text.casefold()])
        elif path.is_file():
            found.append(str(path.absolute()))
        else:
            raise InputError(f"the folder {text} holds no .cif file" if path.is_dir() else _unknown(text))
    if len(set(found)) > MOST_CANDIDATES:
        raise InputError(f"{len(set(found))} phases are over the limit of {MOST_CANDIDATES}; offer the likely ones")
    return tuple(dict.fromkeys(found))


def _unknown(text: str) -> str:
    if Path(text).suffix or Path(text).name != text:
        return f"the phase {text}: there is no such file; check the path"
    close = [_NAMES[name] for name in difflib.get_close_matches(text.casefold(), _NAMES, 5, 0.5)]
    near = dict.fromkeys([*_FORMULAS.get(text.casefold(), []), *close])
    known = f"the nearest are {', '.join(near)}" if near else f"those are {', '.join(MATERIALS)}"
    return f"the phase {text!r} is neither a file nor a built-in material; {known}"


def load(candidates: Iterable[str]) -> list[Structure]:
    structures: dict[str, Structure] = {}
    for candidate in candidates:
        with naming(f"the phase {candidate}"):
            structure = material(candidate) if candidate in MATERIALS else read_cif(Path(candidate))
            if structures.setdefault(structure.name, structure) is not structure:
                raise InputError(f"another is called {structure.name} too; rename one of the files")
    return list(structures.values())
