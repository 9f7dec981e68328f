"""Where faces of a mesh lie against other faces, with which they share no points.

The pieces are the segments over which the mortar method integrates: the common refinement of both sides.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from meshes.arrays import Bools, Floats, Ints
from meshes.faces import connected, face_labels
from meshes.mesh import Mesh
from meshes.rays.casting import normals


@dataclass(frozen=True, eq=False)
class Overlap:
    """Triangular pieces, each of which lies within one face on either side. A face may hold many."""

    faces: tuple[Ints, Ints]  # (k, 3) each: the faces of each piece
    corners: tuple[Floats, Floats]  # (k, 3, 3) each: row i is corner i of the piece, barycentric in its face

    @classmethod
    def of(cls, faces: tuple[Ints, Ints], corners: tuple[Floats, Floats] | None = None) -> "Overlap":
        """Without `corners`, the pieces are whole faces that match corner by corner."""
        whole = np.broadcast_to(np.eye(3), (len(faces[0]), 3, 3))
        return cls(faces, corners or (whole, whole))

    @classmethod
    def union(cls, parts: Sequence["Overlap"]) -> "Overlap":
        """The pieces of all the `parts`, in their order."""
        empty = cls.of((np.empty((0, 3), dtype=int),) * 2)
        a, b, on_a, on_b = map(
            np.concatenate, zip(*(p.faces + p.corners for p in (empty, *parts)), strict=True)
        )
        return cls((a, b), (on_a, on_b))

    def __len__(self) -> int:
        return len(self.faces[0])

    def __getitem__(self, rows: Ints | Bools) -> "Overlap":
        (a, b), (on_a, on_b) = self.faces, self.corners
        return Overlap((a[rows], b[rows]), (on_a[rows], on_b[rows]))

    def swapped(self, rows: Bools) -> "Overlap":
        """The same, with the sides of some pieces exchanged."""
        a, b = np.where(rows[:, None], self.faces[::-1], self.faces)
        on_a, on_b = np.where(rows[:, None, None], self.corners[::-1], self.corners)
        return Overlap((a, b), (on_a, on_b))

    def areas(self, mesh: Mesh, side: int = 0) -> Floats:
        """Of each piece, in m2. The determinant of its barycentric corners is its share of its face."""
        return mesh.areas(self.faces[side]) * np.abs(np.linalg.det(self.corners[side]))

    def gaps(self, mesh: Mesh) -> Floats:
        """The distance across each piece at its centre, negative where the solids overlap."""
        here, there = (mesh.points[faces] for faces in self.faces)
        across = (self.corners[1] @ there - self.corners[0] @ here).mean(axis=1)
        return (across * normals(here)).sum(axis=1)

    def patches(self) -> Ints:
        """A number for each piece, shared by those whose faces are connected on both sides."""
        here, there = map(connected, self.faces)
        return np.unique(here.astype(np.int64) * len(self) + there, return_inverse=True)[1]

    def cover(self, mesh: Mesh, faces: Ints) -> Floats:
        """The share of each of `faces` that lies in the overlap."""
        labels = face_labels(np.vstack([faces, *self.faces]))
        areas = np.concatenate([self.areas(mesh, side) for side in (0, 1)])
        covered = np.bincount(labels[len(faces) :], areas, len(labels))[labels[: len(faces)]]
        return np.minimum(covered / mesh.areas(faces), 1)
