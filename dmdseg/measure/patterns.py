"""Which regions show the same pattern of reflections, and how far each is turned."""

from dataclasses import dataclass

import numpy as np

from dmdseg.measure.units import Units
from dmdseg.spectra.lattice import Lattice

# How far, relative to its length, a reflection may lie from its match: scans distort by a few per cent.
_MATCH = 0.04
_STRONG = 0.5
_BATCH = 4096


@dataclass(frozen=True)
class Orientation:
    pattern: int  # from 1, in the order of the regions
    degrees: float  # counter-clockwise, from 0 to `repeat`
    repeat: float  # the least turn that leaves the pattern as it was


@dataclass(frozen=True)
class Patterns:
    """A row a region, strongest reflection first. The unused places have no amplitude."""

    logs: np.ndarray  # of the waves x + iy: their difference is the stretch and the turn between two
    amplitudes: np.ndarray

    @classmethod
    def of(cls, lattices: list[Lattice], units: Units) -> "Patterns":
        counts, joined = np.array([len(lattice.amplitudes) for lattice in lattices]), Lattice.joined(lattices)
        used = np.arange(counts.max(initial=1)) < counts[:, None]
        waves, amplitudes = np.ones(used.shape, complex), np.zeros(used.shape)
        waves[used], amplitudes[used] = units.waves(joined), joined.amplitudes
        return cls(np.log(waves), amplitudes)

    @property
    def strong(self) -> np.ndarray:
        return self.amplitudes > _STRONG * self.amplitudes[:, :1]

    def least_turns(self, pairs: np.ndarray) -> np.ndarray:
        """Return the least turn, in degrees, that takes each pair's first pattern onto its second, or NaN."""
        which, turns = self._turns(pairs)
        order = np.argsort(-np.abs(turns), kind="stable")
        least = np.full(len(pairs), np.nan)
        least[which[order]] = turns[order]
        return least

    def orientations(self) -> list[Orientation | None]:
        """The first region that shows a pattern stands for it."""
        found: list[Orientation | None] = [None] * len(self.logs)
        waiting, pattern = np.flatnonzero(self.amplitudes[:, 0]), 0
        while len(waiting):
            first, pattern = waiting[0], pattern + 1
            own_turns = self._turns(np.array([[first, first]]))[1]
            repeat = 180 / max(len(np.unique(np.rint(own_turns / 15) % 12)), 1)
            turns = self.least_turns(np.stack([np.full(len(waiting), first), waiting], axis=1))
            turns[0], same = 0, np.append(True, ~np.isnan(turns[1:]))
            angles = np.round(self._direction(first) + turns[same], 4) % repeat
            for region, angle in zip(waiting[same], angles.tolist(), strict=True):
                found[region] = Orientation(pattern, round(angle, 4), repeat)
            waiting = waiting[~same]
        return found

    def _direction(self, region: int) -> float:
        """Name the same planes in any image: of the widest strong ones, those that follow the largest gap."""
        logs = self.logs[region, self.strong[region]]
        angles = np.sort(np.degrees(logs.imag[logs.real < logs.real.min() + _MATCH]) % 180)
        return float(angles[np.argmax(np.diff(angles, prepend=angles[-1] - 180))])

    def _turns(self, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return every turn that takes the strong reflections of each side onto the other's, and whose it is."""
        first, second = pairs.T
        as_long = np.abs(self.logs.real[second] - self.logs.real[first, :1]) < _MATCH
        which, partner = np.nonzero(as_long & (self.amplitudes[second] * self.amplitudes[first, :1] > 0))
        batches = (slice(start, start + _BATCH) for start in range(0, len(which), _BATCH))
        turns = np.concatenate([[], *(self._fitted(pairs[which[part]], partner[part]) for part in batches)])
        return which[~np.isnan(turns)], turns[~np.isnan(turns)]

    def _fitted(self, pairs: np.ndarray, partner: np.ndarray) -> np.ndarray:
        """Turn each pair's first until its strongest wave lies on its `partner`, and see if the rest fit."""
        first, second = pairs.T
        guess = self.logs.imag[second, partner] - self.logs.imag[first, 0]
        errors = (self.logs[second, None, :] - (self.logs[first] + 1j * guess[:, None])[:, :, None]).astype(
            np.complex64
        )
        stretch, turn = errors.real**2, errors.imag - np.pi * np.rint(errors.imag / np.pi)
        weights = self.amplitudes[first, :, None] * self.amplitudes[second, None, :]
        near = weights * (stretch + turn**2 < (2 * _MATCH) ** 2)
        shift = np.sum(near * turn, axis=(1, 2)) / near.sum(axis=(1, 2))
        close = (stretch + (turn - shift[:, None, None]) ** 2 < _MATCH**2) & (weights > 0)
        strong = self.strong
        fits = (close.any(axis=2) | ~strong[first]).all(axis=1) & (close.any(axis=1) | ~strong[second]).all(axis=1)
        return np.where(fits, (np.degrees(guess + shift) + 90) % 180 - 90, np.nan)
