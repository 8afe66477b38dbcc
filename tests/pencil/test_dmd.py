import numpy as np
import pytest
from scipy.linalg import hankel

import dmdseg
from dmdseg.settings import SOLVERS

TIMES = np.arange(80)
EIGENVALUES = np.exp(np.array([-0.02 + 0.3j, -0.9j, 0.004 + 1.4j]))
AMPLITUDES = np.array([[1 + 2j, 0.5], [-1j, 2.0], [0.7, 0]])


def signal(eigenvalues=EIGENVALUES, amplitudes=AMPLITUDES):
    return eigenvalues ** TIMES[:, None] @ amplitudes


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("channels", [0, slice(None)])
def test_planted_frequencies_damping_and_amplitudes_come_back(solver, channels):
    eigenvalues = EIGENVALUES / abs(EIGENVALUES) if solver == "fb" else EIGENVALUES
    clean = signal(eigenvalues)[:, channels]
    found = dmdseg.dmd(clean, 10, 3, solver)
    np.testing.assert_allclose(found.eigenvalues, eigenvalues, atol=1e-9)
    np.testing.assert_allclose(found.amplitudes, AMPLITUDES[:, channels], atol=1e-8)
    np.testing.assert_allclose(found.reconstruction, clean, atol=1e-8)
    np.testing.assert_allclose(found.adjoint_modes @ found.modes, np.eye(3), atol=1e-9)


@pytest.mark.parametrize("noise", [0, 0.05])
def test_a_real_damped_signal_with_automatic_rank(noise):
    times = np.arange(400)
    clean = 3 * 0.95**times * np.cos(0.4 * times + 1) + np.cos(1.1 * times)
    found = dmdseg.dmd(clean + np.random.default_rng(0).normal(0, noise, 400), 40)
    assert found.reconstruction.dtype == float
    np.testing.assert_allclose(np.abs(found.amplitudes), [1.5, 1.5, 0.5, 0.5], atol=2 * noise + 1e-8)
    np.testing.assert_allclose(found.reconstruction, clean, atol=3 * noise + 1e-8)


def test_dmd_the_matrix_pencil_and_esprit_agree_on_clean_data():
    clean = signal()[:, 0]
    snapshots = hankel(clean[:11], clean[10:])
    u, s, vh = np.linalg.svd(snapshots[:, :-1], full_matrices=False)
    pencil = np.linalg.eigvals(np.diag(1 / s[:3]) @ u[:, :3].conj().T @ snapshots[:, 1:] @ vh[:3].conj().T)
    esprit = np.linalg.eigvals(np.linalg.pinv(u[:-1, :3]) @ u[1:, :3])
    for solver in ("ls", "esprit"):
        for other in (pencil, esprit):
            np.testing.assert_allclose(
                np.sort_complex(dmdseg.dmd(clean, 10, 3, solver).eigenvalues), np.sort_complex(other)
            )


def test_noisy_modes_and_amplitudes_follow_the_papers_five_steps():
    noisy = signal(EIGENVALUES / abs(EIGENVALUES)) + np.random.default_rng(0).normal(0, 0.01, (80, 2))
    snapshots = np.stack([noisy[t : t + 6].ravel() for t in range(75)], axis=1)
    u, s, vh = np.linalg.svd(snapshots[:, :-1], full_matrices=False)
    operator = u[:, :3] @ (u[:, :3].conj().T @ snapshots[:, 1:] @ vh[:3].conj().T / s[:3]) @ u[:, :3].conj().T
    found = dmdseg.dmd(noisy, 5, 3)
    np.testing.assert_allclose(operator @ found.modes, found.modes * found.eigenvalues, atol=1e-9)
    np.testing.assert_allclose(
        found.adjoint_modes @ operator, found.eigenvalues[:, None] * found.adjoint_modes, atol=1e-9
    )
    powers = found.eigenvalues[:, None] ** np.arange(74)
    scaled = (found.modes * np.mean(found.adjoint_modes @ snapshots[:, :-1] / powers, axis=1)).T.reshape(3, 6, 2)
    np.testing.assert_allclose(found.amplitudes, np.mean(scaled / powers[:, :6, None], axis=1), atol=1e-4)


@pytest.mark.parametrize("solver", ["tls", "fb"])
def test_total_least_squares_and_forward_backward_reduce_the_bias(solver):
    random = np.random.default_rng(0)
    signals = np.cos(0.7 * np.arange(200)) + random.normal(0, 0.4, (60, 200))
    bias = {
        name: abs(np.mean([abs(dmdseg.dmd(s, 6, 2, name).eigenvalues[0]) for s in signals]) - 1)
        for name in ("ls", solver)
    }
    assert bias["ls"] > 0.01 and bias[solver] < bias["ls"] / 5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.ones(10), 9, 1), "delays must be"),
        ((np.ones(10), 2, 4), "rank must be at most 3"),
        ((np.ones(10), 2, 1.0), "whole number"),
        (([1, 2, np.nan, 4], 1, 1), r"index \[2\]"),
        ((np.ones((9, 2, 2)), 1, 1), "must have shape"),
        ((np.ones(10), 2, 1, "svd"), "solver must be"),
        ((np.zeros(10), 2, 1), "zero throughout"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(dmdseg.InputError, match=message):
        dmdseg.dmd(*arguments)
