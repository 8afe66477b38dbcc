"""The Gram matrix of the stacked x and y scans. The stack itself never exists."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dmdseg.runtime.threads import stream, strips

_SAMPLED_LINES = 160


def gram_of_all_scans(pixels: np.ndarray, valid: np.ndarray | None, window: int) -> np.ndarray:
    """Sum over every scan of `window` + 1 pixels that lies wholly in the data."""
    gram = np.zeros((window + 1, window + 1))
    for lines, usable in ((pixels, valid), (pixels.T, None if valid is None else valid.T)):

        def strip_gram(rows: slice, lines: np.ndarray = lines, usable: np.ndarray | None = usable) -> np.ndarray:
            scans = sliding_window_view(lines[rows].astype(np.float64), window + 1, axis=1)
            if usable is not None:
                scans = scans[sliding_window_view(usable[rows], window + 1, axis=1).all(axis=2)]
            stack = scans.reshape(-1, window + 1)
            return stack.T @ stack

        gram += sum(stream(strip_gram, strips(len(lines), lines.shape[1] * window)))
    return gram


def gram_of_sampled_scans(samples: np.ndarray, window: int) -> np.ndarray:
    """Estimate the Gram matrix, up to a factor, from lines spread evenly over an image of zero mean.

    Lines are taken to run on as zeros. That makes the matrix the Toeplitz matrix of their
    autocorrelation, which is the same for the image flipped or transposed.
    """
    correlation = np.zeros(window + 1)
    for lines in (samples, samples.T):
        picked = np.rint(np.linspace(0, (len(lines) - 1) / 2, _SAMPLED_LINES // 2)).astype(int)
        chosen = lines[np.union1d(picked, len(lines) - 1 - picked)].astype(np.float64)
        run = np.pad(chosen, ((0, 0), (0, window))).ravel()
        correlation += np.array([run[lag:] @ run[: len(run) - lag] for lag in range(window + 1)]) * (
            len(lines) / len(chosen)
        )
    lags = np.arange(window + 1)
    return correlation[np.abs(lags[:, None] - lags)]
