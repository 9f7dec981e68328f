"""Three or four reference gyros on the faces of a hollow cubic block. All dimensions are illustrative."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from meshes.bodies.fog import (
    PARTS,
    Fog,
    builtin_probe,
    check_fog,
    coil_size,
    default_size,
    estimate,
    outside_surfaces,
    solids,
)
from meshes.faces import exterior_faces, owners
from meshes.mesh import DimensionError, Mesh, check_count, check_lengths
from meshes.mesher import run_gmsh
from meshes.split import split
from meshes.survey import on_cavity

FACETS = 40  # round any circle; the polygon lacks 0.41 % of its area
# A gyro built along z is turned by a quarter about this axis, to point along x, y, z or -x.
TURNS = {"x": (0, 1, 0), "y": (-1, 0, 0), "z": (0, 0, 0), "w": (0, -1, 0)}


@dataclass(frozen=True)
class Module:
    """The block stands on z = 0, about the z axis. Metres."""

    fog: Fog = field(default_factory=Fog)
    gyros: int = 3
    block: float | None = None  # its side; by default a twelfth more than a gyro's diameter
    block_wall: float = 0.010

    @property
    def side(self) -> float:
        return self.block or 13 / 6 * self.fog.radius

    @property
    def names(self) -> list[str]:
        return list(TURNS)[: self.gyros]


def module_mesh(module: Module = Module(), size: float | None = None, fineness: float = 1.0) -> Mesh:
    """The bonded module with its regions, surfaces and probes. `fineness` divides every element size."""
    fog = module.fog
    _check(module, size)
    size = min(size or 2 * default_size(fog), fog.radius)
    size, in_coil = size / fineness, coil_size(fog, size) / fineness
    # As in `estimate`, for six walls whose elements are twice as large.
    in_block = 6 * module.side**2 / max(size, 1e-30) ** 2 * max(2, 0.6 * module.block_wall / size)
    check_count(module.gyros * estimate(fog, size, in_coil) + in_block)
    scale = fog.radius / 60  # gmsh's tolerances are absolute, so it always gets a gyro of the same size
    mesh = run_gmsh(
        _script(module, size / scale, in_coil / scale, round(FACETS * fineness), scale), scale=scale
    )
    mesh = replace(mesh, surfaces=_surfaces(mesh, module), probes=_probes(module))
    return split(mesh, [(f"spool_{name}", f"coil_{name}") for name in module.names if fog.isolated])[0]


def _check(module: Module, size: float | None) -> None:
    check_lengths(size=size, block=module.block, block_wall=module.block_wall)
    check_fog(module.fog, FACETS)
    # These margins keep faces from touching or nearly so, which would leave slivers.
    if module.side < 2.02 * module.fog.radius:
        message = "the gyros overhang the block: block must be over 1 % more than twice radius."
        raise DimensionError(message, ("block", "radius"))
    if not 0.002 < module.block_wall / module.side < 0.49:
        message = "the block must be hollow: block_wall must be from 0.2 to 49 % of block."
        raise DimensionError(message, ("block", "block_wall"))


def _script(module: Module, size: float, in_coil: float, facets: int, scale: float) -> str:
    side, wall = module.side / scale, module.block_wall / scale
    half, hollow = side / 2, side - 2 * wall
    lines = ['SetFactory("OpenCASCADE");']
    groups = ['Physical Volume("block") = {1};']
    for index, name in enumerate(module.names, 1):
        first = 1000 * index
        parts = f"Volume{{{first + 1}:{first + len(PARTS)}}};"
        lines += [solids(module.fog, scale, first), f"Translate {{0, 0, {side!r}}} {{ {parts} }}"]
        if any(TURNS[name]):
            lines.append(f"Rotate {{{{{str(TURNS[name])[1:-1]}}}, {{0, 0, {half!r}}}, Pi / 2}} {{ {parts} }}")
        groups += [f'Physical Volume("{part}_{name}") = {{{first + i}}};' for i, part in enumerate(PARTS, 1)]
    gyros = [1000 * index + i for index in range(1, module.gyros + 1) for i in range(1, len(PARTS) + 1)]
    coils = gyros[PARTS.index("coil") :: len(PARTS)]
    return (
        "\n".join(lines)
        + f"""
Box(100) = {{{-half!r}, {-half!r}, 0, {side!r}, {side!r}, {side!r}}};
Box(101) = {{{wall - half!r}, {wall - half!r}, {wall!r}, {hollow!r}, {hollow!r}, {hollow!r}}};
BooleanDifference(1) = {{ Volume{{100}}; Delete; }}{{ Volume{{101}}; Delete; }};
BooleanFragments{{ Volume{{:}}; Delete; }}{{}}
{" ".join(groups)}
Field[1] = Constant; Field[1].VolumesList = {{{str(coils)[1:-1]}}}; Field[1].VIn = {in_coil!r};
Field[2] = Constant; Field[2].VolumesList = {{{str(gyros)[1:-1]}}}; Field[2].VIn = {size!r};
Field[3] = Min; Field[3].FieldsList = {{1, 2}};
Background Field = 3;
Mesh.MeshSizeMax = {2 * size!r};
Mesh.MeshSizeFromCurvature = {facets};
Mesh.MeshSizeFromPoints = 0;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.OptimizeThreshold = 0.4;
"""
    )


def _surfaces(mesh: Mesh, module: Module) -> dict[str, np.ndarray]:
    outer = exterior_faces(mesh)
    owner, outside = owners(mesh, outer), ~on_cavity(mesh, outer)
    x, _, z = mesh.points[outer].T
    top, bottom = (
        (np.abs(z - level) < 1e-6 * module.side).all(axis=0) for level in (module.side + module.fog.height, 0)
    )
    chosen = outside_surfaces(top, outside & ~top & ~bottom, bottom, x) | {"inner": ~outside}
    for region in ("block", *(f"housing_{name}" for name in module.names)):
        chosen[region] = outside & np.isin(owner, mesh.regions[region])
    return {name: outer[rows] for name, rows in chosen.items()} | {"outer": outer}


def _probes(module: Module) -> dict[str, np.ndarray]:
    from scipy.spatial.transform import Rotation

    up = np.array([0, 0, module.side / 2])
    own = {"builtin": builtin_probe(module.fog), "cover": np.array([0, 0, module.fog.height])}
    probes = {
        f"{kind}_{name}": up + Rotation.from_rotvec(math.pi / 2 * np.array(TURNS[name])).apply(point + up)
        for kind, point in own.items()
        for name in module.names
    }
    return probes | {"block": np.array([0, -module.side / 2, module.side / 2])}
