"""The conductance that makes a joint as good as solid."""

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
    highest = np.array([_highest(material.conductivity) for material in materials.values()])
    conductivity = highest[mesh.region_numbers(materials)]
    tets = [owners(mesh, faces) for faces in overlap.faces]
    # One value for each patch and pair of materials: a flat element must not set its own.
    kinds = np.unique(conductivity, return_inverse=True)[1]
    count = kinds.max() + 1
    keys = (overlap.patches() * count + kinds[tets[0]]) * count + kinds[tets[1]]
    group, areas = np.unique(keys, return_inverse=True)[1], overlap.areas(mesh)
    totals, volumes = np.bincount(group, areas), mesh.volumes()

    def resistance(side: int) -> Floats:
        # Under a small foot, heat spreads within the foot's own width, however deep the element is.
        depths = np.minimum(3 * volumes[tets[side]] / mesh.areas(overlap.faces[side]), totals[group] ** 0.5)
        return np.bincount(group, areas * depths / conductivity[tets[side]]) / totals

    conductances = (STIFFNESS / (resistance(0) + resistance(1)))[group]
    mean = float(np.average(conductances, weights=areas))
    return Contact(overlap.faces, mean, overlap.corners, conductances / mean)


def _highest(conductivity: float | Signal | Directional) -> float:
    return float(
        np.max(conductivity.values) if isinstance(conductivity, Signal | Directional) else conductivity
    )
