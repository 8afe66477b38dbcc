"""PencilFeatures, and the paper's two propositions."""

import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.exceptions import NotFittedError
from sklearn.metrics import adjusted_rand_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import Normalizer
from sklearn.utils.estimator_checks import check_estimator

import oracle
from dmdseg import InputError, PencilFeatures
from simulate import toy_series

EIGENVALUES = np.exp(np.array([0.4j, -0.03 + 0.9j, 1.5j]))
APART, SHARING = np.repeat([[1, 0, 0], [0, 1, 1]], 6, axis=0), np.repeat([[1, 1, 0], [0, 1, 1]], 6, axis=0)


def planted(held, channels=2):
    """Return (series, time, channels), and the amplitudes (series, modes, channels)."""
    amplitudes = np.random.default_rng(0).normal(size=(*held.shape, channels, 2)) @ (1, 1j) * held[..., None]
    return np.einsum("tm,smc->stc", EIGENVALUES ** np.arange(14)[:, None], amplitudes), amplitudes


def test_proposition_1_with_a_series_a_column():
    series, _ = planted(APART)
    x, y = (part.reshape(len(series), -1).T for part in (series[:, :-1], series[:, 1:]))
    found = np.linalg.svd(x, full_matrices=False)
    u, s, v = found.U[:, :6], found.S[:6], found.Vh[:6].conj().T
    assert np.linalg.matrix_rank(x) == 2 * 3
    eigenvalues, vectors = np.linalg.eig(u.conj().T @ y @ v / s)
    ours = PencilFeatures(3, eigenvectors="left").fit(series)
    for eigenvalue, vector in zip(eigenvalues, (v / s @ vectors).T, strict=True):
        mode = np.abs(ours.eigenvalues_ - eigenvalue).argmin()
        assert ours.eigenvalues_[mode] == pytest.approx(eigenvalue)
        np.testing.assert_allclose(y @ vector, eigenvalue * x @ vector, atol=1e-9)
        np.testing.assert_array_equal(np.abs(vector) > 1e-9, APART[:, mode])
        np.testing.assert_array_equal(ours.transform(series)[:, 2 * mode] > 1e-9, np.abs(vector) > 1e-9)


@pytest.mark.parametrize("eigenvectors", ["left", "right"])
def test_proposition_2_with_a_series_a_row(eigenvectors):
    fitted = PencilFeatures(eigenvectors=eigenvectors)
    features = fitted.fit_transform(planted(APART)[0]).reshape(12, 3, 2)
    np.testing.assert_allclose(fitted.eigenvalues_, EIGENVALUES)
    np.testing.assert_array_equal(features > 1e-9, np.dstack([APART] * 2))


def test_only_the_default_is_right_when_groups_share_a_frequency():
    series, amplitudes = planted(SHARING)
    assert PencilFeatures(eigenvectors="left").fit_transform(series).reshape(12, 3, 2)[SHARING == 0].max() > 0.01
    decay = np.sqrt(np.mean(np.abs(EIGENVALUES ** np.arange(13)[:, None]) ** 2, axis=0))[:, None]
    np.testing.assert_allclose(
        PencilFeatures().fit_transform(series).reshape(12, 3, 2), np.abs(amplitudes) * decay, atol=1e-9
    )


@pytest.mark.parametrize("complex_", [False, True])
def test_transform_gives_the_training_features_of_the_paper(complex_):
    series = toy_series()[0] + (1j * toy_series(1)[0] if complex_ else 0)
    eigenvalues, w, s, v = oracle.pencil(series, 8)
    expected = np.abs(w @ (series[:, :-1] @ v / s).conj().T)[(eigenvalues.imag >= 0) | complex_].T
    fitted = PencilFeatures(8, eigenvectors="left").fit(series)
    np.testing.assert_allclose(fitted.transform(series), expected, atol=1e-10)
    np.testing.assert_allclose(fitted.transform(series[5:7]), expected[5:7], atol=1e-10)


def test_it_clones_pickles_and_maps_unseen_series_in_a_pipeline():
    pipeline = clone(make_pipeline(PencilFeatures(solver="tls"), Normalizer(), KMeans(3, random_state=0, n_init=5)))
    pipeline = pickle.loads(pickle.dumps(pipeline.fit(toy_series(0)[0])))
    unseen, groups = toy_series(1)
    assert adjusted_rand_score(groups, pipeline.predict(unseen)) == 1
    assert len(pipeline[0].get_feature_names_out()) == 4


def test_bad_series():
    with pytest.raises(NotFittedError):
        PencilFeatures().transform(np.ones((3, 9)))
    for series, message in (([[1, 2, 3], [1, 2]], "equal length"), (np.zeros((3, 9)), "zero"), (np.ones(9), "shape")):
        with pytest.raises(InputError, match=message):
            PencilFeatures().fit(series)
    with pytest.raises(InputError, match="as in fit"):
        PencilFeatures().fit(toy_series()[0]).transform(np.ones((3, 9)))


def test_scikit_learns_own_checks():
    exceptions = {
        "check_complex_data": "complex series are supported",
        "check_dtype_object": "bad input raises InputError, which is a ValueError and no TypeError",
    }
    results = check_estimator(PencilFeatures(), expected_failed_checks=exceptions, on_skip=None)
    assert {result["check_name"] for result in results if result["status"] == "xfail"} == set(exceptions)
