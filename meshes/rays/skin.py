"""The free faces of a mesh, and what diffuse rays from them meet."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from meshes.arrays import Bools, Floats, Ints
from meshes.faces import connected, exterior_rows, faces_at, owners
from meshes.mesh import Mesh
from meshes.rays.casting import Caster, Hits, normals
from meshes.rays.mirrors import mirrors_of, on_mirror

# Cosines between two faces' normals. Within 45 degrees of opposite, they are more a gap than a corner.
OPPOSED = -0.7
SMOOTH = 0.8  # within 37 degrees they are facets of one curved face, so a chamfer of 45 stays an edge
SLIT = 0.5e-3  # m; no air flows between faces that are nearer than this
TOUCHING = 1e-7  # of the model's size: a gap that is only rounding
BATCH = 200_000  # rays cast at once, which bounds the memory
# The steps of Roberts' sequence, which fills a 4-cube evenly over any run of consecutive points.
# They are the inverse powers of the real root of x^5 = x + 1.
_STEPS = 1.1673039782614187 ** -np.arange(1.0, 5.0)


@dataclass(frozen=True, eq=False)
class Rays:
    """Rays that left the faces numbered `source`, and where they ended."""

    source: Ints
    at: Floats  # (n, 3), the barycentric position of each start
    cosine: Floats  # of the angle to the source's normal
    hits: Hits
    gap: Floats  # along that normal, where the face hit is opposed to the source; otherwise infinite


def outward_normals(mesh: Mesh, faces: Ints) -> Floats:
    """The unit normals out of the solid, whichever way the `faces` are wound."""
    across = normals(mesh.points[faces])
    inward = mesh.points[mesh.tets[owners(mesh, faces)]].mean(axis=1) - mesh.points[faces[:, 0]]
    return -np.sign(np.einsum("ij,ij->i", across, inward))[:, None] * across


class Skin:
    """The exterior faces of `mesh`, in the order of `exterior_faces`."""

    def __init__(self, mesh: Mesh) -> None:
        rows = exterior_rows(mesh)
        self.faces = faces_at(mesh.tets, rows)
        self._slack = mesh.slacks()[rows // 4]
        self.triangles, self.areas = mesh.points[self.faces], mesh.areas(self.faces)
        self.normals = normals(self.triangles)
        self.size = float(np.sqrt(self.areas.sum()))  # unlike a bounding box, the same however it is turned
        self.mirrors, self.cut = mirrors_of(mesh), on_mirror(mesh, self.faces)

    @cached_property
    def caster(self) -> Caster:
        return Caster(self.triangles, mirrors=self.mirrors)

    @cached_property
    def pieces(self) -> Ints:
        """A label for each face, from 0 up, shared by those of one connected surface."""
        return connected(self.faces)

    def share_out(self, chosen: Bools, total: int, least: int) -> Ints:
        """Rays for each face: `total` by area among the `chosen`, and `least` for the smallest."""
        # Rounded, so that equal faces get equal counts however the mesh is turned.
        fair = np.round(total * self.areas / max(self.areas[chosen].sum(), self.areas.min()), 4)
        return np.where(chosen, np.maximum(np.ceil(fair), least), 0).astype(np.int64)

    def scatter(self, counts: Ints) -> Iterator[Rays]:
        """`counts` rays from each face by Lambert's law, in batches. Their hits have no weights.

        They are laid out in each face's own frame and no random number is drawn, so they turn with the mesh.
        """
        for source, at, spare in self.starts(counts):
            yield self._rays(self.caster, source, at, self.diffuse(source, spare), placed=False)

    def diffuse(self, source: Ints, square: Floats) -> Floats:
        """Directions from the faces `source` by Lambert's law, for even points of the unit `square`."""
        normal, along = self.normals[source], self.triangles[source, 1] - self.triangles[source, 0]
        along /= np.linalg.norm(along, axis=1, keepdims=True)
        # For a cosine-weighted direction, the squared sine of the polar angle is uniform.
        sine, turn = np.sqrt(square[:, :1]), 2 * np.pi * square[:, 1:]
        sideways = np.cos(turn) * along + np.sin(turn) * np.cross(normal, along)
        return sine * sideways + np.sqrt(1 - sine**2) * normal

    def starts(self, counts: Ints, rays: int = 1) -> Iterator[tuple[Ints, Floats, Floats]]:
        """In batches, `counts` even points on each face: the face, the position, and two spare numbers.

        A batch leaves room for so many `rays` from each point.
        """
        sources, batch = np.repeat(np.arange(len(counts)), counts), BATCH // rays
        for first in range(0, len(sources), batch):
            source = sources[first : first + batch]
            cube = (0.5 + np.outer(first + 1 + np.arange(len(source)), _STEPS)) % 1
            # The square root makes a uniform point of the unit square uniform on a triangle.
            root, side = np.sqrt(cube[:, 0]), cube[:, 1]
            yield source, np.column_stack([1 - root, root * (1 - side), root * side]), cube[:, 2:]

    def cast(self, source: Ints, at: Floats, directions: Floats) -> Rays:
        """Follow rays from the faces `source`, `at` barycentric positions, along unit `directions`."""
        return self._rays(self.caster, source, at, directions)

    def measure(self, source: Ints, at: Floats, directions: Floats) -> Rays:
        """Like `cast`, but across a slit the lengths are those between the true surfaces.

        Curved solids that were meshed apart have facets that stray by more than a clearance, and even cross.
        """
        if not self._slack.any():
            return self.cast(source, at, directions)
        rays = self._rays(self._deep_caster, source, at, directions)
        hits, slit = rays.hits, np.isfinite(rays.gap)
        gap = rays.gap - self._heights(source, at) - self._heights(hits.face, hits.weights)
        distance = np.divide(gap, rays.cosine, out=hits.distance.copy(), where=slit)
        return replace(rays, hits=replace(hits, distance=distance), gap=gap)

    @cached_property
    def _deep_caster(self) -> Caster:
        return Caster(self.triangles, self._slack, self.mirrors)

    def _heights(self, faces: Ints, at: Floats) -> Floats:
        """How far the true surface stands above points on the facets: a quadratic, zero at the corners."""
        heights = (self._bends[faces] * at * np.roll(at, -1, axis=1)).sum(axis=1)
        return heights.clip(-self._slack[faces], self._slack[faces])

    @cached_property
    def _bends(self) -> Floats:
        """Four times that height at the middle of each edge, (k, 3), from the normals at the edge's ends."""
        from scipy.sparse import csr_array

        count = self.faces.size
        points = csr_array((np.ones(count), (np.arange(count), self.faces.ravel())))
        corner, other = (points @ points.T).nonzero()  # pairs of corners at one point
        smooth = np.einsum("ij,ij->i", self.normals[corner // 3], self.normals[other // 3]) > SMOOTH
        ahead, behind = (np.roll(self.triangles, step, axis=1) - self.triangles for step in (-1, 1))
        # Max's weights for a vertex normal (J. Graphics Tools 4, 1999; cited from memory). They give a
        # sphere's normals exactly, however uneven its facets.
        shares = np.cross(ahead, behind) / ((ahead**2).sum(axis=2) * (behind**2).sum(axis=2))[..., None]
        neighbours = csr_array((smooth * 1.0, (corner, other)), (count, count))
        at_corners = (neighbours @ shares.reshape(-1, 3)).reshape(-1, 3, 3)
        at_corners /= np.linalg.norm(at_corners, axis=2, keepdims=True).clip(1e-300)
        return ((np.roll(at_corners, -1, axis=1) - at_corners) * ahead).sum(axis=2) / 2

    def _rays(
        self, caster: Caster, source: Ints, at: Floats, directions: Floats, placed: bool = True
    ) -> Rays:
        hits = caster.cast(np.einsum("ni,nij->nj", at, self.triangles[source]), directions, placed)
        normal = self.normals[source]
        cosine = np.einsum("ij,ij->i", directions, normal)
        opposed = hits.front & (np.einsum("ij,ij->i", normal, hits.normal) < OPPOSED)
        gap = np.full(len(source), np.inf)
        gap[opposed] = hits.distance[opposed] * cosine[opposed]
        return Rays(source, at, cosine, hits, gap)

    def crossing(self, rays: Rays, joined: Bools) -> Bools:
        """Which `rays` cross open space to a face: not the joint of a `joined` face, nor a cut."""
        widest = np.maximum(self._edges[rays.source] / 2, SLIT)
        in_joint = (joined[rays.source] | joined[rays.hits.face]) & (rays.gap < widest)
        return rays.hits.front & ~in_joint & (rays.gap > TOUCHING * self.size)

    @cached_property
    def _edges(self) -> Floats:
        """A typical length of each face: the leg of a right isosceles triangle of its area."""
        return np.sqrt(2 * self.areas)
