"""Name each region's phases and zone axes, index its reflections, and find the twins among the boundaries."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dmdseg.measure.boundaries import Boundary
from dmdseg.measure.regions import Indices, PhaseMatch, Region
from dmdseg.phases.calibration import calibrate
from dmdseg.phases.indexing import LARGEST_SCALE_ERROR, Fits, Indexer, Observed
from dmdseg.phases.structures import Structure
from dmdseg.phases.zones import Zones

# A candidate with this share of the best one's probability cannot be ruled out.
_TIE = 0.03
# Below this, it is far more likely that the region is none of the candidates.
_LEAST_PROBABILITY = 0.1
# In 1/nm. No microscope resolves finer planes, so a calibration that gives them is wrong.
_FARTHEST_SPOT = 25.0
# A twin's plane is among this many of a zone's widest; the two sides agree to this share of a spot's distance.
_TWIN_SPOTS, _TWIN_MATCH = 5, 0.035


@dataclass(frozen=True)
class _Best:
    """A region's first match, as spots in the image."""

    zone: int
    spots: np.ndarray


def name_phases(
    regions: list[Region], boundaries: list[Boundary], structures: list[Structure]
) -> tuple[list[Region], list[Boundary], dict[str, Any] | None]:
    """Also returns what the matches say of the calibration, if there are any. Labels count from 1 without gaps."""
    crystals = sorted((region for region in regions if region.crystalline), key=lambda region: -region.area_px)
    observed = {region.label: _observed(region) for region in crystals}
    reach = max((np.abs(own.waves).max() for own in observed.values()), default=0) * (1 + LARGEST_SCALE_ERROR)
    zones = Zones.of(structures, min(reach, _FARTHEST_SPOT))
    indexer = Indexer(zones)
    fits = {label: found for label, own in observed.items() if len(found := indexer.fits(own))}
    if not fits:
        return regions, boundaries, None
    calibration = calibrate(list(fits.values()), [bool(observed[label].bases()) for label in fits])
    regions, best = list(regions), {}
    for label, probabilities, misfits in zip(fits, calibration.probabilities, calibration.misfits, strict=True):
        if listed := _matches(fits[label], probabilities, misfits, zones, structures):
            first = fits[label][np.array([listed[0][0]])]
            regions[label - 1] = _indexed(regions[label - 1], first, zones, tuple(match for _, match in listed))
            spots = zones.spots[first.zone[0], :_TWIN_SPOTS]
            best[label] = _Best(int(first.zone[0]), first.along * spots + first.mirrored * spots.conj())
    planes = (_twin_plane(best.get(b.labels[0]), best.get(b.labels[1]), zones) for b in boundaries)
    boundaries = [replace(b, twin_plane=plane) if plane else b for b, plane in zip(boundaries, planes, strict=True)]
    fitted = {
        # Waves that come out too long mean that the pixels are larger than was stated.
        "pixel_size_factor": round(float(np.exp(calibration.scale)), 4),
        "shear_percent": round(200 * abs(calibration.shear), 2),
        "regions": len(best),
    }
    return regions, boundaries, fitted if best else None


def _observed(region: Region) -> Observed:
    waves = np.array([np.exp(1j * np.radians(r.angle_deg)) / (r.spacing_nm or 1) for r in region.reflections])
    return Observed(waves, np.array([r.amplitude for r in region.reflections]), (region.area_nm2 or 1) ** 0.5)


def _matches(
    fits: Fits, probabilities: np.ndarray, misfits: np.ndarray, zones: Zones, structures: list[Structure]
) -> list[tuple[int, PhaseMatch]]:
    """Return each phase and zone axis that cannot be ruled out, best first, with its best fit."""
    groups: dict[tuple[int, Indices], list[int]] = {}
    for row in np.argsort(-probabilities, kind="stable").tolist():
        if probabilities[row] > 1e-2 * _TIE * probabilities.max():
            groups.setdefault((zones.phase[fits.zone[row]], _indices(zones.axes[fits.zone[row]])), []).append(row)
    totals = {key: float(probabilities[rows].sum()) for key, rows in groups.items()}
    if sum(totals.values()) < _LEAST_PROBABILITY:
        return []
    listed = []
    for phase, axis in sorted(totals, key=lambda key: -totals[key]):
        rows, total = groups[phase, axis], totals[phase, axis]
        if total < _TIE * max(totals.values()):
            break
        possible = [row for row in rows if probabilities[row] >= _TIE * probabilities[rows[0]]]
        planes = dict.fromkeys(_hkl(zones, fits.zone[row], fits.spot[row, 0]) for row in possible)
        match = PhaseMatch(
            name=structures[phase].name,
            zone_axis=axis if any(axis) else None,
            planes=() if any(axis) else tuple(_upright(hkl) for hkl in planes if hkl),
            probability=round(total / sum(totals.values()), 3),
            misfit_percent=round(100 * float(misfits[rows[0]]), 2),
            indexed=int(np.count_nonzero(fits.spot[rows[0]])),
            missing=int(fits.missing[rows[0]]),
        )
        listed.append((rows[0], match))
    return listed


def _indexed(region: Region, fit: Fits, zones: Zones, phases: tuple[PhaseMatch, ...]) -> Region:
    indices = (_hkl(zones, fit.zone[0], spot) for spot in fit.spot[0])
    reflections = tuple(replace(r, hkl=hkl) for r, hkl in zip(region.reflections, indices, strict=True))
    return replace(region, phases=phases, reflections=reflections)


def _hkl(zones: Zones, zone: int, spot: int) -> Indices | None:
    return _indices(np.sign(spot) * zones.hkl[zone, abs(spot) - 1]) if spot else None


def _indices(values: np.ndarray) -> Indices:
    return int(values[0]), int(values[1]), int(values[2])


def _upright(hkl: Indices) -> Indices:
    return max(hkl, (-hkl[0], -hkl[1], -hkl[2]), key=lambda side: (sum(side), side))


def _twin_plane(one: _Best | None, other: _Best | None, zones: Zones) -> Indices | None:
    """Two crystals are twins if they share a plane, and each is the other's mirror image in it."""
    if one is None or other is None or one.zone != other.zone or not zones.axes[one.zone].any():
        return None
    spots, others = one.spots[one.spots != 0], np.append(other.spots, -other.spots)

    def are_found(wanted: np.ndarray) -> bool:
        return bool((np.abs(wanted[:, None] - others).min(axis=1) < _TWIN_MATCH * np.abs(wanted)).all())

    if are_found(spots[:3]):
        return None
    for index, normal in enumerate(spots):
        if are_found(normal[None]) and are_found(spots[:3].conj() * normal / normal.conj()):
            return _upright(_indices(zones.hkl[one.zone, index]))
    return None
