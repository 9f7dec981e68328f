"""Refining chosen tetrahedra by bisection, so that the mesh stays conforming and keeps its named parts.

Each chosen tetrahedron marks its longest edge, and so does every tetrahedron that has a marked edge, until
none is left: Rivara's longest-edge propagation. Each cell is then cut at its marked edges, the longest first.
All cells rank the edges alike, so the two on either side of a face cut it alike. This is the skeleton-based
form of Plaza and Carey, Appl. Numer. Math. 32 (2000); cited from memory.

scikit-fem bisects too, but gives no parents, has one measure of length for all materials, and reseeds numpy.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np

from meshes.arrays import Floats, Ints
from meshes.cells import EDGES
from meshes.mesh import Mesh


def bisect(mesh: Mesh, chosen: Ints, stretches: Floats | None = None) -> tuple[Mesh, Ints]:
    """The mesh with each `chosen` tetrahedron cut at least in two, and the parent of each tetrahedron.

    `stretches`, (m, 3, 3), map each tetrahedron to the coordinates in which its edges are measured.
    New points lie on old edges, so the body keeps its shape: a faceted curve stays faceted.
    """
    count = len(mesh.points)
    keys, edges = np.unique(_edge_keys(mesh.tets, EDGES, count), return_inverse=True)
    edges = edges.reshape(-1, 6)
    ranks = _ranks(mesh, edges, stretches)
    longest = edges[np.arange(len(edges)), ranks[edges].argmax(axis=1)]

    marked = np.zeros(len(keys), dtype=bool)
    wanted = longest[chosen]
    while len(wanted):
        marked[wanted] = True
        wanted = longest[marked[edges].any(axis=1) & ~marked[longest]]

    ends = np.column_stack(np.divmod(keys[marked], count))
    points = np.vstack([mesh.points, mesh.points[ends].mean(axis=1)])
    cuts = _edge_keys(ends, np.array([[0, 1]]), len(points)).ravel()

    def cut(cells: Ints) -> tuple[Ints, Ints]:
        return _cut(cells, cuts, ranks[marked], len(points))

    tets, parents = cut(mesh.tets)

    def children(rows: Ints) -> Ints:
        inside = np.zeros(len(mesh.tets), dtype=bool)
        inside[rows] = True
        return np.flatnonzero(inside[parents])

    finer = replace(
        mesh,
        points=points,
        tets=tets,
        regions={name: children(rows) for name, rows in mesh.regions.items()},
        surfaces={name: cut(faces)[0] for name, faces in mesh.surfaces.items()},
        slack=None if mesh.slack is None else mesh.slack[parents],
        coarse=mesh.coarse or Mesh(mesh.points, mesh.tets, {}, {}),
        ancestors=parents if mesh.ancestors is None else mesh.ancestors[parents],
    )
    return finer, parents


def _edge_keys(cells: Ints, pairs: Ints, count: int) -> Ints:
    """One number for each edge of each cell, the same from either end, among `count` points."""
    a, b = (cells[:, end].astype(np.int64) for end in pairs.T)
    return np.minimum(a, b) * count + np.maximum(a, b)


def _ranks(mesh: Mesh, edges: Ints, stretches: Floats | None) -> Ints:
    """The place of each edge by length. Between two materials it has the greater of its two lengths."""
    sides = mesh.points[mesh.tets[:, EDGES[:, 1]]] - mesh.points[mesh.tets[:, EDGES[:, 0]]]
    if stretches is not None:
        sides = sides @ stretches.transpose(0, 2, 1)
    lengths = np.zeros(edges.max() + 1)
    np.maximum.at(lengths, edges.ravel(), np.linalg.norm(sides, axis=2).ravel())
    # In single precision equal edges tie, and so rank by their numbers however the body is turned.
    return np.argsort(np.argsort(lengths.astype(np.float32), kind="stable"))


def _cut(cells: Ints, cuts: Ints, ranks: Ints, count: int) -> tuple[Ints, Ints]:
    """Triangles or tetrahedra cut at the edges with the sorted keys `cuts`, and the parent of each piece.

    The middles of those edges are the last of the `count` points. Each piece keeps its parent's orientation.
    """
    pairs = np.array(list(combinations(range(cells.shape[1]), 2)))
    parents = np.arange(len(cells))
    done = [(cells[:0], parents[:0])]
    if not len(cuts):
        return cells, parents
    while len(cells):
        keys = _edge_keys(cells, pairs, count)
        found = np.searchsorted(cuts, keys).clip(max=len(cuts) - 1)
        rank = np.where(cuts[found] == keys, ranks[found], -1)
        whole = rank.max(axis=1) < 0
        done.append((cells[whole], parents[whole]))

        edge, rows = rank[~whole].argmax(axis=1), np.arange((~whole).sum())
        middles = count - len(cuts) + found[~whole][rows, edge]
        halves = np.array([cells[~whole]] * 2, dtype=np.int64)
        halves[0, rows, pairs[edge, 0]] = halves[1, rows, pairs[edge, 1]] = middles
        cells, parents = halves.reshape(-1, cells.shape[1]), np.tile(parents[~whole], 2)
    pieces, parents = (np.concatenate(each) for each in zip(*done, strict=True))
    order = np.argsort(parents, kind="stable")
    return pieces[order], parents[order]
