"""The routes that heat takes through a body. `network` finds them, and `flows` reads them in time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import scipy.sparse as sparse

from meshes.arrays import Floats, Ints


class Route(NamedTuple):
    """Heat flows from the region `start` to the region `end`. Either is empty for what is not a region."""

    kind: str  # boundary, source, thermostat, contact, bond, gas, convection, radiation or stored
    name: str  # in the problem, if it has one
    start: str
    end: str
    mode: str = ""  # how the heat of a boundary travels: conduction, convection, radiation or flux


@dataclass(frozen=True)
class Curved:
    """A part of the flows that is not linear: `rows @ law(theta, rate, u)`, at the points that it reads."""

    read: sparse.csr_array
    law: Callable[[Floats, Callable[[], Floats], Floats], Floats]  # each array is (times, points or inputs)
    rows: sparse.csr_array


@dataclass(frozen=True)
class Network:
    """The watts on the routes are `values @ theta + rates @ dtheta/dt + inputs @ u`, plus the `curved`."""

    routes: list[Route]
    values: sparse.csr_array
    rates: sparse.csr_array
    inputs: sparse.csr_array
    stiffness: Floats  # W/K of each route that is a bond, roughly; 0 for the others
    means: sparse.csr_array  # from theta to its mean over each region of the mesh
    unknowns: Ints  # of the full system, in each tetrahedron
    curved: tuple[Curved, ...] = ()
