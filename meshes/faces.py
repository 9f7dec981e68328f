"""The triangular faces of a mesh, and the tetrahedra on each side of them."""

import numpy as np

from meshes.arrays import Bools, Ints
from meshes.mesh import Mesh, MeshError

# The face opposite each corner, anticlockwise as seen from outside.
CORNERS = np.array([[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]])


def all_faces(tets: Ints) -> Ints:
    """The outward faces of `tets`, (4 m, 3). Row 4 i + j is opposite corner j of tetrahedron i."""
    return tets[:, CORNERS].reshape(-1, 3)


def faces_at(tets: Ints, rows: Ints) -> Ints:
    """Some rows of `all_faces`, without making the rest."""
    return tets[rows[..., None] // 4, CORNERS[rows % 4]]


def face_labels(faces: Ints) -> Ints:
    """A number from 0 up for each triangle, the same for those with the same corners in any order."""
    a, b, c = faces.astype(np.int64).T
    low, high = np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)
    span = int(high.max(initial=0)) + 1
    key = low * span + (a + b + c - low - high)
    if span**3 >= 2**63:
        key = np.unique(key, return_inverse=True)[1]
    return np.unique(key * span + high, return_inverse=True)[1]


def among(faces: Ints, *others: Ints) -> Bools:
    """Which of `faces` are in any of `others`, with their corners in any order."""
    labels = face_labels(np.vstack([faces, *others]))
    return np.isin(labels[: len(faces)], labels[len(faces) :])


def exterior_faces(mesh: Mesh) -> Ints:
    """The faces that belong to one tetrahedron only, (k, 3), anticlockwise as seen from outside."""
    return faces_at(mesh.tets, exterior_rows(mesh))


def exterior_rows(mesh: Mesh) -> Ints:
    """The rows of `all_faces` that are exterior."""
    labels = face_labels(all_faces(mesh.tets))
    return np.flatnonzero(np.bincount(labels)[labels] == 1)


def twin_edges(faces: Ints) -> Ints:
    """For edge j of face i, which starts at corner j: 3 i + j of the same edge in the face beside it.

    It is -1 unless just two faces meet there.
    """
    start, end = faces.astype(np.int64).ravel(), np.roll(faces, -1, axis=1).ravel()
    keys = np.minimum(start, end) * (start.max() + 1) + np.maximum(start, end)
    _, edge, counts = np.unique(keys, return_inverse=True, return_counts=True)
    numbers = np.arange(len(edge))
    twins = np.where(counts[edge] == 2, np.bincount(edge, numbers)[edge] - numbers, -1)
    return twins.astype(int).reshape(-1, 3)


def interior_faces(mesh: Mesh) -> Ints:
    """For each face between two tetrahedra, its two rows of `all_faces`, (k, 2)."""
    labels = face_labels(all_faces(mesh.tets))
    order = np.argsort(labels, kind="stable")
    first = np.flatnonzero(np.diff(labels[order]) == 0)
    return np.column_stack([order[first], order[first + 1]])


def possible_owners(mesh: Mesh, faces: Ints) -> Ints:
    """The tetrahedra with three corners among those of `faces`, so that the others need not be searched."""
    used = np.zeros(len(mesh.points), dtype=bool)
    used[faces] = True
    # Any three corners include one of the first two, and few tetrahedra pass that quicker test.
    near = np.flatnonzero(used[mesh.tets[:, 0]] | used[mesh.tets[:, 1]])
    return near[used[mesh.tets[near]].sum(axis=1) >= 3]


def owners(mesh: Mesh, faces: Ints) -> Ints:
    """A tetrahedron of each of `faces`, (k,)."""
    near = possible_owners(mesh, faces)
    labels = face_labels(np.vstack([faces, all_faces(mesh.tets[near])]))
    owner = np.full(len(labels), -1)
    owner[labels[len(faces) :]] = np.repeat(near, 4)
    found = owner[labels[: len(faces)]]
    if (found < 0).any():
        raise MeshError(
            f"{(found < 0).sum()} of a surface's {len(faces)} triangles are not faces of any tetrahedron. "
            "Mesh the surface and the volume together."
        )
    return found


def components(pairs: Ints, count: int) -> Ints:
    """A label for each of `count` items, shared by those that the rows of `pairs` join."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(len(pairs), dtype=bool), tuple(pairs.T)), shape=(count, count))
    return connected_components(links, directed=False)[1]


def connected(faces: Ints) -> Ints:
    """A label from 0 up for each face, shared by those that a chain of common corners joins."""
    points, corners = np.unique(faces, return_inverse=True)
    corners = corners.reshape(-1, 3)
    return components(np.vstack([corners[:, :2], corners[:, 1:]]), len(points))[corners[:, 0]]
