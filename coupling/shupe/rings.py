"""A mesh seen round an axis: exact integrals round rings on its faces, with no angle sampled.

The radius is taken as linear between the mesh's points. Those lie on the true circles, so a faceted ring
has the same (r, z) outline as the round one that it stands for.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from meshes.arrays import Floats, Ints
from meshes.faces import exterior_faces
from meshes.mesh import Mesh
from meshes.rays.casting import normals

BATCH = 2_000_000  # pairs of a level and a face, tested at once


@dataclass(frozen=True, eq=False)
class Polar:
    """The points of a mesh about an axis."""

    axis: Floats  # a unit vector
    r: Floats  # m
    z: Floats
    plan: np.ndarray  # x + i y, in the plane normal to the axis

    @classmethod
    def of(cls, mesh: Mesh, origin: Floats, axis: Floats) -> Self:
        first = np.cross(axis, np.eye(3)[np.abs(axis).argmin()])
        first /= np.linalg.norm(first)
        plan = (mesh.points - origin) @ (first + 1j * np.cross(axis, first))
        return cls(axis, np.abs(plan), (mesh.points - origin) @ axis, plan)


@dataclass(frozen=True, eq=False)
class Arcs:
    """The straight pieces in which levels cut faces."""

    level: Ints  # (n,)
    face: Ints  # (n,)
    corners: Ints  # (n, 3), that face's points
    ends: Floats  # (2, n, 3), barycentric
    angle: Floats  # (n,) round the axis, as a share of a turn. Its sign tells which way the face looks

    def mean(self, values: Floats) -> Floats:
        """Along each piece, of values at the mesh's points."""
        return (self.ends.mean(axis=0) * values[self.corners]).sum(axis=1)

    def __getitem__(self, rows: np.ndarray) -> "Arcs":
        return Arcs(
            self.level[rows], self.face[rows], self.corners[rows], self.ends[:, rows], self.angle[rows]
        )


def skin(mesh: Mesh, tets: Ints) -> Ints:
    return exterior_faces(Mesh(mesh.points, mesh.tets[tets], {}, {}))


def tilt(mesh: Mesh, faces: Ints, axis: Floats) -> Floats:
    """The part of each face's normal that lies along the axis."""
    return normals(mesh.points[faces]) @ axis


def cut(polar: Polar, faces: Ints, by_r: float | Floats, by_z: float | Floats, levels: Floats) -> Arcs:
    """Where by_r r + by_z z equals each level."""
    by_r, by_z, levels = np.broadcast_arrays(by_r, by_z, levels)
    points, corners = np.unique(faces, return_inverse=True)
    corners, r, z = corners.reshape(-1, 3), polar.r[points], polar.z[points]
    found = []
    for rows in np.array_split(np.arange(len(levels)), len(levels) * len(faces) // BATCH + 1):
        heights = np.outer(by_r[rows], r) + np.outer(by_z[rows], z) - levels[rows, None]
        a, b, c = ((heights > 0)[:, each] for each in corners.T)
        level, face = np.nonzero((a != b) | (b != c))
        found.append((rows[level], face, heights[level[:, None], corners[face]]))
    level, face, heights = map(np.concatenate, zip(*found, strict=True))

    # Going round a face, one edge rises through the level and one falls.
    above, each, ends = heights > 0, np.arange(len(face)), np.zeros((2, len(face), 3))
    for end, starts in zip(ends, (~above, above), strict=True):
        first = (starts & ~np.roll(starts, -1, axis=1)).argmax(axis=1)
        second = (first + 1) % 3
        end[each, second] = heights[each, first] / (heights[each, first] - heights[each, second])
        end[each, first] = 1 - end[each, second]
    start, stop = (ends * polar.plan[faces[face]]).sum(axis=2)
    return Arcs(level, face, faces[face], ends, np.angle(stop * start.conj()) / (2 * np.pi))


def filled(polar: Polar, faces: Ints, radii: Floats, heights: Floats) -> Floats:
    """The share of a turn that lies inside a skin, at each radius and between each two heights."""
    arcs = cut(polar, faces, 1.0, 0.0, radii)
    # Going up at one radius, each face that looks down adds its angle and each that looks up takes it away.
    z = np.interp(arcs.mean(polar.z), heights, np.arange(len(heights)))
    steps, below = np.zeros((len(radii), len(heights) + 1)), z.astype(int)
    np.add.at(steps, (arcs.level, below), arcs.angle * (below + 1 - z))
    np.add.at(steps, (arcs.level, below + 1), arcs.angle * (z - below))
    return np.abs(steps.cumsum(axis=1)[:, :-2]).clip(0, 1)
