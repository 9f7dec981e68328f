"""The `interior:` section of a case: gas and radiation between the faces that are not outside."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from pydantic import Field

from fogdrift.case.connections import regions_in
from fogdrift.case.kinds import INNER_EMISSIVITY
from fogdrift.case.materials import PLAUSIBLE, MaterialSpec
from fogdrift.case.names import assign
from fogdrift.case.outside import MUCH, cast_once, find_outside
from fogdrift.files.documents import Document
from fogdrift.files.sections import Section
from fogdrift.files.units import RATIO
from meshes.arrays import Floats, Ints
from meshes.faces import all_faces, among, exterior_faces, owners
from meshes.mesh import Mesh
from meshes.names import listed, specificity
from meshes.rays.gas import Gaps, Lattice, fill, measure_gaps, passed_by
from meshes.rays.skin import Skin
from meshes.rays.views import Views, view_areas
from thermal.problem import Enclosure, Gas, Problem

Emissivity = Annotated[float, Field(ge=0, le=1), RATIO, INNER_EMISSIVITY]


class InteriorSpec(Section):
    gas: str | None = None  # a material; without it, a vacuum
    emissivity: Emissivity | dict[str, Emissivity] | None = None  # one number, or by region


@dataclass(frozen=True, eq=False)
class Interior:
    """The shape of the inside, which no gas or finish changes."""

    lattice: Lattice | None = None
    gaps: Gaps | None = None
    views: Views | None = None
    samples: Ints | None = None  # a tetrahedron with each of the views' finishes


def survey_interior(
    spec: InteriorSpec | None, problem: Problem, uncut: Mesh, covered: Ints, vent: float, document: Document
) -> Interior:
    """`uncut` is the problem's mesh before its joints were cut, on which the outside was selected.

    `covered` are the rows of `all_faces` that lie in joints.
    """
    if spec is None or (spec.gas is None and spec.emissivity is None):
        return Interior()
    mesh = problem.mesh
    hidden = exterior_faces(uncut)[~find_outside(uncut, vent).reached]
    # Cutting renumbers points, and leaves each face in its row.
    inside = all_faces(mesh.tets)[among(all_faces(uncut.tets), hidden)]
    if not len(inside):
        message = "the outside air reaches every face, so this has no effect. If an opening should count as"
        document.warn("interior", f"{message} a vent, raise geometry.vent.", code="cavity-vent")
        return Interior()
    skin, found = Skin(mesh), Interior()
    faces = skin.faces
    chosen, joined = among(faces, inside), among(faces, all_faces(mesh.tets)[covered])
    if spec.gas is not None:
        lattice = cast_once(Lattice, lambda: fill(skin, chosen, joined), mesh, chosen, joined)
        found = Interior(lattice, cast_once(Gaps, lambda: measure_gaps(skin, chosen), mesh, chosen))
        if len(missed := faces[passed_by(skin, chosen & ~joined, lattice)]):
            names = listed(regions_in(mesh, owners(mesh, missed)), 6)
            message = f"no heat passes between the gas and {names}, where a part or a void is too small for"
            document.warn(
                "interior.gas",
                f"{message} its cavity.",
                code="cavity-gas",
                fix="If that matters, draw the gas as a solid.",
            )
    if spec.emissivity is not None:
        _check_radiating(problem, inside, document)
        samples, finishes = _finishes(mesh, owners(mesh, faces))
        inputs = chosen, joined, finishes
        views = cast_once(Views, lambda: view_areas(skin, *inputs), mesh, inputs)
        found = replace(found, views=views, samples=samples)
    return found


def with_interior(
    problem: Problem,
    interior: Interior,
    spec: InteriorSpec | None,
    materials: Mapping[str, MaterialSpec],
    document: Document,
) -> Problem:
    """`problem` with the gas and the finishes of `spec`."""
    if spec is None:
        return problem
    gas = enclosure = None
    if interior.lattice and spec.gas is not None:
        gas = _gas(interior.lattice, spec.gas, materials[spec.gas], document)
    views, samples = interior.views, interior.samples
    if views and samples is not None and spec.emissivity is not None and len(views.faces):
        emissivities = _emissivities(spec.emissivity, problem, samples[views.finishes], document)[samples]
        if emissivities.any():
            exchange = views.exchange(emissivities)
            enclosure = Enclosure(views.faces, views.patches, exchange, emissivities[views.finishes])
    return replace(problem, gas=gas, enclosure=enclosure)


def _gas(lattice: Lattice, name: str, spec: MaterialSpec, document: Document) -> Gas:
    constants = {key: getattr(spec, key) for key in PLAUSIBLE}
    for key, value in constants.items():
        if not isinstance(value, float):
            message = f"the gas needs one number for '{key}', in {PLAUSIBLE[key][2]}."
            raise document.error(("materials", name), f"{message} Give it at the mean temperature.")
    return Gas(lattice, constants["conductivity"], constants["density"] * constants["specific_heat"])


def _emissivities(
    given: float | dict[str, float], problem: Problem, needed: Ints, document: Document
) -> Floats:
    """Of each tetrahedron. Where regions overlap, the most specific key wins, then the smallest region."""
    place, regions = ("interior", "emissivity"), problem.mesh.regions
    values = given if isinstance(given, dict) else {"*": given}
    keys = assign({key: key for key in values}, regions, "region", place, document)

    found = np.full(len(problem.mesh.tets), np.nan)
    for name in sorted(keys, key=lambda name: (specificity(keys[name], regions), -len(regions[name]))):
        found[regions[name]] = values[keys[name]]
    if len(bare := needed[np.isnan(found[needed])]):
        names = [name for name in regions_in(problem.mesh, bare) if name in problem.materials]
        message = f'the inside faces of {listed(names, 6)} have none. Add "*": NUMBER for all the rest.'
        raise document.error(place, message)
    return np.nan_to_num(found)


def _finishes(mesh: Mesh, tets: Ints) -> tuple[Ints, Ints]:
    """Those of `tets` that lie in the same regions share a finish. Gives one with each, and each one's."""
    finishes = np.zeros(len(tets), dtype=np.int64)
    for rows in mesh.regions.values():
        finishes = np.unique(2 * finishes + np.isin(tets, rows), return_inverse=True)[1]
    return tets[np.unique(finishes, return_index=True)[1]], finishes


def _check_radiating(problem: Problem, inside: Ints, document: Document) -> None:
    for name, boundary in problem.boundaries.items():
        faces = problem.mesh.surfaces[name]
        areas = problem.mesh.areas(faces)
        if boundary.radiates and areas[among(faces, inside)].sum() > MUCH * areas.sum():
            message = (
                "it has inside faces, which radiate to each other by interior.emissivity. "
                "Select the rest with geometry.surfaces: {NAME: {outside: true}}."
            )
            raise document.error(("boundaries", name, "emissivity"), message)
