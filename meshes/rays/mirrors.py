"""Planes of symmetry. A plane is a row (n, d), with the unit normal n: the body lies where n . x <= d."""

import numpy as np

from meshes.arrays import Bools, Floats, Ints
from meshes.mesh import Mesh

MOST_IMAGES = 48  # of a body, with itself: those of a cube's smallest wedge. Parallel planes have no end


def mirrors_of(mesh: Mesh) -> Floats:
    """(planes, 4)."""
    return np.zeros((0, 4)) if mesh.mirrors is None else mesh.mirrors


def heights(points: Floats, mirrors: Floats) -> Floats:
    """How far `points`, (..., 3), lie beyond each plane, (..., planes)."""
    return points @ mirrors[:, :3].T - mirrors[:, 3]


def on_mirror(mesh: Mesh, faces: Ints) -> Bools:
    """Which `faces` lie in a plane of symmetry. They are cuts, which the whole body does not have."""
    flush = np.abs(heights(mesh.points, mirrors_of(mesh))) <= mesh.tolerance
    return np.any(np.all(flush[faces], axis=1), axis=1)


def reflected(vectors: Floats, normals: Floats) -> Floats:
    """Directions after a reflection in planes with these unit `normals`."""
    return vectors - 2 * (vectors * normals).sum(axis=-1, keepdims=True) * normals


def ways_out(mirrors: Floats) -> Floats:
    """Unit vectors u, (k, 3), that no reflection turns a ray back from: n . u <= 0 for every plane."""
    normals = mirrors[:, :3]
    # These are along every plane, or along two, or straight away from one.
    along = np.linalg.eigh(normals.T @ normals)[1].T
    ways = np.vstack([along, -along, np.cross(normals[:, None], normals).reshape(-1, 3), -normals])
    lengths = np.linalg.norm(ways, axis=1)
    ways = ways[lengths > 1e-6] / lengths[lengths > 1e-6, None]
    return ways[(ways @ normals.T < 1e-9).all(axis=1)]


def images(mesh: Mesh) -> list[tuple[Floats, Floats]]:
    """The maps x -> x @ R + t that make the whole body of its part, as (R, t). The identity is the first."""
    centre = mesh.points.mean(axis=0)
    found: list[tuple[Floats, Floats]] = [(np.eye(3), np.zeros(3))]
    for turn, shift in found:
        for plane in mirrors_of(mesh):
            normal = plane[:3]
            image = reflected(turn, normal), reflected(shift, normal) + 2 * plane[3] * normal
            apart = [np.linalg.norm(centre @ (image[0] - r) + image[1] - t) for r, t in found]
            if min(apart) > 100 * mesh.tolerance and len(found) < MOST_IMAGES:
                found.append(image)
    return found
