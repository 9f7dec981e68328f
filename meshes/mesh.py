"""A tetrahedral mesh with named parts."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from meshes.arrays import Floats, Ints
from meshes.memory import shortage

MOST_TETS = 5_000_000  # a finer mesh is refused before it is made: no solver here could hold it
BYTES_PER_TET = 1000  # to make a mesh and solve on it, at least; 1,400 and more were measured
TOUCH = 1e-5  # of a body's extent: some formats keep only six digits


class MeshError(ValueError):
    """A geometry, mesh or position that cannot be used. The message gives the cause and the fix."""


class DimensionError(MeshError):
    """Dimensions of a built-in body that do not fit together. `names` says which."""

    def __init__(self, message: str, names: tuple[str, ...]):
        super().__init__(message, names)
        self.names = names

    def __str__(self) -> str:
        return self.args[0]


class SizeError(MeshError):
    """An element size that would give too many elements."""


@dataclass(frozen=True, eq=False)
class Mesh:
    """Straight-sided tetrahedra of positive volume, in metres. Every point belongs to one."""

    points: Floats  # (n, 3)
    tets: Ints  # (m, 4) rows of `points`
    regions: dict[str, Ints]  # rows of `tets`; regions may overlap
    surfaces: dict[str, Ints]  # (k, 3) rows of `points`, each a face of a tetrahedron
    probes: dict[str, Floats] = field(default_factory=dict)  # (3,) positions that come with the geometry
    # (m,) Only where CAD solids were meshed apart, and so share no points although they may touch: how far
    # the exterior faces of each tetrahedron may lie from the true surface. It is 0 on a flat face.
    slack: Floats | None = None
    # Only after refinement, whose new points lie on facets and not on the true faces: the mesh that it began
    # with, and (m,) the tetrahedron there that each is a piece of.
    coarse: "Mesh | None" = None
    ancestors: Ints | None = None
    mirrors: Floats | None = None  # (planes, 4) of symmetry, as meshes.rays.mirrors describes them
    # The regions that are stand-ins for CAD solids, and how far each one's points may lie from a curved face.
    stand_ins: dict[str, float] = field(default_factory=dict)

    @property
    def extent(self) -> float:
        """The longest side of the bounding box."""
        return float(max(np.ptp(each) for each in self.points.T))  # far quicker than along axis 0

    @property
    def tolerance(self) -> float:
        """The distance under which two places are the same."""
        return TOUCH * self.extent

    def slacks(self) -> Floats:
        """`slack`, with zeros where there is none, (m,)."""
        return np.zeros(len(self.tets)) if self.slack is None else self.slack

    def span(self, scale: float, digits: int) -> str:
        """The bounding box for a message, in a unit of `scale` metres."""
        corners = self.points.min(axis=0), self.points.max(axis=0)
        low, high = (", ".join(f"{x / scale:.{digits}g}" for x in corner) for corner in corners)
        return f"[{low}] to [{high}]"

    def corners(self, cells: Ints) -> Floats:
        """The positions of their corners, (3, corners, cells), which is the layout numpy is quickest on."""
        return np.ascontiguousarray(self.points.T).take(cells.T, axis=1)

    def sides(self, cells: Ints) -> Floats:
        """From the first corner of each cell to the others, (sides, 3, cells)."""
        corners = self.corners(cells)
        return (corners[:, 1:] - corners[:, :1]).swapaxes(0, 1)

    def volumes(self) -> Floats:
        """The volume of each tetrahedron, (m,)."""
        a, b, c = self.sides(self.tets)
        return (np.cross(a, b, axis=0) * c).sum(axis=0) / 6

    def areas(self, faces: Ints) -> Floats:
        """The area of each triangle in `faces`, (k,)."""
        a, b, c = (self.points[corner] for corner in faces.T)
        return np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2

    def region_numbers(self, names: Iterable[str]) -> Ints:
        """For each tetrahedron, the place in `names` of the last of those regions that holds it; or 0."""
        numbers = np.zeros(len(self.tets), dtype=np.int64)
        for number, name in enumerate(names):
            numbers[self.regions[name]] = number
        return numbers

    def to_arrays(self) -> dict[str, np.ndarray]:
        """The mesh as named arrays, for an .npz file."""
        arrays: dict[str, np.ndarray] = {"points": self.points, "tets": self.tets}
        if self.slack is not None:
            arrays["slack"] = self.slack
        if self.stand_ins:
            arrays["rough"] = np.array([self.stand_ins.get(name, 0.0) for name in self.regions])
        if self.coarse and self.ancestors is not None:
            arrays |= {"coarse_points": self.coarse.points, "coarse_tets": self.coarse.tets}
            arrays["ancestors"] = self.ancestors
        for kind in ("regions", "surfaces", "probes"):
            parts = getattr(self, kind)
            # Names go in an array of their own, as a zip file cannot take any text for a member's name.
            arrays[kind] = np.array(list(parts), dtype=str)
            arrays |= {f"{kind}{i}": part for i, part in enumerate(parts.values())}
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "Mesh":
        regions, surfaces, probes = (
            {str(name): arrays[f"{kind}{i}"] for i, name in enumerate(arrays[kind])}
            for kind in ("regions", "surfaces", "probes")
        )
        ancestors = arrays.get("ancestors")
        coarse = None if ancestors is None else cls(arrays["coarse_points"], arrays["coarse_tets"], {}, {})
        rough = {
            name: float(each) for name, each in zip(regions, arrays.get("rough", ()), strict=False) if each
        }
        named = regions, surfaces, probes
        return cls(
            arrays["points"], arrays["tets"], *named, arrays.get("slack"), coarse, ancestors, stand_ins=rough
        )


def oriented(points: Floats, tets: Ints) -> Ints:
    """`tets` with two corners swapped in those of negative volume."""
    inverted = Mesh(points, tets, {}, {}).volumes() < 0
    return np.where(inverted[:, None], tets[:, [0, 2, 1, 3]], tets)


def check_lengths(**lengths: float | None) -> None:
    for name, length in lengths.items():
        if length is not None and not 0 < length < np.inf:
            raise MeshError(f"{name} must be greater than zero.")


def check_count(tets: float) -> None:
    count = f"this would give about {tets:.1e} tetrahedra"
    fix = "Choose a larger size, in the same unit as the dimensions."
    if tets > MOST_TETS:
        raise SizeError(f"{count}, and the limit is {MOST_TETS:,}. {fix}")
    if lack := shortage(tets * BYTES_PER_TET):
        raise SizeError(f"{count}, which need {lack}. {fix}")
