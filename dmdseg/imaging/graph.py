"""Adjacency and sums over maps of labels that count from 0, with -1 for no label."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components


def components(count: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Number the connected parts of a graph of `count` nodes, in the order of their lowest nodes."""
    links = sparse.csr_array((np.ones(len(first), bool), (first, second)), shape=(count, count))
    return connected_components(links, directed=False)[1]


def grid_edges(inside: np.ndarray) -> np.ndarray:
    """Return (m, 2): the side-by-side pairs among the cells that are `inside`, counted in row order."""
    index = np.where(inside, np.cumsum(inside).reshape(inside.shape) - 1, -1)
    return index.ravel()[contacts(index)]


def contacts(labels: np.ndarray) -> np.ndarray:
    """Return (m, 2): the flat indices of side-by-side cells with different labels."""
    width, labelled = labels.shape[1], labels >= 0
    below = np.flatnonzero((labels[:-1] != labels[1:]) & labelled[:-1] & labelled[1:])
    rows, columns = np.nonzero((labels[:, :-1] != labels[:, 1:]) & labelled[:, :-1] & labelled[:, 1:])
    beside = rows * width + columns
    return np.stack([np.concatenate([beside, below]), np.concatenate([beside + 1, below + width])], axis=1)


def distinct_pairs(pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct unordered pairs, lower label first, and which of them each given pair is."""
    low, high = pairs.min(axis=1).astype(np.int64), pairs.max(axis=1)
    base = int(high.max(initial=0)) + 1
    codes, which = np.unique(low * base + high, return_inverse=True)
    return np.stack(np.divmod(codes, base), axis=1), which


def adjacent_pairs(labels: np.ndarray) -> np.ndarray:
    """Return (m, 2): the labels that touch."""
    return distinct_pairs(labels.ravel()[contacts(labels)])[0]


def group_sums(values: np.ndarray, rows: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
    """Add up `values[rows]` by `groups`, without copying them."""
    ones = np.ones(len(rows), values.dtype)
    return sparse.coo_array((ones, (groups, rows)), shape=(count, len(values))).tocsr() @ values


def means(features: np.ndarray, labels: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each label's mean of `features` (rows, columns, n), and its number of cells."""
    rows = np.flatnonzero(labels >= 0)
    groups = labels.ravel()[rows]
    sizes = np.bincount(groups, minlength=count)
    sums = group_sums(features.reshape(-1, features.shape[-1]), rows, groups, count)
    return sums / sizes.clip(1)[:, None].astype(sums.dtype), sizes
