"""What a 3-D view shows: a mesh, fields on it, and marked points."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from meshes.arrays import Floats, Ints
from meshes.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Field:
    """At moment i, the unknowns have the values `offset + shapes @ states[i]`. NaN is no value."""

    title: str
    unit: str
    # Of each tetrahedron: its 4 corners, then for order 2 its edges as in thermal.answers.regions.
    # A field of order 0, which is constant in each, has just one.
    unknowns: Ints
    shapes: Floats
    states: Floats
    offset: float = 0.0
    moments: Sequence[str] = ("",)  # in words
    first: int = 0  # the moment that is shown first
    ceiling: float | None = None  # the colours stop here, if the values go higher
    coarsest: float = 0.002  # the largest step, in its unit, that it is rounded to while the page has room

    @classmethod
    def at_points(
        cls, title: str, unit: str, mesh: Mesh, values: Floats, ceiling: float | None = None
    ) -> "Field":
        return cls(title, unit, mesh.tets, values[:, None], np.ones((1, 1)), ceiling=ceiling)

    def values(self) -> Floats:
        """Of the unknowns, at the moment shown first."""
        return self.offset + self.shapes @ self.states[self.first]


@dataclass(frozen=True, eq=False)
class Marker:
    name: str
    position: Floats  # (3,), as the mesh's points
    kind: Literal["probe", "sensor", "hot"] = "probe"
    moment: int | None = None  # the one that it belongs to


@dataclass(frozen=True, eq=False, repr=False)
class Content:
    mesh: Mesh
    unit: str  # of the coordinates that are shown
    scale: float  # the length of that unit in the mesh's coordinates
    fields: Sequence[Field] = ()
    markers: Sequence[Marker] = ()
    extras: Sequence[Field] = ()  # in the live view only: they have no still picture, and less room
