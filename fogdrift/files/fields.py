"""The temperature field as a series of files for ParaView."""

from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from fogdrift.files.outputs import atomic, write_text
from meshes.arrays import Floats
from meshes.mesh import Mesh
from meshes.write import plain_names, region_ids


def write_fields(folder: Path, mesh: Mesh, times: Iterable[float], field: Callable[[float], Floats]) -> Path:
    """Write `field(t)`, in degC at the mesh's points, for each time. Returns the .pvd file that lists them.

    `result_folder` clears an earlier series, and the list comes last, so it never names a mixture of runs.
    """
    import meshio

    cells, regions = [("tetra", mesh.tets.astype(np.int32))], {"region": [region_ids(mesh)]}
    lines = [f"<!-- region {i}: {name} -->" for i, name in enumerate(plain_names(mesh.regions), 1)]
    for index, time in enumerate(times):
        name = f"fields/field_{index:04}.vtu"
        grid = meshio.Mesh(mesh.points, cells, {"temperature": field(time)}, regions)
        with atomic(folder / name) as partial:
            meshio.vtu.write(partial, grid)
        lines.append(f'<DataSet timestep="{float(time)!r}" file="{name}"/>')
    head = ['<?xml version="1.0"?>', '<VTKFile type="Collection" version="0.1">', "<Collection>"]
    write_text(folder / "fields.pvd", "\n".join([*head, *lines, "</Collection>", "</VTKFile>", ""]))
    return folder / "fields.pvd"
