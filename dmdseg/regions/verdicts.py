"""When two neighbours are two regions: one has reflections that the other lacks, or a cue steps between them."""

from dataclasses import dataclass

import numpy as np

from dmdseg.regions.cues import BRIGHTNESS, Cues
from dmdseg.regions.partition import Partition
from dmdseg.regions.reflections import judge_reflections
from dmdseg.regions.steps import judge_steps

# Thickness and bending make a crystal's brightness wander in earnest. So once its boundary has settled where the step
# is largest, a crystal needs this many times the step that proposed it.
_SETTLED_STEP = 1.35


@dataclass(frozen=True)
class Verdicts:
    """The case for keeping each pair of neighbours apart, by each test. It is made at 1."""

    pairs: np.ndarray  # (pairs, 2)
    reflections: np.ndarray
    steps: np.ndarray

    @property
    def case(self) -> np.ndarray:
        return np.maximum(self.reflections, self.steps)


def judge(partition: Partition, cues: Cues | None) -> Verdicts:
    """Without `cues`, only reflections count."""
    crystalline = partition.waves.crystalline
    pairs, claims = judge_reflections(partition.canvas, partition.labels, partition.waves)
    if cues is None:
        return Verdicts(pairs, claims.max(axis=1), np.zeros(len(pairs)))
    steps = judge_steps(cues, partition.labels, crystalline)[1]
    steps[crystalline[pairs].any(axis=1), BRIGHTNESS] /= _SETTLED_STEP
    return Verdicts(pairs, claims.max(axis=1), steps.max(axis=1))
