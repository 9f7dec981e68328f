"""The size of a sparse Cholesky factor, counted before it is made.

In the elimination tree of A = L L^T, the parent of column j is the first row below the diagonal in which
L has an entry. Row i of L has its entries on the paths of that tree from each j with A_ij != 0 up to i: its
row subtree. See Davis, Direct Methods for Sparse Linear Systems (2006), chapter 4; cited from memory.
"""

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.csgraph import minimum_spanning_tree

from meshes.arrays import Ints


def factor_entries(matrix: sparse.csr_array, order: Ints) -> int:
    """The number of entries in L, if the unknowns of the symmetric `matrix` are eliminated in `order`."""
    size = matrix.shape[0]
    below = sparse.tril(matrix[order][:, order], k=-1, format="coo")
    place, depth = _preorder(_elimination_tree(below))

    # Take each row's own node and then its columns in preorder. Each adds to the row subtree the path up to
    # its lowest common ancestor with the one before, whose depth is one less than the least between them.
    rows = np.concatenate([np.arange(size), below.row])
    columns = np.concatenate([np.arange(size), below.col])
    rows, places = np.divmod(np.sort(rows * size + place[columns]), size)
    same_row = rows[1:] == rows[:-1]
    before, after = places[:-1][same_row], places[1:][same_row]
    ancestors = _range_minima(depth, before + 1, after + 1) - 1
    return size + int((depth[after] - ancestors).sum())


def _elimination_tree(below: sparse.coo_array) -> list[int]:
    """The parent of each column, or -1 for a root, by Liu's algorithm with path compression.

    The tree depends only on which unknowns are connected after each row. A minimum spanning tree whose
    weights are the rows keeps that, with one entry for each unknown.
    """
    by_row = sparse.csr_array((below.row.astype(float), (below.row, below.col)), below.shape)
    tree = minimum_spanning_tree(by_row).tocoo()
    edges = zip(np.maximum(tree.row, tree.col).tolist(), np.minimum(tree.row, tree.col).tolist(), strict=True)
    parent, ancestor = [-1] * below.shape[0], [-1] * below.shape[0]
    for row, node in sorted(edges):
        while (above := ancestor[node]) >= 0:
            ancestor[node], node = row, above
        parent[node] = ancestor[node] = row
    return parent


def _preorder(parent: list[int]) -> tuple[Ints, Ints]:
    """The place of each node in a depth-first walk, and the depth of the node at each place."""
    count = len(parent)
    # The extra last item, which a root's parent of -1 indexes, stands above all the roots.
    subtree, place, next_free, depth = [1] * (count + 1), [0] * count, [0] * (count + 1), [0] * (count + 1)
    for node in range(count):  # a child comes before its parent
        subtree[parent[node]] += subtree[node]
    for node in reversed(range(count)):
        above = parent[node]
        place[node], depth[node] = next_free[above], depth[above] + 1
        next_free[above] += subtree[node]
        next_free[node] = place[node] + 1
    return np.array(place), np.array(depth[:count])[np.argsort(place)]


def _range_minima(values: Ints, starts: Ints, stops: Ints) -> Ints:
    """The least of each values[start:stop], as that of two windows whose width is a power of two."""
    levels = np.frexp(stops - starts)[1] - 1
    minima, windows = np.empty_like(starts), values
    for level in range(levels.max(initial=-1) + 1):
        width, chosen = 2**level, np.flatnonzero(levels == level)
        minima[chosen] = np.minimum(windows[starts[chosen]], windows[stops[chosen] - width])
        windows = np.minimum(windows[:-width], windows[width:])
    return minima
