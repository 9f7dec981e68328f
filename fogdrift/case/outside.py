"""Which faces of a case's mesh the outside air reaches, and whether its films keep to those."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from fogdrift.errors import Message
from fogdrift.files.cache import meshed_once
from fogdrift.files.documents import Document
from meshes.arrays import Bools, Ints
from meshes.faces import among, exterior_faces
from meshes.mesh import Mesh
from meshes.rays.outside import reached_by_air
from meshes.rays.skin import Skin

MUCH = 0.05  # of a film's area
SHELTERED = 0.2  # of a face's view that is open sky; and of a film's area, before that is worth a note
Arrays = TypeVar("Arrays")


@dataclass(frozen=True, eq=False)
class Outside:
    """Over the exterior faces, in their order."""

    reached: Bools
    sheltered: Bools  # reached, but with little view of the sky


def cast_once(kind: type[Arrays], compute: Callable[[], Arrays], mesh: Mesh, *inputs: Any) -> Arrays:
    """What `compute` finds by rays, a dataclass of arrays, from the cache if it is there."""
    shape = mesh.points, mesh.tets, mesh.slack
    return kind(**meshed_once(lambda: vars(compute()), kind.__name__, shape, inputs))


def find_outside(mesh: Mesh, vent: float) -> Outside:
    def compute() -> Outside:
        reached, sky = reached_by_air(Skin(mesh), vent)
        return Outside(reached, reached & (sky < SHELTERED))

    return cast_once(Outside, compute, mesh, vent)


def check_films(films: Mapping[str, Ints], mesh: Mesh, vent: float, document: Document) -> tuple[str, ...]:
    """Warn of `films` on faces that the air does not reach. Returns notes on the sheltered ones."""
    if not films:
        return ()
    outside, faces, notes = find_outside(mesh, vent), exterior_faces(mesh), []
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
                f"{sheltered:.0%} of surface '{name}' lies in a mostly enclosed space, and has the same "
                "boundary condition as the open faces. Raise geometry.vent to count that space as inside."
            )
    return tuple(notes)
