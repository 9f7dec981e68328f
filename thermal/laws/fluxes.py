"""A problem's nonlinear boundaries and its enclosure, as laws in the solvers' own variables.

A law takes theta = T - reference at its points, (..., points), and the inputs u, (..., inputs). Leading
axes are times.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from meshes.arrays import Floats
from thermal.boundaries.nonlinear import NonlinearBoundary, PointLaw
from thermal.inputs import READ_BY_LAWS, Drive, list_inputs
from thermal.laws.blackbody import KELVIN, emissive_power, emissive_slope
from thermal.problem import Problem


class Term(NamedTuple):
    """Where a law acts."""

    kind: str  # the name of the condition's class
    surface: str = ""  # none for the enclosure
    piece: int = 0  # of the surface, as the condition numbers them


INTERIOR = Term("enclosure")


class Law(Protocol):
    def flux(self, theta: Floats, u: Floats) -> Floats:
        """q, in W/m2 into the body."""

    def film(self, theta: Floats, u: Floats) -> Floats:
        """-dq_i/dT_i, in W/(m2 K): the diagonal of the Jacobian."""


@dataclass(frozen=True, eq=False)
class SurfaceLaw:
    """One piece of a nonlinear boundary. It hands that its signals from u, and temperatures in kelvin."""

    law: PointLaw
    shares: Floats  # of the area of each face of the surface
    columns: tuple[tuple[int, float], ...]  # of each signal in u, with the offset to its absolute value
    zero: float  # K at theta = 0

    def _given(self, u: Floats) -> list[Floats]:
        return [u[..., column, None] + offset for column, offset in self.columns]

    def flux(self, theta: Floats, u: Floats) -> Floats:
        return self.law.inflow(theta + self.zero, *self._given(u))

    def film(self, theta: Floats, u: Floats) -> Floats:
        return self.law.slope(theta + self.zero, *self._given(u))


@dataclass(frozen=True, eq=False)
class Cavity:
    """Grey, diffuse radiation between the patches of an enclosure, which are this law's points.

        q_i = sum_j S_ij (E_b,j - E_b,i) / A_i

    This is Hottel's zone method. The radiosities are eliminated beforehand, which leaves the total exchange
    areas S_ij, with all reflections in them.
    """

    exchange: Floats  # S, (patches, patches) in m2
    areas: Floats  # A, m2
    zero: float  # K at theta = 0

    @cached_property
    def _shares(self) -> Floats:
        """Column i takes each patch's emissive power to the flux into patch i."""
        return (self.exchange - np.diag(self.exchange.sum(axis=0))) / self.areas

    def flux(self, theta: Floats, u: Floats) -> Floats:
        emitted = emissive_power(theta + self.zero)
        # Less a common part, so that equal temperatures exchange nothing to the last bit.
        return (emitted - emitted[..., :1]) @ self._shares

    def film(self, theta: Floats, u: Floats) -> Floats:
        return -self._shares.diagonal() * emissive_slope(theta + self.zero)


def list_laws(problem: Problem) -> dict[Term, Law]:
    mesh, zero = problem.mesh, Drive.of(problem).reference + KELVIN
    # The inputs list the laws' signals in the order in which they are met below.
    unread = (
        (column, zero if each.kind == "outside" else 0.0)
        for column, each in enumerate(list_inputs(problem))
        if each.kind in READ_BY_LAWS
    )
    laws: dict[Term, Law] = {}
    for name, condition in problem.conditions():
        if isinstance(condition, NonlinearBoundary):
            columns = tuple(next(unread) for _ in condition.roles)
            pieces = condition.pieces(mesh, mesh.surfaces[name])
            for number, (law, shares) in pieces.items():
                laws[Term(type(condition).__name__, name, number)] = SurfaceLaw(law, shares, columns, zero)
    if enclosure := problem.enclosure:
        areas = np.bincount(enclosure.patches, mesh.areas(enclosure.faces)).astype(float)
        laws[INTERIOR] = Cavity(enclosure.exchange, areas, zero)
    return laws
