"""Rays cast at triangles: what a face sees across a gap, a cavity or the open air."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from importlib.util import find_spec

import numpy as np

from meshes.arrays import Bools, Floats, Ints
from meshes.rays.mirrors import heights, reflected, ways_out

_LEAST_SINK = 4e-6  # of the model's radius: some tens of roundings in float32
_REFLECTIONS = 60  # after which a ray counts as a miss. Only parallel mirrors give so many


@dataclass(frozen=True, eq=False)
class Hits:
    """The first triangle that each ray meets."""

    face: Ints  # (n,), -1 for a ray that meets none
    distance: Floats  # (n,), infinite for a miss, and negative where solids overlap
    weights: Floats  # (n, 3) barycentric position on the face, zero for a miss
    front: Bools  # (n,) whether the ray met the face from outside its solid
    normal: Floats  # (n, 3) of the face, or of the mirror image of it that the ray met


class Caster:
    """Casts rays at `triangles`, (k, 3, 3), each wound anticlockwise as seen from outside its solid.

    The search runs in float32, where a ray that starts on a face could hit that face. So every triangle is
    sunk a little into its solid: a ray that leaves a face passes it, yet meets a face that touches it.
    A `sink` in metres also finds the faces that overlap by less than that. Distances are to the true faces.
    Rays are reflected in the planes of symmetry `mirrors`, and so meet what they would in the whole body.
    """

    def __init__(self, triangles: Floats, sink: float | Floats = 0.0, mirrors: Floats | None = None) -> None:
        self._triangles, self._mirrors = triangles, np.zeros((0, 4)) if mirrors is None else mirrors
        low, high = triangles.min(axis=(0, 1)), triangles.max(axis=(0, 1))
        self._centre, self._radius = (low + high) / 2, float(np.linalg.norm(high - low)) / 2
        self._normals = normals(triangles)
        sunk = (
            triangles
            - np.maximum(sink, _LEAST_SINK * self._radius).reshape(-1, 1, 1) * self._normals[:, None]
        )
        self._search = (_embree if find_spec("embreex") else _vtk)(self._scaled(sunk))

    def cast(self, origins: Floats, directions: Floats, placed: bool = True) -> Hits:
        """Follow rays from `origins`, (n, 3), along the unit vectors `directions`, (n, 3).

        Unless they are to be `placed` on their faces, which is half the work, the weights are left at zero.
        """
        return self._follow(origins, directions, placed, _REFLECTIONS if len(self._mirrors) else 0)

    def _follow(self, origins: Floats, directions: Floats, placed: bool, reflections: int) -> Hits:
        hits = self._straight(origins, directions, placed)
        if not reflections:
            return hits
        rates = directions @ self._mirrors[:, :3].T
        ahead = np.where(rates > 0, -heights(origins, self._mirrors) / rates.clip(1e-12), np.inf)
        turned = np.flatnonzero(ahead.min(axis=1) < hits.distance)
        far = ahead[turned].min(axis=1).clip(0)
        ends = origins[turned] + far[:, None] * directions[turned]
        # Between parallel mirrors, a ray that has left the body for good would be reflected without end.
        gone = ((heights(ends, self._bounds) > 0) & (directions[turned] @ self._bounds[:, :3].T > 0)).any(1)
        onward = ~gone | (hits.face[turned] >= 0)
        turned, far, ends = turned[onward], far[onward], ends[onward]
        if len(turned):
            normal = self._mirrors[ahead[turned].argmin(axis=1), :3]
            rest = self._follow(ends, reflected(directions[turned], normal), placed, reflections - 1)
            hits.face[turned], hits.weights[turned], hits.front[turned] = rest.face, rest.weights, rest.front
            hits.distance[turned], hits.normal[turned] = far + rest.distance, reflected(rest.normal, normal)
        return hits

    @cached_property
    def _bounds(self) -> Floats:
        """Planes (k, 4) that the body lies behind, and that no mirror sends a ray back through."""
        ways = ways_out(self._mirrors)
        return np.column_stack([ways, (self._triangles.reshape(-1, 3) @ ways.T).max(axis=0)])

    def _straight(self, origins: Floats, directions: Floats, placed: bool) -> Hits:
        count = len(origins)
        face = self._search(self._scaled(origins), directions) if count else np.zeros(0, np.int64)
        met = self._normals[face]
        slope = np.einsum("ij,ij->i", directions, met)
        face[slope == 0] = -1
        hit = np.flatnonzero(face >= 0)

        # The ray meets the true plane at t = (p - origin) . n / (direction . n).
        distance, weights, normal = np.full(count, np.inf), np.zeros((count, 3)), met[hit]
        distance[hit] = (
            np.einsum("ij,ij->i", self._triangles[face[hit], 0] - origins[hit], normal) / slope[hit]
        )
        if placed:
            # A corner's weight goes as the area of the triangle that the hit makes with the other two.
            corners = self._triangles[face[hit]] - origins[hit, None]
            corners -= (distance[hit, None] * directions[hit])[:, None]
            opposite = np.einsum("ijk,ik->ij", np.cross(corners[:, [1, 2, 0]], corners[:, [2, 0, 1]]), normal)
            opposite = opposite.clip(1e-300)  # a hit on a sunk triangle can lie just off the true one
            weights[hit] = opposite / opposite.sum(axis=1, keepdims=True)
        return Hits(face, distance, weights, (face >= 0) & (slope < 0), met)

    def _scaled(self, points: Floats) -> Floats:
        return (points - self._centre) / self._radius


def normals(triangles: Floats) -> Floats:
    """The unit normal of each triangle, (k, 3), on the side from which it is wound anticlockwise."""
    across = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    return across / np.linalg.norm(across, axis=1, keepdims=True).clip(1e-300)


def _embree(triangles: Floats) -> Callable[[Floats, Floats], Ints]:
    """A function from the origins and directions of rays to the first triangle that each meets, or -1."""
    from embreex.mesh_construction import TriangleMesh
    from embreex.rtcore_scene import EmbreeScene

    scene = EmbreeScene(robust=True)
    TriangleMesh(scene, triangles.astype(np.float32))

    def search(origins: Floats, directions: Floats) -> Ints:
        return scene.run(origins.astype(np.float32), directions.astype(np.float32)).astype(np.int64)

    return search


def _vtk(triangles: Floats) -> Callable[[Floats, Floats], Ints]:
    """The same search, one ray at a time, for a platform that Embree has no wheel for."""
    import pyvista
    from vtkmodules.vtkCommonCore import reference
    from vtkmodules.vtkCommonDataModel import vtkGenericCell, vtkStaticCellLocator

    corners = np.arange(3 * len(triangles)).reshape(-1, 3)
    locator = vtkStaticCellLocator()
    locator.SetDataSet(pyvista.PolyData.from_regular_faces(triangles.reshape(-1, 3), corners))
    locator.BuildLocator()

    def search(origins: Floats, directions: Floats) -> Ints:
        # The model is scaled into the unit ball, so segments of this length pass right through it.
        ends = origins + directions * (np.linalg.norm(origins, axis=1, keepdims=True) + 2)
        face = reference(0)
        answer = (reference(0.0), [0.0] * 3, [0.0] * 3, reference(0), face, vtkGenericCell())
        found = [
            face.get() if locator.IntersectWithLine(start, end, 1e-9, *answer) else -1  # type: ignore
            for start, end in zip(origins.tolist(), ends.tolist(), strict=True)
        ]
        return np.array(found, np.int64)

    return search
