"""Points on the faces that a sensor can be fixed to."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from meshes.arrays import Bools, Floats, Ints
from meshes.faces import all_faces, among, exterior_faces
from meshes.mesh import Mesh
from meshes.rays.casting import Caster, normals
from meshes.rays.mirrors import on_mirror


def free_faces(mesh: Mesh, regions: list[str], covered: list[Ints]) -> Ints:
    """The exterior faces, facing outward, but for those of `regions` and the `covered` ones."""
    faces = exterior_faces(mesh)
    faces = faces[~on_mirror(mesh, faces)]
    return faces[~among(faces, *covered, *(all_faces(mesh.tets[mesh.regions[name]]) for name in regions))]


def roomy(mesh: Mesh, faces: Ints, clearance: float) -> Ints:
    """Those of the outward `faces` that have nothing within `clearance` straight above their centres."""
    corners = mesh.points[faces]
    caster = Caster(mesh.points[exterior_faces(mesh)], mirrors=mesh.mirrors)
    hits = caster.cast(corners.mean(axis=1), normals(corners))
    return faces[hits.distance >= clearance * (1 - 1e-6)] if clearance else faces


def by_direction(mesh: Mesh, faces: Ints) -> dict[str, Ints]:
    """The outward `faces`, by the axis that each most nearly faces along."""
    outward = normals(mesh.points[faces])
    nearest = np.hstack([outward, -outward]).argmax(axis=1)
    return {f"the {'+-'[i // 3]}{'xyz'[i % 3]} side": faces[nearest == i] for i in np.unique(nearest)}


@dataclass(frozen=True, eq=False)
class Skin:
    mesh: Mesh
    faces: Ints  # (k, 3), facing outward
    allowed: Callable[[Floats], Bools]  # whether each point is outside every keep-out zone

    def spread(self, count: int) -> tuple[Floats, Ints]:
        """Up to `count` centres of faces, each as far as can be from those before; and their faces."""
        centres = self.mesh.points[self.faces].mean(axis=1)
        rows = np.flatnonzero(self.allowed(centres))
        if len(rows) > count:
            x = centres[rows] - centres.mean(axis=0)
            squares, gaps, chosen = (x * x).sum(axis=1), np.full(len(rows), np.inf), [0]
            while len(chosen) < count:
                np.minimum(gaps, squares - x @ (2 * x[chosen[-1]]) + squares[chosen[-1]], out=gaps)
                chosen.append(int(gaps.argmax()))
            rows = rows[np.unique(chosen)]
        return centres[rows], rows

    def around(self, face: int, distance: float, count: int, rng: np.random.Generator) -> Floats:
        """`count` random points at `distance` from the centre of a face, on the same side of its wall.

        Keep-out zones do not count, since a slip does not heed them.
        """
        corners = self.mesh.points[self.faces]
        offsets = corners - corners[face].mean(axis=0)
        outward, areas = normals(corners), self.mesh.areas(self.faces)
        reach = distance + np.linalg.norm(np.ptp(corners, axis=1), axis=1)
        facing = outward @ outward[face] > -0.5
        near = np.flatnonzero(facing & (np.linalg.norm(offsets, axis=2).min(axis=1) < reach))
        rows = rng.choice(near, 2000 * count, p=areas[near] / areas[near].sum())
        tries = np.einsum("pi,pij->pj", rng.dirichlet(np.ones(3), len(rows)), offsets[rows])
        best = np.abs(np.linalg.norm(tries, axis=1) - distance).argsort()[:count]
        return tries[best] + corners[face].mean(axis=0)

    def paint(self, points: Floats, values: Floats) -> Floats:
        """At the mesh's points, the value of the nearest of `points`; NaN where no sensor may go."""
        from scipy.spatial import KDTree

        corners = np.unique(self.faces)
        corners = corners[self.allowed(self.mesh.points[corners])]
        painted = np.full(len(self.mesh.points), np.nan)
        painted[corners] = values[KDTree(points).query(self.mesh.points[corners])[1]]
        return painted


def volume_points(mesh: Mesh, count: int) -> Floats:
    """Centres of tetrahedra that stand for equal shares of the volume."""
    shares = mesh.volumes().cumsum()
    rows = np.searchsorted(shares, (np.arange(count) + 0.5) / count * shares[-1])
    return mesh.points[mesh.tets[rows]].mean(axis=1)
