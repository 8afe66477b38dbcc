"""The kinds of simulated image on which accuracy is measured."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from simulate import AMORPHOUS, VACUUM, Crystal, Scene, bicrystal, grains, particles, twins, with_materials

SHAPE = (512, 512)
Case = tuple[Scene, dict[str, float]]


def _low_angle(seed: int, period: float, angle: float) -> Case:
    return with_materials(grains(SHAPE, 3, period, seed), *(Crystal(period, angle + 4 * i) for i in range(3))), {}


def _phases(seed: int, period: float, angle: float) -> Case:
    kinds = ((1.0, "hexagonal"), (1.2, "hexagonal"), (1.0, "square"), (0.8, "square"), (1.1, "fcc110"))
    return with_materials(grains(SHAPE, 5, period, seed), *(Crystal(period * k, angle, name) for k, name in kinds)), {}


def _motifs(seed: int, period: float, angle: float) -> Case:
    plain = Crystal(1.3 * period, angle, "square")
    return with_materials(grains(SHAPE, 2, period, seed), plain, replace(plain, second_column=0.4)), {}


# Each takes a seed, a period of 8 to 14 pixels and an angle.
KINDS: dict[str, Callable[[int, float, float], Case]] = {
    "grains": lambda seed, period, angle: (grains(SHAPE, 5, period, seed), {}),
    "strain, jitter": lambda seed, period, angle: (grains(SHAPE, 5, period, seed), {"strain": 0.02, "jitter": 0.7}),
    "shading": lambda seed, period, angle: (grains(SHAPE, 5, period, seed), {"shading": 0.5}),
    "low dose": lambda seed, period, angle: (grains(SHAPE, 5, period, seed), {"dose": 0.5}),
    "low angle": _low_angle,
    "twins": lambda seed, period, angle: (twins(SHAPE, period, angle), {}),
    "thin twin": lambda seed, period, angle: (twins(SHAPE, period, angle, 5 * period / SHAPE[0]), {}),
    "phases": _phases,
    "motifs": _motifs,
    "vacuum, glass": lambda seed, period, angle: (
        with_materials(grains(SHAPE, 6, period, seed), VACUUM, AMORPHOUS),
        {},
    ),
    "particles": lambda seed, period, angle: (particles(SHAPE, 0.7 * period, seed, VACUUM), {"support": 2.0}),
    "fine": lambda seed, period, angle: (grains(SHAPE, 8, 2.2 + period / 10, seed), {}),
    "coarse": lambda seed, period, angle: (grains((1280, 1280), 4, 4.3 * period, seed), {"dose": 8}),
    "many": lambda seed, period, angle: (grains((1024, 1024), 30, 0.8 * period, seed), {}),
    "single": lambda seed, period, angle: (
        grains(SHAPE, 1, period, seed),
        {"shading": 0.5, "strain": 0.03, "jitter": 0.7},
    ),
    "glass alone": lambda seed, period, angle: (Scene(np.ones(SHAPE, np.uint16), [AMORPHOUS]), {"shading": 0.3}),
    "glass, vacuum": lambda seed, period, angle: (bicrystal(SHAPE, AMORPHOUS, VACUUM, 0.3 + angle / 450), {}),
}


# Strain changes the planes from place to place, so these have no one true spacing.
DISTORTED = ("strain, jitter", "single")


def make_case(kind: str, seed: int) -> tuple[np.ndarray, Scene]:
    """Return the image and its truth."""
    random = np.random.default_rng([seed, *kind.encode()])
    scene, conditions = KINDS[kind](int(random.integers(1 << 30)), random.uniform(8, 14), random.uniform(0, 180))
    return scene.render(seed, **conditions), scene
