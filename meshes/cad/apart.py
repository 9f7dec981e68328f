"""A mesh of each solid alone, and of a repeated one once. Joints then bond those that touch.

Each solid has a budget, which counts faces, facets and tries, and never time. One that gmsh cannot mesh
within it gets a stand-in.
"""

import os
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from meshes import children
from meshes.arrays import Floats, Ints
from meshes.cad.conforming import COARSE_VOLUME, WRONG_VOLUME, TimeLimitError, guard
from meshes.cad.sizes import GROWTH, Sizes, size_script
from meshes.cad.skin import DEFLECTION, Skin
from meshes.cad.solids import PREAMBLE, Solid
from meshes.cad.stand_in import stand_in
from meshes.faces import owners
from meshes.mesh import MOST_TETS, Mesh, MeshError, check_count, oriented
from meshes.mesher import TOO_LONG, MesherError, gmsh_session
from meshes.rays.casting import normals
from meshes.read import MINOR, MINOR_LOSS, VOLUME_LOSS

# Each try in turn: how many times more facets a curve gets, and gmsh's algorithm for faces.
FRONTAL, MESH_ADAPT = 6, 1
TRIES = ((1, FRONTAL), (2, FRONTAL), (3, MESH_ADAPT))
INTRICATE = 300  # faces. A solid with more gets one try: a finer one is slow, and seldom helps
FEW_TETS = 3000  # a mesh with fewer is cheap to make finer
MANY = 30  # different solids. Among more, a minor one is not meshed again for its last few per cent
# The budget of a solid that has no size of its own. gmsh takes about 5 ms a face and 0.2 ms a facet.
MOST_FACES = 1000
MOST_FACETS = 60_000  # more than its element size calls for
MOST_RETRIED = 6000  # facets of a try that failed, over all its kin
KIN_FACES, KIN = (
    30,
    1.3,
)  # solids with more faces are kin if their counts and thicknesses are within this ratio
# Points of all stand-ins together, and the bounds for one. A point makes three to four tetrahedra.
STAND_IN_POINTS, FEWEST_POINTS, MOST_POINTS = 15_000, 600, 3000
WRONG_STAND_IN = 2  # times its true volume, either way
# The mid-side nodes of the second order lie on the true surface, and so show how far the facets are from it.
# By default gmsh places the nodes on a curve to 1e-9 of their spacing, and retries a face ten times.
_MESH = """
Mesh.Algorithm = {algorithm}; Mesh.LcIntegrationPrecision = 1e-3; Mesh.MaxRetries = 3;
Mesh 1; Printf("%g", 4 * Mesh.NbNodes) > "report.txt";
If (Mesh.NbNodes > {most})
  Error("it needs too many facets");
EndIf
Mesh 2; Printf("%g", Mesh.NbTriangles) > "report.txt";
If (Mesh.NbTriangles > {most})
  Error("it needs too many facets");
EndIf
Mesh 3; SetOrder 2; Save "solid.msh";
Delete Model;
"""


def mesh_apart(
    solids: dict[str, Solid],
    sizes: Sizes,
    overlaps: dict[tuple[str, str], float],
    advance: Callable[[float], None],
    forced: Collection[str] = (),
) -> Mesh:
    """The mesh in mm, with a region for each solid. The `forced` ones get stand-ins without a try.

    `overlaps` has the mean depth by which pairs of solids still overlap. It adds to the second's slack.
    """
    groups = {next(iter(group)): group for group in _repeats(solids, sizes, forced)}
    tried = [
        name
        for name in groups
        if name not in forced and (name in sizes.given or len(solids[name].centres) <= MOST_FACES)
    ]
    eldest = _kinship({name: solids[name] for name in tried}, sizes)
    made: dict[str, Mesh | None] = {}
    whole = sum(solid.volume for solid in solids.values())

    def each_of(names: Iterable[str], make: Callable[[str], Mesh | None]) -> None:
        names = list(names)
        with children.in_threads(make, names, min(os.cpu_count() or 1, 8)) as meshes:
            for name, mesh in zip(names, meshes, strict=True):
                made[name] = mesh
                advance(sum(each is not None for each in made.values()) / len(groups))

    def is_minor(name: str) -> bool:
        return len(groups) > MANY and solids[name].volume * len(groups[name]) < MINOR * whole

    def by_gmsh(name: str) -> Mesh | None:
        # What lies near one copy need not lie near the next.
        spots = _spots_near(solids[name], sizes.of(name), sizes) if len(groups[name]) == 1 else []
        kin = sum(len(groups[other]) for other in tried if eldest[other] == eldest[name])
        return _mesh_solid(name, solids[name], sizes, spots, kin, is_minor(name))

    # Where one length of an extrusion resists, so do the others.
    each_of((name for name in tried if eldest[name] == name), by_gmsh)
    each_of((name for name in tried if eldest[name] != name and made[eldest[name]]), by_gmsh)
    resisting = [name for name in groups if not made.get(name)]
    rough = {name: DEFLECTION * solids[first].length for first in resisting for name in groups[first]}
    points = np.clip(STAND_IN_POINTS / max(len(rough), 1), FEWEST_POINTS, MOST_POINTS)
    each_of(resisting, lambda name: _stand_in(name, solids[name], sizes, points))

    parts = {
        name: replace(mesh, points=mesh.points @ move[:, :3].T + move[:, 3])
        for first, mesh in made.items()
        if mesh
        for name, move in groups[first].items()
    }
    for (_, name), depth in overlaps.items():
        if name in parts:
            parts[name] = replace(parts[name], slack=np.maximum(parts[name].slacks(), 2 * depth))
    check_count(sum(len(part.tets) for part in parts.values()))
    return replace(_side_by_side({name: parts[name] for name in solids}), stand_ins=rough)


def _kinship(solids: dict[str, Solid], sizes: Sizes) -> dict[str, str]:
    """For each solid, the first that is like it. That is itself if it is simple, or has a size of its own."""
    traits = {
        name: np.log([len(solid.centres), solid.volume / solid.area])
        for name, solid in solids.items()
        if len(solid.centres) > KIN_FACES and name not in sizes.given
    }
    eldest = {name: name for name in solids}
    for name, own in traits.items():
        alike = (other for other in traits if np.abs(traits[other] - own).max() < np.log(KIN))
        eldest[name] = next(other for other in alike if eldest[other] == other)
    return eldest


def _stand_in(name: str, solid: Solid, sizes: Sizes, points: float) -> Mesh:
    size = sizes.of(name)
    budget = max(points * sizes.fineness**2, min(sizes.count({name: solid}), 20 * points))
    try:
        mesh = stand_in(solid, Skin.of(solid), size, int(budget))
        if not 1 / WRONG_STAND_IN < mesh.volumes().sum() / solid.volume < WRONG_STAND_IN:
            raise MeshError("its faces do not enclose its volume")
    except MesherError:
        raise
    except MeshError as error:
        raise MeshError(
            f"'{name}' could not be meshed ({error}). Give it another element size with geometry.sizes, "
            f'leave it out with geometry.omit: ["{name}"], or repair it in CAD.'
        ) from None
    return mesh


def _repeats(solids: dict[str, Solid], sizes: Sizes, forced: Collection[str]) -> list[dict[str, Floats]]:
    """Groups of solids of one shape and element size, with the move (3, 4) from the first to each."""
    groups: list[dict[str, Floats]] = []
    for name, solid in solids.items():
        for group in groups:
            first = next(iter(group))
            move = _move(solids[first], solid)
            alike = sizes.given.get(name) == sizes.given.get(first) and (name in forced) == (first in forced)
            if move is not None and alike:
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
    # The points of a ball lie on one line, and leave the turn open. With its box, they still show a shift.
    shifts = np.vstack([end - start, other.box - one.box])
    if np.ptp(shifts, axis=0).max() < 1e-7 * one.length:
        return np.column_stack([np.eye(3), shifts.mean(axis=0)])
    left, spread, right = np.linalg.svd((end - end.mean(axis=0)).T @ (start - start.mean(axis=0)))
    turn = left @ np.diag([1, 1, np.linalg.det(left @ right)]) @ right
    shift = end.mean(axis=0) - turn @ start.mean(axis=0)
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
    name: str, solid: Solid, sizes: Sizes, spots: list[tuple[Solid, float]], kin: int, minor: bool
) -> Mesh | None:
    """None if it resists. `kin` counts the solids that will be treated as this one is."""
    size, alone = sizes.of(name), {name: solid}
    least = min([size / 4, *(fine for _, fine in spots)])
    most = MOST_TETS if name in sizes.given else MOST_FACETS * sizes.fineness**2 + 2 * sizes.count(alone)
    meshes = []

    def error(mesh: Mesh) -> float:
        return abs(mesh.volumes().sum() / solid.volume - 1)

    def is_fine(mesh: Mesh) -> bool:
        if minor:
            return error(mesh) <= MINOR_LOSS
        if len(mesh.tets) >= FEW_TETS:
            return error(mesh) <= COARSE_VOLUME
        # Joints cannot tell a clearance within the slack from a touch.
        return error(mesh) <= VOLUME_LOSS and float(mesh.slacks().max()) <= sizes.size / 50

    for rounder, algorithm in TRIES if len(solid.centres) <= INTRICATE else TRIES[:1]:
        script = PREAMBLE + 'v() = ShapeFromFile("solid.brep");\n'
        script += size_script({"v()": size}, spots, least / rounder, sizes.fineness * rounder)
        script += _MESH.format(algorithm=algorithm, most=int(most))
        with gmsh_session(script, {"solid.brep": solid.brep}, guard(alone, sizes)) as run:
            mesh = None if run.failure else _read_solid(run.folder / "solid.msh")
        if run.failure == TOO_LONG:
            raise TimeLimitError(f"gmsh does not finish '{name}'. Add geometry.stand_in: [\"{name}\"].")
        if mesh:
            meshes.append(mesh)
            if is_fine(mesh):
                break
        elif name not in sizes.given and kin * float(run.report or 0) > MOST_RETRIED:
            break
    best = min(meshes, key=error, default=None)
    return best if best and error(best) <= WRONG_VOLUME else None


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
