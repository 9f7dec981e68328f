"""The reference fibre-optic gyro. Its dimensions and sensor positions are illustrative."""

import math
from dataclasses import asdict, astuple, dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from meshes.arrays import Bools, Floats
from meshes.faces import exterior_faces, owners
from meshes.locate import locate
from meshes.mesh import DimensionError, Mesh, MeshError, check_count, check_lengths
from meshes.mesher import run_gmsh
from meshes.split import split

SHIPPED = Path(__file__).with_name("reference_fog.npz")
PARTS = ("housing", "spool", "coil", "laser", "peltier")
FACETS = 64  # the fewest round any circle; the polygon then lacks 0.16 % of the circle's area
SMALLEST = 1e-3  # the thinnest part or gap that can be meshed, as a fraction of the radius

# Four sensors a face, no two alike: (angle in degrees, fraction of the radius or of the height).
TOP = ((0, 0.0), (300, 0.35), (190, 0.62), (80, 0.85))
SIDE = ((20, 0.15), (110, 0.4), (200, 0.62), (290, 0.85))
BOTTOM = ((25, 0.22), (205, 0.35), (115, 0.62), (295, 0.85))


@dataclass(frozen=True)
class Fog:
    """A closed cylindrical housing on z = 0 about the z axis, and what stands on its floor. Metres."""

    radius: float = 0.060  # outside
    height: float = 0.036  # outside, with the base and the cover
    wall: float = 0.003
    base: float = 0.004
    cover: float = 0.003
    spool_wall: float = 0.003  # of the tube that the coil is wound on
    flange: float = 0.002  # the thickness of the spool's shelf under the coil
    flange_gap: float = 0.002  # from the floor to that shelf
    coil_inner_radius: float = 0.034
    coil_outer_radius: float = 0.046
    coil_height: float = 0.018
    peltier: tuple[float, float, float] = (0.024, 0.016, 0.004)
    laser: tuple[float, float, float] = (0.020, 0.012, 0.008)
    laser_position: tuple[float, float] = (0.012, 0.006)  # x and y of the centres of both blocks
    isolated: bool = False  # cuts the coil's seat on the spool

    @property
    def coil_bottom(self) -> float:
        return self.base + self.flange_gap + self.flange

    @property
    def coil_top(self) -> float:
        return self.coil_bottom + self.coil_height

    @property
    def bore(self) -> float:
        """The inner radius of the spool."""
        return self.coil_inner_radius - self.spool_wall


def fog_mesh(fog: Fog = Fog(), size: float | None = None, fineness: float = 1.0) -> Mesh:
    """The gyro with its regions, surfaces and probes. The default one is shipped, and needs no gmsh."""
    if fineness == 1 and is_shipped(fog, size):
        with np.load(SHIPPED, allow_pickle=False) as arrays:
            mesh = Mesh.from_arrays(arrays)
    else:
        mesh = generate(fog, size, fineness)
    return split(mesh, [("spool", "coil")])[0] if fog.isolated else mesh


def is_shipped(fog: Fog, size: float | None) -> bool:
    # A default that a user writes out in other units comes back changed by rounding.
    given, default = (np.hstack(astuple(each)) for each in (replace(fog, isolated=False), Fog()))
    same_size = size is None or math.isclose(size, default_size(Fog()))
    return same_size and np.allclose(given, default, rtol=1e-9, atol=0)


def default_size(fog: Fog) -> float:
    """3.6 mm for the reference housing, and in proportion for one of another area."""
    area = fog.radius * (fog.radius + fog.height) / (Fog.radius * (Fog.radius + Fog.height))
    return 0.0036 * math.sqrt(area)


def coil_size(fog: Fog, size: float) -> float:
    """A coil conducts a hundred times worse than its housing, so it holds nearly all of the gradient.

    Its element size therefore gives three elements across its section by default, and never under two.
    """
    section = min(fog.coil_outer_radius - fog.coil_inner_radius, fog.coil_height)
    return min(size, section / 2, section / 3 * size / default_size(fog))


def generate(fog: Fog, size: float | None = None, fineness: float = 1.0) -> Mesh:
    """Mesh the gyro in gmsh, with all its parts bonded. `fineness` divides every element size."""
    check_lengths(size=size)
    check_fog(fog, FACETS)
    size = min(size or default_size(fog), fog.radius)
    size, in_coil = size / fineness, coil_size(fog, size) / fineness
    check_count(estimate(fog, size, in_coil))
    # gmsh's tolerances are absolute, so it always gets a body of the same size.
    scale = fog.radius / 60
    mesh = run_gmsh(_script(fog, size, in_coil, round(FACETS * fineness), scale), scale=scale)
    probes = _probes(fog)
    on_facets = locate(mesh, list(probes.values())).positions(mesh)
    return replace(_with_surfaces(mesh, fog), probes=dict(zip(probes, on_facets, strict=True)))


def check_fog(fog: Fog, facets: int) -> None:
    """Refuse parts that collide or are too thin, when each circle is a polygon of `facets` sides."""
    lengths = {k: float(np.min(v)) for k, v in asdict(fog).items() if k not in ("laser_position", "isolated")}
    check_lengths(**lengths)
    least, ceiling = SMALLEST * fog.radius, fog.height - fog.cover
    (x, y), (px, py, pz), (lx, ly, lz) = fog.laser_position, fog.peltier, fog.laser
    reach = math.hypot(abs(x) + max(px, lx) / 2, abs(y) + max(py, ly) / 2)
    # The facets of a hollow face stand proud of its circle, and would cut through a part just inside it.
    # A regular polygon's apothem is cos(pi / n) of its radius.
    proud = math.cos(math.pi / facets)
    clearances = [
        (
            fog.coil_outer_radius - fog.coil_inner_radius,
            "the coil has no width: coil_outer_radius must exceed coil_inner_radius.",
            ("coil_outer_radius", "coil_inner_radius"),
        ),
        (
            (fog.radius - fog.wall) * proud - fog.coil_outer_radius,
            "the coil reaches the wall: coil_outer_radius + wall must be less than radius.",
            ("coil_outer_radius", "wall", "radius"),
        ),
        (
            ceiling - fog.coil_top,
            "the coil reaches the cover: base + flange_gap + flange + coil_height + cover "
            "must be less than height.",
            ("base", "flange_gap", "flange", "coil_height", "cover", "height"),
        ),
        (
            fog.bore,
            "the spool has no bore: spool_wall must be less than coil_inner_radius.",
            ("spool_wall", "coil_inner_radius"),
        ),
        (
            ceiling - fog.base - pz - lz,
            "the laser reaches the cover: base + cover + the heights of peltier and laser "
            "must be less than height.",
            ("base", "cover", "peltier", "laser", "height"),
        ),
        (
            fog.bore * proud - reach,
            "the laser or the Peltier block reaches the spool: move laser_position nearer the axis, "
            "shrink laser and peltier, or raise coil_inner_radius.",
            ("laser_position", "laser", "peltier", "coil_inner_radius"),
        ),
    ]
    for clearance, message, names in clearances:
        if not clearance >= least:
            raise DimensionError(message, names)
    for name, length in lengths.items():
        if length < least:
            raise MeshError(f"{name} is under {SMALLEST:.1%} of radius, too thin to mesh. Check its unit.")


def estimate(fog: Fog, size: float, coil_size: float) -> float:
    """Roughly how many tetrahedra gmsh will make: 4.5 a cubic size, or 9 a square size of a thin wall."""

    def count(area: float, thickness: float, size: float) -> float:
        size = max(size, 1e-30 * fog.radius)
        return area / size**2 * max(9, 4.5 * thickness / size)

    disc, coil = math.pi * fog.radius**2, math.pi * (fog.coil_outer_radius**2 - fog.coil_inner_radius**2)
    return (
        count(2 * disc, (fog.base + fog.cover) / 2, size)
        + count(2 * math.pi * fog.radius * fog.height, fog.wall, min(size, 2 * math.pi * fog.radius / FACETS))
        + count(2 * math.pi * fog.coil_inner_radius * fog.coil_height, fog.spool_wall, coil_size)
        + count(coil, fog.coil_height + fog.flange, coil_size)
    )


def _numbers(scale: float, *lengths: float) -> str:
    return ", ".join(f"{length / scale:.12g}" for length in lengths)


def solids(fog: Fog, scale: float, first: int = 0) -> str:
    """The gmsh script for PARTS, as volumes numbered on from `first`, in a unit of `scale` metres."""
    numbers = partial(_numbers, scale)

    def tube(tag: int, inner: float, outer: float, bottom: float, top: float) -> str:
        return (
            f"Cylinder(100) = {{{numbers(0, 0, bottom, 0, 0, top - bottom, outer)}}};\n"
            f"Cylinder(101) = {{{numbers(0, 0, bottom, 0, 0, top - bottom, inner)}}};\n"
            f"BooleanDifference({tag}) = {{ Volume{{100}}; Delete; }}{{ Volume{{101}}; Delete; }};"
        )

    def block(tag: int, lengths: tuple[float, float, float], bottom: float) -> str:
        (x, y), (dx, dy, dz) = fog.laser_position, lengths
        return f"Box({tag}) = {{{numbers(x - dx / 2, y - dy / 2, bottom, dx, dy, dz)}}};"

    cavity = fog.height - fog.base - fog.cover
    return f"""
Cylinder(100) = {{{numbers(0, 0, 0, 0, 0, fog.height, fog.radius)}}};
Cylinder(101) = {{{numbers(0, 0, fog.base, 0, 0, cavity, fog.radius - fog.wall)}}};
BooleanDifference({first + 1}) = {{ Volume{{100}}; Delete; }}{{ Volume{{101}}; Delete; }};
{tube(10, fog.bore, fog.coil_inner_radius, fog.base, fog.coil_top)}
{tube(11, fog.coil_inner_radius, fog.coil_outer_radius, fog.base + fog.flange_gap, fog.coil_bottom)}
BooleanUnion({first + 2}) = {{ Volume{{10}}; Delete; }}{{ Volume{{11}}; Delete; }};
{tube(first + 3, fog.coil_inner_radius, fog.coil_outer_radius, fog.coil_bottom, fog.coil_top)}
{block(first + 4, fog.laser, fog.base + fog.peltier[2])}
{block(first + 5, fog.peltier, fog.base)}
"""


def _script(fog: Fog, size: float, coil_size: float, facets: int, scale: float) -> str:
    numbers = partial(_numbers, scale)
    return f"""
SetFactory("OpenCASCADE");
{solids(fog, scale)}
// Two lines down the wall, so that no facet straddles x = 0.
Point(1001) = {{{numbers(0, fog.radius, 0)}}}; Point(1002) = {{{numbers(0, fog.radius, fog.height)}}};
Point(1003) = {{{numbers(0, -fog.radius, 0)}}}; Point(1004) = {{{numbers(0, -fog.radius, fog.height)}}};
Line(1001) = {{1001, 1002}}; Line(1002) = {{1003, 1004}};
BooleanFragments{{ Volume{{1:5}}; Curve{{1001, 1002}}; Delete; }}{{}}
Physical Volume("housing") = {{1}}; Physical Volume("spool") = {{2}}; Physical Volume("coil") = {{3}};
Physical Volume("laser") = {{4}}; Physical Volume("peltier") = {{5}};
Field[1] = Constant; Field[1].VolumesList = {{3}}; Field[1].VIn = {numbers(coil_size)};
Background Field = 1;
Mesh.MeshSizeMax = {numbers(size)};
Mesh.MeshSizeFromCurvature = {facets};
Mesh.MeshSizeFromPoints = 0;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.OptimizeThreshold = 0.4;
"""


def _with_surfaces(mesh: Mesh, fog: Fog) -> Mesh:
    outer = exterior_faces(mesh)
    owner = owners(mesh, outer)
    x, y, z = mesh.points[outer].T

    def at(values: Floats, level: float) -> Bools:
        # The tolerance is far below the thinnest part, and far above rounding.
        return (np.abs(values - level) < 1e-3 * SMALLEST * fog.radius).all(axis=0)

    top, bottom = at(z, fog.height), at(z, 0)
    side = at(np.hypot(x, y), fog.radius) & ~top & ~bottom
    housing, spool, coil = (np.isin(owner, mesh.regions[name]) for name in ("housing", "spool", "coil"))
    chosen = outside_surfaces(top, side, bottom, x) | {
        "inner": housing & ~(top | side | bottom),
        "spool": spool,
        "coil": coil,
    }
    return replace(mesh, surfaces={name: outer[rows] for name, rows in chosen.items()} | {"outer": outer})


def outside_surfaces(top: Bools, side: Bools, bottom: Bools, x: Floats) -> dict[str, Bools]:
    """The surfaces that a gyro and a module both have. `x` is that of the faces' corners, (3, faces)."""
    plus = x.sum(axis=0) > 0
    return {
        "top": top,
        "side": side,
        "bottom": bottom,
        "side_xplus": side & plus,
        "side_xminus": side & ~plus,
    }


def _place(angle: float, radius: float, z: float) -> Floats:
    return np.array([radius * math.cos(math.radians(angle)), radius * math.sin(math.radians(angle)), z])


def builtin_probe(fog: Fog) -> Floats:
    """Where the gyro's own sensor is: within the spool's wall, at half the height of the coil."""
    return _place(135, fog.bore + fog.spool_wall / 2, (fog.coil_bottom + fog.coil_top) / 2)


def _probes(fog: Fog) -> dict[str, Floats]:
    probes = {"builtin": builtin_probe(fog)}
    probes |= {f"top{i}": _place(a, f * fog.radius, fog.height) for i, (a, f) in enumerate(TOP, 1)}
    probes |= {f"side{i}": _place(a, fog.radius, f * fog.height) for i, (a, f) in enumerate(SIDE, 1)}
    probes |= {f"bottom{i}": _place(a, f * fog.radius, 0) for i, (a, f) in enumerate(BOTTOM, 1)}
    return probes
