"""The sections of a case that say how heat enters, leaves and crosses the body."""

from collections.abc import Collection
from itertools import combinations
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from fogdrift.case.kinds import CONTROL, EMISSIVITY, FILM, FILM_FACTOR, FLUX, POWER
from fogdrift.case.names import add_region, require
from fogdrift.case.signals import Quantity, Signals, SignalSpec, TemperatureSpec
from fogdrift.errors import Message
from fogdrift.files.documents import Document
from fogdrift.files.sections import Section
from fogdrift.files.units import RATIO, SignalOf, Unit
from meshes.faces import face_labels
from meshes.mesh import Mesh
from thermal.boundaries.base import Boundary
from thermal.boundaries.linear import Dirichlet, Neumann, Robin, SurfacePower
from thermal.boundaries.nonlinear import NaturalConvection, Radiation, VaryingRobin
from thermal.problem import Thermostat
from thermal.signals import Signal

FilmFactor = Annotated[PositiveFloat, RATIO, FILM_FACTOR]  # on the films of the correlations


def with_film_factor(given: Any) -> Any:
    """Natural convection has a factor of 1 unless it is given one, so that a fit or a study can vary it."""
    if not isinstance(given, dict):
        return given
    if given.get("convection") == "natural":
        return given if given.get("convection_factor") is not None else given | {"convection_factor": 1.0}
    if given.get("convection_factor") is not None:
        raise ValueError("convection_factor is for convection: natural. Remove it")
    return given


class BoundarySpec(Section):
    convection: Annotated[SignalSpec, SignalOf("W/(m2 K)"), FILM] | Literal["natural"] | None = None
    convection_factor: FilmFactor | None = None
    emissivity: Annotated[float, Field(ge=0, le=1), RATIO, EMISSIVITY] | None = None
    ambient: TemperatureSpec | None = None  # default: the case's
    surroundings: TemperatureSpec | None = None  # for radiation; default: the ambient
    flux: Annotated[SignalSpec, SignalOf("W/m2"), FLUX] | None = None  # into the body
    power: Annotated[SignalSpec, SignalOf("W"), POWER] | None = None  # spread evenly over the surface
    temperature: TemperatureSpec | None = None

    _factor = model_validator(mode="before")(with_film_factor)

    @model_validator(mode="after")
    def _one_condition(self) -> Self:
        others = [key for key, value in self if value is not None and key != "temperature"]
        if self.temperature is not None and others:
            raise ValueError(f"a surface with a set temperature takes no {others[0]}. Remove one of the two")
        if "ambient" in others and self.convection is None and self.emissivity is None:
            raise ValueError("an ambient does nothing by itself. Add convection or emissivity")
        if "surroundings" in others and self.emissivity is None:
            raise ValueError("surroundings do nothing by themselves. Add emissivity")
        return self


class SourceSpec(Section):
    region: str
    power: Annotated[SignalSpec, SignalOf("W"), POWER]  # in all


class ThermostatSpec(Section):
    region: str  # is heated or cooled
    sink: str  # takes the pumped heat, and the power drawn
    probe: str
    setpoint: TemperatureSpec
    max_power: Annotated[PositiveFloat, Unit("W"), CONTROL]  # drawn
    cop: Annotated[PositiveFloat, RATIO, CONTROL] = 1.0  # watts pumped for each one drawn
    band: Annotated[float, Field(ge=1e-4), Unit("K"), CONTROL] = 0.01  # from the set point at full power


def build_boundary(name: str, spec: BoundarySpec, ambient: Signal | None, signals: Signals) -> Boundary:
    place, document = ("boundaries", name), signals.document

    def signal(key: str, quantity: Quantity) -> Signal | None:
        given = getattr(spec, key)
        return None if given is None else signals.build(given, (*place, key), quantity)

    ambient = signal("ambient", "temperature") or ambient
    surroundings = signal("surroundings", "temperature") or ambient
    natural = spec.convection == "natural"
    film = None if natural else signal("convection", None)
    low, high = film.bounds() if film else (0.0, 0.0)
    if low < 0:
        raise document.error((*place, "convection"), f"must be 0 or more, not {low:g}.")
    if (high or natural) and ambient is None:
        raise document.error(place, "convection needs the air's temperature. Add 'ambient', in degC.")
    if spec.emissivity and surroundings is None:
        raise document.error(place, "radiation needs a temperature to go to. Add 'ambient', in degC.")
    if 0 < high < 0.05:
        message = Message(
            "unit-doubted", f"{high:g} W/(m2 K) is far below still air's 5 to 10.", "Is it per mm2 or cm2?"
        )
        document.warn((*place, "convection"), message)

    boundary = Boundary()
    if flux := signal("flux", "flux"):
        boundary += Neumann(flux)
    if power := signal("power", "power"):
        boundary += SurfacePower(power)
    if temperature := signal("temperature", "temperature"):
        boundary += Dirichlet(temperature)
    if surroundings and spec.emissivity:
        boundary += Radiation(spec.emissivity, surroundings)
    if ambient and natural:
        boundary += NaturalConvection(ambient, spec.convection_factor or 1.0)
    elif ambient and film and high:
        boundary += Robin(high, ambient) if low == high else VaryingRobin(film, ambient)
    return boundary


def check_surfaces(boundaries: dict[str, Boundary], mesh: Mesh, document: Document) -> None:
    if len(boundaries) < 2:
        return
    surfaces = [mesh.surfaces[name] for name in boundaries]
    labels = np.split(face_labels(np.vstack(surfaces)), np.cumsum([len(each) for each in surfaces])[:-1])
    for (first, here), (second, there) in combinations(zip(boundaries, labels, strict=True), 2):
        a, b, place = boundaries[first], boundaries[second], ("boundaries", second)
        if not np.isin(here, there).any():
            continue
        if a.fixes_temperature and b.fixes_temperature:
            raise document.error(
                place, f"it shares faces with '{first}', and both set a temperature. Keep one."
            )
        if a.radiates and b.radiates:
            raise document.error(
                place, f"it shares faces with '{first}', and both radiate. Keep one emissivity."
            )
        if a.convects and b.convects:
            document.warn(
                place,
                f"it shares faces with '{first}'. On those, the two film coefficients add.",
                code="films-add",
            )


def build_thermostat(
    name: str, spec: ThermostatSpec, mesh: Mesh, probes: Collection[str], signals: Signals
) -> Thermostat:
    place, document = ("thermostats", name), signals.document
    region = add_region(mesh, spec.region, (*place, "region"), document)
    sink = add_region(mesh, spec.sink, (*place, "sink"), document)
    require(spec.probe, probes, "probe", (*place, "probe"), document)
    if region == sink:
        raise document.error((*place, "sink"), "heat is pumped between two regions. Name another one.")
    setpoint = signals.build(spec.setpoint, (*place, "setpoint"), "temperature")
    return Thermostat(region, sink, spec.probe, setpoint, spec.max_power, spec.cop, spec.band)
