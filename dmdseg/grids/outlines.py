"""Follow the sides of pixels around each region."""

import numpy as np

from dmdseg.grids.runs import Runs
from dmdseg.records import record

# Right, down, left and up, as (y, x): each is the one before turned clockwise.
_HEADINGS = np.array([(0, 1), (1, 0), (0, -1), (-1, 0)])
# Irons out the staircase over about three pixels.
_SMOOTHING_PASSES = 16


@record
class Outlines:
    """Steps of one pixel, with their region on the right-hand side. Corner (0, 0) is the image's top left."""

    corners: np.ndarray  # (n, 2): where each step starts
    headings: np.ndarray  # (n,): 0 to 3
    inner: np.ndarray  # (n,): the label on its right
    outer: np.ndarray  # (n,): the label on its left; 0 at a mask or the image's edge
    following: np.ndarray  # (n,): the next step round the region

    @classmethod
    def trace(cls, runs: Runs) -> "Outlines":
        corners, headings, inner, outer = _steps(runs)
        width = runs.shape[1] + 1

        def codes(corners: np.ndarray, headings: np.ndarray) -> np.ndarray:
            return (corners[:, 0] * width + corners[:, 1]) * 4 + headings

        order = np.argsort(codes(corners, headings))
        corners, headings, inner, outer = corners[order], headings[order], inner[order], outer[order]
        known, ends = codes(corners, headings), corners + _HEADINGS[headings]
        following = np.zeros(len(known), np.intp)
        # A right turn, tried last, wins: pixels that touch only at a corner are not joined there.
        for turn in (-1, 0, 1):
            wanted = codes(ends, (headings + turn) % 4)
            found = np.searchsorted(known, wanted).clip(0, len(known) - 1)
            following = np.where((known[found] == wanted) & (inner[found] == inner), found, following)
        return cls(corners, headings, inner, outer, following)

    def smooth_steps(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the pairs of labels along all boundaries, and the steps (y, x) of the curves that they follow."""
        chosen = np.flatnonzero(self.inner < self.outer)
        index = np.full(len(self.inner), -1)
        index[chosen] = own = np.arange(len(chosen))
        after = np.where(self.outer[self.following[chosen]] == self.outer[chosen], index[self.following[chosen]], own)
        before = own.copy()
        before[after[after != own]] = own[after != own]
        # Averaging the steps, not the corners, keeps a boundary's two ends in place.
        steps = (_HEADINGS[self.headings[chosen]] @ (1, 1j)).astype(np.complex64)
        for _ in range(_SMOOTHING_PASSES):
            steps = 0.5 * steps + 0.25 * (steps[before] + steps[after])
        return np.stack([self.inner[chosen], self.outer[chosen]], axis=1), np.stack([steps.real, steps.imag], axis=1)

    def loops(self) -> dict[int, list[np.ndarray]]:
        """Return each label's closed polygons, as corners (y, x): its outline and its holes."""
        turns = np.zeros(len(self.inner), bool)
        turns[self.following] = self.headings[self.following] != self.headings
        following, waiting, is_turn = self.following.tolist(), turns.tolist(), turns.tolist()
        polygons: dict[int, list[np.ndarray]] = {}
        for start in np.flatnonzero(turns).tolist():
            loop, step = [], start
            while waiting[step] or not is_turn[step]:
                if is_turn[step]:
                    loop.append(step)
                    waiting[step] = False
                step = following[step]
            if loop:
                polygons.setdefault(int(self.inner[start]), []).append(self.corners[loop])
        return polygons


def _steps(runs: Runs) -> tuple[np.ndarray, ...]:
    height, width = runs.shape
    # Rows of 0 above and below make the image's edge a boundary like any other.
    starts = np.concatenate([[0], runs.starts + width, [(height + 1) * width]])
    framed = Runs((height + 2, width), starts, np.pad(runs.labels, 1))
    cuts, lengths, stacked = framed.overlaps()
    above, below = framed.labels[stacked].T
    differ = above != below
    cuts, lengths = cuts[differ], lengths[differ]
    above, below = above[differ].repeat(lengths), below[differ].repeat(lengths)
    flat = (cuts - np.cumsum(lengths) + lengths).repeat(lengths) + np.arange(lengths.sum())
    level = np.stack(np.divmod(flat, width), axis=1)

    first = np.stack(np.divmod(runs.starts, width), axis=1)
    last = first + runs.lengths[:, None] * (0, 1)
    before = np.where(first[:, 1] > 0, np.roll(runs.labels, 1), 0)
    after = np.where(last[:, 1] < width, np.roll(runs.labels, -1), 0)
    corners = np.concatenate([level, last, level + (0, 1), first + (1, 0)])
    headings = np.repeat(np.arange(4), [len(level), len(last)] * 2)
    inner = np.concatenate([below, runs.labels, above, runs.labels])
    outer = np.concatenate([above, after, below, before])
    return tuple(part[inner > 0] for part in (corners, headings, inner, outer))
