"""Ward's clustering along a graph in plain Python, for machines on which Higra cannot be installed.

scikit-learn's gives the same tree for single points, but cannot start from groups of different sizes.
"""

import heapq

import numpy as np


def merge_neighbours(features: np.ndarray, edges: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the children and the cost of each merge, until no neighbours are left."""
    count = len(features)
    centres, weights = np.vstack([features, np.empty_like(features)]), np.append(sizes, sizes)

    def costs(first: np.ndarray | int, second: np.ndarray) -> list[float]:
        apart = centres[first] - centres[second]
        return (np.einsum("ij,ij->i", apart, apart) / (1 / weights[first] + 1 / weights[second])).tolist()

    neighbours: dict[int, set[int]] = {node: set() for node in range(count)}
    for first, second in edges.tolist():
        neighbours[first].add(second)
        neighbours[second].add(first)
    offers = list(zip(costs(edges[:, 0], edges[:, 1]), edges[:, 0].tolist(), edges[:, 1].tolist(), strict=True))
    heapq.heapify(offers)
    merges: list[tuple[float, int, int]] = []
    while offers:
        _, first, second = offer = heapq.heappop(offers)
        if first not in neighbours or second not in neighbours:
            continue
        node = count + len(merges)
        merges.append(offer)
        weights[node] = weights[first] + weights[second]
        centres[node] = (weights[first] * centres[first] + weights[second] * centres[second]) / weights[node]
        around = sorted((neighbours.pop(first) | neighbours.pop(second)) - {first, second})
        neighbours[node] = set(around)
        for cost, other in zip(costs(node, np.array(around, np.intp)), around, strict=True):
            neighbours[other] -= {first, second}
            neighbours[other].add(node)
            heapq.heappush(offers, (cost, other, node))
    table = np.array(merges)
    return np.sort(table[:, 1:].astype(np.intp), axis=1), table[:, 0]
