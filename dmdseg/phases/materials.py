"""Common materials by name, at room temperature.

Elements: CRC Handbook of Chemistry and Physics, "Crystal Structures and Lattice Parameters of Allotropes of the
Elements". Compounds: R. W. G. Wyckoff, Crystal Structures, 2nd edition, volumes 1 to 3. Lengths are in angstroms,
rounded to a thousandth, which is far finer than any image's calibration.
"""

import gemmi

from dmdseg.phases.structures import Structure

_THIRD = 1 / 3
_ORIGIN, _CENTRE, _QUARTER = (0, 0, 0), (0.5, 0.5, 0.5), (0.25, 0.25, 0.25)
# Each type of structure: its space group, and a site for each element of a material.
_TYPES: dict[str, tuple[str, list[tuple[float, ...]]]] = {
    "fcc": ("F m -3 m", [_ORIGIN]),
    "bcc": ("I m -3 m", [_ORIGIN]),
    "hcp": ("P 63/m m c", [(_THIRD, 2 * _THIRD, 0.25)]),
    "diamond": ("F d -3 m:1", [_ORIGIN]),
    "graphite": ("P 63/m m c", [(0, 0, 0.25), (_THIRD, 2 * _THIRD, 0.25)]),
    "zincblende": ("F -4 3 m", [_ORIGIN, _QUARTER]),
    "wurtzite": ("P 63 m c", [(_THIRD, 2 * _THIRD, 0), (_THIRD, 2 * _THIRD, 0.378)]),
    "rock salt": ("F m -3 m", [_ORIGIN, _CENTRE]),
    "fluorite": ("F m -3 m", [_ORIGIN, _QUARTER]),
    "cuprite": ("P n -3 m:1", [_QUARTER, _ORIGIN]),
    "perovskite": ("P m -3 m", [_ORIGIN, _CENTRE, (0.5, 0.5, 0)]),
    "rutile": ("P 42/m n m", [_ORIGIN, (0.305, 0.305, 0)]),
    "anatase": ("I 41/a m d:1", [_ORIGIN, (0, 0, 0.207)]),
    "corundum": ("R -3 c:H", [(0, 0, 0.353), (0.306, 0, 0.25)]),
    "spinel": ("F d -3 m:2", [(0.125, 0.125, 0.125), _CENTRE, (0.255, 0.255, 0.255)]),
    "molybdenite": ("P 63/m m c", [(_THIRD, 2 * _THIRD, 0.25), (_THIRD, 2 * _THIRD, 0.622)]),
}
# Type, elements, a, and c if it differs.
MATERIALS: dict[str, tuple[str, str, float, float | None]] = {
    "Ag": ("fcc", "Ag", 4.086, None),
    "Al": ("fcc", "Al", 4.050, None),
    "Au": ("fcc", "Au", 4.078, None),
    "Cu": ("fcc", "Cu", 3.615, None),
    "Ni": ("fcc", "Ni", 3.524, None),
    "Pb": ("fcc", "Pb", 4.950, None),
    "Pd": ("fcc", "Pd", 3.890, None),
    "Pt": ("fcc", "Pt", 3.924, None),
    "Fe": ("bcc", "Fe", 2.867, None),
    "Mo": ("bcc", "Mo", 3.147, None),
    "W": ("bcc", "W", 3.165, None),
    "Co": ("hcp", "Co", 2.507, 4.069),
    "Mg": ("hcp", "Mg", 3.209, 5.211),
    "Ti": ("hcp", "Ti", 2.951, 4.684),
    "Si": ("diamond", "Si", 5.431, None),
    "Ge": ("diamond", "Ge", 5.657, None),
    "graphite": ("graphite", "C C", 2.461, 6.709),
    "GaAs": ("zincblende", "Ga As", 5.654, None),
    "InP": ("zincblende", "In P", 5.869, None),
    "CdTe": ("zincblende", "Cd Te", 6.480, None),
    "CdSe": ("wurtzite", "Cd Se", 4.300, 7.020),
    "GaN": ("wurtzite", "Ga N", 3.189, 5.185),
    "ZnO": ("wurtzite", "Zn O", 3.250, 5.207),
    "MgO": ("rock salt", "Mg O", 4.211, None),
    "NiO": ("rock salt", "Ni O", 4.168, None),
    "PbS": ("rock salt", "Pb S", 5.936, None),
    "CeO2": ("fluorite", "Ce O", 5.411, None),
    "Cu2O": ("cuprite", "Cu O", 4.270, None),
    "SrTiO3": ("perovskite", "Sr Ti O", 3.905, None),
    "BaTiO3": ("perovskite", "Ba Ti O", 4.012, None),  # the cubic form; the tetragonal one differs by 1 %
    "rutile": ("rutile", "Ti O", 4.594, 2.958),
    "anatase": ("anatase", "Ti O", 3.785, 9.514),
    "Al2O3": ("corundum", "Al O", 4.759, 12.991),
    "Fe2O3": ("corundum", "Fe O", 5.035, 13.747),
    "Fe3O4": ("spinel", "Fe Fe O", 8.396, None),
    "MoS2": ("molybdenite", "Mo S", 3.160, 12.295),
}
OTHER_NAMES = {
    "gold": "Au", "silver": "Ag", "aluminium": "Al", "aluminum": "Al", "copper": "Cu", "nickel": "Ni", "lead": "Pb",
    "palladium": "Pd", "platinum": "Pt", "iron": "Fe", "tungsten": "W", "silicon": "Si", "germanium": "Ge",
    "ceria": "CeO2", "sapphire": "Al2O3", "hematite": "Fe2O3", "magnetite": "Fe3O4",
}  # fmt: skip


def material(name: str) -> Structure:
    kind, elements, a, c = MATERIALS[name]
    symbol, positions = _TYPES[kind]
    group = gemmi.SpaceGroup(symbol)
    gamma = 120 if group.crystal_system_str() in ("hexagonal", "trigonal") else 90
    sites = [(element, position, 1.0) for element, position in zip(elements.split(), positions, strict=True)]
    return Structure.of(name, gemmi.UnitCell(a, a, c or a, 90, 90, gamma), list(group.operations()), sites)
