"""How many singular values are signal."""

import numpy as np

# A Gram matrix in float64 resolves singular values down to about 1e-8 of the largest.
_RESOLUTION = 1e-7


def numerical_rank(singular_values: np.ndarray) -> int:
    """Count the singular values that are more than rounding error."""
    return int(np.sum(singular_values > _RESOLUTION * singular_values[0]))


def signal_rank(singular_values: np.ndarray, shape: tuple[int, ...]) -> int:
    """Count the singular values of a matrix of `shape` that white noise cannot explain; at least 1.

    Each cut is tried in turn. What lies below it gives a noise level, and with it the largest singular
    value that such noise makes (the Marchenko-Pastur edge). The last value clear of its edge ends the signal.
    """
    exact = numerical_rank(singular_values)
    if exact < len(singular_values):
        return max(exact, 1)
    ranks = np.arange(1, len(singular_values))
    rows, columns = shape[0] - ranks, shape[1] - ranks
    remainder = np.cumsum(singular_values[::-1] ** 2)[::-1][1:]
    edge = np.sqrt(remainder / (rows * columns)) * (np.sqrt(rows + 1) + np.sqrt(columns + 1))
    # The fewer degrees of freedom remain, the more the noise level may be understated.
    margin = 1.3 * 1000 ** (1 / (rows * columns))
    return int(ranks[singular_values[:-1] > margin * edge].max(initial=1))
