"""What the rest of the program may ask of a boundary condition, and the sum of several on one surface.

Throughout, q is the heat flux into the body, q = k dT/dn with n the outward normal, in W/m2.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, NamedTuple

from meshes.arrays import Floats
from thermal.laws.channels import Wall
from thermal.signals import Signal

# How a signal enters the equations:
#   temperature   it is the value of the surface's unknown
#   ambient       it is T_a in a term h (T_a - T) with constant h, which is part of K and B
#   flux          it is a load that does not depend on T, which is part of B
#   outside       it is a temperature that a nonlinear law reads
#   coefficient   it is any other quantity that a nonlinear law reads
Role = Literal["temperature", "ambient", "flux", "outside", "coefficient"]
TEMPERATURE_ROLES = ("temperature", "ambient", "outside")

# From a weight on each face of a surface to its weighted mean temperature at some times, in degC.
WallTemperature = Callable[[Floats], Floats]


class Classical(NamedTuple):
    """A condition in one of the four forms that every finite-element program takes."""

    form: Literal["temperature", "flux", "film", "radiation"]
    signal: Signal  # the flux in W/m2, or else the temperature of the wall, air or surroundings in degC
    coefficient: float | Signal = 1.0  # the film coefficient, or the emissivity


@dataclass(frozen=True)
class Boundary:
    """An adiabatic surface, q = 0. Each kind is a subclass, which overrides only the answers that differ.

    Conditions on one surface add: `Robin(8, air) + Radiation(0.9, air)`.
    """

    roles: ClassVar[dict[str, Role]] = {}  # of each field that is a signal
    title: ClassVar[str] = "such boundary"  # completes "CalculiX has no ..."
    key: ClassVar[str] = ""  # the key of a case's boundary that messages point to
    buoyant: ClassVar[bool] = False  # whether its film depends on the shape of all the faces that have one

    def __add__(self, other: "Boundary") -> "Boundary":
        conditions = self.conditions + other.conditions
        return conditions[0] if len(conditions) == 1 else Combined(conditions)

    @property
    def conditions(self) -> tuple["Boundary", ...]:
        """The single kinds that it is the sum of."""
        return (self,) if type(self) is not Boundary else ()

    # For the matrices, the inputs and the heat flows.

    def inputs(self) -> list[tuple[Role, Signal]]:
        return [(role, getattr(each, name)) for each in self.conditions for name, role in each.roles.items()]

    @property
    def film(self) -> float:
        """The constant h, in W/(m2 K), by which the surface's mass matrix is added to K."""
        return 0.0

    def load_factor(self, area: float) -> float:
        """The flux in W/m2 for one unit of its "ambient" or "flux" input, on a surface of `area` m2."""
        return 1.0

    @property
    def mode(self) -> str:
        """How the heat of a single condition travels, as the heat flows name it."""
        kinds = (
            ("conduction", self.fixes_temperature),
            ("convection", self.convects),
            ("radiation", self.radiates),
        )
        return next((name for name, is_so in kinds if is_so), "flux")

    def nonlinearity(self, surface: str) -> str | None:
        """Why constant matrices cannot hold it, as a clause for a message. None if they can."""
        return None

    # For the checks.

    @property
    def fixes_temperature(self) -> bool:
        return False

    @property
    def imposes_flux(self) -> bool:
        """Whether heat enters or leaves whatever the wall's temperature is."""
        return False

    @property
    def convects(self) -> bool:
        return False

    @property
    def radiates(self) -> bool:
        return False

    @property
    def anchors(self) -> bool:
        """Whether it ties the wall to a given temperature at t = 0, so that a steady state exists."""
        return False

    def extrapolation(self, wall: Wall, times: Floats, mean: WallTemperature) -> str | None:
        """A warning, if a run took its law beyond the range in which that is known to hold."""
        return None

    # For other programs.

    def classical(self, area: float) -> Classical | None:
        """The same condition on a surface of `area` m2. None if it has no such form, and is not exported."""
        return None

    # For variants of a problem.

    def with_signals(self, change: Callable[[Role, Signal], Signal]) -> "Boundary":
        """The same, with `change(role, signal)` in place of each signal."""
        new: dict[str, Any] = {name: change(role, getattr(self, name)) for name, role in self.roles.items()}
        return replace(self, **new)

    def exposed_to(self, air: Signal) -> "Boundary":
        """The same, with `air` in place of each temperature that it is given."""
        return self.with_signals(lambda role, signal: air if role in TEMPERATURE_ROLES else signal)

    def with_film(self, factor: float) -> "Boundary":
        """The same, with its convection `factor` times as strong."""
        return self


@dataclass(frozen=True)
class Combined(Boundary):
    """q = q_1 + q_2 + ..., of different kinds. Ask its `conditions` for loads, laws and exports."""

    terms: tuple[Boundary, ...]

    def __post_init__(self) -> None:
        if self.fixes_temperature or len({type(each) for each in self.terms}) < len(self.terms):
            raise ValueError("a surface takes one condition of each kind, or else a set temperature alone")

    @property
    def conditions(self) -> tuple[Boundary, ...]:
        return self.terms

    @property
    def film(self) -> float:
        return sum(each.film for each in self.terms)

    def nonlinearity(self, surface: str) -> str | None:
        return next(filter(None, (each.nonlinearity(surface) for each in self.terms)), None)

    @property
    def fixes_temperature(self) -> bool:
        return any(each.fixes_temperature for each in self.terms)

    @property
    def imposes_flux(self) -> bool:
        return any(each.imposes_flux for each in self.terms)

    @property
    def convects(self) -> bool:
        return any(each.convects for each in self.terms)

    @property
    def radiates(self) -> bool:
        return any(each.radiates for each in self.terms)

    @property
    def anchors(self) -> bool:
        return any(each.anchors for each in self.terms)

    def with_signals(self, change: Callable[[Role, Signal], Signal]) -> Boundary:
        return Combined(tuple(each.with_signals(change) for each in self.terms))

    def with_film(self, factor: float) -> Boundary:
        return Combined(tuple(each.with_film(factor) for each in self.terms))
