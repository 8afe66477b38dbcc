"""The patterns that the candidates can show: their zone axes, and for each the spots and how likely each is seen."""

from dataclasses import dataclass

import numpy as np

from dmdseg.phases.structures import Structure

_MOST_ZONES, _MOST_SPOTS = 24, 48
# Zone axes are found where two of this many most visible reflections meet.
_LEADING = 70
# In 1/nm. Microscopes pass finer planes less well.
_ENVELOPE = 8.0
# Below this share of the strongest, a structure factor is zero but for rounding.
_ABSENT = 2e-3
# The chance of seeing a spot: the strongest of its zone, which a tilt or the focus can still remove, and one that
# only double diffraction makes. It is halfway between for a spot with this share of the strongest.
_SURE, _FORBIDDEN, _HALFWAY = 0.9, 0.2, 0.2


@dataclass(frozen=True)
class Zones:
    """A row a zone, with one spot of each opposite pair, nearest first. The unused places have no chance."""

    phase: np.ndarray  # indexes the structures
    axes: np.ndarray  # (zones, 3): u, v, w. All zero for a lone row of spots
    spots: np.ndarray  # (zones, spots): x + iy, in 1/nm
    hkl: np.ndarray  # (zones, spots, 3)
    chances: np.ndarray  # (zones, spots)

    @classmethod
    def of(cls, structures: list[Structure], reach: float) -> "Zones":
        """Spots go out to `reach`, in 1/nm."""
        rows: list[tuple] = [(n, *zone) for n, structure in enumerate(structures) for zone in _zones(structure, reach)]
        shape = len(rows), _MOST_SPOTS
        spots, hkl, chances = np.zeros(shape, complex), np.zeros((*shape, 3), int), np.zeros(shape)
        for row, (_, _, own_spots, own_hkl, own_chances) in enumerate(rows):
            used = slice(len(own_spots))
            spots[row, used], hkl[row, used], chances[row, used] = own_spots, own_hkl, own_chances
        phase, axes = np.array([row[0] for row in rows], int), np.array([row[1] for row in rows], int).reshape(-1, 3)
        return cls(phase, axes, spots, hkl, chances)


def _zones(structure: Structure, reach: float) -> list[tuple[np.ndarray, ...]]:
    hkl, vectors, strengths = structure.reflections(reach)
    lengths = np.linalg.norm(vectors, axis=1)
    # Against the scattering straight ahead, since all that lies within reach may be forbidden.
    forward = structure.strengths(np.zeros((1, 3)))[0] / abs(np.linalg.det(structure.axes))
    visible = np.where(strengths > _ABSENT * forward, strengths * np.exp(-((lengths / _ENVELOPE) ** 2)), 0)
    leading = np.argsort(-visible.round(6), kind="stable")[: min(_LEADING, np.count_nonzero(visible))]

    def pattern(axis: np.ndarray, members: np.ndarray) -> tuple[np.ndarray, ...]:
        members = members[_can_appear(hkl[members], visible[members] > 0)]
        members = members[np.argsort(lengths[members].round(6), kind="stable")][:_MOST_SPOTS]
        right = vectors[members[0]] / lengths[members[0]]
        up = np.cross(axis @ structure.axes, right)
        spots = vectors[members] @ (right + 1j * up / (np.linalg.norm(up) or 1))
        shares = (visible[members] / visible[members].max(initial=1e-30)) ** 2
        return axis, spots, hkl[members], _FORBIDDEN + (_SURE - _FORBIDDEN) * shares / (shares + _HALFWAY**2)

    axes = _distinct_axes(structure, hkl[leading], visible[leading])
    # One set of fringes is a row of spots. Of those that symmetry makes alike, that with the fewest minus signs stays.
    tidy = leading[np.lexsort((*-hkl[leading].T[::-1], (hkl[leading] < 0).sum(axis=1)))]
    directions = hkl[tidy] // np.gcd.reduce(hkl[tidy], axis=1)[:, None]
    kinds = np.column_stack([lengths[tidy].round(3), (visible[tidy] / visible.max(initial=1e-30)).round(2)])
    rows = np.unique(directions[np.unique(kinds, axis=0, return_index=True)[1]], axis=0)
    return [
        *(pattern(axis, np.flatnonzero(hkl @ axis == 0)) for axis in axes),
        *(pattern(np.zeros(3, int), np.flatnonzero(~np.cross(hkl, row).any(axis=1))) for row in rows),
    ]


def _distinct_axes(structure: Structure, hkl: np.ndarray, visible: np.ndarray) -> np.ndarray:
    """Return the zone axes with the clearest crossed fringes, one of each kind.

    They are told apart by what they show, not by the space group, which many files give as P 1.
    """
    first, second = np.triu_indices(len(hkl), 1)
    axes, clarity = np.cross(hkl[first], hkl[second]), np.minimum(visible[first], visible[second])
    axes, clarity = axes[axes.any(axis=1)], clarity[axes.any(axis=1)]
    axes //= np.gcd.reduce(axes, axis=1)[:, None]
    axes, clarity = np.vstack([axes, -axes]), np.tile(clarity, 2)
    lengths = np.linalg.norm(axes @ structure.axes, axis=1)
    kinds = np.column_stack([lengths.round(4), (clarity / clarity.max(initial=1e-30)).round(3)])
    order = np.lexsort((*-axes.T[::-1], (axes < 0).sum(axis=1), kinds[:, 0], -kinds[:, 1]))
    # An axis stands with its clearest pair only.
    order = order[np.sort(np.unique(axes[order] @ (1 << 40, 1 << 20, 1), return_index=True)[1])]
    is_new = np.diff(kinds[order], axis=0, prepend=[[-1, -1]]).any(axis=1)
    return axes[order[is_new]][:_MOST_ZONES]


def _can_appear(hkl: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """Flag the allowed spots, and their sums and differences. What the cell's centring forbids is none of these."""
    codes = hkl @ (1 << 40, 1 << 20, 1)
    own = np.append(codes[allowed], 0)
    return np.isin(codes, np.abs(np.append(own[:, None] + own, own[:, None] - own)))
