"""Which faces of a case's mesh the outside air reaches, and whether its films keep to those."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from fogdrift.errors import Message
from fogdrift.files.cache import meshed_once
from fogdrift.files.documents import Document
from meshes.arrays import Bools, Floats, Ints
from meshes.faces import all_faces, among, connected, exterior_faces, exterior_rows
from meshes.mesh import Mesh
from meshes.rays.mirrors import on_mirror
from meshes.rays.outside import SHELTERED, Outlook, daylight, look_out
from meshes.rays.skin import Skin
from meshes.survey import on_cavity

MUCH = 0.05  # of a film's area
# A cavity is in doubt if it changes sides between these multiples of the vent. The default is a guess, and
# air hardly fills a box through 5 % of its walls. A vent that the case sets is taken more nearly at its word.
DOUBT, DOUBT_IF_SET = (0.5, 5.0), (1 / 1.5, 1.5)
VENTS = 0.001, 0.4  # the bounds of geometry.vent
REACHED = "\0outside"  # the surface by which a mesh hands its sides on to those refined from it
Arrays = TypeVar("Arrays")


@dataclass(frozen=True, eq=False)
class Outside:
    """Over the exterior faces, in their order."""

    reached: Bools
    sky: Floats  # the share of each face's view
    narrow: Bools  # in a gap of under a few mm
    turned: Floats  # the share of the area that changes sides, at each multiple of DOUBT and DOUBT_IF_SET

    @property
    def sheltered(self) -> Bools:
        """Reached, but with little view of the sky, though in no narrow gap."""
        return self.reached & (self.sky < SHELTERED) & ~self.narrow


def cast_once(kind: type[Arrays], compute: Callable[[], Arrays], mesh: Mesh, *inputs: Any) -> Arrays:
    """What `compute` finds by rays, a dataclass of arrays, from the cache if it is there."""
    shape = mesh.points, mesh.tets, mesh.slack, mesh.mirrors
    return kind(**meshed_once(lambda: vars(compute()), kind.__name__, shape, inputs))


def find_outside(mesh: Mesh, vent: float) -> Outside:
    def compute() -> Outside:
        skin = Skin(mesh)
        light = daylight(skin, vent, cast_once(Outlook, lambda: look_out(skin), mesh))
        reached, narrow = light.reached(), light.narrow > 0.5
        others = [light.reached(each * vent) != reached for each in (*DOUBT, *DOUBT_IF_SET)]
        turned = (np.array(others) & ~narrow) @ skin.areas / skin.areas.sum()
        return Outside(reached, light.sky, narrow, turned)

    return cast_once(Outside, compute, mesh, vent)


def on_side(mesh: Mesh, vent: float, outside: bool) -> Bools:
    """Which exterior faces are outside, or inside. Those in a plane of symmetry are neither."""
    return (find_outside(mesh, vent).reached == outside) & ~on_mirror(mesh, exterior_faces(mesh))


def in_cavity(mesh: Mesh, vent: float, closed: bool) -> Bools:
    """Which exterior faces are in a closed cavity of the whole body, or are not."""
    faces = exterior_faces(mesh)
    if mesh.mirrors is None:
        return on_cavity(mesh, faces) == closed
    real = ~on_mirror(mesh, faces)
    skins = connected(faces[real])
    real[real] = (np.bincount(skins, find_outside(mesh, vent).sky[real]) == 0)[skins] == closed
    return real


@dataclass(frozen=True, eq=False)
class Sides:
    """Where each face of the `skin` of `mesh` lies. No ray is cast until that is asked."""

    mesh: Mesh
    uncut: Mesh  # the same before its joints were cut, on which the outside was selected
    covered: Ints  # the rows of `all_faces` that lie in joints
    vent: float
    known: Ints | None = (
        None  # the faces of `uncut` that the air reached on the mesh that it was refined from
    )

    @cached_property
    def skin(self) -> Skin:
        return Skin(self.mesh)

    @cached_property
    def found(self) -> Outside:
        """Of `uncut`. Refining it turns no cavity, or a surface and the interior would disagree."""
        found = find_outside(self.uncut, self.vent)
        if self.known is None:
            return found
        return replace(found, reached=among(exterior_faces(self.uncut), self.known))

    @property
    def were_cast(self) -> bool:
        return "found" in vars(self)

    def _carried(self, values: np.ndarray) -> np.ndarray:
        """From the exterior faces of `uncut` to the skin. Cutting leaves each face in its row."""
        every = np.zeros(4 * len(self.mesh.tets), dtype=values.dtype)
        every[self._rows[0]] = values
        return every[self._rows[1]]

    @cached_property
    def _rows(self) -> tuple[Ints, Ints]:
        return exterior_rows(self.uncut), exterior_rows(self.mesh)

    @cached_property
    def reached(self) -> Bools:
        return self._carried(self.found.reached)

    @cached_property
    def inside(self) -> Bools:
        return self._carried(~self.found.reached) & ~self.skin.cut

    @cached_property
    def joined(self) -> Bools:
        return among(self.skin.faces, all_faces(self.mesh.tets)[self.covered])

    @cached_property
    def slits(self) -> Bools:
        """The inside faces in narrow gaps that are no joints."""
        return self._carried(self.found.narrow) & self.inside & ~self.joined

    @property
    def has_slits(self) -> bool:
        """As far as is known without more rays. A body that needed none to place its films has none."""
        return self.were_cast and bool(self.slits.any())

    @property
    def sky(self) -> Floats:
        return self._carried(self.found.sky)

    def other_vents(self, is_set: bool) -> tuple[float, ...]:
        """The values of the vent, as likely as this one, at which a cavity changes sides."""
        factors, turned = (DOUBT_IF_SET, self.found.turned[2:]) if is_set else (DOUBT, self.found.turned[:2])
        # A little beyond, since those shares are estimates.
        vents = np.clip(self.vent * np.multiply(factors, [0.8, 1.2]), *VENTS)
        return tuple(float(f"{each:.2g}") for each in vents[turned > MUCH / 2])


def check_films(films: Mapping[str, Ints], sides: Sides, document: Document) -> tuple[str, ...]:
    """Warn of `films` on faces that the air does not reach. Returns notes on the sheltered ones."""
    if not films:
        return ()
    mesh, outside, notes = sides.uncut, sides.found, []
    faces = exterior_faces(mesh)
    for name, film in films.items():
        areas = mesh.areas(film) / mesh.areas(film).sum()
        hidden = areas[among(film, faces[~outside.reached])].sum()
        if hidden > MUCH:
            message = Message(
                "surface-hidden",
                f"{hidden:.0%} of this surface is in a slit or inside a housing, where the outside air does "
                "not reach.",
                "Select the rest with geometry.surfaces: {NAME: {outside: true}}. For heat across the "
                "inside, add interior: {gas: air}.",
            )
            document.warn(("boundaries", name), message)
        if (sheltered := areas[among(film, faces[outside.sheltered])].sum()) > SHELTERED:
            notes.append(
                f"{sheltered:.0%} of surface '{name}' lies in a mostly enclosed space, and meets the same "
                "ambient as the open faces. Raise geometry.vent to count that space as inside."
            )
    return tuple(notes)
