"""Finding the faces of a mesh that touch others, or face them across a gap.

Rays from each exterior face find pairs that face each other. Each pair is clipped to what its two faces
have in common, and then its neighbours are tried, so a joint is whole however few rays met it.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from meshes.arrays import Bools, Floats, Ints, sorted_unique
from meshes.clearance import Facets
from meshes.faces import exterior_rows, faces_at, twin_edges
from meshes.mesh import Mesh
from meshes.rays.casting import Caster, normals
from meshes.rays.overlap import Overlap
from meshes.round_faces import FLAT

FACING = np.cos(np.radians(40))  # faces that are further from opposite meet in a corner, not in a joint
PARALLEL = np.cos(np.radians(1))  # flat faces at a wider angle meet along a line, and share no area
CRUMB = 1e-7  # of the smaller face's area: a piece that rounding made
STARTS = np.vstack(
    [np.full(3, 1 / 3), 0.1 + 0.7 * np.eye(3)]
)  # of a face's rays: centroid, and near each corner

# Says which pairs of faces are wanted, and in which order. It takes rows of `all_faces`.
Wanted = Callable[[Ints, Ints], Bools]


class Facing:
    """The exterior faces of a mesh. `body` labels its tetrahedra by the connected piece that each is in."""

    def __init__(self, mesh: Mesh, body: Ints) -> None:
        self.rows = exterior_rows(mesh)
        self.faces = faces_at(mesh.tets, self.rows)
        self.tolerance = mesh.tolerance
        self._triangles, self._areas = mesh.points[self.faces], mesh.areas(self.faces)
        self._normals, self._body = normals(self._triangles), body[self.rows // 4]
        self._mesh, self._facets = mesh, Facets(mesh, self.rows)
        self._slack = mesh.slacks()[self.rows // 4]
        rough = np.zeros(len(mesh.tets))
        for name, distance in mesh.stand_ins.items():
            rough[mesh.regions[name]] = distance
        self._rough = rough[self.rows // 4]
        twins = twin_edges(self.faces)
        self._neighbours = np.where(twins < 0, np.arange(len(twins))[:, None], twins // 3)

    def overlap(
        self, wanted: Wanted, reach: float, possible: Bools | None = None, depth: float = np.inf
    ) -> tuple[Overlap, Ints]:
        """Where wanted faces are within `reach` with nothing between, and the rows (k, 2) of each piece.

        `possible` is a mask on `all_faces` that holds every wanted face, and only saves time.
        Faces that overlap by more than `depth` are left out.
        """
        seen, distance = self._sightings
        if possible is not None:
            near = np.flatnonzero(possible[self.rows][seen[:, 0]])
            seen, distance = seen[near], distance[near]
        sizes = np.sqrt(self._areas[seen]).max(axis=1)
        # Faces at an angle may come within reach somewhere else than where the ray crossed.
        pairs, tried = seen[distance <= reach + 2 * sizes], np.empty(0, dtype=np.int64)
        pieces, owners, count = [], [seen[:0]], len(self.rows)
        while len(pairs):
            a, b = np.vstack([pairs, pairs[:, ::-1]]).T
            keep = wanted(self.rows[a], self.rows[b]) & (self._opposition(a, b) > FACING)
            keys = sorted_unique(a[keep] * count + b[keep])
            keys = keys[~np.isin(keys, tried, assume_unique=True)]
            tried = np.concatenate([tried, keys])
            a, b = np.divmod(keys, count)
            pair, on_a, on_b = self._clip(a, b, reach, depth)
            pieces.append(Overlap((self.faces[a[pair]], self.faces[b[pair]]), (on_a, on_b)))
            owners.append(np.column_stack([a[pair], b[pair]]))
            pairs = self._beside(a[sorted_unique(pair)], b[sorted_unique(pair)])
        found, pairs = Overlap.union(pieces), np.vstack(owners)
        keep = ~self._loose_fits(found, pairs, reach)
        return found[keep], self.rows[pairs[keep]]

    def clearances(self, gaps: Floats, rows: Ints) -> Floats:
        """The `gaps` between pairs of faces (k, 2), with 0 where rounding or facets could explain them."""
        a, b = np.searchsorted(self.rows, rows.T)
        return np.where(gaps > np.maximum(self._allowance(a, b), self.tolerance), gaps, 0.0)

    def true_gaps(self, pieces: Overlap, rows: Ints) -> Floats:
        """The gap across each piece as it was drawn, which between curved faces is not that of the facets."""
        pairs, gaps = np.searchsorted(self.rows, rows), pieces.gaps(self._mesh)
        bulges = self._facets.bulges[pairs]
        rough = self._rough[pairs].sum(axis=1)
        unsure = (bulges.any(axis=1) | (rough > 0)) & ~self._level(*pairs.T)
        gaps[unsure & (gaps <= self._slack[pairs].sum(axis=1))] = 0
        if (nested := bulges.prod(axis=1) < 0).any():
            least, likely = self._facets.fits(pieces[nested], pairs[nested])
            gaps[nested] = np.where((rough[nested] > 0) & (least <= rough[nested]), 0, likely)
        return np.where(gaps > self.tolerance, gaps, 0.0)

    def _loose_fits(self, found: Overlap, pairs: Ints, reach: float) -> Bools:
        """The pieces between a pin and a hole that seem within `reach` only because of their facets."""
        loose = self._facets.bulges[pairs].prod(axis=1) < 0
        if loose.any():
            widest = reach + self.tolerance + self._rough[pairs[loose]].sum(axis=1)
            loose[loose] = self._facets.fits(found[loose], pairs[loose])[0] > widest
        return loose

    def _beside(self, a: Ints, b: Ints) -> Ints:
        """The pairs in which one face of a pair gives way to a neighbour."""
        here = np.column_stack([self._neighbours[a].ravel(), np.repeat(b, 3)])
        return np.vstack([here, np.column_stack([np.repeat(a, 3), self._neighbours[b].ravel()])])

    @cached_property
    def _casters(self) -> dict[int, Caster]:
        """By the way that the rays go: out across gaps, and in to the faces of solids that overlap."""
        casters = {1: Caster(self._triangles)}
        if np.ptp(self._body):
            casters[-1] = Caster(self._triangles[:, ::-1])
        return casters

    @cached_property
    def _sightings(self) -> tuple[Ints, Floats]:
        """The pairs of faces (k, 2) that a ray joins, and its length."""
        pairs, distances, a = [], [], np.arange(len(self.rows))
        for way, caster in self._casters.items():
            for start in STARTS:
                hits = caster.cast(start @ self._triangles, way * self._normals)
                met = hits.front & (self._opposition(a, hits.face) > FACING)
                if way < 0:
                    met &= self._body != self._body[hits.face]
                pairs.append(np.column_stack([a[met], hits.face[met]]))
                distances.append(way * hits.distance[met])
        return np.vstack(pairs), np.concatenate(distances)

    def _opposition(self, a: Ints, b: Ints) -> Floats:
        """-n_a . n_b: 1 for faces that are exactly opposite."""
        return -np.einsum("ij,ij->i", self._normals[a], self._normals[b])

    def _level(self, a: Ints, b: Ints) -> Bools:
        """The pairs of a flat face and a facet that is parallel to it, whose gap is as it was drawn."""
        flat = self._facets.bulges[a] * self._facets.bulges[b] == 0
        return flat & (self._opposition(a, b) > np.cos(FLAT))

    def _allowance(self, a: Ints, b: Ints) -> Floats:
        """How far apart the facets of faces that touch may be. A rod on a plate touches over no area."""
        nested = self._facets.bulges[a] * self._facets.bulges[b] < 0
        facets = nested * np.abs(self._facets.bulges[[a, b]]).max(axis=0)
        slack = self.tolerance + np.maximum(facets, self._slack[a] + self._slack[b])
        askew = self._rough[[a, b]].any(axis=0)  # the facets of a stand-in may be, even on a flat face
        return np.where(nested | askew | (self._opposition(a, b) > PARALLEL), slack, -self.tolerance)

    def _clip(self, a: Ints, b: Ints, reach: float, depth: float) -> tuple[Ints, Floats, Floats]:
        """The pieces that pairs of faces share: the pair of each, and its corners in both faces.

        As in Sutherland and Hodgman's clipping, the first face is cut by one half-plane after another: the
        three sides of the second face, and the widest and the deepest gap.
        """
        gaps, in_b = self._project(a, b)
        widest = reach + self._allowance(a, b)
        # Further behind a face than its own element reaches, another is a far side and no overlap.
        deepest = np.maximum(widest, self._facets.depths[[a, b]].min(axis=0) / 2)
        deepest = np.minimum(deepest, widest - reach + depth)
        deepest[self._body[a] == self._body[b]] = self.tolerance
        # An element's slack may be that of its other face, round the rim of a seat.
        widest[self._level(a, b)] = reach + self.tolerance
        # Each is linear over the first face, and positive in the joint.
        bounds = np.dstack([in_b, widest[:, None] - gaps, deepest[:, None] + gaps])
        bounds[:, :, :3][np.abs(in_b) < 1e-9] = 0
        pair = np.flatnonzero((bounds.max(axis=1) > 0).all(axis=1))
        on_a: Floats = np.tile(np.eye(3), (len(pair), 1, 1))
        for bound in bounds.transpose(2, 0, 1):
            rows, on_a = _cut(on_a, np.einsum("kij,kj->ki", on_a, bound[pair]))
            pair = pair[rows]
        smaller = np.minimum(self._areas[a], self._areas[b]) / self._areas[a]
        keep = np.abs(np.linalg.det(on_a)) > CRUMB * smaller[pair]
        pair, on_a = pair[keep], on_a[keep]
        centres = on_a.mean(axis=1)
        keep = self._clear(a[pair], centres, (centres * gaps[pair]).sum(axis=1))
        return pair[keep], on_a[keep], on_a[keep] @ in_b[pair[keep]]

    def _project(self, a: Ints, b: Ints) -> tuple[Floats, Floats]:
        """Project the corners of each face `a`, along its normal, on the plane of the face `b`.

        Returns the distances (k, 3), and the barycentric coordinates of the feet in `b` (k, 3, 3).
        """
        here, there, normal = self._triangles[a], self._triangles[b], self._normals[b]
        gaps = np.einsum("kij,kj->ki", here - there[:, :1], normal) / self._opposition(a, b)[:, None]
        feet = here + gaps[:, :, None] * self._normals[a, None] - there[:, :1]
        opposite = there[:, [2, 0, 1]] - there[:, [1, 2, 0]]
        gradients = np.cross(normal[:, None], opposite) / (2 * self._areas[b, None, None])
        return gaps, feet @ gradients.transpose(0, 2, 1) + [1, 0, 0]

    def _clear(self, a: Ints, at: Floats, gaps: Floats) -> Bools:
        """Whether a ray from each point crosses its gap without meeting anything, such as a thin shim."""
        clear = np.ones(len(a), dtype=bool)
        for way, caster in self._casters.items():
            rows = np.flatnonzero(way * gaps > self.tolerance / 100)
            origins = np.einsum("ki,kij->kj", at[rows], self._triangles[a[rows]])
            hits = caster.cast(origins, way * self._normals[a[rows]])
            clear[rows] = hits.distance > way * gaps[rows] - self.tolerance / 2
        return clear


def _cut(corners: Floats, values: Floats) -> tuple[Ints, Floats]:
    """What is left of triangles where a linear function, with these values at their corners, is positive.

    Returns the row of `corners` that each new triangle comes from, and its own corners.
    """
    whole = np.flatnonzero((values >= 0).all(axis=1))
    crossed = np.flatnonzero((values > 0).any(axis=1) & (values < 0).any(axis=1))
    inside = values[crossed] > 0
    one = inside.sum(axis=1) == 1
    # Each is turned so that its first corner is the one that is alone on its side.
    order = ((inside == one[:, None]).argmax(axis=1)[:, None] + np.arange(3)) % 3
    (p, q, r), (u, v, w) = corners[crossed, order.T], values[crossed, order.T, None]
    pq, pr = p + (q - p) * u / (u - v), p + (r - p) * u / (u - w)
    parts = np.stack([p, pq, pr], 1)[one], np.stack([pq, q, r], 1)[~one], np.stack([pq, r, pr], 1)[~one]
    rows = np.concatenate([whole, crossed[one], crossed[~one], crossed[~one]])
    return rows, np.concatenate([corners[whole], *parts])
