"""Choose how long a stretch of the series the modes are fitted to, and how coarsely it may be sampled."""

import math

import numpy as np
from scipy import ndimage

LONGEST_WINDOW = 200
# Fast and slow cycles together need both fine steps and a long window.
_LONGEST_FINE_WINDOW = 1000
_CYCLES_PER_WINDOW, _STEPS_PER_CYCLE = 2, 6
# Over the noise around it, and as a share of the strongest. In one series, noise reaches the first once in e^20 tries.
_CLEAR, _FAINTEST = 30, 1e-2


def step_and_window(series: np.ndarray) -> tuple[int, int]:
    """Return how many samples to average into one, and the window in those. `series` is (series, time, ...)."""
    length = series.shape[1]
    usual = min(length // 2, LONGEST_WINDOW)
    if length <= 2 * LONGEST_WINDOW or not len(periods := _periods(series)):
        return 1, usual
    span = min(_CYCLES_PER_WINDOW * periods.max(), length / 2)
    step = max(1, min(math.ceil(span / LONGEST_WINDOW), int(periods.min() / _STEPS_PER_CYCLE)))
    return step, int(min(max(span / step, LONGEST_WINDOW), length // step // 2, _LONGEST_FINE_WINDOW))


def averaged(series: np.ndarray, step: int) -> np.ndarray:
    count = series.shape[1] // step
    return series[:, : count * step].reshape(len(series), count, step, *series.shape[2:]).mean(axis=2)


def _periods(series: np.ndarray) -> np.ndarray:
    """Return the periods, in samples, at which any series has a clear peak."""
    length = series.shape[1]
    frequencies, is_peak = np.abs(np.fft.fftfreq(length)), np.zeros(length, bool)
    for one in np.moveaxis(series, 1, -1).reshape(-1, length):
        power = np.abs(np.fft.fft((one - one.mean()) * np.hanning(length))) ** 2
        tops = (power == ndimage.maximum_filter(power, 5, mode="wrap")) & (power > _FAINTEST * power.max())
        for top in np.flatnonzero(tops & ~is_peak):
            is_peak[top] = power[top] > _CLEAR * np.median(power.take(np.arange(top - 20, top + 21), mode="wrap"))
    # Fewer than two cycles are a trend.
    return 1 / frequencies[is_peak & (frequencies * length >= 2)]
