"""The stand-ins of a case: naming them, and giving them the heat capacity of their solids."""

from dataclasses import replace

import numpy as np

from meshes.mesh import Mesh
from meshes.names import quoted
from meshes.read import Imported
from thermal.problem import Material

MOST_NAMED = 50


def stand_in_notes(built: Imported) -> list[str]:
    if not built.mesh.stand_ins:
        return []
    names = quoted(list(built.mesh.stand_ins), MOST_NAMED)
    return [f"Stand-ins replace {names}: their fine details are rough, and their heat capacities are true."]


def with_true_capacity(material: Material, mesh: Mesh, region: str, built: Imported) -> Material:
    """`material`, denser by as much as the stand-ins in `region` are smaller than their solids."""
    rows = mesh.regions[region]
    inside = [
        name for name in mesh.stand_ins if name in built.volumes and np.isin(mesh.regions[name], rows).any()
    ]
    if not inside:
        return material
    volumes = mesh.volumes()
    true = volumes.copy()
    for name in inside:
        true[mesh.regions[name]] *= built.volumes[name] / volumes[mesh.regions[name]].sum()
    return replace(material, density=material.density * float(true[rows].sum() / volumes[rows].sum()))
