"""Reported numbers against planted ones."""

import numpy as np
import pytest
from skimage.measure import regionprops

import dmdseg
from dmdseg.grids.runs import Runs
from dmdseg.measure.boundaries import measure_boundaries
from dmdseg.measure.doubts import Doubts
from dmdseg.measure.patterns import Patterns
from dmdseg.measure.units import Units
from dmdseg.spectra.lattice import Lattice
from scoring import has_planes, match
from simulate import AMORPHOUS, VACUUM, Crystal, Scene, bicrystal, twins


def test_areas_centroids_and_planes(scene, image):
    result = dmdseg.segment(image, pixel_size="25pm")
    for region, expected in zip(result.regions, regionprops(result.labels), strict=True):
        assert (region.label, region.area_px, region.touches_edge) == (expected.label, expected.area, True)
        assert region.centroid_px == pytest.approx(expected.centroid)
        assert region.area_nm2 == pytest.approx(expected.area * 0.025**2)
        assert region.equivalent_diameter_nm == pytest.approx(expected.equivalent_diameter_area * 0.025)
        assert region.reflections[0].spacing_nm == pytest.approx(0.2, rel=0.002)
    for true, found in match(scene.truth, result.labels)[1].items():
        assert has_planes(result.regions[found - 1], scene.materials[true - 1].planes)


@pytest.mark.parametrize(("spacing", "angle"), [(3.3, 17.0), (7.77, 0.0), (11.3, 90.0), (19.1, 133.3), (41.0, 61.7)])
def test_a_planted_wave_comes_back_far_below_one_bin(spacing, angle):
    y, x = np.indices((400, 440))
    phase = (x * np.cos(np.radians(angle)) - y * np.sin(np.radians(angle))) / spacing
    image = 100 + 7 * np.cos(2 * np.pi * phase) + np.random.default_rng(0).normal(0, 3, x.shape)
    (region,) = dmdseg.segment(image).regions
    (planes,) = region.reflections
    assert planes.spacing_px == pytest.approx(spacing, rel=0.002)
    assert 0 <= planes.angle_deg < 180
    assert (planes.angle_deg - angle + 90) % 180 - 90 == pytest.approx(0, abs=0.1)
    assert planes.amplitude == pytest.approx(7, rel=0.05)
    assert planes.spacing_nm is region.area_nm2 is None


def test_a_strained_lattice_gives_its_mean_spacing():
    frequencies = np.linspace(0.98, 1.02, 480) / 8
    image = np.cos(2 * np.pi * np.cumsum(frequencies)) + np.random.default_rng(0).normal(0, 0.3, (300, 480))
    (region,) = dmdseg.segment(image).regions
    assert [planes.spacing_px for planes in region.reflections] == [pytest.approx(8, rel=0.002)]


def test_unequal_pixel_sides_are_honoured():
    scene = bicrystal((600, 400), Crystal(12, 20), Crystal(12, 35))
    result = dmdseg.segment(scene.render(dose=100)[::2], pixel_size="0.04nm,0.02nm")
    for region in result.regions:
        assert [planes.spacing_nm for planes in region.reflections[:3]] == pytest.approx([0.24] * 3, rel=0.003)
    assert sorted(r.reflections[0].angle_deg % 60 for r in result.regions) == pytest.approx([20, 35], abs=0.2)
    (boundary,) = result.boundaries
    assert boundary.misorientation_deg == pytest.approx(15, abs=0.2)
    assert boundary.length_nm == pytest.approx(12, rel=0.04)


@pytest.mark.parametrize(
    ("left", "right", "expected"),
    [
        (Crystal(9, 5), Crystal(9, 55), 10),
        (Crystal(9, 5, "square"), Crystal(9, 55, "square"), 40),
        (Crystal(9, 178), Crystal(9, 3), 5),
        (Crystal(9, 5), Crystal(11, 25), None),
        (Crystal(9, 5), Crystal(9, 5, "square"), None),
        (Crystal(9, 5), AMORPHOUS, None),
    ],
)
def test_misorientation_is_reduced_by_symmetry(left, right, expected):
    (boundary,) = dmdseg.segment(bicrystal((256, 320), left, right).render()).boundaries
    assert boundary.misorientation_deg == (expected and pytest.approx(expected, abs=0.15))


def test_an_fcc_twin_is_at_70_5_degrees():
    boundaries = dmdseg.segment(twins((320, 320), 9.0, 75).render()).boundaries
    assert [b.misorientation_deg for b in boundaries] == pytest.approx([70.53] * 2, abs=0.2)


def length_of(labels):
    units = Units(1, 1.0, (0, 0), None)
    (boundary,) = measure_boundaries(Runs.encode(labels), Patterns.of([Lattice()] * 2, units), Doubts([], {}), units)
    return boundary.length_px


@pytest.mark.parametrize("angle", [0, 5, 22.5, 45])
def test_a_straight_boundary_has_the_length_of_its_line(angle):
    y, x = np.indices((500, 300))
    labels = 1 + (y > 100 + x * np.tan(np.radians(angle)))
    assert length_of(labels) == pytest.approx(300 / np.cos(np.radians(angle)), rel=0.005)


def test_a_round_boundary_has_the_length_of_its_circle():
    y, x = np.indices((200, 200))
    assert length_of(1 + (np.hypot(y - 99.3, x - 101) < 60)) == pytest.approx(2 * np.pi * 60, rel=0.005)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("filling", [VACUUM, AMORPHOUS])
def test_a_hole_does_not_take_on_the_lattice_around_it(filling, seed):
    random = np.random.default_rng(seed)
    y, x = np.indices((300, 300)) - 150
    period = random.uniform(6, 11)
    hole = (
        np.hypot(y, x) < period * random.uniform(4, 9) if seed % 2 else abs(x + y * random.uniform(-1, 1)) < 4 * period
    )
    result = dmdseg.segment(
        Scene(hole.astype(np.uint16) + 1, [Crystal(period, 6 * seed), filling]).render(seed, dose=500)
    )
    assert not result.regions[result.labels[150, 150] - 1].crystalline


def test_an_enclosed_region_touches_no_edge_unless_a_mask_cuts_it():
    y, x = np.indices((256, 256))
    image = Scene(1 + (np.hypot(y - 128, x - 128) < 60).astype(np.uint16), [Crystal(8, 0), Crystal(8, 25)]).render()
    assert [region.touches_edge for region in dmdseg.segment(image).regions] == [True, False]
    assert [region.touches_edge for region in dmdseg.segment(image, mask=x < 165).regions] == [True, True]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["white", "counts", "glass", "scan lines", "halo", "astigmatic"])
def test_no_spacing_is_invented(kind, seed):
    random = np.random.default_rng(seed)
    noise = random.normal(size=(256, 256))
    ky, kx = np.meshgrid(*[np.fft.fftfreq(256)] * 2, indexing="ij")
    image = {
        "white": noise,
        "counts": random.poisson(0.3, noise.shape),
        "glass": Scene(np.ones(noise.shape, np.uint16), [AMORPHOUS]).render(seed),
        "scan lines": noise + random.normal(size=(256, 1)),
        "halo": np.fft.ifft2(np.fft.fft2(noise) * (0.1 + np.exp(-(((np.hypot(ky, kx) - 0.12) / 0.02) ** 2)))).real,
        "astigmatic": np.fft.ifft2(np.fft.fft2(noise) * np.exp(-(kx**2) / 0.01 - ky**2 / 0.04)).real + 0.05 * noise.T,
    }[kind]
    result = dmdseg.segment(image)
    assert {(region.crystalline, region.reflections) for region in result.regions} == {(False, ())}
    # Scan lines as loud as the noise do make some stripes of the image differ from others.
    assert len(result.regions) == 1 or kind == "scan lines"
    assert "no lattice was found" in result.warnings[-1]
