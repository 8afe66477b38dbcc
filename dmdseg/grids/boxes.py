"""Boxes around regions as arrays, so that thousands of small ones can be cut out at once."""

import numpy as np
from scipy import ndimage


def bounding_boxes(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the labels that are present, counting from 0, and the corners and shapes of their boxes, each (n, 2)."""
    boxes = enumerate(ndimage.find_objects(labels + 1))
    rows = [(label, box[0].start, box[1].start, box[0].stop, box[1].stop) for label, box in boxes if box]
    table = np.array(rows, np.intp).reshape(-1, 5)
    return table[:, 0], table[:, 1:3], table[:, 3:] - table[:, 1:3]


def flat_indices(corners: np.ndarray, size: tuple[int, int], shape: tuple[int, ...]) -> np.ndarray:
    """Return (boxes, *size): the cells of equal boxes in a grid of `shape`. Beyond its edge, the nearest stands in."""
    rows, columns = (np.minimum(corners[:, axis, None] + np.arange(size[axis]), shape[axis] - 1) for axis in (0, 1))
    return (rows * shape[1])[:, :, None] + columns[:, None]
