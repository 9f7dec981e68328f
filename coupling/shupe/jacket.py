"""Potting that makes one plain ring with the coil, and so can join the coil's own model.

A skin of it brings heat to the corners of the outer layer over lengths that no 3-D mesh resolves.
"""

from dataclasses import dataclass, replace

import numpy as np

from coupling.shupe.rings import Polar, skin
from coupling.shupe.section import MISFIT, CoilError, CoilSection, coil_material, outline
from meshes.arrays import Ints
from thermal.matrices.assembly import nominal
from thermal.problem import Directional, Material, Problem

POOR = 3  # times the coil's conductivity
LARGEST = 3  # times the coil's section


@dataclass(frozen=True, eq=False)
class Jacket:
    regions: tuple[str, ...]
    tets: Ints  # its own and the coil's
    section: CoilSection  # the outline of both, with the coil's constants
    capacity: float  # J/(m3 K)
    conductivity: float  # W/(m K)


def find_jacket(problem: Problem, tets: Ints, section: CoilSection, polar: Polar) -> Jacket | None:
    """The poor conductors bonded to the coil, if they are one material and fill a rectangle with it."""
    mesh = problem.mesh
    regions = poor_neighbours(problem, tets, np.unique(mesh.tets[tets]), section)
    if not regions:
        return None
    both = np.unique(np.concatenate([tets, *(mesh.regions[name] for name in regions)]))
    try:
        material = coil_material(problem, np.setdiff1d(both, tets))
        inner, outer, low, high = outline(mesh, skin(mesh, both), polar)
    except CoilError:
        return None
    heat, conductivity = material.specific_heat, material.conductivity
    if not (isinstance(heat, float | int) and isinstance(conductivity, float | int)):
        return None
    whole = replace(section, inner=inner, outer=outer, low=low, high=high)
    # Pads or lugs would reach beyond the outline, which is a mean round the axis.
    r, z = polar.r[mesh.tets[both]], polar.z[mesh.tets[both]]
    beyond = max(inner - r.min(), r.max() - outer, low.min() - z.min(), z.max() - high.max())
    is_ring = beyond < 0.1 * section.depth and abs(mesh.volumes()[both].sum() / whole.volume - 1) < MISFIT
    if not (is_ring and whole.is_square and whole.area < LARGEST * section.area):
        return None
    return Jacket(tuple(regions), both, whole, material.density * heat, conductivity)


def poor_neighbours(problem: Problem, tets: Ints, points: Ints, section: CoilSection) -> list[str]:
    """The regions outside `tets` that conduct little better than the coil, and have a face on `points`."""
    mesh = problem.mesh
    return [
        name
        for name, material in problem.materials.items()
        if least_conductivity(material) < POOR * max(section.conductivity)
        and (np.isin(mesh.tets[np.setdiff1d(mesh.regions[name], tets)], points).sum(axis=1) >= 3).any()
    ]


def least_conductivity(material: Material) -> float:
    given = material.conductivity
    return min(given.values) if isinstance(given, Directional) else nominal(given)
