"""A deck's joints in SI units, with the tolerances that their solvers take from the elements' size."""

from collections.abc import Sequence

import numpy as np

from meshes.faces import owners
from meshes.mesh import Mesh
from meshes.readers.listing import ANY, Pair, Share, Tie
from meshes.readers.notes import Note

# W/(m2 K) in one unit of a deck's conductance, by its unit of length: SI, and mm with tonnes and mW.
CONDUCTANCES = {1.0: 1.0, 1e-3: 1e3}


def usable_ties(pairs: Sequence[Pair], mesh: Mesh, scale: float, notes: list[str]) -> list[Tie]:
    """Those between solids. `mesh` must have the deck's own elements, not yet cut along their curves."""
    usable, known = [], {ANY, *mesh.surfaces, *mesh.regions}
    for pair in pairs:
        if lost := [side for side in pair.sides or () if side not in known]:
            cause = f"'{pair.name}' carries no heat, since its side '{lost[0]}' has no face of a solid."
            fix = "To join solids that it should, set geometry.join or add contacts."
            notes.append(Note("tie-without-faces", cause, fix))
            continue
        usable.append(
            Tie(
                pair.name,
                pair.sides,
                _conductance(pair, scale, notes),
                None if pair.reach is None else _metres(pair.reach, pair, mesh, scale),
                pair.title,
                tuple(sides for sides in pair.excluded if known.issuperset(sides)),
                tuple((gap * scale, factor) for gap, factor in pair.by_clearance),
                _metres(pair.certain, pair, mesh, scale),
                pair.depth * scale,
            )
        )
    return usable


def _conductance(pair: Pair, scale: float, notes: list[str]) -> float | None:
    if not pair.conductance or np.isinf(pair.conductance):
        return pair.conductance
    if scale not in CONDUCTANCES:
        cause = f"The conductance of '{pair.name}', {pair.conductance:g}, is not used: its unit is not known."
        notes.append(Note("conductance-unit", cause))
        return None
    conductance = pair.conductance * CONDUCTANCES[scale]
    if scale != 1:
        cause = f"The conductance of '{pair.name}' is taken as in mW/(mm2 K), or {conductance:g} W/(m2 K)."
        fix = "If it is not, give contacts: {NAME: {conductance: H}}."
        notes.append(Note("conductance-unit", cause, fix))
    return conductance


def _metres(distance: float | Share, pair: Pair, mesh: Mesh, scale: float) -> float:
    if not isinstance(distance, Share):
        return distance * scale
    faces = mesh.surfaces.get((pair.sides or (ANY, ANY))[distance.of == "diagonal"])
    if faces is None:
        return 0.0
    if distance.of == "diagonal":  # the longest side of either half of a quadrilateral
        corners = mesh.points[faces]
        sizes = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    else:  # a tetrahedron's height is 3 V / A
        sizes = 3 * Mesh(mesh.points, mesh.tets[owners(mesh, faces)], {}, {}).volumes() / mesh.areas(faces)
    return distance.factor * float(sizes.mean())
