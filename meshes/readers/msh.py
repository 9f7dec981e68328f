"""Gmsh's .msh, versions 2.2 and 4.1, as text or binary. meshio reads the numbers."""

import mmap
import re
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from meshes.arrays import Ints
from meshes.children import scratch_folder
from meshes.mesh import MeshError
from meshes.readers.listing import CORNER_COUNT, Listing, decode, read_lines

Block = tuple[Any, dict[int, Any]]  # meshio's cells, and the rows among them of each physical tag


def read_msh(path: Path) -> Listing:
    with path.open("rb") as file:
        start = file.read(4096)
    if start.startswith((b"$MeshFormat\n", b"$MeshFormat\r\n", b"$Comments")):
        return _read(path)
    if "$MeshFormat" not in decode(start):
        raise MeshError("this is not a Gmsh mesh: it has no $MeshFormat line. Save it as version 4.1 or 2.2.")
    # An editor has added a byte-order mark or the like.
    with scratch_folder() as folder:
        plain = folder / "plain.msh"
        plain.write_bytes("\n".join(line.strip() for line in read_lines(path)).lstrip().encode())
        return _read(plain)


def _read(path: Path) -> Listing:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as raw:
        starts = {
            found[1].decode(): found.end()
            for found in re.finditer(
                rb"\$(MeshFormat|(?:End)?PhysicalNames|(?:Partitioned)?Entities|Nodes|(?:End)?Elements)\r?(\n|\Z)",
                raw,
            )
        }
        names = decode(raw[starts.get("PhysicalNames", 0) : starts.get("EndPhysicalNames", 0)])
        if not starts.keys() >= {"Nodes", "Elements", "EndElements"}:
            raise MeshError("the file ends before its elements do. Export or copy it again.")
        file.seek(starts["MeshFormat"])
        version, binary, width = file.readline().decode().split()
        if version.startswith("2"):
            points, blocks = _version_2(path)
        elif version == "4.1" and "PartitionedEntities" not in starts:
            points, blocks = _version_4(file, starts, binary == "0", int(width))
        else:
            raise MeshError(
                f"cannot read this kind of version {version}. Save it as 4.1 or 2.2, in one piece."
            )
    # A surface and a volume may share a name or a tag, and meshio would keep one of the two.
    named = {(int(d), int(tag)): name for d, tag, name in re.findall(r'(\d)\s+(\d+)\s+"(.*)"', names)}
    listing, first = Listing(), 1
    listing.add_nodes(np.arange(len(points)), points)
    for cells, groups in blocks:
        numbers, first = first + np.arange(len(cells)), first + len(cells)
        if add_meshio_cells(listing, cells, numbers):
            for tag, rows in groups.items():
                listing.name_cells(named.get((cells.dim, tag)) or str(tag), numbers[rows])
    return listing


def add_meshio_cells(listing: Listing, cells: Any, numbers: Ints) -> bool:
    """Add a block of meshio's. Says whether it holds solids or faces, which can bear names."""
    shape = cells.type.rstrip("0123456789")
    if shape == "line":
        listing.lines.append(cells.data[:, :2])
    elif shape in CORNER_COUNT:
        listing.add_cells(shape, numbers, cells.data)
    return shape in CORNER_COUNT


def _version_2(path: Path) -> tuple[Any, list[Block]]:
    mesh = with_meshio().gmsh.read(path)
    tags = mesh.cell_data.get("gmsh:physical") or [np.zeros(len(cells)) for cells in mesh.cells]
    groups = [{int(tag): own == tag for tag in np.unique(own) if tag} for own in tags]
    return mesh.points, list(zip(mesh.cells, groups, strict=True))


def _version_4(file: BinaryIO, starts: dict[str, int], text: bool, width: int) -> tuple[Any, list[Block]]:
    """Section by section: meshio's whole reader keeps one group of an entity, and fails if it has none."""
    sections = with_meshio().gmsh._gmsh41
    physical: Any = [{}] * 4
    if "Entities" in starts:
        file.seek(starts["Entities"])
        physical, _ = sections._read_entities(file, text, width)
    file.seek(starts["Nodes"])
    points, nodes, _ = sections._read_nodes(file, text, width)
    file.seek(starts["Elements"])
    blocks, data, _ = sections._read_elements(file, nodes, None, None, text, width, {})
    return points, [
        (cells, {abs(int(tag)): slice(None) for tag in physical[cells.dim].get(entity[0], ())})
        for cells, entity in zip(blocks, data.get("gmsh:geometrical", ()), strict=True)
    ]


def with_meshio() -> Any:
    """meshio, told of the two quadratic shapes that it reads but then fails to classify."""
    import meshio

    meshio._mesh.topological_dimension.update(wedge15=3, pyramid13=3)
    return meshio
