"""Hollow bodies and assemblies, in mm, that need no mesher."""

from dataclasses import replace
from itertools import permutations

import numpy as np

from meshes.bodies.primitives import box_mesh
from meshes.faces import exterior_faces
from meshes.mesh import Mesh, oriented

MM = 1e-3
# The six tetrahedra of a cube, each as a path along its edges from one corner to the opposite one.
PATHS = np.array(
    [np.cumsum([[0, 0, 0], *np.eye(3, dtype=int)[list(p)]], axis=0) for p in permutations(range(3))]
)


def blocks(regions, size, holes=None):
    """Bonded boxes, each two opposite corners, by region. A later box wins, and `holes` are cut from all."""
    boxes = [*regions.values(), *(holes or [])]
    levels = []
    for ends in map(np.unique, np.reshape(boxes, (-1, 3)).T):
        cuts = np.ceil(np.diff(ends) / size).astype(int)
        levels.append(np.interp(np.arange(cuts.sum() + 1), np.r_[0, cuts.cumsum()], ends))
    grid = np.stack(np.meshgrid(*levels, indexing="ij"), axis=-1)
    centres = (grid[1:, 1:, 1:] + grid[:-1, :-1, :-1]) / 2
    labels = np.full(centres.shape[:3], len(boxes))
    for label, (low, high) in enumerate(boxes):
        labels[((centres > low) & (centres < high)).all(axis=-1)] = label
    solid = labels < len(regions)
    corners = (np.argwhere(solid)[:, None, None] + PATHS).reshape(-1, 4, 3)
    used, tets = np.unique(np.ravel_multi_index(corners.T, grid.shape[:3]).T, return_inverse=True)
    points, owner = grid.reshape(-1, 3)[used] * MM, np.repeat(labels[solid], 6)
    named = {name: np.flatnonzero(owner == i) for i, name in enumerate(regions)}
    return Mesh(points, oriented(points, tets.reshape(-1, 4)), named, {})


def apart(*meshes):
    """One mesh of several that share no points."""
    points, tets = (np.cumsum([0] + [len(getattr(m, key)) for m in meshes]) for key in ("points", "tets"))
    return Mesh(
        np.vstack([mesh.points for mesh in meshes]),
        np.vstack([mesh.tets + first for mesh, first in zip(meshes, points, strict=False)]),
        {name: rows + tets[i] for i, mesh in enumerate(meshes) for name, rows in mesh.regions.items()},
        {name: faces + points[i] for i, mesh in enumerate(meshes) for name, faces in mesh.surfaces.items()},
    )


def housing(*holes, size=10):
    """60 x 60 x 30 with walls of 2."""
    return blocks({"housing": [(0, 0, 0), (60, 60, 30)]}, size, [[(2, 2, 2), (58, 58, 28)], *holes])


def rounded(mesh, norm=slice(None)):
    """`mesh` with cubes about the origin blown into spheres; or with `norm` slice(2), into cylinders."""
    points = mesh.points.copy()
    square, round_ = np.abs(points[:, norm]).max(axis=1), np.linalg.norm(points[:, norm], axis=1)
    points[:, norm] *= (square / round_.clip(1e-300))[:, None]
    return Mesh(points, mesh.tets, mesh.regions, {})


def cube(half):
    return [(-half,) * 3, (half,) * 3]


def block(low, high, size):
    mesh = box_mesh(np.subtract(high, low) * MM, size * MM)
    return replace(mesh, points=mesh.points + np.multiply(low, MM))


def half_tube(inner, outer, length, facets, layers=2):
    """About z, with `facets` round it. Its surface xmin is the bore, and xmax the outside."""
    mesh = box_mesh([layers, facets, 2], 1)
    across, along, up = (mesh.points / [layers, facets, 2]).T
    radius = inner + (outer - inner) * across
    points = np.column_stack([radius * np.cos(np.pi * along), radius * np.sin(np.pi * along), length * up])
    return replace(mesh, points=points * MM, tets=oriented(points, mesh.tets))


def assembly(**parts):
    """One region for each part, whose surfaces are called PART_SURFACE."""

    def named(name, mesh):
        surfaces = {f"{name}_{key}": faces for key, faces in mesh.surfaces.items()}
        return Mesh(mesh.points, mesh.tets, {name: np.arange(len(mesh.tets))}, surfaces)

    whole = apart(*(named(*part) for part in parts.items()))
    return replace(whole, surfaces=whole.surfaces | {"outer": exterior_faces(whole)})


def turned(mesh):
    """In no special position."""
    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(3, 3)))[0]
    return replace(mesh, points=mesh.points @ (turn * np.linalg.det(turn)) + 0.3)
