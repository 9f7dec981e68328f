"""VTK's .vtu and .vtk, through pyvista, which may crash on a damaged file and so runs in a child process."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from meshes import children
from meshes.arrays import Ints
from meshes.mesh import MeshError
from meshes.readers.listing import Listing, library_failure

# It prints how far it got, since only a failure while reading is the file's fault.
_CHILD = """
import sys
import numpy as np
import pyvista as pv

print("stage: reading", flush=True)
with pv.VtkErrorCatcher(raise_errors=True):
    grid = pv.read(sys.argv[1]).cast_to_unstructured_grid()
    cells, nodes = dict(grid.cell_data), dict(grid.point_data)
print("stage: read", flush=True)
arrays = {f"cell {k}": v for k, v in cells.items()} | {f"node {k}": v for k, v in nodes.items()}
arrays = {k: np.asarray(v) for k, v in arrays.items() if np.ndim(v) == 1}
np.savez(
    sys.argv[2], *arrays.values(), names=np.array(list(arrays), dtype=str),
    points=grid.points, kinds=grid.celltypes, offsets=grid.cell_offsets, nodes=grid.cell_connectivity,
)
"""
_KINDS = {
    "triangle": (5, 22, 34, 69),
    "quad": (8, 9, 23, 28, 70),
    "tetra": (10, 24, 71),
    "hexahedron": (11, 12, 25, 29, 72),
    "wedge": (13, 26, 32, 73),
    "pyramid": (14, 27),
}
SHAPES = {kind: shape for shape, kinds in _KINDS.items() for kind in kinds}
RASTER = {8: [0, 1, 3, 2], 11: [0, 1, 3, 2, 4, 5, 7, 6]}  # pixels and voxels number their corners in rows
LINES, POLYGONS = (3, 4, 21, 68), (6, 7)
NOT_SOLID = (0, 1, 2, *LINES, *POLYGONS)
MOST_GROUPS = 200  # an array with more distinct values is a numbering or a field


def read_grid(path: Path) -> Listing:
    grid, listing = _load(path), Listing()
    kinds, offsets, numbers = grid["kinds"], grid["offsets"], np.arange(len(grid["kinds"]))
    listing.add_nodes(np.arange(len(grid["points"])), grid["points"])
    listing.lines.append(grid["nodes"][offsets[:-1][np.isin(kinds, LINES), None] + np.arange(2)])
    listing.left_out["polygon"] += int(np.isin(kinds, POLYGONS).sum())
    for kind in np.setdiff1d(kinds, NOT_SOLID).tolist():
        if kind not in SHAPES:
            raise MeshError(f"cells of VTK type {kind} cannot be read. Apply Tetrahedralize in ParaView.")
        for width in np.unique(np.diff(offsets)[kinds == kind]):
            rows = np.flatnonzero((kinds == kind) & (np.diff(offsets) == width))
            columns = RASTER.get(kind, np.arange(width))
            listing.add_cells(SHAPES[kind], numbers[rows], grid["nodes"][offsets[rows, None] + columns])
    arrays = {name: grid[f"arr_{i}"] for i, name in enumerate(grid["names"].tolist())}
    if any(name.startswith("cell region_") for name in arrays):
        arrays.pop("cell region", None)  # ours, and only a summary of the others
    for label, values in arrays.items():
        on, _, name = label.partition(" ")
        if on == "cell":
            _name(listing.name_cells, name, values, numbers)
        elif values.dtype.kind in "biu" and np.isin(values, (0, 1)).all():
            _name(listing.name_nodes, name, values, listing.nodes)
    return listing


def _name(add: Callable[[str, Ints], None], name: str, values: np.ndarray, numbers: Ints) -> None:
    """The groups that one array of whole numbers or of text marks."""
    distinct = np.unique(values).tolist()
    whole = values.dtype.kind != "f" or (np.isfinite(values).all() and (values == values.round()).all())
    if not whole or len(distinct) > MOST_GROUPS or name.startswith("vtk"):
        return
    stem = re.sub(r"^(region|surface)_(?!ids?$)", "", name)
    numbering = re.search(r"(?i:^material$|^region$|physical$|geometrical$|_ids?$|tags?$)|Ids?$", name)
    if set(distinct) <= {0, 1} and not numbering:
        add(stem, numbers[values == 1])
        return
    for value in distinct:
        add(value if isinstance(value, str) else f"{name}_{int(value)}", numbers[values == value])


def _load(path: Path) -> dict[str, np.ndarray]:
    with children.scratch_folder() as folder:
        done = children.run(children.python("-c", _CHILD, str(path.absolute()), "grid.npz"), folder)
        if done.status:
            cause = done.last_error or f"exit status {done.status}"
            reading = re.findall(rb"stage: (\w+)", done.output) == [b"reading"]
            if not reading or re.match(r"(Import|ModuleNotFound|Attribute)Error", cause):
                raise library_failure(path, cause)
            raise MeshError(f"this is not a whole {path.suffix} file of a mesh. Export or copy it again.")
        with np.load(folder / "grid.npz", allow_pickle=False) as arrays:
            return dict(arrays)
