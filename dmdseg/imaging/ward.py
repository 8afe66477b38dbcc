"""Ward's clustering in which only neighbours merge, by Higra."""

from dataclasses import dataclass
from itertools import product

import higra
import numpy as np

from dmdseg.imaging.graph import adjacent_pairs, components, grid_edges, means

# Higra's heap falls out of the cache on larger grids, and its time per cell doubles.
_TILE = 96


@dataclass(frozen=True)
class Tree:
    """Merges in the order they were made. Merge i joins two earlier nodes into node `leaves` + i."""

    leaves: int
    children: np.ndarray  # (merges, 2)
    costs: np.ndarray  # (merges,): the rise in the sum of squares. On a grid these do not always grow

    def cut(self, count: int) -> np.ndarray:
        """Number the leaves 0 to `count` - 1 by the group they are in when that many groups are left."""
        return self._groups(self.leaves - count)[: self.leaves]

    def top(self, count: int) -> tuple[np.ndarray, "Tree"]:
        """Return `cut(count)`, and the tree of the remaining merges with those groups as its leaves."""
        made = self.leaves - count
        groups = self._groups(made)
        names = np.concatenate([groups, count + np.arange(len(self.costs) - made)])
        return groups[: self.leaves], Tree(count, names[self.children[made:]], self.costs[made:])

    def _groups(self, merges: int) -> np.ndarray:
        parents = np.repeat(self.leaves + np.arange(merges), 2)
        return components(self.leaves + merges, self.children[:merges].ravel(), parents)

    def count_at(self, cost: float) -> int:
        """Count the groups that are left before the first merge that costs more than `cost`."""
        return self.leaves - int(np.searchsorted(np.maximum.accumulate(self.costs), cost, side="right"))


def ward_tree(features: np.ndarray, edges: np.ndarray, sizes: np.ndarray | None = None) -> Tree:
    """Cluster `features` (nodes, n) along `edges` (m, 2). Parts of the graph that do not touch stay apart."""
    if not np.isfinite(features).all():
        raise FloatingPointError("Ward's clustering was given features that are not finite")
    count = len(features)
    if not len(edges):
        return Tree(count, np.empty((0, 2), np.intp), np.empty(0))
    features = np.asarray(features, np.float64)
    sizes = np.ones(count) if sizes is None else np.asarray(sizes, np.float64)
    part = components(count, *edges.T)
    parts = int(part.max()) + 1
    if parts > 1:
        # Higra needs one connected graph. Chain the parts, so far apart that those links are taken last.
        firsts = np.unique(part, return_index=True)[1]
        edges = np.concatenate([edges, np.stack([firsts[:-1], firsts[1:]], axis=1)])
        distance = 4 * np.sqrt(sizes.sum() / sizes.min()) * (np.linalg.norm(np.ptp(features, axis=0)) + 1)
        features = np.column_stack([features, part * distance])
    graph = higra.UndirectedGraph(count)
    graph.add_edges(edges[:, 0], edges[:, 1])
    tree, heights = higra.binary_partition_tree_ward_linkage(graph, features, sizes, altitude_correction="none")
    children = np.argsort(tree.parents()[:-1], kind="stable").reshape(-1, 2)
    return Tree(count, children[: count - parts], heights[count:][: count - parts])


def ward_patches(features: np.ndarray, cost: float, inside: np.ndarray | None = None) -> np.ndarray:
    """Group the cells of `features` (rows, columns, n) until the next merge would cost more than `cost`.

    Returns labels from 0, and -1 for cells that are not `inside`. Cheap merges are local, so a large
    grid makes them tile by tile, and only the dearer ones on the whole.
    """
    inside = np.ones(features.shape[:2], bool) if inside is None else inside
    cuts = [np.linspace(0, n, -(-n // _TILE) + 1).astype(int) for n in inside.shape]
    boxes = list(product(*([slice(a, b) for a, b in zip(cut, cut[1:], strict=False)] for cut in cuts)))
    labels, count = np.full(inside.shape, -1, np.int32), 0
    for box in boxes:
        if inside[box].any():
            tree = ward_tree(features[box][inside[box]], grid_edges(inside[box]))
            groups = tree.count_at(cost if len(boxes) == 1 else cost / 3)
            labels[box][inside[box]] = count + tree.cut(groups)
            count += groups
    if len(boxes) > 1:
        centres, sizes = means(features, labels, count)
        tree = ward_tree(centres, adjacent_pairs(labels), sizes)
        labels[inside] = tree.cut(tree.count_at(cost))[labels[inside]]
    return labels
