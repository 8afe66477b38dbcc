"""Clusters of series, against planted groups."""

import numpy as np
import pytest

from dmdseg.series.clustering import cluster_series
from simulate import toy_series

EIGENVALUES = np.exp(np.array([0.4j, -0.03 + 0.9j, 1.5j]))
APART, SHARING = np.repeat([[1, 0, 0], [0, 1, 1]], 6, axis=0), np.repeat([[1, 1, 0], [0, 1, 1]], 6, axis=0)


def test_the_toy_example_over_50_seeds():
    exact = precise = 0
    for seed in range(50):
        series, groups = toy_series(seed)
        found = cluster_series(series, None, None, "ls")
        frequencies = found.transformer.frequencies_
        exact += found.transformer.rank_ == 8 and found.clusters.tolist() == groups.tolist()
        precise += len(frequencies) == 4 and np.abs(frequencies - [0.8, 1.0, 1.5, 1.7]).max() <= 0.02
    print(f"exact: {exact} of 50; precise: {precise} of 50")
    assert exact >= 48 and precise >= 45


@pytest.mark.parametrize(
    ("frequencies", "expected"),
    [
        ([[0.3], [0.3], [0.8, 1.3], [0.3]], [1, 1, 2, 1]),
        ([[0.3]] * 6, [1] * 6),
        ([[0.3], [0.9]], [1, 2]),
        ([[0.5]], [1]),
        ([[0.3], [0.3], [], []], [1, 1, 2, 2]),
    ],
)
def test_a_few_long_series_with_offsets(frequencies, expected):
    random, times = np.random.default_rng(0), np.arange(600)
    waves = [sum(random.uniform(1, 3) * np.cos(f * times + random.uniform(0, 7)) for f in own) for own in frequencies]
    series = np.array([wave + random.uniform(-50, 50) + random.normal(0, 0.2, 600) for wave in waves])
    assert cluster_series(series, None, None, "ls").clusters.tolist() == expected


def test_series_in_very_different_units():
    series, groups = toy_series()
    gains = np.ones((23, 1))
    gains[[0, 7, 15]], gains[[3, 20]] = 1e-4, 1e3
    found = cluster_series(series * gains, None, None, "ls")
    assert found.clusters.tolist() == groups.tolist()
    assert (found.amplitudes / gains).max(axis=1) == pytest.approx(1.5, abs=0.65)
