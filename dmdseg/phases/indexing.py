"""Every way in which one region's reflections can be laid on the candidates' spots, and how well each explains them."""

from dataclasses import dataclass, fields

import numpy as np

from dmdseg.phases.zones import Zones
from dmdseg.spectra.lattice import CROSSED

# The most by which a calibration is wrong, and by which a scan stretches one direction against another.
LARGEST_SCALE_ERROR, _LARGEST_SHEAR = 0.15, 0.09
# A reflection is placed to this many cycles over the region's width, and to this share of its length.
_PLACED, _BENT = 0.1, 0.004
# The chance that a reflection belongs to no crystal of the region: a neighbour's, or a moire.
_STRAY = 0.02
# A match explains most of the reflections, and at least this share of their power.
_EXPLAINED = 0.7
_MOST_FITS = 150
_BASIS_SPOTS = 16


@dataclass(frozen=True)
class Observed:
    waves: np.ndarray  # x + iy in 1/nm, strongest first
    amplitudes: np.ndarray
    width: float  # of the region, in nm

    @property
    def errors(self) -> np.ndarray:
        return np.hypot(_PLACED / self.width, _BENT * np.abs(self.waves))

    def bases(self) -> list[tuple[int, int]]:
        """Return the strongest pairs that cross. One of them may hold a stray, so there is a second."""
        sines = np.abs(np.sin(np.angle(self.waves[:, None] / self.waves)))
        # Of two that are as strong, the wider planes have the lower indices, and so the fewer look-alikes.
        order = np.argsort(-self.amplitudes / np.abs(self.waves) ** 2, kind="stable").tolist()
        pairs = [(i, j) for n, j in enumerate(order) for i in order[:n] if sines[i, j] > CROSSED]
        return pairs[:1] + [pair for pair in pairs[1:] if pair[0] != pairs[0][0]][:1]


@dataclass(frozen=True)
class Fits:
    """A row a fit. It takes a zone's spot p to `along` * p + `mirrored` * conj(p)."""

    zone: np.ndarray
    along: np.ndarray
    mirrored: np.ndarray
    spot: np.ndarray  # (fits, reflections): which of the zone's each is, from 1, negative for its opposite, or 0
    missing: np.ndarray  # the number of strong spots that the region lacks
    score: np.ndarray  # the logarithm of the odds that the pattern gives, whatever its size and shear
    error: np.ndarray  # of the size and the shear

    def __getitem__(self, rows: np.ndarray) -> "Fits":
        return Fits(*(getattr(self, field.name)[rows] for field in fields(self)))

    def __len__(self) -> int:
        return len(self.zone)

    @property
    def _main(self) -> np.ndarray:
        """A zone seen from behind is its mirror image."""
        return np.where(np.abs(self.along) > np.abs(self.mirrored), self.along, self.mirrored)

    @property
    def scale(self) -> np.ndarray:
        """The logarithm of the observed waves' length over the true one."""
        return np.log(np.abs(self._main))

    @property
    def shear(self) -> np.ndarray:
        """In the image's frame: the same for all regions, if the microscope caused it."""
        return (self.along + self.mirrored - self._main) / np.conj(self._main)


class Indexer:
    def __init__(self, zones: Zones) -> None:
        self._zones = zones
        used, is_row = zones.chances[:, :_BASIS_SPOTS] > 0, np.count_nonzero(zones.axes, axis=1) == 0
        zone, spot = np.nonzero(used & is_row[:, None])
        self._rows = zone, zones.spots[zone, spot]
        zone, first, second = np.nonzero(used[:, :, None] & used[:, None, :] & ~is_row[:, None, None])
        p, q = zones.spots[zone, first], zones.spots[zone, second]
        # Sorted by their first spot's length, so that a region looks at few of them.
        order = np.flatnonzero(np.abs(np.sin(np.angle(q / p))) > CROSSED / 2)
        order = order[np.argsort(np.abs(p[order]), kind="stable")]
        self._pairs = zone[order], p[order], q[order]
        self._lengths = np.abs(p[order]), np.log(np.abs(q / p))[order]

    def fits(self, observed: Observed) -> Fits:
        bases = observed.bases()
        parts = [self._crossed(observed, *basis) for basis in bases] or [self._parallel(observed)]
        fits = Fits(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Fits)))
        return fits[np.argsort(-fits.score, kind="stable")[:_MOST_FITS]]

    def _parallel(self, observed: Observed) -> Fits:
        zone, spots = self._rows
        along = observed.waves[0] / spots
        near = np.abs(np.log(np.abs(along))) < LARGEST_SCALE_ERROR
        spread = observed.errors[0] * np.abs(observed.waves / observed.waves[0])
        return self._scored(observed, zone[near], along[near], np.zeros(near.sum(), complex), [0], spread)

    def _crossed(self, observed: Observed, first: int, second: int) -> Fits:
        g, h = observed.waves[[first, second]]
        reach = np.exp(LARGEST_SCALE_ERROR + _LARGEST_SHEAR)
        low, high = np.searchsorted(self._lengths[0], [abs(g) / reach, abs(g) * reach])
        near = low + np.flatnonzero(np.abs(self._lengths[1][low:high] - np.log(abs(h / g))) < 2 * _LARGEST_SHEAR)
        zone, p, q = (np.tile(part[near], 2) for part in self._pairs)
        q[len(near) :] *= -1
        determinant = p * q.conj() - p.conj() * q
        along, mirrored = (g * q.conj() - h * p.conj()) / determinant, (h * p - g * q) / determinant
        main, minor = np.maximum(abs(along), abs(mirrored)), np.minimum(abs(along), abs(mirrored))
        kept = np.flatnonzero((np.abs(np.log(main)) < LARGEST_SCALE_ERROR) & (minor < _LARGEST_SHEAR * main))
        # Symmetry offers each fit several times over.
        keys = zone[kept] + 1j * (np.round(main[kept], 5) + 1e3 * np.round(minor[kept], 5) + np.round(abs(p[kept]), 3))
        kept = kept[np.unique(keys, return_index=True)[1]]
        # The other reflections are predicted from these two, and inherit their errors.
        shares = np.array([(observed.waves * other.conj()).imag for other in (h, g)]) / (g * h.conj()).imag
        spread = np.linalg.norm(shares * observed.errors[[first, second], None], axis=0)
        return self._scored(observed, zone[kept], along[kept], mirrored[kept], [first, second], spread)

    def _scored(
        self,
        observed: Observed,
        zone: np.ndarray,
        along: np.ndarray,
        mirrored: np.ndarray,
        basis: list[int],
        spread: np.ndarray,
    ) -> Fits:
        waves, spots, chances = observed.waves, self._zones.spots[zone], self._zones.chances[zone]
        used = slice(int(np.count_nonzero(chances, axis=1).max(initial=1)))
        predicted, chances = (along[:, None] * spots + mirrored[:, None] * spots.conj())[:, used], chances[:, used]
        dots = (predicted[:, None, :] * waves[:, None].conj()).real
        nearest = np.argmax(2 * np.abs(dots) - np.abs(predicted[:, None, :]) ** 2, axis=2)
        rows = np.arange(len(zone))[:, None]
        signs = np.sign(dots[rows, np.arange(len(waves)), nearest]).astype(int)
        tolerance = np.hypot(spread, observed.errors)
        distances = np.abs(signs * predicted[rows, nearest] - waves) / tolerance
        found = (distances < 4) & (chances[rows, nearest] > 0)

        # Within the finest planes that the region shows, the microscope could have shown the others too.
        unseen = chances * (np.abs(predicted) < 1.02 * np.abs(waves).max())
        unseen[np.broadcast_to(rows, found.shape)[found], nearest[found]] = 0
        gains = np.where(found, np.log(chances[rows, nearest] + 1e-9), np.log(_STRAY))
        score = gains.sum(axis=1) + np.log1p(-unseen).sum(axis=1)
        power = observed.amplitudes**2
        error = np.full(len(zone), np.sqrt(np.mean((observed.errors / np.abs(waves))[basis] ** 2) / len(basis)))
        fits = Fits(zone, along, mirrored, found * signs * (nearest + 1), np.sum(unseen > 0.7, axis=1), score, error)
        # A large cell has a spot for everything, but predicts many more that are not there.
        is_lean = fits.missing <= found.sum(axis=1)
        return fits[(found @ power > _EXPLAINED * power.sum()) & (found.mean(axis=1) > 0.5) & is_lean]
