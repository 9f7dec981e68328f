"""A solid's surface as the triangles that CAD draws it with, which need not make a valid mesh."""

from functools import cached_property

import numpy as np

from meshes.arrays import Bools, Floats
from meshes.cad.solids import PREAMBLE, Solid
from meshes.faces import twin_edges
from meshes.mesh import MeshError
from meshes.mesher import GUARD_SECONDS, gmsh_session
from meshes.rays.casting import Caster, normals

DEFLECTION = 2e-4  # of the solid's length: how far a triangle may lie from the true face
TURN = 0.35  # rad, from one triangle to the next on a curved face
SHARP = np.radians(30)  # a larger fold, or turn along an edge, is an edge or a corner of the solid
# Rays along no axis or diagonal, which a drawing's edges would line up with.
RAYS = np.array([[0.48, 0.6, 0.64], [-0.744, 0.192, -0.64], [0.152, -0.936, 0.3174]])
_TESSELLATE = """
v() = ShapeFromFile("solid.brep"); Translate{{{shift}}}{{ Volume{{v()}}; }}
Mesh.StlLinearDeflection = {deflection!r}; Mesh.StlLinearDeflectionRelative = 0;
Mesh.StlAngularDeflection = {turn!r};
Save "skin.stl"; Delete Model;
"""
_STL_ROW = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])


class Skin:
    """`triangles`, (k, 3, 3), are wound anticlockwise as seen from outside, and may leave cracks."""

    def __init__(self, triangles: Floats) -> None:
        sides = triangles[:, 1:] - triangles[:, :1]
        areas = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1) / 2
        self.triangles, self.areas = triangles[areas > 0], areas[areas > 0]
        self.normals, self._caster = normals(self.triangles), Caster(self.triangles)

    @classmethod
    def of(cls, solid: Solid) -> "Skin":
        # STL holds single precision, so the solid is moved to the origin for it.
        centre = solid.box.mean(axis=0)
        shift = ", ".join(map(repr, (-centre).tolist()))
        script = _TESSELLATE.format(deflection=DEFLECTION * solid.length, turn=TURN, shift=shift)
        with gmsh_session(PREAMBLE + script, {"solid.brep": solid.brep}, GUARD_SECONDS) as run:
            if run.failure:
                raise MeshError(run.failure)
            rows = np.frombuffer((run.folder / "skin.stl").read_bytes(), _STL_ROW, offset=84)
        if len(rows) < 4:
            raise MeshError("it has no faces that can be drawn")
        return cls(rows["corners"].astype(float) + centre)

    def holds(self, points: Floats) -> Bools:
        """Whether most rays from each point first meet the skin from within. One may slip through a crack."""
        votes = np.zeros(len(points), dtype=int)
        for ray in RAYS / np.linalg.norm(RAYS, axis=1, keepdims=True):
            votes += np.isfinite(self.depths(points, np.tile(ray, (len(points), 1))))
        return 2 * votes > len(RAYS)

    def depths(self, points: Floats, directions: Floats) -> Floats:
        """How far each ray runs through the solid before it leaves. It is infinite from outside."""
        hits = self._caster.cast(points, directions)
        return np.where((hits.face >= 0) & ~hits.front, hits.distance, np.inf)

    def on_faces(self, count: int, random: np.random.Generator) -> tuple[Floats, Floats]:
        """Points spread evenly by area, and the outward normal at each."""
        rows = random.choice(len(self.areas), count, p=self.areas / self.areas.sum())
        weights = random.dirichlet(np.ones(3), count)
        return np.einsum("ki,kij->kj", weights, self.triangles[rows]), self.normals[rows]

    def on_edges(self, count: int, random: np.random.Generator) -> Floats:
        """Points spread evenly along the sharp edges, if there are any."""
        start, end = self._points[self._edges.T]
        lengths = np.linalg.norm(end - start, axis=1)
        if not len(lengths):
            return start
        rows = random.choice(len(lengths), count, p=lengths / lengths.sum())
        return start[rows] + random.random((count, 1)) * (end - start)[rows]

    def corners(self) -> Floats:
        """Where sharp edges end, meet or turn."""
        ends, others = self._edges.ravel(), self._edges[:, ::-1].ravel()
        directions = self._points[others] - self._points[ends]
        total = np.zeros_like(self._points)
        np.add.at(total, ends, directions / np.linalg.norm(directions, axis=1, keepdims=True))
        degree = np.bincount(ends, minlength=len(total))
        turns = np.linalg.norm(total, axis=1) > 2 * np.sin(SHARP / 2)
        return self._points[(degree > 2) | turns]

    @cached_property
    def _merged(self) -> tuple[Floats, np.ndarray]:
        points, faces = np.unique(self.triangles.reshape(-1, 3), axis=0, return_inverse=True)
        return points, faces.reshape(-1, 3)

    @property
    def _points(self) -> Floats:
        return self._merged[0]

    @cached_property
    def _edges(self) -> np.ndarray:
        """The two ends of each sharp edge. The side of a crack counts as one."""
        faces = self._merged[1]
        twins = twin_edges(faces)
        cosines = np.einsum("ki,kji->kj", self.normals, self.normals[twins // 3])
        ends = np.stack([faces, np.roll(faces, -1, axis=1)], axis=2)
        return np.unique(np.sort(ends[(twins < 0) | (cosines < np.cos(SHARP))]), axis=0)
