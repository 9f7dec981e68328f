"""A perfect bond between meshes that do not match, by the penalty method.

Continuity of temperature is replaced by a contact conductance h that is large beside that of the elements:

    h = STIFFNESS / (d_1 / k_1 + d_2 / k_2)

where k is the highest conductivity on a side, and d the height of its elements above the joint.
"""

from dataclasses import replace

import numpy as np

from meshes.arrays import Floats
from meshes.faces import owners
from meshes.mesh import Mesh
from meshes.rays.overlap import Overlap
from thermal.problem import Contact, Directional, Material
from thermal.signals import Signal

# A bond conducts this many times as well as the elements beside it. So it adds at most the inverse of
# this to any resistance, and no more than this to the matrix's condition.
STIFFNESS = 500


def bond(overlap: Overlap, mesh: Mesh, materials: dict[str, Material]) -> Contact:
    """The contact that bonds `overlap`: the mean of h in W/(m2 K), and a factor on it for each piece."""
    highest = np.array([_highest(material.conductivity) for material in materials.values()])
    conductivity = highest[mesh.region_numbers(materials)]
    tets = [owners(mesh, faces) for faces in overlap.faces]
    # One value for each patch and pair of materials: a flat element must not set its own.
    values, kinds = np.unique(conductivity[np.array(tets)], return_inverse=True)
    first, second = kinds.reshape(2, -1)
    keys = (overlap.patches() * len(values) + first) * len(values) + second
    group, areas = np.unique(keys, return_inverse=True)[1], overlap.areas(mesh)
    totals = np.bincount(group, areas)

    def resistance(side: int) -> Floats:
        """The mean of d / k over the area of each group, in m2 K/W."""
        # A tetrahedron's height is 3 V / A.
        # Under a small foot, heat spreads within the foot's own width, however deep the element is.
        volumes = replace(mesh, tets=mesh.tets[tets[side]]).volumes()
        depths = np.minimum(3 * volumes / mesh.areas(overlap.faces[side]), totals[group] ** 0.5)
        return np.bincount(group, areas * depths / conductivity[tets[side]]) / totals

    conductances = (STIFFNESS / (resistance(0) + resistance(1)))[group]
    mean = float(np.average(conductances, weights=areas))
    return Contact(overlap.faces, mean, overlap.corners, conductances / mean)


def _highest(conductivity: float | Signal | Directional) -> float:
    return float(
        np.max(conductivity.values) if isinstance(conductivity, Signal | Directional) else conductivity
    )
