"""Remember verdicts from round to round, so that only pairs that have changed are judged again."""

import numpy as np

from dmdseg.grids.runs import Runs
from dmdseg.spectra.waves import Waves

_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)


class Precedents:
    """The cases of the pairs that have been judged, by a fingerprint of each."""

    def __init__(self) -> None:
        self._prints, self._cases = np.zeros(1, np.uint64), np.full(1, np.nan)

    def recall(self, prints: np.ndarray) -> np.ndarray:
        """NaN for those that are new."""
        at = np.searchsorted(self._prints, prints, side="right") - 1
        return np.where(self._prints[at] == prints, self._cases[at], np.nan)

    def learn(self, prints: np.ndarray, cases: np.ndarray) -> None:
        order = np.argsort(prints)
        at = np.searchsorted(self._prints, prints[order], side="right")
        self._prints, self._cases = np.insert(self._prints, at, prints[order]), np.insert(self._cases, at, cases[order])


def fingerprints(labels: np.ndarray, waves: Waves, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return two numbers for each pair: one lasts as long as its waves do, and the other as its cells do too."""
    runs, of_cells = Runs.encode(labels + 1), np.zeros(len(waves) + 1, np.uint64)
    np.add.at(of_cells, runs.labels, _scrambled(runs.starts * np.int64(labels.shape[1]) + runs.lengths))
    of_waves = _scrambled((waves.amplitudes.sum(axis=1) + waves.variance + waves.area).view(np.uint64))
    return np.add(*of_waves[pairs.T]), np.add(*(of_waves + of_cells[1:])[pairs.T])


def _scrambled(numbers: np.ndarray) -> np.ndarray:
    marks = numbers.astype(np.uint64) * _SCRAMBLE
    return (marks ^ (marks >> np.uint64(29))) * _SCRAMBLE
