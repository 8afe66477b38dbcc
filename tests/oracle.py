"""The paper's recipe done literally: a stacked matrix, a dense SVD and scikit-learn's Ward.

It shares no code with dmdseg. As a script: oracle.py IMAGE.tif CLUSTERS LABELS.npy
"""

import sys

import numpy as np
import tifffile
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.cluster import AgglomerativeClustering
from sklearn.feature_extraction.image import grid_to_graph


def pencil(stack, rank):
    """Return the eigenvalues, W, S and V of section 3.2, with W's rows of unit length."""
    u, s, vh = np.linalg.svd(stack[:, :-1], full_matrices=False)
    u, s, v = u[:, :rank], s[:rank], vh[:rank].conj().T
    eigenvalues, right = np.linalg.eig(u.conj().T @ stack[:, 1:] @ v / s)
    left = np.linalg.inv(right)
    order = np.lexsort((-np.angle(eigenvalues), np.abs(np.angle(eigenvalues))))
    return eigenvalues[order], (left / np.linalg.norm(left, axis=1, keepdims=True))[order], s, v


def scans(image, window, axis):
    return sliding_window_view(image, window + 1, axis=axis).reshape(-1, window + 1)


def features(image, window, rank):
    """Return the eigenvalues, and (height, width, modes, 2) for x and y. Edge pixels scan a mirrored image."""
    image = image.astype(float)
    eigenvalues, w, s, v = pencil(np.concatenate([scans(image, window, 1), scans(image, window, 0)]), rank)
    filters = (w / s @ v.conj().T)[eigenvalues.imag >= 0]
    directions = []
    for axis in (1, 0):
        margins = [(0, 0), (0, 0)]
        margins[axis] = (window // 2, window - window // 2)
        directions.append(np.abs(scans(np.pad(image, margins, "reflect"), window, axis)[:, :-1] @ filters.T))
    return eigenvalues, np.stack(directions, axis=2).reshape(*image.shape, -1, 2)


def ward(values, clusters):
    height, width = values.shape[:2]
    model = AgglomerativeClustering(clusters, connectivity=grid_to_graph(height, width))
    return model.fit_predict(values.reshape(height * width, -1)).reshape(height, width) + 1


if __name__ == "__main__":
    np.save(sys.argv[3], ward(features(tifffile.imread(sys.argv[1]), 50, 13)[1], int(sys.argv[2])))
