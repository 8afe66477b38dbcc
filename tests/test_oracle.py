"""The fast paths against the recipe done literally."""

import numpy as np
import pytest

import dmdseg
import oracle
from dmdseg.imaging.canvas import Grid, make_canvas
from dmdseg.imaging.filters import FilterBank
from dmdseg.imaging.graph import components, grid_edges
from dmdseg.imaging.scans import gram_of_all_scans, gram_of_sampled_scans
from dmdseg.imaging.ward import ward_patches, ward_tree
from dmdseg.micrograph import Micrograph
from dmdseg.pipeline import find_modes
from dmdseg.settings import Settings
from helpers import assert_partition
from scoring import accuracy
from simulate import grains


@pytest.mark.parametrize(("seed", "window", "rank"), [(0, 20, 7), (1, 17, 9), (2, 24, 12)])
def test_published_method_equals_the_literal_recipe(seed, window, rank):
    image = grains((60, 72), 3, 6.0, seed).render(seed)
    eigenvalues, features = oracle.features(image, window, rank)

    _, modes, magnitudes = find_modes(Micrograph(image), Settings(window=window, rank=rank, method="published"))
    np.testing.assert_allclose(modes.eigenvalues, eigenvalues, atol=1e-6)
    np.testing.assert_allclose(
        np.moveaxis(magnitudes.pages, 0, 2).reshape(features.shape), features, atol=1e-5 * features.max()
    )

    result = dmdseg.segment(image, 3, window=window, rank=rank, method="published")
    assert_partition(result.labels, 3)
    for count in (2, 3, 8):
        assert accuracy(oracle.ward(features, count), result.cut(count)) == 1


def test_gram_matrix_leaves_out_scans_that_touch_a_mask():
    image = np.random.default_rng(0).normal(size=(30, 40))
    image[10:14, 20:] = np.nan
    stack = np.concatenate([oracle.scans(image, 8, axis) for axis in (0, 1)])
    stack = stack[np.isfinite(stack).all(axis=1)]
    np.testing.assert_allclose(gram_of_all_scans(image, np.isfinite(image), 8), stack.T @ stack)


def test_sampled_gram_matrix_is_that_of_the_zero_padded_stack():
    image = np.random.default_rng(0).normal(size=(30, 40))
    stack = np.concatenate([oracle.scans(np.pad(image, 8), 8, axis) for axis in (0, 1)])
    np.testing.assert_allclose(gram_of_sampled_scans(image, 8), stack.T @ stack)


def test_chained_magnitudes_equal_a_tapered_fourier_sum():
    image = np.random.default_rng(0).normal(size=(96, 96)).astype(np.float32)
    grid = Grid.for_window(image.shape, 24, 1)
    canvas, bank = make_canvas(image, None, grid), FilterBank(np.array([0, 0.08, 0.13, 0.3]), 24, grid.cell)
    start = 7 * grid.cell - (bank.length - grid.cell) // 2
    patch = canvas.samples[start : start + bank.length, start : start + bank.length] * np.outer(bank.taper, bank.taper)
    y, x = np.indices(patch.shape)
    expected = [2 * abs(np.sum(patch * np.exp(-2j * np.pi * (ky * y + kx * x)))) for ky, kx in bank.pairs]
    assert (bank.pairs[:, 0] < 0).any()
    np.testing.assert_allclose(bank.magnitudes(canvas, np.array([7]))[:, 0, 7], expected, atol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_ward_equals_scikit_learn(seed):
    features = np.random.default_rng(seed).normal(size=(17, 23, 4))
    tree = ward_tree(features.reshape(-1, 4), grid_edges(np.ones((17, 23), bool)))
    for count in (2, 5, 40):
        assert accuracy(oracle.ward(features, count), tree.cut(count).reshape(17, 23) + 1) == 1


def test_ward_never_joins_parts_that_do_not_touch():
    tree = ward_tree(np.array([[0.0], [9.0], [0.0], [1.0]]), np.array([[0, 1], [2, 3]]))
    assert tree.cut(2).tolist() == [0, 0, 1, 1]
    assert tree.costs.tolist() == [0.5, 40.5]


def test_ward_is_not_handed_nan():
    with pytest.raises(FloatingPointError):
        ward_tree(np.array([[0.0], [np.nan]]), np.array([[0, 1]]))


def test_tiled_ward_leaves_no_seams():
    truth = grains((190, 170), 7, 8.0).truth
    features = np.eye(8, dtype=np.float32)[truth] + np.random.default_rng(0).normal(0, 0.01, (*truth.shape, 8)).astype(
        np.float32
    )
    assert accuracy(truth, ward_patches(features, 0.8) + 1) == 1


@pytest.mark.parametrize("seed", range(5))
def test_components_equal_scipy(seed):
    from scipy.sparse import coo_array, csgraph

    first, second = np.random.default_rng(seed).integers(0, 500, (2, 300))
    expected = csgraph.connected_components(coo_array((np.ones(300), (first, second)), shape=(500, 500)))[1]
    assert components(500, first, second).tolist() == expected.tolist()
