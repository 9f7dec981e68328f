"""A mesh of each solid alone, and of a repeated one once. Joints then bond those that touch."""

import importlib.util
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from meshes import children
from meshes.arrays import Floats, Ints
from meshes.cad.conforming import COARSE_VOLUME, SECONDS, TETS_PER_SECOND, WRONG_VOLUME
from meshes.cad.sizes import GROWTH, Sizes, size_script
from meshes.cad.solids import PREAMBLE, Solid
from meshes.faces import owners
from meshes.mesh import Mesh, MeshError, check_count, oriented
from meshes.mesher import TOO_LONG, gmsh_session
from meshes.names import quoted
from meshes.rays.casting import normals
from meshes.read import VOLUME_LOSS

TOLERANT_SECONDS = 300  # of processor time, for one solid
# Each try in turn: how many times more facets a curve gets, and gmsh's algorithm for faces.
FRONTAL, MESH_ADAPT = 6, 1
TRIES = ((1, FRONTAL), (2, FRONTAL), (3, MESH_ADAPT))
INTRICATE = 300  # faces. A solid with more gets one try: a finer one is slow, and seldom helps
FEW_TETS = 3000  # a mesh with fewer is cheap to make finer
# The mid-side nodes of the second order lie on the true surface, and so show how far the facets are from it.
# The skin is saved even if a face fails, since the tolerant mesher can close a hole.
_MESH = """
Mesh.Algorithm = {algorithm};
General.AbortOnError = 0; Mesh 2; Save "skin.msh"; General.AbortOnError = 4;
Mesh 3; SetOrder 2; Save "solid.msh";
Delete Model;
"""
_TETWILD = """
import sys
import numpy as np
import pytetwild
size, epsilon = map(float, sys.argv[1:])
points, tets = pytetwild.tetrahedralize(
    np.load("points.npy"), np.load("faces.npy"), edge_length_abs=size, epsilon=epsilon, num_threads=1,
    stop_energy=100, num_opt_iter=3,
)
np.save("points.npy", points), np.save("tets.npy", tets)
"""


def mesh_apart(
    solids: dict[str, Solid],
    sizes: Sizes,
    overlaps: dict[tuple[str, str], float],
    advance: Callable[[float], None],
) -> tuple[Mesh, list[str]]:
    """The mesh in mm, with a region for each solid, and the solids that the tolerant mesher made.

    `overlaps` has the mean depth by which pairs of solids still overlap. It adds to the second's slack.
    """
    groups = _repeats(solids, sizes)

    def first_of(group: dict[str, Floats]) -> tuple[Mesh, bool] | str:
        name = next(iter(group))
        # What lies near one copy need not lie near the next.
        spots = _spots_near(solids[name], sizes.of(name), sizes) if len(group) == 1 else []
        return _mesh_solid(name, solids[name], sizes, spots)

    parts, tolerant, failures = {}, [], dict[str, str]()
    with children.in_threads(first_of, groups, min(os.cpu_count() or 1, 8)) as firsts:
        for done, (group, made) in enumerate(zip(groups, firsts, strict=True), 1):
            advance(done / len(groups))
            if isinstance(made, str):
                failures |= dict.fromkeys(group, made)
                continue
            mesh, is_tolerant = made
            tolerant += list(group) if is_tolerant else []
            for name, move in group.items():
                parts[name] = replace(mesh, points=mesh.points @ move[:, :3].T + move[:, 3])
    if failures:
        raise MeshError(_refusal(failures))
    for (_, name), depth in overlaps.items():
        if name in parts:
            parts[name] = replace(parts[name], slack=np.maximum(parts[name].slacks(), 2 * depth))
    check_count(sum(len(part.tets) for part in parts.values()))
    return _side_by_side({name: parts[name] for name in solids}), tolerant


def _repeats(solids: dict[str, Solid], sizes: Sizes) -> list[dict[str, Floats]]:
    """Groups of solids of one shape and element size, with the move (3, 4) from the first to each."""
    groups: list[dict[str, Floats]] = []
    for name, solid in solids.items():
        for group in groups:
            first = next(iter(group))
            move = _move(solids[first], solid)
            if move is not None and sizes.given.get(name) == sizes.given.get(first):
                group[name] = move
                break
        else:
            groups.append({name: np.eye(3, 4)})
    return groups


def _move(one: Solid, other: Solid) -> Floats | None:
    """The turn and shift that take the corners and face centres of `one` to those of `other`, if any does."""
    if abs(one.volume / other.volume - 1) > 1e-6 or abs(one.area / other.area - 1) > 1e-6:
        return None
    start, end = (np.vstack([each.corners, each.centres]) for each in (one, other))
    if start.shape != end.shape:
        return None
    left, spread, right = np.linalg.svd((end - end.mean(axis=0)).T @ (start - start.mean(axis=0)))
    turn = left @ np.diag([1, 1, np.linalg.det(left @ right)]) @ right
    shift = end.mean(axis=0) - turn @ start.mean(axis=0)
    # Points on one line, as a sphere has, leave the turn open.
    fits = spread[1] > 1e-9 * spread[0] and np.abs(start @ turn.T + shift - end).max() < 1e-7 * one.length
    return np.column_stack([turn, shift]) if fits else None


def _spots_near(solid: Solid, size: float, sizes: Sizes) -> list[tuple[Solid, float]]:
    low, high = solid.box
    return [
        (other, fine)
        for other, fine in sizes.spots
        if max(*(other.box[0] - high), *(low - other.box[1])) < (size - fine) / GROWTH
    ]


def _mesh_solid(
    name: str, solid: Solid, sizes: Sizes, spots: list[tuple[Solid, float]]
) -> tuple[Mesh, bool] | str:
    """The mesh and whether the tolerant mesher made it, or else the cause of the failure."""
    size = sizes.of(name)
    least = min([size / 4, *(fine for _, fine in spots)])
    seconds = SECONDS + sizes.count({name: solid}) / TETS_PER_SECOND
    meshes, skins, causes = [], [], []

    def error(mesh: Mesh) -> float:
        return abs(mesh.volumes().sum() / solid.volume - 1)

    def is_fine(mesh: Mesh) -> bool:
        if len(mesh.tets) >= FEW_TETS:
            return error(mesh) <= COARSE_VOLUME
        # Joints cannot tell a clearance within the slack from a touch.
        return error(mesh) <= VOLUME_LOSS and float(mesh.slacks().max()) <= sizes.size / 50

    for rounder, algorithm in TRIES if len(solid.centres) <= INTRICATE else TRIES[:1]:
        script = PREAMBLE + 'v() = ShapeFromFile("solid.brep");\n'
        script += size_script({"v()": size}, spots, least / rounder, sizes.fineness * rounder)
        with gmsh_session(
            script + _MESH.format(algorithm=algorithm), {"solid.brep": solid.brep}, seconds
        ) as run:
            if mesh := None if run.failure else _read_solid(run.folder / "solid.msh"):
                meshes.append(mesh)
            elif (run.folder / "skin.msh").exists():
                skins.append(_read_skin(run.folder / "skin.msh"))
            causes.append(run.failure or "its mesh has the wrong volume")
        if run.failure == TOO_LONG:
            break
        if mesh and is_fine(mesh):
            break
    if meshes and error(best := min(meshes, key=error)) <= WRONG_VOLUME:
        return best, False
    if skins and (mesh := _tetwild(*skins[0], size, solid)) and error(mesh) <= WRONG_VOLUME:
        return mesh, True
    return causes[0]


def _read_solid(path: Path) -> Mesh | None:
    import meshio

    raw = meshio.gmsh.read(path)
    if "tetra10" not in raw.cells_dict:
        return None
    used, corners = np.unique(raw.cells_dict["tetra10"][:, :4], return_inverse=True)
    mesh = Mesh(raw.points[used], oriented(raw.points[used], corners.reshape(-1, 4)), {}, {})
    faces = raw.cells_dict["triangle6"]
    ends, middles = raw.points[faces[:, :3]], raw.points[faces[:, 3:]]
    bulges = middles - (ends + np.roll(ends, -1, axis=1)) / 2
    # A face bulges a third more than its edges can.
    sag = 4 / 3 * np.abs(np.einsum("ijk,ik->ij", bulges, normals(ends))).max(axis=1)
    slack = np.zeros(len(mesh.tets))
    try:
        np.maximum.at(slack, owners(mesh, np.searchsorted(used, faces[:, :3]).clip(max=len(used) - 1)), sag)
    except MeshError:  # the volume is not filled out to its faces
        return None
    return replace(mesh, slack=slack) if mesh.volumes().min() > 0 else None


def _read_skin(path: Path) -> tuple[Floats, Ints]:
    import meshio

    raw = meshio.gmsh.read(path)
    return raw.points, raw.get_cells_type("triangle")


def _tetwild(points: Floats, faces: Ints, size: float, solid: Solid) -> Mesh | None:
    """fTetWild fills a skin whose facets cross or leave holes, and may move it by `envelope`."""
    if not (len(faces) and _has_tetwild()):
        return None
    envelope = min(size / 50, solid.volume / solid.area / 20)
    diagonal = np.linalg.norm(np.ptp(points, axis=0))
    with children.scratch_folder() as folder:
        np.save(folder / "points.npy", points)
        np.save(folder / "faces.npy", faces.astype(np.int32))
        command = children.python("-c", _TETWILD, str(size), str(envelope / diagonal))
        if children.run(command, folder, seconds=TOLERANT_SECONDS).status:
            return None
        points, tets = np.load(folder / "points.npy"), np.load(folder / "tets.npy")
    used, corners = np.unique(tets, return_inverse=True)
    mesh = Mesh(points[used], oriented(points[used], corners.reshape(-1, 4)), {}, {})
    return replace(mesh, slack=np.full(len(tets), 2 * envelope)) if len(tets) else None


def _has_tetwild() -> bool:
    return importlib.util.find_spec("pytetwild") is not None


def _side_by_side(parts: dict[str, Mesh]) -> Mesh:
    points, tets, slack, regions = [], [], [], dict[str, Ints]()
    first_point = first_tet = 0
    for name, part in parts.items():
        points.append(part.points)
        tets.append(part.tets + first_point)
        slack.append(part.slacks())
        regions[name] = first_tet + np.arange(len(part.tets))
        first_point, first_tet = first_point + len(part.points), first_tet + len(part.tets)
    return Mesh(np.vstack(points), np.vstack(tets), regions, {}, slack=np.concatenate(slack))


def _refusal(failures: dict[str, str]) -> str:
    name, cause = next(iter(failures.items()))
    others = f", nor {quoted(list(failures)[1:])}" if len(failures) > 1 else ""
    more = "" if _has_tetwild() else " `pip install pytetwild` adds a more tolerant mesher."
    return (
        f"'{name}' could not be meshed ({cause}){others}. Give it another element size with geometry.sizes, "
        f'leave it out with geometry.omit: ["{name}"], or simplify it in CAD.{more}'
    )
