"""Whether a problem has a steady state to start from.

A connected body with only Neumann boundaries has a singular K. It has a steady state only if its net heat
is zero, and then at any uniform offset.
"""

import numpy as np

from meshes.arrays import Bools
from meshes.faces import components
from thermal.problem import Problem, SolveError
from thermal.signals import Signal


def floating_points(problem: Problem) -> Bools:
    """Which points lie in bodies that exchange no heat with any given temperature, (points,).

    The bodies are the connected components of a graph, whose edges are the elements, the contacts, the
    enclosure's exchange areas and the gas.
    """
    mesh = problem.mesh
    pairs = [(np.repeat(mesh.tets[:, 0], 3), mesh.tets[:, 1:])]
    for here, there in (each.faces for each in problem.contacts.values() if each.conductance):
        count = max(here.size, there.size)  # the two ends of a link differ
        pairs.append((np.resize(here, count), np.resize(there, count)))
    if enclosure := problem.enclosure:
        corners = enclosure.faces[:, 0]
        of_patch = corners[np.unique(enclosure.patches, return_index=True)[1]]
        i, j = np.nonzero(enclosure.exchange)
        pairs += [(corners, of_patch[enclosure.patches]), (of_patch[i], of_patch[j])]
    if gas := problem.gas:
        corners, pieces = gas.lattice.faces[:, 0], gas.lattice.pieces()[: len(gas.lattice.faces)]
        _, first, piece = np.unique(pieces, return_index=True, return_inverse=True)
        pairs.append((corners, corners[first[piece]]))
    links = np.vstack([np.column_stack([here.ravel(), there.ravel()]) for here, there in pairs])
    body = components(links, len(mesh.points))
    anchored = np.zeros(body.max() + 1, dtype=bool)
    for name, boundary in problem.boundaries.items():
        if boundary.anchors:
            anchored[body[mesh.surfaces[name]]] = True
    return ~anchored[body]


def require_steady_state(problem: Problem) -> None:
    """A floating body, such as an isolated coil, starts at the mean outside temperature, if unheated."""
    mesh, floating = problem.mesh, floating_points(problem)
    fix = "Give a temperature."
    if floating.all():
        raise SolveError(
            "there is no steady state, since no surface exchanges heat with the outside.", "initial", fix
        )
    heated = [(s.region, mesh.tets[mesh.regions[s.region]], s.power) for s in problem.sources.values()]
    for name, boundary in problem.boundaries.items():
        heated += [(name, mesh.surfaces[name], flux) for role, flux in boundary.inputs() if role == "flux"]
    for each in problem.thermostats.values():
        heated += [
            (name, mesh.tets[mesh.regions[name]], Signal.constant(1)) for name in (each.region, each.sink)
        ]
    for name, points, signal in heated:
        if signal(0.0) and floating[points].any():
            raise SolveError(
                f"there is no steady state, since '{name}' is heated and cannot lose heat.", "initial", fix
            )
