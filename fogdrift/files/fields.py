"""The fields of a body, as a pyvista grid or as a series of files for ParaView."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fogdrift.files.outputs import atomic, write_text
from meshes.arrays import Floats
from meshes.mesh import Mesh
from meshes.write import plain_names, region_ids

if TYPE_CHECKING:
    import meshio
    import pyvista


class Snapshot(NamedTuple):
    temperature: Floats  # degC at the mesh's points
    temperature_rate: Floats  # K/s at the points
    heat_flux: Floats  # W/m2 in each tetrahedron, (tetrahedra, 3)


def _with_fields(mesh: Mesh, fields: Snapshot) -> "meshio.Mesh":
    import meshio

    at_points = {"temperature": fields.temperature, "temperature_rate": fields.temperature_rate}
    in_cells = {"region": [region_ids(mesh)], "heat_flux": [fields.heat_flux]}
    return meshio.Mesh(mesh.points, [("tetra", mesh.tets.astype(np.int32))], at_points, in_cells)


def as_grid(mesh: Mesh, fields: Snapshot) -> "pyvista.UnstructuredGrid":
    """A copy, so that moving or editing the grid leaves the result as it is."""
    import pyvista

    grid = pyvista.from_meshio(_with_fields(mesh, fields)).copy()
    grid.set_active_scalars("temperature")
    return grid


def write_fields(folder: Path, mesh: Mesh, times: Iterable[float], at: Callable[[float], Snapshot]) -> Path:
    """Write the fields `at` each time. Returns the .pvd file that lists them.

    `result_folder` clears an earlier series, and the list comes last, so it never names a mixture of runs.
    """
    import meshio

    lines = [f"<!-- region {i}: {name} -->" for i, name in enumerate(plain_names(mesh.regions), 1)]
    for index, time in enumerate(times):
        name = f"fields/field_{index:04}.vtu"
        with atomic(folder / name) as partial:
            meshio.vtu.write(partial, _with_fields(mesh, at(time)))
        lines.append(f'<DataSet timestep="{float(time)!r}" file="{name}"/>')
    head = ['<?xml version="1.0"?>', '<VTKFile type="Collection" version="0.1">', "<Collection>"]
    write_text(folder / "fields.pvd", "\n".join([*head, *lines, "</Collection>", "</VTKFile>", ""]))
    return folder / "fields.pvd"
