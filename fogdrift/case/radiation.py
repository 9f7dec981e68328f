"""Radiation between the faces of a case, inside and outside, as one enclosure."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fogdrift.case.connections import regions_in
from fogdrift.case.names import assign
from fogdrift.case.outside import MUCH, Sides, cast_once
from fogdrift.files.documents import Document
from meshes.arrays import Bools, Floats, Ints
from meshes.faces import among, owners
from meshes.mesh import Mesh
from meshes.names import listed, specificity
from meshes.rays.gaps import lining
from meshes.rays.outside import SHELTERED, on_hull
from meshes.rays.views import Views, view_areas
from thermal.boundaries.nonlinear import Radiation
from thermal.problem import Enclosure, Problem

INSIDE, BARE = (
    -1,
    -2,
)  # in place of a radiating surface's number: a face inside; one outside with no emissivity
IN_A_GAP = 0.5  # of the sky. A face that sees less lies in a gap, since one in a corner sees this much
AT_A_MOUTH = 0.85  # of the sky: a little more than a face sees from the corner of a gap's mouth
MOST = 0.9  # of the walls of gaps. Those at the mouth lose much of their radiation through it anyway
Emissivities = float | dict[str, float] | None


@dataclass(frozen=True, eq=False)
class Sight:
    """What the faces see, which no emissivity changes."""

    views: Views
    samples: Ints  # a tetrahedron with each of the views' finishes
    owners: Ints  # of each finish: its number among the `surfaces`, INSIDE or BARE
    surfaces: tuple[str, ...]  # that radiate, the largest first

    @property
    def inner(self) -> bool:
        """Whether any face has its emissivity from the interior."""
        return bool((self.owners[self.views.finishes] == INSIDE).any())


def covers_all(given: Emissivities) -> bool:
    """Whether interior.emissivity has a value for any region."""
    return given is not None and (not isinstance(given, dict) or "*" in given)


def survey_sight(problem: Problem, sides: Sides, given: Emissivities, document: Document) -> Sight | None:
    """None if no face that radiates sees another. `given` is interior.emissivity."""
    mesh, inner = problem.mesh, given is not None
    names = [name for name, each in problem.boundaries.items() if each.radiates and len(mesh.surfaces[name])]
    names.sort(key=lambda name: -mesh.areas(mesh.surfaces[name]).sum())
    shaded = not all(on_hull(mesh, mesh.surfaces[name]) for name in names)
    if not (inner or shaded or (names and sides.has_slits)):
        return None
    skin, inside = sides.skin, sides.inside & inner
    if inner:
        _check_radiating(problem, skin.faces[inside], document)
    numbers = np.where(sides.reached, len(names), -1)
    for number, name in enumerate(names):
        numbers[sides.reached & among(skin.faces, mesh.surfaces[name])] = number
    if covers_all(given):
        # A gap or a box that has only just come to count as outside goes on radiating across.
        bare = numbers == len(names)
        deep = np.where(bare & (sides.sky < SHELTERED), 0, -1)
        # Out to its mouth. Where there are surroundings to radiate to, no face beyond must join in.
        gaps = lining(skin, deep, bare & (sides.sky < (IN_A_GAP if names else AT_A_MOUTH))) >= 0
        _check_shallow(sides, bare, gaps, document)
        inside |= gaps
        numbers[inside] = -1
    # A slit's walls have the finish of the faces at its mouth, unless the interior gives them one.
    numbers = lining(skin, numbers, sides.slits & ~inside)
    shaded |= bool((sides.slits & (numbers >= 0) & (numbers < len(names))).any())
    outside = (numbers >= 0) & ~sides.joined & shaded
    numbers = np.select([~outside, numbers == len(names)], [INSIDE, BARE], numbers)
    if not (inside.any() or (numbers >= 0).any()):
        return None

    tets = owners(mesh, skin.faces)
    _, first, finishes = np.unique(
        parts_of(mesh, tets) * (len(names) + 2) + numbers - BARE, return_index=True, return_inverse=True
    )
    inputs = inside, sides.joined, finishes, outside
    views = cast_once(Views, lambda: view_areas(skin, *inputs), mesh, inputs)
    return Sight(views, tets[first], numbers[first], tuple(names)) if len(views.faces) else None


def _check_shallow(sides: Sides, bare: Bools, gaps: Bools, document: Document) -> None:
    """Warn if interior.emissivity acts mostly in open `gaps`, but misses many of the `bare` walls of gaps."""
    areas = sides.skin.areas
    deep, walls = areas[gaps].sum(), areas[bare & (sides.sky < IN_A_GAP)].sum()
    if areas[sides.inside].sum() < deep < MOST * walls:
        document.warn(
            "interior.emissivity",
            f"this acts on only {deep / walls:.0%} of the walls of gaps that are open to the outside. The "
            "rest count as outside faces, and do not radiate.",
            code="cavity-vent",
            fix="Give them an emissivity under boundaries, or raise geometry.vent.",
        )


def parts_of(mesh: Mesh, tets: Ints) -> Ints:
    """A label for each of `tets`, shared by those that lie in the same regions."""
    labels = np.zeros(len(tets), dtype=np.int64)
    for rows in mesh.regions.values():
        labels = np.unique(2 * labels + np.isin(tets, rows), return_inverse=True)[1]
    return labels


def sight_notes(sight: Sight | None) -> tuple[str, ...]:
    """Of faces that see many with no emissivity."""
    if sight is None:
        return ()
    views, notes = sight.views, []
    kinds = sight.owners[views.finishes]
    for number, name in enumerate(sight.surfaces):
        rows = views.areas[kinds == number]
        if rows[:, kinds == BARE].sum() > MUCH * (rows.sum() + views.sky[kinds == number].sum()):
            notes.append(
                f"Surface '{name}' sees faces that have no emissivity. They reflect all that they get."
            )
    return tuple(notes)


def build_enclosure(
    sight: Sight, problem: Problem, inner: Emissivities, document: Document
) -> Enclosure | None:
    """With the emissivities of the problem's boundaries, and the `inner` ones."""
    views, count = sight.views, len(sight.surfaces)
    outer = {name: each.emissivity for name, each in problem.conditions() if isinstance(each, Radiation)}
    values, groups = [outer[name] for name in sight.surfaces], sight.owners.copy()
    if inner is not None:
        given = inner if isinstance(inner, dict) else {"*": inner}
        used = np.unique(views.finishes[groups[views.finishes] == INSIDE])
        groups[used] = count + _keys(given, problem, sight.samples[used], document)
        values += given.values()
    emissivities = np.where(groups >= 0, np.array(values)[groups.clip(0)], 0.0)
    if not emissivities[views.finishes].any():
        return None

    # The inside sees through its vents the surroundings of the largest surface, and so do bare faces.
    owner = sight.owners[views.finishes]
    exchange, sky = views.exchange(emissivities, 1.0 * (owner.clip(0)[:, None] == np.arange(count)))
    kept = owner != BARE  # the exchange areas hold their reflections
    faces = kept[views.patches]
    return Enclosure(
        views.faces[faces],
        (np.cumsum(kept) - 1)[views.patches[faces]],
        exchange[kept][:, kept],
        emissivities[views.finishes][kept],
        groups[views.finishes][kept],
        skies={name: each for name, each in zip(sight.surfaces, sky[kept].T, strict=True) if each.any()},
        outside=owner[kept] >= 0,
    )


def _keys(given: Mapping[str, float], problem: Problem, tets: Ints, document: Document) -> Ints:
    """The number of the key that holds for each of `tets`: the most specific, then the smallest region's."""
    place, regions = ("interior", "emissivity"), problem.mesh.regions
    keys = assign({key: key for key in given}, regions, "region", place, document)
    found = np.full(len(problem.mesh.tets), -1)
    for name in sorted(keys, key=lambda name: (specificity(keys[name], regions), -len(regions[name]))):
        found[regions[name]] = list(given).index(keys[name])
    if len(bare := tets[found[tets] < 0]):
        names = [name for name in regions_in(problem.mesh, bare) if name in problem.materials]
        message = f'the inside faces of {listed(names, 6)} have none. Add "*": NUMBER for all the rest.'
        raise document.error(place, message)
    return found[tets]


def _check_radiating(problem: Problem, inside: Ints, document: Document) -> None:
    for name, boundary in problem.boundaries.items():
        faces = problem.mesh.surfaces[name]
        areas: Floats = problem.mesh.areas(faces)
        if boundary.radiates and areas[among(faces, inside)].sum() > MUCH * areas.sum():
            message = (
                "it has inside faces, which radiate to each other by interior.emissivity. "
                "Select the rest with geometry.surfaces: {NAME: {outside: true}}."
            )
            raise document.error(("boundaries", name, "emissivity"), message)
