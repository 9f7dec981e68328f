"""The nonlinear boundaries of a system, full or reduced: each reads its points, and spreads a flux."""

from dataclasses import dataclass

import numpy as np

from meshes.arrays import Floats
from thermal.boundaries.nonlinear import NUDGE
from thermal.laws.fluxes import Law, Term
from thermal.matrices.system import Matrix


@dataclass(frozen=True)
class Points:
    """The points at which a law is worked out."""

    read: Matrix  # (points, unknowns): takes theta to their temperatures
    spread: Matrix  # (unknowns, points): takes a flux at them to a load
    areas: Floats  # m2 that each stands for


class Exchanges:
    """Adds flow(theta, u) to M dtheta/dt + K theta = B u."""

    capacities: dict = {}  # no heat is stored beyond M theta

    def __init__(self, laws: dict[Term, Law], points: dict[Term, Points]) -> None:
        self.laws, self.points = laws, points

    def flux(self, term: Term, theta: Floats, u: Floats) -> Floats:
        """W/m2 into the body at the points of `term`."""
        return self.laws[term].flux(self.points[term].read @ theta, u)

    def flow(self, theta: Floats, u: Floats) -> Floats:
        flow = np.zeros_like(theta)
        for term in self.laws:
            flow += self.points[term].spread @ self.flux(term, theta, u)
        return flow

    def stored(self, theta: Floats) -> Floats:
        return np.zeros_like(theta)

    def jacobian(self, theta: Floats, u: Floats) -> tuple[Matrix, Matrix]:
        """What to add to M and K near `theta`, for a dense system."""
        return 0.0, sum(self.slope(term, self.points[term].read @ theta, u) for term in self.laws)

    def slope(self, term: Term, values: Floats, u: Floats) -> Floats:
        """The part of `term` in that, when its points are at `values`."""
        law, read = self.laws[term], self.points[term].read
        steps = NUDGE / np.maximum(np.abs(read).max(axis=0), NUDGE)
        return (
            self.points[term].spread
            @ (law.flux(values, u) - law.flux(values + (steps * read).T, u)).T
            / steps
        )
