"""Seeded, simulated lattice images whose regions are known exactly.

Atom columns are placed one by one, blurred by the probe and counted with shot noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

AMORPHOUS, VACUUM = "amorphous", "vacuum"
# Each pattern's two strongest planes, as (spacing in periods, angle of the normal in degrees).
_PLANES = {
    "hexagonal": ((1.0, 0.0), (1.0, 60.0)),
    "square": ((1.0, 0.0), (1.0, 90.0)),
    "fcc110": ((1.0, 0.0), (1.0, 70.529)),
}


@dataclass(frozen=True)
class Crystal:
    """A lattice whose first planes lie `period` pixels apart, their normal at `angle` degrees from +x."""

    period: float
    angle: float
    pattern: str = "hexagonal"
    mirrored: bool = False  # about its first planes: a twin
    second_column: float = 0.0  # the brightness of another column in the middle of the cell

    @property
    def planes(self) -> list[tuple[float, float]]:
        """(spacing in pixels, angle counter-clockwise as displayed)."""
        turn = -1 if self.mirrored else 1
        return [(self.period * d, (self.angle + turn * angle) % 180) for d, angle in _PLANES[self.pattern]]

    @property
    def axes(self) -> np.ndarray:
        """The unit cell's two vectors, as rows (y, x)."""
        waves = [(-np.sin(np.radians(angle)) / d, np.cos(np.radians(angle)) / d) for d, angle in self.planes]
        return np.linalg.inv(waves).T


Material = Crystal | str


@dataclass(frozen=True)
class Scene:
    """Label i + 1 of `truth` is made of `materials[i]`."""

    truth: np.ndarray
    materials: Sequence[Material]

    @property
    def period(self) -> float:
        return min((m.period for m in self.materials if isinstance(m, Crystal)), default=8.0)

    def render(
        self,
        seed: int = 0,
        dose: float = 60.0,
        shading: float = 0.0,
        strain: float = 0.0,
        jitter: float = 0.0,
        support: float = 0.0,
    ) -> np.ndarray:
        """Return counts as uint16.

        dose     mean counts in a pixel of crystal
        shading  standard deviation of the logarithm of a slowly varying thickness
        strain   the largest stretch or rotation of a smooth distortion
        jitter   standard deviation of each scan line's shift, in pixels
        support  the mass of an amorphous film under everything, relative to the crystals
        """
        random = np.random.default_rng(seed)
        height, width = self.truth.shape
        boxes = ndimage.find_objects(self.truth, len(self.materials))
        atoms = np.concatenate([self._atoms(i + 1, box, random) for i, box in enumerate(boxes) if box])
        if support:
            atoms = np.concatenate(
                [
                    atoms,
                    _glass(
                        np.full(2, -self.period), np.add(self.truth.shape, self.period), self.period, support, random
                    ),
                ]
            )
        places, mass = atoms[:, :2], atoms[:, 2]
        wave = 2 * np.pi / max(height, width)
        places += strain / wave * np.sin(places @ random.choice([-0.7, 0.7], (2, 2)) * wave + random.uniform(0, 7, 2))

        rim = int(self.period) + 1
        image = np.zeros((height + 2 * rim, width + 2 * rim), np.float32)
        seen = ((places + rim >= 0) & (places + rim + 1 < image.shape)).all(axis=1)
        corner, part = np.divmod(places[seen] + rim, 1)
        for step in np.ndindex(2, 2):
            np.add.at(image, tuple((corner + step).astype(int).T), mass[seen] * np.abs(1 - part - step).prod(axis=1))
        image = ndimage.gaussian_filter(image, 0.2 * self.period, output=image)[rim:-rim, rim:-rim]

        thickness = ndimage.zoom(random.normal(size=(4, 4)), 16)
        thickness = np.exp(shading * thickness / thickness.std())
        counts, columns = np.empty((height, width), np.uint16), np.arange(width)
        for row, line in enumerate(image):
            if jitter:
                line = np.interp(columns + random.normal(0, jitter), columns, line)
            profile = (
                [np.interp(63 * row / height, np.arange(64), column) for column in thickness.T] if shading else [1]
            )
            gain = np.interp(columns, np.linspace(0, width, len(profile)), profile)
            counts[row] = random.poisson(dose * (0.3 + 0.7 * line) * gain)
        return counts

    def _atoms(self, label: int, box: tuple[slice, ...], random: np.random.Generator) -> np.ndarray:
        """Return rows of (y, x, mass) for one region, with a mean mass of 1 a pixel."""
        material = self.materials[label - 1]
        low, high = np.array([s.start for s in box]) - self.period, np.array([s.stop for s in box]) + self.period
        if material == VACUUM:
            return np.empty((0, 3))
        atoms = _crystal(low, high, material, random) if isinstance(material, Crystal) else None
        atoms = _glass(low, high, self.period, 1.0, random) if atoms is None else atoms
        # Columns keep their distance from those of the next grain.
        for nudge in 0.2 * self.period * np.array([(1, 0), (-1, 0), (0, 1), (0, -1)]):
            pixels = np.rint(atoms[:, :2] + nudge).astype(int).clip(0, np.array(self.truth.shape) - 1)
            atoms = atoms[self.truth[*pixels.T] == label]
        return atoms


def _crystal(low: np.ndarray, high: np.ndarray, crystal: Crystal, random: np.random.Generator) -> np.ndarray:
    corners = np.array([low, high, (low[0], high[1]), (high[0], low[1])]) @ np.linalg.inv(crystal.axes)
    first, last = np.floor(corners.min(axis=0)) - 1, np.ceil(corners.max(axis=0))
    cells = np.indices((last - first).astype(int)).reshape(2, -1).T + first + random.uniform(size=2)
    mass = abs(np.linalg.det(crystal.axes)) / (1 + crystal.second_column)
    sites = [(0.0, mass)] + [(0.5, mass * crystal.second_column)] * (crystal.second_column > 0)
    return np.concatenate([np.column_stack([(cells + at) @ crystal.axes, np.full(len(cells), m)]) for at, m in sites])


def _glass(low: np.ndarray, high: np.ndarray, period: float, mass: float, random: np.random.Generator) -> np.ndarray:
    per_pixel = 6 / period**2
    count = int(np.prod(high - low) * per_pixel)
    return np.column_stack([random.uniform(low, high, (count, 2)), np.full(count, mass / per_pixel)])


def mosaic(shape: tuple[int, int], count: int, random: np.random.Generator) -> np.ndarray:
    """Return labels 1 to `count` of similar size, with gently curved boundaries."""
    seeds = random.uniform((0, 0), shape, (count, 2))
    probes = random.uniform((0, 0), shape, (60 * count, 2))
    for _ in range(4):
        owner = KDTree(seeds).query(probes)[1]
        sums = np.stack([np.bincount(owner, p, count) for p in probes.T], axis=1)
        owned = np.bincount(owner, minlength=count)[:, None]
        # A seed that no probe is nearest to stays where it is.
        np.divide(sums, owned, out=seeds, where=owned > 0)
    size = np.sqrt(np.prod(shape) / count)
    step = max(1, max(shape) // 2048)
    y, x = np.mgrid[: shape[0] : step, : shape[1] : step]
    phase = random.uniform(0, 7, 2)
    bent = np.stack(
        [y + 0.03 * size * np.sin(5 * x / size + phase[0]), x + 0.03 * size * np.sin(5 * y / size + phase[1])]
    )
    labels = (KDTree(seeds).query(np.moveaxis(bent, 0, 2), workers=-1)[1] + 1).astype(np.uint16)
    return labels.repeat(step, axis=0).repeat(step, axis=1)[: shape[0], : shape[1]]


def grains(shape: tuple[int, int], count: int, period: float, seed: int = 0, least_turn: float = 6.0) -> Scene:
    """Hexagonal grains, each at least `least_turn` degrees from those that it touches."""
    random = np.random.default_rng(seed)
    truth = mosaic(shape, count, random)
    touching = np.zeros((count + 1, count + 1), bool)
    for first, second in ((truth[1:], truth[:-1]), (truth[:, 1:], truth[:, :-1])):
        differs = first != second
        touching[first[differs], second[differs]] = touching[second[differs], first[differs]] = True
    angles = np.zeros(count + 1)
    for label in range(1, count + 1):
        tries, taken = random.uniform(0, 60, 200), angles[:label][touching[label, :label]]
        room = np.abs((tries[:, None] - taken + 30) % 60 - 30).min(axis=1, initial=30)
        angles[label] = tries[np.argmax(np.minimum(room, least_turn))]
    return Scene(truth, [Crystal(period, angle) for angle in angles[1:]])


def twins(shape: tuple[int, int], period: float, angle: float = 90.0, width: float = 0.3) -> Scene:
    """A twin lamella, `width` of the image wide, between two parts of its parent."""
    y, x = np.indices(shape) - np.array(shape)[:, None, None] / 2
    across = (x * np.cos(np.radians(angle)) - y * np.sin(np.radians(angle))) / min(shape)
    parent = Crystal(period, angle, "fcc110")
    truth = np.digitize(across, [-width / 2, width / 2]).astype(np.uint16) + 1
    return Scene(truth, [parent, replace(parent, mirrored=True), parent])


def particles(shape: tuple[int, int], period: float, seed: int = 0, around: str = AMORPHOUS) -> Scene:
    """Four round crystals."""
    random = np.random.default_rng(seed)
    y, x = np.indices(shape)
    truth = np.ones(shape, np.uint16)
    for index, quarter in enumerate(np.ndindex(2, 2)):
        centre = (0.26 + 0.48 * np.array(quarter) + random.uniform(-0.04, 0.04, 2)) * shape
        truth[np.hypot(y - centre[0], x - centre[1]) < random.uniform(0.12, 0.17) * min(shape)] = index + 2
    return Scene(truth, [around, *(Crystal(period, random.uniform(0, 180), "fcc110") for _ in range(4))])


def catalyst(shape: tuple[int, int], period: float, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Log-normal particles on a film, in dark field, and their labels. Some are twinned, and some show no fringes."""
    random = np.random.default_rng(seed)
    y, x = np.indices(shape)
    truth, grains = np.zeros(shape, np.uint16), np.ones(shape, np.uint16)
    placed: list[tuple[np.ndarray, float]] = []
    materials: list[Material] = [VACUUM]
    for _ in range(np.prod(shape) // int(60 * period**2)):
        radius = 4.2 * period * random.lognormal(0, 0.18)
        centre = random.uniform(radius / 2, np.subtract(shape, radius / 2))
        if any(np.hypot(*(centre - other)) < radius + reach + 2 * period for other, reach in placed):
            continue
        placed.append((centre, radius))
        inside, angle = np.hypot(y - centre[0], x - centre[1]) < radius, random.uniform(0, 180)
        materials.append(Crystal(period, angle, "fcc110") if len(placed) % 4 else AMORPHOUS)
        truth[inside], grains[inside] = len(placed), len(materials)
        if len(placed) % 4 == 1:
            across = (x - centre[1]) * np.cos(np.radians(angle)) - (y - centre[0]) * np.sin(np.radians(angle))
            materials.append(Crystal(period, angle, "fcc110", mirrored=True))
            grains[inside & (across > 0)] = len(materials)
    return Scene(grains, materials).render(seed, dose=25, shading=0.04, support=0.5), truth


def bicrystal(shape: tuple[int, int], left: Material, right: Material, at: float = 0.5) -> Scene:
    """Two materials that meet at a vertical boundary, `at` of the way across."""
    return Scene(np.tile(1 + (np.arange(shape[1]) >= at * shape[1]), (shape[0], 1)).astype(np.uint16), [left, right])


def with_materials(scene: Scene, *materials: Material) -> Scene:
    """Swap the first regions' materials for these."""
    return Scene(scene.truth, [*materials, *scene.materials[len(materials) :]])


def toy_series(seed: int = 0, noise: float = 0.1) -> tuple[np.ndarray, np.ndarray]:
    """The example of Pogorelyuk and Rowley's section 4.1: 23 series of 20 samples, and their three groups."""
    random = np.random.default_rng(seed)
    groups = np.repeat([1, 2, 3], [6, 6, 11])
    frequencies = np.array([1.0, 1.7, 0.8, 1.5])
    held = groups[:, None] == [1, 2, 3, 3]
    # Uniform over the ring between radii 1 and 2.
    amplitudes = np.sqrt(random.uniform(1, 4, held.shape)) * np.exp(2j * np.pi * random.uniform(size=held.shape))
    clean = ((amplitudes * held) @ np.exp(1j * np.outer(frequencies, np.arange(20)))).real
    return clean + random.normal(0, noise, clean.shape), groups
