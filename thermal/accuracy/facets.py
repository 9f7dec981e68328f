"""The error of flat facets on curved faces, which no bisection mends.

Facets of width w that meet at an angle a stand for a cylinder of radius w / a, and each leaves out a sliver
with the cross-section w^2 a / 12. A part that lacks some share of its volume lacks as much of its heat
capacity and of its conductance, and a quarter as much of its area.
"""

import numpy as np

from meshes.arrays import Floats
from meshes.faces import exterior_rows, faces_at, twin_edges
from meshes.mesh import Mesh
from thermal.accuracy.readings import Reading

CURVED = np.radians(40)  # facets that meet at a larger angle are taken as drawn so


def facet_error(reading: Reading) -> float:
    """In K: the body's missing share of the whole span, or a part's of the difference across it."""
    problem, volumes = reading.problem, reading.space.volumes
    missing = missing_volumes(problem.mesh)
    errors = [abs(missing.sum()) / volumes.sum() * reading.span]
    for (name, tets), members in zip(problem.mesh.regions.items(), reading.members, strict=True):
        if name in problem.materials:
            across = np.ptp(reading.history[:, members], axis=1).max()
            errors.append(abs(missing[tets].sum()) / volumes[tets].sum() * across)
    return float(max(errors))


def missing_volumes(mesh: Mesh) -> Floats:
    """Between each tetrahedron and the curved face that it stands for, in m3. It is negative in a hollow."""
    rows = exterior_rows(mesh)
    faces = faces_at(mesh.tets, rows)
    corners, twins = mesh.points[faces], twin_edges(faces)
    sides = np.roll(corners, -1, axis=1) - corners
    lengths, normals = np.linalg.norm(sides, axis=2), np.cross(sides[:, 0], sides[:, 1])
    doubled = np.linalg.norm(normals, axis=1, keepdims=True)
    own = (normals / doubled)[:, None]
    other = own[twins // 3, 0]
    angles = np.arctan2((np.cross(own, other) * sides).sum(axis=2) / lengths, (own * other).sum(axis=2))
    angles[(twins < 0) | (np.abs(angles) > CURVED)] = 0
    # Beside a wide flat face, the narrower facet is the curved one. Each edge is counted from both sides.
    widths = doubled / lengths
    widths = np.minimum(widths, widths.ravel()[twins])
    slivers = (lengths * widths**2 * angles).sum(axis=1) / 24
    return np.bincount(rows // 4, slivers, len(mesh.tets)).astype(float)
