"""The parts that hold a coil, as solids of revolution, and their mean temperatures round the axis."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sparse

from coupling.shupe.elastic import Elastic
from coupling.shupe.grid import Grid, integral
from coupling.shupe.rings import Polar, filled, skin, tilt
from coupling.shupe.section import CoilSection
from meshes.arrays import Floats, Ints
from meshes.faces import components
from meshes.mesh import Mesh
from meshes.rays.overlap import Overlap
from thermal.answers.sums import CellSums
from thermal.problem import Contact, Problem

SAME = 5e-4  # of the coil's radius: faces nearer than this are at one radius or height
OUTLINES = 12  # the most radii, and the most heights, that the grid follows
FIT_CELLS = 4  # each way, over which a part's temperature is quadratic
TET_POINTS = 0.1381966 + 0.4472136 * np.eye(4)  # a rule that is exact for quadratics


@dataclass(frozen=True, eq=False)
class Part:
    name: str
    elastic: Elastic
    polar: Polar
    faces: Ints
    grid: Grid  # of its temperature
    gram: Floats  # the integrals of products of that grid's functions
    sums: CellSums  # the integral of each of them times the 3-D field

    def filled(self, radii: Floats, heights: Floats) -> Floats:
        return filled(self.polar, self.faces, radii, heights)

    def on_sums(self, r: Floats, z: Floats, weights: Floats) -> Floats:
        """Weights on the mean temperatures at (r, z), as weights on `sums`."""
        return np.linalg.solve(self.gram, self.grid.shapes(r, z).matrix().T @ weights.T).T

    @property
    def roundness(self) -> float:
        """How much of a turn is solid, as a mean over its volume. It is 1 for a solid of revolution."""
        radii, heights = (np.linspace(each[0], each[-1], 201) for each in (self.grid.x, self.grid.y))
        radii = (radii[1:] + radii[:-1]) / 2
        fill = self.filled(radii, heights)
        # A step that an outline passes through is part full, so each takes the fullest of its neighbours.
        fullest = np.max([np.roll(fill, step, axis=1) for step in (-1, 0, 1)], axis=0)
        return float(np.average(fullest, weights=fill * radii[:, None] + 1e-300))


@dataclass(frozen=True, eq=False)
class Support:
    """The winding as a solid, and what it is bonded to."""

    section: CoilSection  # as drawn
    winding: Elastic
    parts: tuple[Part, ...]
    radii: Floats  # of the cylindrical faces, the coil's among them, in rising order
    heights: Floats  # and of the flat ones
    glass_stress: Floats | None = None  # as in Wound, if the make-up is known
    sliding: bool = False  # whether the coil's bore is in frictionless contact, and not bonded

    def made_of(
        self, winding: Elastic, parts: Mapping[str, Elastic], glass_stress: Floats | None
    ) -> "Support":
        """The same shapes with other constants. `parts` has them by name."""
        remade = tuple(replace(each, elastic=parts[each.name]) for each in self.parts)
        return replace(self, winding=winding, parts=remade, glass_stress=glass_stress)


def held_together(problem: Problem, coil: str, others: list[str]) -> list[str]:
    """Those of the `others` regions that shared points or contacts join to the coil, through one another."""
    mesh, names = problem.mesh, [coil, *others]
    points = [np.unique(mesh.tets[mesh.regions[name]]) for name in names]
    # Each region is one more item after the mesh's points, and is tied to its own.
    links = [
        np.column_stack([each, np.full(len(each), len(mesh.points) + i)]) for i, each in enumerate(points)
    ]
    for joint in problem.contacts.values():
        if isinstance(joint, Contact):
            within = np.isin(np.hstack(joint.faces), np.concatenate(points)).all(axis=1)
            links.append(np.column_stack([faces[within, 0] for faces in joint.faces]))
    bodies = components(np.vstack(links), len(mesh.points) + len(names))[len(mesh.points) :]
    return [name for name, body in zip(others, bodies[1:], strict=True) if body == bodies[0]]


def touching(problem: Problem, region: str, others: list[str]) -> list[str]:
    """Those of the `others` regions that share a face with `region`, or have a contact with it."""
    return list(covered_shares(problem, region, others))


def covered_shares(
    problem: Problem, region: str, others: list[str], apart: Collection[str] = ()
) -> dict[str, float]:
    """The share of `region`'s skin that each of `others` covers, if any. Contacts in `apart` cover none."""
    mesh = problem.mesh

    def keys(faces: Ints) -> list[tuple[int, ...]]:
        return list(map(tuple, np.sort(faces, axis=1).tolist()))

    own = skin(mesh, mesh.regions[region])
    areas = dict(zip(keys(own), mesh.areas(own), strict=True))
    facing = [(key, key) for key in areas]
    for name, joint in problem.contacts.items():
        if isinstance(joint, Contact) and name not in apart:
            for near, far in (joint.faces, joint.faces[::-1]):
                rows = np.isin(near, own).all(axis=1)
                facing += zip(keys(near[rows]), keys(far[rows]), strict=True)

    shares, total = {}, sum(areas.values())
    for name in others:
        theirs = set(keys(skin(mesh, mesh.regions[name])))
        if covered := {near for near, far in facing if far in theirs}:
            shares[name] = float(sum(areas.get(key, 0.0) for key in covered) / total)
    return shares


def find_support(
    problem: Problem, region: str, section: CoilSection, polar: Polar, solids: Mapping[str, Elastic]
) -> Support:
    """`solids` has the constants of the coil's `region`, and of each region of its support."""
    mesh = problem.mesh
    skins = {name: skin(mesh, mesh.regions[name]) for name in solids if name != region}
    faces = np.vstack([np.empty((0, 3), dtype=int), *skins.values()])
    members = np.unique(np.concatenate([mesh.tets[mesh.regions[name]] for name in solids]))
    near = max(SAME * section.outer, 1.2 * _widest_joint(problem, members, polar))
    radii, r = _outlines(mesh, faces, polar.r, [section.inner, section.outer], near)
    heights, z = _outlines(mesh, faces, polar.z, [section.low.min(), section.high.max()], near)
    snapped = replace(polar, r=r, z=z)
    parts = tuple(_part(mesh, name, solids[name], polar, snapped, each) for name, each in skins.items())
    return Support(section, solids[region], parts, radii, heights)


def _widest_joint(problem: Problem, members: Ints, polar: Polar) -> float:
    """The gap that a joint between two of the parts bridges. The section closes it."""
    widest = 0.0
    for joint in problem.contacts.values():
        if not isinstance(joint, Contact):
            continue
        pieces = Overlap.of(joint.faces, joint.corners)
        pieces = pieces[np.flatnonzero(np.isin(np.hstack(pieces.faces), members).all(axis=1))]
        if len(pieces):
            sides = list(zip(pieces.faces, pieces.corners, strict=True))
            r, z = (
                np.subtract(*((at.mean(axis=1) * values[faces]).sum(axis=1) for faces, at in sides))
                for values in (polar.r, polar.z)
            )
            is_flat = np.abs(tilt(problem.mesh, pieces.faces[0], polar.axis)) > 0.7
            widest = max(widest, np.percentile(np.abs(np.where(is_flat, z, r)), 90))
    return widest


def _outlines(
    mesh: Mesh, faces: Ints, values: Floats, coils: list[float], near: float
) -> tuple[Floats, Floats]:
    """The values that the largest areas of `faces` lie at, and the points' values moved onto those."""
    found = list(coils)
    level = faces[np.ptp(values[faces], axis=1) < near]
    places, areas = values[level].mean(axis=1), mesh.areas(level)
    least = 0.002 * mesh.areas(faces).sum()
    order = np.argsort(places)
    groups = np.split(order, np.flatnonzero(np.diff(places[order]) > near / 4) + 1)
    large = sorted(
        (each for each in groups if areas[each].sum() > least), key=lambda each: -areas[each].sum()
    )
    ends = [values[faces].min(), values[faces].max()] if len(faces) else []
    for value in [*(float(np.median(places[each])) for each in large[:OUTLINES]), *ends]:
        if np.abs(np.subtract(found, value)).min() > near:
            found.append(value)
    moved = values.copy()
    for value in reversed(found):
        moved[np.abs(values - value) <= near] = value
    return np.sort(found), moved


def _part(mesh: Mesh, name: str, elastic: Elastic, polar: Polar, snapped: Polar, faces: Ints) -> Part:
    tets = mesh.regions[name]
    cells, at = np.repeat(mesh.tets[tets], 4, axis=0), np.tile(TET_POINTS, (len(tets), 1))
    volumes = np.repeat(mesh.volumes()[tets], 4)
    volumes /= volumes.sum()
    grid = Grid(
        *(np.linspace(each[faces].min(), each[faces].max(), FIT_CELLS + 1) for each in (polar.r, polar.z))
    )
    values = grid.shapes(*((each[cells] * at).sum(axis=1) for each in (polar.r, polar.z))).matrix()

    # Where the part has too few points, its temperature is continued smoothly.
    x, y, areas = grid.points()
    shapes = grid.shapes(x, y)
    slopes = sparse.vstack([shapes.matrix(shapes.by_x), shapes.matrix(shapes.by_y)], format="csr")
    smooth = integral(slopes, np.tile(areas, 2), slopes)
    gram = integral(values, volumes, values) + 1e-4 * smooth / smooth.diagonal().sum()
    sums = CellSums(sparse.csr_array(values.T @ sparse.diags_array(volumes)), cells, at)
    return Part(name, elastic, snapped, faces, grid, gram.toarray(), sums)
