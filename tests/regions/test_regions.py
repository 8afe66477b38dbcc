"""Regions with nothing tuned, on simulated images with known truth."""

import numpy as np
import pytest

import dmdseg
from cases import KINDS, make_case
from dmdseg.grids.runs import Runs
from helpers import assert_partition
from scoring import accuracy
from simulate import AMORPHOUS, VACUUM, Crystal, Scene, bicrystal, grains, particles, twins, with_materials


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_image_comes_out_right(kind):
    image, scene = make_case(kind, seed=100)
    result = dmdseg.segment(image)
    assert_partition(result.labels, len(scene.materials))
    assert result.labels.min() == 1
    assert accuracy(scene.truth, result.labels) > 0.96
    assert sum(r.crystalline for r in result.regions) == sum(isinstance(m, Crystal) for m in scene.materials)


@pytest.mark.parametrize("period", [3, 5, 12, 27, 60])
def test_the_window_follows_the_period(period):
    scene = bicrystal((16 * period + 60, 24 * period + 60), Crystal(period, 10), Crystal(period, 35))
    result = dmdseg.segment(scene.render())
    assert 3.5 <= result.parameters["window"] / period <= 7
    assert accuracy(scene.truth, result.labels) > 0.98
    assert result.parameters["automatic"] == ["window", "rank", "clusters"]


CHANGES = {
    "gain": (lambda a: a * 1e-9, lambda a: a),
    "offset": (lambda a: a + 1e6, lambda a: a),
    "inverted": (lambda a: -1.0 * a, lambda a: a),
    "transposed": (np.transpose, np.transpose),
    "flipped up": (np.flipud, np.flipud),
    "flipped sideways": (np.fliplr, np.fliplr),
}


@pytest.mark.parametrize("seed", range(4))
def test_gain_offset_and_flips_change_next_to_nothing(seed):
    random = np.random.default_rng(seed)
    shape = tuple(random.integers(240, 330, 2))
    image = grains(shape, 4, random.uniform(6, 11), seed).render(seed, dose=10, strain=0.01, jitter=0.3)
    expected = dmdseg.segment(image).labels
    for name, (change, undo) in CHANGES.items():
        least = 0.9995 if name in ("gain", "offset", "inverted") else 0.99
        assert accuracy(expected, undo(dmdseg.segment(change(image)).labels)) >= least, name


@pytest.mark.parametrize(
    ("window", "rank", "solver"), [(30, 15, "ls"), (41, 41, "tls"), (50, 24, "fb"), (36, 20, "esprit")]
)
def test_given_values_are_obeyed(scene, image, window, rank, solver):
    result = dmdseg.segment(image, 3, window=window, rank=rank, solver=solver)
    assert [result.parameters[key] for key in ("window", "rank", "solver", "automatic")] == [window, rank, solver, []]
    assert accuracy(scene.truth, result.labels) > 0.97


def test_every_count_is_exact_connected_and_nested(image):
    result, coarser = dmdseg.segment(image), np.ones(image.shape, int)
    for count in [*range(1, 12), 60]:
        finer = result.cut(count)
        assert_partition(finer, count)
        assert len(np.unique(finer * np.int64(1000) + coarser)) == count
        coarser = finer
    for count in (2, 7):
        np.testing.assert_array_equal(result.cut(count), dmdseg.segment(image, count).labels)


def test_regions_beyond_the_evidence_come_with_a_warning(image, clean):
    assert clean.warnings == []
    assert "2 of the 5 regions are there only because" in dmdseg.segment(image, 5).warnings[0]
    with pytest.raises(dmdseg.InputError, match="at most .* regions fit"):
        dmdseg.segment(image[:64, :64], 5000)


def test_the_published_method_cannot_tell_mirror_twins_and_the_default_can():
    scene = twins((160, 160), 7.0, width=0.34)
    assert accuracy(scene.truth, dmdseg.segment(scene.render(), 3).labels) > 0.97
    assert accuracy(scene.truth, dmdseg.segment(scene.render(), 3, method="published").labels) < 0.8


def test_a_disturbed_boundary_is_not_a_region():
    truth = np.tile(np.digitize(np.arange(320), [152, 168]).astype(np.uint16) + 1, (256, 1))
    result = dmdseg.segment(Scene(truth, [Crystal(8, 5), AMORPHOUS, Crystal(8, 30)]).render())
    assert [region.crystalline for region in result.regions] == [True, True]


def test_a_faint_film_is_told_from_vacuum():
    scene = bicrystal((384, 384), AMORPHOUS, VACUUM)
    film = scene.render(dose=1000).astype(float)
    film = np.where(scene.truth == 1, film - film[:, :150].mean(), 0) / film[:, :150].std()
    assert (
        accuracy(scene.truth, dmdseg.segment(film + np.random.default_rng(0).normal(0, 1.5, film.shape)).labels) > 0.97
    )


def test_many_rough_boundaries_leave_no_bands():
    scene = grains((128, 128), 16, 8.0, seed=2)
    rough = Scene(scene.truth.repeat(8, axis=0).repeat(8, axis=1), scene.materials)
    assert_partition(dmdseg.segment(rough.render(dose=20)).labels, 16)


def test_classes_join_both_sides_of_a_twin():
    scene = twins((320, 320), 8.0, angle=20)
    result = dmdseg.segment(scene.render(), classes=2)
    assert accuracy(np.array([0, 1, 2, 1])[scene.truth], result.classes) > 0.98
    assert sorted(region.class_ for region in result.regions) == [1, 1, 2]


def test_classes_part_crystal_from_film_before_one_orientation_from_another():
    scene = particles((400, 400), 7.0)
    assert accuracy(scene.truth.clip(0, 2), dmdseg.segment(scene.render(), classes=2).classes) > 0.97


def test_classes_tell_vacuum_from_glass_and_join_all_the_vacuum():
    truth = np.tile(np.arange(500, dtype=np.uint16) // 125 + 1, (256, 1))
    scene = Scene(truth, [VACUUM, Crystal(8, 10), AMORPHOUS, VACUUM])
    assert accuracy(np.array([0, 1, 2, 3, 1])[truth], dmdseg.segment(scene.render(), classes=3).classes) > 0.96


def test_classes_find_contamination_that_thins_out_gradually():
    film = Scene(np.ones((256, 384), np.uint16), [AMORPHOUS]).render(dose=500).astype(float)
    cover = np.clip((np.arange(384) - 200) / 120, 0, 1)
    image = bicrystal((256, 384), Crystal(6, 5), Crystal(6, 30), 0.25).render() + 0.25 * cover * (film - film.mean())
    classes = dmdseg.segment(image, classes=2).classes
    assert (classes[:, :200] == 1).all() and (classes[:, 320:] == 2).all()


def test_more_classes_than_regions_makes_more_regions():
    result = dmdseg.segment(with_materials(grains((128, 128), 1, 8.0)).render(), classes=2)
    assert np.unique(result.classes).tolist() == [1, 2]


def test_specks_join_the_neighbour_with_the_longest_border():
    before = np.array([[1, 1, 1, 2, 2, 0, 2], [1, 2, 1, 2, 2, 0, 0], [1, 1, 1, 1, 2, 2, 1]])
    after = np.array([[1, 1, 1, 2, 2, 0, 3], [1, 1, 1, 2, 2, 0, 0], [1, 1, 1, 1, 2, 2, 2]])
    np.testing.assert_array_equal(Runs.encode(before).without_specks().decode(), after)


@pytest.mark.parametrize("seed", range(12))
def test_any_small_image_gets_a_partition(seed):
    random = np.random.default_rng(seed)
    shape = random.integers(32, 110, 2)
    y, x = np.indices(shape)
    image = [random.normal(size=shape), y + 2.0 * x, (x + y) % 2, np.sin(x / 1.3), x > 20, random.random(shape) < 0.01][
        seed % 6
    ]
    count, window = int(random.integers(1, 5)), ["auto", int(random.integers(6, 30))][seed // 6]
    for method in ("chained", "published"):
        assert_partition(dmdseg.segment(image, count, window=window, method=method).labels, count)
