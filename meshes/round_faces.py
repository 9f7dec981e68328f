"""The true shapes behind a mesh's facets: its cylinders, and its smooth faces.

A mesher puts its points on the true surface, so a cylinder is fitted to points and never to facets.
"""

from dataclasses import dataclass

import numpy as np

from meshes.arrays import Bools, Floats, Ints
from meshes.faces import components, twin_edges
from meshes.mesh import Mesh
from meshes.rays.casting import normals

FLAT = 1e-3  # rad; a smaller fold between facets is the rounding of a flat face's coordinates
CREASE = np.radians(40)  # between the 30 degrees of a circle's 12 facets and the 45 of a chamfer
OCTAGON = np.radians(50)  # a cylinder is checked by its fit, so its facets may be coarser
ROUND = 2e-4  # of the radius: how far a point may lie from a cylinder, which CAD may store as a spline
WIDE = 5  # a flat patch this many times wider than all its neighbours is no facet of their curve
# The points beyond a cylinder's rim miss it by over this many times what its own do. Those beside a strip of
# a cone or a torus, which fits only by being narrow, miss it by 3 to 40 times.
ABRUPT = 100
ITERATIONS = 8  # of Gauss and Newton's method, which converges in about four where the points fit


@dataclass(frozen=True, eq=False)
class Cylinder:
    origin: Floats  # (3,) a point on the axis
    axis: Floats  # (3,) a unit vector
    radius: float

    def distances(self, points: Floats) -> Floats:
        """Of `points`, (..., 3), from the axis."""
        return np.linalg.norm(np.cross(points - self.origin, self.axis), axis=-1)

    def holds(self, triangles: Floats, tolerance: float) -> Bools:
        """Which of `triangles`, (k, 3, 3), are its facets. One on an end may have its corners on the rim."""
        held = np.abs(self.distances(triangles[:, 0]) - self.radius) <= tolerance  # which rules out most
        on_it = (np.abs(self.distances(triangles[held]) - self.radius) <= tolerance).all(axis=1)
        held[held] = on_it & (np.abs(normals(triangles[held]) @ self.axis) < np.sin(OCTAGON))
        return held

    def is_whole(self, points: Floats, faces: Ints, beside: Ints, rows: Ints) -> bool:
        """Whether its facets, `rows` of `faces`, end where its shape does. `beside` has their neighbours."""
        own = np.unique(faces[rows])
        beyond = np.setdiff1d(faces[beside[rows]], own)
        if not len(beyond):
            return True
        inner, outer = self.distances(points[own]), self.distances(points[beyond])
        radius = np.median(inner)
        return bool(np.median(np.abs(outer - radius)) > ABRUPT * np.median(np.abs(inner - radius)))


def fit_cylinder(triangles: Floats, tolerance: float) -> Cylinder | None:
    """The cylinder on which all corners of `triangles`, (k, 3, 3), lie, if there is one."""
    origins, axes, radii, misfits = _fit(triangles[None])
    fits = misfits[0] <= tolerance + ROUND * radii[0]
    return Cylinder(origins[0], axes[0], float(radii[0])) if fits else None


def find_cylinders(mesh: Mesh, faces: Ints) -> list[tuple[Cylinder, Ints]]:
    """Each cylinder among the exterior `faces`, with the rows of its facets.

    One is fitted to every curved facet with two rings of neighbours. Where it fits, it takes all its facets.
    """
    triangles = mesh.points[faces]
    beside, folds = smooth_neighbours(triangles, faces)
    seeds = np.flatnonzero(((folds > FLAT) & (folds < OCTAGON)).any(axis=1))
    rings = np.hstack([beside[seeds], beside[beside[seeds]].reshape(len(seeds), 9)])
    origins, axes, radii, misfits = _fit(triangles[rings])
    # Five points fix a cylinder, so it takes more to show one.
    points = 1 + (np.diff(np.sort(faces[rings].reshape(len(seeds), 36)), axis=1) > 0).sum(axis=1)
    good = np.flatnonzero((points >= 7) & (misfits <= mesh.tolerance + ROUND * radii) & (radii < np.inf))
    found, free = list[tuple[Cylinder, Ints]](), np.ones(len(faces), dtype=bool)
    tried = np.zeros(len(faces), dtype=bool)
    for i in good[np.argsort(misfits[good], kind="stable")]:
        if tried[seeds[i]]:
            continue
        cylinder, rows = Cylinder(origins[i], axes[i], float(radii[i])), np.unique(rings[i])
        # A fit to a few facets strays far from them, so it is repeated as it gains more.
        while True:
            held = np.flatnonzero(cylinder.holds(triangles, mesh.tolerance + ROUND * cylinder.radius))
            if len(held) <= len(rows) or not (better := fit_cylinder(triangles[held], mesh.tolerance)):
                break
            cylinder, rows = better, held
        tried[held] = True
        if free[held].any() and cylinder.is_whole(mesh.points, faces, beside, held):
            found.append((cylinder, held[free[held]]))
            free[held] = False
    return found


def smooth_neighbours(triangles: Floats, faces: Ints) -> tuple[Ints, Floats]:
    """The facet beyond each edge (k, 3), or its own where that is an edge of the part; and the fold there."""
    beside, folds = _folds(triangles, faces)
    return np.where(folds < OCTAGON, beside, np.arange(len(faces))[:, None]), folds


def smooth_faces(mesh: Mesh, faces: Ints, parts: Ints) -> Ints:
    """A label for each exterior facet, shared by those of one face. `parts` has a number for each.

    A face ends at a crease, at another part, and where a plane meets anything else, such as a fillet.
    """
    beside, folds = _folds(mesh.points[faces], faces)
    own = np.broadcast_to(np.arange(len(faces))[:, None], beside.shape)
    smooth = (folds < CREASE) & (parts[own] == parts[beside])
    level = smooth & (folds < FLAT)
    patch = components(np.column_stack([own[level], beside[level]]), len(faces))

    # A patch of coplanar facets is a true plane if it has a point inside its rim, or is wide.
    ends = np.roll(faces, -1, axis=1)
    keys = patch[own].astype(np.int64) * len(mesh.points)
    is_plane = np.zeros(patch.max() + 1, dtype=bool)
    is_plane[np.setdiff1d(keys + faces, (keys + faces)[~level]) // len(mesh.points)] = True
    lengths = np.linalg.norm(mesh.points[ends] - mesh.points[faces], axis=2)
    widths = np.bincount(patch, mesh.areas(faces)) / np.bincount(patch, (lengths * ~level).sum(axis=1))
    widest = np.zeros(len(widths))
    np.maximum.at(widest, patch[own[smooth & ~level]], widths[patch[beside[smooth & ~level]]])
    is_plane |= (np.bincount(patch) > 1) & (widths > WIDE * widest)

    joined = level | (smooth & ~is_plane[patch[own]] & ~is_plane[patch[beside]])
    return components(np.column_stack([own[joined], beside[joined]]), len(faces))


def _folds(triangles: Floats, faces: Ints) -> tuple[Ints, Floats]:
    """The facet beyond each edge (k, 3), and the angle between their normals. It is pi if there is none."""
    twins, normal = twin_edges(faces), normals(triangles)
    cosines = np.einsum("ki,kji->kj", normal, normal[twins // 3])
    return twins // 3, np.where(twins < 0, np.pi, np.arccos(cosines.clip(-1, 1)))


def _fit(groups: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Least-squares cylinders through the corners of groups of triangles, (g, k, 3, 3).

    Returns the origins, axes and radii, and the largest distance of a corner from each.
    """
    count, corners = len(groups), 3 * groups.shape[1]
    points = groups.reshape(count, corners, 3)
    centre = points.mean(axis=1, keepdims=True)
    size = np.abs(points - centre).max(axis=(1, 2), keepdims=True)
    points = (points - centre) / size

    # To start, the axis is the direction that the normals lack, and the circle is an algebraic fit:
    # x^2 + y^2 = 2 a x + 2 b y + c.
    normal = normals(groups.reshape(-1, 3, 3)).reshape(count, groups.shape[1], 3)
    frame = np.linalg.eigh(normal.swapaxes(1, 2) @ normal)[1]
    axis, across = frame[:, None, :, 0], frame[:, :, 1:]
    flat, ones = points @ across, np.ones((count, corners, 1))
    circle = _least_squares(np.dstack([2 * flat, ones]), (flat**2).sum(axis=2))
    origin = circle[:, None, :2] @ across.swapaxes(1, 2)

    def measure() -> tuple[Floats, Floats, Floats]:
        along = ((points - origin) * axis).sum(axis=2, keepdims=True)
        radial = points - origin - along * axis
        distance = np.linalg.norm(radial, axis=2).clip(1e-12)
        return along, radial / distance[:, :, None], distance

    # A shift s and a tilt t of the axis change a point's distance by -u . (s + z t), where u is its radial
    # unit vector and z its place along the axis.
    for _ in range(ITERATIONS):
        along, outward, distance = measure()
        sideways = outward @ across
        step = _least_squares(np.dstack([sideways, along * sideways, ones]), distance)
        origin = origin + step[:, None, :2] @ across.swapaxes(1, 2)
        axis = axis + step[:, None, 2:4] @ across.swapaxes(1, 2)
        axis /= np.linalg.norm(axis, axis=2, keepdims=True)
    distance = measure()[2] * size[:, 0]
    radii = distance.mean(axis=1)
    misfits = np.abs(distance - radii[:, None]).max(axis=1, initial=0)
    # Any nearly flat patch fits a large enough cylinder, so the fit must be far closer than a plane's.
    bent = misfits < 0.05 * np.ptp(points @ frame[:, :, 2:], axis=1)[:, 0] * size[:, 0, 0]
    return (centre + size * origin)[:, 0], axis[:, 0], radii, np.where(bent, misfits, np.inf)


def _least_squares(matrices: Floats, values: Floats) -> Floats:
    """By the normal equations, with a small diagonal term for the groups that are degenerate."""
    transposed = matrices.swapaxes(1, 2)
    normal = transposed @ matrices
    normal += 1e-13 * np.trace(normal, axis1=1, axis2=2)[:, None, None] * np.eye(matrices.shape[2])
    return np.linalg.solve(normal, transposed @ values[:, :, None])[:, :, 0]
