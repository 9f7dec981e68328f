"""Finding the tetrahedron that holds a point."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from meshes.arrays import Floats, Ints
from meshes.faces import CORNERS, exterior_faces
from meshes.mesh import Mesh, MeshError

# How far outside a point may be. A flat facet that spans 45 degrees of a curved face lies a tenth of
# its length below it; on a coarse mesh that could be a real gap, so the body's size limits it too.
SNAP_OF_FACET = 0.1
SNAP_OF_BODY = 0.01
ROUNDING = 1e-9  # of a barycentric weight


class OutsideError(MeshError):
    """Point number `index` is `distance` metres from the nearest material, which is at `nearest`."""

    def __init__(self, index: int, distance: float, nearest: Floats):
        super().__init__(index, distance, nearest)
        self.index, self.distance, self.nearest = index, distance, nearest

    def __str__(self) -> str:
        return f"point {self.index} is {self.distance:.3g} m outside the body. Move it into the material."


@dataclass(frozen=True, eq=False)
class Location:
    tets: Ints  # (p,)
    weights: Floats  # (p, 4) barycentric: none negative, and they sum to one
    moved: Floats  # (p,) metres by which each point was snapped to the surface; 0 for one inside

    def positions(self, mesh: Mesh) -> Floats:
        """Where the points are after snapping, (p, 3)."""
        return np.einsum("pi,pij->pj", self.weights, mesh.points[mesh.tets[self.tets]])


def locate(mesh: Mesh, points: ArrayLike) -> Location:
    """Locate `points`, (p, 3). One just outside snaps to the surface; one further out is an OutsideError."""
    xyz = np.asarray(points, dtype=float).reshape(-1, 3)
    if not np.isfinite(xyz).all():
        raise MeshError("a position is not a finite number.")
    count = len(xyz)
    found = Location(np.full(count, -1), np.zeros((count, 4)), np.zeros(count))
    corners = mesh.corners(mesh.tets)
    low, high = corners.min(axis=1), corners.max(axis=1)
    extent = (high - low).sum(axis=0)  # no less than the longest edge

    for rows, tets in _candidates(xyz, np.arange(count), low, high, 4 * ROUNDING * extent):
        weights = barycentric(mesh.points[mesh.tets[tets]], xyz[rows])
        depth = weights.min(axis=1)
        best = _least(rows, -depth)
        best = best[depth[best] >= -ROUNDING]
        inside = weights[best].clip(0)
        found.tets[rows[best]] = tets[best]
        found.weights[rows[best]] = inside / inside.sum(axis=1, keepdims=True)

    limit = SNAP_OF_BODY * float(np.linalg.norm(high.max(axis=1) - low.min(axis=1)))
    reach = np.minimum(SNAP_OF_FACET * extent, limit)
    for rows, tets in _candidates(xyz, np.flatnonzero(found.tets < 0), low, high, reach):
        _snap(mesh, xyz, rows, tets, limit, found)

    if (found.tets < 0).any():
        raise _outside(mesh, xyz, int(np.argmin(found.tets)))
    return found


def _candidates(
    xyz: Floats, rows: Ints, low: Floats, high: Floats, margin: Floats
) -> Iterator[tuple[Ints, Ints]]:
    """Batches of pairs of a point and a tetrahedron whose box, (3, m) widened by `margin`, holds it.

    The points are halved again and again, and each half keeps only the boxes near it, so no search
    tree of the mesh has to be built. All the pairs of one point are in the same batch.
    """
    pending = [(rows, np.arange(low.shape[1]), low - margin, high + margin)] if len(rows) else []
    while pending:
        rows, tets, low, high = pending.pop()
        group = xyz[rows]
        if len(rows) <= 16:
            each = group[:, :, None]
            i, j = np.divmod(np.flatnonzero(((low <= each) & (each <= high)).all(axis=1)), len(tets) or 1)
            yield rows[i], tets[j]
            continue
        order = np.argsort(group[:, np.ptp(group, axis=0).argmax()], kind="stable")
        for half in np.array_split(rows[order], 2):
            first, last = xyz[half].min(axis=0)[:, None], xyz[half].max(axis=0)[:, None]
            near = np.flatnonzero(((low <= last) & (first <= high)).all(axis=0))
            pending.append((half, tets[near], low.take(near, axis=1), high.take(near, axis=1)))


def _least(rows: Ints, cost: Floats) -> Ints:
    """For each value in `rows`, the position of its least `cost`."""
    order = np.lexsort((cost, rows))
    return order[np.diff(rows[order], prepend=-1) != 0]


def barycentric(corners: Floats, xyz: Floats) -> Floats:
    """The weights (k, 4) of the points `xyz`, each in its own tetrahedron of `corners`, (k, 4, 3)."""
    edges = (corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1)
    weights = np.linalg.solve(edges, (xyz - corners[:, 0])[:, :, None])[:, :, 0]
    return np.column_stack([1 - weights.sum(axis=1), weights])


def _snap(mesh: Mesh, xyz: Floats, rows: Ints, tets: Ints, limit: float, found: Location) -> None:
    """Enter in `found` the points that are near enough to a face of one of their `tets`."""
    rows, sides, tets = np.repeat(rows, 4), np.tile(CORNERS, (len(tets), 1)), np.repeat(tets, 4)
    triangles = mesh.points[mesh.tets[tets[:, None], sides]]
    weights, distance = nearest_on(triangles, xyz[rows])
    longest = np.linalg.norm(triangles - np.roll(triangles, 1, axis=1), axis=2).max(axis=1)
    best = _least(rows, distance)
    best = best[distance[best] <= np.minimum(SNAP_OF_FACET * longest[best], limit)]
    found.tets[rows[best]], found.moved[rows[best]] = tets[best], distance[best]
    found.weights[rows[best, None], sides[best]] = weights[best]


def nearest_on(triangles: Floats, xyz: Floats) -> tuple[Floats, Floats]:
    """The barycentric weights (k, 3) of each triangle's nearest point to `xyz`, and the distance."""
    start = triangles - xyz[:, None]
    edges = np.roll(start, -1, axis=1) - start
    # The nearest point is on one of the three edges, or is the foot of the normal.
    along = (-(start * edges).sum(axis=2) / (edges * edges).sum(axis=2)).clip(0, 1)[:, :, None]
    on_edges = (1 - along) * np.eye(3) + along * np.roll(np.eye(3), 1, axis=1)
    normal = np.cross(edges[:, 0], edges[:, 1])
    foot = np.roll((np.cross(start, edges) * normal[:, None]).sum(axis=2), -1, axis=1)
    foot = np.where((foot > 0).all(axis=1, keepdims=True), foot, 1.0)
    choices = np.concatenate([on_edges, (foot / foot.sum(axis=1, keepdims=True))[:, None]], axis=1)
    distances = np.linalg.norm(choices @ start, axis=2)
    return choices[np.arange(len(choices)), distances.argmin(axis=1)], distances.min(axis=1)


def _outside(mesh: Mesh, xyz: Floats, index: int) -> OutsideError:
    triangles = mesh.points[exterior_faces(mesh)]
    centre = triangles.mean(axis=(0, 1))
    # From very far away every corner rounds to the same offset, so look from nearer, on the same line.
    shrink = max(1.0, float(np.abs(xyz[index] - centre).max() / (1e4 * np.ptp(triangles - centre))))
    weights, distances = nearest_on(triangles, (centre + (xyz[index] - centre) / shrink)[None])
    nearest = weights[distances.argmin()] @ triangles[distances.argmin()]
    return OutsideError(index, float(np.hypot.reduce(xyz[index] - nearest)), nearest)
