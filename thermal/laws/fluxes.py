"""The heat that crosses a boundary, wherever it is not linear in the temperatures with constant factors.

A law takes theta at its points, (..., points), and the inputs u, (..., inputs). Leading axes are times.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from meshes.arrays import Floats
from thermal.inputs import Drive, input_columns
from thermal.laws.convection import Size, natural_film, tilt_shares
from thermal.problem import Problem

STEFAN_BOLTZMANN = 5.670374419e-8  # W/(m2 K4)
KELVIN = 273.15
NUDGE = 1e-3  # K, of a finite difference


class Term(NamedTuple):
    """Where a law acts."""

    kind: str
    surface: str = ""  # none for the enclosure
    tilt: int = 0  # degrees, of the faces that share a film of natural convection


INTERIOR = Term("enclosure")


class Law(Protocol):
    def flux(self, theta: Floats, u: Floats) -> Floats:
        """W/m2 into the body."""

    def film(self, theta: Floats, u: Floats) -> Floats:
        """W/(m2 K): how fast the flux at each point falls as that point alone warms."""


@dataclass(frozen=True)
class VaryingFilm:
    coefficient: int  # its column in u
    air: int

    def flux(self, theta: Floats, u: Floats) -> Floats:
        return u[..., self.coefficient, None] * (u[..., self.air, None] - theta)

    def film(self, theta: Floats, u: Floats) -> Floats:
        return np.broadcast_to(u[..., self.coefficient, None], theta.shape)


@dataclass(frozen=True)
class NaturalFilm:
    scale: float  # times the correlations' film
    size: Size
    tilt: int
    air: int  # its column in u
    zero: float  # K at theta = 0

    def flux(self, theta: Floats, u: Floats) -> Floats:
        air = u[..., self.air, None]
        return (
            natural_film(self.size, self.tilt, theta + self.zero, air + self.zero)
            * (air - theta)
            * self.scale
        )

    def film(self, theta: Floats, u: Floats) -> Floats:
        return (self.flux(theta - NUDGE, u) - self.flux(theta + NUDGE, u)) / (2 * NUDGE)


@dataclass(frozen=True)
class Radiation:
    """From a grey surface to surroundings that fill its view."""

    emissivity: float
    surroundings: int  # its column in u
    zero: float  # K at theta = 0

    def flux(self, theta: Floats, u: Floats) -> Floats:
        outside = u[..., self.surroundings, None]
        return (
            self.emissivity * STEFAN_BOLTZMANN * (_fourth(outside + self.zero) - _fourth(theta + self.zero))
        )

    def film(self, theta: Floats, u: Floats) -> Floats:
        return self.emissivity * _black_film(theta + self.zero)


@dataclass(frozen=True, eq=False)
class Cavity:
    """Between the patches of an enclosure, which are its points."""

    exchange: Floats  # m2
    areas: Floats  # m2
    zero: float  # K at theta = 0

    @cached_property
    def _shares(self) -> Floats:
        """Column i takes each patch's black emission to the flux into patch i."""
        return (self.exchange - np.diag(self.exchange.sum(axis=0))) / self.areas

    def flux(self, theta: Floats, u: Floats) -> Floats:
        emitted = STEFAN_BOLTZMANN * _fourth(theta + self.zero)
        # Less a common part, so that equal temperatures exchange nothing to the last bit.
        return (emitted - emitted[..., :1]) @ self._shares

    def film(self, theta: Floats, u: Floats) -> Floats:
        return -self._shares.diagonal() * _black_film(theta + self.zero)


def list_laws(problem: Problem) -> dict[Term, Law]:
    zero, boundaries = Drive.of(problem).reference + KELVIN, problem.boundaries
    airs = input_columns(problem, "air")
    laws: dict[Term, Law] = {}
    for name, column in input_columns(problem, "film").items():
        laws[Term("film", name)] = VaryingFilm(column, airs[name])
    if natural := [name for name in airs if boundaries[name].natural]:
        size = Size.of(problem.mesh)
        for name in natural:
            for tilt in tilt_shares(problem.mesh, problem.mesh.surfaces[name]):
                law = NaturalFilm(boundaries[name].natural, size, tilt, airs[name], zero)
                laws[Term("natural", name, tilt)] = law
    for name, column in input_columns(problem, "surroundings").items():
        laws[Term("radiation", name)] = Radiation(boundaries[name].emissivity, column, zero)
    if enclosure := problem.enclosure:
        areas = np.bincount(enclosure.patches, problem.mesh.areas(enclosure.faces)).astype(float)
        laws[INTERIOR] = Cavity(enclosure.exchange, areas, zero)
    return laws


def _fourth(kelvin: Floats) -> Floats:
    return np.square(np.square(np.maximum(kelvin, 0)))


def _black_film(kelvin: Floats) -> Floats:
    return 4 * STEFAN_BOLTZMANN * np.maximum(kelvin, 0) ** 3
