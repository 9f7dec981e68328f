"""What is to be solved: a mesh, its materials, and the heat that enters it."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from meshes.arrays import Bools, Floats, Ints
from meshes.mesh import Mesh
from meshes.rays.gaps import Shelter
from meshes.rays.gas import Lattice
from meshes.rays.zones import Zones
from thermal.answers.sums import Sums
from thermal.boundaries.base import Boundary
from thermal.laws.channels import Wall
from thermal.signals import Signal


class SolveError(RuntimeError):
    """A problem has no solution, or the solver could not reach the tolerance."""

    def __init__(self, message: str, setting: str = "solver", fix: str = "") -> None:
        super().__init__(message, setting, fix)
        self.cause, self.fix = message, fix
        self.setting = setting  # the part of the problem to change

    def __str__(self) -> str:
        return f"{self.cause} {self.fix}".strip()


class ReductionError(SolveError):
    """No reduced model of a useful size meets the tolerance."""


@dataclass(frozen=True)
class Directional:
    """Conductivities along x, y and z; or, about an `axis` through `origin`: radial, tangential and axial."""

    values: tuple[float, float, float]  # W/(m K)
    axis: tuple[float, float, float] | None = None  # a unit vector
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)  # m


def principal_direction(conductivity: Directional, index: int) -> Callable[[Floats], Floats]:
    """The unit vector e_i of a principal axis at any points, in k = sum_i k_i e_i e_i^T."""

    def at(x: Floats) -> Floats:
        if conductivity.axis is None:
            return np.broadcast_to(np.eye(3)[index], x.shape)
        axial = np.broadcast_to(conductivity.axis, x.shape)
        tangential = np.cross(axial, x - np.array(conductivity.origin))
        tangential /= np.maximum(np.linalg.norm(tangential, axis=-1, keepdims=True), 1e-300)
        return (np.cross(tangential, axial), tangential, axial)[index]

    return at


@dataclass(frozen=True)
class Material:
    """A property that is a Signal is a table: its `times` are temperatures in degC."""

    density: float  # kg/m3
    specific_heat: float | Signal  # J/(kg K)
    conductivity: float | Signal | Directional  # W/(m K)


@dataclass(frozen=True, eq=False)
class Contact:
    """A joint between two bodies, each with its own points on it, in triangular pieces."""

    faces: tuple[Ints, Ints]  # (k, 3) on either side: the two faces of each piece
    conductance: float  # W/(m2 K)
    # As in meshes.rays.overlap.Overlap. Without them, the pieces are whole faces that match corner by corner.
    corners: tuple[Floats, Floats] | None = None
    factors: Floats | None = None  # (k,) on the conductance, where it differs from piece to piece


@dataclass(frozen=True, eq=False)
class Link:
    """A strap, wire or bolt: heat passes between the mean temperatures of two surfaces, evenly over each."""

    faces: tuple[Ints, Ints]  # (k, 3) and (l, 3)
    conductance: float  # W/K


@dataclass(frozen=True, eq=False)
class Enclosure:
    """Grey radiation between patches of faces. Patch i gains sigma sum_j S_ij (T_j^4 - T_i^4) watts.

    Each point emits at its own temperature. What a patch absorbs is spread evenly over it.
    """

    faces: Ints  # (k, 3)
    patches: Ints  # (k,), the patch of each face, from 0 to p - 1
    exchange: Floats  # (p, p) m2, the total exchange areas S: symmetric, with reflections included
    emissivities: Floats | None = None  # (p,), for another program, which finds the exchange for itself
    # (p,), a label for the patches that keep one emissivity between them, however the case's numbers change.
    groups: Ints | None = None
    # By radiating surface: the total exchange area of each patch with that one's surroundings, (p,) in m2.
    skies: dict[str, Floats] = field(default_factory=dict)
    outside: Bools | None = None  # (p,), the patches that have their emissivity from a boundary


@dataclass(frozen=True, eq=False)
class Gas:
    """Gas inside and in narrow gaps. Its lattice's nodes are unknowns, after those of the mesh."""

    lattice: Lattice
    conductivity: float  # W/(m K)
    capacity: float  # J/(m3 K)
    zones: Zones | None = None  # where it moves; without them it is still
    scale: float = 1.0  # on the films of the moving gas
    declared: bool = True  # or else it is only the outside air, in the gaps that a film reaches


@dataclass(frozen=True)
class Thermostat:
    """A Peltier element that pumps heat from `region` to `sink`, or back, to hold `probe` at `setpoint`.

    It draws the heat pumped over `cop`, and dissipates that in the sink. Its controller is proportional,
    and draws `max_power` when the probe is `band` away from the set point.
    """

    region: str
    sink: str
    probe: str
    setpoint: Signal  # degC
    max_power: float  # W
    cop: float = 1.0
    band: float = 0.01  # K


@dataclass(frozen=True)
class Source:
    """Heat spread evenly through a region."""

    region: str
    power: Signal  # W in all, of either sign


@dataclass(frozen=True, eq=False)
class Problem:
    """Heat conduction from t = 0 to `end`. A surface without a boundary condition is adiabatic."""

    mesh: Mesh
    materials: dict[str, Material]  # by region; together they cover each tetrahedron once
    end: float  # s
    initial: float | None  # degC; None starts from the steady state of the inputs at t = 0
    boundaries: dict[str, Boundary] = field(default_factory=dict)  # by surface
    sources: dict[str, Source] = field(default_factory=dict)
    probes: dict[str, Floats] = field(default_factory=dict)  # (3,) in metres
    order: int = 2  # of the elements: 1 or 2
    contacts: dict[str, Contact | Link] = field(default_factory=dict)
    thermostats: dict[str, Thermostat] = field(default_factory=dict)
    enclosure: Enclosure | None = None
    gas: Gas | None = None
    sums: dict[str, Sums] = field(default_factory=dict)  # more outputs, which come back as Solution.sums
    shelters: dict[str, Shelter] = field(default_factory=dict)  # by surface: where its film lies in gaps
    up: tuple[float, float, float] = (0.0, 0.0, 1.0)  # against gravity, a unit vector

    @property
    def output_count(self) -> int:
        """The rows of C: the probes, and then the sums."""
        return len(self.probes) + sum(each.weights.shape[0] for each in self.sums.values())

    def conditions(self) -> list[tuple[str, Boundary]]:
        """Each single boundary condition, with the name of its surface. A surface may have several."""
        return [(name, each) for name, boundary in self.boundaries.items() for each in boundary.conditions]

    def wall(self, surface: str) -> Wall:
        """What a condition on `surface` may ask of the shape of the body."""
        buoyant = [name for name, each in self.conditions() if each.buoyant]
        enclosed = self.enclosure.faces if self.enclosure else None
        return Wall(self.mesh, surface, self.shelters, self.up, buoyant, enclosed)

    def nonlinearity(self) -> str | None:
        """What makes the matrices vary. None if they are constant."""
        return self.varying_material() or self.varying_boundary()

    def varying_material(self) -> str | None:
        """A table in temperature, which rules the reduced model out."""
        for name, material in self.materials.items():
            if isinstance(material.specific_heat, Signal) or isinstance(material.conductivity, Signal):
                return f"the material of '{name}' varies with temperature"
        return None

    def varying_boundary(self) -> str | None:
        if self.enclosure and not self.enclosure.skies:
            return "the inside radiates"
        if self.gas and self.gas.zones:
            return "the gas inside moves"
        return next(filter(None, (each.nonlinearity(name) for name, each in self.conditions())), None)
