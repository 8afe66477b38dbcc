"""Read a crystal structure from a CIF file, whichever program or database wrote it."""

import re
from pathlib import Path

import gemmi
import numpy as np

from dmdseg.errors import InputError
from dmdseg.phases.structures import Site, Structure
from dmdseg.text import printable

_LARGEST_FILE_MB, _MOST_ATOMS, _LONGEST_AXIS_NM = 20, 5000, 20
_CELL = tuple(
    f"_cell_{tag}" for tag in ("length_a", "length_b", "length_c", "angle_alpha", "angle_beta", "angle_gamma")
)


def read_cif(path: Path) -> Structure:
    """Take the first block that holds a cell and atoms."""
    try:
        blocks = [block for block in gemmi.cif.read_string(_text(path), 0) if block.find_value(_CELL[0])]
        if not blocks:
            raise InputError("it holds no unit cell; give the CIF of a crystal structure")
        block = next((block for block in blocks if len(block.find_values("_atom_site_fract_x"))), blocks[0])
        return _structure(printable(path.stem), block)
    except InputError:
        raise
    except (ValueError, RuntimeError, IndexError) as error:
        cause = re.sub(r"^(?:string|data):(\d+)\S*", r"line \1:", " ".join(str(error).split()))[:100]
        raise InputError(f"it is not a valid CIF file ({cause}); download or export it again") from error


def _text(path: Path) -> str:
    try:
        with open(path, "rb") as file:
            content = file.read(_LARGEST_FILE_MB * 10**6 + 1)
    except OSError as error:
        raise InputError(f"it cannot be opened ({error.strerror}); check the path") from error
    if len(content) > _LARGEST_FILE_MB * 10**6:
        raise InputError(f"it is over the limit of {_LARGEST_FILE_MB} MB for a CIF file; leave out its measured data")
    text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")
    # Only names and remarks hold other characters.
    text = text.replace("\u2212", "-").replace("\xa0", " ").encode("ascii", "replace").decode()
    return re.sub(r"\r\n?", "\n", text).rstrip("\0\x1a")


def _structure(name: str, block: gemmi.cif.Block) -> Structure:
    # An angle that is left out is a right one, by the CIF dictionary.
    numbers = [gemmi.cif.as_number(block.find_value(tag) or ("90" if "angle" in tag else "?")) for tag in _CELL]
    is_possible = all(0.5 < n <= 10 * _LONGEST_AXIS_NM for n in numbers[:3]) and all(5 < n < 175 for n in numbers[3:])
    if not is_possible or not (cell := gemmi.UnitCell(*numbers)).volume > 0.5:
        raise InputError(f"its unit cell is incomplete, impossible, or over the limit of {_LONGEST_AXIS_NM} nm")
    small = gemmi.make_small_structure_from_block(block)
    sites = _sites(small, block)
    # A space group may be named without its choice of origin. The wrong one puts atoms too close together.
    choices = [Structure.of(name, cell, operations, sites) for operations in _symmetries(small, cell)]
    if len((best := max(choices, key=lambda choice: round(choice.shortest_bond(), 3))).positions) > _MOST_ATOMS:
        raise InputError(f"its cell holds {len(best.positions)} atoms, over the limit of {_MOST_ATOMS}")
    return best


def _sites(small: gemmi.SmallStructure, block: gemmi.cif.Block) -> list[Site]:
    if not small.sites:
        raise InputError("it lists no atoms with fractional coordinates; give the CIF of a whole structure")
    if len(small.sites) > _MOST_ATOMS:
        raise InputError(f"it lists {len(small.sites)} atoms, over the limit of {_MOST_ATOMS}")
    columns = (block.find_values(f"_atom_site_fract_{axis}") for axis in "xyz")
    positions = np.array([[gemmi.cif.as_number(value) for value in column] for column in columns]).T
    sites: list[Site] = []
    for site, position in zip(small.sites, positions, strict=True):
        # Some databases call the oxygen of water Wat.
        element = gemmi.Element("O") if site.label.startswith("Wat") else site.element
        if not element.atomic_number or element.c4322 is None or not np.isfinite([*position, site.occ]).all():
            raise InputError(f"its atom {site.label!r} has no known element or no position; correct that line")
        sites.append((element.name, position, site.occ))
    return sites


def _symmetries(small: gemmi.SmallStructure, cell: gemmi.UnitCell) -> list[list[gemmi.Op]]:
    """Return the operations that the file lists, or else those of each space group that it could mean."""
    if small.symops:
        return [[gemmi.Op(operation) for operation in small.symops]]
    if small.spacegroup_hall.strip():
        return [list(gemmi.symops_from_hall(small.spacegroup_hall))]
    symbol = re.sub(r"\s*(\(.*\)|[SZ])\s*$", "", small.spacegroup_hm).replace("_", "")
    group = gemmi.find_spacegroup_by_name(symbol, cell.alpha, cell.gamma) if symbol else None
    if group is None and 0 < small.spacegroup_number <= 230:
        symbol = gemmi.find_spacegroup_by_number(small.spacegroup_number).hm
        group = gemmi.find_spacegroup_by_name(symbol, cell.alpha, cell.gamma)
    if group is None:
        raise InputError("it lists no symmetry operations, and names no space group that is known; add one, or P 1")
    if group.ext not in ("1", "2") or ":" in symbol:
        return [list(group.operations())]
    origins = {"S": "1", "Z": "2"}.get(small.spacegroup_hm.strip()[-1:], "21")
    return [list(gemmi.SpaceGroup(f"{group.hm}:{origin}").operations()) for origin in origins]
